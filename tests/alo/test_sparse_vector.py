import numpy as np
import pytest

from gridmend.solvers.linalg.scalar_lu import factorise
from gridmend.solvers.linalg.sparse_vector import PathSolver, with_links_changed
from gridmend.solvers.linalg.symbolic import analyse

SIZE = 40


def matrix_and_factors(random, symmetric):
    """So sparse that its elimination tree is a forest."""
    rows, columns = random.integers(SIZE, size=(2, 45))
    dense = np.zeros((SIZE, SIZE))
    dense[rows, columns], dense[columns, rows] = random.normal(size=(2, 45))
    dense = dense + dense.T if symmetric else dense
    dense += np.diag(np.abs(dense).sum(axis=0) + np.abs(dense).sum(axis=1) + 1)
    symbolic = analyse(SIZE, rows, columns)
    values = np.zeros(symbolic.slot_count)
    values[symbolic.slots(*np.nonzero(dense))] = dense[np.nonzero(dense)]
    return dense, factorise(symbolic, values)


@pytest.mark.parametrize("seed", range(6))
def test_fast_forward_and_back_give_the_entries_of_a_dense_solve_call_after_call(seed):
    random = np.random.default_rng(seed)
    dense, factors = matrix_and_factors(random, symmetric=False)
    solver = PathSolver(factors)
    for count in (1, 3, 0, 2 * SIZE, 2):
        rows, values = random.integers(SIZE, size=count), random.normal(size=count)
        forward, exact = solver.forward(rows, values), np.linalg.solve(dense, np.bincount(rows, values, SIZE))
        for wanted in (random.integers(SIZE, size=4), np.arange(SIZE), rows):
            np.testing.assert_allclose(solver.back(forward, wanted), exact[wanted], atol=1e-12)


def test_a_path_is_just_the_pivots_that_a_dense_forward_substitution_fills():
    dense, factors = matrix_and_factors(np.random.default_rng(0), symmetric=True)
    order, solver = factors.symbolic.order, PathSolver(factors)
    filled = np.linalg.inv(np.linalg.cholesky(dense[np.ix_(order, order)]))
    for pivot, row in enumerate(order.tolist()):
        assert solver.path(np.array([row])).tolist() == np.flatnonzero(abs(filled[:, pivot]) > 1e-14).tolist()


@pytest.mark.parametrize("seed", range(6))
def test_factors_with_changed_links_solve_the_changed_matrix_and_leave_the_old_ones(seed):
    random = np.random.default_rng(seed)
    dense, factors = matrix_and_factors(random, symmetric=True)
    links = random.permutation(np.argwhere(np.triu(dense, 1)))[:4]
    links[0], by, right = links[0, ::-1], random.uniform(-0.4, 2, 4), random.normal(size=SIZE)
    incidence = np.eye(SIZE)[links[:, 0]] - np.eye(SIZE)[links[:, 1]]
    updated = with_links_changed(factors, links[:, 0], links[:, 1], by)
    np.testing.assert_allclose(
        (dense + incidence.T * by @ incidence) @ updated.solve(right), right, atol=1e-10
    )
    np.testing.assert_allclose(dense @ factors.solve(right), right, atol=1e-10)
