import itertools

import pytest

from gridmend.solvers.clock import Missing
from gridmend.solvers.corrective.merging import merge_parts
from gridmend.solvers.corrective.study import run_part, run_study, run_whole_study
from gridmend.solvers.json_codec import to_json
from gridmend.solvers.powerflow.base_case import prepare
from tests.corrective.studies import carried_out, moves, options, requests, stressed, study
from tests.grids import changed, corridor, grid
from tests.plain import plain_clears, plain_flow, plain_severity

METHODS = ["auto", "variant_a", "variant_b"]


def test_a_secure_grid_needs_no_plan():
    result = study(corridor(rating=200), "L0")
    assert (result["outcome"], result["plans"], result["min_actions"]) == ("secure", [], 0)


@pytest.mark.parametrize("method", METHODS)
def test_one_round_redispatch_on_the_safe_side_clears_the_corridor(method):
    result = study(corridor(), "L0", method=method)
    assert [(v["element"], v["limit"], v["unit"]) for v in result["violations"]] == [("L1", 100, "MVA")]
    assert (result["outcome"], result["min_actions"], result["min_actions_proven"]) == ("cleared", 1, True)
    best = result["plans"][0]
    # 100 MW would make 100.125 MVA, with the line's own reactive power.
    assert (moves(best), best["cost"], best["shed_mw"]) == ({"G0": 99}, 1000 + 61 * 10, 0)
    assert best["actions"][0]["relief"]["element"] == "L1"
    assert best["actions"][0]["relief"]["per_unit_moved"] == pytest.approx(1, abs=0.01)


def test_an_alternative_does_without_the_best_plans_control():
    assert [moves(plan) for plan in study(corridor(), "L0")["plans"]][:2] == [{"G0": 99}, {"G1": 101}]


@pytest.mark.parametrize("method", METHODS)
def test_load_is_shed_only_as_far_as_the_units_cannot_help(method):
    result = study(corridor(local={"pmax_mw": 70}), "L0", method=method)
    assert result["plans"][0]["clears"]
    assert result["plans"][0]["shed_mw"] == pytest.approx(30, abs=0.4)


def test_a_plan_that_sheds_nothing_ranks_first_however_dear_and_the_shortest_still_stands():
    units = [(0, 160, 400, {"pmin_mw": 150, "pmax_mw": 160}), (2, 0, 500)]
    units += [(1, 0, 25, {"cost_polynomial": [0, 1e5], "held": True})] * 3
    network = grid([(0, 1, 0.1, 100), (0, 1, 0.1, 100), (0, 2, 0.01)], units, [(1, 160, 0), (0, 100, 0)])
    plans = study(network, "L0")["plans"]
    assert (plans[0]["shed_mw"], len(plans[0]["actions"]), "least_shedding" in plans[0]["labels"]) == (
        0,
        3,
        True,
    )
    shortest = next(plan for plan in plans if "fewest_actions" in plan["labels"])
    assert (list(moves(shortest)), shortest["cost"] < plans[0]["cost"]) == (["D0"], True)


def test_overloads_and_low_voltages_are_cured_together():
    lines = [(0, 1, 0.2, 110), (0, 1, 0.2, 110)]
    network = grid(
        lines,
        [(0, 140, 400, {"v_setpoint_pu": 1.02}), (1, 0, 80, {"regulates": False})],
        [(1, 140, 30)],
        vmin_pu=0.97,
        vmax_pu=1.1,
    )
    result = study(network, "L0")
    assert {v["kind"] for v in result["violations"]} == {"overload", "undervoltage"}
    assert {a["kind"] for a in result["plans"][0]["actions"]} == {"redispatch", "voltage_setpoint"}


