"""Judge one snapshot: what has tripped, which steps are done, and whether the rest still clears.

This takes a few power flows and no search. `follow_up` then looks for a repair or for the way back.
"""

from dataclasses import replace

from gridmend.solvers.automatons.simulation import steps_of
from gridmend.solvers.controls.registry import with_catalogue_devices
from gridmend.solvers.corrective.problem.setup import assess_request
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.incidents.clocks import running_clocks
from gridmend.solvers.incidents.mean_loads import with_snapshot
from gridmend.solvers.incidents.moves import other_load_mw
from gridmend.solvers.incidents.progress import Measurements, measured_steps
from gridmend.solvers.incidents.records import Incident, Repair, Step, earliest
from gridmend.solvers.incidents.situation import Situation, Verdict, situation_of, unseen_steps
from gridmend.solvers.incidents.trips import (
    followed,
    losses_of,
    new_trips,
    ordered_elements,
    out_of_service,
    with_returned,
)
from gridmend.solvers.incidents.wording import called, counted, label, reading
from gridmend.solvers.network.islands import find_islands
from gridmend.solvers.network.model import Network
from gridmend.solvers.powerflow.base_case import BaseCase
from gridmend.solvers.powerflow.findings import Violation

#: An incident lists this many of the worst violations, and counts the others.
MOST_LISTED = 50
#: A repair that does not clear stays on offer while it leaves at most this share of what the steps would.
_STILL_BETTER = 0.95
_RECENT = 8
NO_REPAIR = "No repair that clears was found."


def judge(base: BaseCase, options: StudyOptions, incident: Incident, time: str) -> Incident:
    """`time` is the snapshot's. The same snapshot may be judged again, as after a mark."""
    network = with_catalogue_devices(base.network, options.catalogue)
    is_new = incident.memory.is_fresh or time != incident.memory.time
    now = _as_measured(network, incident, time, options.load_error)
    if is_new:
        now = replace(now, memory=with_snapshot(now.memory, network, options.load_error))
    situation = situation_of(base, options, now)
    assessment = situation.assessment
    rest = situation.verdict(now.remaining)
    broken, state = situation.findings(assessment.limits, assessment.solution)

    solved = {step.number: step for step in rest.steps}
    steps = [solved.get(step.number, step) for step in now.steps]
    steps = [replace(s, measured_state=s.measured_state or state) if s.confirmed else s for s in steps]
    trip = earliest(*(loss.since for loss in now.outages)) if now.outages else time
    since = trip if incident.memory.is_fresh else time
    misses = 0 if rest.clears else max(incident.memory.misses + is_new, 1)
    recent = now.memory.recent_misses
    if is_new:
        recent = (*recent, not rest.clears)[-_RECENT:]
    now = replace(
        now,
        status="open" if assessment.is_emergency else "resolved",
        steps=tuple(steps),
        still_clears=rest.clears,
        violations=broken[:MOST_LISTED],
        violation_count=len(broken),
        violations_after=rest.violations[:MOST_LISTED],
        violation_count_after=len(rest.violations),
        state_after=rest.state,
        standing_violations=situation.standing_count(),
        state=state,
        lost_load_mw=_lost_load_mw(situation),
        clocks=running_clocks(
            broken, incident.clocks, new_since=since, time=time, is_shown=not situation.options.outages
        ),
        memory=replace(
            now.memory,
            is_fresh=False,
            misses=misses,
            recent_misses=recent,
            searched=now.memory.searched if misses else "",
            ever_standing=situation.standing.ever if situation.standing else now.memory.ever_standing,
        ),
    )
    is_needless = now.status == "resolved" and (not rest.clears or now.is_all_back)
    now = replace(
        now,
        next_step=now.remaining[0].number if now.remaining and not is_needless else None,
        reason=None if rest.clears else _why_not(now, rest),
        repair=None if rest.clears else _still_offered(situation, now, rest),
        way_back=now.way_back if now.has_way_back else None,
    )
    if not (rest.clears or now.needs_repair or (now.repair and now.repair.clears)):
        now = replace(now, reason=f"{now.reason} {NO_REPAIR}")
    return replace(now, warnings=tuple(_warnings(situation, now, rest, options)))


def violations_of(base: BaseCase, options: StudyOptions) -> list[Violation] | None:
    """Of the state itself; None if it has no power flow."""
    assessment = assess_request(base, replace(options, outages=(), only_new_violations=False))
    return assessment.violations() if assessment.solution else None


def _as_measured(network: Network, incident: Incident, time: str, load_error: float) -> Incident:
    memory, offered = incident.memory, incident.repair.steps if incident.repair else ()
    outages = tuple(followed(network, loss, time) for loss in incident.outages)
    expected = {loss.element for loss in outages} | ordered_elements([*incident.steps, *offered])
    outages += losses_of(network, new_trips(network, memory.out_of_service, expected), time)
    load_mw = other_load_mw(network, incident.steps)
    seen = Measurements(
        network=network,
        time=time,
        trend=load_mw / memory.other_load_mw if memory.other_load_mw and load_mw else 1.0,
        load_error=load_error,
        shows_outages=all(loss.shown for loss in outages),
        is_going_back=incident.has_way_back,
    )
    steps, repair = measured_steps(incident.steps, seen), incident.repair
    if repair:
        repair = replace(repair, steps=measured_steps(repair.steps, seen))
    memory = replace(memory, out_of_service=out_of_service(network), other_load_mw=load_mw, time=time)
    return replace(incident, outages=outages, steps=steps, repair=repair, memory=memory)


