import itertools

import pytest

from gridmend.solvers.powerflow.solve import solve
from tests.corrective.studies import carried_out, moves, options, study
from tests.corrective.test_controls import METHODS
from tests.grids import changed, corridor, grid, meshed, with_devices
from tests.plain import plain_flow

#: G2 is cheap but far: three quarters of its output reaches the load by the overloaded line's far side.
NEAR_AND_FAR = grid(
    [(0, 1, 0.1, 100), (0, 1, 0.1, 100), (0, 2, 0.1), (2, 1, 0.1)],
    [
        (0, 180, 900, {"pmin_mw": 0}),
        (1, 0, 100, {"cost_polynomial": [0, 90]}),
        (2, 0, 100, {"cost_polynomial": [0, 5]}),
    ],
    [(1, 180, 0)],
)


def test_least_cost_takes_the_cheap_unit_and_least_movement_the_near_one():
    given = {"controls": ("redispatch",), "balance": "slack", "max_actions": 1}
    assert list(moves(study(NEAR_AND_FAR, "L0", objective="cost", **given)["plans"][0])) == ["G2"]
    shortest = study(NEAR_AND_FAR, "L0", objective="movement", **given)["plans"][0]
    assert (list(moves(shortest)), shortest["objective"]) == (["G1"], moves(shortest)["G1"])


def test_fewest_actions_outranks_cost_when_asked():
    network, given = (
        changed(NEAR_AND_FAR, "generators", 2, pmax_mw=30),
        {"action_cost": 0.0, "balance": "slack"},
    )
    assert len(study(network, "L0", **given)["plans"][0]["actions"]) > 1
    assert study(network, "L0", objective="actions", **given)["plans"][0]["objective"] == 1


def test_least_violation_is_zero_once_a_plan_clears():
    assert [
        point["value"] for point in study(corridor(), "L0", objective="violation", max_actions=2)["curve"]
    ][1:] == [0, 0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("objective", ["losses", "cost"])
def test_in_the_normal_state_each_further_move_keeps_the_limits_and_lowers_the_objective(objective, method):
    network = with_devices(meshed(0))
    result = study(network, objective=objective, method=method, max_actions=4)
    values = [point["value"] for point in result["curve"]]
    assert (result["outcome"], values == sorted(values, reverse=True), values[-1] < 0.95 * values[0]) == (
        "secure",
        True,
        True,
    )
    best = result["plans"][0]
    state = plain_flow(carried_out(network, options(), best["actions"]))
    cost = sum(
        c[1] * p + c[2] * p * p for c, p in zip(network.generators.cost_polynomial, state.p_mw, strict=True)
    )
    assert best["objective"] == pytest.approx(
        state.flows.real.sum() if objective == "losses" else cost, rel=1e-5
    )
    assert (best["objective"], best["shed_mw"]) == (values[-1], 0)


def test_variant_b_grows_one_set_and_can_freeze_what_it_has_set():
    def sets(**given):
        curve = study(meshed(0), objective="losses", method="variant_b", max_actions=4, **given)["curve"]
        return [moves(point["plan"]) for point in curve[1:]]

    for given in ({}, {"delta_n": 3}):
        assert all(a.keys() <= b.keys() for a, b in itertools.pairwise(sets(**given)))
    assert not all(a.items() <= b.items() for a, b in itertools.pairwise(sets()))
    frozen = sets(freeze_earlier=True)
    assert len(frozen[-1]) > 2
    assert all(a.items() <= b.items() for a, b in itertools.pairwise(frozen))


def test_the_free_optimum_shows_what_limiting_the_actions_costs():
    network = changed(NEAR_AND_FAR, "generators", 2, pmax_mw=30)
    result = study(
        network,
        "L0",
        controls=("redispatch",),
        balance="slack",
        max_actions=1,
        action_cost=0.0,
        free_optimum=True,
    )
    free = result["free_optimum"]
    # L1 carries two thirds of 180 MW. G2 takes a third of its 30 MW off that, and G1 two thirds of its own.
    assert (free["clears"], free["actions"], free["objective"]) == (
        True,
        2,
        pytest.approx(30 * 5 + 15 * 90, rel=0.03),
    )
    assert free["objective"] < result["plans"][0]["cost"]


def test_the_free_optimum_of_losses_lies_below_every_point_of_the_curve():
    result = study(meshed(0), objective="losses", max_actions=2, free_optimum=True)
    assert result["free_optimum"]["objective"] < result["curve"][-1]["value"] < solve(meshed(0)).losses_mw
    assert result["free_optimum"]["actions"] > 2
