"""Check a preventive plan on a later snapshot."""

from collections.abc import Callable, Sequence

from gridmend.service.study_types.judgement import Judgement, JudgementRequest
from gridmend.service.study_types.study_type import Job, Result
from gridmend.solvers.clock import OutOfTime
from gridmend.solvers.incidents.records import Incident
from gridmend.solvers.json_codec import from_json


class ListJudgement(Judgement):
    """It goes through a whole list of contingencies, and so keeps to their lane."""

    name = "list_judgement"
    route = "list_judgements"
    batch = True

    def lead(
        self, job: Job[JudgementRequest], publish: Callable[[Result], None]
    ) -> tuple[Result, Sequence[str]]:
        from gridmend.solvers.incidents.other_plans import insecure_after

        request = job.request
        assert request.preventive
        preventive = request.preventive.model_copy(update={"catalogue": request.study.catalogue})
        judged = from_json(Incident, request.incidents[0])
        cures = {tuple(each.outages): each.requests() for each in request.cures}
        try:
            insecure = insecure_after(job.base, preventive.preventive_options(), judged, cures, job.seconds)
        except OutOfTime:
            return {"is_cut": True}, ()
        return {"is_cut": False, "insecure": insecure}, ()
