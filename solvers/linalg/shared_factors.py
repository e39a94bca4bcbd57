"""Solve with eight matrices at once, which differ from one factorised matrix by a few terms of rank one.

Each lane (see `lanes`) has the matrix A + Σ γ·x·yᵀ. With A = L·U, f = L⁻¹·x and g = U⁻ᵀ·y for each term,

    z = L⁻¹·b,    (diag(1/γ) + Gᵀ·F)·c = Gᵀ·z,    solution = U⁻¹·(z − F·c)

which is compensation between the two substitutions. So one pass over the factors serves every lane.
A term touches two neighbouring rows, so its f and g are zero off one path up the elimination tree.
They are stored by depth in that tree: two paths agree from the root down to where they part.

Every lane also has the border of `powerflow.newton`: a multiple c₀ of a dense column is taken off b, such
that the first of one row's pair comes out as zero. That is a term with 1/γ = 0, and it is term 0.

Rows are numbered by pivot, in this class's own `order`, and a pair is rows 2k and 2k + 1 of the lanes.
"""

import numpy as np

from gridmend.solvers.arrays import Bools, Floats, Ints
from gridmend.solvers.linalg.block_lu import BlockFactors
from gridmend.solvers.linalg.kernel import (
    InFloats,
    InFloats2,
    InFloats3,
    InIndex,
    InInts,
    OutFloats2,
    OutFloats3,
    OutInts,
    kernel,
)
from gridmend.solvers.linalg.lanes import LANES, InInts2, OutInts2, in_lanes, load, store

#: The dense system grows with the cube of a lane's terms. Beyond this, new factors are cheaper.
MOST_TERMS = 200
#: Pivots are taken subtree by subtree, in runs of this many, so that their rows of lanes stay in the cache.
_PIVOTS_IN_CACHE = 64


def reordered_rows(start: np.ndarray, rows: np.ndarray, kept: Bools | bool = True) -> tuple[np.ndarray, Ints]:
    """Compressed rows in another order: where each starts, and the old place of each entry."""
    counts = (np.diff(start.astype(np.int64)) * kept)[rows]
    new_start = np.r_[0, counts.cumsum()]
    return new_start.astype(np.uint32), np.repeat(start[rows] - new_start[:-1], counts) + np.arange(
        new_start[-1]
    )


