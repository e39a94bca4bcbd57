"""Find a plan by adding one control at a time, with a power flow after each.

The candidates for the next control come from two scans of the linear model: what a control gains
with the others held, and what it gains at the prices of the set's own program, which allows for the
others moving too. Each is then tried in that program. A width of one is the greedy search that
gives the first plan; a wider beam looks for shorter ones.
"""

from collections.abc import Iterator

import numpy as np

from gridmend.solvers.arrays import Bools
from gridmend.solvers.corrective.linear.candidates import most_gainful
from gridmend.solvers.corrective.linear.model import LinearModel
from gridmend.solvers.corrective.linear.sizing_lp import Proposal, best_moves
from gridmend.solvers.corrective.problem.statement import NO_VIOLATION
from gridmend.solvers.corrective.search.sizing import Sized, size_proposed

#: A control must take at least this share off the violation to earn its place.
_LEAST_GAIN = 0.02
#: A row binds the set's own program if it has this much of a price, and less than this much excess.
_LEAST_PRICE, _BINDING_EXCESS = 1e-6, 1e-3
#: Violations that agree to this many decimals are alike, and the objective decides.
_VIOLATION_DECIMALS = 5
#: A set may clear in AC though the model expects this share of the first violation to be left.
NEAR_MISS = 0.1
#: Gains mostly shrink as a set grows. Each later control is allowed this multiple of the last one's.
_FASTER_LATER = 2.0
#: Sizing may drop idle controls, which earns this many more rounds.
_SPARE_ROUNDS = 2


def proposals(model: LinearModel, allowed: Bools, tries: int, *, eager: bool) -> list[Proposal]:
    """The model's set with one more control, best first. If `eager`, stop at one that would clear."""
    problem, tried = model.problem, {}
    free = allowed & problem.controls.can_join(model.point.setting, problem.options.time_limit_s)
    own = best_moves(model, model.moved, unfinished=True) if len(model.moved) else None
    for attempt in range(tries):
        excess = model.excess - model.usable_tolerance
        weight = np.ones(len(excess))
        if own and attempt % 2:
            priced = np.flatnonzero(own.prices > _LEAST_PRICE)
            binding = priced[excess[priced] < _BINDING_EXCESS]
            weight[binding], excess[binding] = np.minimum(own.prices[binding], 1), model.point.violation
        best = most_gainful(model, excess, weight, free, 1)
        if not len(best):
            continue
        free[best] = False
        if proposal := best_moves(model, np.r_[model.moved, best], unfinished=True):
            tried[int(best[0])] = proposal
            if eager and proposal.prediction.violation < NO_VIOLATION:
                break
    return sorted(tried.values(), key=lambda p: (round(p.prediction.violation, _VIOLATION_DECIMALS), p.value))


def extend(
    model: LinearModel, allowed: Bools, width: int, seen: set[frozenset[int]], most_left: float
) -> Iterator[Sized]:
    """Up to `width` better sets with one more control than the model's, each sized in AC.

    A set for which the model predicts a violation above `most_left` is not tried.
    """
    found, before = 0, model.point.violation
    offers = proposals(model, allowed, tries=2 * (width + 1), eager=width == 1)
    for attempt, proposal in enumerate(offers):
        controls = frozenset(proposal.prediction.columns.tolist())
        if proposal.prediction.violation > most_left:
            return
        if controls in seen:
            continue
        if found == width or (
            attempt >= width and proposal.prediction.violation > (1 - _LEAST_GAIN) * before
        ):
            return
        seen.add(controls)
        sized = size_proposed(model, proposal.prediction, rough=True)
        if sized and (sized.point.clears or sized.point.violation < (1 - _LEAST_GAIN) * before):
            found += 1
            yield sized


def grow(
    model: LinearModel, allowed: Bools, most: int, *, width: int = 1, to_clear: bool = False
) -> Iterator[Sized]:
    """Every set met on the way from the model's own. It ends with the first round in which one clears.

    With `to_clear`, it leaves a way on which the violation falls too slowly to be gone in time.
    """
    problem, seen = model.problem, set[frozenset[int]]()
    beam = [Sized(model.point, model.cuts)]
    for _ in range(most + _SPARE_ROUNDS):
        children = []
        for parent in beam:
            if len(parent.controls) < most:
                at = model if parent.point is model.point else parent.whole_model(problem)
                later = _FASTER_LATER * (most - len(parent.controls) - 1)
                # It must hold that  left ≤ near miss + later·(the parent's violation − left).
                left = (NEAR_MISS * model.point.violation + later * parent.point.violation) / (1 + later)
                for child in extend(at, allowed, width, seen, left if to_clear else np.inf):
                    children.append(child)
                    yield child
        beam = sorted(children, key=lambda child: child.merit)[:width]
        if not beam or beam[0].point.clears:
            return
