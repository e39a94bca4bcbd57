import numpy as np
import pytest
import scipy.sparse as sp

from gridmend.solvers.opf.constraints import Constraints
from gridmend.solvers.opf.nlp import OpfNlp
from gridmend.solvers.opf.relaxation import Relaxation
from gridmend.solvers.powerflow.solve import solve
from tests.grids import changed, grid
from tests.opf.cases import opf, problem_of, quirky, slopes_by_differences


@pytest.mark.parametrize("objective", ["cost", "losses", "squared_movement"])
@pytest.mark.parametrize("form", [OpfNlp, Relaxation])
def test_the_derivatives_agree_with_finite_differences(form, objective):
    problem, random = problem_of(quirky(), objective=objective), np.random.default_rng(0)
    nlp = form(problem)
    x = random.normal(0, 0.01, len(nlp.low))
    x[: problem.at.size] += problem.point_of(problem.before)
    y = random.normal(size=len(nlp.row_low))

    def jacobian(x):
        return sp.coo_array((nlp.jacobian(x), nlp.jacobianstructure()), (len(y), len(x))).toarray()

    assert nlp.gradient(x) == pytest.approx(slopes_by_differences(nlp.objective, x), abs=1e-6)
    assert jacobian(x) == pytest.approx(slopes_by_differences(nlp.constraints, x), abs=1e-6)
    hessian = sp.coo_array((nlp.hessian(x, y, 0.7), nlp.hessianstructure()), (len(x), len(x))).toarray()
    expected = slopes_by_differences(lambda x: 0.7 * nlp.gradient(x) + y @ jacobian(x), x)
    assert hessian == pytest.approx(np.tril(expected), abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_a_power_flow_with_the_devices_moved_satisfies_the_rows(seed):
    problem, random = problem_of(quirky(seed), objective="losses"), np.random.default_rng(seed)
    devices, rows = problem.devices, Constraints(problem)
    positions = devices.first + random.integers(0, devices.steps + 1)
    solution = solve(devices.at_positions(problem.network, positions))
    x = problem.point_of(solution)
    x[problem.at.devices] = devices.value(positions)
    values = rows.values(x)
    assert np.abs(values[rows.balance]).max() < 1e-7
    in_mva = rows.in_amperes == 0
    flows = np.abs(solution.flow_pu.ravel()[rows.end_idx])
    assert rows.flows_as_sizes(values)[rows.flow][in_mva] == pytest.approx(flows[in_mva])
    assert problem.objective.value(x) == pytest.approx(solution.losses_mw, abs=5e-3)


@pytest.mark.parametrize("amperes", [False, True])
def test_an_angle_limit_is_left_out_only_if_no_voltages_within_the_rating_break_it(amperes):
    random = np.random.default_rng(0)
    ratings = random.uniform(20, 400, 40)
    line = {"r_pu": 0.02, "b_to_pu": 0.1, "ratio": 0.95, "shift_deg": 3.0, "rated_in_amperes": amperes}
    lines = [(0, 1, 0.1, rating, line | {"angle_min_deg": -10, "angle_max_deg": 12}) for rating in ratings]
    rows = Constraints(problem_of(grid(lines, [(0, 0, 100)]), objective="losses"))
    left_out = np.setdiff1d(np.arange(len(lines)), rows.angle_branch_idx)
    assert 0 < len(left_out) < len(lines)
    (v_from, v_to), angle = random.uniform(0.9, 1.1, (2, 200_000)), random.uniform(-180, 180, 200_000)
    behind = v_from / 0.95 * np.exp(1j * np.radians(angle - 3))
    current = np.abs((v_to - behind) / (0.02 + 0.1j) + 0.1j * v_to)
    allowed = angle[100 * current * (1 if amperes else v_to) <= ratings[left_out].max()]
    assert -10 <= allowed.min() < allowed.max() <= 12


def curved(mw, cost, demand):
    """G0 has the curve; G1, at the same bus, costs 25 $/MWh. The line has no losses."""
    curve = {"cost_points_mw": mw, "cost_points": cost, "pmin_mw": 10.0}
    return grid(
        [(0, 1, 0.05, 0)], [(0, 50, 150, curve), (0, 50, 100, {"cost_polynomial": [0, 25]})], [(1, demand, 0)]
    )


@pytest.mark.parametrize("method", ["interior_point", "reduced_gradient", "dual_sqp"])
@pytest.mark.parametrize("demand", [30, 120, 200, 240])
def test_a_piecewise_linear_curve_gives_the_cost_that_enumeration_gives(demand, method):
    mw, cost = [0, 5, 40, 80, 120, 200, 300], [100, 110, 460, 1260, 2460, 5660, 12000]
    p = np.arange(max(10, demand - 100), min(150, demand) + 1)
    result = opf(curved(mw, cost, demand), method=method)
    assert result["converged"] and not result["warnings"]
    assert result["objective"] == pytest.approx((np.interp(p, mw, cost) + 25 * (demand - p)).min(), rel=1e-5)


def test_a_curve_that_is_not_convex_is_optimised_by_its_hull_and_reported_as_given():
    result = opf(curved([0, 50, 150], [0, 1500, 3000], 100))
    assert result["generators"][0]["p_mw"] == pytest.approx(100, abs=1e-3)
    assert result["objective"] == pytest.approx(2250, abs=0.1)
    assert "G0 are not convex" in result["warnings"][0]


def test_a_unit_without_a_cost_is_named_in_a_warning():
    network = changed(curved([0, 150], [0, 3000], 100), "generators", 1, cost_polynomial=0.0)
    assert opf(network)["warnings"] == ["the output of G1 costs nothing"]
