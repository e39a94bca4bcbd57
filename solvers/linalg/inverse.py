"""A few rows and columns of the inverse of a matrix, from its block LU factors.

The columns for some rows of the identity are zero off those rows' paths up the elimination tree, and
the same rows of the solution depend on nothing else. So the work does not grow with the matrix.
"""

import numpy as np

from gridmend.solvers.arrays import Floats, Ints
from gridmend.solvers.linalg.block_lu import BlockFactors
from gridmend.solvers.linalg.kernel import InFloats2, InIndex, InInts, OutFloats2, inline, kernel


def inverse_among(factors: BlockFactors, rows: Ints) -> Floats:
    """(2·rows, 2·rows): the blocks of A⁻¹ for every pair of these rows, in or out of the pattern."""
    s, out = factors.symbolic, np.empty((2 * len(rows), 2 * len(rows)))
    _inverse_among(s.rank, s.start, s.below, factors.values, rows, out)
    return out


@inline
def _subtract(x: np.ndarray, target: int, values: np.ndarray, slot: int, source: int) -> None:
    a, b, c, d = values[slot, 0], values[slot, 1], values[slot, 2], values[slot, 3]
    for m in range(x.shape[2]):
        first, second = x[source, 0, m], x[source, 1, m]
        x[target, 0, m] -= a * first + b * second
        x[target, 1, m] -= c * first + d * second


@kernel
def _inverse_among(
    rank: InIndex, start: InIndex, below: InIndex, values: InFloats2, rows: InInts, out: OutFloats2
) -> None:
    n, place = len(rank), np.zeros(len(rank), np.int64)
    for row in rows:
        k = rank[row]
        while not place[k]:
            place[k] = 1
            if start[k + 1] > start[k]:
                k = below[start[k]]
    path = np.flatnonzero(place)
    for i in range(len(path)):
        place[path[i]] = i
    x = np.zeros((len(path), 2, 2 * len(rows)))
    for m in range(len(rows)):
        x[place[rank[rows[m]]], 0, 2 * m] = x[place[rank[rows[m]]], 1, 2 * m + 1] = 1.0
    for i in range(len(path)):
        for p in range(np.int64(start[path[i]]), np.int64(start[path[i] + 1])):
            _subtract(x, place[below[p]], values, n + 2 * p, i)
    for i in range(len(path) - 1, -1, -1):
        k = path[i]
        for p in range(np.int64(start[k]), np.int64(start[k + 1])):
            _subtract(x, i, values, n + 2 * p + 1, place[below[p]])
        for m in range(x.shape[2]):
            first, second = x[i, 0, m], x[i, 1, m]
            x[i, 0, m] = values[k, 0] * first + values[k, 1] * second
            x[i, 1, m] = values[k, 2] * first + values[k, 3] * second
    for m in range(len(out)):
        for column in range(len(out)):
            out[m, column] = x[place[rank[rows[m // 2]]], m % 2, column]
