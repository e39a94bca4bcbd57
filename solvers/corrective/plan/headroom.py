"""Size a plan so that it still clears when the loads are a little off, or the regulators have acted.

Each near limit is tightened by what its own errors need (see `load_errors`), and the plan's controls are
sized again. If they cannot do it, more are added. The margins are renewed at each new state.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridmend.solvers.arrays import Bools, Floats
from gridmend.solvers.corrective.linear.selection_milp import Selection
from gridmend.solvers.corrective.plan.load_errors import Risk, risk_of
from gridmend.solvers.corrective.plan.side_effects import once_regulated
from gridmend.solvers.corrective.problem.statement import OperatingPoint, Problem
from gridmend.solvers.corrective.search.greedy import grow
from gridmend.solvers.corrective.search.reselection import best_set
from gridmend.solvers.corrective.search.sizing import Sized, size

_MOST_ROUNDS = 3
#: A round must add this much confidence for another to follow.
_LEAST_GAIN = 0.01
#: Aim this share of the allowed risk lower, for what rounding and the linear model take away.
_SAFETY = 0.15
_HIGHEST_AIM = 0.999
#: Where the margins are out of reach, these shares of them are tried.
_SHARES = (1.0, 0.6, 0.3)
_SELECTION_TRIES = 2


class Headroom:
    """For one plan. It keeps the margins that it has learnt, and `tightened` is the problem with them."""

    def __init__(self, problem: Problem) -> None:
        self._problem = self.tightened = problem
        self._margin = np.zeros(len(problem.limits))
        self._risk: Risk | None = None

    def widen(self, start: Sized, allowed: Bools, most: int) -> Sized:
        """The best point found, which is `start` if none is better. It clears the true limits.

        With `most` 0 its controls stay the same.
        """
        best_score, margin = self._judge(start.point)
        best = held = start
        for round_ in range(_MOST_ROUNDS):
            if margin is None:
                break
            self._margin, score_before = margin, best_score
            for found, tight in self._within_margins(held, allowed, most):
                held = found
                score, margin = self._judge(found.point)
                if score > best_score:
                    best, best_score, self.tightened = found, score, tight
                if margin is None:
                    break
            if held is start or (best_score[1] < score_before[1] + _LEAST_GAIN and (held is best or round_)):
                break
        return best

    def _judge(self, point: OperatingPoint) -> tuple[tuple[bool, float], Floats | None]:
        """Whether the regulators leave it clear, its confidence, and the margins if it needs more."""
        problem, wanted = self._problem, min(self._problem.options.min_confidence, _HIGHEST_AIM)
        risk = self._risk = risk_of(problem, point, self._risk)
        margin, tolerance = self._margin.copy(), problem.limits.tolerance
        aim = wanted + _SAFETY * (1 - wanted)
        if wanted:
            margin[risk.limit] = np.maximum(risk.slack_for(aim) - tolerance[risk.limit], 0)
        stays_clear = True
        if problem.assessment.has_idle_regulators and (settled := once_regulated(problem, point.solution)):
            broken = np.flatnonzero(settled[1] > tolerance)
            margin[broken] = np.maximum(margin[broken], settled[1][broken] - point.excess[broken])
            stays_clear = not len(broken)
        is_enough = stays_clear and risk.confidence >= (wanted + aim) / 2 * bool(wanted)
        return (stays_clear, risk.confidence), None if is_enough else margin

    def _within_margins(self, start: Sized, allowed: Bools, most: int) -> Iterator[tuple[Sized, Problem]]:
        """Points that clear the true limits, each with a problem whose margins it keeps.

        The last keeps some share of all the margins. Those before it keep what they can of a larger share.
        """
        problem, margin = self._problem, self._margin
        for share in _SHARES:
            if (
                share < 1
                and (share * margin + start.point.excess[: len(margin)] <= problem.limits.tolerance).all()
            ):
                return
            tight = _tightened(problem, share * margin)
            closest = nearest_to_clearing(tight, on(tight, start), allowed, most, reselect=share == 1)
            if (found := on(problem, closest)).point.clears:
                kept = np.clip(-found.point.excess[: len(margin)], 0, share * margin)
                yield found, _tightened(problem, kept)
            if closest.point.clears:
                return


def _tightened(problem: Problem, margin: Floats) -> Problem:
    return replace(problem, limits=replace(problem.limits, allowance=problem.limits.allowance - margin))


def on(problem: Problem, sized: Sized) -> Sized:
    """The same state, judged by another problem's limits."""
    return Sized(problem.point(sized.point.setting, sized.point.solution), sized.cuts)


def nearest_to_clearing(
    problem: Problem, start: Sized, allowed: Bools, most: int, *, reselect: bool
) -> Sized:
    """With the same controls if they will do, else with more up to `most`, else with others."""
    best = held = size(problem, start.point.setting, start) or start
    if not held.point.clears and len(held.controls) < most:
        for grown in grow(held.whole_model(problem), allowed, most):
            best = min(best, grown, key=lambda sized: sized.merit)
            if best.point.clears:
                break
    if reselect and most and not best.point.clears:
        model, wanted = held.whole_model(problem), Selection("objective", most, allowed)
        found = best_set(model, wanted, tries=_SELECTION_TRIES, relinearise=True, accept_partial=False)
        best = min(best, found.sized or best, key=lambda sized: sized.merit)
    return best
