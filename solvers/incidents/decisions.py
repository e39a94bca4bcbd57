"""What an operator does to an incident: choose a plan, mark a step, accept a repair. Nothing here solves.

Each gives a record that is to be judged again.
"""

from collections.abc import Sequence
from dataclasses import replace

from gridmend.solvers.corrective.plans import Plan
from gridmend.solvers.errors import Fault, InputError
from gridmend.solvers.incidents.moves import other_load_mw, step_of
from gridmend.solvers.incidents.records import Incident, Mark, Memory, Step
from gridmend.solvers.incidents.trips import losses_of, out_of_service
from gridmend.solvers.network.model import Network


def opened(
    network: Network,
    outages: Sequence[str],
    plan: Plan | None,
    *,
    time: str,
    since: str,
    automatons: Sequence[str] = (),
    standing: Sequence[str] = (),
) -> Incident:
    """`network` is the studied state, taken at `time`, with the catalogue's devices. `since` is the trip.

    `standing` are the elements whose limits the study found broken before the outages.
    """
    steps = _numbered(network, plan, after=0)
    memory = Memory(out_of_service(network), other_load_mw(network, steps), len(steps), time)
    return Incident(
        status="open",
        outages=losses_of(network, outages, since),
        steps=steps,
        still_clears=plan is not None and plan.clears,
        memory=replace(memory, automatons=tuple(automatons), ever_standing=tuple(standing)),
        next_step=1 if steps else None,
    )


def _numbered(network: Network, plan: Plan | None, *, after: int) -> tuple[Step, ...]:
    actions = plan.actions if plan else ()
    return tuple(step_of(network, action, number) for number, action in enumerate(actions, after + 1))


def marked(incident: Incident, step: Step, mark: Mark | None, *, by: str, note: str | None) -> Incident:
    """Without a `mark`, the step is left to the measurements again."""
    number = step.number
    if mark == "undone" and not step.done:
        raise InputError(Fault(f"step {number} is not done, and so cannot be undone", step.element, "mark"))
    new = replace(step, mark=mark, marked_by=mark and by, marked_at=mark and incident.memory.time, note=note)
    if mark == "undone" or (mark is None and step.mark == "undone"):
        new = replace(new, undone=mark == "undone")
    elif mark == "done":
        new = replace(new, done=True, undone=False, progress=step.progress if step.done else "done")
    elif mark == "impossible" or not step.confirmed:
        new = replace(new, done=False, confirmed=False, progress="impossible" if mark else "pending")
    if mark == "impossible":
        # Until it is judged, nothing may say that the plan works without this step.
        incident = replace(incident, still_clears=False, reason=f"Step {number} is impossible.", repair=None)
    return _with_steps(incident, [new if each is step else each for each in incident.steps])


def repaired(incident: Incident) -> Incident:
    """With the offered repair in place of the remaining steps."""
    assert incident.repair
    steps = [replace(step, change=None) for step in incident.repair.steps]
    if incident.repair.clears:
        incident = replace(incident, still_clears=True, reason=None)
    else:
        incident = replace(incident, memory=replace(incident.memory, partial_for=incident.setbacks))
    return _with_remaining(incident, steps)


def replanned(incident: Incident, network: Network, outages: Sequence[str], plan: Plan) -> Incident:
    """With another study's plan in place of the remaining steps. Its outages join the incident."""
    known = {loss.element for loss in incident.outages}
    joining = losses_of(network, [each for each in outages if each not in known], incident.memory.time)
    steps = _numbered(network, plan, after=incident.memory.last_number)
    return _with_remaining(replace(incident, outages=incident.outages + joining), steps)


def _with_remaining(incident: Incident, remaining: Sequence[Step]) -> Incident:
    last_number = max([incident.memory.last_number, *(step.number for step in remaining)])
    memory = replace(incident.memory, last_number=last_number, other_load_mw=0.0, misses=0, searched="")
    steps = [*(step for step in incident.steps if not step.remains), *remaining]
    return _with_steps(replace(incident, memory=memory, repair=None), steps)


def _with_steps(incident: Incident, steps: Sequence[Step]) -> Incident:
    next_step = next((step.number for step in steps if step.remains), None)
    return replace(incident, steps=tuple(steps), next_step=next_step)
