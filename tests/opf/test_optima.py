import itertools
import json
from typing import get_args

import numpy as np
import pytest

from gridmend.solvers.network.steps import with_shunt_positions, with_tap_positions
from gridmend.solvers.opf.options import OpfOptions, StepRule
from gridmend.solvers.opf.run import optimal_network
from gridmend.solvers.powerflow.base_case import prepare
from tests.grids import changed, corridor, grid, meshed, with_devices
from tests.opf.cases import every_method, named, opf, outputs, pglib, quirky
from tests.plain import plain_excess, plain_flow

#: $/h, from BASELINE.md of PGLib-OPF v23.07.
PUBLISHED = {
    "case3_lmbd": 5812.6,
    "case5_pjm": 17552,
    "case14_ieee": 2178.1,
    "case30_ieee": 8208.5,
    "case89_pegase": 107290,
    "case118_ieee": 97214,
}


@every_method
@pytest.mark.parametrize("name", PUBLISHED)
def test_the_cost_is_the_published_optimum(name, method):
    result = opf(pglib(name), method=method)
    assert result["converged"] and result["check"]["passed"] and not result["violations"]
    assert result["objective"] == pytest.approx(
        PUBLISHED[name], rel=1e-4 if method == "interior_point" else 1e-3
    )
    assert result["history"][-1]["objective"] == pytest.approx(result["objective"], rel=1e-4)
    assert json.loads(json.dumps(result, allow_nan=False)) == result


@pytest.mark.parametrize("method", ["interior_point", "dual_sqp"])
def test_a_network_whose_own_state_has_no_power_flow_is_optimised(method):
    result = opf(pglib("case300_ieee"), method=method)
    assert result["converged"] and result["objective_before"] is None
    assert result["objective"] == pytest.approx(565220, rel=1e-4)


@pytest.mark.parametrize("rule", get_args(StepRule))
def test_every_step_rule_reaches_the_optimum(rule):
    result = opf(pglib("case57_ieee"), method="reduced_gradient", step_rule=rule)
    assert result["converged"] and result["objective"] == pytest.approx(37589, rel=1e-3)


@every_method
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_plain_power_flow_of_the_set_points_gives_the_optimum_back(seed, method):
    network = changed(quirky(seed), "branches", slice(None), rated_in_amperes=False)
    optimum = optimal_network(prepare(network), OpfOptions(method=method, deadline_s=600))
    state = plain_flow(changed(optimum, "buses", slice(None), vm_pu=1.0, va_deg=0.0))
    assert state.vm == pytest.approx(optimum.buses.vm_pu, abs=1e-5)
    assert state.p_mw == pytest.approx(optimum.generators.p_mw, abs=1e-3)
    assert max(excess.max() for excess in plain_excess(optimum, state)) < 1e-4


@pytest.mark.parametrize("objective", ["cost", "losses", "squared_movement", "absolute_movement"])
def test_the_methods_agree_on_a_grid_with_every_feature(objective):
    best, *others = (
        opf(quirky(), objective=objective, outages=("L5",), flow_margin=0.7, unit_margin=0.3, method=method)
        for method in ("interior_point", "reduced_gradient", "dual_sqp")
    )
    assert best["converged"] and best["objective"] > 0.1
    for other in others:
        assert other["converged"] and other["objective"] == pytest.approx(best["objective"], rel=0.01)


@every_method
def test_rounding_is_nearly_as_good_as_the_best_of_all_positions(method):
    network = with_devices(meshed(3))
    fixed = {"objective": "losses", "controls": ("voltage_setpoint",)}
    result = opf(network, objective="losses", controls=("voltage_setpoint", "tap", "shunt"), method=method)
    (tap, bank), rows = (device["position"] for device in result["devices"]), np.array([0])
    losses = {}
    for at in itertools.product({*range(-8, 9, 4), tap}, {0, 3, 5, bank}):
        moved = with_shunt_positions(with_tap_positions(network, rows, rows + at[0]), rows, rows + at[1])
        losses[at] = opf(moved, **fixed)["objective"]
    assert [(d["kind"], d["element"]) for d in result["devices"]] == [("tap", "L3"), ("shunt", "S0")]
    assert result["objective"] == pytest.approx(losses[tap, bank], rel=1e-3)
    assert result["objective"] < 1.002 * min(losses.values()) < max(losses.values())
    assert result["history"][-1]["stage"] == "rounded"


