"""The order in which to restore shed load and undo the other steps, once the lost elements are back.

Load comes first, and then the steps from last to first. Each is solved in AC after those before it, and is
put off while it would break a limit. The return of each lost element is solved too.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridmend.solvers.controls.actions import ActionRequest, Operation
from gridmend.solvers.controls.busbar_split import BusbarSplit
from gridmend.solvers.controls.registry import with_catalogue_devices
from gridmend.solvers.controls.switching import Switching
from gridmend.solvers.corrective.plan.replay import setting_of_actions
from gridmend.solvers.corrective.plans import SwitchingSafety
from gridmend.solvers.corrective.problem.setup import (
    assess_request,
    problem_of_given_actions,
    with_couplers_for,
)
from gridmend.solvers.corrective.problem.switching_safety import breaches, step_safety
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.corrective.validation import with_actions
from gridmend.solvers.errors import InputError
from gridmend.solvers.incidents.moves import (
    is_shedding,
    undone_value,
    value_of,
    with_held,
    with_values,
)
from gridmend.solvers.incidents.records import Incident, Loss, Move, Named, Return, Step, Undoing, WayBack
from gridmend.solvers.incidents.situation import Situation
from gridmend.solvers.incidents.standing import counted_state, prepared_like
from gridmend.solvers.incidents.trips import with_returned
from gridmend.solvers.incidents.wording import reading
from gridmend.solvers.network.model import Network
from gridmend.solvers.powerflow.assessment import Assessment
from gridmend.solvers.powerflow.base_case import BaseCase
from gridmend.solvers.powerflow.before_trip import has_same_buses
from gridmend.solvers.powerflow.report import reading as limit_reading
from gridmend.solvers.powerflow.solution import NoPowerFlow


def way_back(base: BaseCase, situation: Situation, incident: Incident) -> WayBack:
    """`base` is the snapshot's own."""
    options = replace(situation.options, outages=())
    # A unit is ordered back to its value, too.
    as_it_is = with_held(with_catalogue_devices(base.network, options.catalogue), incident.steps)
    network, grid = with_returned(as_it_is, situation.lost), _Grid(base, situation, options)
    waiting = _in_natural_order(incident.steps)
    all_back = present = grid.solved(network, waiting)
    returns = []
    for loss in (loss for loss in incident.lost if loss.shown):
        is_only = len(incident.lost) == 1
        back = all_back if is_only else grid.solved(with_returned(as_it_is, [loss.element]), waiting)
        returns.append(_return_of(loss, situation.assessment, back, situation.options))
    found: list[Undoing] = []
    blocked: dict[int, Undoing] = {}
    while untried := [step for step in waiting if step.number not in blocked]:
        step = untried[0]
        undoing, after = _undoing(network, step)
        others = [each for each in waiting if each is not step]
        solved = grid.solved(after, others)
        safety = breach = None
        if undoing.kind == Switching.name or undoing.switches:
            action = ActionRequest(step.kind, step.element, undoing.to, switches=undoing.switches)
            safety, breach = _switching(present, options, action)
        state, reason = counted_state(solved.limits, solved.solution), _harm(present, solved) or breach
        undoing = replace(undoing, state=state, reason=reason, safety=safety)
        if undoing.reason:
            blocked[step.number] = undoing
        else:
            found.append(undoing)
            network, present, waiting, blocked = after, solved, others, {}
    return WayBack(
        ready=not incident.lost,
        waiting_for=tuple(Named(element=loss.element, name=loss.name) for loss in incident.lost),
        verified_at=incident.memory.time,
        complete=not blocked,
        steps=tuple(found),
        blocked=tuple(blocked.values()),
        returns=tuple(returns),
    )


def _return_of(loss: Loss, present: Assessment, back: Assessment, options: StudyOptions) -> Return:
    """`back` is the grid with that element back."""
    # No action may touch an element that is among the outages.
    not_lost = assess_request(present.base, options)
    safety, breach = _switching(not_lost, options, ActionRequest(Switching.name, loss.element, 1.0))
    state = counted_state(back.limits, back.solution)
    return Return(loss.element, loss.name, state, _harm(present, back) or breach, safety)


