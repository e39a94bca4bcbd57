"""The residual of the largest island's power-flow equations, for eight contingencies at once.

These are the equations of `powerflow.equations`, with the balance of `powerflow.balance` and the reactive
limits of `powerflow.regulation`. Buses are numbered by pivot. Those of other islands keep a residual of zero.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridmend.solvers.arrays import Complexes, Floats, Ints
from gridmend.solvers.linalg.kernel import (
    InComplexes,
    InFloats,
    InFloats2,
    InIndex,
    InInts,
    OutFloats2,
    kernel,
)
from gridmend.solvers.linalg.lanes import LANES, any_lane, in_lanes, load, spread, store, where, zero_lanes
from gridmend.solvers.linalg.shared_factors import reordered_rows
from gridmend.solvers.powerflow.regulation import SWITCH_TOLERANCE_PU, Regulation
from gridmend.solvers.powerflow.solution import Solution

#: Rows of `Mismatch.outcome`.
SQUARED_ERROR, SWITCHED, HOLDING, UNMET = range(4)
_BALANCED_PU, _MOST_PASSES = 1e-11, 50


@dataclass(frozen=True, eq=False)
class Supply:
    """What the loss of units changes. The names are those of `Regulation`."""

    running: Floats  # (units,) 1 or 0
    source_middle: Floats
    middle: Floats
    half_range: Floats
    setpoints: Floats
    #: The reactive limits to start from.
    limit: Ints


class Mismatch:
    def __init__(
        self, before: Solution, r: Regulation, intact: Supply, order: np.ndarray, rank: np.ndarray
    ) -> None:
        equations, units, main = before.equations, before.network.generators, before.islands.of_bus == 0
        pattern, b = equations.circuit.pattern, equations.balancing
        self._rank = rank
        row_start, entries = reordered_rows(pattern.row_start, order, main)
        fixed_pu = (equations.fixed_pu * main)[order]
        self._grid = row_start, rank[pattern.column[entries]], equations.circuit.y[entries], fixed_pu

        self._units = on = np.flatnonzero(b.island == 0)
        fixed_q = units.q_mvar * (r.unit_group < 0) / before.network.base_mva
        self._balancing = (
            rank[units.bus_idx[on]],
            b.scheduled[on],
            b.weight[on],
            b.low[on],
            b.high[on],
            fixed_q[on],
        )

        groups = np.flatnonzero(main[r.bus_idx])
        sources = np.argsort(r.source_group, kind="stable")
        first_source = np.searchsorted(r.source_group[sources], np.arange(len(r.bus_idx) + 1))
        self._regulation = (
            groups,
            first_source,
            sources,
            rank[r.source_bus_idx],
            r.source_share,
            rank[r.bus_idx],
            r.stiffness,
        )
        self._running = in_lanes(intact.running[on])
        self._ranges = _ranges(intact, in_lanes)
        self._supplies = [intact] * LANES
        #: (groups, LANES) +1 at the reactive maximum, −1 at the minimum, else 0; and the reactive output.
        self.limit, self.q_pu = in_lanes(intact.limit), in_lanes(before.state.q_pu)
        self._drawn = zero_lanes(len(r.source_group))
        #: The largest mismatch squared, whether groups have just switched, how many hold a voltage,
        #: and what the units cannot give.
        self.outcome = zero_lanes(4)
        self.residual = zero_lanes(2 * len(main) + 1)
        self._cuts: dict[int, tuple[np.ndarray, Complexes, np.ndarray]] = {}

    def begin(self, lane: int, supply: Supply, cut_ends: Ints, cut_y: Complexes, dark: Ints) -> None:
        """Each cut branch has two ends and four admittances."""
        if supply is not self._supplies[lane]:
            self._supplies[lane], self._running[:, lane] = supply, supply.running[self._units]
            for rows, values in zip(self._ranges, _ranges(supply, np.asarray), strict=True):
                rows[:, lane] = values
        self.limit[:, lane] = supply.limit
        self._cuts[lane] = self._rank[cut_ends], cut_y, self._rank[dark]

    def evaluate(self, v: Floats, vm: Floats, switch_below_pu: float) -> None:
        """In a lane with less mismatch than that, groups reach and leave their limits."""
        x = self.residual
        _draw(*self._grid, v, x)
        _supply(*self._balancing, self._running, vm, x, self.outcome)
        for lane, cut in self._cuts.items():
            _cut(*cut, lane, v, x)
        written = self.limit, self.q_pu, self._drawn, x, self.outcome
        _regulate(*self._regulation, *self._ranges, vm, switch_below_pu, *written)


def _ranges(supply: Supply, each: Callable[[Floats], Floats]) -> tuple[Floats, Floats, Floats, Floats]:
    return each(supply.source_middle), each(supply.middle), each(supply.half_range), each(supply.setpoints)


@kernel
def _draw(
    row_start: InIndex, column: InIndex, y: InComplexes, fixed: InComplexes, v: InFloats2, x: OutFloats2
) -> None:
    for i in range(len(fixed)):
        real, imag = spread(0.0), spread(0.0)
        for e in range(row_start[i], row_start[i + 1]):
            a, b = load(v, 2 * column[e]), load(v, 2 * column[e] + 1)
            real += y[e].real * a - y[e].imag * b
            imag += y[e].real * b + y[e].imag * a
        a, b = load(v, 2 * i), load(v, 2 * i + 1)
        store(x, 2 * i, a * real + b * imag - fixed[i].real)
        store(x, 2 * i + 1, b * real - a * imag - fixed[i].imag)


@kernel
def _supply(
    bus: InIndex,
    scheduled: InFloats,
    weight: InFloats,
    low: InFloats,
    high: InFloats,
    fixed_q: InFloats,
    running: InFloats2,
    vm: InFloats2,
    x: OutFloats2,
    outcome: OutFloats2,
) -> None:
    """Each unit gives clip(P + k·weight), where k makes up for the lost units and the extra generation.

    The sum only flattens away from k = 0, so Newton's method from there never overshoots.
    """
    k, unmet = spread(0.0), spread(0.0)
    for _ in range(_MOST_PASSES):
        unmet, slope = load(vm, len(vm) - 1), spread(0.0)
        for u in range(len(bus)):
            wanted = scheduled[u] + k * weight[u]
            unmet -= load(running, u) * min(max(wanted, low[u]), high[u]) - scheduled[u]
            slope += where(wanted > high[u], 0.0, where(wanted < low[u], 0.0, load(running, u) * weight[u]))
        unmet = where(max(unmet, 0.0 - unmet) > _BALANCED_PU, unmet, 0.0)
        change = where(slope > 0, unmet / slope, 0.0)
        if not any_lane(change):
            break
        k += change
    store(outcome, UNMET, unmet)
    for u in range(len(bus)):
        i, given = 2 * bus[u], min(max(scheduled[u] + k * weight[u], low[u]), high[u])
        store(x, i, load(x, i) - load(running, u) * given)
        store(x, i + 1, load(x, i + 1) + (1.0 - load(running, u)) * fixed_q[u])


@kernel
def _cut(ends: InIndex, y: InComplexes, dark: InIndex, lane: int, v: InFloats2, x: OutFloats2) -> None:
    for e in range(len(ends)):
        f, t, own = 2 * ends[e & ~1], 2 * ends[e | 1], 2 * ends[e]
        current = y[2 * e] * complex(v[f, lane], v[f + 1, lane]) + y[2 * e + 1] * complex(
            v[t, lane], v[t + 1, lane]
        )
        power = complex(v[own, lane], v[own + 1, lane]) * current.conjugate()
        x[own, lane] -= power.real
        x[own + 1, lane] -= power.imag
    for i in dark:
        x[2 * i, lane] = x[2 * i + 1, lane] = 0.0


@kernel
def _regulate(
    groups: InInts,
    first_source: InInts,
    sources: InInts,
    source_bus: InIndex,
    share: InFloats,
    group_bus: InIndex,
    stiffness: InFloats,
    source_middle: InFloats2,
    middle: InFloats2,
    half_range: InFloats2,
    setpoint: InFloats2,
    vm: InFloats2,
    switch_below_pu: float,
    limit: OutFloats2,
    q: OutFloats2,
    drawn: OutFloats2,
    x: OutFloats2,
    outcome: OutFloats2,
) -> None:
    """Take the groups' output off the residual, measure it, switch limits, and add the stiff terms."""
    worst = spread(0.0)
    for g in groups:
        total, at = spread(0.0), load(limit, g)
        for e in range(first_source[g], first_source[g + 1]):
            total += load(x, 2 * source_bus[sources[e]] + 1)
        store(q, g, total)
        offset = where(at, at * load(half_range, g), total - load(middle, g))
        for e in range(first_source[g], first_source[g + 1]):
            s = sources[e]
            beyond_middle = load(x, 2 * source_bus[s] + 1) - load(source_middle, s)
            store(drawn, s, beyond_middle)
            store(x, 2 * source_bus[s] + 1, beyond_middle - share[s] * offset)
        off = where(at, 0.0, load(vm, group_bus[g]) - load(setpoint, g))
        worst = max(worst, off * off)
    total = spread(0.0)
    for i in range(len(x) - 3, -1, -2):
        square = load(x, i) * load(x, i) + load(x, i + 1) * load(x, i + 1)
        worst, total = max(worst, square), total + square
    worst = where(total < np.inf, worst, np.inf)
    may_switch, switched, holding = worst < switch_below_pu * switch_below_pu, spread(0.0), spread(0.0)
    for g in groups:
        was, half, offset = load(limit, g), load(half_range, g), load(q, g) - load(middle, g)
        off = load(vm, group_bus[g]) - load(setpoint, g)
        reached = (offset > half + SWITCH_TOLERANCE_PU) - (offset + half < -SWITCH_TOLERANCE_PU)
        kept = where((was * off > SWITCH_TOLERANCE_PU) * (half > 0), 0.0, was)
        at = where(may_switch, where(was, kept, reached), was)
        switched += (at - was) * (at - was)
        holding += 1.0 - at * at
        offset = where(at, at * half, offset)
        store(limit, g, at)
        store(q, g, load(middle, g) + offset)
        pull = where(at, 0.0, stiffness[g] * off) - offset
        for e in range(first_source[g], first_source[g + 1]):
            s = sources[e]
            store(x, 2 * source_bus[s] + 1, load(drawn, s) + share[s] * pull)
    store(outcome, SQUARED_ERROR, worst)
    store(outcome, SWITCHED, switched)
    store(outcome, HOLDING, holding)
