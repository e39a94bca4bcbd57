"""Steps that split busbars or open breakers, and the catalogue's agreed actions and automatons."""

import numpy as np
import pytest

from gridmend.solvers.controls.actions import ActionRequest, Automaton, Operation, RemedialAction
from gridmend.solvers.controls.catalogue import Catalogue
from gridmend.solvers.controls.usage import UsageLimit, UsageRule
from gridmend.solvers.incidents.trips import is_out, new_trips, out_of_service
from gridmend.solvers.json_codec import to_json
from gridmend.solvers.network.selector import Monitor
from tests.grids import changed, grid
from tests.incidents.followed import Followed, feeder, with_mw, without
from tests.plain import plain_clears, plain_flow
from tests.topology.stations import Yard, by_hand, crossing, operated, with_second_bus

TOPOLOGY = {"controls": ("switching", "busbar_split")}
YARD = Yard(crossing()).double_busbar(1, on_second=("L3", "L4", "L5", "D0")).done()
#: D0 goes over to the busbar of L0, and then the coupler opens.
TRANSFER = (Operation("1:D0.1", True), Operation("1:D0.2", False), Operation("1:coupler", False))
SPLIT = ActionRequest("busbar_split", "VL1", 1, switches=TRANSFER)


def switched(network, **closed):
    return operated(network, [{"id": f"1:{name}", "closed": state} for name, state in closed.items()])


@pytest.mark.parametrize("only_new", [False, True])
def test_a_split_is_followed_switch_by_switch_and_undone_in_the_reverse_order(only_new):
    network = switched(YARD, L1=False)
    followed, found = Followed(network, ["L1"], [SPLIT], only_new_violations=only_new), []
    for operation in to_json(TRANSFER):
        network = operated(network, [operation])
        incident = followed.see(network)
        found.append((*followed.progress, incident.status, incident.still_clears))
    assert found == [("under_way", "open", True)] * 2 + [("done", "resolved", True)]
    assert plain_clears(network) and [loss.element for loss in incident.outages] == ["L1"]
    network = switched(network, L1=True)
    (undoing,) = followed.see(network).way_back.steps
    assert [(each.id, each.closed) for each in undoing.switches] == [
        ("1:coupler", True),
        ("1:D0.2", True),
        ("1:D0.1", False),
    ]
    assert followed.see(operated(network, to_json(undoing.switches))).is_over


def test_an_opened_line_shows_by_its_breaker_or_as_out_of_service_and_is_no_trip():
    network = Yard(crossing()).single_busbar(0).double_busbar(1).done()
    step = Followed(network, [], [("switching", "L1", 0)]).plan.actions[0]
    assert [each.id for each in step.switches] == ["0:L1", "1:L1"]
    followed = Followed(network, [], [step.request])
    for opened in (switched(network, L1=False), without(network, "L1")):
        assert (followed.see(opened).outages, followed.progress) == ((), ["done"])
        assert new_trips(opened, out_of_service(network), ()) == ["L1"]


def test_an_open_bay_at_the_end_of_a_radial_line_is_no_outage_of_that_line():
    radial = grid([(0, 1, 0.1, 100)], [(0, 50, 200)], [(1, 30, 0), (1, 20, 0)])
    assert not is_out(Yard(radial).double_busbar(1, opened=("D1",)).done(), "L0")


def test_a_split_that_no_snapshot_can_show_stands_on_its_mark_with_both_busbars_at_the_set_point():
    units = grid([(0, 1, 1, 0)], [(0, 170, 400), (1, 0, 0), (1, 0, 0)]).generators
    network = without(crossing().replace(generators=units), "L1")
    split = ActionRequest("busbar_split", "B1", 1, moved=("L0", "D0", "G1"))
    followed = Followed(network, ["L1"], [split, ("voltage_setpoint", "B1", 1.01)], only_new_violations=True)
    assert (followed.see(network).status, followed.progress) == ("open", ["pending"] * 2)
    incident = followed.mark(1, "done")
    assert incident.status == "resolved" and "on its mark alone" in incident.warnings[0]
    raised = changed(with_second_bus(network, "B1", split.moved), "generators", [1, 2], v_setpoint_pu=1.01)
    worst_pct = 100 * (plain_flow(raised).mva[:4] / raised.branches.rating_mva[:4]).max()
    assert incident.steps[1].state["worst_loading_pct"] == pytest.approx(worst_pct, abs=0.02)
    assert followed.see(with_mw(network, D0=110)).status == "open"


