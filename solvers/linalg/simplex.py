"""The dual simplex method on a dense tableau, for programs of a few dozen rows.

Row i of the program is the variable n + i, so that  x[basic] = tableau·x[nonbasic]  without a constant.
The tableau's last row is the objective, whose entries are the reduced costs. Every nonbasic variable
stands at the bound that its reduced cost prefers, so any basis can be the start for other bounds.

The leaving row is chosen by steepest edge. The ratio test flips boxed variables as it passes them, and
has Harris's tolerance (see Koberstein, The dual simplex method, 2005).
"""

import numpy as np

from gridmend.solvers.linalg.kernel import inline

OPTIMAL, INFEASIBLE, CUT_OFF, STALLED = 0, 1, 2, 3
#: A variable may lie this far beyond a bound, and a reduced cost this far on the wrong side of zero.
_PRIMAL_TOLERANCE, _DUAL_TOLERANCE = 1e-7, 1e-10
_SMALLEST_PIVOT, _DRIFT = 1e-9, 3e-8
#: A solve that needs more pivots than this for each row and column is taken to cycle.
_PIVOTS_PER_LINE = 10


@inline
def begin(
    rows: np.ndarray, tableau: np.ndarray, basic: np.ndarray, nonbasic: np.ndarray, x: np.ndarray
) -> None:
    """With every row in the basis, and every variable at zero."""
    x[:] = 0.0
    for j in range(len(nonbasic)):
        nonbasic[j] = j
    for i in range(len(basic)):
        basic[i] = len(nonbasic) + i
        for j in range(len(nonbasic)):
            tableau[i, j] = rows[i, j]


@inline
def has_drifted(rows: np.ndarray, x: np.ndarray) -> bool:
    """Whether the pivots' rounding errors show in some row's value."""
    drifted, n = False, rows.shape[1]
    for i in range(len(rows)):
        total = 0.0
        for j in range(n):
            total += rows[i, j] * x[j]
        drifted |= not abs(total - x[n + i]) <= _DRIFT * (1 + abs(total))
    return drifted


@inline
def put_at_bounds(
    tableau: np.ndarray,
    basic: np.ndarray,
    nonbasic: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    x: np.ndarray,
) -> None:
    """After the bounds have changed."""
    for j in range(len(nonbasic)):
        k, cost = nonbasic[j], tableau[len(basic) - 1, j]
        prefers_high = cost < -_DUAL_TOLERANCE or (cost <= _DUAL_TOLERANCE and x[k] >= high[k])
        to = high[k] if low[k] == -np.inf or (prefers_high and high[k] < np.inf) else low[k]
        step = to - x[k]
        if step != 0:
            for i in range(len(basic)):
                x[basic[i]] += step * tableau[i, j]
            x[k] = to


@inline
def _leaving_row(
    tableau: np.ndarray, basic: np.ndarray, low: np.ndarray, high: np.ndarray, x: np.ndarray
) -> int:
    """-1 if every basic variable is within its bounds."""
    leaving, steepest = -1, 0.0
    for i in range(len(basic) - 1):
        k = basic[i]
        beyond = max(x[k] - high[k], low[k] - x[k])
        if beyond > _PRIMAL_TOLERANCE and beyond * beyond > steepest:
            norm = 1.0
            for j in range(tableau.shape[1]):
                norm += tableau[i, j] * tableau[i, j]
            if beyond * beyond > steepest * norm:
                leaving, steepest = i, beyond * beyond / norm
    return leaving


@inline
def _exchange(tableau: np.ndarray, row: int, column: int, copy: np.ndarray) -> None:
    scale = -1.0 / tableau[row, column]
    for j in range(len(copy)):
        copy[j] = tableau[row, j] * scale
    copy[column] = -scale
    for i in range(len(tableau)):
        factor = tableau[i, column]
        if factor != 0:
            tableau[i, column] = 0.0
            for j in range(len(copy)):
                tableau[i, j] += factor * copy[j]
    for j in range(len(copy)):
        tableau[row, j] = copy[j]


@inline
def dual_simplex(
    tableau: np.ndarray,
    basic: np.ndarray,
    nonbasic: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    x: np.ndarray,
    cutoff: float,
) -> int:
    """Returns how it ended. The objective only rises, so it stops at `cutoff`."""
    last, n = len(basic) - 1, len(nonbasic)
    work, candidates = np.empty(n), np.empty(n, np.int64)
    for _ in range(_PIVOTS_PER_LINE * (last + n)):
        if x[basic[last]] >= cutoff:
            return CUT_OFF
        row = _leaving_row(tableau, basic, low, high, x)
        if row < 0:
            return OPTIMAL
        leaving = basic[row]
        target = min(max(x[leaving], low[leaving]), high[leaving])
        towards, count = 1.0 if target > x[leaving] else -1.0, 0
        for j in range(n):
            k = nonbasic[j]
            way = -1.0 if x[k] == high[k] else 1.0
            if way * towards * tableau[row, j] > _SMALLEST_PIVOT and high[k] > low[k]:
                candidates[count], work[j] = j, max(way * tableau[last, j], 0.0)
                count += 1
        while True:
            if not count:
                return INFEASIBLE
            longest, place, largest = np.inf, 0, 0.0
            for c in range(count):
                j = candidates[c]
                longest = min(longest, (work[j] + _DUAL_TOLERANCE) / abs(tableau[row, j]))
            for c in range(count):
                size = abs(tableau[row, candidates[c]])
                if size > largest and work[candidates[c]] <= longest * size:
                    place, largest = c, size
            column = candidates[place]
            entering, step = nonbasic[column], (target - x[leaving]) / tableau[row, column]
            span = high[entering] - low[entering]
            flips = (abs(step) - span) * largest > _PRIMAL_TOLERANCE
            if flips:
                step = span if step > 0 else -span
            for i in range(last + 1):
                x[basic[i]] += step * tableau[i, column]
            if not flips:
                break
            x[entering] = high[entering] if step > 0 else low[entering]
            count -= 1
            candidates[place] = candidates[count]
        x[entering] += step
        x[leaving] = target
        _exchange(tableau, row, column, work)
        basic[row], nonbasic[column] = entering, leaving
    return STALLED
