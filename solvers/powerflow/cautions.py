"""What a verdict on a network leaves out, as sentences for the warnings of its upload and its studies."""

from collections.abc import Sequence

import numpy as np

from gridmend.solvers.arrays import Bools
from gridmend.solvers.network.couplers import coupler_rows
from gridmend.solvers.network.islands import find_islands
from gridmend.solvers.network.model import AngleLimits, Branches, Network
from gridmend.solvers.powerflow.remarks import remarks
from gridmend.solvers.powerflow.solution import Solution

ANGLE_TOLERANCE_DEG = 0.01
_HALF_TURN_DEG = 180.0
_MOST_NAMED = 5


def cautions(intact: Network, solution: Solution | None, before: Solution | None = None) -> list[str]:
    """`intact` is the network before any outage, `before` its power flow and `solution` the state judged."""
    found = [*intact.warnings, *dark_load_cautions(intact, before), *_bypassed_ratings(intact)]
    found += _stopped_units(intact, before) if before else []
    return [*found, *angle_cautions(solution), *remarks(solution, intact)] if solution else found


def dark_loads(network: Network, solution: Solution | None = None) -> Bools:
    """The loads that are in service and have no supply. `solution` is the network's power flow."""
    loads, live = network.loads, (solution.islands if solution else find_islands(network)).live
    return loads.in_service & ~live[loads.bus_idx] & (loads.p_mw > 0)


def dark_load_cautions(network: Network, solution: Solution | None = None) -> list[str]:
    dark = np.flatnonzero(dark_loads(network, solution))
    if not len(dark):
        return []
    p_mw = network.loads.p_mw[dark]
    largest_first = network.loads.id[dark[np.argsort(-p_mw, kind="stable")]].tolist()
    return [f"{round(p_mw.sum(), 3):g} MW of load has no supply before any outage: {_some(largest_first)}."]


def has_angle_limits(network: Network) -> bool:
    tables = network.branches, network.angle_limits
    return any((np.abs([t.angle_min_deg, t.angle_max_deg]) < _HALF_TURN_DEG).any() for t in tables)


def angle_cautions(solution: Solution) -> list[str]:
    """A broken angle limit is no violation, so no plan cures it."""
    network, island = solution.network, solution.islands.of_bus
    pairs = network.angle_limits
    broken = _broken_angles(solution, network.branches, solution.islands.branch_on)
    if len(pairs):
        in_one_island = (island[pairs.from_idx] == island[pairs.to_idx]) & (island[pairs.from_idx] >= 0)
        broken += _broken_angles(solution, pairs, in_one_island)
    if not broken:
        return []
    worst_first = [text for _, text in sorted(broken, reverse=True)]
    return [f"Angle limits are broken, and plans do not cure that: {_some(worst_first)}."]


def _broken_angles(
    solution: Solution, limits: Branches | AngleLimits, applies: Bools
) -> list[tuple[float, str]]:
    va_deg = solution.va_deg
    across = va_deg[limits.from_idx] - va_deg[limits.to_idx]
    across -= 360 * np.rint(across / 360)
    limit = np.minimum(np.maximum(across, limits.angle_min_deg), limits.angle_max_deg)
    excess = np.abs(across - limit) * applies
    return [
        (excess[k], f"{limits.id[k]} at {across[k]:.2f} degrees against {limit[k]:g}")
        for k in np.flatnonzero(excess > ANGLE_TOLERANCE_DEG)
    ]


def _stopped_units(network: Network, solution: Solution) -> list[str]:
    units = network.generators
    stopped = units.id[units.in_service & ~solution.network.generators.in_service].tolist()
    why = "Units whose island has no load or no power flow before any outage are taken as stopped"
    return [f"{why}: {_some(stopped)}."] if stopped else []


def _bypassed_ratings(network: Network) -> list[str]:
    """`network` has its couplers. Among closed switches in a loop, nothing says which carries what."""
    switches, nodes = network.switches, network.nodes
    unchecked = switches.closed & (switches.rating_mva > 0)
    unchecked &= nodes.in_service[switches.from_node_idx] & nodes.in_service[switches.to_node_idx]
    unchecked[network.branches.switch_idx[coupler_rows(network)]] = False
    if not unchecked.any():
        return []
    names = _some(switches.id[unchecked].tolist())
    return [f"The ratings of switches that unrated ones bypass are not checked: {names}."]


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
