"""Voltage regulation, local and remote, within reactive limits.

The units that hold one bus's voltage form a group. The buses where they stand are its sources,
and each source gives the same fraction of its reactive range, so all reach their limits together.
A group holds its set-point until its summed range is spent, and returns to it when it can.
Where the file gives each source a share of its own, `outer_loops.reactive_sharing` applies that.
A unit that is cut off from the bus that it regulates holds its own bus instead.

In the Jacobian a regulating source keeps its reactive-power row and gains a stiff term
K·share·ΔV(regulated bus). That leaves the pattern and the pivot order alone, whether the group
is local, remote or at a limit. The residual is exact; K only sets how fast it falls.
"""

from dataclasses import dataclass

import numpy as np

from gridmend.solvers.arrays import Bools, Floats, Ints
from gridmend.solvers.linalg.block_lu import BlockFactors
from gridmend.solvers.linalg.block_updates import add_entries
from gridmend.solvers.linalg.kernel import (
    InBools,
    InFloats,
    InInts,
    OutFloats,
    OutInts,
    kernel,
)
from gridmend.solvers.network.islands import Islands
from gridmend.solvers.network.model import Network
from gridmend.solvers.powerflow.pattern import Pattern

# Off the diagonal a stiff term causes pivot growth, so remote groups get a softer one.
_LOCAL_STIFFNESS, _REMOTE_STIFFNESS = 1e10, 1e6
_UNLIMITED_PU = 1e3
SWITCH_TOLERANCE_PU = 1e-6


@dataclass(frozen=True, eq=False)
class Keys:
    """The sources of the groups that split their reactive power by the file's shares. Per unit."""

    source_idx: Ints
    weight: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Regulation:
    """Per unit."""

    unit_group: Ints  # (units,) -1 for a unit that does not regulate
    unit_source: Ints  # (units,) likewise
    unit_middle: Floats  # (units,) middle of the reactive range
    unit_share: Floats  # (units,) of its group's range
    source_bus_idx: Ints  # (sources,)
    source_group: Ints
    source_middle: Floats  # what a source gives when its group is at the middle of its range
    source_share: Floats  # and its share of any more
    source_slot: np.ndarray  # of (source bus, regulated bus)
    bus_idx: Ints  # (groups,) the regulated bus
    leading_unit_idx: Ints  # (groups,) the last unit, whose set-point counts
    is_local: Bools
    stiffness: Floats
    middle: Floats
    half_range: Floats
    keys: Keys | None
    #: The islands in which no unit can hold a voltage.
    uncontrolled_islands: Ints

    def setpoints(self, network: Network) -> Floats:
        return network.generators.v_setpoint_pu[self.leading_unit_idx]

    def unit_q_pu(self, q_pu: Floats) -> Floats:
        """(units,) for these totals of the groups; 0 for a unit that does not regulate."""
        rows, out = np.flatnonzero(self.unit_group >= 0), np.zeros(len(self.unit_group))
        source, middle, share = self.unit_source[rows], self.unit_middle[rows], self.unit_share[rows]
        source_q = self.source_middle + self.source_share * (q_pu - self.middle)[self.source_group]
        offset = source_q - _total(source, middle)
        out[rows] = middle + share * (offset / _total(source, share))[source]
        return out

    def switched(self, limit: Ints, q_pu: Floats, voltage_error_pu: Floats) -> Ints:
        """Each group's next state: +1 at its maximum, -1 at its minimum, 0 holding its set-point."""
        out = limit.copy()
        _switch(self.middle, self.half_range, q_pu, voltage_error_pu, out)
        return out

    def hold(self, setpoints: Floats, limit: Ints, vm: Floats) -> None:
        """Put every bus that holds its own voltage on its set-point, in place."""
        # A kernel does not check its indices.
        if len(limit) != len(self.bus_idx) or (len(limit) and self.bus_idx[-1] >= len(vm)):
            raise ValueError("these equations are of a network with other buses or units than the state")
        _hold(self.bus_idx, self.is_local, setpoints, limit, vm)

    def switch_factors(self, factors: BlockFactors, old: Ints, new: Ints) -> None:
        """Turn the Jacobian's factors for the `old` limits into those for the `new`, in place."""
        change = (self.stiffness * (np.abs(old) - np.abs(new)))[self.source_group]
        sources = change.nonzero()[0]
        buses = self.source_bus_idx[sources], self.bus_idx[self.source_group[sources]]
        add_entries(factors, *buses, change[sources] * self.source_share[sources])


