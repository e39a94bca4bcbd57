import pytest

from tests.corrective.enumeration import enumerated_curve
from tests.corrective.studies import options, stressed, study
from tests.grids import meshed


@pytest.mark.parametrize("seed", range(4))
def test_n_min_and_the_curve_are_those_of_trying_every_subset_in_ac(seed):
    network, outage = stressed(seed, network=meshed(seed, buses=5, units=3))
    given = {"max_actions": 2, "max_shed_fraction": 0.3, "controls": ("redispatch", "load_shedding")}
    expected, result = enumerated_curve(network, options(outage, **given)), study(network, outage, **given)
    assert result["min_actions"] == next((n for n, (left, _) in enumerate(expected, 1) if not left), None)
    for point, (left, value) in zip(result["curve"][1:], expected, strict=True):
        assert (point["clears"], point["value"]) == (not left, pytest.approx(value, rel=0.03, abs=0.002))
