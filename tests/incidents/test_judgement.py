"""Which steps are done, and whether the rest still clears."""

import numpy as np
import pytest

from gridmend.solvers.controls.actions import ActionRequest, RemedialAction
from gridmend.solvers.controls.catalogue import Catalogue
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.incidents import decisions
from gridmend.solvers.incidents.judgement import judge
from gridmend.solvers.powerflow.base_case import prepare
from tests.grids import changed, grid, meshed, with_devices
from tests.incidents.followed import START, Followed, after_steps, estimated, feeder, with_mw, without
from tests.plain import plain_clears, plain_flow

TRIPPED = without(feeder(), "L0")
TWO_UNITS = [("redispatch", "G1", 45), ("redispatch", "G2", 45)]
SHEDDING = [("load_shedding", "D0", 150)]


def test_a_unit_that_was_ordered_stays_held_so_that_the_rest_of_the_plan_clears():
    """Were G1 to share again, it would give back nearly half of G2's move."""
    network = changed(TRIPPED, "generators", [0, 1, 2, 3], pmax_mw=[300, 300, 100, 20], pmin_mw=[0, 0, 0, 20])
    followed = Followed(network, ["L0"], [("redispatch", "G1", 52), ("redispatch", "G2", 32)])
    assert followed.plan.clears
    snapshot = estimated(with_mw(network, G1=52))
    assert not plain_clears(with_mw(snapshot, G2=32))
    incident = followed.see(snapshot)
    assert (followed.progress, incident.still_clears, incident.next_step) == (["done", "pending"], True, 2)
    assert incident.steps[1].from_ == pytest.approx(snapshot.generators.p_mw[2], abs=0.01)
    assert incident.steps[1].from_ < 13


@pytest.mark.parametrize(
    ("measured", "progress"),
    [(20.5, "pending"), (33, "under_way"), (44.3, "done"), (45.8, "done"), (52, "overshot")],
)
def test_a_units_output_tells_how_far_its_step_has_got(measured, progress):
    followed = Followed(TRIPPED, ["L0"], TWO_UNITS)
    step = followed.see(estimated(with_mw(TRIPPED, G1=measured))).steps[0]
    assert (step.progress, step.done) == (progress, progress in ("done", "overshot"))
    assert step.measured == pytest.approx(measured)


def test_noise_does_not_take_a_step_back_but_a_unit_that_drifts_off_does():
    followed = Followed(TRIPPED, ["L0"], TWO_UNITS)
    found = [followed.see(estimated(with_mw(TRIPPED, G1=mw))).steps[0].progress for mw in (45, 43.4, 35)]
    assert found == ["done", "done", "under_way"]


def test_a_unit_that_must_only_stay_where_it_was_is_not_done_before_the_trip_shows():
    network = changed(feeder(), "generators", [0, 1, 2, 3], participation=[1, 0, 0, 0])
    followed = Followed(network, ["G1"], [("redispatch", "G0", 240.5)])
    assert followed.see(with_mw(network, G0=240.4)).steps[0].progress == "pending"
    assert "No snapshot has shown the loss of G1" in followed.incident.warnings[0]


def test_still_clears_agrees_with_an_independent_power_flow_on_noisy_snapshots():
    random, verdicts = np.random.default_rng(3), []
    followed = Followed(TRIPPED, ["L0"], [("redispatch", "G1", 41), ("redispatch", "G2", 41)])
    for done in (0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2):
        loads = dict(zip(("D0", "D1"), [200, 100] * random.normal(1, 0.01, 2), strict=True))
        true = with_mw(after_steps(TRIPPED, followed.plan.actions[:done]), **loads)
        incident = followed.see(estimated(true))
        assert [step.done for step in incident.steps] == [done > 0, done > 1]
        assert incident.still_clears == plain_clears(after_steps(true, followed.plan.actions))
        assert (incident.status == "resolved") == plain_clears(true)
        verdicts.append(incident.still_clears)
    assert set(verdicts) == {True, False}


def test_shedding_is_an_amount_whatever_the_load_does_meanwhile():
    followed = Followed(TRIPPED, ["L0"], SHEDDING)
    step = followed.see(estimated(with_mw(TRIPPED, D0=160, D1=80))).steps[0]
    assert (step.progress, step.shed_mw, step.from_, step.to) == ("pending", 50, 160, 110)
    step = followed.see(estimated(with_mw(TRIPPED, D0=210, D1=105))).steps[0]
    assert (step.progress, step.shed_mw, step.to) == ("pending", 50, 160)
    step = followed.see(estimated(with_mw(TRIPPED, D0=185, D1=105))).steps[0]
    assert (step.progress, step.to) == ("under_way", pytest.approx(160))
    assert followed.see(estimated(with_mw(TRIPPED, D0=160, D1=105))).steps[0].progress == "done"
    assert followed.see(estimated(with_mw(TRIPPED, D0=168, D1=110))).steps[0].in_force


