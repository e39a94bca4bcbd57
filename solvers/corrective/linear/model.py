"""The linear model of the constraints around one AC point (eq. 32 and 34).

Rows exist only for the constraints that matter. The model starts with the violated ones; a proposed
move is then run through one forward solve, and each constraint that it would break gains a row.
A move that turns or reverses a flow adds another tangent to that branch's limit.
"""

from dataclasses import dataclass

import numpy as np

from gridmend.solvers.arrays import Complexes, Floats, Ints
from gridmend.solvers.controls.table import Setting
from gridmend.solvers.corrective.linear.columns import ControlColumns
from gridmend.solvers.corrective.problem.constraints import Response
from gridmend.solvers.corrective.problem.statement import USABLE_TOLERANCE, OperatingPoint, Problem
from gridmend.solvers.linalg.kernel import (
    InFloats,
    InInts,
    OutInts,
    kernel,
)
from gridmend.solvers.powerflow.limit_rows import NO_CUTS, Cuts, tangents

#: Each row costs a transposed solve and slows every program, so they come a few at a time.
_ROWS_AT_ONCE, _MOST_ROWS, _MOST_ROWS_LENT = 16, 160, 48
#: Missing rows are added if one hides this much excess, and together they hide this share of the violation.
_NOTICEABLE_EXCESS, _NOTICEABLE_SHARE = 1e-4, 0.05
#: A row within this much of its bound is likely to matter at the next point too.
_TIGHT_EXCESS = 0.005
#: Of a control's scale: a step small enough for the flows to be linear in it.
_PROBE = 1e-3


@dataclass(frozen=True, eq=False)
class Prediction:
    """The first-order state after some moves."""

    columns: Ints
    moves: Floats
    change: Complexes
    flow_pu: Complexes
    excess: Floats
    violation: float


