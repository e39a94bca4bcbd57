"""What lost branches cut off from the largest island, and whether that part is sure to go dark."""

import numpy as np

from gridmend.solvers.arrays import Ints
from gridmend.solvers.linalg.kernel import InIndex, InInts, OutInts, kernel
from gridmend.solvers.powerflow.solution import Solution

#: More than the power flow puts down to a file's rounding.
_SURE_IMBALANCE_MW = 1.5


class Separation:
    def __init__(self, before: Solution) -> None:
        network, islands, pattern = before.network, before.islands, before.equations.circuit.pattern
        self._before, branches, size = before, network.branches, len(network.buses)
        entries = np.r_[pattern.from_to[islands.branch_on], pattern.to_from[islands.branch_on]]
        # The admittance matrix's rows, with the number of branches in service behind each entry.
        self._graph = pattern.row_start, pattern.column, np.bincount(entries, minlength=len(pattern.column))
        self._branches = branches.from_idx, branches.to_idx, pattern.from_to, pattern.to_from
        self._parent, self._scratch = np.full(size, -1), np.zeros((3, size), np.int64)
        _grow_tree(*self._graph, islands.reference_bus_idx[0], self._parent)

        units, loads, shunts = network.generators, network.loads, network.shunts
        self._has_load, self._has_shunt, self._may_gain = np.zeros((3, size), bool)
        self._has_load[np.r_[loads.bus_idx[loads.in_service], units.bus_idx[units.p_mw < 0]]] = True
        self._has_shunt[shunts.bus_idx[shunts.g_mw != 0]] = True
        is_active = (branches.r_pu < 0) | (branches.g_from_pu < 0) | (branches.g_to_pu < 0)
        ends = branches.from_idx[is_active], branches.to_idx[is_active]
        self._may_gain[np.r_[shunts.bus_idx[shunts.g_mw < 0], *ends]] = True

    def cut_off(self, cut: Ints) -> Ints:
        """The buses that lose their path to the reference bus. The branches must be the largest island's."""
        found, marks, queue = self._scratch
        return found[: _cut_off(*self._graph, *self._branches, self._parent, cut, found, marks, queue)].copy()

    def goes_dark(self, buses: Ints, units: Ints, *, is_one_part: bool) -> bool:
        """For buses that are cut off with these running units. If False, only their power flow can tell.

        These are the cases of `powerflow.islanded` that need none: no unit, no load, no unit that holds a
        voltage, or units that cannot meet the load whatever the losses.
        """
        if not (len(units) and self._has_load[buses].any()):
            return True
        equations = self._before.equations
        r, balancing, rules = equations.regulation, equations.balancing, equations.rules
        if (r.unit_group[units] < 0).all():
            return True
        if not (is_one_part and rules.distributed) or rules.regulators:
            return False
        demand_pu = -equations.fixed_pu[buses].real.sum()
        margin_pu, moves = _SURE_IMBALANCE_MW / equations.network.base_mva, balancing.weight[units] > 0
        least, most = (
            np.where(moves, end[units], balancing.scheduled[units]).sum()
            for end in (balancing.low, balancing.high)
        )
        if demand_pu > most + margin_pu:
            return not self._may_gain[buses].any()
        return bool(demand_pu < least - margin_pu and len(buses) == 1 and not self._has_shunt[buses[0]])


@kernel
def _grow_tree(row_start: InIndex, column: InIndex, circuits: InInts, root: int, parent: OutInts) -> None:
    """Breadth first, so that most buses have few others below them."""
    queue, count = np.empty(len(parent), np.int64), 1
    queue[0] = parent[root] = root
    for taken in range(len(parent)):
        if taken == count:
            break
        bus = queue[taken]
        for e in range(row_start[bus], row_start[bus + 1]):
            if circuits[e] and parent[column[e]] < 0:
                queue[count], parent[column[e]] = column[e], bus
                count += 1


@kernel
def _cut_off(
    row_start: InIndex,
    column: InIndex,
    circuits: OutInts,
    from_idx: InInts,
    to_idx: InInts,
    from_to: InIndex,
    to_from: InIndex,
    parent: InInts,
    cut: InInts,
    found: OutInts,
    is_apart: OutInts,
    queue: OutInts,
) -> int:
    """Only buses below a cut branch of the tree can be cut off. `circuits` and `is_apart` are restored."""
    count = reached = 0
    for k in cut:
        circuits[from_to[k]] -= 1
        circuits[to_from[k]] -= 1
        bus, other = (
            (from_idx[k], to_idx[k]) if parent[from_idx[k]] == to_idx[k] else (to_idx[k], from_idx[k])
        )
        if parent[bus] == other and not circuits[from_to[k]]:
            found[count], is_apart[bus] = bus, 1
            count += 1
    taken = 0
    while taken < count:
        bus, taken = found[taken], taken + 1
        for e in range(row_start[bus], row_start[bus + 1]):
            if parent[column[e]] == bus and not is_apart[column[e]]:
                found[count], is_apart[column[e]] = column[e], 1
                count += 1
    for bus in found[:count]:
        for e in range(row_start[bus], row_start[bus + 1]):
            if circuits[e] and is_apart[bus] and not is_apart[column[e]]:
                queue[0], is_apart[bus], reached = bus, 0, 1
        while reached:
            reached -= 1
            joined = queue[reached]
            for e in range(row_start[joined], row_start[joined + 1]):
                if circuits[e] and is_apart[column[e]]:
                    queue[reached], is_apart[column[e]] = column[e], 0
                    reached += 1
    for k in cut:
        circuits[from_to[k]] += 1
        circuits[to_from[k]] += 1
    left = 0
    for bus in found[:count]:
        if is_apart[bus]:
            found[left], is_apart[bus] = bus, 0
            left += 1
    return left
