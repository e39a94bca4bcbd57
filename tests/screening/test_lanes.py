"""Eight contingencies at once: the shared factors, independent lanes, and the test for a quiet state."""

import numpy as np
import pytest

from gridmend.solvers.linalg.lanes import LANES, zero_lanes
from gridmend.solvers.linalg.shared_factors import MOST_TERMS, SharedFactors
from gridmend.solvers.powerflow.base_case import prepare
from gridmend.solvers.powerflow.criteria import Criteria
from gridmend.solvers.powerflow.solve import solve
from gridmend.solvers.screening.listing import listed
from gridmend.solvers.screening.options import ScreeningOptions
from gridmend.solvers.screening.run import sweep_of
from gridmend.solvers.screening.watch import Watch
from tests.grids import meshed
from tests.screening.brute_force import quirky


def test_each_lane_solves_its_own_bordered_matrix_as_a_dense_solver_does():
    random, n, count = np.random.default_rng(0), 90, 20
    solution = solve(meshed(1, buses=n, units=30))
    factors, branches = solution.equations.factorise(solution.state), solution.network.branches
    inverse = np.array([factors.solve(unit.view(complex)).view(float) for unit in np.eye(2 * n)]).T
    border, gains, terms = random.random((n, 2)), random.uniform(0.5, 2, count), np.zeros((count, 2, n, 2))
    shared = SharedFactors(factors, count, border, 7)
    for t in range(1, count):
        ends = [branches.from_idx[4 * t], branches.to_idx[4 * t]]
        shared.rows[t], shared.vectors[t] = shared.rank[ends], random.normal(size=(2, 4))
        terms[t, 0, ends], terms[t, 1, ends] = shared.vectors[t, :, :2], shared.vectors[t, :, 2:]
    chosen = [random.choice(np.arange(1, count), 2 * lane, replace=False) for lane in range(LANES)]
    assert all(shared.choose(lane, own, gains) for lane, own in enumerate(chosen))
    right, x = random.normal(size=(n, 2, LANES)), zero_lanes(2 * n + 1)
    x[:-1] = right[shared.order].reshape(-1, LANES)
    shared.solve(x)
    for lane, own in enumerate(chosen):
        # Multiplied through by the inverse, since the matrix itself holds stiff terms.
        matrix = np.eye(2 * n + 1)
        matrix[:-1, :-1] += inverse @ sum((gains[t] * np.outer(*terms[t]) for t in own), 0 * inverse)
        matrix[:-1, -1], matrix[-1] = inverse @ border.ravel(), np.arange(2 * n + 1) == 2 * 7
        wanted = np.linalg.solve(matrix, np.r_[inverse @ right[:, :, lane].ravel(), 0])
        found = np.r_[x[:-1, lane].reshape(n, 2)[shared.rank].ravel(), x[-1, lane]]
        assert found == pytest.approx(wanted, abs=1e-8)
    assert not shared.choose(0, np.ones(MOST_TERMS, np.int64), gains)


def outages_of(network):
    return [each.outages for each in listed(network, ScreeningOptions())]


def test_a_contingency_gets_the_same_digits_whatever_shares_its_pass(ieee118):
    sweep, outages = sweep_of(ieee118, Criteria()), outages_of(ieee118.network)
    next(sweep.impacts(outages))  # dropped with its lanes full
    forwards, backwards = dict(sweep.impacts(outages)), dict(sweep.impacts(outages[::-1]))
    assert sorted(forwards) == list(range(len(outages)))
    for k, impact in forwards.items():
        assert np.array_equal(impact.excess, backwards[len(outages) - 1 - k].excess)


@pytest.mark.parametrize("flow_limit", ["file", "current", "mw"])
def test_a_state_is_quiet_exactly_if_no_limit_is_above_what_is_watched_for(flow_limit):
    base, answers = prepare(quirky(3)), []
    sweep, outages = sweep_of(base, Criteria(flow_limit=flow_limit)), outages_of(base.network)
    random = np.random.default_rng(0)
    for _, flows in sweep.compensator.solve_each(dict(enumerate(outages))):
        if flows is None:
            continue
        excess = sweep.limits.excess_of(flows.flow_pu, flows.vm, flows.live)
        watched = excess + random.choice([1e-9, 1.0], len(excess))
        assert Watch(base.solution, sweep.limits, watched).is_quiet(flows)
        for k in random.choice(np.flatnonzero(excess > -0.99), 6):
            lowered = np.where(np.arange(len(excess)) == k, excess - 1e-9, watched)
            answers.append(Watch(base.solution, sweep.limits, lowered).is_quiet(flows))
    assert len(answers) > 80
    assert not any(answers)
