"""The smallest repair, and the way back."""

from dataclasses import replace

import numpy as np
import pytest

from gridmend.solvers.incidents.repair import NOISY_MISSES
from tests.grids import changed
from tests.incidents.followed import Followed, after_steps, estimated, feeder, with_mw, without
from tests.plain import plain_clears, plain_flow

TRIPPED = without(feeder(), "L0")
TWO_UNITS = [("redispatch", "G1", 42), ("redispatch", "G2", 42)]


def orders(repair):
    return [(step.number, step.element, step.change) for step in repair.steps]


def test_more_load_takes_one_step_further_and_keeps_the_other_until_the_repair_is_accepted():
    followed, heavier = Followed(TRIPPED, ["L0"], TWO_UNITS), with_mw(TRIPPED, D0=210)
    incident = followed.see(estimated(heavier))
    assert (incident.still_clears, [step.to for step in incident.steps]) == (False, [42, 42])
    assert orders(incident.repair) == [(1, "G1", "resized"), (2, "G2", "kept")]
    assert plain_clears(after_steps(heavier, incident.repair.steps))
    accepted = followed.accept()
    assert (accepted.still_clears, accepted.repair) == (True, None)
    assert [step.to for step in accepted.steps] == [step.to for step in incident.repair.steps]


def test_a_repair_keeps_its_id_and_then_outlasts_the_noise():
    random, followed = np.random.default_rng(0), Followed(TRIPPED, ["L0"], TWO_UNITS)
    offered = followed.see(estimated(with_mw(TRIPPED, D0=215))).repair

    def noisy():
        return estimated(with_mw(TRIPPED, D0=random.normal(215, 2.15), D1=random.normal(100, 1)))

    assert {followed.see(noisy()).repair.id for _ in range(6)} == {offered.id}
    followed.accept()
    assert all(followed.see(noisy()).still_clears for _ in range(12))


def test_a_miss_within_the_noise_gets_another_control_only_if_it_recurs():
    network = changed(TRIPPED, "generators", 1, pmax_mw=62.0)
    followed = Followed(network, ["L0"], [("redispatch", "G1", 62)])
    high, low = (estimated(with_mw(network, D0=mw)) for mw in (202, 199))
    for snapshot in [high, low] * (NOISY_MISSES - 1):
        incident = followed.see(snapshot)
        assert (incident.still_clears, incident.repair) == (snapshot is low, None)
        assert snapshot is low or "within the noise of the loads" in incident.reason
    assert orders(followed.see(high).repair) == [(1, "G1", "kept"), (2, "G2", "new")]


def test_a_miss_beyond_the_noise_gets_another_control_at_once():
    network = changed(TRIPPED, "generators", 1, pmax_mw=62.0)
    incident = Followed(network, ["L0"], [("redispatch", "G1", 62)]).see(estimated(with_mw(network, D0=230)))
    assert orders(incident.repair) == [(1, "G1", "kept"), (2, "G2", "new")]


def test_an_impossible_step_gives_a_plan_without_its_unit_for_the_rest_of_the_incident():
    followed = Followed(TRIPPED, ["L0"], TWO_UNITS)
    incident = followed.mark(1, "impossible")
    assert (incident.still_clears, orders(incident.repair)) == (False, [(2, "G2", "resized")])
    followed.accept()
    worse = without(TRIPPED, "L1")
    repair = followed.see(estimated(worse)).repair
    assert repair.clears and "G1" not in [step.element for step in repair.steps]
    assert plain_clears(after_steps(worse, repair.steps))


def test_a_unit_that_is_done_may_be_taken_further_as_a_new_step():
    followed = Followed(TRIPPED, ["L0"], [("redispatch", "G1", 65)])
    followed.see(estimated(with_mw(TRIPPED, G1=65)))
    heavier = with_mw(TRIPPED, G1=65, D0=215)
    (step,) = followed.see(estimated(heavier)).repair.steps
    assert (step.number, step.element, step.from_) == (2, "G1", 65)
    followed.accept()
    assert followed.see(estimated(with_mw(heavier, G1=step.to))).status == "resolved"
    assert followed.progress == ["done", "done"]
    assert [(each.element, each.to) for each in followed.incident.way_back.steps] == [("G1", 20)]


