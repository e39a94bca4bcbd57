"""Take the elements of a contingency out of service, and switch branches.

A busbar section or a switch may be only a part of a bus. Its loss parts that bus: see `couplers`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridmend.solvers.arrays import Bools, Ints
from gridmend.solvers.errors import MOST_FAULTS, Fault, InputError
from gridmend.solvers.network.branch_breakers import line_parts
from gridmend.solvers.network.couplers import with_coupled_regulation, with_couplers
from gridmend.solvers.network.lookup import did_you_mean, rows_by_id, rows_by_key
from gridmend.solvers.network.model import Branches, Network
from gridmend.solvers.network.naming import TABLES, by_end_buses, called, spellings

_SHOWN = 6
_MISSES_WITH_SUGGESTIONS = 5


@dataclass(frozen=True)
class Outage:
    """`table` is one of `naming.TABLES`, or "nodes" for a section of a bus, or "switches"."""

    table: str
    row: int
    id: str


def find_outages(network: Network, names: Sequence[str]) -> tuple[Outage, ...]:
    """The elements that `names` stand for, each once: see `Finder.id_of`."""
    finder, found, faults = Finder(network), list[Outage](), list[Fault]()
    for name in names:
        try:
            found += finder.by_id(name) or finder.by_id(finder.id_of(name))
        except InputError as error:
            faults += error.faults
            if len(faults) >= MOST_FAULTS:
                break
    if faults:
        raise InputError(faults)
    return tuple(dict.fromkeys(found))


def parted_for(network: Network, outages: Sequence[Outage], *, rated: bool = False) -> Network:
    """With a coupler for each switch that these outages open and, if asked, for each `rated` one."""
    switches = network.switches
    if not len(switches):
        return network
    cut = switches.rating_mva > 0 if rated else np.zeros(len(switches), bool)
    cut[[outage.row for outage in outages if outage.table == "switches"]] = True
    if lost := [outage.row for outage in outages if outage.table == "nodes"]:
        cut |= _around(network, lost)
    return with_couplers(network, np.flatnonzero(cut & switches.closed)) if cut.any() else network


def _section(network: Network, node_rows: list[int]) -> Bools:
    """These nodes, and those that fixed connections join to them."""
    switches, within = network.switches, np.zeros(len(network.nodes), bool)
    fixed = switches.closed & (switches.kind == "link")
    f, t = switches.from_node_idx[fixed], switches.to_node_idx[fixed]
    within[node_rows] = True
    while (reached := within[f] != within[t]).any():
        within[f[reached]] = within[t[reached]] = True
    return within


def _around(network: Network, node_rows: list[int]) -> Bools:
    """The switches that isolate the sections of these nodes, from each other too."""
    switches, within = network.switches, _section(network, node_rows)
    return np.asarray(
        (within[switches.from_node_idx] | within[switches.to_node_idx]) & (switches.kind != "link")
    )


def with_outages(network: Network, outages: Sequence[Outage]) -> Network:
    """The buses stay the same if the network is `parted_for` these outages."""
    network = parted_for(network, outages)
    for outage in outages:
        table, rows = outage.table, np.array([outage.row])
        if table == "nodes":
            table, rows = "buses", network.nodes.bus_idx[rows]
            rows = rows[rows >= 0]
        elif table == "switches":
            network = network.replace(switches=network.switches.update(rows, closed=False))
            table, rows = "branches", np.flatnonzero(network.branches.switch_idx == outage.row)
        network = network.replace(**{table: getattr(network, table).update(rows, in_service=False)})
        if table == "branches":
            network = without_charging(network, rows)
    return with_coupled_regulation(network) if outages else network


def was_out(network: Network, outage: Outage) -> bool:
    """Whether the element is out of service, or open, in this state."""
    if outage.table == "switches":
        return not network.switches.closed[outage.row]
    if outage.table == "nodes":
        bus_idx = network.nodes.bus_idx[outage.row]
        return bool(bus_idx < 0 or not network.buses.in_service[bus_idx])
    return not getattr(network, outage.table).in_service[outage.row]


def switched_whole(branches: Branches) -> Ints:
    """For each branch, the first part of its tie line or multi-section line, or itself."""
    first = np.arange(len(branches))
    for parts in rows_by_key(branches.part_of, str).values():
        if not branches.is_transformer[parts].any():
            first[parts] = parts[0]
    return first


def with_branch_states(network: Network, rows: Ints, in_service: ArrayLike) -> Network:
    """Open or close branches, each with the other parts of its line. A coupler moves its switch."""
    branches, on = network.branches, network.branches.in_service.copy()
    for row, state in zip(rows.tolist(), np.broadcast_to(in_service, len(rows)), strict=True):
        on[line_parts(network, row)] = state
    moved = np.flatnonzero(on != branches.in_service)
    if not len(moved):
        return network
    network = without_charging(network.replace(branches=branches.replace(in_service=on)), moved)
    couplers = moved[branches.switch_idx[moved] >= 0]
    if not len(couplers):
        return network
    switches = network.switches.update(branches.switch_idx[couplers], closed=on[couplers])
    return with_coupled_regulation(network.replace(switches=switches))


def without_charging(network: Network, branch_rows: Ints) -> Network:
    shunts, by_branch = network.shunts, rows_by_key(network.shunts.part_of, str)
    if not by_branch:
        return network
    rows = [k for branch in network.branches.id[branch_rows].tolist() for k in by_branch.get(branch, ())]
    if not shunts.in_service[rows].any():
        return network
    return network.replace(shunts=shunts.update(rows, in_service=False))


class Finder:
    """Suggests near matches for the first few misses only, since that is slow."""

    def __init__(self, network: Network) -> None:
        self.network, self._misses = network, 0

    def by_id(self, element: str) -> list[Outage]:
        """The element with all its parts: a transformer's windings, a line's halves, a link's converters."""
        network, found = self.network, list[Outage]()
        if not element:
            return found
        if own := self._switch(element) or self._sections(element):
            return own
        for table in TABLES:
            if (row := rows_by_id(getattr(network, table).id).get(element)) is not None:
                found.append(Outage(table, row, element))
                if table == "branches" and network.branches.part_of[row]:
                    found += self._rows(table, [k for k in line_parts(network, row) if k != row])
                break
        for table in ("branches", "generators"):
            found += self._rows(table, rows_by_key(getattr(network, table).part_of, str).get(element, []))
        return found

    def _rows(self, table: str, rows: Sequence[int]) -> list[Outage]:
        return [Outage(table, row, str(getattr(self.network, table).id[row])) for row in rows]

    def _switch(self, element: str) -> list[Outage]:
        switches = self.network.switches
        row = rows_by_id(switches.id).get(element)
        return [] if row is None or switches.kind[row] == "link" else [Outage("switches", row, element)]

    def _sections(self, element: str) -> list[Outage]:
        """A node or a busbar section by its id, or every node of one of the file's buses."""
        table = "nodes" if len(self.network.nodes) else "buses"
        nodes = getattr(self.network, table)
        rows = rows_by_key(nodes.part_of, str).get(element) or rows_by_key(nodes.busbar, str).get(element)
        if rows is None and table == "nodes" and element in rows_by_id(nodes.id):
            rows = [rows_by_id(nodes.id)[element]]
        if table == "nodes" and rows and len(rows) == 1:
            bus_idx = int(nodes.bus_idx[rows[0]])
            if bus_idx >= 0 and np.count_nonzero(nodes.bus_idx == bus_idx) == 1:
                return self._rows("buses", [bus_idx])
        return self._rows(table, rows or [])

    def id_of(self, name: str) -> str:
        """From an id, a name, what a report calls it, or end buses and a circuit, in that order."""
        if self.by_id(name):
            return name
        if named := [element for element in called(self.network, name) if self.by_id(element)]:
            return self.only(name, named, named)
        from gridmend.solvers.network.spoken import spoken_ids  # It describes elements by this class.

        if spoken := spoken_ids(self.network, name):
            return self.only(name, spoken, spoken)
        matches, parallel = by_end_buses(self.network, name)
        return self.only(name, [element for element in matches if self.by_id(element)], parallel)

    def only(self, name: str, matches: list[str], parallel: list[str]) -> str:
        """The one match. `parallel` are the elements that fit but for their circuit."""
        if len(matches) == 1:
            return matches[0]
        if parallel:
            listed = ", ".join((matches or parallel)[:_SHOWN]) + " and others" * (
                len(matches or parallel) > _SHOWN
            )
            message = (
                f"fits several elements; name one of {listed}"
                if matches
                else f"no such circuit; between those buses there is {listed}"
            )
        elif name in rows_by_id(self.network.switches.id):
            message = "is a fixed connection and cannot open; name a switch or the element that it feeds"
        else:
            self._misses += 1
            known = spellings(self.network) if self._misses <= _MISSES_WITH_SUGGESTIONS else ()
            message = "the network has no such element" + did_you_mean(name, known)
        raise InputError(Fault(message, name[:200], "outages"))
