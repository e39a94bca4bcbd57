import itertools
import json
import subprocess
import sys

import numpy as np
import pytest

from gridmend.solvers.errors import GridmendError, InputError
from gridmend.solvers.network.model import ShuntBanks
from gridmend.solvers.opf import progress, search
from gridmend.solvers.opf.nlp import Attempt
from gridmend.solvers.opf.options import OpfOptions, validate_opf
from gridmend.solvers.opf.run import optimal_network, run_opf
from gridmend.solvers.powerflow.base_case import prepare
from tests.grids import changed, corridor, grid
from tests.opf.cases import every_method, named, opf, pglib

PRICED = {"cost_polynomial": [0, 10]}


@every_method
def test_an_infeasible_problem_names_the_limit_and_the_least_that_it_must_give(method, capfd):
    network = corridor(local={"pmax_mw": 60})
    result = opf(network, outages=("L1",), method=method)
    assert (result["converged"], result["outcome"]) == (False, "infeasible")
    assert named(result["violations"]) == {("flow", "L0")} and "flow of L0" in result["message"]
    needed = result["violations"][0]["value"]
    assert result["buses"][0]["price_per_mw"] is None and not result["binding"]
    for rating, feasible in ((needed + 0.1, True), (needed - 0.1, False)):
        assert (
            opf(changed(network, "branches", 0, rating_mva=rating), outages=("L1",))["converged"] == feasible
        )
    assert capfd.readouterr() == ("", "")


def test_a_voltage_that_cannot_be_held_is_named():
    result = opf(grid([(0, 1, 0.3, 0)], [(0, 50, 100, PRICED)], [(1, 50, 40)], vmin_pu=0.98, vmax_pu=1.02))
    assert result["outcome"] == "infeasible"
    assert {kind for kind, _ in named(result["violations"])} <= {"voltage_min", "voltage_max"} != set()


@every_method
def test_a_shortfall_of_capacity_is_given_in_mw(method):
    result = opf(corridor(0.0), outages=("G0",), method=method)
    assert result["outcome"] == "infeasible" and named(result["violations"]) == {("p_max", "G1")}
    assert result["violations"][0]["value"] == pytest.approx(200, abs=0.01)


@every_method
def test_load_beyond_voltage_collapse_is_reported_as_lost(method):
    result = opf(grid([(0, 1, 1.0, 0)], [(0, 300, 500, PRICED)], [(1, 300, 0)]), method=method)
    assert result["outcome"] == "infeasible" and result["lost_loads"] == ["D0"]
    # At most V²/2x can cross the line, and no relaxation takes V above 1.5 pu.
    assert result["lost_load_mw"] == pytest.approx(300 - 100 * 1.5**2 / 2, abs=0.5)


@every_method
def test_stranded_load_is_never_a_success(method):
    network = grid([(0, 1, 0.1, 0), (1, 2, 0.1, 0)], [(0, 70, 100, PRICED)], [(1, 50, 5), (2, 20, 5)])
    result = opf(network, outages=("L1",), method=method)
    assert (result["converged"], result["outcome"]) == (False, "lost_load")
    assert (result["lost_load_mw"], result["lost_loads"]) == (20, ["D1"])
    assert result["objective"] == pytest.approx(500) and [bus["id"] for bus in result["buses"]] == [
        "B0",
        "B1",
    ]
    with pytest.raises(GridmendError, match=r"20\.0 MW of load is not served"):
        optimal_network(prepare(network), OpfOptions(outages=("L1",)))


def test_without_a_unit_all_load_is_lost():
    result = opf(corridor(), outages=("G0", "G1"))
    assert (result["outcome"], result["objective"], result["lost_load_mw"]) == ("lost_load", None, 200)


def test_limits_that_only_a_position_between_two_steps_could_meet_are_not_called_infeasible():
    network = grid(
        [(0, 1, 0.2, 0)], [(0, 20, 100, PRICED)], [(1, 20, 20)], [(1, 0.0)], vmin_pu=0.995, vmax_pu=1.005
    )
    result = opf(network.replace(shunt_banks=ShuntBanks.build(shunt_idx=[0], position=[0], b_mvar=[[0, 50]])))
    assert result["outcome"] == "not_converged" and "between the devices' steps" in result["message"]
    assert result["violations"]


@pytest.mark.parametrize("lie", ["overloaded", "no power flow"])
def test_a_methods_claim_of_an_optimum_is_not_believed(lie, monkeypatch):
    def claim(nlp, start, clock):
        x = nlp.problem.point_of(nlp.problem.before)
        x[nlp.problem.at.p] *= 0.5 if lie == "no power flow" else 1.0
        return Attempt(x, np.zeros(len(nlp.row_low)), True)

    monkeypatch.setitem(search.METHODS, "dual_sqp", claim)
    result = opf(corridor(70.0 if lie == "overloaded" else 100.0), method="dual_sqp")
    assert (result["converged"], result["outcome"]) == (False, "not_converged")
    assert "does not confirm" in result["message"] and "the problem is feasible" in result["message"]


@every_method
@pytest.mark.parametrize("seconds", [0, 15])
def test_the_deadline_ends_the_search_in_time(seconds, method):
    """The clock gains a second whenever it is read."""
    ticks = itertools.count()
    result = run_opf(prepare(pglib("case240_pserc")), OpfOptions(method=method), seconds, lambda: next(ticks))
    assert (result["converged"], result["outcome"]) == (False, "deadline")
    assert next(ticks) <= seconds + 6 and (result["iterations"] > 0) == (seconds > 0)
    json.dumps(result, allow_nan=False)


def test_a_long_history_is_thinned_and_keeps_its_end():
    clock = progress.Progress(1.0, 1)
    for k in range(1001):
        clock.record(k, np.nan, np.inf)
    assert 300 < len(clock.history()) <= 400 and clock.history()[-1]["iteration"] == 1001
    json.dumps(clock.history(), allow_nan=False)


def test_every_fault_of_a_request_is_named_at_once():
    network = changed(corridor(), "generators", [0, 1], cost_polynomial=0.0, pmin_mw=200.0)
    options = OpfOptions(
        method="simplex", outages=("L9",), controls=("switching",), deadline_s=0, flow_margin=np.nan
    )
    with pytest.raises(InputError) as error:
        validate_opf(network, options)
    assert {(fault.element, fault.field) for fault in error.value.faults} == {
        *((None, field) for field in ("method", "controls", "deadline_s", "flow_margin", "objective")),
        ("L9", "outages"),
        ("G1", "pmin_mw"),
    }


def test_checking_a_request_loads_no_solver():
    code = "import sys, gridmend.solvers.opf.result; print(sorted({'numba', 'unopy'} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
