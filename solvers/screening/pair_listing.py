"""Which lines are lost in pairs, and in which chunks. Nothing here loads a solver."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridmend.solvers.errors import Fault, InputError
from gridmend.solvers.network.model import Network
from gridmend.solvers.network.selector import Selector

#: About a million pairs.
MOST_LINES = 1500
#: A chunk solves each line of its two blocks alone, which should be little beside its pairs.
_LINES_IN_A_BLOCK, _MOST_BLOCKS = 32, 19
_PREFIX = "pairs"


def paired_lines(network: Network, selector: Selector | None) -> list[tuple[str, str]]:
    """Each id and name. A transformer counts only if `include` names it, and parts go together."""
    if selector is None:
        return []
    branches, on = network.branches, network.buses.in_service
    is_wanted = ~branches.is_transformer
    if selector.include:
        is_wanted |= Selector(include=selector.include).rows(network, "branches")
    is_on = branches.in_service & on[branches.from_idx] & on[branches.to_idx] & (branches.switch_idx < 0)
    rows = np.flatnonzero(selector.rows(network, "branches") & is_wanted & is_on)
    whole = branches.part_of[rows]
    ids, names = (
        np.where(whole == "", branches.id[rows], whole),
        np.where(whole == "", branches.name[rows], ""),
    )
    return list(dict(zip(ids.tolist(), names.tolist(), strict=True)).items())


def validate_pairs(network: Network, selector: Selector) -> None:
    if faults := selector.faults(network, "pairs"):
        raise InputError(faults)
    if not 2 <= (count := len(paired_lines(network, selector))) <= MOST_LINES:
        message = f"it selects {count} of the lines in service, and pairs need 2 to {MOST_LINES}"
        raise InputError([Fault(message, field="pairs")])


@dataclass(frozen=True)
class Tile:
    """The pairs of a line of one block with a line of another. Lines are dealt out to the blocks in turn."""

    first: int
    second: int
    blocks: int

    @classmethod
    def named(cls, name: str) -> Self | None:
        """None if that chunk is not one of pairs."""
        prefix, *numbers = name.split(":")
        return cls(*map(int, numbers)) if prefix == _PREFIX else None

    @property
    def name(self) -> str:
        return f"{_PREFIX}:{self.first}:{self.second}:{self.blocks}"

    @property
    def count(self) -> int:
        """Of the screening's tiles."""
        return self.blocks * (self.blocks + 1) // 2

    def pairs(self, lines: int) -> list[tuple[int, int]]:
        """Each with its lower number first."""
        firsts, seconds = (range(block, lines, self.blocks) for block in (self.first, self.second))
        return [(min(i, j), max(i, j)) for i in firsts for j in seconds if self.first != self.second or i < j]


def tiles(lines: int) -> list[Tile]:
    blocks = min(math.ceil(lines / _LINES_IN_A_BLOCK), _MOST_BLOCKS)
    return [Tile(first, second, blocks) for first in range(blocks) for second in range(first, blocks)]