def _switching(
    before: Assessment, options: StudyOptions, action: ActionRequest
) -> tuple[SwitchingSafety | None, str | None]:
    """What it does at the moment of switching, and why the request does not allow that."""
    try:
        problem = problem_of_given_actions(*with_couplers_for(before, options, [action]))
        after = problem.solve_step(setting_of_actions(problem, [action]))
    except (InputError, NoPowerFlow):  # It is no branch or switch, or one side is dead.
        return None, None
    if not (after and problem.before_actions):
        return None, None
    safety = step_safety(problem.before_actions.solution, after.solution)
    return safety, next((f"It must wait, since {why}." for why in breaches(options, safety)), None)


class _Grid:
    def __init__(self, base: BaseCase, situation: Situation, options: StudyOptions) -> None:
        self._near, self._standing, self._options = base, situation.standing, options

    def solved(self, network: Network, in_force: Sequence[Step]) -> Assessment:
        if unseen := [step.request for step in in_force if step.moved]:
            network = with_actions(network, self._options, unseen)
        self._near = prepared_like(network, self._near)
        assessment = assess_request(self._near, self._options)
        return self._standing.onto(assessment, has_returned=True) if self._standing else assessment


def _in_natural_order(steps: Sequence[Step]) -> list[Step]:
    """Several steps of one control are undone at once, in the place of the last."""
    merged: dict[tuple[str, str, int], Step] = {}
    for step in steps:
        if step.in_force and (step.confirmed or step.moved):
            key = (step.kind, step.element, step.number if step.kind == BusbarSplit.name else 0)
            if (first := merged.pop(key, None)) and len(first.moves) == len(step.moves) == 1:
                step = replace(step, moves=(_both(first.moves[0], step.moves[0]),))
            merged[key] = step
    last_first = list(merged.values())[::-1]
    return sorted(last_first, key=lambda step: not any(map(is_shedding, step.moves)))


def _both(first: Move, second: Move) -> Move:
    before = second.before + first.before - first.to if is_shedding(first) else first.before
    return replace(second, before=before)


def _undoing(network: Network, step: Step) -> tuple[Undoing, Network]:
    moves = []
    for move in reversed(step.moves):
        now, to = value_of(network, move.kind, move.element) or 0.0, undone_value(network, move)
        moves.append(replace(move, before=now, start=now, measured=now, to=to))
    network = with_values(network, [(move, move.to) for move in moves])
    own = [move for move in moves if (move.kind, move.element) == step.control]
    from_, to = (own[0].before, own[0].to) if own else (step.to, step.from_)
    undoing = Undoing(
        step.number, step.kind, step.element, step.name, from_, to, step.unit, tuple(moves), None
    )
    switches = step.switches and tuple(
        Operation(each.id, not each.closed) for each in reversed(step.switches)
    )
    return replace(undoing, switches=switches, moved=step.moved), network


def _harm(before: Assessment, after: Assessment) -> str | None:
    """What the step would break or cut off. A limit that is broken before it may stay as broken."""
    if after.solution is None:
        return "The grid would have no power flow."
    if before.solution and _supplied(after) < _supplied(before):
        return "It would leave load without supply."
    excess, allowed = after.limits.excess(after.solution), after.limits.tolerance
    if before.solution and has_same_buses(before.limits.network, after.limits.network):
        allowed = np.maximum(allowed, before.limits.excess(before.solution))
    if (excess <= allowed).all():
        return None
    worst = limit_reading(after.limits, after.solution, int((excess - allowed).argmax()))
    return f"It would leave {reading(worst)}."


def _supplied(assessment: Assessment) -> int:
    after = assessment.post_contingency
    return int(after.islands.supplies(after.network.loads).sum())
