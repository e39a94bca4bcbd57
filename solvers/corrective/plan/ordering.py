"""Order a plan's actions so that no step collapses the grid or worsens it, if any order can.

A shortest path through the subsets of the plan. A step costs most if it has no power flow, then
if it makes the plan late, then for leaving the grid worse than it began, then for worsening it at all.
Steps are solved in AC only when the search reaches them, most promising first by the linear model, so
a plan that is safe in its natural order costs one power flow a step.
"""

import heapq
from dataclasses import dataclass, replace

import numpy as np

from gridmend.solvers.arrays import Floats
from gridmend.solvers.controls.table import split
from gridmend.solvers.corrective.linear.model import LinearModel
from gridmend.solvers.corrective.plan.schedule import SAME_TIME_S, Schedule
from gridmend.solvers.corrective.plan.timing import time_left_s
from gridmend.solvers.corrective.problem.statement import OperatingPoint
from gridmend.solvers.powerflow.solution import Solution

#: A step's cost without a power flow, if it is late, and for each unit of severity above the first state's.
_COLLAPSE, _LATE, _WORSE_THAN_AT_FIRST = 1e6, 1e5, 1e3
#: A rise in severity up to this is within the limits' tolerance.
NO_WORSE = 1e-3
#: Enough to try every order of six actions. After that the best path so far is followed to its end.
_MOST_POWER_FLOWS = 64
#: Beyond one for each step, so many are spent on avoiding a step that only gives back some of the relief.
_SPARE_POWER_FLOWS = 6
#: Where no limit is broken, the objective decides what comes first; it weighs this little against them.
_OBJECTIVE_WEIGHT = 1e-6

#: Actions by their places in the plan's sorted controls.
_Order = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Step:
    control: int
    point: OperatingPoint | None  # None: no power flow

    @property
    def solution(self) -> Solution | None:
        return self.point.solution if self.point else None


@dataclass(frozen=True, order=True)
class _Path:
    """The first steps of an order. Paths are tried in the order of these fields."""

    #: Of the steps that have been solved: what makes them unsafe or late, and how much they worsen the grid.
    cost: float
    worsening: float
    steps_left: int
    last_step_unsolved: bool
    #: The severity that the linear model expects after the last step.
    expected: float
    order: _Order


def safest_order(guide: LinearModel, end: OperatingPoint) -> list[Step]:
    """`guide` has all controls, and only says which step to try first."""
    states = _States(guide, end)
    count = len(end.setting)
    queue = [
        _Path(cost=0.0, worsening=0.0, steps_left=count, last_step_unsolved=False, expected=0.0, order=())
    ]
    reached, is_strict = set[frozenset[int]](), True
    while True:
        if is_strict and states.solved > count + _SPARE_POWER_FLOWS:
            queue, is_strict = sorted(replace(path, worsening=0.0) for path in queue), False
        path = heapq.heappop(queue)
        if frozenset(path.order) in reached:
            continue
        if path.last_step_unsolved:
            cost, worsening = states.step_cost(path.order)
            costs = path.cost + cost, path.worsening + worsening * is_strict
            heapq.heappush(queue, _Path(*costs, path.steps_left, False, path.expected, path.order))
            continue
        if not path.steps_left:
            return states.steps(path.order)
        reached.add(frozenset(path.order))
        if states.is_budget_spent:
            queue.clear()
            reached.clear()
        expected = states.expected_after(path.order)
        for action in set(range(count)).difference(path.order):
            longer = _Path(
                path.cost,
                path.worsening,
                path.steps_left - 1,
                True,
                float(expected[action]),
                (*path.order, action),
            )
            heapq.heappush(queue, longer)


class _States:
    """The grid after each subset of one plan's actions, solved when it is first asked for."""

    def __init__(self, guide: LinearModel, end: OperatingPoint) -> None:
        self._problem, self._guide = guide.problem, guide
        self._controls, self._values = split(end.setting)
        self._moves = self._values - self._problem.controls.neutral[self._controls]
        self._effects = guide.matrix[:, self._controls] * self._moves
        self._first, self._schedule = (
            self._problem.before_actions,
            Schedule(self._problem.controls, end.setting),
        )
        self._points = {frozenset[int](): self._first, frozenset(range(len(self._controls))): end}
        self._severity = {done: point.severity if point else None for done, point in self._points.items()}
        #: By when the grid must have left each state. No order is in time if the first has no time at all.
        self._left_s = {frozenset[int](): time_left_s(self._problem, self._first)}

    @property
    def solved(self) -> int:
        return len(self._severity)

    @property
    def is_budget_spent(self) -> bool:
        """With no power flow to begin with, most subsets have none, and each is slow to fail."""
        return len(self._severity) > (_MOST_POWER_FLOWS if self._first else 2 * len(self._controls))

    def expected_after(self, order: _Order) -> Floats:
        """For each action, if it came next."""
        so_far = self._guide.constant + self._effects[:, list(order)].sum(axis=1)
        severity = np.maximum(so_far[:, None] + self._effects, 0).sum(axis=0)
        return np.asarray(severity + _OBJECTIVE_WEIGHT * (self._guide.gradient[self._controls] * self._moves))

    def step_cost(self, order: _Order) -> tuple[float, float]:
        """Of the last step, as in `_Path`."""
        done, limit_s = frozenset(order), self._problem.options.time_limit_s
        is_late = limit_s is not None and self._schedule.earliest_end_s(order) > limit_s + SAME_TIME_S
        if self._left_s[frozenset()] > 0:
            is_late |= self._schedule.end_s(order) > self._left_s[frozenset(order[:-1])] + SAME_TIME_S
        if done not in self._severity:
            point = self._solve(order)
            self._severity[done] = point.severity if point else None
            self._left_s[done] = time_left_s(self._problem, point)
            if len(self._points) <= len(self._controls) + 1:  # Each is large: keep the first path only.
                self._points[done] = point
        after = self._severity[done]
        if after is None:
            return _COLLAPSE, 0.0
        at_first, before = self._severity[frozenset()], self._severity[frozenset(order[:-1])]
        return _LATE * is_late + _WORSE_THAN_AT_FIRST * _rise(at_first, after), _rise(before, after)

    def steps(self, order: _Order) -> list[Step]:
        steps = []
        for count, action in enumerate(order, 1):
            done = frozenset(order[:count])
            if done not in self._points:
                self._points[done] = self._solve(order[:count])
            steps.append(Step(int(self._controls[action]), self._points[done]))
        return steps

    def _solve(self, order: _Order) -> OperatingPoint | None:
        """From the state one step earlier, as the grid itself would get there, if that is at hand."""
        setting = {int(self._controls[k]): float(self._values[k]) for k in sorted(order)}
        return self._problem.solve_step(setting, self._points.get(frozenset(order[:-1])))


def _rise(earlier: float | None, later: float) -> float:
    return 0.0 if earlier is None else max(later - earlier - NO_WORSE, 0.0)
