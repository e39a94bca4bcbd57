"""Bound what two lost lines do together from what each does alone, by its own AC power flow.

In a DC power flow the effects of outages a and b add up, each scaled by how much the other has changed the
flow that it interrupts. If b changes a's flow by the share ρa, the scale of a's effect differs from 1 by at
most (ρa + ρa·ρb)/(1 − ρa·ρb). The bound takes that sum, and adds an allowance for each way in which the AC
equations depart from it: their curvature, and reactive limits that only the two together reach.

The allowances are not proven. They are tested against full sweeps, and whatever is far from linear is solved.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridmend.solvers.arrays import Bools, Floats, Ints
from gridmend.solvers.linalg.kernel import InFloats, kernel
from gridmend.solvers.network.outages import Outage
from gridmend.solvers.powerflow.limits import VOLTAGE_WEIGHT
from gridmend.solvers.powerflow.solution import Solution
from gridmend.solvers.screening.sweep import Impact, Sweep

#: Each term that is an estimate counts this many times.
_SAFETY = 2.0
#: A pair is solved if either outage changes the other's flow by more than this share.
_MOST_COUPLING = 0.5
#: Or if the two move one voltage by more than this in sum, which may be the way to a collapse.
_DEEPEST_CHANGE_PU = 0.1
#: Each effect may grow by up to this share, in full where both move some voltage by `_OVERLAP_PU`.
_CURVATURE, _OVERLAP_PU = 0.2, 0.004
#: Far above any bus's own admittance, and low enough for that to be read from the inverse.
_STIFFNESS = 1e7


@dataclass(frozen=True, eq=False)
class Alone:
    """What one line's loss does. It has a power flow."""

    impact: Impact
    rows: Ints  # its branches
    live: Bools  # (buses,)
    apart: int  # how many buses it cuts off
    #: (limits,) how far it moves each, in severity and whatever the direction.
    moves: Floats
    #: (limits,) the excess up to which a pair with this outage adds nothing to it.
    allowed: Floats
    #: (groups,) the change of reactive output. NaN for a group that goes dark.
    reactive_pu: Floats


class PairBound:
    def __init__(self, sweep: Sweep) -> None:
        self._sweep, self._before, limits = sweep, sweep.before, sweep.limits
        self._excess = limits.excess(sweep.before)
        #: (branches, 2 ends) severity for each unit of flow
        self._per_flow = limits.per_rating[:, None] * limits.weight.max(axis=2)
        counted = np.ones(len(limits), bool) if limits.unmonitored is None else ~limits.unmonitored
        self._counted, r = counted.astype(float), sweep.before.equations.regulation
        self._groups = sweep.before.state.q_pu - r.middle, r.half_range, _voltage_per_reactive(sweep.before)

    def alone(self, outages: Sequence[Outage], impact: Impact) -> Alone:
        before, limits, flows = self._before, self._sweep.limits, impact.flows
        assert flows is not None
        # Automatons may have parted buses, which adds buses and couplers at the end.
        vm, live = flows.vm[: len(before.state.vm)], flows.live[: len(before.state.vm)]
        rows, branches = np.array([outage.row for outage in outages]), before.network.branches
        change, count = flows.flow_pu[: len(branches)] - before.flow_pu, len(branches)
        of_flows = np.maximum(
            (np.abs(change) * self._per_flow).max(axis=1), np.abs(impact.excess - self._excess)[:count]
        )
        of_voltages = VOLTAGE_WEIGHT * np.abs(vm - before.state.vm) * live
        grown = impact.excess + limits.tolerance + self._sweep.worsening_tolerance
        allowed = np.where(impact.excess > limits.tolerance, grown, limits.tolerance)
        # What is out or dark after one outage is so after both.
        allowed[np.r_[rows, count + np.flatnonzero(~np.tile(live, 2))]] = np.inf
        ends, r = np.c_[branches.from_idx, branches.to_idx].ravel(), before.equations.regulation
        by_bus = np.where(live, np.bincount(ends, change.imag.ravel(), len(vm)), np.nan)
        reactive_pu = np.bincount(r.source_group, by_bus[r.source_bus_idx]).astype(float)
        moves = np.r_[of_flows, of_voltages, of_voltages]
        return Alone(impact, rows, live, self._apart(rows), moves, allowed, reactive_pu)

    def adds_nothing(self, a: Alone, b: Alone) -> bool:
        """Whether every limit stays within what one of the two allows, and nothing more is cut off."""
        coupling_a, coupling_b = self._coupling(a, b), self._coupling(b, a)
        if max(coupling_a, coupling_b) > _MOST_COUPLING or (a.apart and b.apart):
            return False
        both = coupling_a * coupling_b
        growth = _SAFETY * (coupling_a + both) / (1 - both), _SAFETY * (coupling_b + both) / (1 - both)
        of_a = a.impact.excess, a.moves, a.allowed, a.reactive_pu
        of_b = b.impact.excess, b.moves, b.allowed, b.reactive_pu
        if not _is_within(
            self._excess, self._counted, self._per_flow.ravel(), *self._groups, *of_a, *of_b, *growth
        ):
            return False
        return self._apart(np.r_[a.rows, b.rows]) == a.apart + b.apart

    def _coupling(self, own: Alone, other: Alone) -> float:
        """The share by which the other outage changes the flow that this one interrupts."""
        assert other.impact.flows is not None
        was, now = self._before.flow_pu[own.rows], other.impact.flows.flow_pu[own.rows]
        return float(np.abs(now - was).max() / (np.abs(was).max() + 1e-9))

    def _apart(self, rows: Ints) -> int:
        """A line of a lesser island counts as cutting something off, since that is not looked into."""
        island = self._before.islands.of_bus[self._before.network.branches.from_idx[rows]]
        is_on = self._before.islands.branch_on[rows]
        cut = rows[is_on & (island == 0)]
        return len(self._sweep.compensator.separation.cut_off(cut)) + int((is_on & (island > 0)).sum())


