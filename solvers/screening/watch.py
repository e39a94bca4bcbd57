"""Tell cheaply that a state is far enough from every limit for there to be nothing to report.

The current at a branch's end is y_far·(V_far − V_near) + (y_own + y_far)·V_near. While voltages stay
in a known range, a small |V_far − V_near| therefore proves that the branch is within its limits. Most
branches pass that test, and only the others have their flows computed.
"""

import numpy as np

from gridmend.solvers.arrays import Floats
from gridmend.solvers.linalg.kernel import InBools, InComplexes, InFloats, InFloats2, InIndex, InInts, kernel
from gridmend.solvers.network.ratings import AMPERES, MVA, MW
from gridmend.solvers.powerflow.limits import VOLTAGE_WEIGHT, Limits
from gridmend.solvers.powerflow.solution import Solution
from gridmend.solvers.screening.chord import DEEPEST_CHANGE_PU
from gridmend.solvers.screening.compensation import Flows


class Watch:
    """For compensated power flows from `before`. `watched` is each limit's least excess of interest."""

    def __init__(self, before: Solution, limits: Limits, watched: Floats) -> None:
        branches, y = limits.network.branches, before.equations.circuit.branch_y
        allowed = watched + limits.allowance
        if limits.unmonitored is not None:
            allowed[limits.unmonitored] = np.inf
        of_flows, of_maxima, of_minima = np.split(
            allowed, [len(branches), len(branches) + len(limits.vmax_pu)]
        )
        self._band = limits.vmin_pu - of_minima / VOLTAGE_WEIGHT, limits.vmax_pu + of_maxima / VOLTAGE_WEIGHT
        ends = np.c_[branches.from_idx, branches.to_idx]
        highest = before.state.vm[ends] + DEEPEST_CHANGE_PU
        with np.errstate(divide="ignore", invalid="ignore"):
            #: (branches, 2 ends, 3 units) in per unit
            most = np.maximum(1 + of_flows, 0)[:, None, None] / (
                limits.per_rating[:, None, None] * limits.weight
            )
            current = np.minimum(most[:, :, AMPERES], np.minimum(most[:, :, MVA], most[:, :, MW]) / highest)
            across = (current - np.abs(y[:, ::2] + y[:, 1::2]) * highest) / np.abs(y[:, 1:3])
        radius = np.maximum(np.minimum(across[:, 0], across[:, 1]), 0)
        self._branches = ends.astype(np.uint32).ravel(), radius**2, y.ravel(), most.reshape(-1, 3) ** 2

    def is_quiet(self, flows: Flows) -> bool:
        return _is_quiet(*self._band, *self._branches, flows.cut, flows.v, flows.vm, flows.live)


@kernel
def _is_quiet(
    lowest: InFloats,
    highest: InFloats,
    ends: InIndex,
    squared_radius: InFloats,
    y: InComplexes,
    squared_most: InFloats2,
    cut: InInts,
    v: InComplexes,
    vm: InFloats,
    live: InBools,
) -> bool:
    outside = False
    for i in range(len(vm)):
        outside |= live[i] & ((vm[i] <= lowest[i]) | (vm[i] >= highest[i]))
    if outside:
        return False
    for k in range(len(squared_radius)):
        at_from, at_to = v[ends[2 * k]], v[ends[2 * k + 1]]
        across = at_to - at_from
        if across.real**2 + across.imag**2 < squared_radius[k]:
            continue
        for e in range(2 * k, 2 * k + 2):
            current = y[2 * e] * at_from + y[2 * e + 1] * at_to
            flow = v[ends[e]] * current.conjugate()
            is_within = (
                current.real**2 + current.imag**2 < squared_most[e, AMPERES]
                and flow.real**2 + flow.imag**2 < squared_most[e, MVA]
                and flow.real**2 < squared_most[e, MW]
            )
            for lost in cut:
                is_within |= lost == k
            if not is_within:
                return False
    return True
