"""Open incidents, take the operators' decisions, and wait for judgements."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from gridmend.service.errors import Conflict, KeyReused, NotFound
from gridmend.service.scheduler.callers import Caller, fingerprint
from gridmend.service.scheduler.studied import PlanName, Studied, read_studied, time_of
from gridmend.service.store.incidents import IncidentHead, IncidentRecord, snapshot_name
from gridmend.service.store.notifications import CLOSING
from gridmend.solvers.errors import Fault, InputError
from gridmend.solvers.incidents import decisions
from gridmend.solvers.incidents.records import Mark, seconds_between
from gridmend.solvers.incidents.timeline import Happening, happenings, plan_entry
from gridmend.solvers.incidents.trips import is_out
from gridmend.solvers.incidents.wording import order

if TYPE_CHECKING:
    from gridmend.service.scheduler.scheduler import Scheduler

#: A decision: the record that it leaves, and what the timeline says of it.
Change = Callable[[IncidentRecord], tuple[IncidentRecord, Happening]]
#: The time of a trip is searched among this many of the newest snapshots.
_SNAPSHOTS_SEARCHED = 50


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


async def save(
    scheduler: Scheduler, record: IncidentRecord, entries: Sequence[Happening], by: str | None
) -> bool:
    """False if the incident has changed since it was read. Webhooks hear of all but a plain snapshot."""
    stamp = {"at": now(), "by": by, "snapshot": record.head.snapshot}
    announce = any(entry["kind"] != "snapshot" for entry in entries)
    return await scheduler.store.incidents.save(
        record, [stamp | entry for entry in entries], announce=announce, durable=by is not None
    )


async def open_incident(scheduler: Scheduler, study_id: str, name: PlanName, caller: Caller) -> str:
    """Gives its id."""
    incident_id, digest = caller.new_id("incident"), fingerprint(study_id, repr(name))
    if caller.idempotency_key:
        with suppress(NotFound):
            if (await scheduler.store.incidents.read(incident_id)).fingerprint != digest:
                raise KeyReused
            await scheduler.store.confirm()
            return incident_id
    studied = await read_studied(scheduler, study_id)
    plan, is_event = studied.plan(name)
    since = await _time_of_trip(scheduler, studied)
    incident = await asyncio.to_thread(studied.incident, plan, since)
    head = IncidentHead(
        id=incident_id,
        network_id=studied.network_id,
        network_name=studied.head["network_name"],
        study=study_id,
        plan_id=plan.id,
        opened_at=now(),
        opened_by=caller.name,
        snapshot=studied.snapshot,
    )
    request = studied.request(is_event=is_event).model_dump_json().encode()
    record = IncidentRecord(head, incident, studied.snapshot, "judge", request=request, fingerprint=digest)
    lost = ", ".join(loss.name or loss.element for loss in incident.outages)
    text = f"Opened{f' for the loss of {lost}' if lost else ''}, with a plan of study {study_id}"
    await save(scheduler, record, [plan_entry("opened", text, plan.id, incident.steps)], caller.name)
    return incident_id


async def _time_of_trip(scheduler: Scheduler, studied: Studied) -> str:
    """That of the first snapshot to show the outages or, if the studied one does not, that of the study."""
    if not studied.snapshot or not any(is_out(studied.network, each) for each in studied.outages):
        return now() if studied.asked.what_if else studied.created_at
    since = studied.snapshot["timestamp"]
    stored = await scheduler.store.snapshots.page(studied.network_id, cursor="", limit=_SNAPSHOTS_SEARCHED)
    with suppress(NotFound):
        for info in (each for each in stored.items if seconds_between(each["timestamp"], since) > 0):
            network = await scheduler.networks.load(studied.network_id, info["id"])
            if not any(is_out(network, each) for each in studied.outages):
                break
            since = time_of(snapshot_name(info), since)
    return since


async def _decide(scheduler: Scheduler, incident_id: str, caller: Caller, change: Change) -> None:
    while True:
        before = await scheduler.store.incidents.read(incident_id)
        if before.is_closed:
            raise Conflict("the incident is closed")
        record, entry = change(before)
        record = replace(record, due=None if record.is_closed else "judge")
        entries = [entry, *happenings(before.incident, record.incident)]
        if await save(scheduler, record, entries, caller.name):
            return


def _noted(entry: Happening, note: str | None) -> Happening:
    return {**entry, "note": note} if note else entry


async def mark_step(
    scheduler: Scheduler, incident_id: str, number: int, mark: Mark | None, note: str | None, caller: Caller
) -> None:
    def change(record: IncidentRecord) -> tuple[IncidentRecord, Happening]:
        if (step := next((each for each in record.incident.steps if each.number == number), None)) is None:
            raise NotFound("step", str(number))
        incident = decisions.marked(record.incident, step, mark, by=caller.name, note=note)
        text = f"Step {number} ({order(step)}) is {f'marked {mark}' if mark else 'no longer marked'}."
        entry = Happening(kind="mark", text=text, step=number, element=step.element)
        return replace(record, incident=incident), _noted(entry, note)

    await _decide(scheduler, incident_id, caller, change)


async def accept_repair(scheduler: Scheduler, incident_id: str, repair_id: str, caller: Caller) -> None:
    """A repair that is followed already is accepted again, so that the request can be repeated."""

    def change(record: IncidentRecord) -> tuple[IncidentRecord, Happening]:
        repair = record.incident.repair
        if repair is None or repair.id != repair_id or record.head.error:
            raise Conflict(f"the repair {repair_id!r} is not on offer any more; read the incident again")
        head = replace(record.head, plan_id=repair.id, revision=record.head.revision + 1)
        entry = plan_entry("plan_chosen", "The repair is accepted", repair.id, repair.steps)
        return replace(record, head=head, incident=decisions.repaired(record.incident)), entry

    if (await scheduler.store.incidents.read(incident_id)).head.plan_id != repair_id:
        await _decide(scheduler, incident_id, caller, change)
    else:
        await scheduler.store.confirm()


async def follow_plan(
    scheduler: Scheduler, incident_id: str, study_id: str, name: PlanName, caller: Caller
) -> None:
    """In place of the remaining steps. The limits that count stay those of the incident."""
    studied = await read_studied(scheduler, study_id)
    plan = studied.plan(name)[0]

    def change(record: IncidentRecord) -> tuple[IncidentRecord, Happening]:
        if studied.network_id != record.head.network_id:
            raise InputError(Fault("it is a study of another network", study_id, "study"))
        incident = decisions.replanned(record.incident, studied.network, studied.outages, plan)
        head = replace(record.head, plan_id=plan.id, revision=record.head.revision + 1)
        entry = plan_entry(
            "plan_chosen", f"A plan of study {study_id} is chosen", plan.id, incident.remaining
        )
        return replace(record, head=head, incident=incident), entry

    await _decide(scheduler, incident_id, caller, change)


def closed(record: IncidentRecord, text: str) -> tuple[IncidentRecord, Happening]:
    incident = replace(record.incident, status="closed", repair=None, next_step=None, way_back=None)
    record = replace(record, head=replace(record.head, closed_at=now()), incident=incident, due=None)
    return record, Happening(kind="closed", text=text)


async def close_incident(scheduler: Scheduler, incident_id: str, note: str | None, caller: Caller) -> None:
    def change(record: IncidentRecord) -> tuple[IncidentRecord, Happening]:
        how = "after it was resolved" if record.incident.status == "resolved" else "while limits were broken"
        record, entry = closed(record, f"Closed {how}.")
        return record, _noted(entry, note)

    with suppress(Conflict):
        await _decide(scheduler, incident_id, caller, change)


async def judged(
    scheduler: Scheduler, incident_id: str, snapshot_id: str | None, wait_s: float, *, searched: bool = True
) -> IncidentRecord:
    """Once that snapshot is judged, by default the newest. With `searched`, a repair is waited for too."""
    store, clock = scheduler.store.incidents, asyncio.get_running_loop().time
    until = clock() + wait_s
    with scheduler.notifications.subscribe(incident_id) as subscription:
        record = await store.read(incident_id)
        while True:
            position = await store.position(incident_id, snapshot_id) if snapshot_id else None
            if position:
                record = await store.read(incident_id)  # It is now at least as far as `position` says.
            has_arrived = position == "at" if position else not record.waiting
            is_done = record.head.error or not record.due or (record.due == "follow_up" and not searched)
            if record.is_closed or position == "beyond" or (has_arrived and is_done):
                return record
            if clock() >= until or await subscription.next(until - clock()) is CLOSING:
                return record
            record = await store.read(incident_id)
