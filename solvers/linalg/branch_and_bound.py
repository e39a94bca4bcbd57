"""Branch and bound for small dense programs, on one tableau that every node shares.

It goes depth first until it has a point. Then each dive begins at the open node with the lowest bound.
Pseudocosts choose the variable to branch on, and reduced costs fix those that cannot move without
passing the incumbent.
Each solve is checked against the program's own rows. One that has drifted is done again on a new tableau.
"""

import numpy as np

from gridmend.solvers.linalg.kernel import InBools, InFloats, InFloats2, OutFloats, inline, kernel
from gridmend.solvers.linalg.simplex import (
    CUT_OFF,
    OPTIMAL,
    STALLED,
    begin,
    dual_simplex,
    has_drifted,
    put_at_bounds,
)

#: A value this close to a whole number is one.
_WHOLE = 1e-6
_ABSOLUTE_GAP = 1e-9
#: Keeps a branch that has gained nothing so far in the product of the two.
_LEAST_GAIN = 1e-9
#: An open node: its parent's bound, its branch, how far that moves the variable, and the integers' bounds.
_BOUND, _VARIABLE, _WAY, _DISTANCE, _BOX = range(5)


@inline
def _scaled(
    matrix: np.ndarray,
    upper: np.ndarray,
    cost: np.ndarray,
    lowest: np.ndarray,
    highest: np.ndarray,
    integer: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The rows with the objective last, every variable's bounds, and its unit.

    A narrow column is counted in shares of its range, and each row in its largest entry.
    """
    m, n = matrix.shape
    rows, unit = np.empty((m + 1, n)), np.ones(n + m)
    low, high = np.full(n + m + 1, -np.inf), np.full(n + m + 1, np.inf)
    for j in range(n):
        if integer[j]:
            low[j], high[j] = np.ceil(lowest[j] - _WHOLE), np.floor(highest[j] + _WHOLE)
        else:
            unit[j] = min(max(abs(lowest[j]), abs(highest[j])), 1.0)
            low[j], high[j] = (lowest[j] / unit[j], highest[j] / unit[j]) if unit[j] else (0.0, 0.0)
        rows[m, j] = cost[j] * unit[j]
    for i in range(m):
        largest = 0.0
        for j in range(n):
            largest = max(largest, abs(matrix[i, j] * unit[j]))
        unit[n + i] = largest if 0 < largest < 1 else 1.0
        high[n + i] = upper[i] / unit[n + i]
        for j in range(n):
            rows[i, j] = matrix[i, j] * unit[j] / unit[n + i]
    return rows, low, high, unit


@inline
def _branching_variable(x: np.ndarray, integers: np.ndarray, gains: np.ndarray, counts: np.ndarray) -> int:
    """Its place among the integers; -1 if all are whole. The last row of the pseudocosts is of them all."""
    chosen, best = -1, -1.0
    for p in range(len(integers)):
        part = x[integers[p]] - np.floor(x[integers[p]])
        if _WHOLE < part < 1 - _WHOLE:
            score = 1 + part
            for way in range(2):
                known = p if counts[p, way] else len(integers)
                score *= gains[known, way] / max(counts[known, way], 1) * abs(way - part) + _LEAST_GAIN
            if score > best:
                chosen, best = p, score
    return chosen


@inline
def _keep_box(node: np.ndarray, integers: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    for p in range(len(integers)):
        node[_BOX + 2 * p], node[_BOX + 2 * p + 1] = low[integers[p]], high[integers[p]]


@kernel
def search(
    matrix: InFloats2,
    upper: InFloats,
    cost: InFloats,
    lowest: InFloats,
    highest: InFloats,
    integer: InBools,
    start: InFloats,
    most_nodes: int,
    gap: float,
    best: OutFloats,
    prices: OutFloats,
) -> tuple[float, float]:
    """The value of `best`, which is infinite if no point was found, and a bound. NaN if it cannot tell.

    `start` is empty, or has NaN or a value to try first for each variable. `prices` are of the last solve.
    """
    m, n = matrix.shape
    rows, low, high, unit = _scaled(matrix, upper, cost, lowest, highest, integer)
    integers, count = np.empty(n, np.int64), 0
    for j in range(n):
        if (rows[m, j] < 0 and high[j] == np.inf) or low[j] == -np.inf or low[j] > high[j]:
            return np.nan, np.nan
        integers[count], count = j, count + integer[j]
    integers = integers[:count]
    tableau, x = np.empty((m + 1, n)), np.empty(n + m + 1)
    basic, nonbasic = np.empty(m + 1, np.int64), np.empty(n, np.int64)
    gains, counts = np.zeros((count + 1, 2)), np.zeros((count + 1, 2))
    nodes, taken = np.empty((most_nodes + 3, _BOX + 2 * count)), np.empty(_BOX + 2 * count)

    open_nodes = 2 if len(start) else 1
    for node in range(open_nodes):
        for j in range(node * n):
            if integer[j] and low[j] <= start[j] <= high[j]:
                low[j] = high[j] = start[j]
        nodes[node, _BOUND], nodes[node, _DISTANCE] = -np.inf, 0.0
        _keep_box(nodes[node], integers, low, high)

    value, cutoff, pruned_at, dives, is_new = np.inf, np.inf, np.inf, True, True
    for _ in range(most_nodes):
        node = open_nodes - 1
        for other in range(0 if dives or value == np.inf else open_nodes):
            if nodes[other, _BOUND] < nodes[node, _BOUND]:
                node = other
        if node < 0 or nodes[node, _BOUND] >= cutoff:
            break
        for p in range(count):
            low[integers[p]], high[integers[p]] = nodes[node, _BOX + 2 * p], nodes[node, _BOX + 2 * p + 1]
        while True:
            if is_new:
                begin(rows, tableau, basic, nonbasic, x)
            put_at_bounds(tableau, basic, nonbasic, low, high, x)
            status = dual_simplex(tableau, basic, nonbasic, low, high, x, cutoff)
            if status != STALLED and not has_drifted(rows, x):
                break
            if is_new:
                return np.nan, np.nan
            is_new = True
        bound, dives, is_new, open_nodes = x[n + m], False, False, open_nodes - 1
        for p in range(len(taken)):
            taken[p], nodes[node, p] = nodes[node, p], nodes[open_nodes, p]

        if taken[_DISTANCE]:
            for p in (int(taken[_VARIABLE]), count):
                gains[p, int(taken[_WAY])] += max(bound - taken[_BOUND], 0.0) / taken[_DISTANCE]
                counts[p, int(taken[_WAY])] += 1
        if status == CUT_OFF:
            pruned_at = min(pruned_at, bound)
        if status != OPTIMAL:
            continue
        branched = _branching_variable(x, integers, gains, counts)
        if branched < 0:
            value, cutoff = bound, bound - max(gap * abs(bound), _ABSOLUTE_GAP)
            for j in range(n):
                best[j] = np.rint(x[j]) + 0.0 if integer[j] else min(max(x[j], low[j]), high[j]) * unit[j]
            continue
        for j in range(n):
            k, one_step = nonbasic[j], bound + abs(tableau[m, j])
            if k < n and integer[k] and one_step >= cutoff and high[k] > low[k]:
                low[k] = high[k] = x[k]
                pruned_at = min(pruned_at, one_step)
        at = x[integers[branched]]
        for way in range(2):
            child, to = nodes[open_nodes + way], np.floor(at) + way
            child[_BOUND], child[_VARIABLE], child[_WAY], child[_DISTANCE] = (
                bound,
                branched,
                way,
                abs(to - at),
            )
            _keep_box(child, integers, low, high)
            child[_BOX + 2 * branched + 1 - way] = to
        open_nodes, dives = open_nodes + 2, True

    for j in range(n):
        if nonbasic[j] >= n:
            prices[nonbasic[j] - n] = -tableau[m, j] / unit[nonbasic[j]]
    for node in range(open_nodes):
        pruned_at = min(pruned_at, nodes[node, _BOUND])
    return value, min(value, pruned_at)