@kernel
def _hold(bus_idx: InInts, is_local: InBools, setpoints: InFloats, limit: InInts, vm: OutFloats) -> None:
    for g in range(len(limit)):
        if is_local[g] and limit[g] == 0:
            vm[bus_idx[g]] = setpoints[g]


@kernel
def _switch(
    middle: InFloats, half_range: InFloats, q: InFloats, voltage_error: InFloats, limit: OutInts
) -> None:
    for g in range(len(limit)):
        if limit[g] == 0 and abs(q[g] - middle[g]) > half_range[g] + SWITCH_TOLERANCE_PU:
            limit[g] = 1 if q[g] > middle[g] else -1
        elif limit[g] * voltage_error[g] > SWITCH_TOLERANCE_PU and half_range[g] > 0:
            limit[g] = 0


def build_regulation(network: Network, pattern: Pattern, islands: Islands) -> Regulation:
    units, n = network.generators, len(network.buses)
    in_reach = islands.of_bus[units.target_bus_idx] == islands.of_bus[units.bus_idx]
    target = np.where(in_reach, units.target_bus_idx, units.bus_idx)
    rows = np.flatnonzero(islands.unit_on & units.regulates)
    at = units.bus_idx[rows]

    # Units at one bus act as one source; the last of them names the regulated bus.
    target_of_bus = np.full(n, -1)
    target_of_bus[at] = target[rows]
    source_bus_idx = np.flatnonzero(target_of_bus >= 0)
    bus_idx, source_group = np.unique(target_of_bus[source_bus_idx], return_inverse=True)
    source = np.searchsorted(source_bus_idx, at)
    group = source_group[source]
    leading_unit_idx = np.empty(len(bus_idx), np.int64)
    leading_unit_idx[group] = rows

    low = np.maximum(units.qmin_mvar[rows] / network.base_mva, -_UNLIMITED_PU)
    high = np.minimum(units.qmax_mvar[rows] / network.base_mva, _UNLIMITED_PU)
    unlimited = units.ignores_q_limits[rows]
    low[unlimited], high[unlimited] = -_UNLIMITED_PU, _UNLIMITED_PU
    middle, half = (high + low) / 2, np.maximum(high - low, 0) / 2
    share = (half + 1e-15) / _total(group, half + 1e-15)[group]
    is_local = _total(source_group, source_bus_idx != bus_idx[source_group]) == 0

    keys = None if is_local.all() else _keys(units.q_share[rows], source, source_group, middle, half)
    controlled = np.bincount(islands.of_bus[at], half, len(islands)) > 0

    unit_group, unit_source = np.full((2, len(units)), -1)
    unit_middle, unit_share = np.zeros((2, len(units)))
    unit_group[rows], unit_source[rows], unit_middle[rows], unit_share[rows] = group, source, middle, share
    return Regulation(
        unit_group=unit_group,
        unit_source=unit_source,
        unit_middle=unit_middle,
        unit_share=unit_share,
        source_bus_idx=source_bus_idx,
        source_group=source_group,
        source_middle=_total(source, middle),
        source_share=_total(source, share),
        source_slot=pattern.symbolic.slots(source_bus_idx, bus_idx[source_group]),
        bus_idx=bus_idx,
        leading_unit_idx=leading_unit_idx,
        is_local=is_local,
        stiffness=np.where(is_local, _LOCAL_STIFFNESS, _REMOTE_STIFFNESS),
        middle=_total(group, middle),
        half_range=_total(group, half),
        keys=keys,
        uncontrolled_islands=np.flatnonzero(~controlled),
    )


def _keys(q_share: Floats, source: Ints, source_group: Ints, middle: Floats, half: Floats) -> Keys | None:
    """From the regulating units' columns. A group needs several sources, and a share for each."""
    weight = _total(source, q_share)
    is_keyed = (np.bincount(source_group) > 1) & (_total(source_group, ~(weight > 0)) == 0)
    keyed = np.flatnonzero(is_keyed[source_group])
    if not len(keyed):
        return None
    return Keys(
        keyed, weight[keyed], _total(source, middle - half)[keyed], _total(source, middle + half)[keyed]
    )


def _total(index: Ints, values: np.ndarray) -> Floats:
    return np.bincount(index, values).astype(float, copy=False)