@pytest.mark.parametrize("network", [without(crossing(), "L1"), switched(YARD, L1=False)])
def test_a_repair_may_be_a_split(network):
    followed = Followed(network, ["L1"], [("load_shedding", "D1", 0)], **TOPOLOGY)
    repair = followed.mark(1, "impossible").repair
    assert [step.kind for step in repair.steps] == ["busbar_split"]
    assert plain_clears(by_hand(network, [], to_json(repair.steps)))
    assert followed.accept().still_clears


def raising(unit, p_mw):
    return (ActionRequest("redispatch", unit, p_mw),)


AFTER_L0 = (UsageRule(after=("L0",)),)


def test_a_repair_takes_an_action_that_is_agreed_for_the_lost_line_within_the_limit_on_their_number():
    network = without(feeder(), "L0")
    agreed = tuple(RemedialAction(f"raise {unit}", raising(unit, 70), when=AFTER_L0) for unit in ("G1", "G2"))
    for most, repaired in ((2, True), (1, False)):
        catalogue = Catalogue(actions=agreed, only_listed=True, limits=(UsageLimit(most),))
        followed = Followed(network, ["L0"], [("remedial_action", "raise G1", 1)], catalogue=catalogue)
        assert followed.see(with_mw(network, G1=70)).status == "resolved"
        repair = followed.see(with_mw(network, G1=70, D0=240)).repair
        assert (repair and [step.element for step in repair.steps]) == (["raise G2"] if repaired else None)


def test_an_automaton_is_counted_on_only_until_a_snapshot_shows_the_trip():
    catalogue = Catalogue(automatons=(Automaton("run-up", when=AFTER_L0, changes=raising("G2", 45)),))
    followed = Followed(feeder(), ["L0"], [("redispatch", "G1", 45)], catalogue=catalogue)
    assert followed.incident.still_clears and "counts on automatons" in followed.incident.warnings[1]
    incident = followed.see(without(feeder(), "L0"))
    assert not incident.still_clears and "The plan counted on run-up" in incident.warnings[0]
    incident = followed.see(with_mw(without(feeder(), "L0"), G2=45))
    assert (incident.still_clears, incident.repair, incident.warnings) == (True, None, ())


@pytest.mark.parametrize("network", [without(YARD, "L1"), switched(YARD, L1=False)])
def test_the_way_back_gives_the_angle_across_the_lost_line_and_holds_it_to_the_limit(network):
    split = operated(network, to_json(TRANSFER))
    (free,) = Followed(network, ["L1"], [SPLIT]).see(split).way_back.returns
    assert (free.element, free.reason, free.state["violations_left"]) == ("L1", None, 0)
    voltages, ends = plain_flow(split).v, YARD.branches
    at_ends = voltages[split.nodes.bus_idx[[ends.from_node_idx[1], YARD.loads.node_idx[0]]]]
    assert free.safety.closing_angle_deg == pytest.approx(
        abs(np.angle(at_ends[0] / at_ends[1], deg=True)), abs=0.02
    )
    (barred,) = Followed(network, ["L1"], [SPLIT], max_closing_angle_deg=0.5).see(split).way_back.returns
    assert "0.5° is allowed" in barred.reason


@pytest.mark.parametrize("action", [SPLIT, ActionRequest("switching", "L3", 0)])
def test_a_step_of_the_way_back_is_held_to_the_closing_angle(action):
    done = operated(YARD, to_json(TRANSFER)) if action is SPLIT else switched(YARD, L3=False)
    found = []
    for most_deg in (None, 0.01):
        followed = Followed(YARD, [], [action], max_closing_angle_deg=most_deg, monitor=Monitor(flows=False))
        way_back = followed.see(done).way_back
        (undoing,) = (*way_back.steps, *way_back.blocked)
        assert undoing.safety.closing_angle_deg > 0.01
        found.append(way_back.complete)
    assert found == [True, False] and "0.01° is allowed" in undoing.reason


def test_a_lost_line_that_would_be_overloaded_once_it_is_back_is_to_stay_out():
    network = without(changed(feeder(), "branches", 0, rating_mva=50.0), "L0")
    (back,) = (
        Followed(network, ["L0"], [("redispatch", "G1", 70)]).see(with_mw(network, G1=70)).way_back.returns
    )
    loading_pct = 2 * plain_flow(with_mw(feeder(), G1=70)).mva[0]
    assert back.reason == f"It would leave L0 at {loading_pct:.1f} % of 50 MVA."
