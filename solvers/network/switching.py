"""Merge the nodes that closed switches join into buses, and undo that.

In an unmerged network every node is a bus and `nodes` is empty. A merged bus takes the id of its
first node, so the part of a split bus that holds that node keeps the id.
"""

import numpy as np

from gridmend.solvers.arrays import Bools, Ints
from gridmend.solvers.network.model import Buses, Network, Nodes

#: Table, bus column and node column of everything that is attached to a bus.
TERMINALS = (
    ("branches", "from_idx", "from_node_idx"),
    ("branches", "to_idx", "to_node_idx"),
    ("generators", "bus_idx", "node_idx"),
    ("generators", "regulated_bus_idx", "regulated_node_idx"),
    ("loads", "bus_idx", "node_idx"),
    ("shunts", "bus_idx", "node_idx"),
    ("dc_links", "from_idx", "from_node_idx"),
    ("dc_links", "to_idx", "to_node_idx"),
)
#: Those, and the places where something is only measured.
BUS_REFERENCES = (
    *TERMINALS,
    ("tap_changers", "regulated_bus_idx", "regulated_node_idx"),
    ("shunt_banks", "regulated_bus_idx", "regulated_node_idx"),
    ("angle_limits", "from_idx", "from_node_idx"),
    ("angle_limits", "to_idx", "to_node_idx"),
)


def merged(network: Network) -> Network:
    """A bus that open switches cut off from every branch and DC link is out of service, with all on it."""
    nodes, switches = network.buses, network.switches
    if not len(switches):
        return network
    bus_of, first = _grouping(network)
    columns = bus_columns(nodes, bus_of, first)
    for table, bus_column, node_column in BUS_REFERENCES:
        at = getattr(getattr(network, table), bus_column)
        network = with_columns(
            network, table, **{node_column: at, bus_column: np.where(at < 0, -1, bus_of[at])}
        )
    columns["in_service"] &= _has_branch(network, len(first))
    return network.replace(buses=Buses(**columns), nodes=Nodes(**vars(nodes), bus_idx=bus_of))


def unmerged(network: Network) -> Network:
    """Each node takes the present voltage of its bus, and whatever else was changed on that bus.

    Couplers are switches again.
    """
    nodes, buses = network.nodes, network.buses
    if not len(nodes):
        return network
    columns = {name: getattr(nodes, name) for name in Buses.columns()}
    is_coupler = network.branches.switch_idx >= 0
    branches = network.branches.take(~is_coupler) if is_coupler.any() else network.branches
    plain = network.replace(buses=Buses(**columns), nodes=Nodes.build(), branches=branches)
    for table, bus_column, node_column in BUS_REFERENCES:
        at = getattr(getattr(plain, table), node_column)
        plain = with_columns(plain, table, **{bus_column: at, node_column: np.full(len(at), -1)})
    at, kept = nodes.bus_idx, nodes.bus_idx >= 0
    untouched = bus_columns(nodes, at, first_nodes(network))
    untouched["in_service"] &= _has_branch(network, len(buses))
    for name in ("vm_pu", "va_deg", "vmin_pu", "vmax_pu", "in_service"):
        now = getattr(buses, name)
        changed = name in ("vm_pu", "va_deg") or (now != untouched[name])[at]
        columns[name] = np.where(kept & changed, now[at], columns[name])
        if name in ("vmin_pu", "vmax_pu"):
            assumed = name.replace("_pu", "_assumed")
            columns[assumed] = columns[assumed] & ~(kept & changed)
    return plain.replace(buses=Buses(**columns))


def with_switch_states(network: Network, rows: Ints, closed: Bools) -> Network:
    """If the same buses result, every table but the switches is shared with `network`."""
    if np.array_equal(network.switches.closed[rows], closed):
        return network
    switches = network.switches.update(rows, closed=closed)
    after = merged(unmerged(network).replace(switches=switches))
    same_buses = np.array_equal(after.nodes.bus_idx, network.nodes.bus_idx)
    return network.replace(switches=switches) if same_buses else after


