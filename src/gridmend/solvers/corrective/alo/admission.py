"""Which of a strategy's controls join a descent, given that a plan has only so many actions."""

import numpy as np

from gridmend.solvers.arrays import Floats, Ints
from gridmend.solvers.corrective.alo.injections import NO_MOVE_MW, Injections, Levers
from gridmend.solvers.corrective.alo.ladder import Ladder
from gridmend.solvers.corrective.problem import Point

#: Units with at least this share of an island's imbalance stay out of a plan, to take that up.
_LEFT_SHARING = 0.01
#: Under sparing rules controls join until they could do this many times what is needed.
_ENOUGH = 1.5


class Budget:
    """The actions and the time that a plan has left, and the units that still balance it."""

    def __init__(self, injections: Injections, point: Point) -> None:
        options = injections.problem.options
        self._time_s, self._island = injections.table.time_s, point.solution.islands.of_bus
        self._sharing, self._in_plan = np.ones(len(point.solution.islands)), set(point.setting)
        self.actions = options.max_actions - len(point.setting)
        limit_s = np.inf if options.time_limit_s is None else options.time_limit_s
        self._seconds = limit_s - self._time_s[list(point.setting)].sum()

    def take(self, levers: Levers, k: int) -> bool:
        control, island = int(levers.controls[k]), self._island[levers.bus_idx[k]]
        if control in self._in_plan:
            return True
        if self.actions < 1 or self._time_s[control] > self._seconds:
            return False
        if self._sharing[island] - levers.share[k] < _LEFT_SHARING:
            return False
        self._in_plan.add(control)
        self._sharing[island] -= levers.share[k]
        self.actions, self._seconds = self.actions - 1, self._seconds - self._time_s[control]
        return True


def admit(ladder: Ladder, offered: Ints, sparing: bool) -> Ints:
    """Those that can do most come first. Controls that the plan has already cost no action."""
    injections, point, gradient = ladder.injections, ladder.point, ladder.gradient
    budget, paired = Budget(injections, point), injections.problem.options.balance == "paired"
    in_plan = np.array(sorted(point.setting), np.int64)
    levers = injections.levers(point, np.union1d(offered, in_plan) if sparing else offered)
    multipliers, needed = gradient.at(levers.bus_idx), 2 * gradient.overloads.objective
    room = levers.room_against(multipliers)
    # To first order, the share of the overloads that each control could remove alone.
    ability = np.abs(multipliers) * room * (room > NO_MOVE_MW) / needed
    chosen = np.isin(levers.controls, in_plan)
    kept = budget.actions // 2 if paired else 0
    for k in np.lexsort((-np.abs(multipliers), -np.minimum(ability, _ENOUGH))).tolist():
        covered = ability[chosen].sum()
        if not ability[k] or budget.actions <= kept or (sparing and covered >= _ENOUGH):
            break
        if sparing and ability[k] * budget.actions < 0.5 * (1 - covered):
            break
        chosen[k] = budget.take(levers, k)
    if not paired or not ability[chosen].any():
        return levers.controls[chosen]
    moves = -np.sign(multipliers[chosen]) * room[chosen] / max(ability[chosen].sum(), 1.0)
    partners = _partners(ladder, budget, levers.controls[chosen], moves, multipliers[chosen])
    return np.union1d(levers.controls[chosen], partners)


def _partners(ladder: Ladder, budget: Budget, chosen: Ints, moves: Floats, multipliers: Floats) -> Ints:
    """Units from anywhere in reach that take up the net of these moves, and undo least of their gain."""
    injections, net = ladder.injections, float(moves.sum())
    units = injections.at(ladder.tiers.up_to(len(ladder.tiers.of_bus)), injections.is_unit)
    levers, sign = injections.levers(ladder.point, np.setdiff1d(units, chosen)), 1.0 if net > 0 else -1.0
    room = levers.down_mw if net > 0 else levers.up_mw
    gain = (sign * ladder.gradient.at(levers.bus_idx) - (sign * multipliers).min()) * np.minimum(
        room, abs(net)
    )
    found, left = [], abs(net)
    for k in np.argsort(-gain, kind="stable").tolist():
        if left <= 0 or gain[k] <= 0:
            break
        if budget.take(levers, k):
            found.append(k)
            left -= room[k]
    return levers.controls[found]
