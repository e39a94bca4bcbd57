"""A study's plans with the state that they were made for, as incidents and later checks take them."""

from __future__ import annotations

import asyncio
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import orjson

from gridmend.service.defaults import stored_defaults, with_defaults
from gridmend.service.encoding import Document, encode
from gridmend.service.scheduler.internal_studies import run_internal_study
from gridmend.service.store.incidents import SnapshotName, snapshot_name
from gridmend.service.study_input import StudyInput
from gridmend.service.study_types.corrective import ContingencyRequest, CorrectiveRequest, shared_fields
from gridmend.service.study_types.fields import FILE_STATE
from gridmend.service.study_types.judgement import Cure, Judgement, JudgementRequest
from gridmend.service.study_types.list_judgement import ListJudgement
from gridmend.service.study_types.lists import PlanningFields
from gridmend.service.study_types.preventive import PreventiveRequest
from gridmend.solvers.controls.registry import with_catalogue_devices
from gridmend.solvers.corrective.plans import Plan
from gridmend.solvers.errors import Fault, InputError
from gridmend.solvers.incidents.decisions import opened
from gridmend.solvers.incidents.records import Incident
from gridmend.solvers.json_codec import from_json
from gridmend.solvers.network.model import Network
from gridmend.solvers.network.outages import Finder

if TYPE_CHECKING:
    from gridmend.service.scheduler.scheduler import Scheduler

_EVENT_PLAN = ("event", "event_plan")


@dataclass(frozen=True)
class PlanName:
    #: A rank, a plan's id, or `event_plan`.
    plan: int | str
    #: Among the study's `event_plans`.
    event: bool = False


@dataclass(frozen=True, eq=False)
class Studied:
    head: Document
    created_at: str
    #: With the study's own catalogue, and not the network's.
    asked: CorrectiveRequest
    #: With the devices of both.
    network: Network
    outages: list[str]
    #: Those that are ranked come first, and then those of the curve.
    plans: list[Plan]
    event_plans: list[Plan]
    has_standing_violations: bool
    automatons: list[str]
    #: The elements whose limits were broken before the outages, and are after them.
    standing: list[str]
    #: Of a preventive study: its whole request, and the corrective plans that its plan counts on.
    preventive: PreventiveRequest | None
    cures: list[Cure]

    @property
    def network_id(self) -> str:
        return self.head["network_id"]

    @property
    def snapshot(self) -> SnapshotName | None:
        return snapshot_name(self.head["snapshot"])

    def plan(self, name: PlanName) -> tuple[Plan, bool]:
        """And whether it answers the event alone."""
        wanted = 1 if name.plan in _EVENT_PLAN else name.plan
        lists = [(self.event_plans, True)]
        if not (name.event or name.plan in _EVENT_PLAN):
            lists = [(self.plans, False), *(lists if isinstance(wanted, str) else ())]
        for plans, is_event in lists:
            if found := [plan for plan in plans if wanted in (plan.rank, plan.id)]:
                return found[0], is_event
        plans, is_event = lists[0]
        has = f"{sum(plan.rank > 0 for plan in plans)} {'event plans' if is_event else 'plans'}"
        raise InputError(Fault(f"the study has {has}, and none of them is {name.plan!r}", field="plan"))

    def request(self, *, is_event: bool) -> CorrectiveRequest:
        update: Document = {"outages": [], "snapshot": None, "prepared": None, "next_outage": None}
        return self.asked.model_copy(update=update | ({"only_new_violations": True} if is_event else {}))

    def incident(self, plan: Plan | None, since: str) -> Incident:
        return opened(
            self.network,
            self.outages,
            plan,
            time=time_of(self.snapshot, since),
            since=since,
            automatons=self.automatons,
            standing=self.standing,
        )


def time_of(snapshot: SnapshotName | None, otherwise: str) -> str:
    return snapshot["timestamp"] if snapshot else otherwise


async def read_studied(scheduler: Scheduler, study_id: str, *, or_preventive: bool = False) -> Studied:
    stored = await scheduler.store.studies.read_input(study_id)
    kind = stored.head["kind"]
    if kind not in ("corrective", "check") and not (or_preventive and kind == "preventive"):
        raise InputError(Fault(f"a study of kind {kind} has no plan to follow", study_id, "study"))
    record, study = await scheduler.store.studies.read(study_id), StudyInput.from_stored(stored)
    state = await scheduler.store.networks.find_state(stored.head["network_id"], study.snapshot_id)
    network = await scheduler.networks.in_state(state)

    def studied() -> Studied:
        asked = study.type.request_type.model_validate_json(stored.request)
        preventive = asked if isinstance(asked, PreventiveRequest) else None
        if preventive:
            asked = as_study(preventive)
        elif not isinstance(asked, CorrectiveRequest):
            # A check does not say what a repair may move, so the network's defaults do.
            defaults = stored_defaults(state.defaults)
            asked = with_defaults(CorrectiveRequest(**shared_fields(asked)), defaults)[0]
        result, finder = record.parsed_result() or {}, Finder(network)
        ranked = study.type.plans(result) if result else []  # type: ignore[attr-defined]
        on_curve = [point["plan"] | {"rank": 0} for point in result.get("curve", ()) if point["plan"]]
        return Studied(
            head=stored.head,
            created_at=orjson.loads(encode(record.brief()["created_at"])),
            asked=asked,
            network=with_catalogue_devices(network, study.request.catalogue.catalogue()),
            outages=list(dict.fromkeys(finder.id_of(name) for name in asked.outages)),
            plans=_distinct([*ranked, *on_curve]),
            event_plans=_distinct(result.get("event_plans") or []),
            has_standing_violations="event_plan" in result,
            automatons=[step["name"] for step in result.get("automatons", ())],
            standing=[
                v["element"] for v in result.get("violations", ()) if v["preexisting"] or "worsened" in v
            ],
            preventive=preventive,
            cures=[
                Cure.of(each["outages"], each["corrective_plan"])
                for each in result.get("contingencies", ())
                if each["corrective_plan"]
            ],
        )

    return await asyncio.to_thread(studied)


def as_study(settings: PlanningFields) -> CorrectiveRequest:
    """With their limits and prices."""
    shared = ContingencyRequest.model_fields.keys() & PlanningFields.model_fields.keys()
    return CorrectiveRequest(**{name: value for name, value in settings if name in shared})


def _distinct(plans: list[Document]) -> list[Plan]:
    found: dict[tuple, Plan] = {}
    for plan in (from_json(Plan, each) for each in plans):
        found.setdefault(plan.requests, plan)
    return list(found.values())


async def solve(scheduler: Scheduler, network_id: str, snapshot: SnapshotName | None, **fields: Any) -> Any:
    """The result of a `JudgementRequest` with these fields, from a worker."""
    request = JudgementRequest(snapshot=snapshot["id"] if snapshot else FILE_STATE, **fields)
    kind = ListJudgement if request.preventive else Judgement
    return await run_internal_study(scheduler, kind.name, network_id, request)