def _still_offered(situation: Situation, incident: Incident, rest: Verdict) -> Repair | None:
    """A repair stays on offer, with its id, for as long as it does what it did."""
    if (repair := incident.repair) is None:
        return None
    settled = {step.number for step in incident.steps if not step.remains}
    refused = {step.element for step in incident.steps if step.mark == "impossible"}
    steps = [step for step in repair.steps if step.number not in settled]
    if any(step.element in refused for step in steps):
        return None
    verdict = situation.verdict([replace(step, progress="pending", done=False) for step in steps])
    if not all(step.remains for step in verdict.steps):
        return None
    if not (verdict.clears or (not repair.clears and is_better(verdict, rest))):
        return None
    kept = tuple(_unmeasured(new, old) for new, old in zip(verdict.steps, steps, strict=True))
    return replace(repair, clears=verdict.clears, steps=kept, violations=verdict.violations[:MOST_LISTED])


def _unmeasured(solved: Step, measured: Step) -> Step:
    """A step that was carried out before its repair was accepted still shows as done."""
    return replace(solved, progress=measured.progress, done=measured.done)


def severity(verdict: Verdict) -> float:
    return sum(each["severity"] for each in verdict.violations) if verdict.state else float("inf")


def is_better(verdict: Verdict, than: Verdict) -> bool:
    return verdict.clears or severity(verdict) < _STILL_BETTER * severity(than)


def _lost_load_mw(situation: Situation) -> float:
    """What has no supply now, and would have if the lost elements were back."""
    after = situation.assessment.post_contingency
    loads = after.network.loads
    dark = loads.in_service & ~after.islands.live[loads.bus_idx]
    if dark.any():
        intact = with_returned(situation.network, situation.lost)
        dark &= find_islands(intact).live[intact.loads.bus_idx]
    return round(float(loads.p_mw[dark | after.lost].clip(0).sum()), 3)


def _why_not(incident: Incident, rest: Verdict) -> str:
    subject = "After the remaining steps" if incident.remaining else "No step is left, and"
    if rest.state is None:
        return f"{subject} the grid is split or has no power flow."
    if rest.hazard and not rest.violations:
        return f"Step {rest.hazard[0]}: {rest.hazard[1]}."
    if not rest.violations:
        return "A remaining step asks for more than its control, or the balancing units, can give now."
    count = len(rest.violations)
    return f"{subject} {counted(count, 'limit is', 'limits are')} broken: {reading(rest.violations[0])}."


def _warnings(situation: Situation, incident: Incident, rest: Verdict, options: StudyOptions) -> list[str]:
    found = []
    if assumed := [label(loss.name, loss.element) for loss in incident.lost if not loss.shown]:
        found.append(f"No snapshot has shown the loss of {', '.join(assumed)}. It is taken as lost.")
    if names := [step["name"] for step in steps_of(situation.assessment.post_contingency)]:
        found.append(f"This counts on automatons to act first: {', '.join(names)}.")
    elif incident.memory.automatons and not rest.clears:
        names = list(incident.memory.automatons)
        found.append(f"The plan counted on {', '.join(names)}. Only what the snapshot shows of that counts.")
    if failure := situation.assessment.post_contingency.no_solution():
        found.append(f"This snapshot has no power flow: {failure['message']}.")
    if options.only_new_violations and not situation.standing:
        found.append("The state before the event has no power flow, so every broken limit counts.")
    if incident.lost_load_mw:
        found.append(f"{incident.lost_load_mw:g} MW of load has no supply. No plan restores it.")
    unseen, trusted = ({step.number for step in each} for each in (unseen_steps(incident), situation.trusted))
    for step in incident.steps:
        start = f"Step {step.number} ({called(step)})"
        if step.number in unseen:
            found.append(f"{start} is taken as done on its mark alone, since no snapshot can show it.")
        elif step.number in trusted:
            found.append(f"{start} is marked done and does not show yet. It is counted on.")
        elif step.in_force and not step.confirmed:
            found.append(f"{start} is marked done, but the snapshot does not show it. The snapshot counts.")
        elif step.progress == "impossible" and not step.mark:
            found.append(f"{start} cannot act in this state, and is left out.")
    if incident.remaining and not rest.is_safe_order:
        found.append("In this order a step makes things worse before the last makes them better.")
    first_s = min((step.start_s for step in incident.remaining), default=0.0)
    needed_s = max((step.start_s + step.time_s - first_s for step in incident.remaining), default=0.0)
    for clock in incident.clocks[:1]:
        if clock.left_s is not None and 0 < clock.left_s < needed_s:
            name = label(clock.name, clock.element)
            found.append(f"The remaining steps take {needed_s:g} s, and {name} has {clock.left_s:g} s left.")
    return found
