"""Judge every control on its own in the linear model, to find the few that deserve a program."""

import numpy as np

from gridmend.solvers.arrays import Bools, Floats, Ints
from gridmend.solvers.corrective.linear.model import LinearModel
from gridmend.solvers.corrective.problem.statement import USABLE_TOLERANCE
from gridmend.solvers.linalg.kernel import (
    InBools,
    InFloats,
    InFloats2,
    InInts,
    OutFloats,
    OutFloats2,
    OutInts,
    kernel,
)

#: Controls can do more in AC than their sensitivities say, so a search is given up only if the
#: linear model cannot take even this share off a violation.
_HOPE = 0.4
#: Gains are compared to this many decimals of the greatest, and one that rounds to nothing is none.
_GAIN_DECIMALS = 3
_NO_GAIN = 1e-12
#: A slope that has fallen to this share of its first value is flat.
_FLAT = 1e-9
#: Stands for "no number of controls will do".
_NEVER = 1 << 30


def best_single_moves(
    model: LinearModel, excess: Floats, weight: Floats, allowed: Bools, count: int
) -> tuple[Floats, Floats]:
    """For each control alone: the most that it takes off Σ weight·max(excess, 0), and the move that does.

    A control that cannot be among the best `count` may be given no gain.
    """
    gain, move = np.zeros((2, len(model.controls)))
    _line_searches(model.effects, excess, weight, model.low, model.high, allowed, count, gain, move)
    return gain, move


def most_gainful(model: LinearModel, excess: Floats, weight: Floats, allowed: Bools, count: int) -> Ints:
    """The `count` controls that gain most alone; of those that gain alike, the cheapest."""
    gain, move = best_single_moves(model, excess, weight, allowed, count)
    objective, best = model.problem.objective, np.empty(count, np.int64)
    prices = objective.price_up, objective.price_down, objective.charge
    return best[: _most_gainful(gain, move, model.gradient, model.controls, *prices, best)]


def reach(model: LinearModel, rows: Ints, columns: Ints) -> Floats:
    """(rows, columns): the most that each control can take off each row."""
    out = np.empty((len(rows), len(columns)))
    _reach(model.effects, model.low, model.high, rows, columns, out)
    return out


def covering_bound(model: LinearModel, allowed: Bools, share: float = 1.0) -> int:
    """Fewer controls than this cannot take `share` of its excess off every row, even one row at a time."""
    needed = model.constant - model.usable_tolerance / USABLE_TOLERANCE
    rows = np.flatnonzero(needed > 0)
    best_first = np.sort(reach(model, rows, np.flatnonzero(allowed)), axis=1)[:, ::-1]
    short = (np.cumsum(best_first, axis=1) < share * needed[rows, None]).sum(axis=1)
    beyond_all = short == best_first.shape[1]
    return int(np.where(beyond_all, _NEVER, short + 1).max(initial=0))


def could_clear(model: LinearModel, allowed: Bools, most: int) -> bool:
    """False if `most` of these controls fall so far short in the model that AC is not worth trying."""
    return covering_bound(model, allowed, _HOPE) <= most


@kernel
def _most_gainful(
    gain: InFloats,
    move: InFloats,
    gradient: InFloats,
    controls: InInts,
    price_up: InFloats,
    price_down: InFloats,
    charge: InFloats,
    best: OutInts,
) -> int:
    """Fills `best` by insertion, and returns how many it has."""
    greatest, count, levels, costs = 0.0, 0, np.empty(len(best)), np.empty(len(best))
    for j in range(len(gain)):
        greatest = max(greatest, gain[j])
    for j in range(len(gain)):
        if gain[j] <= 10.0**-_GAIN_DECIMALS * greatest + _NO_GAIN:
            continue
        level, c, place = np.rint(gain[j] / greatest * 10.0**_GAIN_DECIMALS), controls[j], count
        cost = ((price_up[c] if move[j] > 0 else -price_down[c]) + gradient[j]) * move[j] + charge[c]
        while place and (
            level > levels[place - 1] or (level == levels[place - 1] and cost < costs[place - 1])
        ):
            if place < len(best):
                best[place], levels[place], costs[place] = (
                    best[place - 1],
                    levels[place - 1],
                    costs[place - 1],
                )
            place -= 1
        if place < len(best):
            best[place], levels[place], costs[place], count = j, level, cost, min(count + 1, len(best))
    return count


@kernel
def _reach(
    effects: InFloats2, low: InFloats, high: InFloats, rows: InInts, columns: InInts, out: OutFloats2
) -> None:
    for p in range(len(columns)):
        j = columns[p]
        for k in range(len(rows)):
            out[k, p] = max(-effects[j, rows[k]] * low[j], -effects[j, rows[k]] * high[j], 0.0)


@kernel
def _line_searches(
    effects: InFloats2,
    excess: InFloats,
    weight: InFloats,
    low: InFloats,
    high: InFloats,
    allowed: InBools,
    count: int,
    gain: OutFloats,
    move: OutFloats,
) -> None:
    """The sum is convex and piecewise linear in each move: walk its corners while it falls.

    Its first slope over the whole range bounds a control's gain, which spares most of them the walk.
    """
    violated, broken = np.empty(len(excess), np.uint32), 0
    for k in range(len(excess)):
        violated[broken], broken = k, broken + (excess[k] > 0)
    corner, bend, leading = np.empty(len(excess)), np.empty(len(excess)), np.zeros(count)
    for j in range(len(gain)):
        if not allowed[j]:
            continue
        slope = 0.0
        for p in range(broken):
            slope += weight[violated[p]] * effects[j, violated[p]]
        sign = 1.0 if slope < 0 else -1.0
        slope, room, at, corners = -abs(slope), high[j] if slope < 0 else -low[j], 0.0, 0
        if slope == 0 or -slope * room <= max(leading[-1] - 10.0**-_GAIN_DECIMALS * leading[0], 0.0):
            continue
        for k in range(len(excess)):
            if (excess[k] > 0) != (excess[k] + sign * room * effects[j, k] > 0):
                corner[corners], bend[corners] = (
                    abs(excess[k] / effects[j, k]),
                    weight[k] * abs(effects[j, k]),
                )
                corners += 1
        flat = _FLAT * slope
        while slope < flat and at < room:
            nearest, to = -1, room
            for p in range(corners):
                if corner[p] < to:
                    nearest, to = p, corner[p]
            gain[j] -= slope * (to - at)
            at = to
            if nearest >= 0:
                slope, corner[nearest] = slope + bend[nearest], np.inf
        move[j], passed = sign * at, gain[j]
        for place in range(count):
            leading[place], passed = max(leading[place], passed), min(leading[place], passed)