class LinearModel:
    """excess ≈ constant + matrix·move, for the `controls` given, which must include the point's own."""

    def __init__(self, problem: Problem, point: OperatingPoint, controls: Ints, cuts: Cuts = NO_CUTS) -> None:
        self.problem, self.point, self.controls, self.at = problem, point, controls, point.linearisation
        self._columns = columns = ControlColumns(problem.controls, point, controls)
        self.moved, self.move, self.anchor = columns.moved, columns.move, columns.anchor
        self.low, self.high = columns.low, columns.high
        self.gradient = columns.gradient(problem.objective)
        self.cuts, self.constant = NO_CUTS, np.empty(0)
        #: (controls, rows): the matrix, laid out so that each control's column is in one piece.
        self.effects = np.empty((len(controls), 0))
        self._curvature: dict[int, float] = {}
        violated = np.flatnonzero(point.excess > 0)
        worst = violated[np.argsort(-point.excess[violated], kind="stable")[:_ROWS_AT_ONCE]]
        if len(always := problem.constraints.always_watched):
            worst = np.union1d(worst, always)
        own = self._tangents_at(worst, point)
        self._add_rows(own + cuts.without(own))

    @property
    def matrix(self) -> Floats:
        return self.effects.T

    @property
    def excess(self) -> Floats:
        """Of each row, at the model's own point."""
        return self._row_excess(self.moved, self.move[self.moved])

    @property
    def usable_tolerance(self) -> Floats:
        """Of each row."""
        return USABLE_TOLERANCE * self.problem.tolerance[self.cuts.limit]

    def predict(self, columns: Ints, moves: Floats) -> Prediction:
        """With these moves, and every other control back at its neutral value."""
        problem, solution = self.problem, self.point.solution
        step = -self.move
        step[columns] += moves
        change, flow_pu, pickup_pu = self._columns.response(step)
        response = Response(
            solution, self.controls, step, flow_pu, solution.state.vm + change.imag, pickup_pu
        )
        excess = problem.constraints.predicted(self.point.excess, response)
        violation = problem.summary(excess)[0]
        return Prediction(columns, moves, change, flow_pu, excess, violation)

    def loss_curvature(self, columns: Ints) -> Floats:
        """Second derivatives of the losses Σ r·|S|², in MW, by each control on its own."""
        solution, scale = self.point.solution, self.problem.controls.scale[self.controls]
        resistance = np.maximum(solution.network.branches.r_pu, 0) * solution.network.base_mva
        for column in set(columns.tolist()) - self._curvature.keys():
            step, both = np.zeros(len(self.controls)), np.union1d(self.moved, column)
            step[column] = _PROBE * scale[column]
            change = self.predict(both, (self.move + step)[both]).flow_pu[:, 0] - solution.flow_pu[:, 0]
            self._curvature[column] = 2 * resistance @ np.abs(change / step[column]) ** 2
        return np.array([self._curvature[column] for column in columns.tolist()])

    def learn(self, prediction: Prediction) -> bool:
        """Add rows for the constraints that the model makes too light of. False if there are none."""
        if len(self.cuts) >= _MOST_ROWS:
            return False
        worst = np.empty(_ROWS_AT_ONCE, np.int64)
        known = self._row_excess(prediction.columns, prediction.moves)
        count, missed = _most_missed(prediction.excess, self.cuts.limit, known, worst)
        if not count or missed < _NOTICEABLE_SHARE * prediction.violation:
            return False
        vm_pu = self.point.solution.state.vm + prediction.change.imag
        new = tangents(self.problem.limits, worst[:count], prediction.flow_pu, vm_pu).without(self.cuts)
        self._add_rows(new)
        return len(new) > 0

    def watch(self, limit: Ints, point: OperatingPoint) -> None:
        """Add rows for the first of these constraints, with tangents where another point has their flows."""
        self._add_rows(self._tangents_at(limit[:_ROWS_AT_ONCE], point).without(self.cuts))

    def setting(self, prediction: Prediction) -> Setting:
        """The set values that make the predicted moves."""
        table, order = self.problem.controls, np.argsort(prediction.columns)
        columns = prediction.columns[order]
        rows, moves = self.controls[columns], prediction.moves[order]
        to, step = self.anchor[columns] + moves, moves - self.move[columns]
        for kind, run in table.by_kind(rows):
            to[run] = kind.settle(
                self.at, table.element_idx[rows[run]], step[run], to[run], prediction.change
            )
        to = np.clip(np.where(table.stepped[rows], np.rint(to), to), table.low[rows], table.high[rows])
        return dict(zip(rows.tolist(), to.tolist(), strict=True))

    def tight_cuts(self, prediction: Prediction) -> Cuts:
        """The rows that are worth lending to a model near the predicted point."""
        excess = self._row_excess(prediction.columns, prediction.moves)
        count = min(_MOST_ROWS_LENT, (excess > -_TIGHT_EXCESS).sum())
        return self.cuts[np.sort(np.argsort(-excess, kind="stable")[:count])]

    def _row_excess(self, columns: Ints, moves: Floats) -> Floats:
        return self.constant + moves @ self.effects[columns]

    def _tangents_at(self, limit: Ints, point: OperatingPoint) -> Cuts:
        return tangents(self.problem.limits, limit, point.solution.flow_pu, point.solution.state.vm)

    def _add_rows(self, cuts: Cuts) -> None:
        if not len(cuts):
            return
        known, excess = len(self.cuts), self.point.excess[cuts.limit]
        effects = np.zeros((len(self.controls), known + len(cuts)))
        effects[:, :known] = self.effects
        for rows, slopes in self.problem.constraints.slopes(self.at, cuts, self.point.excess):
            if slopes.through_grid:
                excess[rows] = slopes.through_grid.excess
                self._columns.add_sensitivities(slopes.through_grid, known + rows, effects)
            elif slopes.by_control is not None:
                effects[:, known + rows] = slopes.by_control[:, self.controls].T
        constant = excess - self.move[self.moved] @ effects[self.moved, known:]
        self.cuts, self.effects = self.cuts + cuts, effects
        self.constant = np.concatenate([self.constant, constant])


def whole_model(problem: Problem, point: OperatingPoint, cuts: Cuts = NO_CUTS) -> LinearModel:
    """With a column for every control."""
    return LinearModel(problem, point, np.arange(len(problem.controls)), cuts)


@kernel
def _most_missed(excess: InFloats, limit: InInts, of_row: InFloats, worst: OutInts) -> tuple[int, float]:
    """Fills `worst` with the constraints whose rows hide most. Returns how many, and all that is hidden."""
    count, total, amounts = 0, 0.0, np.empty(len(worst))
    for k in range(len(excess)):
        if excess[k] <= _NOTICEABLE_EXCESS:
            continue
        missed, place = excess[k], count
        for row in range(len(limit)):
            if limit[row] == k:
                missed = min(missed, excess[k] - of_row[row])
        total += missed
        if missed < _NOTICEABLE_EXCESS:
            continue
        while place and missed > amounts[place - 1]:
            if place < len(worst):
                worst[place], amounts[place] = worst[place - 1], amounts[place - 1]
            place -= 1
        if place < len(worst):
            worst[place], amounts[place], count = k, missed, min(count + 1, len(worst))
    return count, total