def test_when_nothing_clears_the_plan_says_what_remains_and_what_ran_out():
    result = study(
        corridor(local={"pmax_mw": 70}),
        "L0",
        max_shed_fraction=0.05,
        controls=("redispatch", "load_shedding"),
    )
    best = result["plans"][0]
    assert (result["outcome"], result["min_actions"], best["clears"]) == ("partial", None, False)
    assert [(v["element"], round(v["value"])) for v in best["violations"]] == [("L1", 120)]
    assert {(e["element"], e["reason"]) for e in best["exhausted"]} >= {
        ("D0", "it is at its minimum of 190 MW")
    }


def test_a_partial_plan_that_sheds_for_a_sliver_of_relief_does_not_rank_first():
    """G0 cannot go below 150 MW. Its own bus has no load, so shedding eases the line by its Mvar alone."""
    units = [(0, 160, 400, {"pmin_mw": 150}), (1, 40, 150, {"pmin_mw": 0, "regulates": False})]
    network = grid([(0, 1, 0.1, 100), (0, 1, 0.1, 100)], units, [(1, 200, 20)])
    asked = {"controls": ("redispatch", "load_shedding")}
    gentle, least = (study(network, "L0", objective=o, **asked)["plans"][0] for o in (None, "violation"))
    assert (gentle["clears"], gentle["shed_mw"], least["shed_mw"] > 0) == (False, 0, True)
    assert least["objective"] < gentle["objective"] < 1.1 * least["objective"]


def test_without_any_control_the_violations_are_still_reported():
    result = study(corridor(), "L0", controls=())
    assert (result["outcome"], result["plans"], len(result["violations"])) == ("partial", [], 1)


def test_stranded_load_is_reported_as_lost_and_not_as_shed():
    network = grid([(0, 1, 0.1, 100), (1, 2, 0.1)], [(0, 90, 300)], [(1, 40, 0), (2, 50, 0)])
    result = study(network, "L1")
    assert (result["outcome"], result["lost_load_mw"], result["lost_loads"]) == ("secure", 50, ["D1"])
    assert "50 MW of load lost its supply" in result["warnings"][0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(6))
def test_plans_for_random_grids_are_true_step_by_step_and_the_curve_never_rises(seed, method):
    network, outage = stressed(seed)
    result = study(network, outage, method=method, max_actions=4)
    assert result["plans"]
    for plan in result["plans"]:
        assert len({(a["kind"], a["element"]) for a in plan["actions"]}) == len(plan["actions"]) <= 4
        for k, action in enumerate(plan["actions"], 1):
            assert action["to"] != action["from"]
            stepped = carried_out(network, options(outage), plan["actions"][:k])
            assert action["state"]["severity"] == pytest.approx(
                plain_severity(stepped, plain_flow(stepped)), abs=1e-5
            )
    points = [(not point["clears"], point["value"]) for point in result["curve"]]
    assert points == sorted(points, reverse=True)
    assert next((p["n"] for p in result["curve"] if p["clears"]), None) == result["min_actions"]


@pytest.mark.parametrize("seed", range(8))
def test_no_other_order_is_safe_when_the_given_one_is_not(seed):
    network, outage = stressed(seed, overload=0.4)
    plan = study(network, outage, max_actions=3, method="variant_b")["plans"][0]

    def worst_rise(actions):
        steps = [carried_out(network, options(outage), actions[:k]) for k in range(len(actions) + 1)]
        states = [plain_flow(step) for step in steps]
        levels = [
            plain_severity(step, state) if state else 1e9 for step, state in zip(steps, states, strict=True)
        ]
        return max(after - before for before, after in itertools.pairwise(levels))

    best = min(worst_rise(order) for order in itertools.permutations(plan["actions"]))
    assert worst_rise(plan["actions"]) <= 1e-3 or best > 1e-3


def test_a_bundled_outage_is_cleared_in_ac(ieee118):
    asked = options("branch-38", max_actions=4)
    result = to_json(run_whole_study(ieee118, asked))
    assert result["outcome"] == "cleared"
    assert plain_clears(carried_out(ieee118.network, asked, result["plans"][0]["actions"]))


