"""Find elements by what people call them: a name, or end buses and a circuit."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from gridmend.solvers.network.lookup import folded
from gridmend.solvers.network.model import Network

#: The tables whose elements can be lost.
TABLES = ("branches", "generators", "dc_links", "buses", "loads", "shunts")
_LEADING = {"line", "branch", "transformer", "from"}
_BETWEEN = {"to", "ckt", "cct", "circuit"}
_MAX_WORDS = 24


def _words(text: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\s\-–—,;:/#()'\"]+", text.casefold()))


class Names:
    """Indexes of one network, built when first needed. Every answer is a list of ids."""

    def __init__(self, network: Network) -> None:
        self.network = network

    def _wholes(self, table: str) -> list[str]:
        """Each row's id or, for a part, that of its whole."""
        rows = getattr(self.network, table)
        parts = getattr(rows, "part_of", None)
        return list((rows.id if parts is None else np.where(parts == "", rows.id, parts)).tolist())

    @cached_property
    def spellings(self) -> list[str]:
        tables = [getattr(self.network, name) for name in TABLES]
        wholes = set(self.network.branches.part_of.tolist())
        return [
            text for table in tables for column in (table.id, table.name) for text in column.tolist()
        ] + sorted(wholes)

    @cached_property
    def _by_folded(self) -> tuple[dict[str, dict[str, None]], ...]:
        ids: dict[str, dict[str, None]] = {}
        names: dict[str, dict[str, None]] = {}
        for table in TABLES:
            rows = getattr(self.network, table)
            for own, whole, name in zip(
                rows.id.tolist(), self._wholes(table), rows.name.tolist(), strict=True
            ):
                ids.setdefault(folded(own), {})[own] = None
                if whole != own:
                    ids.setdefault(folded(whole), {})[whole] = None
                if name:
                    names.setdefault(folded(name), {})[whole] = None
        return ids, names

    def called(self, text: str) -> list[str]:
        """By id or, failing that, by name, whatever the letter case and spacing."""
        ids, names = self._by_folded
        return list(ids.get(folded(text)) or names.get(folded(text), {}))

    @cached_property
    def _buses(self) -> dict[tuple[str, ...], set[int]]:
        """By id, number and name. A node stands for the bus that it is merged into."""
        nodes, buses = self.network.nodes, self.network.buses
        table, bus_idx = (nodes, nodes.bus_idx.tolist()) if len(nodes) else (buses, range(len(buses)))
        found: dict[tuple[str, ...], set[int]] = {}
        for bus, own, name in zip(bus_idx, table.id.tolist(), table.name.tolist(), strict=True):
            for spelling in (own, own.removeprefix("bus-"), name):
                found.setdefault(_words(spelling), set()).add(bus)
        return found

    @cached_property
    def _between(self) -> dict[frozenset[int], list[tuple[str, str]]]:
        """The id and the circuit of each branch, three-winding transformer, tie line and DC link."""
        b, links = self.network.branches, self.network.dc_links
        ends: dict[str, set[int]] = {}
        circuits = dict(zip(self._wholes("branches"), b.circuit.tolist(), strict=True))
        elements = [*self._wholes("branches"), *links.id.tolist()]
        starts, stops = np.r_[b.from_idx, links.from_idx].tolist(), np.r_[b.to_idx, links.to_idx].tolist()
        inner: dict[str, set[int]] = {}
        for element, pair in zip(elements, map(set, zip(starts, stops, strict=True)), strict=True):
            inner[element] = inner[element] & pair if element in inner else pair
            ends.setdefault(element, set()).update(pair)
        found: dict[frozenset[int], list[tuple[str, str]]] = {}
        for element, buses in ends.items():
            outer = buses - inner[element] or buses
            found.setdefault(frozenset(outer), []).append((element, circuits.get(element, "").casefold()))
        return found

    def between(self, buses: Sequence[str], circuit: str | None) -> tuple[list[str], list[str]]:
        """The elements with these end buses: those of this circuit, and all of them."""
        return self._joining([self._buses.get(_words(bus), set()) for bus in buses], circuit)

    def _joining(self, ends: Sequence[set[int]], circuit: str | None) -> tuple[list[str], list[str]]:
        choices: list[tuple[int, ...]] = [()]
        for buses in ends:
            choices = [(*chosen, bus) for chosen in choices[:2000] for bus in sorted(buses)[:200]]
        found = [
            pair
            for key in dict.fromkeys(map(frozenset, choices))
            for pair in self._between.get(key, ())
            if len(key) == len(ends)
        ]
        return [element for element, own in found if circuit in (None, own)], [
            element for element, _ in found
        ]

    def by_end_buses(self, text: str) -> tuple[list[str], list[str]]:
        """As `between`, over every way to read such a text as "North - South ckt 2" or "8-30"."""
        words, matches, others = _words(text), list[str](), list[str]()
        if len(words) <= _MAX_WORDS:
            for ends, circuit in self._readings(words, ()):
                of_circuit, every = self._joining(ends, circuit)
                matches, others = matches + of_circuit, others + every
        return list(dict.fromkeys(matches)), list(dict.fromkeys(others))

    def _readings(
        self, words: tuple[str, ...], ends: tuple[set[int], ...]
    ) -> Iterator[tuple[tuple[set[int], ...], str | None]]:
        if len(ends) >= 2 and len(words) <= 1:
            yield ends, words[0] if words else None
        if words and words[0] in (_BETWEEN if ends else _LEADING):
            if words[0] in _LEADING or words[0] == "to":
                yield from self._readings(words[1:], ends)
            elif len(words) == 2 and len(ends) >= 2:
                yield ends, words[1]
        for length in range(1, len(words) + 1) if len(ends) < 3 else ():
            if buses := self._buses.get(words[:length]):
                yield from self._readings(words[length:], (*ends, buses))
