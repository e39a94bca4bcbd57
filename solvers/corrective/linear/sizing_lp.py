"""The best moves of a given set of controls in the linear model (eq. 49–52, linearised).

    minimise   objective + a small price on excess within tolerance + a large one on excess beyond

Each move is split into an upward and a downward part, in units of its control's scale, and rows
are in per cent. All the tangents of one limit share its slacks.
"""

from dataclasses import dataclass

import numpy as np

from gridmend.solvers.arrays import Floats, Ints
from gridmend.solvers.corrective.linear.model import LinearModel, Prediction
from gridmend.solvers.corrective.problem.statement import USABLE_TOLERANCE
from gridmend.solvers.linalg.minimise import minimise
from gridmend.solvers.linalg.program import Program, Rows, Variables

PERCENT = 100.0
#: For each per cent of excess, in units of the dearest sizeable move.
_PRICE_WITHIN, PRICE_BEYOND = 1.0, 1000.0
#: A finished plan whose MW do not sum to zero is none at all, so that excess counts this many times.
PAIRING_PRICE = 1000.0
_MOST_ROUNDS = 8
#: Stepped controls make the program mixed-integer, but so small that it can be solved out.
_GAP = 1e-4


@dataclass(frozen=True, eq=False)
class Proposal:
    prediction: Prediction
    #: The objective, less a constant of the model.
    value: float
    #: Of each row that the model had: the violation saved if the row were one unit looser, 0 to 1.
    prices: Floats
    #: What a unit of excess costs the objective at a price of 1; None if the prices are only estimates.
    worth: float | None


class Moves:
    """The moves' part of any program: the upward parts, and then the downward ones."""

    def __init__(self, model: LinearModel, columns: Ints, low: Floats, high: Floats) -> None:
        table, objective, rows = model.problem.controls, model.problem.objective, model.controls[columns]
        self._scale = table.scale[rows]
        #: The unit of the program's costs.
        self.worth = float(objective.worth[rows].max(initial=1.0))
        effect = model.effects[columns].T * (self._scale * PERCENT)
        self.effects = np.concatenate([effect, -effect], axis=1)
        slope, scales = model.gradient[columns], np.concatenate([self._scale, self._scale])
        prices = np.concatenate([objective.price_up[rows] + slope, objective.price_down[rows] - slope])
        self.cost = prices * scales / self.worth
        self.low = np.maximum(np.concatenate([low, -high]), 0) / scales
        self.high = np.maximum(np.concatenate([high, -low]), 0) / scales
        self.integer = np.concatenate([table.stepped[rows]] * 2)

    def net(self, parts: Floats) -> Floats:
        """Each control's move, in its own unit."""
        up, down = parts.reshape(2, -1)
        return np.asarray((up - down) * self._scale)


class Slacks:
    """One for each constraint that has rows in the model."""

    def __init__(self, model: LinearModel, *, pairing_price: float) -> None:
        constraints, limit = (
            model.problem.constraints,
            np.array(sorted({*model.cuts.limit.tolist()}), np.int64),
        )
        self.effects = -1.0 * (model.cuts.limit[:, None] == limit)
        self.price = np.where(limit >= constraints.pairing.start, pairing_price, 1.0)
        self.usable_tolerance = USABLE_TOLERANCE * PERCENT * constraints.tolerance[limit]


def value_of(model: LinearModel, columns: Ints, moves: Floats) -> float:
    return float(
        model.problem.objective.prices(model.controls[columns], moves, model.gradient[columns]) @ moves
    )


def best_moves(
    model: LinearModel,
    columns: Ints,
    bounds: tuple[Floats, Floats] | None = None,
    *,
    unfinished: bool = False,
) -> Proposal | None:
    """Rows are added until none is missing. An `unfinished` set need not be paired yet."""
    low, high = bounds or (model.low[columns], model.high[columns])
    for _ in range(_MOST_ROUNDS):
        moves = Moves(model, columns, low, high)
        slacks = Slacks(model, pairing_price=1.0 if unfinished else PAIRING_PRICE)
        variables = {
            "moves": Variables(moves.cost, moves.low, moves.high, moves.integer),
            "within": Variables(_PRICE_WITHIN * slacks.price, 0.0, slacks.usable_tolerance),
            "beyond": Variables(PRICE_BEYOND * slacks.price, 0.0, np.inf),
        }
        effects = {"moves": moves.effects, "within": slacks.effects, "beyond": slacks.effects}
        program = Program(variables, [Rows(effects, -model.constant * PERCENT)])
        optimum = minimise(program, model.problem.clock, gap=_GAP)
        if optimum.x is None:
            return None
        prediction = model.predict(columns, moves.net(program.values(optimum.x, "moves")))
        if not model.learn(prediction):
            break
    if optimum.prices is None:
        prices = (prediction.excess[model.cuts.limit[: len(program.upper)]] > 0).astype(float)
        worth = None
    else:
        prices, worth = optimum.prices / PRICE_BEYOND, moves.worth * PRICE_BEYOND * PERCENT
    return Proposal(prediction, value_of(model, columns, prediction.moves), prices, worth)
