import math

import numpy as np
import pytest

from gridmend.solvers.network.steps import with_tap_positions
from tests.formats.samples import assert_has, assert_same, load, refusal, sample


def test_ucte_elements_are_named_by_their_node_codes():
    network = load("valley.uct")
    assert_has(
        network.branches,
        "FAAAAA12 FBBBBB11 1",
        name="AB",
        rating_mva=2 * 380 * math.sqrt(3),
        rated_in_amperes=True,
    )
    assert_has(network.branches, "FAAAAA12 FBBBBB11 2", in_service=False, circuit="2")
    assert_has(network.generators, "gen-FAAAAA11", p_mw=500, pmax_mw=2000, v_setpoint_pu=405 / 380)
    assert network.switches.closed.tolist() == [True, False]
    assert "FAAAAA12" not in network.buses.id
    assert (network.branches.part_of != "").sum() == 2


def test_ucte_regulations_are_those_of_powsybl():
    """The figures are from pypowsybl 1.16.1."""
    branches = load("valley.uct").branches
    assert branches.ratio[-3:] == pytest.approx([1.008026, 0.991594, 0.971591], abs=1e-6)
    assert branches.shift_deg[-3:] == pytest.approx([0, 1.945119, -2.291526], abs=1e-6)


def test_a_ucte_tap_move_gives_the_file_with_that_position():
    moved = with_tap_positions(load("valley.uct"), np.arange(3), np.array([-9, -7, 8]))
    assert_same(moved, load("valley.uct", "10   3", "10  -9", "10   4", "10  -7", "10  -4", "10   8"))


def test_a_ucte_fault_gives_its_line():
    assert refusal(sample("valley.uct", "405.00", "4x5.00")).startswith("line 4: voltage reference")


def test_cdf_keeps_names_shunts_ratings_and_taps():
    network = load("valley.cdf")
    assert_has(network.buses, "bus-7", name="Town", base_kv=115, va_deg=-4)
    assert_has(network.shunts, "shunt-7", b_mvar=5)
    assert_has(network.generators, "gen-1", qmax_mvar=np.inf)
    assert_has(network.branches, "branch-1-2-2", x_pu=0.12, b_to_pu=0.02)
    assert_has(network.branches, "branch-2-7-1", ratio=0.975, rating_mva=60)
    assert network.tap_changers.ratio[0] == pytest.approx(np.linspace(0.9, 1.1, 9))
    assert network.tap_changers.position.tolist() == [4]
