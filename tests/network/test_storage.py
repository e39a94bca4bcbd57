import numpy as np
import pytest

from gridmend.solvers.errors import InputError
from gridmend.solvers.network.storage import network_from_arrays, network_to_arrays
from gridmend.solvers.network.validate import validate
from tests.formats.samples import NAMES, assert_same, load


@pytest.mark.parametrize("name", NAMES)
def test_a_network_comes_back_from_plain_bytes(name):
    arrays = network_to_arrays(load(name))
    stored = {key: np.frombuffer(a.tobytes(), a.dtype).reshape(a.shape) for key, a in arrays.items()}
    assert {a.dtype.kind for a in stored.values()} <= set("fibU")
    assert_same(network_from_arrays(stored), load(name))


def test_columns_and_tables_that_older_data_lacks_get_their_defaults():
    arrays = network_to_arrays(load("valley.raw"))
    older = {
        key: a
        for key, a in arrays.items()
        if not key.startswith(("tap_", "branches.emergency", "buses.vmin"))
    }
    network = network_from_arrays(older)
    assert (len(network.tap_changers), network.branches.emergency_mva.shape) == (0, (8, 0))
    assert (network.buses.vmin_pu == 0.9).all()
    validate(network)


def test_validation_tells_every_fault_with_its_element_and_field():
    network = load("valley.m")
    broken = network.replace(
        loads=network.loads.update(0, p_mw=np.nan, bus_idx=9),
        branches=network.branches.update(2, ratio=0, rating_mva=-1),
        generators=network.generators.update(0, qmin_mvar=np.inf),
    )
    with pytest.raises(InputError) as caught:
        validate(broken)
    assert {(fault.element, fault.field) for fault in caught.value.faults} == {
        ("load-20", "p_mw"),
        ("load-20", "bus_idx"),
        ("branch-3", "ratio"),
        ("branch-3", "rating_mva"),
        ("gen-1", "qmin_mvar"),
    }