def test_one_large_move_is_found_beyond_a_smaller_one_that_fails(ieee118):
    """Unit 29 leaves least near 350 MW, and clears above 600, once other units are at their minima."""
    asked = options("branch-104", max_actions=3)
    plan = to_json(run_whole_study(ieee118, asked))["curve"][1]["plan"]
    assert plain_clears(carried_out(ieee118.network, asked, plan["actions"]))


def test_the_result_is_the_same_whatever_the_order_of_the_parts():
    network, outage = stressed(1)
    base, asked = prepare(network), options(outage, max_actions=4)
    lead = run_study(base, asked, 600)
    backwards = {part: run_part(base, asked, part, lead.result, 600) for part in lead.parts[::-1]}
    assert merge_parts(lead.result, backwards, asked) == run_whole_study(base, asked)


def test_the_first_plan_that_clears_is_published_before_the_lead_ends():
    published = []
    run_study(prepare(corridor()), options("L0"), 600, published.append)
    assert [(r["outcome"], r["plans"][0].clears) for r in published] == [("cleared", True)]


def test_a_lost_or_late_point_is_a_marked_gap_and_the_rest_stands():
    base, asked = prepare(corridor()), options("L0", method="variant_a", max_actions=4)
    lead = run_study(base, asked, 600).result
    parts = {
        "n:1": run_part(base, asked, "n:1", lead, 600),
        "n:2": Missing("its worker died"),
        "n:3": run_part(base, asked, "n:3", lead, 0),
    }
    result = merge_parts(lead, parts, asked)
    assert [point["status"] for point in result["curve"]] == ["done", "done", "gap", "gap", "pending"]
    assert (result["curve"][2]["reason"], result["outcome"], result["cut_by_deadline"]) == (
        "its worker died",
        "cleared",
        True,
    )


def test_a_study_cut_by_its_deadline_says_so_and_keeps_the_violations():
    result = run_study(prepare(corridor()), options("L0", deadline_s=1e-9), 1e-9).result
    assert (result["cut_by_deadline"], result["plans"], len(result["violations"])) == (True, [], 1)


def test_with_little_time_the_violations_are_published_before_any_search():
    published = []
    run_study(prepare(corridor()), options("L0", deadline_s=1e-9), 1e-9, published.append)
    assert [(len(result["violations"]), result["plans"]) for result in published] == [(1, [])]


def test_a_prepared_plan_is_published_first_as_it_stands_or_sized_anew():
    prepared = [requests(study(corridor(), "L0")["plans"][1]["actions"])]

    def first(load_mw):
        published = []
        base = prepare(changed(corridor(), "loads", 0, p_mw=load_mw))
        run_study(base, options("L0"), 600, published.append, prepared)
        plan = to_json(published[0]["plans"][0])
        return plan["found_by"], moves(plan)

    assert (first(195), first(210)) == (("playbook", {"G1": 101}), ("playbook", {"G1": 111}))


def test_plans_can_be_ranked_by_what_the_next_outage_would_do():
    """A third line keeps the grid whole. The cheap plan holds G0, so that nothing can make up for G1."""
    lines = [(0, 1, 0.1, 100)] * 3
    units = [(0, 240, 600, {"cost_polynomial": [0, 10]}), (1, 10, 150, {"cost_polynomial": [0, 30]})]
    network = grid(lines, units, [(1, 250, 0)])
    reported, ranked = (
        study(network, "L0", next_outage=use, controls=("redispatch",))["plans"] for use in ("report", "rank")
    )
    assert [(list(moves(p)), p["next_outage"]["screened"]) for p in reported] == [(["G0"], 4), (["G1"], 4)]
    assert [p["next_outage"]["no_solution_after"] for p in reported] == [2, 1]
    assert [(p["rank"], list(moves(p))) for p in ranked] == [(1, ["G1"]), (2, ["G0"])]
