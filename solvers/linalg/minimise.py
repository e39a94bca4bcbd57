"""Solve a program: in a kernel if it is small, else in HiGHS.

A study solves hundreds of programs with a few dozen rows, on which HiGHS spends most of its time getting
ready. HiGHS also gets each one that the kernel leaves with neither a point nor a proof that there is none.
"""

import numpy as np

from gridmend.solvers.arrays import Floats, Ints
from gridmend.solvers.clock import Clock
from gridmend.solvers.linalg.branch_and_bound import search
from gridmend.solvers.linalg.program import Optimum, Program

#: A pivot touches every entry. Up to this many, the tableau stays in the processor's cache.
_MOST_ENTRIES = 100_000
#: The kernel has no cuts and no heuristics, so it gets this many of its nodes for each of HiGHS's.
_NODES_FOR_ONE = 5
_NO_START = np.empty(0)


def minimise(
    program: Program,
    clock: Clock,
    *,
    nodes: int = 100,
    gap: float = 0.01,
    start: tuple[Ints, Floats] | None = None,
) -> Optimum:
    """Stops after `nodes` nodes, which is repeatable, and by the clock only at the deadline.

    `start` gives some integer variables and their values, which are completed to an incumbent if they can be.
    """
    clock.left()
    if program.matrix.size <= _MOST_ENTRIES and (
        found := in_kernel(program, nodes * _NODES_FOR_ONE, gap, start)
    ):
        return found
    from gridmend.solvers.linalg import highs

    return highs.minimise(program, clock, nodes=nodes, gap=gap, start=start)


def in_kernel(
    program: Program, nodes: int, gap: float, start: tuple[Ints, Floats] | None = None
) -> Optimum | None:
    """None if it cannot tell."""
    given, x, prices = _NO_START, np.empty(len(program.cost)), np.zeros(len(program.upper))
    if start is not None:
        given = np.full(len(x), np.nan)
        given[start[0]] = start[1]
    p = program
    value, bound = search(p.matrix, p.upper, p.cost, p.low, p.high, p.integer, given, nodes, gap, x, prices)
    if not value < np.inf:
        return Optimum(None, bound) if bound == np.inf else None
    left = min((value - bound) / abs(value), 1.0) if value else float(bound < value)
    return Optimum(x, bound, left, None if p.integer.any() else prices)
