"""Turn a plan that just clears into one that an operator would give: with headroom, and without nudges.

Searches size their plans to the limits. Each then finishes the one of its own that could rank first.
"""

import math
from dataclasses import replace

import numpy as np

from gridmend.solvers.arrays import Bools
from gridmend.solvers.corrective.plan.description import nudges
from gridmend.solvers.corrective.plan.headroom import Headroom, nearest_to_clearing, on
from gridmend.solvers.corrective.plans import Action, Plan
from gridmend.solvers.corrective.problem.statement import Problem
from gridmend.solvers.corrective.ranking import PAIRED, best_first, has_headroom, is_lean, weighed_cost
from gridmend.solvers.corrective.search.context import Search
from gridmend.solvers.corrective.search.greedy import grow
from gridmend.solvers.corrective.search.sizing import Sized, size

_MOST_NUDGE_ROUNDS = 5
_CLEARLY_CHEAPER = 0.97
#: Finishing adds at most so many actions, and is expected to multiply the cost by about this.
_MOST_ADDED, _DEARER = 3, 1.2


def finish_best(search: Search, *, own_only: bool = True) -> None:
    """Of the plans that are known, the one that would be first if all were finished."""
    pool, options = search.clearing(), search.problem.options
    if not pool or not search.is_emergency:
        return
    lean = [plan for plan in pool if is_lean(plan, pool)]
    best = min(lean, key=lambda plan: (plan.sheds, weighed_cost(plan, options)))
    if options.objective:
        best = best_first(pool, options)[0]
    shortest = min((plan for plan in pool if plan.sheds == best.sheds), key=lambda plan: len(plan.actions))
    for plan in (best, shortest)[: 1 + (shortest is not best)]:
        if not own_only or _is_worth_finishing(search, plan):
            finished = finish(search, plan)
            if finished.exceeds_reserve:
                offer_paired(search, finished)
            # A much shorter plan that another search finds would leave only the shortest lean.
            if _is_finished(search, finished) and len(finished.actions) <= len(shortest.actions) + 1:
                return


def _is_worth_finishing(search: Search, plan: Plan) -> bool:
    """The best of the earlier plans is finished anyway, so this one must be shorter or clearly cheaper."""
    options = search.problem.options
    earlier, latest = search.known + search.plans[: search.settled], search.plans[search.settled :]
    rivals = [each for each in earlier if each.clears and each.sheds <= plan.sheds]
    return any(plan is own for own in latest) and (
        all(len(plan.actions) < len(rival.actions) for rival in rivals)
        or all(
            weighed_cost(plan, options) < _CLEARLY_CHEAPER * weighed_cost(rival, options) for rival in rivals
        )
    )


def finish(search: Search, plan: Plan) -> Plan:
    """Offers the finished plan and returns it; or the plan itself, if nothing better was found."""
    problem, start = search.problem, None if _is_finished(search, plan) else search.point_of(plan)
    if start is None:
        return plan
    allowed, headroom = _allowed(search, plan), Headroom(problem)
    most, own_name = _most_actions(search, plan), search.found_by
    search.found_by = plan.found_by
    try:
        held = headroom.widen(start, allowed, most)
        if held is not start and (roomy := _offer(search, headroom.tightened, held)):
            plan = roomy
        return _without_nudges(search, plan, headroom, allowed, most)
    finally:
        search.found_by = own_name


def offer_with_headroom(search: Search, sized: Sized) -> None:
    """With what headroom its own controls can give; and as it is too, if that beats the known plans."""
    headroom, is_offered = Headroom(search.problem), search.offer_if_better(sized)
    held = sized if search.problem.options.objective else headroom.widen(sized, search.everything, 0)
    if not (held is not sized and _offer(search, headroom.tightened, held)) and not is_offered:
        search.offer(sized)


