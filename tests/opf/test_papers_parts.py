import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import minimize

from gridmend.solvers.opf.descent import Descent
from gridmend.solvers.opf.dual_ascent import DualAscent, Subproblem, normal_pattern
from gridmend.solvers.opf.nlp import OpfNlp
from gridmend.solvers.opf.penalties import Penalties
from gridmend.solvers.opf.progress import Progress
from gridmend.solvers.opf.rectangular import Rectangular
from gridmend.solvers.opf.reduced_space import ReducedSpace
from gridmend.solvers.opf.start import solved_start
from tests.grids import meshed
from tests.opf.cases import problem_of, quirky, slopes_by_differences


def random_subproblem(seed, shift=0.0):
    random = np.random.default_rng(seed)
    a = sp.csr_array(random.normal(size=(6, 14)) * (random.random((6, 14)) < 0.5))
    g, bound = -a @ (random.uniform(-1, 1, 14) + shift), np.ones(14)
    return Subproblem(random.normal(0, 3, 14), random.uniform(0.2, 3, 14), a, g, -bound, bound, 1e3 * bound)


def ascend(qp, sides=None):
    sides = np.zeros(len(qp.c), int) if sides is None else sides
    ascent = DualAscent(qp, normal_pattern(qp.a), sides, Progress(600.0, 0))
    return ascent, ascent.solve(qp, ascent.first_multipliers(np.zeros(len(qp.g))), 1e-9, 600)


@pytest.mark.parametrize("seed", range(6))
def test_the_dual_ascent_finds_the_primal_optimum(seed):
    qp = random_subproblem(seed)
    rows = {"type": "eq", "fun": lambda d: qp.g + qp.a @ d}
    expected = minimize(
        lambda d: d @ (qp.c + qp.h * d / 2), 0 * qp.c, bounds=[(-1, 1)] * 14, constraints=rows, tol=1e-12
    )
    _, dual = ascend(qp)
    assert dual.solved and dual.d == pytest.approx(expected.x, abs=1e-4)
    assert dual.bound_multipliers.any()


def test_a_subproblem_whose_bounds_are_guessed_right_takes_one_factorisation():
    qp = random_subproblem(0)
    _, first = ascend(qp)
    ascent, again = ascend(qp, np.sign(first.bound_multipliers).astype(int))
    assert ascent.factorisations == 1 and again.d == pytest.approx(first.d, abs=1e-7)


def test_an_infeasible_subproblem_releases_the_bounds_with_the_largest_multipliers():
    qp = random_subproblem(0, shift=20.0)
    _, dual = ascend(qp)
    released = np.abs(dual.d) > 1 + 1e-9
    assert dual.solved and 0 < released.sum() < 14
    assert np.abs(dual.bound_multipliers[released]) == pytest.approx(1e3)
    assert np.abs(dual.bound_multipliers[~released]).max() < 1e3


def test_the_clip_in_turned_axes_is_the_papers_projection_of_a_rectangular_step():
    problem = problem_of(meshed(0))
    model, at, x = Rectangular(OpfNlp(problem)), problem.at, solved_start(problem)
    point = model.evaluate(x)
    qp = model.subproblem(point, np.ones(len(point.violations)))
    wish, free = np.zeros(at.size), problem.low < problem.high
    wish[free] = np.random.default_rng(0).normal(0, 0.1, free.sum())
    reached = model.moved(point, qp.projected(wish[free])).x

    v = x[at.vm] * np.exp(1j * x[at.va])
    step, (e, f) = (wish[at.vm] + 1j * wish[at.va]) * v / abs(v), (v.real, v.imag)
    tau_1, tau_2, tau_3 = (
        1.06 * abs(v) - abs(v) ** 2,
        0.94 * abs(v) - abs(v) ** 2,
        f * step.real - e * step.imag,
    )
    tau = np.clip(e * step.real + f * step.imag, tau_2, tau_1)
    expected = v + (e * tau + f * tau_3 + 1j * (f * tau - e * tau_3)) / abs(v) ** 2  # eq. 18 and 19
    assert (tau == tau_1).any() and (tau == tau_2).any()
    assert reached[at.vm] * np.exp(1j * reached[at.va]) == pytest.approx(expected)


def descent_on(network, **options):
    space = ReducedSpace(OpfNlp(problem := problem_of(network, **options)))
    return Descent(space, Penalties(space), Progress(600.0, 0)), space.first_state(solved_start(problem))


@pytest.mark.parametrize("objective", ["cost", "losses"])
def test_the_reduced_gradient_of_every_kind_of_control_agrees_with_solving_again(objective):
    descent, state = descent_on(quirky(), objective=objective, flow_margin=0.85, voltage_margin_pu=0.055)
    space = descent.space
    state = space.moved(state, np.clip(state.u + 1e-3, space.low + 1e-3, space.high - 1e-3))
    slope = descent.slope(state)
    assert np.count_nonzero(slope.pushes) > 3
    expected = slopes_by_differences(lambda u: descent.value(space.moved(state, u)), state.u, 1e-4)
    assert slope.gradient == pytest.approx(expected, rel=1e-3, abs=1e-4)
    limits = slopes_by_differences(lambda u: space.moved(state, u).h[slope.watched], state.u, 1e-4)
    assert pytest.approx(limits, rel=1e-3, abs=1e-3) == slope.by_control.T


def test_with_no_limit_broken_the_direction_is_the_papers_projected_step():
    descent, state = descent_on(meshed(0), controls=("redispatch",))
    slope, space = descent.slope(state), descent.space
    slope = type(slope)(state, slope.gradient, 0 * slope.pushes, slope.watched[:0], slope.by_control[:, :0])
    moved = state.u + descent.direction(slope, np.full(len(state.u), 0.1))
    assert moved == pytest.approx(np.clip(state.u - 10 * slope.gradient, space.low, space.high))
