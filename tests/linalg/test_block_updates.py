import numpy as np
import pytest

from gridmend.solvers.linalg.block_lu import factorise
from gridmend.solvers.linalg.block_updates import add_entries
from gridmend.solvers.powerflow.solve import solve
from tests.grids import meshed


def solutions(factors):
    return factors.solve(np.exp(1j * np.arange(factors.symbolic.size)))


def test_adding_entries_gives_the_factors_of_the_changed_matrix():
    state = solve(meshed(1, buses=14))
    rows, columns, amounts = np.array([2, 5, 9]), np.array([2, 6, 8]), np.array([40.0, -1.5, 3.0])
    updated, values = state.equations.factorise(state.state), state.equations.jacobian(state.state)
    add_entries(updated, rows, columns, amounts)
    values[updated.symbolic.slots(rows, columns), 3] += amounts
    assert solutions(updated) == pytest.approx(solutions(factorise(updated.symbolic, values)), abs=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_switching_reactive_limits_gives_the_factors_for_the_new_limits(seed):
    state = solve(meshed(seed, buses=14))
    equations, point = state.equations, state.state
    other = np.where(np.arange(len(point.limit)) % 2, point.limit, 1 - np.abs(point.limit))
    updated = equations.factorise(point)
    equations.regulation.switch_factors(updated, point.limit, other)
    fresh = equations.factorise(equations.evaluate(point.vm, point.va, point.extra_pu, other))
    assert solutions(updated) == pytest.approx(solutions(fresh), abs=1e-5)
