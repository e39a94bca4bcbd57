"""Start a study unasked when a snapshot shows a trip or a new violation, once for each event."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import ConfigDict, Field

from gridmend.service.defaults import stored_defaults, with_defaults
from gridmend.service.encoding import Document
from gridmend.service.errors import KeyReused, NotFound
from gridmend.service.scheduler.callers import Caller
from gridmend.service.scheduler.incidents import judged, now
from gridmend.service.scheduler.studied import solve
from gridmend.service.scheduler.urgency import on_live_thread
from gridmend.service.store.incidents import IncidentRecord, SnapshotName, snapshot_name
from gridmend.service.study_types import STUDY_TYPES
from gridmend.service.study_types.corrective import CorrectiveRequest
from gridmend.service.study_types.fields import FILE_STATE, Body, Whole, checked
from gridmend.solvers.errors import InputError
from gridmend.solvers.incidents.moves import held_units
from gridmend.solvers.incidents.trips import new_trips, ordered_elements
from gridmend.solvers.incidents.watching import first_seen, next_seen, windups_mw
from gridmend.solvers.powerflow.findings import Violation

if TYPE_CHECKING:
    from gridmend.service.scheduler.scheduler import Scheduler

#: The `asked_by` of its studies.
WATCH = "watch"
#: How long a study is held back to see whether the event reopens a resolved incident.
_WAIT_FOR_INCIDENT_S = 2.0
_MOST_LISTED = 20


class WatchSettings(Body):
    """Every field is optional. The studies take all else from the network's defaults."""

    model_config = ConfigDict(json_schema_extra={"examples": [{}, {"threshold": 0.02}]})

    trips: bool = Field(True, description="Start a study when an element goes out of service.")
    violations: bool = Field(True, description="Start one when a limit is newly broken.")
    threshold: float = Field(
        0.0, ge=0, le=10, description="By more than this share of its rating, or a fifth of it in pu."
    )
    quiet_snapshots: Annotated[
        int, Field(ge=1, le=100_000, description="A limit must hold for so many to be broken anew."), Whole
    ] = 10


async def _defaults(scheduler: Scheduler, network_id: str) -> CorrectiveRequest:
    state = await scheduler.store.networks.find_state(network_id, None)
    return with_defaults(checked(CorrectiveRequest, {}), stored_defaults(state.defaults))[0]


async def _violations(
    scheduler: Scheduler, network_id: str, snapshot: SnapshotName | None
) -> list[Violation] | None:
    study = await _defaults(scheduler, network_id)
    return (await solve(scheduler, network_id, snapshot, task="violations", study=study))["violations"]


async def turn_on(scheduler: Scheduler, network_id: str, settings: WatchSettings) -> None:
    """What the newest state shows is no event."""
    state = await scheduler.store.networks.find_state(network_id, None)
    snapshot, network = snapshot_name(state.snapshot_info), await scheduler.networks.in_state(state)
    seen = first_seen(network, await _violations(scheduler, network_id, snapshot))
    seen = replace(seen, snapshot=snapshot["id"] if snapshot else FILE_STATE)
    await scheduler.store.watches.turn_on(network_id, settings.model_dump(), seen, snapshot)


