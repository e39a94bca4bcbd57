"""Size the controls that an incident already has, and add as few as will do."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from gridmend.solvers.arrays import Bools
from gridmend.solvers.controls.actions import ActionRequest
from gridmend.solvers.controls.table import Setting
from gridmend.solvers.corrective.linear.model import whole_model
from gridmend.solvers.corrective.plan.headroom import Headroom, on
from gridmend.solvers.corrective.plan.load_errors import risk_of
from gridmend.solvers.corrective.plan.ordering import safest_order
from gridmend.solvers.corrective.plan.rounding import round_and_verify
from gridmend.solvers.corrective.problem.statement import OperatingPoint, Problem
from gridmend.solvers.corrective.search.greedy import grow
from gridmend.solvers.corrective.search.sizing import Sized, size

#: A repair aims higher than a first plan, since each further miss would be a further order.
_CONFIDENCE = 0.997
#: A limit that is broken by fewer standard deviations than this may hold again in the next snapshot.
_NOISE = 4.0
#: At most this many controls are added for headroom alone.
_MOST_FOR_HEADROOM = 2


class Resizer:
    """Each method gives actions that clear `problem`, as an operator would type them, or None."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def setting_of(self, actions: Sequence[ActionRequest]) -> dict[int, float]:
        """Within today's bounds, and less the controls that may not move."""
        table = self.problem.controls
        wanted = table.setting_of(actions).items()
        return {c: float(np.clip(to, table.low[c], table.high[c])) for c, to in wanted}

    def could_be_noise(self, setting: Setting) -> bool:
        if (point := self._point(setting)) is None or not self.problem.is_feasible(point):
            return False
        risk, tolerance = risk_of(self.problem, point), self.problem.limits.tolerance
        reach = tolerance.copy()
        reach[risk.limit] += _NOISE * risk.added.std(axis=0)
        return bool((point.excess[self.problem.constraints.limits] <= tolerance + reach).all())

    def confidence(self, actions: Sequence[ActionRequest]) -> float:
        point = self._point(self.setting_of(actions))
        return risk_of(self.problem, point).confidence if point else 0.0

    def further(self, setting: Setting, directions: dict[int, float]) -> list[ActionRequest] | None:
        """No control goes back from its value in `setting`, so that an order never swings to and fro."""
        table = self.problem.controls
        low, high = table.low.copy(), table.high.copy()
        for control, to in setting.items():
            if directions[control] > 0 or table.is_on_off[control]:
                low[control] = max(low[control], min(to, high[control]))
            if directions[control] < 0 or table.is_on_off[control]:
                high[control] = min(high[control], max(to, low[control]))
        return Resizer(replace(self.problem, controls=replace(table, low=low, high=high))).resized(setting)

    def resized(self, setting: Setting) -> list[ActionRequest] | None:
        if not setting or (near := self._point(setting)) is None:
            return None
        sized = size(self.problem, setting, Sized(near))
        if sized is None or not sized.point.clears:
            return None
        own = np.isin(np.arange(len(self.problem.controls)), list(setting))
        return self._printed(*_widened(self.problem, sized, own, len(setting), _CONFIDENCE))

    def extended(
        self, actions: Sequence[ActionRequest], kinds: Collection[str], *, may_shed: bool
    ) -> list[ActionRequest] | None:
        """With one more control of these kinds at a time. If none clears, with those that leave least."""
        problem, most, table = self.problem, self.problem.options.max_actions, self.problem.controls
        if may_shed and not table.sheds.any():
            return None
        setting, allowed = self.setting_of(actions), np.array([kind.name in kinds for kind in table.types])
        allowed = allowed[table.kind_idx] & (may_shed | ~table.sheds)
        if (point := self._point(setting)) is None:
            return None
        best = (size(problem, setting, Sized(point)) if setting else None) or Sized(point)
        for sized in () if best.point.clears else grow(best.whole_model(problem), allowed, most):
            if (best := min(best, sized, key=lambda each: each.merit)).point.clears:
                break
        if not best.point.clears:
            return self._printed(problem, best)
        # Controls are added for the confidence of a first plan. What they can give beyond it comes free.
        most = min(most, len(best.controls) + _MOST_FOR_HEADROOM)
        tight, best = _widened(problem, best, allowed, most, 0.0)
        return self.resized({**setting, **best.point.setting}) or self._printed(tight, best)

    def in_safest_order(self, actions: Sequence[ActionRequest]) -> list[ActionRequest]:
        problem, setting = self.problem, self.setting_of(actions)
        if len(setting) < len(actions) or (end := problem.verify(setting)) is None:
            return list(actions)
        steps = safest_order(whole_model(problem, problem.before_actions or end), end)
        return [problem.controls.request(step.control, setting[step.control]) for step in steps]

    def _point(self, setting: Setting) -> OperatingPoint | None:
        return self.problem.verify(setting) if setting else self.problem.before_actions

    def _printed(self, problem: Problem, sized: Sized) -> list[ActionRequest] | None:
        """`problem` may have tighter limits, which rounding is to keep."""
        if not sized.controls:
            return None
        end = round_and_verify(problem, on(problem, sized))
        if end is None and problem is not self.problem:
            end = round_and_verify(self.problem, sized)
        if end is None or not problem.is_feasible(end):
            return None
        return [problem.controls.request(control, to) for control, to in end.setting.items()]


def _widened(problem: Problem, sized: Sized, allowed: Bools, most: int, aim: float) -> tuple[Problem, Sized]:
    """With headroom, and the problem whose limits hold that. A `min_confidence` of 0 still asks for none."""
    options = problem.options
    if options.min_confidence:
        options = replace(options, min_confidence=max(options.min_confidence, aim))
    headroom = Headroom(replace(problem, options=options))
    widened = headroom.widen(sized, allowed, most)
    return headroom.tightened, widened
