"""What happened between two records of an incident, for its timeline. Nothing here loads a solver."""

from collections.abc import Iterator, Sequence
from typing import Any, NotRequired

from typing_extensions import TypedDict

from gridmend.solvers.incidents.records import Incident, Step
from gridmend.solvers.incidents.wording import counted, order, reading
from gridmend.solvers.json_codec import to_json
from gridmend.solvers.powerflow.findings import GridState

_PROGRESS = {
    "pending": "is still to be done",
    "under_way": "is under way",
    "done": "is done",
    "overshot": "has overshot",
    "impossible": "is impossible",
}


class Happening(TypedDict):
    kind: str
    text: str
    element: NotRequired[str]
    step: NotRequired[int]
    #: Of a plan or a repair: its id and its orders.
    plan: NotRequired[str]
    actions: NotRequired[list[dict[str, Any]]]
    note: NotRequired[str]
    #: Of a snapshot.
    state: NotRequired[GridState | None]
    still_clears: NotRequired[bool]


def plan_entry(kind: str, text: str, plan_id: str, steps: Sequence[Step]) -> Happening:
    orders = "; ".join(f"{step.number}. {order(step)}" for step in steps) or "no step"
    actions = [{"number": step.number, "from": step.from_} | to_json(step.request) for step in steps]
    return {"kind": kind, "text": f"{text}: {orders}.", "plan": plan_id, "actions": actions}


def snapshot_entry(incident: Incident) -> Happening:
    if incident.state is None:
        text = "No power flow."
    elif incident.violations:
        broken = counted(incident.violation_count, "limit is", "limits are")
        text = f"{broken} broken: {reading(incident.violations[0])}."
    else:
        text = "The limits hold."
    return {"kind": "snapshot", "text": text, "state": incident.state, "still_clears": incident.still_clears}


def happenings(before: Incident, after: Incident) -> list[Happening]:
    return [
        *_of_outages(before, after),
        *_of_steps(before, after),
        *_of_clocks(before, after),
        *_of_plans(before, after),
    ]


def _of_outages(before: Incident, after: Incident) -> Iterator[Happening]:
    was_back = {loss.element: loss.returned for loss in before.outages}
    for loss in after.outages:
        if loss.returned != was_back.get(loss.element, True):
            kind, verb = ("returned", "is back") if loss.returned else ("trip", "is lost")
            yield {"kind": kind, "text": f"{loss.name or loss.element} {verb}.", "element": loss.element}


def _of_steps(before: Incident, after: Incident) -> Iterator[Happening]:
    earlier = {step.number: step for step in before.steps}
    for step in after.steps:
        old = earlier.get(step.number)
        if old is None or old.mark != step.mark:
            continue  # Whoever chose or marked it has an entry of their own.
        if step.undone and not old.undone:
            what = "is undone"
        elif (step.progress, step.confirmed) != (old.progress, old.confirmed):
            what = _PROGRESS[step.progress]
        else:
            continue
        measured = (
            ""
            if step.measured is None or step.unit == "state"
            else f" Measured: {step.measured:.6g} {step.unit}."
        )
        text = f"Step {step.number} ({order(step)}) {what}.{measured}"
        yield {"kind": "step", "text": text, "step": step.number, "element": step.element}


def _of_clocks(before: Incident, after: Incident) -> Iterator[Happening]:
    def expired(incident: Incident) -> dict[str, str]:
        up = (clock for clock in incident.clocks if clock.left_s is not None and clock.left_s <= 0)
        return {clock.element: clock.name or clock.element for clock in up}

    earlier = expired(before)
    for element, name in expired(after).items():
        if element not in earlier:
            text = f"{name} has been overloaded for longer than its temporary limits allow."
            yield {"kind": "time_up", "text": text, "element": element}


def _of_plans(before: Incident, after: Incident) -> Iterator[Happening]:
    if before.still_clears and not after.still_clears:
        yield {"kind": "alarm", "text": f"The plan no longer clears. {after.reason}"}
    elif after.still_clears and not before.still_clears:
        yield {"kind": "clears", "text": "The plan clears."}
    if (repair := after.repair) and not (before.repair and before.repair.id == repair.id):
        text = "A repair is offered" if repair.clears else "A repair that does not clear is offered"
        yield plan_entry("repair_offered", text, repair.id, repair.steps)
    if (before.status, after.status) == ("open", "resolved"):
        yield {"kind": "resolved", "text": "The limits hold: the incident is resolved."}
    elif (before.status, after.status) == ("resolved", "open"):
        yield {"kind": "reopened", "text": "A limit is broken again: the incident is open."}
    if after.way_back and after.way_back.ready and not (before.way_back and before.way_back.ready):
        steps = counted(len(after.way_back.steps), "step", "steps")
        yield {"kind": "way_back", "text": f"The way back is open, with {steps}."}
