"""Which contingencies are screened, and in which chunks. Nothing here loads a solver."""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gridmend.solvers.controls.validation import validate_catalogue
from gridmend.solvers.errors import InputError
from gridmend.solvers.network.model import Network
from gridmend.solvers.network.outages import Finder, Outage, find_outages
from gridmend.solvers.network.selector import Monitor
from gridmend.solvers.screening.options import ElementKind, ScreeningOptions
from gridmend.solvers.screening.pair_listing import paired_lines, validate_pairs
from gridmend.solvers.screening.result import Named

#: Buses times contingencies in a chunk: about a fifth of a second of work, of which setting up is little.
_CHUNK_WORK = 3_000_000
#: A contingency costs as much as this many buses, whatever the grid.
_OVERHEAD_BUSES = 3000
_MOST_CHUNKS = 200


@dataclass(frozen=True)
class Listed:
    """A contingency with its elements found."""

    name: str
    ids: tuple[str, ...]
    outages: tuple[Outage, ...]

    def named(self) -> Named:
        return {"name": self.name, "outages": list(self.ids)}


def validate_screening(network: Network, options: ScreeningOptions) -> None:
    options.validate()
    if options.catalogue.automatons:
        validate_catalogue(network, options.catalogue)
    monitor = options.criteria.monitor
    if monitor != Monitor() and (faults := monitor.faults(network, "monitor")):
        raise InputError(faults)
    if options.pairs is not None:
        validate_pairs(network, options.pairs)
    find_outages(network, list({name: None for c in options.contingencies or () for name in c.outages}))


def contingency_key(network: Network, names: Sequence[str]) -> str:
    """The same for the same elements, however they are named or ordered."""
    ids = sorted(outage.id for outage in find_outages(network, names))
    return hashlib.sha256(json.dumps(ids).encode()).hexdigest()[:32]


def _single_elements(network: Network, kinds: Sequence[ElementKind]) -> list[tuple[str, str]]:
    """Each id and name. The parts of a three-winding transformer, a tie line or a DC link go together."""
    found: dict[str, str] = {}
    for kind in dict.fromkeys(kinds):
        table, on = getattr(network, kind), network.buses.in_service
        at = (table.bus_idx,) if kind == "generators" else (table.from_idx, table.to_idx)
        rows = np.flatnonzero(table.in_service & on[at[0]] & on[at[-1]])
        if kind == "branches":
            rows = rows[table.switch_idx[rows] < 0]  # a coupler stands for a switch
        ids, names = table.id[rows], table.name[rows]
        if kind != "dc_links":
            whole = table.part_of[rows]
            ids, names = np.where(whole == "", ids, whole), np.where(whole == "", names, "")
        found.update(zip(ids.tolist(), names.tolist(), strict=True))
    return list(found.items())


def _elements(network: Network, options: ScreeningOptions) -> list[tuple[str, str]]:
    """Those lost alone, after any list that is given. A pair is judged against its lines alone."""
    elements = _single_elements(network, options.elements) if options.contingencies is None else []
    if lines := paired_lines(network, options.pairs):
        finder, known = Finder(network), {element for element, _ in elements}
        known |= {finder.id_of(c.outages[0]) for c in options.contingencies or () if len(c.outages) == 1}
        elements += [line for line in lines if line[0] not in known]
    return elements


def count_contingencies(network: Network, options: ScreeningOptions) -> int:
    """Without the pairs."""
    return len(options.contingencies or ()) + len(_elements(network, options))


def listed(network: Network, options: ScreeningOptions, rows: slice = slice(None)) -> Iterator[Listed]:
    finder, given = Finder(network), options.contingencies or ()
    for contingency in given[rows]:
        ids = tuple(dict.fromkeys(map(finder.id_of, contingency.outages)))
        outages = dict.fromkeys(outage for element in ids for outage in finder.by_id(element))
        yield Listed(contingency.name or " + ".join(ids), ids, tuple(outages))
    elements = _elements(network, options)
    first, end, _ = rows.indices(len(given) + len(elements))
    yield from listed_elements(network, elements[max(first - len(given), 0) : max(end - len(given), 0)])


def listed_elements(network: Network, elements: Sequence[tuple[str, str]]) -> Iterator[Listed]:
    """From each one's id and name."""
    finder = Finder(network)
    for element, name in elements:
        yield Listed(name or element, (element,), tuple(finder.by_id(element)))


def chunk_names(total: int, buses: int) -> list[str]:
    """Each as `first:end`."""
    count = min(math.ceil(total * (buses + _OVERHEAD_BUSES) / _CHUNK_WORK), _MOST_CHUNKS, total)
    return [f"{k * total // count}:{(k + 1) * total // count}" for k in range(count)]


def chunk_rows(name: str) -> slice:
    return slice(*map(int, name.split(":")))
