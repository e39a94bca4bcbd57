"""Add orders that keep units near their outputs, where their shares of a plan's MW undo its relief.

No selection finds these. The linear model takes a unit's way back from its share for a costly move, and
sizing drops a control that ends where it began.
"""

import numpy as np

from gridmend.solvers.controls.control_type import STEP_ROUNDING
from gridmend.solvers.controls.table import Controls
from gridmend.solvers.corrective.linear.sizing_lp import best_moves
from gridmend.solvers.corrective.search.context import Search
from gridmend.solvers.corrective.search.sizing import Sized, size

#: Each such order must save this share of what the plan's moves cost, beyond its own charge.
_LEAST_SAVING = 0.04
#: One that saves this share may make another action needless, and so is tried whatever its charge.
_MAY_REPLACE = 0.25
_HELD_TO_MW = 0.1


def with_units_held(search: Search, sized: Sized) -> Sized | None:
    """None if no unit is worth it."""
    problem, found = search.problem, sized
    if not (sized.point.clears and problem.assessment.rules.distributed) or problem.objective.of_state:
        return None
    while hold := _best_hold(search, found):
        frozen = found.controls - sized.controls | set(hold)
        better = size(problem, {**found.point.setting, **hold}, found, frozen=frozenset(frozen))
        if not (better and better.point.clears and len(better.controls) <= search.most):
            break
        if (
            problem.with_charges(better.point)
            > problem.with_charges(found.point) - _LEAST_SAVING * found.point.value
        ):
            break
        found = better
    return None if found is sized else found


def _best_hold(search: Search, sized: Sized) -> dict[int, float]:
    """The unit whose share costs most at the prices of the plan's own program, if that is enough."""
    problem, table = search.problem, search.problem.controls
    model = sized.whole_model(problem)
    if not (own := best_moves(model, model.moved)) or own.worth is None:
        return {}
    harm = own.worth * (model.effects[:, : len(own.prices)] @ own.prices) * (model.anchor - table.origin)
    free = table.moves_unit & table.can_join(sized.point.setting, problem.options.time_limit_s)
    charge = problem.objective.charge
    if len(sized.controls) > 1:
        charge = np.minimum(charge, _MAY_REPLACE * sized.point.value)
    saving = np.where(free, harm - charge, 0.0)
    if saving[unit := int(saving.argmax())] <= _LEAST_SAVING * sized.point.value:
        return {}
    against_drift = float(np.sign(table.origin[unit] - model.anchor[unit]))
    values = (_next_value(table, unit, way) for way in (against_drift, -against_drift))
    return next(({unit: to} for to in values if table.is_within(unit, to)), {})


def _next_value(table: Controls, unit: int, way: float) -> float:
    """The nearest round one in this direction, since an order for the very same output would be none."""
    grid = table.step[unit] or _HELD_TO_MW
    return round(float(way * (np.floor(way * table.origin[unit] / grid + STEP_ROUNDING) + 1) * grid), 6)