def offer_paired(search: Search, plan: Plan) -> None:
    """A plan whose MW sum to zero, and so need no reserve: from this one's controls, or from nothing."""
    problem = replace(search.problem, options=replace(search.problem.options, balance="paired"))
    paired = Search(problem, search.verifier, PAIRED, root=on(problem, search.root))
    allowed, start = _allowed(search, plan), paired.point_of(plan)
    found = start and nearest_to_clearing(problem, start, allowed, search.most, reselect=False)
    if not (found and found.point.clears):
        found = next((each for each in grow(paired.model, allowed, search.most) if each.point.clears), None)
    if first := paired.offer(found):
        finish(paired, first)
    search.plans += [each for each in paired.plans if each.clears]


def _offer(search: Search, tightened: Problem, sized: Sized) -> Plan | None:
    """Rounded against the tightened limits, lest rounding spend the headroom. None unless it clears."""
    printed = search.verifier.as_printed(tightened, on(tightened, sized))
    found = printed and replace(on(search.problem, printed), is_rounded=True)
    if not (found and found.point.clears):
        found = on(search.problem, sized)
    plan = search.offer(found) if found.point.clears else None
    return plan if plan and plan.clears else None


def _is_finished(search: Search, plan: Plan) -> bool:
    return not plan.is_undone and has_headroom(plan, search.problem.options) and not plan.has_nudge


def _most_actions(search: Search, plan: Plan) -> int:
    """One more than it has, or several if it is so much cheaper than the shorter plans that it stays lean."""
    most = len(plan.actions) + 1
    rivals = [rival for rival in search.clearing() if len(rival.actions) < len(plan.actions)]
    while rivals and most < len(plan.actions) + _MOST_ADDED:
        if not is_lean(
            replace(plan, actions=plan.actions[:1] * (most + 1), cost=_DEARER * plan.cost), rivals
        ):
            break
        most += 1
    return min(most, search.most)


def _allowed(search: Search, plan: Plan) -> Bools:
    """Finishing never makes a plan shed that did not, and adds no control whose every move is a nudge."""
    table = search.problem.controls
    has_room = np.maximum(table.high - table.origin, table.origin - table.low) >= table.least_move
    return np.asarray(has_room & (plan.sheds | ~table.sheds))


def _without_nudges(search: Search, plan: Plan, headroom: Headroom, allowed: Bools, most: int) -> Plan:
    """Drop the smallest; if it is needed make it a real move; if it cannot be one, replace it."""
    allowed, enlarged, latest = allowed.copy(), frozenset[int](), plan
    for _ in range(_MOST_NUDGE_ROUNDS):
        small, tight = nudges(search.problem, latest.actions), headroom.tightened
        start = search.point_of(latest) if small else None
        if start is None:
            break
        least, start = tight.controls.least_move, on(tight, start)
        control = min(small, key=lambda c: abs(small[c].to - small[c].from_) / least[c])
        others = {c: to for c, to in start.point.setting.items() if c != control}
        enlarged -= {control}
        without = found = size(tight, others, start, frozen=enlarged)
        if (
            not (found and found.point.clears)
            and (to := _real_move(tight, control, small[control])) is not None
        ):
            enlarged |= {control}
            found = size(tight, others | {control: to}, start, frozen=enlarged)
        if not (found and found.point.clears):
            allowed[control], enlarged = False, frozenset()
            found = without and nearest_to_clearing(tight, without, allowed, most, reselect=True)
        if not (offered := found and _offer(search, tight, found)):
            break
        latest = offered
    return plan if latest.has_nudge else latest


def _real_move(problem: Problem, control: int, action: Action) -> float | None:
    """The nearest round value in the action's direction that is no nudge, if the control can reach it."""
    table = problem.controls
    sign = math.copysign(1.0, action.to - table.neutral[control])
    grid = table.step[control] or table.resolution[control]
    to = sign * math.ceil(round((sign * action.from_ + table.least_move[control]) / grid, 6)) * grid
    return float(round(to, 6)) if table.is_within(control, to) else None
