"""Every price is checked by changing the thing that it prices, and solving again."""

import numpy as np
import pytest

from tests.grids import changed, meshed
from tests.opf.cases import every_method, named, opf, pglib

#: kind: table, column, and a small easing in the limit's own unit.
EASINGS = {
    "flow": ("branches", "rating_mva", 0.02),
    "voltage_min": ("buses", "vmin_pu", -2e-5),
    "voltage_max": ("buses", "vmax_pu", 2e-5),
    "angle_min": ("branches", "angle_min_deg", -0.002),
    "angle_max": ("branches", "angle_max_deg", 0.002),
    "p_min": ("generators", "pmin_mw", -0.02),
    "p_max": ("generators", "pmax_mw", 0.02),
    "q_min": ("generators", "qmin_mvar", -0.02),
    "q_max": ("generators", "qmax_mvar", 0.02),
}


@every_method
@pytest.mark.parametrize("objective", ["cost", "losses"])
def test_a_bus_price_is_what_more_demand_there_costs(objective, method):
    network = pglib("case30_ieee")
    bus = opf(network, objective=objective, method=method)["buses"][network.loads.bus_idx[-1]]
    for column, price in (("p_mw", "price_per_mw"), ("q_mvar", "price_per_mvar")):
        demands = getattr(network.loads, column)[-1] + np.array([0.05, -0.05])
        up, down = (opf(changed(network, "loads", -1, **{column: d}), objective=objective) for d in demands)
        expected = (up["objective"] - down["objective"]) / 0.1
        assert bus[price] == pytest.approx(expected, rel=1e-3 if method == "interior_point" else 0.05)


GRIDS = {
    "mva": lambda: pglib("case3_lmbd"),
    "amperes": lambda: changed(pglib("case5_pjm"), "branches", slice(None), rated_in_amperes=True),
    "angles": lambda: changed(meshed(1), "branches", slice(None), angle_min_deg=-2.5, angle_max_deg=2.5),
}


@pytest.mark.parametrize("name", GRIDS)
def test_a_binding_limits_price_is_what_easing_it_saves(name):
    network = GRIDS[name]()
    binding = (result := opf(network))["binding"]
    assert {"angles": "angle", "mva": "flow", "amperes": "flow"}[name] in {
        b["kind"].split("_")[0] for b in binding
    }
    for limit in binding:
        table, column, step = EASINGS[limit["kind"]]
        row = getattr(network, table).id.tolist().index(limit["element"])
        size = limit["limit"] / network.branches.rating_mva[row] if limit["unit"] == "A" else 1.0
        eased = changed(network, table, row, **{column: getattr(getattr(network, table), column)[row] + step})
        saved = (result["objective"] - opf(eased)["objective"]) / abs(step) / size
        assert limit["price"] == pytest.approx(saved, rel=0.01, abs=0.002), limit
        assert limit["value"] == pytest.approx(limit["limit"], abs=0.01)


@pytest.mark.parametrize("method", ["reduced_gradient", "dual_sqp"])
def test_the_papers_methods_find_the_same_binding_flows_and_prices(method):
    exact, other = (
        [limit for limit in opf(pglib("case118_ieee"), method=name)["binding"] if limit["kind"] == "flow"]
        for name in ("interior_point", method)
    )
    assert named(other) == named(exact) != set()
    assert [limit["price"] for limit in other] == pytest.approx([limit["price"] for limit in exact], rel=0.03)
