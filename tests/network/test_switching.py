import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from gridmend.solvers.network.model import Branches, Buses, Loads, Network, Switches
from gridmend.solvers.network.switching import merged, with_switch_states
from gridmend.solvers.network.validate import validate
from gridmend.solvers.powerflow.solve import solve
from tests.formats.samples import assert_same, load

NODES = 7
SWITCHES = st.lists(
    st.tuples(st.integers(0, NODES - 1), st.integers(0, NODES - 1), st.booleans(), st.booleans()),
    min_size=1,
    max_size=9,
)


def station(f, t, closed):
    """A load on every node, and one line."""
    return Network(
        Buses.build(id=[f"n{k}" for k in range(NODES)]),
        Branches.build(id=["line"], from_idx=[0], to_idx=[1], x_pu=0.1),
        loads=Loads.build(id=[f"load{k}" for k in range(NODES)], bus_idx=range(NODES)),
        switches=Switches.build(
            id=[f"s{k}" for k in range(len(f))], from_node_idx=f, to_node_idx=t, closed=closed
        ),
    )


@settings(max_examples=60)
@given(SWITCHES)
def test_nodes_share_a_bus_exactly_where_closed_switches_join_them(switches):
    f, t, before, after = map(np.array, zip(*switches, strict=True))
    network = with_switch_states(merged(station(f, t, before)), np.arange(len(f)), after)
    reach = np.eye(NODES)
    reach[f[after], t[after]] = reach[t[after], f[after]] = 1
    at = network.loads.bus_idx
    np.testing.assert_array_equal(at[:, None] == at, np.linalg.matrix_power(reach, NODES) > 0)
    assert_same(network, merged(station(f, t, after)))
    validate(network)


def test_a_switch_in_parallel_with_a_closed_one_changes_no_other_table():
    network = merged(station([2, 2], [3, 3], [True, True]))
    after = with_switch_states(network, np.array([0]), np.array([False]))
    assert (after.buses, after.branches, after.loads) == (network.buses, network.branches, network.loads)


def test_a_load_behind_an_open_breaker_is_dark_until_it_closes_again():
    network = load("valley.xiidm")
    breaker = np.flatnonzero(network.switches.id == "WORKS-BREAKER")
    opened = with_switch_states(network, breaker, np.array([False]))
    assert solve(opened).vm_pu[opened.loads.bus_idx[0]] == 0
    assert_same(with_switch_states(opened, breaker, np.array([True])), network)
