"""The few dozen controls that the MILP gets to choose from.

No single measure finds them all, so several each nominate some: the gain of a control on its
own, its reach on the violated rows, its price for that relief, and its reach on each tight row.
Loads are nominated apart from the rest, or their number would crowd everything else out.
"""

import numpy as np

from gridmend.solvers.arrays import Bools, Floats, Ints
from gridmend.solvers.corrective.linear.candidates import most_gainful, reach
from gridmend.solvers.corrective.linear.model import LinearModel

#: This many of the tightest rows each nominate this many controls.
_TIGHT_ROWS, _NOMINEES_OF_ROW = 12, 2
#: Each measure nominates a few controls, and one more for each action up to this many.
_FEW, _MOST_ACTIONS_COUNTED = 4, 16
#: A control is cheap for its relief only if it gives at least this part of an action's even share.
_LEAST_PART = 3
#: For a curved objective, this multiple of the nominees is looked at closely.
_LOOKED_AT = 8
#: Between controls that could each relieve everything, the weight of what they could do beyond.
_TIE_BREAK = 1e-6
#: Keep divisions finite.
_LEAST_PRICE, _LEAST_CURVATURE = 1e-9, 1e-12


def shortlist(model: LinearModel, allowed: Bools, most: int, *, priced: bool) -> Ints:
    """For a set of at most `most` controls; `priced` if the objective decides between sets."""
    sheds = model.problem.controls.sheds
    groups = [group for group in (allowed & ~sheds, allowed & sheds) if group.any()]
    actions = min(most, _MOST_ACTIONS_COUNTED)
    count = _FEW + actions if len(groups) == 1 else _FEW - 1 + actions // 2
    return np.unique(
        np.concatenate([np.empty(0, np.int64), *(_nominees(model, g, count, most, priced) for g in groups)])
    )


def useful_range(model: LinearModel, columns: Ints) -> Floats:
    """How far each control alone can move before the losses rise again; a linear model cannot see that."""
    farthest = np.abs(model.gradient[columns]) / np.maximum(model.loss_curvature(columns), _LEAST_CURVATURE)
    return np.where(model.problem.controls.stepped[columns], np.ceil(farthest), farthest)


def _top(score: Floats, count: int) -> Ints:
    best = np.argpartition(-score, count)[:count] if len(score) > count else np.arange(len(score))
    return best[score[best] > 0]


def _nominees(model: LinearModel, allowed: Bools, count: int, most: int, priced: bool) -> Ints:
    columns, objective = np.flatnonzero(allowed), model.problem.objective
    if len(columns) <= 2 * count:
        return columns
    tolerance, ones = model.usable_tolerance, np.ones(len(model.cuts))
    at_rest, here = model.constant - tolerance, model.excess - tolerance
    found = [most_gainful(model, at_rest, ones, allowed, count)]
    if len(model.moved):
        found.append(most_gainful(model, here, ones, allowed, count // 2))

    violated = np.flatnonzero(at_rest > 0)
    relief = np.minimum(reach(model, violated, columns), at_rest[violated, None]).sum(axis=0)
    slope = (model.effects @ (at_rest > 0).astype(float))[columns]
    room = np.where(slope < 0, model.high[columns], -model.low[columns])
    found += [columns[_top(relief + _TIE_BREAK * np.abs(slope) * room, count)]]
    if priced and len(violated):
        price = np.where(slope < 0, objective.price_up[columns], objective.price_down[columns]) + _LEAST_PRICE
        enough = at_rest[violated].sum() / (_LEAST_PART * most)
        found.append(columns[_top(np.abs(slope) / price * np.minimum(relief / enough, 1), count)])
    if objective.of_state:
        gradient = model.gradient[columns]
        room = np.where(gradient < 0, model.high[columns], -model.low[columns])
        best = _top(np.abs(gradient) * room, _LOOKED_AT * count)
        if objective.of_state == "losses":
            room[best] = np.minimum(room[best], useful_range(model, columns[best]))
        found.append(columns[best[_top(np.abs(gradient[best]) * room[best], 2 * count)]])

    # Rows that were added since the model began were broken by some promising move.
    tight = np.argsort(-np.maximum(at_rest, here), kind="stable")[:_TIGHT_ROWS]
    by_row, rows = reach(model, tight, columns), np.arange(len(tight))
    for _ in range(_NOMINEES_OF_ROW):
        best = by_row.argmax(axis=1)
        found.append(columns[best[by_row[rows, best] > 0]])
        by_row[rows, best] = 0.0
    return np.concatenate(found)
