"""The kernel for small programs, against HiGHS and against enumeration."""

import itertools

import numpy as np
import pytest

from gridmend.solvers.clock import Clock
from gridmend.solvers.linalg import highs
from gridmend.solvers.linalg.minimise import in_kernel, minimise
from gridmend.solvers.linalg.program import Program, Rows, Variables


def linear(seed):
    """Rows of very different sizes, some of them equal, with fixed, narrow and unbounded variables."""
    random = np.random.default_rng(seed)
    m, n = random.integers(1, 25, 2)
    matrix = (
        random.normal(size=(m, n)) * (random.random((m, n)) < 0.6) * 10.0 ** random.integers(-2, 3, (m, 1))
    )
    matrix[-1] = matrix[0]
    low = random.choice([0.0, -1.0, 0.5], n)
    width = random.choice([0.0, 1e-4, 1.0, 30.0, np.inf], n)
    cost = np.where(np.isinf(width), 1, random.choice([-1, 0, 1], n)) * 10.0 ** random.uniform(-3, 3, n)
    upper = matrix @ (low + random.random(n) * np.minimum(width, 3)) + random.choice([0, 0, 1, -0.1], m)
    return Program({"x": Variables(cost, low, low + width)}, [Rows({"x": matrix}, upper)])


def selection(seed, most):
    """At most so many of ten moves, each with a charge, to bring four rows down."""
    random = np.random.default_rng(seed)
    high, steps = random.choice([1e-5, 1.0, 4.0], 10, p=[0.1, 0.5, 0.4]), random.random(10) < 0.2
    variables = {
        "moves": Variables(random.random(10), 0.0, high, steps),
        "statuses": Variables(random.random(10), 0.0, 1.0, integer=True),
    }
    families = [
        Rows({"moves": random.normal(-0.4, 1, (4, 10))}, -random.uniform(0, 2, 4)),
        Rows({"moves": np.diag(1 / high), "statuses": -np.eye(10)}, np.zeros(10)),
        Rows({"statuses": np.ones((1, 10))}, np.array([most])),
    ]
    return Program(variables, families)


def value(program, optimum):
    if optimum.x is None:
        return optimum.bound
    assert (program.matrix @ optimum.x <= program.upper + 1e-5).all()
    assert (program.low - 1e-6 <= optimum.x).all()
    assert (optimum.x <= program.high + 1e-6).all()
    return program.cost @ optimum.x


def test_linear_programs_have_the_optimum_of_highs_and_prices_that_prove_it():
    infeasible = 0
    for seed in range(300):
        program = linear(seed)
        own, theirs = in_kernel(program, 1, 0.0), highs.minimise(program, Clock())
        assert value(program, own) == pytest.approx(value(program, theirs), rel=1e-5, abs=1e-5), seed
        infeasible += own.x is None
        if own.x is not None:
            reduced = program.cost + own.prices @ program.matrix
            at = np.where(reduced < -1e-7, program.high, program.low)
            assert own.prices.min() > -1e-8
            assert reduced @ at - own.prices @ program.upper == pytest.approx(own.bound, rel=1e-5, abs=1e-4)
    assert 30 < infeasible < 270


@pytest.mark.parametrize("most", [1, 2, 4])
def test_mixed_integer_programs_have_the_optimum_of_highs(most):
    values = []
    for seed in range(25):
        program = selection(seed, most)
        own, theirs = in_kernel(program, 10_000, 0.0), highs.minimise(program, Clock(), nodes=10_000, gap=0.0)
        values.append(value(program, own))
        assert values[-1] == pytest.approx(value(program, theirs), rel=1e-4), seed
    assert np.isfinite(values).any()


def knapsack():
    random = np.random.default_rng(0)
    weights = random.uniform(1, 10, (3, 14))
    items = Variables(-weights.mean(axis=0) - random.random(14), 0.0, 1.0, integer=True)
    program = Program({"items": items}, [Rows({"items": weights}, weights.sum(axis=1) / 2)])
    every = np.array(list(itertools.product((0.0, 1.0), repeat=14)))
    every = every[(every @ weights.T <= program.upper).all(axis=1)]
    return program, every[(every @ program.cost).argmin()]


@pytest.mark.parametrize(("nodes", "gap"), [(40, 0.0), (200, 0.0), (10_000, 0.05), (10_000, 0.0)])
def test_the_bound_and_the_gap_of_a_search_that_stops_early_hold(nodes, gap):
    program, best = knapsack()
    found = in_kernel(program, nodes, gap)
    assert found.bound - 1e-9 <= program.cost @ best <= value(program, found) + 1e-9
    assert found.gap == pytest.approx(found.bound / value(program, found) - 1)
    assert found.gap <= gap + 1e-9 or nodes < 10_000


def test_a_start_is_tried_first():
    program, best = knapsack()
    assert in_kernel(program, 1, 0.0) is None
    assert in_kernel(program, 1, 0.0, (np.arange(14), best)).x.tolist() == best.tolist()


def test_highs_gets_what_the_kernel_cannot_tell():
    """A variable without a bound on the side that its cost prefers."""
    program = Program(
        {"x": Variables(np.array([-1.0]), 0.0, np.inf)}, [Rows({"x": np.array([[2.0]])}, np.array([3.0]))]
    )
    assert in_kernel(program, 1, 0.0) is None
    assert minimise(program, Clock()).x.tolist() == [1.5]