def with_node_states(network: Network, rows: Ints, in_service: Bools) -> Network:
    """A node that names a bus takes that whole bus out of service; any other, only itself."""
    nodes, at = network.nodes, network.nodes.bus_idx[rows]
    changed = nodes.in_service[rows] != in_service
    whole_bus = changed & ~in_service & (at >= 0) & (network.buses.id[at] == nodes.id[rows])
    if whole_bus.any():
        network = network.replace(buses=network.buses.update(at[whole_bus], in_service=False))
    if not (alone := changed & ~whole_bus).any():
        return network
    plain = unmerged(network)
    return merged(plain.replace(buses=plain.buses.update(rows[alone], in_service=in_service[alone])))


def bus_columns(nodes: Buses, bus_of: Ints, first: Ints) -> dict[str, np.ndarray]:
    """A bus is like its first node, but for the tightest stated band and a voltage that the file gives."""
    columns = {name: getattr(nodes, name)[first] for name in Buses.columns()}
    kept = np.flatnonzero(bus_of >= 0)
    solved = kept[nodes.is_solved[kept] & ~columns["is_solved"][bus_of[kept]]]
    for name in ("vm_pu", "va_deg"):
        columns[name][bus_of[solved]] = getattr(nodes, name)[solved]
    for name in ("is_reference", "is_solved", "is_busbar"):
        columns[name][bus_of[kept[getattr(nodes, name)[kept]]]] = True
    for limit, assumed, tighter in (
        ("vmin_pu", "vmin_assumed", np.maximum),
        ("vmax_pu", "vmax_assumed", np.minimum),
    ):
        values, is_assumed = getattr(nodes, limit), getattr(nodes, assumed)
        columns[assumed][bus_of[kept[~is_assumed[kept]]]] = False
        counted = kept[is_assumed[kept] == columns[assumed][bus_of[kept]]]
        columns[limit][bus_of[counted]] = values[counted]
        tighter.at(columns[limit], bus_of[counted], values[counted])
    clash = columns["vmin_pu"] > columns["vmax_pu"]
    for name in ("vmin_pu", "vmax_pu"):
        columns[name][clash] = getattr(nodes, name)[first][clash]
    return columns


def with_columns(network: Network, table: str, **columns: Ints) -> Network:
    return network.replace(**{table: getattr(network, table).replace(**columns)})


def leaders(count: int, from_idx: Ints, to_idx: Ints) -> Ints:
    """For each of so many points, the lowest that these links join it to."""
    leader = np.arange(count)
    while (apart := from_idx != to_idx).any():
        from_idx, to_idx = from_idx[apart], to_idx[apart]
        np.minimum.at(leader, np.maximum(from_idx, to_idx), np.minimum(from_idx, to_idx))
        while ((above := leader[leader]) != leader).any():
            leader = above
        from_idx, to_idx = leader[from_idx], leader[to_idx]
    return leader


def first_nodes(network: Network) -> Ints:
    """The node that gives each bus its id."""
    return _first_of_each(network.nodes.bus_idx + 1, len(network.buses) + 1)[1:]


def _first_of_each(label: Ints, groups: int) -> Ints:
    first = np.full(groups, len(label))
    np.minimum.at(first, label, np.arange(len(label)))
    return first


def _has_branch(network: Network, buses: int) -> Bools:
    branches, links = network.branches, network.dc_links
    ends = np.r_[branches.from_idx, branches.to_idx, links.from_idx, links.to_idx]
    return (np.bincount(ends, minlength=buses) > 0) | (not len(ends))


def _grouping(network: Network) -> tuple[Ints, Ints]:
    """Each node's bus, and each bus's first node. Bare nodes between open switches make no bus."""
    switches, n, on = network.switches, len(network.buses), network.buses.in_service
    f, t = switches.from_node_idx, switches.to_node_idx
    closed = switches.closed & on[f] & on[t]
    leader = leaders(n, f[closed], t[closed])
    needed = np.bincount(np.r_[f, t], minlength=n) == 0
    for table, bus_column, _ in BUS_REFERENCES:
        at = getattr(getattr(network, table), bus_column)
        needed[at[at >= 0]] = True
    first = np.unique(leader[needed]) if needed.any() else leader[:1]
    bus_of_leader = np.full(n, -1)
    bus_of_leader[first] = np.arange(len(first))
    return bus_of_leader[leader], first
