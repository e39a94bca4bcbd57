import numpy as np
import pytest

from gridmend.solvers.linalg import block_lu, scalar_lu
from gridmend.solvers.linalg.symbolic import analyse


def random_matrix(seed, n=30):
    """A sparse matrix of blocks, by slot and dense."""
    random = np.random.default_rng(seed)
    f, t = random.integers(n, size=(2, 2 * n))
    rows, columns = np.unique(np.c_[np.r_[f, t, :n], np.r_[t, f, :n]], axis=0).T
    blocks = random.normal(size=(len(rows), 2, 2)) + 8 * np.eye(2) * (rows == columns)[:, None, None]
    return assembled(n, rows, columns, blocks)


def assembled(n, rows, columns, blocks):
    symbolic, dense = analyse(n, rows, columns), np.zeros((n, 2, n, 2))
    values = np.zeros((symbolic.slot_count, 4))
    values[symbolic.slots(rows, columns)] = blocks.reshape(-1, 4)
    dense[rows, :, columns, :] = blocks
    return symbolic, values, dense.reshape(2 * n, 2 * n), rows, columns


@pytest.mark.parametrize("seed", range(5))
def test_block_solves_agree_with_a_dense_solve(seed):
    symbolic, values, dense, *_ = random_matrix(seed)
    factors, right = block_lu.factorise(symbolic, values), np.random.default_rng(seed).normal(size=(60, 3))
    right[10:, 2] = 0
    assert factors.perturbed_pivots == 0
    solved = factors.solve(right[:, 0].copy().view(complex)).view(float)
    assert solved == pytest.approx(np.linalg.solve(dense, right[:, 0]), abs=1e-12)
    transposed = factors.solve_transposed(right.reshape(30, 2, 3).copy()).reshape(60, 3)
    assert transposed == pytest.approx(np.linalg.solve(dense.T, right), abs=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_the_sparse_inverse_is_the_dense_inverse_on_the_pattern(seed):
    symbolic, values, dense, rows, columns = random_matrix(seed)
    factors = block_lu.factorise(symbolic, values)
    expected = np.linalg.inv(dense).reshape(30, 2, 30, 2)[rows, :, columns, :].reshape(-1, 4)
    for some in (slice(None), slice(7, 8), slice(None, None, 40)):
        assert factors.inverse_blocks(rows[some], columns[some]) == pytest.approx(expected[some], abs=1e-12)


def test_scalar_solves_agree_with_a_dense_solve():
    symbolic, values, dense, *_ = random_matrix(0)
    right = np.arange(30.0)
    solved = scalar_lu.factorise(symbolic, values[:, 0].copy()).solve(right)
    assert solved == pytest.approx(np.linalg.solve(dense[::2, ::2], right), abs=1e-12)


def test_a_zero_pivot_is_noticed_and_still_gives_six_digits():
    rows, columns = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])
    blocks = np.array([0 * np.eye(2), np.eye(2), 2 * np.eye(2), 0 * np.eye(2)])
    symbolic, values, dense, *_ = assembled(2, rows, columns, blocks)
    factors, right = block_lu.factorise(symbolic, values), np.array([1.0, 2, 3, 4])
    assert factors.perturbed_pivots == 1
    assert factors.solve(right.view(complex)).view(float) == pytest.approx(
        np.linalg.solve(dense, right), abs=1e-6
    )


@pytest.mark.parametrize("seed", range(3))
def test_taking_the_tree_in_runs_changes_neither_the_fill_nor_the_solution(seed, monkeypatch):
    whole = random_matrix(seed)[0]
    monkeypatch.setattr("gridmend.solvers.linalg.symbolic._PIVOTS_IN_CACHE", 4)
    symbolic, values, dense, *_ = random_matrix(seed)
    assert (symbolic.order != whole.order).any()
    assert len(symbolic.below) == len(whole.below)
    solved = block_lu.factorise(symbolic, values).solve(np.full(30, 1 + 1j)).view(float)
    assert solved == pytest.approx(np.linalg.solve(dense, np.ones(60)), abs=1e-12)


def test_the_ordering_gives_a_star_no_fill():
    assert len(analyse(50, np.zeros(49, int), np.arange(1, 50)).below) == 49