def _voltage_per_reactive(before: Solution) -> Floats:
    """(groups,) how far a group's voltage falls for each unit of reactive power that it lacks."""
    r, buses = before.equations.regulation, before.equations.regulation.source_bus_idx
    # Every group that holds a voltage is taken to hold that of its own buses.
    own_slot = before.equations.circuit.pattern.symbolic.slots(buses, buses)
    local = replace(
        r,
        source_slot=own_slot,
        source_share=np.ones(len(buses)),
        stiffness=np.full(len(r.bus_idx), _STIFFNESS),
    )
    inverse = replace(before.equations, regulation=local).factorise(before.state).inverse_blocks(buses, buses)
    admittance = 1 / inverse[:, 3] - _STIFFNESS * (before.state.limit == 0)[r.source_group]
    per_group = np.zeros(len(r.bus_idx))
    np.maximum.at(per_group, r.source_group, 1 / np.maximum(np.abs(admittance), 1e-3))
    return per_group


@kernel
def _is_within(
    excess: InFloats,
    counted: InFloats,
    per_flow: InFloats,
    offset: InFloats,
    half_range: InFloats,
    voltage_per_reactive: InFloats,
    excess_a: InFloats,
    moves_a: InFloats,
    allowed_a: InFloats,
    reactive_a: InFloats,
    excess_b: InFloats,
    moves_b: InFloats,
    allowed_b: InFloats,
    reactive_b: InFloats,
    growth_a: float,
    growth_b: float,
) -> bool:
    branches, overlap = len(per_flow) // 2, 0.0
    for k in range(branches, (len(excess) + branches) // 2):
        if moves_a[k] + moves_b[k] > VOLTAGE_WEIGHT * _DEEPEST_CHANGE_PU:
            return False
        overlap = max(overlap, min(moves_a[k], moves_b[k]))
    curvature = _CURVATURE * min(overlap / (VOLTAGE_WEIGHT * _OVERLAP_PU), 1.0)
    growth_a, growth_b = growth_a + curvature, growth_b + curvature

    # What a group would have to give beyond its range moves voltages and flows, and could do so anywhere.
    lacking, sag = 0.0, 0.0
    for g in range(len(offset)):
        wanted = abs(offset[g] + reactive_a[g] + reactive_b[g])
        unsure = growth_a * abs(reactive_a[g]) + growth_b * abs(reactive_b[g])
        beyond = _SAFETY * min(
            wanted + unsure - half_range[g], min(abs(reactive_a[g]), abs(reactive_b[g])) + unsure
        )
        if beyond > 0:
            lacking, sag = max(lacking, beyond), max(sag, beyond * voltage_per_reactive[g])
    if sag > _DEEPEST_CHANGE_PU:
        return False

    for k in range(len(excess)):
        if k < branches:
            bound = min(excess_a[k] + moves_b[k], excess_b[k] + moves_a[k])
            bound += sag + lacking * max(per_flow[2 * k], per_flow[2 * k + 1])
        else:
            bound = excess_a[k] + excess_b[k] - excess[k] + VOLTAGE_WEIGHT * sag
        bound += growth_a * moves_a[k] + growth_b * moves_b[k] + min(moves_a[k], moves_b[k])
        if counted[k] and bound > max(allowed_a[k], allowed_b[k]):
            return False
    return True
