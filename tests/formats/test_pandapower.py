import numpy as np
import pandapower as pp
import pytest

from gridmend.solvers.formats.read import read_network
from gridmend.solvers.network.steps import with_tap_positions
from gridmend.solvers.powerflow.equations import Rules
from gridmend.solvers.powerflow.solve import solve
from tests.formats.samples import assert_has, edited

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def net():
    """A 110 kV ring of four buses with one of everything, and transformers to 20 and 10 kV."""
    net = pp.create_empty_network(name="ring")
    a, b, c, d = (pp.create_bus(net, 110, geodata=(k, 2 * k)) for k in range(4))
    town, mill, yard = (pp.create_bus(net, kv) for kv in (20, 20, 10))
    pp.create_ext_grid(net, a, vm_pu=1.02)
    for ends in ((a, b), (a, c), (a, d)):
        pp.create_line(net, *ends, 20, "149-AL1/24-ST1A 110.0", parallel=2)
    pp.create_switch(net, c, d, "b")
    pp.create_switch(net, d, 2, "l", closed=False)
    pp.create_impedance(net, b, c, 0.02, 0.1, 100)
    pp.create_transformer(net, b, town, "40 MVA 110/20 kV", tap_pos=2)
    pp.create_transformer3w(net, d, mill, yard, "63/25/38 MVA 110/20/10 kV", tap_pos=-3)
    for bus in (town, mill, yard):
        pp.create_load(net, bus, 12, 3, scaling=0.9)
    pp.create_sgen(net, mill, 2, 0.5)
    pp.create_motor(net, yard, 1, 0.85, efficiency_percent=95)
    pp.create_storage(net, town, 1, 10)
    pp.create_shunt(net, town, -2, step=2, max_step=3, vn_kv=21)
    pp.create_ward(net, b, 1, 0.5, 0.2, 0.3)
    pp.create_xward(net, c, 1, 0.5, 0.2, 0.3, 1, 30, 1.01)
    pp.create_gen(net, b, 10, 1.015, min_p_mw=0, max_p_mw=30)
    pp.create_dcline(net, a, mill, 5, 2, 0.1, 1.02, 1.03)
    pp.create_pwl_cost(net, 0, "gen", [[0, 10, 20], [10, 30, 40]])
    return net


def assert_same_voltages(network, net):
    pp.runpp(net, numba=False, tolerance_mva=1e-9)
    solution = solve(network, Rules(distributed=False, reactive_limits=False))
    at = network.nodes.bus_idx[: len(net.bus)]
    np.testing.assert_allclose(solution.vm_pu[at], net.res_bus.vm_pu, atol=1e-6)
    np.testing.assert_allclose(solution.va_deg[at], net.res_bus.va_degree, atol=1e-3)


@pytest.mark.parametrize(("side", "at_star"), [("hv", False), ("lv", True)])
def test_an_unsolved_network_has_pandapower_s_power_flow_at_any_tap(net, side, at_star):
    net.trafo[["tap_side", "tap_pos"]] = side, 2
    net.trafo3w[["tap_side", "tap_at_star_point", "tap_step_degree"]] = side, at_star, 0.0
    net.res_bus = net.res_bus.iloc[:0]
    network = read_network(pp.to_json(net).encode()).network
    assert_same_voltages(network, net)
    net.trafo.tap_pos = -4
    moved = with_tap_positions(network, np.array([0]), np.array([-4]))
    pp.runpp(net, numba=False)
    # A move leaves the small magnetising admittance as it is.
    assert solve(moved, Rules(False, False)).vm_pu[moved.nodes.bus_idx[4]] == pytest.approx(
        net.res_bus.vm_pu[4], abs=2e-5
    )


def test_ratings_costs_and_places_are_kept(net):
    network = read_network(pp.to_json(net).encode()).network
    assert_has(network.branches, "line-0", rating_mva=2 * 0.47 * 110 * 3**0.5, rated_in_amperes=True)
    assert_has(network.generators, "gen-0", cost_points_mw=[0, 10, 30], cost_points=[0, 200, 1000])
    assert_has(network.buses, "bus-1", x=1, y=2)
    assert network.name == "ring"


def test_no_module_that_the_file_names_is_imported(net, tmp_path, monkeypatch):
    (tmp_path / "named_by_the_file.py").write_text("raise AssertionError('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    text = edited(pp.to_json(net), '"pandas.core.frame"', '"named_by_the_file"')
    assert len(read_network(text.encode()).network.loads) == 7
