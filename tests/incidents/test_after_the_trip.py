"""Plans that are made from a snapshot which shows a lost unit, held against the simulated grid."""

import numpy as np
import pytest
from scipy.stats import norm

from gridmend.solvers.controls.actions import ActionRequest
from gridmend.solvers.controls.catalogue import Catalogue, CatalogueEntry
from gridmend.solvers.corrective.check import check_actions
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.corrective.study import run_whole_study
from gridmend.solvers.incidents.watching import windups_mw
from gridmend.solvers.json_codec import to_json
from gridmend.solvers.powerflow.base_case import prepare
from tests.grids import changed, grid
from tests.incidents.simulated_grid import SimulatedGrid


def two_areas():
    """G0, G1 ─── L0 (260 MVA) ─── G2, G3 and 500 MW of load. G2 is lost, and G0 has little room."""
    return grid(
        [(0, 1, 0.05, 260)], [(0, 140, 150), (0, 60, 300), (1, 290, 300), (1, 10, 400)], [(1, 500, 0)]
    )


def after_the_trip(network, unit):
    network = changed(network, "generators", slice(None), qmin_mvar=-500.0, qmax_mvar=500.0)
    simulated = SimulatedGrid(network, load_error=0)
    simulated.trip(unit)
    units = network.generators.replace(p_mw=simulated.solve().p_mw, in_service=simulated.unit_on.copy())
    return simulated, network.replace(generators=units)


def test_the_windup_is_what_a_units_share_would_have_added_beyond_its_maximum():
    network = two_areas()
    k = (290 - 10) / (300 + 400)
    assert windups_mw(network, after_the_trip(network, "G2")[1]) == pytest.approx(
        {"G0": 140 + k * 150 - 150}, abs=0.1
    )
    assert windups_mw(network, network) == {}


def test_a_plan_has_headroom_for_a_unit_that_stays_at_its_maximum():
    """G0 feeds B2 through L1, which is limited. Raising G2 there relieves L1 only as far as G0 gives way."""
    units = [(0, 290, 300), (2, 200, 200), (2, 10, 200), (2, 60, 300)]
    network = grid([(0, 1, 0.02, 0), (1, 2, 0.02, 280)], units, [(2, 560, 0)])
    within = []
    for is_told in (False, True):
        simulated, snapshot = after_the_trip(network, "G1")
        windups = windups_mw(network, snapshot).items() if is_told else ()
        catalogue = Catalogue(tuple(CatalogueEntry("redispatch", unit, windup_mw=mw) for unit, mw in windups))
        options = StudyOptions(outages=("G1",), controls=("redispatch",), catalogue=catalogue, deadline_s=60)
        plan = check_actions(prepare(snapshot), options, [ActionRequest("redispatch", "G2", 160)])["plan"]
        simulated.carry_out(to_json(plan.actions[0]))
        assert plan.clears and not simulated.solve().within_limits
        within.append(plan.confidence)
    assert within[0] > 0.95 and within[1] < 0.05
    simulated = after_the_trip(network, "G1")[0]
    for action in run_whole_study(prepare(snapshot), options)["plans"][0].actions:
        simulated.carry_out(to_json(action))
    assert simulated.solve().within_limits


def test_the_overload_of_a_lost_unit_that_shows_no_output_is_not_excused_from_the_confidence():
    simulated, snapshot = after_the_trip(two_areas(), "G2")
    plan = check_actions(
        prepare(snapshot), StudyOptions(outages=("G2",)), [ActionRequest("redispatch", "G3", 245)]
    )["plan"]
    simulated.carry_out(to_json(plan.actions[0]))
    share = np.mean(
        [simulated.solve(error).within_limits for error in 0.01 * norm.ppf(np.arange(0.025, 1, 0.05))]
    )
    assert 0.2 < share < 0.9 and plan.confidence == pytest.approx(share, abs=0.05)
