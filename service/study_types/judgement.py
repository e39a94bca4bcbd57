"""The power flows and searches behind incidents, checks on a newer snapshot, and watches."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal

from gridmend.service.study_types.corrective import CorrectiveRequest, actions_of
from gridmend.service.study_types.fields import ActionBody, Body, CatalogueBody, StudyRequest
from gridmend.service.study_types.preventive import PreventiveRequest
from gridmend.service.study_types.study_type import InternalStudyType, Job, Result
from gridmend.solvers.controls.actions import ActionRequest
from gridmend.solvers.incidents.records import Incident
from gridmend.solvers.json_codec import from_json, to_json

#: A repair is searched for as long as the study was, within these bounds.
_SHORTEST_SEARCH_S, _LONGEST_SEARCH_S = 2.0, 10.0


class Cure(Body):
    outages: list[str]
    actions: list[ActionBody]

    @classmethod
    def of(cls, outages: list[str], plan: Result) -> "Cure":
        return cls.model_validate({"outages": outages, "actions": to_json(actions_of(plan))})

    def requests(self) -> list[ActionRequest]:
        return [action.request() for action in self.actions]


class JudgementRequest(StudyRequest):
    task: Literal["judge", "follow_up", "violations", "prepared", "preventive"]
    #: Which limits count and what may move. The outages are the incidents' own.
    study: CorrectiveRequest
    incidents: list[dict[str, Any]] = []  # noqa: RUF012
    #: The prepared plans, or those that a preventive plan counts on.
    cures: list[Cure] = []  # noqa: RUF012
    preventive: PreventiveRequest | None = None
    #: The snapshot's.
    time: str = ""
    #: It answers no event on the grid, and so stays out of the way of what does.
    what_if: bool = False
    deadline_s: float = 30.0


class Judgement(InternalStudyType[JudgementRequest]):
    name = "judgement"
    route = "judgements"
    title = "Judge a snapshot for an incident"
    request_type = JudgementRequest
    result_type = dict
    solver_modules = ("gridmend.solvers.incidents.follow_up", "gridmend.solvers.incidents.other_plans")

    def with_catalogue(self, request: JudgementRequest, catalogue: CatalogueBody) -> JudgementRequest:
        """The network's present one: a unit that is locked during an incident gets no further order."""
        study = request.study.model_copy(update={"catalogue": catalogue.then(request.study.catalogue)})
        return request.model_copy(update={"study": study})

    def lead(
        self, job: Job[JudgementRequest], publish: Callable[[Result], None]
    ) -> tuple[Result, Sequence[str]]:
        from gridmend.solvers.incidents.follow_up import follow_up
        from gridmend.solvers.incidents.judgement import judge, violations_of
        from gridmend.solvers.incidents.other_plans import why_prepared_fails

        request, options = job.request, job.request.study.options()
        incidents = [from_json(Incident, each) for each in request.incidents]
        if request.task == "violations":
            return {"violations": violations_of(job.base, options)}, ()
        if request.task == "prepared":
            asked = [(replace(options, outages=tuple(c.outages)), c.requests()) for c in request.cures]
            return {"reasons": [why_prepared_fails(job.base, *each) for each in asked]}, ()
        if request.task == "judge":
            incidents = [judge(job.base, options, each, request.time) for each in incidents]
        else:
            seconds = min(max(options.deadline_s, _SHORTEST_SEARCH_S), _LONGEST_SEARCH_S)
            incidents = [follow_up(job.base, options, each, seconds) for each in incidents]
        return {"incidents": to_json(incidents)}, ()
