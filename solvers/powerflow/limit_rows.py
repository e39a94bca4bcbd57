"""Limits as the rows of a linear model. A flow's row is named by an end, a unit and a direction.

A flow limit is a circle in (P, Q), so its rows are tangents  Re(S·conj(direction)) ≤ rating.
"""

from dataclasses import dataclass

import numpy as np

from gridmend.solvers.arrays import Complexes, Floats, Ints
from gridmend.solvers.linalg.kernel import (
    InComplexes,
    InFloats,
    InFloats3,
    InInts,
    OutComplexes,
    OutFloats,
    OutFloats3,
    OutInts,
    kernel,
)
from gridmend.solvers.network.ratings import AMPERES, MW
from gridmend.solvers.powerflow.limits import VOLTAGE_WEIGHT, Limits
from gridmend.solvers.powerflow.sensitivity import Linearisation

#: Tangents this close, in radians, are one row.
_SAME_DIRECTION = 0.01


@dataclass(frozen=True, eq=False)
class Cuts:
    """Which rows a model has. They hold at any point, so one model can lend them to the next."""

    limit: Ints
    side: Ints
    unit: Ints
    direction: Complexes

    @property
    def _columns(self) -> tuple[Ints, Ints, Ints, Complexes]:
        return self.limit, self.side, self.unit, self.direction

    def __len__(self) -> int:
        return len(self.limit)

    def __getitem__(self, rows: np.ndarray) -> "Cuts":
        return Cuts(self.limit[rows], self.side[rows], self.unit[rows], self.direction[rows])

    def __add__(self, other: "Cuts") -> "Cuts":
        if not (len(self.limit) and len(other.limit)):
            return self if len(self.limit) else other
        joined: list[np.ndarray] = [
            np.concatenate(pair) for pair in zip(self._columns, other._columns, strict=True)
        ]
        return Cuts(*joined)

    def without(self, other: "Cuts") -> "Cuts":
        if not (len(self.limit) and len(other.limit)):
            return self
        rows = np.empty(len(self.limit), np.int64)
        count = _unmatched(*self._columns, *other._columns, rows)
        return self if count == len(rows) else self[rows[:count]]


NO_CUTS = Cuts(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, complex))


def tangents(limits: Limits, limit: Ints, flow_pu: Complexes, vm: Floats) -> Cuts:
    """A row for each of these limits: for a branch its most loaded one, in the direction of its flow."""
    side, unit = np.zeros((2, len(limit)), np.int64)
    direction, branches = np.ones(len(limit), complex), limits.network.branches
    ends = branches.from_idx, branches.to_idx
    _tangents(limit, *ends, limits.weight, flow_pu.ravel(), vm, side, unit, direction)
    return Cuts(limit, side, unit, direction)


@dataclass(frozen=True, eq=False)
class Slopes:
    """Some rows at one solution, and their first derivatives."""

    excess: Floats
    #: (buses, 2, rows): by the active and the reactive injection at each bus, per unit.
    by_injection: Floats
    #: The branch end (2·branch + side) whose flow a row bounds; -1 for a row that bounds none.
    end: Ints
    #: A change ΔS of that flow changes the row by Re(ΔS·by_flow).
    by_flow: Complexes


def limit_slopes(limits: Limits, at: Linearisation, cuts: Cuts, excess: Floats) -> Slopes:
    """One transposed solve for each row. `excess` is of every limit, at the same solution."""
    solution, branches = at.solution, at.solution.network.branches
    seeds, excess = at.seeds(len(cuts)), excess[cuts.limit]
    end, by_flow = np.empty(len(cuts), np.int64), np.zeros(len(cuts), complex)
    _seed(
        *(cuts.limit, cuts.side, cuts.unit, cuts.direction),
        *(limits.per_rating, limits.weight, limits.allowance),
        *(branches.from_idx, branches.to_idx, solution.equations.circuit.branch_y.ravel()),
        *(solution.flow_pu.ravel(), solution.state.vm, seeds, excess, end, by_flow),
    )
    return Slopes(excess, at.multipliers(seeds), end, by_flow)


@kernel
def _unmatched(
    limit: InInts,
    side: InInts,
    unit: InInts,
    direction: InComplexes,
    their_limit: InInts,
    their_side: InInts,
    their_unit: InInts,
    their_direction: InComplexes,
    rows: OutInts,
) -> int:
    count = 0
    for k in range(len(limit)):
        is_new = True
        for j in range(len(their_limit)):
            if limit[k] == their_limit[j] and side[k] == their_side[j] and unit[k] == their_unit[j]:
                is_new &= abs(direction[k] - their_direction[j]) >= _SAME_DIRECTION
        rows[count], count = k, count + is_new
    return count


@kernel
def _tangents(
    limit: InInts,
    from_idx: InInts,
    to_idx: InInts,
    weight: InFloats3,
    flow: InComplexes,
    vm: InFloats,
    side: OutInts,
    unit: OutInts,
    direction: OutComplexes,
) -> None:
    for k in range(len(limit)):
        branch, worst = limit[k], -1.0
        for end in range(2 if branch < len(from_idx) else 0):
            for quantity in range(3):
                counted = (
                    complex(flow[2 * branch + end].real, 0) if quantity == MW else flow[2 * branch + end]
                )
                size = abs(counted)
                loading = (
                    size / vm[to_idx[branch] if end else from_idx[branch]] if quantity == AMPERES else size
                )
                if loading * weight[branch, end, quantity] > worst:
                    worst, side[k], unit[k] = loading * weight[branch, end, quantity], end, quantity
                    direction[k] = counted * (1 / size) if size else 1.0


@kernel
def _seed(
    limit: InInts,
    side: InInts,
    unit: InInts,
    direction: InComplexes,
    per_rating: InFloats,
    weight: InFloats3,
    allowance: InFloats,
    from_idx: InInts,
    to_idx: InInts,
    branch_y: InComplexes,
    flow: InComplexes,
    vm: InFloats,
    seeds: OutFloats3,
    excess: OutFloats,
    end: OutInts,
    by_flow: OutComplexes,
) -> None:
    """Each row's derivatives by the state. Those of a flow are as in `Solution.flow_derivatives`."""
    for k in range(len(limit)):
        if limit[k] >= len(from_idx):
            is_minimum, bus = divmod(limit[k] - len(from_idx), len(vm))
            seeds[bus, 1, k], end[k] = VOLTAGE_WEIGHT * (1 - 2 * is_minimum), -1
            continue
        branch, end[k] = limit[k], 2 * limit[k] + side[k]
        own, far = (to_idx[branch], from_idx[branch]) if side[k] else (from_idx[branch], to_idx[branch])
        per_volt = 1 / vm[own] if unit[k] == AMPERES else 0.0
        per_limit = per_rating[branch] * weight[branch, side[k], unit[k]] * (per_volt if per_volt else 1.0)
        by_flow[k] = direction[k].conjugate() * per_limit
        shunted = (branch_y[4 * branch + 3 * side[k]].conjugate() * by_flow[k]) * (vm[own] * vm[own])
        loading = flow[end[k]] * by_flow[k]
        through = loading - shunted
        seeds[own, 0, k] -= through.imag
        seeds[own, 1, k] += (2 * shunted.real + through.real) / vm[own] - loading.real * per_volt
        seeds[far, 0, k] += through.imag
        seeds[far, 1, k] += through.real / vm[far]
        excess[k] = loading.real - 1 - allowance[branch]
