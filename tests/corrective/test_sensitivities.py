"""The linear model against finite differences of the AC power flow."""

import numpy as np
import pytest

from gridmend.solvers.controls.registry import ELEMENT_CONTROLS
from gridmend.solvers.corrective.linear.candidates import best_single_moves
from gridmend.solvers.corrective.linear.model import LinearModel
from tests.corrective.studies import options, problem_of
from tests.grids import changed, meshed, with_devices

SMOOTH = tuple(name for name in ELEMENT_CONTROLS if name != "switching")


def model_of(network, **given):
    """With a row for every limit."""
    network = changed(network, "branches", slice(None), rating_mva=20.0)
    problem = problem_of(network, options(**given))
    model = LinearModel(problem, problem.origin, np.arange(len(problem.controls)))
    for limits in np.array_split(np.arange(len(problem.limits)), 4):
        model.watch(limits, problem.origin)
    return model


def differences(model, control):
    """The two points around a control's neutral value, and their distance."""
    table, problem = model.problem.controls, model.problem
    step = 1.0 if table.stepped[control] else 1e-4 * table.scale[control]
    low, high = max(-step, model.low[control]), min(step, model.high[control])
    if table.kind(control).name == "voltage_setpoint" and min(-low, high) < step / 2:
        low, high = (high / 2, high) if high > -low else (low, low / 2)  # At a limit: just inside it.
    return *(problem.verify({control: model.anchor[control] + move}) for move in (low, high)), high - low


@pytest.mark.parametrize(
    "given",
    [{}, {"balance": "slack"}, {"flow_limit": "current"}, {"flow_limit": "mw"}, {"objective": "losses"}],
    ids=str,
)
@pytest.mark.parametrize("seed", [0, 1, 4])
def test_every_kinds_column_is_the_slope_of_the_ac_limits(seed, given):
    network = with_devices(meshed(seed), step=0.001)
    if seed == 1:
        free = np.setdiff1d(np.arange(8), network.generators.bus_idx)[0]
        network = changed(
            network, "generators", [1, 2], regulated_bus_idx=free, v_setpoint_pu=1.0, qmax_mvar=90
        )
    model = model_of(network, controls=SMOOTH, **given)
    table = model.problem.controls
    assert {table.kind(c).name for c in model.controls} == set(SMOOTH)
    for control in model.controls.tolist():
        low, high, distance = differences(model, control)
        slope = (high.excess - low.excess)[model.cuts.limit] / distance
        # The series impedance's effect on a tap changer's flows is taken to include the line charging.
        share = 0.01 if table.stepped[control] else 0.002
        assert model.matrix[:, control] == pytest.approx(slope, abs=share * np.abs(slope).max())


@pytest.mark.parametrize("objective", ["losses", "cost"])
def test_the_objectives_gradient_is_its_slope_in_ac(objective):
    network = changed(with_devices(meshed(0), step=0.001), "buses", slice(None), vmin_pu=0.8)
    problem = problem_of(network, options(objective=objective))
    model = LinearModel(problem, problem.origin, np.arange(len(problem.controls)))
    assert problem.objective.of_state
    for control in model.controls.tolist():
        low, high, distance = differences(model, control)
        slope = (
            problem.objective.of_solution(high.solution) - problem.objective.of_solution(low.solution)
        ) / distance
        assert model.gradient[control] == pytest.approx(slope, rel=0.005), problem.controls.kind(control).name


def test_outage_factors_predict_the_re_solved_flows_of_opening_and_closing():
    network = changed(meshed(2), "branches", 9, in_service=False)
    model = model_of(
        changed(network, "generators", slice(None), qmin_mvar=-500, qmax_mvar=500), controls=("switching",)
    )
    table = model.problem.controls
    assert set(table.origin) == {0, 1}
    for control in np.flatnonzero(model.high > model.low).tolist():
        move = 1 - 2 * table.origin[control]
        actual = model.problem.verify({control: table.origin[control] + move}).solution.flow_pu
        predicted = model.predict(np.array([control]), np.array([move])).flow_pu
        assert (
            np.abs(predicted.real - actual.real).max()
            < 0.08 * np.abs(actual - model.point.solution.flow_pu).max()
        )


def test_a_forward_solve_and_the_rows_agree():
    model = model_of(with_devices(meshed(0)), controls=SMOOTH)
    move = np.clip(1e-4 * model.problem.controls.scale, model.low, model.high)
    predicted = model.predict(model.controls, move).excess[model.cuts.limit]
    assert predicted == pytest.approx(model.constant + model.matrix @ move, abs=1e-6)


def test_a_set_point_reaches_as_far_as_its_reactive_range():
    network = changed(meshed(0), "buses", slice(None), vmin_pu=0.6, vmax_pu=1.4)
    network = changed(network, "generators", [0, 2, 3], qmin_mvar=-900, qmax_mvar=900)
    model = model_of(network, controls=("voltage_setpoint",))
    bus = network.generators.bus_idx[1]
    control = model.problem.controls.find("voltage_setpoint", bus)
    for wanted, reach in ((1.4, model.high), (0.6, model.low)):
        reached = model.problem.verify({control: wanted}).solution.vm_pu[bus]
        assert reached == pytest.approx(model.anchor[control] + reach[control], abs=0.002)


def test_the_scan_finds_each_controls_best_move():
    model = model_of(meshed(3))
    excess, weight = model.constant, np.linspace(0.2, 1, len(model.constant))
    gain, _ = best_single_moves(model, excess, weight, np.ones(len(model.controls), bool), 999)
    assert gain.max() > 0.1
    for count in (1, 3):
        pruned, _ = best_single_moves(model, excess, weight, np.ones(len(model.controls), bool), count)
        assert sorted(pruned)[-count:] == sorted(gain)[-count:]
        assert np.count_nonzero(pruned) < np.count_nonzero(gain)
    for c in model.controls:
        left = weight @ np.maximum(
            excess[:, None] + np.outer(model.matrix[:, c], np.linspace(model.low[c], model.high[c], 20001)), 0
        )
        assert gain[c] == pytest.approx(weight @ np.maximum(excess, 0) - left.min(), abs=5e-4)