class SharedFactors:
    """The caller fills in `rows` and `vectors` for terms from 1 on, and calls `forget` if it changes them."""

    def __init__(self, factors: BlockFactors, terms: int, border: Floats, border_row: int) -> None:
        """`border` is (rows, 2). It and `border_row` are numbered as the matrix is."""
        s, n = factors.symbolic, factors.symbolic.size
        depth, place = np.zeros((2, n), np.int64)
        _walk_tree(s.start, s.below, depth, place)
        old = np.argsort(place // _PIVOTS_IN_CACHE, kind="stable")
        place[old] = np.arange(n)
        #: Pivot -> row of the matrix, and back.
        self.order, self.rank = s.order[old], place[s.rank].astype(np.uint32)
        start, entries = reordered_rows(s.start, old)
        self._tree, self._depth = (start, place[s.below[entries]].astype(np.uint32)), depth[old]
        self._pivots, self._lower, self._upper = (
            factors.values.take(slots, axis=0) for slots in (old, n + 2 * entries, n + 2 * entries + 1)
        )
        #: (terms, 2) the two rows of each, which may be the same.
        self.rows = np.zeros((terms, 2), np.int64)
        #: (terms, 2 rows, 4) the pair of x and the pair of y in each row.
        self.vectors = np.zeros((terms, 2, 4))
        self.rows[0], self.vectors[0, 0, 2] = self.rank[border_row], 1.0
        deepest = int(self._depth.max()) + 1
        # By term: its path's length or 0 if that is not yet known, the path, and the pairs of f and g on it.
        self._paths = (
            np.zeros(terms, np.int64),
            np.empty((terms, deepest), np.int64),
            np.empty((terms, deepest, 4)),
        )
        column = in_lanes(border[self.order].ravel())
        _forward(*self._tree, self._lower, column)
        self._border = column[:, 0].copy()
        self._counts, self._terms = np.zeros(LANES, np.int64), np.zeros((LANES, MOST_TERMS), np.int64)
        # By lane: the dense system's LU factors, and the rows that were exchanged for them.
        self._dense = np.empty((LANES, MOST_TERMS * MOST_TERMS)), np.empty((LANES, MOST_TERMS), np.int64)

    def forget(self, terms: slice) -> None:
        self._paths[0][terms] = 0

    def clear(self, lane: int) -> None:
        """Its solutions mean nothing from now on, and cost nothing."""
        self._counts[lane] = 0

    def choose(self, lane: int, terms: Ints, gains: Floats) -> bool:
        """Give a lane these terms alone. `gains` has every term's γ. False if too many, or singular."""
        count = len(terms) + 1
        if count > MOST_TERMS:
            return False
        self._counts[lane], self._terms[lane, 1:count] = count, terms
        chosen, matrix = (
            self._terms[lane, :count],
            self._dense[0][lane, : count * count].reshape(count, count),
        )
        factors = self._pivots, self._lower, self._upper
        _trace(*self._tree, self._depth, *factors, self.rows, self.vectors, chosen, *self._paths)
        _couple(*self._paths, self._border, chosen, gains, matrix)
        return _factorise_dense(matrix, self._dense[1][lane])

    def solve(self, x: Floats) -> None:
        """In place. The row after the last pair gets c₀."""
        _forward(*self._tree, self._lower, x)
        _compensate(*self._paths, self._counts, self._terms, *self._dense, len(self._border), x)
        _back(*self._tree, self._pivots, self._upper, self._border, x)


@kernel
def _walk_tree(start: InIndex, below: InIndex, depth: OutInts, place: OutInts) -> None:
    """Each pivot's depth, and its place if every subtree is one run that ends with its root."""
    n = len(depth)
    size, free = np.ones(n + 1, np.int64), np.full(n + 1, n)
    for k in range(n):
        size[below[start[k]] if start[k + 1] > start[k] else n] += size[k]
    for k in range(n - 1, -1, -1):
        parent = below[start[k]] if start[k + 1] > start[k] else n
        depth[k] = depth[parent] + 1 if parent < n else 0
        place[k] = free[k] = free[parent] - 1
        free[parent] -= size[k]


@kernel
def _trace(
    start: InIndex,
    below: InIndex,
    depth: InInts,
    pivots: InFloats2,
    lower: InFloats2,
    upper: InFloats2,
    rows: InInts2,
    vectors: InFloats3,
    terms: InInts,
    lengths: OutInts,
    paths: OutInts2,
    along: OutFloats3,
) -> None:
    """Find f and g of those of these terms that lack them."""
    for t in terms:
        if lengths[t]:
            continue
        k = min(rows[t, 0], rows[t, 1])
        lengths[t], own = depth[k] + 1, along[t]
        for d in range(lengths[t]):
            own[d, 0] = own[d, 1] = own[d, 2] = own[d, 3] = 0.0
        for e in range(8):
            own[depth[rows[t, e // 4]], e % 4] += vectors[t, e // 4, e % 4]
        for d in range(lengths[t] - 1, -1, -1):
            f0, f1 = own[d, 0], own[d, 1]
            g0 = pivots[k, 0] * own[d, 2] + pivots[k, 2] * own[d, 3]
            g1 = pivots[k, 1] * own[d, 2] + pivots[k, 3] * own[d, 3]
            paths[t, d], own[d, 2], own[d, 3] = k, g0, g1
            for p in range(start[k], start[k + 1]):
                i = np.uint64(depth[below[p]])
                own[i, 0] -= lower[p, 0] * f0 + lower[p, 1] * f1
                own[i, 1] -= lower[p, 2] * f0 + lower[p, 3] * f1
                own[i, 2] -= upper[p, 0] * g0 + upper[p, 2] * g1
                own[i, 3] -= upper[p, 1] * g0 + upper[p, 3] * g1
            if d:
                k = np.int64(below[start[k]])


@kernel
def _couple(
    lengths: InInts,
    paths: InInts2,
    along: InFloats3,
    border: InFloats,
    terms: InInts,
    gains: InFloats,
    matrix: OutFloats2,
) -> None:
    """diag(1/γ) + Gᵀ·F."""
    for i in range(len(terms)):
        s, on_border = terms[i], 0.0
        for j in range(i + 1):
            t, one_way, other_way = terms[j], 0.0, 0.0
            for d in range(min(lengths[s], lengths[t])):
                if paths[s, d] != paths[t, d]:
                    break
                one_way += along[s, d, 2] * along[t, d, 0] + along[s, d, 3] * along[t, d, 1]
                other_way += along[t, d, 2] * along[s, d, 0] + along[t, d, 3] * along[s, d, 1]
            matrix[i, j], matrix[j, i] = one_way, other_way
        for d in range(lengths[s]):
            on_border += (
                along[s, d, 2] * border[2 * paths[s, d]] + along[s, d, 3] * border[2 * paths[s, d] + 1]
            )
        matrix[i, 0] = on_border
        if i:
            matrix[i, i] += 1.0 / gains[s]


@kernel
def _factorise_dense(matrix: OutFloats2, exchanged: OutInts) -> bool:
    """With partial pivoting. Most have a handful of rows, for which a call of LAPACK costs ten times this."""
    size = len(matrix)
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(matrix[i, k]) > abs(matrix[best, k]):
                best = i
        if not abs(matrix[best, k]) > 0:
            return False
        exchanged[k] = best
        for j in range(size):
            matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        for i in range(k + 1, size):
            matrix[i, k] = multiplier = matrix[i, k] / matrix[k, k]
            for j in range(np.uint64(k + 1), np.uint64(size)):
                matrix[i, j] -= multiplier * matrix[k, j]
    return True


@kernel
def _forward(start: InIndex, below: InIndex, lower: InFloats2, x: OutFloats2) -> None:
    for k in range(len(start) - 1):
        first, second = load(x, 2 * k), load(x, 2 * k + 1)
        for p in range(start[k], start[k + 1]):
            i, a, b, c, d = 2 * below[p], lower[p, 0], lower[p, 1], lower[p, 2], lower[p, 3]
            store(x, i, load(x, i) - a * first - b * second)
            store(x, i + 1, load(x, i + 1) - c * first - d * second)


@kernel
def _compensate(
    lengths: InInts,
    paths: InInts2,
    along: InFloats3,
    counts: InInts,
    terms: InInts2,
    dense: InFloats2,
    exchanged: InInts2,
    last: int,
    z: OutFloats2,
) -> None:
    """z − F·c, but for the border's column: c₀ is left in row `last`."""
    c = np.empty(MOST_TERMS)
    for lane in range(LANES):
        count, z[last, lane] = counts[lane], 0.0
        for i in range(count):
            t, total = terms[lane, i], 0.0
            for d in range(lengths[t]):
                k = 2 * paths[t, d]
                total += along[t, d, 2] * z[k, lane] + along[t, d, 3] * z[k + 1, lane]
            c[i] = total
        for i in range(count):
            c[i], c[exchanged[lane, i]] = c[exchanged[lane, i]], c[i]
            for j in range(i):
                c[i] -= dense[lane, i * count + j] * c[j]
        for i in range(count - 1, -1, -1):
            t, own = terms[lane, i], c[i]
            for j in range(i + 1, count):
                own -= dense[lane, i * count + j] * c[j]
            c[i] = own = own / dense[lane, i * count + i]
            if i == 0:
                z[last, lane] = own
                break
            for d in range(lengths[t]):
                k = 2 * paths[t, d]
                z[k, lane] -= own * along[t, d, 0]
                z[k + 1, lane] -= own * along[t, d, 1]


@kernel
def _back(
    start: InIndex, below: InIndex, pivots: InFloats2, upper: InFloats2, border: InFloats, x: OutFloats2
) -> None:
    on_border = load(x, len(border))
    for k in range(len(start) - 2, -1, -1):
        first = load(x, 2 * k) - border[2 * k] * on_border
        second = load(x, 2 * k + 1) - border[2 * k + 1] * on_border
        # Towards the parent, which was solved last and may not be stored yet.
        for p in range(np.int64(start[k + 1]) - 1, np.int64(start[k]) - 1, -1):
            e = np.uint64(p)
            one, other = load(x, 2 * below[e]), load(x, 2 * below[e] + 1)
            first -= upper[e, 0] * one + upper[e, 1] * other
            second -= upper[e, 2] * one + upper[e, 3] * other
        store(x, 2 * k, pivots[k, 0] * first + pivots[k, 1] * second)
        store(x, 2 * k + 1, pivots[k, 2] * first + pivots[k, 3] * second)