async def advance_watch(scheduler: Scheduler, network_id: str) -> None:
    """By one snapshot. If this is repeated after a crash, the study that it started is found again."""
    watch = await scheduler.store.watches.read(network_id)
    if watch is None or (snapshot := watch.waiting) is None:
        return
    settings, seen = WatchSettings(**watch.settings), watch.seen
    network = await scheduler.networks.load(network_id, snapshot["id"])
    incidents = await scheduler.store.incidents.followed(network_id)
    offered = [step for each in incidents if each.incident.repair for step in each.incident.repair.steps]
    ordered = ordered_elements([*offered, *(step for each in incidents for step in each.incident.steps)])
    trips = await on_live_thread(new_trips, network, seen.out_of_service, ordered)
    causes, answer = list(dict.fromkeys([*seen.causes_in(network), *trips])), None
    # What an incident cannot cure is old by now. As a cause, it would leave each later event without a plan.
    uncured = [each.incident for each in incidents if each.incident.has_no_cure]
    given_up = {loss.element for incident in uncured for loss in incident.lost}.difference(trips)
    outages = [element for element in causes if element not in given_up]
    held = held_units(step for each in incidents for step in each.incident.steps)
    units: list[Document] = [{"element": unit, "participation": 0.0} for unit in held]
    if seen.snapshot and np.isin(trips, network.generators.id).any():
        with suppress(NotFound):
            windups = windups_mw(await scheduler.networks.load(network_id, seen.snapshot), network)
            units += [{"element": unit, "windup_mw": mw} for unit, mw in windups.items()]
    asked: Document = {"outages": outages}
    if units:
        asked["catalogue"] = {"controls": [{"kind": "redispatch"} | each for each in units]}
    if trips and settings.trips:  # This waits for no power flow.
        answer = await _answer(scheduler, network_id, snapshot, incidents, asked)
    violations = await _violations(scheduler, network_id, snapshot)
    new = seen.new_among(violations or (), settings.threshold)
    if not answer and settings.violations and (new or (violations is None and seen.has_power_flow)):
        old = seen.standing_among(violations or (), all_known=bool(uncured))
        request = await _for_violations(scheduler, network_id, old)
        answer = await _answer(scheduler, network_id, snapshot, incidents, asked | request)
    event = answer and {"at": now(), "snapshot": snapshot, "trips": trips, "violations": new[:_MOST_LISTED]}
    seen = next_seen(
        seen,
        network,
        violations,
        causes=causes,
        threshold=settings.threshold,
        quiet_snapshots=settings.quiet_snapshots,
    )
    seen = replace(seen, snapshot=snapshot["id"])
    await scheduler.store.watches.advance(network_id, watch, seen, event and answer and event | answer)


async def _for_violations(scheduler: Scheduler, network_id: str, standing: Sequence[str]) -> Document:
    """No outage tells the new violation from the old ones, so those are left out of what is monitored."""
    request: Document = {"only_new_violations": False}
    if standing:
        monitor = (await _defaults(scheduler, network_id)).monitor
        request["monitor"] = monitor.model_copy(update={"exclude": [*monitor.exclude, *standing]})
    return request


async def _answer(
    scheduler: Scheduler,
    network_id: str,
    snapshot: SnapshotName,
    incidents: Sequence[IncidentRecord],
    fields: Document,
) -> Document:
    """An open incident takes the event, since a study beside it would give rival orders."""
    answer: Document = {"study": None, "incident": None, "problem": None}
    for record in incidents:
        with suppress(NotFound):
            if not _takes_events(record):
                record = await judged(
                    scheduler, record.head.id, snapshot["id"], _WAIT_FOR_INCIDENT_S, searched=False
                )
            if _takes_events(record):
                return answer | {"incident": record.head.id}
    caller = Caller(name=WATCH, idempotency_key=f"{network_id}:{snapshot['id']}")
    study_id, request = caller.new_id("study"), CorrectiveRequest(snapshot=snapshot["id"], **fields)
    try:
        with suppress(KeyReused):
            await scheduler.studies.submit(
                study_id, STUDY_TYPES["corrective"], network_id, request, caller, acknowledged=False
            )
    except InputError as error:
        return answer | {"problem": f"the study was refused: {error}"}
    return answer | {"study": study_id}


def _takes_events(record: IncidentRecord) -> bool:
    """Not one about outages that have not happened, nor one that cannot be judged or has no cure."""
    incident = record.incident
    is_real = all(loss.shown for loss in incident.outages)
    return incident.status == "open" and is_real and not (record.head.error or incident.has_no_cure)