@every_method
def test_without_redispatch_only_the_reference_unit_moves_and_the_losses_fall(method):
    result = opf(pglib("case14_ieee"), objective="losses", controls=("voltage_setpoint",), method=method)
    moves = [unit["p_mw"] - unit["p_before_mw"] for unit in result["generators"]]
    assert result["converged"] and moves[1:] == pytest.approx([0] * 4, abs=1e-3)
    assert (
        moves[0] == pytest.approx(result["objective"] - result["objective_before"], abs=1e-3)
        and moves[0] < -1
    )


@every_method
def test_set_points_and_held_units_stay_unless_they_are_controls(method):
    network = changed(meshed(2), "generators", 2, held=True)
    result = opf(network, controls=("redispatch",), method=method)
    assert result["converged"] and result["objective"] < result["objective_before"]
    assert [
        unit["v_setpoint_pu"] for unit in result["generators"]
    ] == network.generators.v_setpoint_pu.tolist()
    assert outputs(result)[2] == pytest.approx(network.generators.p_mw[2])


@every_method
def test_with_no_control_the_optimum_is_the_present_state(method):
    result = opf(corridor(), controls=(), method=method)
    assert result["converged"] and outputs(result) == pytest.approx([160, 40], abs=1e-3)


@every_method
def test_the_least_movement_after_an_outage_is_what_the_remaining_line_cannot_carry(method):
    result = opf(corridor(), objective="absolute_movement", outages=("L1",), method=method)
    assert result["converged"] and outputs(result) == pytest.approx([99.9, 100.1], abs=0.1)
    assert result["objective"] == pytest.approx(120.2, abs=0.2)
    assert ("flow", "L0") in named(result["binding"])


def test_margins_keep_the_optimum_inside_limits_that_stay_as_they_were():
    network = pglib("case30_ieee")
    options = OpfOptions(flow_margin=0.05, voltage_margin_pu=0.01, unit_margin=0.02)
    optimum = optimal_network(prepare(network), options)
    over, outside = plain_excess(optimum, state := plain_flow(optimum))
    assert (over.max(), outside.max()) == pytest.approx((-0.05, -0.01), abs=1e-5)
    units = network.generators
    assert (state.q_mvar <= units.qmax_mvar - 0.02 * (units.qmax_mvar - units.qmin_mvar) + 1e-3).all()
    assert np.array_equal(optimum.branches.rating_mva, network.branches.rating_mva)


@every_method
def test_each_island_is_dispatched_at_its_own_price(method):
    units = [(bus, 30, 100, {"cost_polynomial": [0, price]}) for bus, price in [(0, 10), (2, 40), (3, 20)]]
    network = grid([(0, 1, 0.1, 0), (1, 2, 0.1, 0), (2, 3, 0.1, 0)], units, [(1, 50, 5), (2, 40, 5)])
    result = opf(network, outages=("L1",), method=method)
    assert result["converged"] and outputs(result) == pytest.approx([50, 0, 40], abs=0.02)
    assert [bus["price_per_mw"] for bus in result["buses"]] == pytest.approx([10, 10, 20, 20], abs=0.1)


@every_method
def test_a_single_bus_is_a_merit_order(method):
    result = opf(
        changed(corridor(local={"pmax_mw": 300}), "generators", 0, bus_idx=1), outages=("B0",), method=method
    )
    assert result["converged"] and outputs(result) == pytest.approx([200, 0], abs=0.02)