def test_a_mark_counts_as_long_as_its_step_takes_and_never_resolves_the_incident():
    followed = Followed(TRIPPED, ["L0"], [("redispatch", "G1", 70)])
    incident = followed.mark(1, "done")
    assert (incident.status, incident.still_clears, incident.steps[0].done) == ("open", True, True)
    assert "is marked done and does not show yet" in incident.warnings[0]
    incident = followed.see(TRIPPED, after_s=61)
    assert (incident.status, incident.still_clears) == ("open", False)
    assert "the snapshot does not show it" in incident.warnings[0]
    assert [step.element for step in incident.repair.steps] == ["G1"]
    assert followed.mark(1, None).still_clears
    assert followed.progress == ["pending"]


def test_shedding_that_is_lost_in_the_noise_is_not_shed_twice_once_it_is_marked():
    network = with_mw(TRIPPED, G1=58)
    followed = Followed(network, ["L0"], [("load_shedding", "D0", 196)])
    assert followed.see(with_mw(network, D0=198.5)).steps[0].progress == "pending"
    followed.mark(1, "done")
    incident = followed.see(with_mw(network, D0=199))
    assert (incident.steps[0].confirmed, incident.still_clears) == (True, False)


def test_every_kind_of_control_is_seen_to_be_done_and_a_bundle_only_as_a_whole():
    network = with_devices(meshed(1))
    bus = str(network.buses.id[network.generators.bus_idx[1]])
    both = (ActionRequest("shunt", "S0", 4), ActionRequest("dc_setpoint", "DC0", 30))
    actions = [("tap", "L3", 2), ("phase_shifter", "L7", -3), ("voltage_setpoint", bus, 1.045)]
    actions += [("switching", "L9", 0), ("remedial_action", "both", 1)]
    followed = Followed(network, [], actions, catalogue=Catalogue(actions=(RemedialAction("both", both),)))
    changes = [
        ("tap_changers", 0, {"position": 1}),
        ("tap_changers", [0, 1], {"position": [2, -3]}),
        ("generators", 1, {"v_setpoint_pu": 1.045}),
        ("branches", 9, {"in_service": False}),
        ("shunt_banks", 0, {"position": 4}),
        ("dc_links", 0, {"p_mw": 30.2}),
    ]
    found = []
    for table, rows, values in changes:
        network = changed(network, table, rows, **values)
        followed.see(network)
        found.append("".join(progress[0] for progress in followed.progress))
    assert found == ["upppp", "ddppp", "dddpp", "ddddp", "ddddu", "ddddd"]
    assert followed.incident.outages == ()


def test_a_second_trip_joins_and_a_step_on_the_tripped_unit_cannot_act():
    followed = Followed(TRIPPED, ["L0"], TWO_UNITS)
    incident = followed.see(estimated(without(TRIPPED, "G2")))
    assert [(loss.element, loss.since[11:]) for loss in incident.outages] == [
        ("L0", "14:00:00Z"),
        ("G2", "14:00:10Z"),
    ]
    assert (followed.progress, incident.still_clears) == (["pending", "impossible"], False)
    assert followed.entries == ["trip", "step", "alarm", "repair_offered"]


def test_a_snapshot_without_a_power_flow_clears_nothing():
    incident = Followed(TRIPPED, ["L0"], TWO_UNITS).see(with_mw(TRIPPED, D0=9000))
    assert (incident.status, incident.still_clears, incident.state) == ("open", False, None)
    assert "This snapshot has no power flow" in incident.warnings[0]


def test_load_that_a_trip_cuts_off_is_reported_though_the_limits_hold():
    network = grid([(0, 1, 0.1, 100), (1, 2, 0.1, 100)], [(0, 70, 200)], [(1, 40, 0), (2, 30, 0)])
    incident = Followed(network, [], []).see(without(network, "L1"))
    assert (incident.status, incident.lost_load_mw) == ("resolved", 30)
    assert incident.warnings == ("30 MW of load has no supply. No plan restores it.",)


