"""Change the Jacobian's block LU factors in place, by terms of rank one.

For A + γ·x·yᵀ, with pivot block D, the column l of L and the row u of U (Bennett's recurrence):

    γ′ = γ / (1 + γ·y_kᵀ·D⁻¹·x_k)        D′⁻¹ = D⁻¹ − γ′·D⁻¹·x_k·y_kᵀ·D⁻¹
    x_i′ = x_i − l_i·x_k                 l_i′ = l_i + γ′·x_i′·y_kᵀ·D⁻¹
    y_jᵀ′ = y_jᵀ − y_kᵀ·D⁻¹·u_j          u_j′ = u_j + γ·x_k·y_jᵀ

If x and y touch only two neighbouring buses, only the pivots on one path up the elimination tree
change, and no fill arises. Pairs are complex numbers, as in `linalg.block_lu`.
"""

import numpy as np

from gridmend.solvers.arrays import Floats, Ints
from gridmend.solvers.linalg.block_lu import BlockFactors
from gridmend.solvers.linalg.kernel import (
    InFloats,
    InIndex,
    InInts,
    OutComplexes,
    OutFloats2,
    inline,
    kernel,
)


def add_entries(factors: BlockFactors, rows: Ints, columns: Ints, amounts: Floats) -> None:
    """Add to ∂Q/∂V of these pairs of buses, which must be in the pattern."""
    s = factors.symbolic
    _add_entries(s.rank, s.start, s.below, factors.values, rows, columns, amounts)


@inline
def _times(values: np.ndarray, slot: int, x: complex) -> complex:
    a, b, c, d = values[slot, 0], values[slot, 1], values[slot, 2], values[slot, 3]
    return complex(a * x.real + b * x.imag, c * x.real + d * x.imag)


@inline
def _transposed_times(values: np.ndarray, slot: int, y: complex) -> complex:
    a, b, c, d = values[slot, 0], values[slot, 1], values[slot, 2], values[slot, 3]
    return complex(a * y.real + c * y.imag, b * y.real + d * y.imag)


@inline
def _add_outer(values: np.ndarray, slot: int, scale: float, x: complex, y: complex) -> None:
    values[slot, 0] += scale * x.real * y.real
    values[slot, 1] += scale * x.real * y.imag
    values[slot, 2] += scale * x.imag * y.real
    values[slot, 3] += scale * x.imag * y.imag


@kernel
def _update(
    start: InIndex, below: InIndex, values: OutFloats2, x: OutComplexes, y: OutComplexes, k: int, scale: float
) -> None:
    """`x` and `y` are in pivot order, begin at pivot `k`, and end up zero."""
    n = len(x)
    while True:
        x_k, y_k = x[k], y[k]
        x[k] = y[k] = 0
        column, row = _times(values, k, x_k), _transposed_times(values, k, y_k)
        next_scale = scale / (1 + scale * (y_k.real * column.real + y_k.imag * column.imag))
        _add_outer(values, k, -next_scale, column, row)
        for p in range(np.int64(start[k]), np.int64(start[k + 1])):
            i, lower, upper = below[p], n + 2 * p, n + 2 * p + 1
            x[i] -= _times(values, lower, x_k)
            _add_outer(values, lower, next_scale, x[i], row)
            y_i = y[i]
            y[i] -= _transposed_times(values, upper, row)
            _add_outer(values, upper, scale, x_k, y_i)
        if start[k] == start[k + 1]:
            return
        k, scale = np.int64(below[start[k]]), next_scale  # type: ignore[assignment]


@kernel
def _add_entries(
    rank: InIndex,
    start: InIndex,
    below: InIndex,
    values: OutFloats2,
    rows: InInts,
    columns: InInts,
    amounts: InFloats,
) -> None:
    x, y = np.zeros(len(rank), np.complex128), np.zeros(len(rank), np.complex128)
    for e in range(len(rows)):
        i, j = rank[rows[e]], rank[columns[e]]
        x[i] = y[j] = 1j
        _update(start, below, values, x, y, min(i, j), amounts[e])
