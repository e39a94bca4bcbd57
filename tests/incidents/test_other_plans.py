"""Prepared plans, preventive plans and the rest of a plan, checked on a later snapshot."""

import pytest

from gridmend.solvers.controls.actions import ActionRequest
from gridmend.solvers.controls.catalogue import Catalogue, CatalogueEntry
from gridmend.solvers.corrective.check import check_actions
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.formats.contingencies import Contingency
from gridmend.solvers.incidents.other_plans import insecure_after, why_prepared_fails
from gridmend.solvers.powerflow.base_case import prepare
from gridmend.solvers.preventive.options import PreventiveOptions
from gridmend.solvers.screening.options import ScreeningOptions
from tests.incidents.followed import Followed, estimated, feeder, with_mw, without
from tests.plain import plain_clears

LOSS = StudyOptions(outages=("L0",))


def raised(unit, p_mw):
    return [ActionRequest("redispatch", unit, p_mw)]


@pytest.mark.parametrize("load_mw", [200, 215])
def test_a_prepared_plan_clears_only_if_a_plain_power_flow_says_so(load_mw):
    network = with_mw(feeder(), D0=load_mw)
    reason = why_prepared_fails(prepare(network), LOSS, raised("G1", 65))
    assert (reason is None) == plain_clears(with_mw(without(network, "L0"), G1=65)) == (load_mw == 200)
    assert reason is None or reason.startswith("It leaves L1 at 10")
    assert "G1" in why_prepared_fails(prepare(without(network, "G1")), LOSS, raised("G1", 65))


@pytest.mark.parametrize(("load_mw", "cures", "insecure"), [(200, 0, []), (215, 0, ["L0"]), (215, 1, [])])
@pytest.mark.parametrize("is_done", [False, True])
def test_a_preventive_plan_holds_while_each_outage_is_secure_or_curable(load_mw, cures, insecure, is_done):
    followed, network = Followed(feeder(), [], [("redispatch", "G1", 65)]), with_mw(feeder(), D0=load_mw)
    judged = followed.see(estimated(with_mw(network, G1=65) if is_done else network))
    listed = ScreeningOptions(contingencies=(Contingency("", ("L0",)),))
    found = insecure_after(followed.base, PreventiveOptions(listed, StudyOptions(), cures), judged, {}, 60)
    assert ([each["name"] for each in found], judged.steps[0].done) == (insecure, is_done)
    assert plain_clears(with_mw(without(network, "L0"), G1=65)) == (load_mw == 200)


def test_the_rest_of_a_plan_clears_once_the_check_is_told_which_unit_is_held():
    """G1 was ordered up already. If it shared again, it would give back much of what G2 adds."""
    units = feeder().generators.update(1, pmax_mw=4000.0)
    begun = with_mw(without(feeder().replace(generators=units), "L0"), G1=45)
    base, rest = prepare(estimated(begun)), raised("G2", 42)
    held = Catalogue((CatalogueEntry("redispatch", "G1", participation=0.0),))
    assert not check_actions(base, StudyOptions(), rest)["plan"].clears
    assert check_actions(base, StudyOptions(catalogue=held), rest)["plan"].clears
    assert plain_clears(with_mw(begun, G2=42))


@pytest.mark.parametrize(
    ("facts", "is_listed"), [({}, True), ({"participation": 0.0}, False), ({"windup_mw": 5.0}, False)]
)
def test_to_hold_a_unit_or_give_its_windup_does_not_list_it(facts, is_listed):
    catalogue = Catalogue((CatalogueEntry("redispatch", "G1", **facts),), only_listed=True)
    options = StudyOptions(outages=("L0",), catalogue=catalogue)
    assert (not check_actions(prepare(feeder()), options, raised("G1", 65))["plan"].broken_rules) == is_listed