def test_a_clock_runs_from_the_trip_against_the_limit_of_the_present_loading():
    network = without(feeder(emergency_mva=[110, 130], emergency_s=[1200, 60]), "L0")
    followed = Followed(network, ["L0"], TWO_UNITS)
    clock = followed.see(network, after_s=20).clocks[0]
    assert (clock.allowed_s, clock.left_s, clock.expires_at) == (60, 40, "2026-03-02T14:01:00Z")
    assert "The remaining steps take 120 s, and L1 has 40 s left." in followed.incident.warnings
    assert followed.see(network, after_s=45).clocks[0].left_s == -5
    assert followed.entries.count("time_up") == 2
    clock = followed.see(estimated(with_mw(network, G1=45)), after_s=35).clocks[0]
    assert (clock.allowed_s, clock.left_s, clock.since) == (1200, 1100, "2026-03-02T14:00:00Z")
    assert followed.see(estimated(with_mw(network, G1=45, G2=45))).clocks == ()


def test_a_snapshot_from_before_the_trip_does_not_start_the_clock():
    network, trip = feeder(emergency_mva=[130], emergency_s=[600]), "2026-03-02T14:04:00Z"
    incident = decisions.opened(network, ["L0"], None, time=START, since=trip)
    incident = judge(prepare(network), StudyOptions(), incident, START)
    assert (incident.clocks[0].since, incident.clocks[0].left_s) == (trip, 600)
    incident = judge(prepare(without(network, "L0")), StudyOptions(), incident, "2026-03-02T14:03:50Z")
    assert incident.clocks[0].expires_at == "2026-03-02T14:13:50Z"


def with_old_overload(network):
    """The line L3 feeds D2 at a bus of its own, and is overloaded whatever else happens."""
    spur = grid([(0, 1, 0.05, 100.0)] * 3 + [(0, 2, 0.05, 50.0)], [(0, 0, 1)], [(1, 1, 0)])
    loads = network.loads.update(2, bus_idx=2, p_mw=60.0)
    return spur.replace(generators=network.generators.update(0, p_mw=300.0), loads=loads)


def test_an_event_plan_leaves_a_standing_violation_aside_as_it_grows_but_never_a_second_trips():
    network = without(with_old_overload(feeder()), "L0")
    followed = Followed(network, ["L0"], TWO_UNITS, only_new_violations=True)
    incident = followed.see(estimated(with_mw(network, D2=70, G1=45)))
    assert (incident.still_clears, incident.standing_violations) == (True, 1)
    assert {each["element"] for each in incident.violations} == {"L1", "L2"}
    done = with_mw(network, D2=70, G1=45, G2=45)
    assert followed.see(estimated(done)).status == "resolved"
    for _ in range(2):
        incident = followed.see(estimated(without(done, "L1")))
        assert (incident.status, incident.still_clears) == ("open", False)
        assert [each["element"] for each in incident.violations] == ["L2"]
    assert incident.violations[0]["value"] == pytest.approx(plain_flow(without(done, "L1")).mva[2], abs=0.01)


def test_a_limit_that_hovers_at_its_rating_without_the_event_does_not_reopen_the_incident():
    """L3 and L4 feed D2 from both ends of the corridor, so that the loss of L0 adds a little to L3."""
    lines = [(0, 1, 0.05, 150.0)] * 3 + [(0, 2, 0.05, 50.0), (1, 2, 1.0, 0)]
    network = without(grid(lines, [(0, 250, 4000)], [(1, 200, 0), (2, 50, 0)]), "L0")
    options, statuses = {"only_new_violations": True, "worsening_tolerance": 0.05}, []
    lower = with_mw(network, D1=48.5)
    intact = lower.replace(branches=lower.branches.replace(in_service=lower.branches.in_service | True))
    assert plain_clears(intact) and not plain_clears(lower)
    for first in (network, lower):
        followed = Followed(first, ["L0"], [], **options)
        statuses.append(followed.see(lower).status)
    assert statuses == ["resolved", "open"]
    assert Followed(network, ["L0"], [], **options).see(without(lower, "L1")).status == "open"


def test_what_a_step_itself_breaks_is_no_standing_violation():
    """G1 stands behind L3, which its overshoot overloads with L0 and without."""
    lines = [(0, 1, 0.05, 100.0)] * 3 + [(1, 2, 0.05, 80.0)]
    network = without(grid(lines, [(0, 240, 4000), (2, 20, 150)], [(1, 260, 0)]), "L0")
    followed = Followed(network, ["L0"], [("redispatch", "G1", 70)], only_new_violations=True)
    incident = followed.see(estimated(with_mw(network, G1=95)))
    assert (followed.progress, incident.status, incident.standing_violations) == (["overshot"], "open", 0)
    assert 62 < incident.repair.steps[0].to < 80
