"""The pivot order and fill pattern of a structurally symmetric matrix, analysed once.

Rows and columns are eliminated in minimum-degree order. Pivot k (row `order[k]` of the matrix)
touches the later pivots `below[start[k]:start[k + 1]]`, in rising order; the first of them is its
parent in the elimination tree. Values live in one array of slots:

    slot k             the diagonal entry of pivot k
    slot n + 2p        the entry (below[p], k), in L
    slot n + 2p + 1    the entry (k, below[p]), in U
"""

from dataclasses import dataclass

import numpy as np

from gridmend.solvers.arrays import Ints
from gridmend.solvers.linalg.kernel import InIndex, InInts, OutIndex, OutInts, inline, kernel
from gridmend.solvers.linalg.superlu import minimum_degree_rank

#: Minimum degree sweeps the whole grid again and again. Taking the tree in runs of this many pivots
#: gives the same fill and stays in the cache; within a run, like columns still follow each other.
_PIVOTS_IN_CACHE = 4096


@dataclass(frozen=True, eq=False)
class Symbolic:
    order: np.ndarray  # (n,) pivot -> matrix row
    rank: np.ndarray  # (n,) matrix row -> pivot
    start: np.ndarray  # (n + 1,)
    below: np.ndarray  # (fill,)
    updates: np.ndarray  # for each pivot and each pair p < q below it, the L slot of (below[q], below[p])

    @property
    def size(self) -> int:
        return len(self.order)

    @property
    def slot_count(self) -> int:
        return len(self.order) + 2 * len(self.below)

    def slots(self, rows: Ints, columns: Ints) -> np.ndarray:
        """Where these entries of the matrix live. They must be in the analysed pattern."""
        out = np.empty(len(rows), np.uint32)
        _find_slots(self.start, self.below, self.rank[rows], self.rank[columns], out)
        return out


def analyse(size: int, rows: Ints, columns: Ints) -> Symbolic:
    """Analyse the pattern with a full diagonal and these entries, mirrored."""
    off = rows != columns
    graph = np.unique(np.r_[rows[off] * size + columns[off], columns[off] * size + rows[off]])
    order = np.argsort(_minimum_degree_rank(size, graph))
    start, below = _fill(graph, order)
    if size > _PIVOTS_IN_CACHE:
        place = np.empty(size, np.int64)
        _postorder(start, below, place)
        order = order[np.argsort(place // _PIVOTS_IN_CACHE, kind="stable")]
        start, below = _fill(graph, order)
    counts = np.diff(start).astype(np.int64)
    updates = np.empty((counts * (counts - 1) // 2).sum(), np.uint32)
    _find_updates(start, below, updates)
    return Symbolic(order.astype(np.uint32), np.argsort(order).astype(np.uint32), start, below, updates)


def _compressed(size: int, entries: Ints) -> tuple[Ints, Ints]:
    """Each row's start and the columns, for rising entries that are numbered row·size + column."""
    return entries.searchsorted(size * np.arange(size + 1)), entries % size


def _fill(graph: Ints, order: Ints) -> tuple[np.ndarray, np.ndarray]:
    """`start` and `below` for this order."""
    size, rank = len(order), np.argsort(order)
    pointers, neighbours = _compressed(size, np.sort(rank[graph // size] * size + rank[graph % size]))
    counts = np.zeros(len(order), np.int64)
    _walk_row_subtrees(pointers, neighbours, counts, np.empty(0, np.uint32))
    start = np.r_[0, np.cumsum(counts)]
    below = np.empty(start[-1], np.uint32)
    _walk_row_subtrees(pointers, neighbours, start[:-1].copy(), below)
    return start.astype(np.uint32), below


def _minimum_degree_rank(size: int, graph: Ints) -> np.ndarray:
    """SciPy offers SuperLU's ordering only through a factorisation, so give it an easy one."""
    entries = np.sort(np.r_[graph, np.arange(size) * (size + 1)])
    pointers, rows = _compressed(size, entries)
    values = np.where(entries // size == rows, np.diff(pointers)[rows], -1.0)
    return minimum_degree_rank(values, rows, pointers)


@kernel
def _walk_row_subtrees(pointers: InInts, neighbours: InInts, cursor: OutInts, below: OutIndex) -> None:
    """Visit every entry of L by climbing the elimination tree. Only counts if `below` is empty."""
    n = len(cursor)
    parent, seen = np.empty(n, np.int64), np.empty(n, np.int64)
    for i in range(n):
        parent[i], seen[i] = -1, i
        for p in range(pointers[i], pointers[i + 1]):
            k = neighbours[p]
            while k < i and seen[k] != i:
                seen[k] = i
                if len(below):
                    below[cursor[k]] = i
                cursor[k] += 1
                if parent[k] < 0:
                    parent[k] = i
                k = parent[k]


@kernel
def _postorder(start: InIndex, below: InIndex, place: OutInts) -> None:
    """Number the pivots so that each subtree is one run, which ends with its root."""
    n = len(place)
    parent, size, end = np.full(n, n), np.ones(n + 1, np.int64), np.full(n + 1, n)
    for k in range(n):
        if start[k + 1] > start[k]:
            parent[k] = below[start[k]]
        size[parent[k]] += size[k]
    for k in range(n - 1, -1, -1):
        place[k] = end[k] = end[parent[k]] - 1
        end[parent[k]] -= size[k]


@inline
def _lower_slot(start: np.ndarray, below: np.ndarray, row: int, column: int) -> int:
    low, high = np.int64(start[column]), np.int64(start[column + 1]) - 1
    while low < high:
        middle = (low + high) // 2
        if below[middle] < row:
            low = middle + 1
        else:
            high = middle
    return len(start) - 1 + 2 * low  # type: ignore[return-value]


@kernel
def _find_updates(start: InIndex, below: InIndex, updates: OutIndex) -> None:
    t = 0
    for k in range(len(start) - 1):
        for p in range(start[k], start[k + 1]):
            for q in range(p + 1, start[k + 1]):
                updates[t] = _lower_slot(start, below, below[q], below[p])
                t += 1


@kernel
def _find_slots(start: InIndex, below: InIndex, rows: InIndex, columns: InIndex, out: OutIndex) -> None:
    for e in range(len(rows)):
        i, j = rows[e], columns[e]
        out[e] = i if i == j else _lower_slot(start, below, max(i, j), min(i, j)) + (i < j)
