"""Select, size, and select again when the linear model was wrong (the paper's section VII-C).

the set is infeasible in AC   what it left is added to those limits, and the set is ruled out
a control does not move       sizing drops it, and the set is ruled out with it
the set repeats               the caller keeps the shorter plan, or rules the new control out
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from gridmend.solvers.arrays import Floats
from gridmend.solvers.corrective.linear.model import LinearModel, whole_model
from gridmend.solvers.corrective.linear.selection import Choice, select
from gridmend.solvers.corrective.linear.selection_milp import Selection
from gridmend.solvers.corrective.search.sizing import Sized, size, size_proposed

#: A set keeps its promise if it leaves at most this multiple of the violation that was predicted.
_AS_PROMISED = 1.15


@dataclass(frozen=True, eq=False)
class Attempt:
    sized: Sized | None = None
    #: Of the MILP that chose the set; None if no MILP found one.
    gap: float | None = None
    #: What that MILP chose, idle controls included.
    chosen: frozenset[int] = frozenset()
    #: The objective that the model promised for it, charges included; infinite if it would not clear.
    promised: float = math.inf

    @property
    def clears(self) -> bool:
        return self.sized is not None and self.sized.point.clears


def best_set(
    model: LinearModel,
    wanted: Selection,
    *,
    tries: int,
    relinearise: bool,
    accept_partial: bool,
    rough: bool = False,
    to_beat: float = math.inf,
) -> Attempt:
    """The first set that clears in AC, or else the one that leaves least.

    With `relinearise`, the sensitivities are computed anew at a failed point, which variant A may not do.
    With `accept_partial`, a set is sought even when the linear model has none that clears. With `rough`,
    such a set is sized only roughly. One that would clear is sized only if it promises at most `to_beat`.
    """
    best = Attempt()
    for _ in range(tries):
        choice = select(model, wanted)
        is_partial = choice is None
        if is_partial and accept_partial:
            choice = select(model, replace(wanted, aim="violation"))
        if choice is None:
            break
        charges = model.problem.objective.charge[list(choice.controls)].sum()
        value = math.inf if is_partial else choice.proposal.value + charges
        if value > to_beat and not is_partial:
            return best if best.sized else Attempt(gap=choice.gap)
        sized = _sized_in_ac(model, wanted, choice, rough=rough and is_partial)
        if sized:
            is_best = best.sized is None or sized.merit < best.sized.merit
            if is_best:
                best = Attempt(sized, choice.gap, choice.controls, value)
            may_gain_there = relinearise and is_best and model.point is not sized.point
            if sized.point.clears or (is_partial and _is_final(model, choice, sized, may_gain_there)):
                break
        wanted = replace(wanted, failed=(*wanted.failed, choice.controls), incumbent=frozenset())
        if sized and relinearise:
            model = whole_model(model.problem, sized.point, sized.cuts + model.cuts.without(sized.cuts))
        elif sized:
            promised = choice.proposal.prediction.excess
            wanted = replace(wanted, extra_excess=_with_shortfall(model, wanted, sized, promised))
    return best


def _sized_in_ac(model: LinearModel, wanted: Selection, choice: Choice, *, rough: bool) -> Sized | None:
    prediction = choice.proposal.prediction
    if not wanted.frozen:
        return size_proposed(model, prediction, rough=rough)
    near, trial = (
        Sized(model.point, model.tight_cuts(prediction)),
        {**model.setting(prediction), **wanted.kept},
    )
    return size(model.problem, trial, near, frozen=frozenset(wanted.kept))


def _is_final(model: LinearModel, choice: Choice, sized: Sized, may_gain_there: bool) -> bool:
    """A set that was chosen to leave least needs no remedy if it does so, or is the model's own."""
    as_promised = sized.point.violation <= _AS_PROMISED * choice.proposal.prediction.violation
    return (as_promised and not may_gain_there) or sized.controls == set(model.point.setting)


def _with_shortfall(
    model: LinearModel, wanted: Selection, sized: Sized, promised: Floats
) -> dict[int, float]:
    """The extra excess so far, plus what each limit that is still broken has beyond the promise."""
    excess, extra = sized.point.excess, dict(wanted.extra_excess)
    broken = np.flatnonzero(excess > model.problem.tolerance)
    model.watch(broken, sized.point)
    for limit in broken.tolist():
        extra[limit] = max(extra.get(limit, 0.0), 0.0) + float(excess[limit] - max(promised[limit], 0.0))
    return extra
