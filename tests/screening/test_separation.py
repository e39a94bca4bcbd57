import itertools

import numpy as np
import pytest

from gridmend.solvers.network.islands import find_islands
from gridmend.solvers.network.outages import find_outages
from gridmend.solvers.powerflow.base_case import prepare
from gridmend.solvers.powerflow.contingency import solve_contingency
from gridmend.solvers.powerflow.solve import solve
from gridmend.solvers.screening.compensation import Compensator
from gridmend.solvers.screening.separation import Separation
from tests.grids import changed, grid
from tests.screening.brute_force import as_list, assert_agrees_with_brute_force, quirky


@pytest.mark.parametrize("seed", range(2))
def test_the_buses_cut_off_are_those_that_a_search_of_the_whole_grid_finds(seed):
    network = quirky(seed)
    before = solve(network)
    separation, main = Separation(before), before.islands.of_bus == 0
    rows, sizes = np.flatnonzero(main[network.branches.from_idx]), set()
    for cut in (np.array(c) for count in (1, 2, 3) for c in itertools.combinations(rows, count)):
        part = find_islands(changed(network, "branches", cut, in_service=False)).part
        apart = np.flatnonzero(main & (part != part[before.islands.reference_bus_idx[0]]))
        assert sorted(separation.cut_off(cut)) == apart.tolist()
        sizes.add(len(apart))
    assert sizes >= {0, 1, 2, 3}


def with_plant(load, **unit):
    """G0 ═══ B1 ─── L2 ─── B2, where G1 gives 40 of its 60 MW beside a load."""
    lines = [(0, 1, 0.1, 70), (0, 1, 0.1, 70), (1, 2, 0.05, 0)]
    return grid(lines, [(0, 110, 400), (2, 40, 60, unit)], [(1, 150, 20), (2, *load)])


@pytest.mark.parametrize(
    ("load", "unit", "is_sure", "lost_mw"),
    [
        ((5, 0), {"pmin_mw": 20}, True, 5),
        ((70, 0), {}, True, 70),
        ((30, 0), {"regulates": False}, True, 30),
        ((30, 0), {}, False, 0),
        ((60.01, 0), {}, False, 0),
        ((19.99, 0), {"pmin_mw": 20}, False, 0),
    ],
)
def test_an_island_is_given_up_without_its_power_flow_only_if_it_cannot_live(load, unit, is_sure, lost_mw):
    base = prepare(with_plant(load, **unit))
    outages = find_outages(base.network, ["L2"])
    assert (Compensator(base.solution).solve(outages) is not None) == is_sure
    assert solve_contingency(base, outages).lost_load_mw == lost_mw
    assert_agrees_with_brute_force(base, as_list("L2"))


def test_an_island_that_diverges_does_not_take_the_power_flow_of_the_rest():
    network = with_plant((5, 10), qmin_mvar=-1, qmax_mvar=1)
    after = solve_contingency(prepare(network), find_outages(network, ["L2"]))
    assert (after.failure, after.lost_load_mw) == (None, 5)
    assert after.solution.unit_p_mw == pytest.approx([150, 0])
