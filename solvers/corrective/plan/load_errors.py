"""How errors in the loads move the limits of a planned state: its confidence, and the margins that raise it.

Each load is off by an independent normal share, at constant power factor. A limit's excess is then normal
too, with the load's sensitivities from one transposed solve. A few random forward solves first tell which
limits are near enough to deserve that. Limits move together, so their joint chance is counted over a
fixed set of draws. A limit that the same draw breaks before the outages is excused.
"""

from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from gridmend.solvers.arrays import Complexes, Floats, Ints
from gridmend.solvers.corrective.plan.windup import added_by_windup
from gridmend.solvers.corrective.problem.statement import OperatingPoint, Problem
from gridmend.solvers.linalg.kernel import (
    InFloats,
    InFloats2,
    kernel,
)
from gridmend.solvers.powerflow.limit_rows import limit_slopes, tangents
from gridmend.solvers.powerflow.limits import Limits
from gridmend.solvers.powerflow.sensitivity import Linearisation
from gridmend.solvers.powerflow.solution import Solution

_PROBES = 4
#: A limit is near within this many of its probed deviations. Four probes can be low by half.
_NEAR_PROBED = 6.0
#: Within this many true deviations a limit's chance to break is worth counting.
_NEAR = 4.0
_MOST_LIMITS = 48
#: Enough for a standard error of 0.005 at a confidence of 0.95.
_DRAWS = 2000
_NO_DEVIATION = 1e-9


@dataclass(frozen=True, eq=False)
class Risk:
    """The near limits of one state."""

    limit: Ints
    #: (limits,) how much more excess each can take.
    slack: Floats
    #: (draws, limits) the excess that each draw adds; minus infinity where the limit is excused.
    added: Floats
    #: A rough standard deviation of every limit's excess, near or not.
    probed: Floats

    @property
    def confidence(self) -> float:
        return _share_within(self.added, self.slack)

    def slack_for(self, confidence: float) -> Floats:
        """What each limit needs for this confidence. Those that need more get equal chances to break."""
        by_size = np.sort(self.added.T, axis=1)
        low, high = 0, _DRAWS - 1
        while low < high:
            middle = (low + high) // 2
            if _share_within(self.added, np.maximum(by_size[:, middle], self.slack)) >= confidence:
                high = middle
            else:
                low = middle + 1
        return np.asarray(np.maximum(by_size[:, high], 0))


@kernel
def _share_within(added: InFloats2, slack: InFloats) -> float:
    count = 0
    for draw in range(len(added)):
        within = True
        for k in range(len(slack)):
            within &= added[draw, k] <= slack[k]
        count += within
    return count / len(added)


def risk_of(problem: Problem, point: OperatingPoint, like: Risk | None = None) -> Risk:
    """`like` is of a state close by, whose probes are then used again."""
    limits, assessment, error = problem.limits, problem.assessment, problem.options.load_error
    excess = limits.excess(point.solution)
    slack = limits.tolerance - excess
    probed = like.probed if like else error * _probed_deviation(limits, point.linearisation, excess)
    shift = added_by_windup(problem, point.solution)
    closeness = (slack - shift) / np.maximum(probed, _NO_DEVIATION)
    if (before := assessment.before) is not None:
        # With its allowance back, since what stood before is excused however small it was.
        excess_before = limits.excess(before)
        slack_before = limits.tolerance - excess_before - limits.allowance
        if assessment.excess_before is not None:
            # A lost unit that shows 0 MW is back at 0 MW in `before`, which would excuse its own overloads.
            slack_before = np.maximum(slack_before, limits.tolerance - assessment.excess_before)
        closeness[slack_before < -_NEAR_PROBED * probed] = np.inf
    elif assessment.excess_before is not None:
        closeness[assessment.excess_before > limits.tolerance] = np.inf
    near = np.flatnonzero(closeness < _NEAR_PROBED)
    near = near[np.argsort(closeness[near], kind="stable")[:_MOST_LIMITS]]

    by_load = error * _by_load(limits, point.linearisation, near, excess)
    counted = (slack - shift)[near] < _NEAR * np.linalg.norm(by_load, axis=1)
    near, by_load = near[counted], by_load[counted]
    if before is None:
        return Risk(near, slack[near], _drawn(by_load) + shift[near], probed)
    # A state's own deviations stand in for those before the outages, generously, to pick the limits.
    doubtful = np.flatnonzero(slack_before[near] < _NEAR_PROBED * np.linalg.norm(by_load, axis=1))
    by_load_before = np.empty((0, by_load.shape[1]))
    if len(doubtful):
        by_load_before = error * _by_load(limits, assessment.linearised_before, near[doubtful], excess_before)
    added, added_before = np.hsplit(_drawn(np.vstack([by_load, by_load_before])), [len(near)])
    added[:, doubtful] = np.where(added_before > slack_before[near[doubtful]], -np.inf, added[:, doubtful])
    return Risk(near, slack[near], np.ascontiguousarray(added + shift[near]), probed)


def _demand_pu(solution: Solution) -> Complexes:
    loads = solution.network.loads
    served = solution.islands.supplies(loads)
    return np.asarray((loads.p_mw + 1j * loads.q_mvar) * served / solution.network.base_mva)


def _probed_deviation(limits: Limits, at: Linearisation, excess: Floats) -> Floats:
    """A rough standard deviation of every limit's excess, for errors of 100 %."""
    solution, small = at.solution, 0.01
    demand_pu, bus_idx = _demand_pu(solution), solution.network.loads.bus_idx
    squares = np.zeros(len(limits))
    for signs in _random_signs(len(demand_pu)):
        injection_pu = np.zeros(len(solution.state.vm), complex)
        np.subtract.at(injection_pu, bus_idx, small * signs * demand_pu)
        change = at.respond(injection_pu)[0]
        flow_pu, vm_pu = solution.flow_pu + at.flow_change(change), solution.state.vm + change.imag
        squares += (limits.excess_of(flow_pu, vm_pu, solution.islands.live) - excess) ** 2
    return np.sqrt(squares / _PROBES) / small


def _by_load(limits: Limits, at: Linearisation, limit: Ints, excess: Floats) -> Floats:
    """(limits, loads): the excess that each load adds by doubling."""
    solution = at.solution
    demand_pu, bus_idx = _demand_pu(solution), solution.network.loads.bus_idx
    if not len(limit):
        return np.empty((0, len(demand_pu)))
    cuts = tangents(limits, limit, solution.flow_pu, solution.state.vm)
    by_injection = limit_slopes(limits, at, cuts, excess).by_injection[bus_idx]
    return -(by_injection[:, 0].T * demand_pu.real + by_injection[:, 1].T * demand_pu.imag)


def _drawn(by_load: Floats) -> Floats:
    """(draws, limits), with the covariance that these sensitivities give."""
    variances, directions = np.linalg.eigh(by_load @ by_load.T)
    factor = (directions * np.sqrt(np.maximum(variances, 0)))[:, ::-1]
    return np.asarray(_standard_draws()[:, : len(factor)] @ factor.T)


@lru_cache(maxsize=1)
def _standard_draws() -> Floats:
    """A Latin hypercube, so that a single limit's chance is exact."""
    quantiles = np.array([NormalDist().inv_cdf((k + 0.5) / _DRAWS) for k in range(_DRAWS)])
    return np.random.default_rng(0).permuted(np.tile(quantiles[:, None], 2 * _MOST_LIMITS), axis=0)


@lru_cache(maxsize=4)
def _random_signs(loads: int) -> Floats:
    return np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, loads))