def test_a_repair_prefers_another_unit_to_much_more_shedding():
    followed = Followed(TRIPPED, ["L0"], [("load_shedding", "D0", 155)])
    repair = followed.see(estimated(with_mw(TRIPPED, D1=150))).repair
    assert repair.clears and sum(step.shed_mw or 0 for step in repair.steps) <= 45


def test_what_was_shed_counts_against_the_most_that_may_be_and_no_lost_line_is_closed():
    allowed = {"controls": ("load_shedding", "switching"), "max_shed_fraction": 0.25}
    followed = Followed(TRIPPED, ["L0"], [("load_shedding", "D0", 155)], **allowed)
    followed.see(estimated(with_mw(TRIPPED, D0=155)))
    incident = followed.see(estimated(without(with_mw(TRIPPED, D0=155), "L1")))
    assert not incident.repair.clears and "No repair that clears was found" in incident.reason
    assert {step.element: step.to for step in incident.repair.steps} == pytest.approx({"D0": 150, "D1": 75})
    assert not followed.see().needs_repair and followed.incident.repair.id == incident.repair.id


def test_one_repair_that_does_not_clear_is_not_replaced_by_another_that_gains_a_little():
    followed = Followed(
        TRIPPED, ["L0"], [("load_shedding", "D0", 155)], controls=("load_shedding",), max_shed_fraction=0.25
    )
    worse = without(with_mw(TRIPPED, D0=155), "L1")
    followed.see(estimated(with_mw(TRIPPED, D0=155)))
    incident = followed.see(estimated(worse))
    assert not incident.repair.clears
    followed.incident = replace(incident, repair=replace(incident.repair, steps=incident.repair.steps[:1]))
    assert followed.accept().repair is None
    forgotten = replace(followed.incident.memory, partial_for=None, searched="")
    followed.incident = replace(followed.incident, memory=forgotten)
    assert not followed.see().repair.clears


def test_the_way_back_restores_load_first_and_follows_the_measurements_to_the_end():
    followed = Followed(TRIPPED, ["L0"], [("load_shedding", "D0", 170), ("redispatch", "G1", 40)])
    cured = with_mw(TRIPPED, D0=170, G1=40)
    way_back = followed.see(estimated(cured)).way_back
    assert (way_back.ready, way_back.waiting_for[0]["element"], way_back.complete) == (False, "L0", True)
    network = with_mw(feeder(), D0=175, G1=40)
    way_back = followed.see(estimated(network)).way_back
    assert way_back.ready
    assert [(step.element, step.to) for step in way_back.steps] == [("D0", 205), ("G1", 20)]
    for step in way_back.steps:
        assert not followed.incident.is_over
        network = with_mw(network, **{step.element: step.to})
        assert step.state["worst_loading_pct"] == pytest.approx(plain_flow(network).mva.max(), abs=0.1)
        followed.see(estimated(network))
    assert followed.incident.is_over and followed.entries.count("way_back") == 1


def test_a_step_of_the_way_back_that_would_break_a_limit_is_blocked():
    followed = Followed(TRIPPED, ["L0"], [("redispatch", "G1", 90), ("load_shedding", "D0", 180)])
    followed.see(estimated(with_mw(TRIPPED, D0=180, G1=90)))
    grown = with_mw(feeder(), D0=180, D1=180, G1=90)
    way_back = followed.see(estimated(grown)).way_back
    assert ([step.element for step in way_back.steps], way_back.complete) == (["D0"], False)
    assert way_back.blocked[0].reason.startswith("It would leave L0 at 10")
    assert plain_clears(with_mw(grown, D0=200)) and not plain_clears(with_mw(grown, D0=200, G1=20))
