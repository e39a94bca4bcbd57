"""Split a network into islands, and give each island with generation a reference unit."""

from dataclasses import dataclass

import numpy as np

from gridmend.solvers.arrays import Bools, Ints
from gridmend.solvers.linalg.kernel import InBools, InInts, OutInts, inline, kernel
from gridmend.solvers.network.model import Network


@dataclass(frozen=True, eq=False)
class Islands:
    """Live islands are numbered from 0, the one with most buses first."""

    part: Ints  # (buses,) the lowest bus index of each bus's connected part, live or dark
    of_bus: Ints  # (buses,) island number, or -1 for a dark bus
    live: Bools  # (buses,)
    branch_on: Bools  # (branches,) in service between live buses
    unit_on: Bools  # (units,) in service at a live bus
    reference_unit_idx: Ints  # (islands,)
    reference_bus_idx: Ints  # (islands,)

    def __len__(self) -> int:
        return len(self.reference_bus_idx)


def find_islands(network: Network) -> Islands:
    """The reference unit is the largest at the file's reference bus or, failing that, in the island."""
    buses, branches, units = network.buses, network.branches, network.generators
    closed = branches.in_service & buses.in_service[branches.from_idx] & buses.in_service[branches.to_idx]
    part = np.arange(len(buses))
    _join(branches.from_idx, branches.to_idx, closed, part)

    running = units.in_service & buses.in_service[units.bus_idx]
    at_reference = buses.is_reference[units.bus_idx]
    sources = np.flatnonzero(running & ((units.pmax_mw > 0) | (units.p_mw > 0) | at_reference))
    sources = sources[np.lexsort((-units.pmax_mw[sources], ~at_reference[sources]))]
    parts, first = np.unique(part[units.bus_idx[sources]], return_index=True)
    by_size = np.argsort(-np.bincount(part)[parts], kind="stable")
    number = np.full(len(buses), -1)
    number[parts[by_size]] = np.arange(len(parts))
    of_bus, reference_unit_idx = number[part], sources[first[by_size]]
    live = of_bus >= 0
    return Islands(
        part=part,
        of_bus=of_bus,
        live=live,
        branch_on=closed & live[branches.from_idx],
        unit_on=running & live[units.bus_idx],
        reference_unit_idx=reference_unit_idx,
        reference_bus_idx=units.bus_idx[reference_unit_idx],
    )


@inline
def _root(part: np.ndarray, bus: int) -> int:
    while part[bus] != bus:
        part[bus] = part[part[bus]]
        bus = part[bus]
    return bus


@kernel
def _join(from_idx: InInts, to_idx: InInts, closed: InBools, part: OutInts) -> None:
    """Union–find. It needs no graph to be built, which is most of the time that SciPy's takes."""
    for k in range(len(closed)):
        if closed[k]:
            a, b = _root(part, from_idx[k]), _root(part, to_idx[k])
            part[max(a, b)] = min(a, b)
    for bus in range(len(part)):
        part[bus] = part[part[bus]]
