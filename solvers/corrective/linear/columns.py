"""The columns of a linear model: what a unit move of each control injects, and how far it can go.

A move is measured from a control's neutral value, so zero means "no action" even at a point where
the control has been moved.
"""

import numpy as np

from gridmend.solvers.arrays import Complexes, Floats, Ints
from gridmend.solvers.controls.table import Controls, split
from gridmend.solvers.corrective.problem.objective import Objective
from gridmend.solvers.corrective.problem.statement import OperatingPoint
from gridmend.solvers.linalg.kernel import (
    InComplexes,
    InFloats,
    InFloats3,
    InInts,
    OutComplexes,
    OutFloats2,
    kernel,
)
from gridmend.solvers.powerflow.limit_rows import Slopes


class ControlColumns:
    """At one point, for these `controls`, which are in rising order and include the point's own."""

    def __init__(self, table: Controls, point: OperatingPoint, controls: Ints) -> None:
        self._table, self._controls, self._at = table, controls, point.linearisation
        moved, values = split(point.setting)
        #: The columns of the point's own controls.
        self.moved = np.searchsorted(controls, moved)
        present, (reach_down, reach_up) = table.neutral[controls], np.empty((2, len(controls)))
        present[self.moved] = values
        entries: list[tuple[np.ndarray, ...]] = [(np.empty(0, np.int64),) * 3 + (np.empty(0, complex),)]
        for kind, run in table.by_kind(controls):
            own = kind.columns(self._at, table.element_idx[controls[run]])
            end = np.full(len(own.control), -1) if own.end is None else own.end
            entries.append((own.control + run.start, own.bus_idx, end, own.injection_pu))
            reach_down[run], reach_up[run] = own.reach_down, own.reach_up
            if own.present is not None:
                present[run] = own.present
        self._column, self._bus, self._end, self._injection = map(np.concatenate, zip(*entries, strict=True))
        self._within_branch = np.flatnonzero(self._end >= 0)
        #: The value from which each control's move counts.
        self.anchor = present.copy()
        self.anchor[self.moved] = table.neutral[moved]
        #: Each control's move at this point, and the bounds on its move.
        self.move = present - self.anchor
        nearest, farthest = present - reach_down, present + reach_up
        low, high = table.bounds(controls, moved)
        self.low = np.minimum(np.maximum(low, nearest), farthest) - self.anchor
        self.high = np.minimum(np.maximum(high, nearest), farthest) - self.anchor

    def response(self, step: Floats) -> tuple[Complexes, Complexes, Floats]:
        """To this change of every control: Δθ + j·ΔV, the branches' flows, and each island's pickup."""
        solution = self._at.solution
        at_buses = np.zeros(len(solution.state.v), complex)
        _add_injections(self._column, self._bus, self._injection, step, at_buses)
        change, pickup_pu = self._at.respond(at_buses)
        flow_pu = self._at.flow_change(change)
        flow_pu += solution.flow_pu
        if len(self._within_branch):
            _add_injections(self._column, self._end, self._injection, -step, flow_pu.ravel())
        return change, flow_pu, pickup_pu

    def add_sensitivities(self, slopes: Slopes, rows: Ints, effects: Floats) -> None:
        """Eq. 32, to these `rows` of an array of (controls, rows)."""
        entries = self._column, self._bus, self._end, self._injection
        _add_products(slopes.by_injection, slopes.end, slopes.by_flow, *entries, rows, effects)

    def gradient(self, objective: Objective) -> Floats:
        """Of the part of the objective that depends on the state: eq. 31."""
        if objective.of_state is None:
            return np.zeros(len(self._controls))
        by_bus, by_unit = objective.multipliers(self._at)
        price = by_bus[self._bus]
        if objective.of_state == "losses":
            price[self._within_branch, 0] -= self._at.solution.network.base_mva
        own = self._controls[self._column]
        units = np.flatnonzero(self._table.moves_unit[own])
        price[units, 0] += by_unit[self._table.element_idx[own[units]]]
        worth = price[:, 0] * self._injection.real + price[:, 1] * self._injection.imag
        return np.bincount(self._column, worth, len(self._controls)).astype(float)


@kernel
def _add_injections(
    column: InInts, place: InInts, injection: InComplexes, step: InFloats, out: OutComplexes
) -> None:
    for e in range(len(column)):
        if step[column[e]] != 0 and place[e] >= 0:
            out[place[e]] += injection[e] * step[column[e]]


@kernel
def _add_products(
    multipliers: InFloats3,
    end_of_row: InInts,
    by_flow: InComplexes,
    column: InInts,
    bus: InInts,
    end: InInts,
    injection: InComplexes,
    rows: InInts,
    out: OutFloats2,
) -> None:
    """An injection that stands for a change within a branch also changes that branch's own flow."""
    for e in range(len(column)):
        p, q, j, i = injection[e].real, injection[e].imag, np.uint64(column[e]), np.uint64(bus[e])
        for k in range(len(rows)):
            out[j, np.uint64(rows[k])] += multipliers[i, 0, k] * p + multipliers[i, 1, k] * q
        for k in range(len(rows) if end[e] >= 0 else 0):
            if end_of_row[k] == end[e]:
                out[j, rows[k]] -= (injection[e] * by_flow[k]).real
