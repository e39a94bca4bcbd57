"""What the searches leave out to save time, against the same work done in full."""

import numpy as np
import pytest

from gridmend.solvers.clock import Missing
from gridmend.solvers.controls.catalogue import Catalogue
from gridmend.solvers.corrective.linear.model import whole_model
from gridmend.solvers.corrective.merging import merge_parts
from gridmend.solvers.corrective.search.context import Search
from gridmend.solvers.corrective.search.greedy import grow
from gridmend.solvers.corrective.search.sizing import size
from gridmend.solvers.corrective.study import run_part, run_study
from gridmend.solvers.powerflow.base_case import prepare
from gridmend.solvers.powerflow.solve import solve
from tests.corrective.enumeration import best_of_subset
from tests.corrective.studies import moves, options, problem_of, stressed, study
from tests.grids import grid, meshed


def cures(seed, **given):
    network, outage = stressed(seed)
    problem = problem_of(network, options(outage))
    grown = grow(whole_model(problem, problem.origin), np.ones(len(problem.controls), bool), 4, **given)
    return problem, [sized for sized in grown if sized.point.clears]


@pytest.mark.parametrize("seed", range(6))
def test_a_set_that_came_as_promised_gains_nothing_from_being_sized_again(seed):
    problem, found = cures(seed, width=3)
    assert found
    for sized in found:
        assert size(problem, sized.point.setting, sized).point.value >= 0.99 * sized.point.value


@pytest.mark.parametrize("seed", range(6))
def test_leaving_hopeless_sets_loses_no_shorter_plan(seed):
    pruned, whole = (cures(seed, width=3, to_clear=to_clear)[1] for to_clear in (True, False))
    assert min(len(sized.controls) for sized in pruned) == min(len(sized.controls) for sized in whole)


@pytest.mark.parametrize("seed", range(3))
def test_verifying_the_beaten_sets_too_finds_no_shorter_or_cheaper_plan(seed, monkeypatch):
    def best():
        plans = study(*stressed(seed), max_actions=4)["plans"]
        return [
            min(each)
            for each in zip(*((len(p["actions"]), p["cost"], p["shed_mw"]) for p in plans), strict=True)
        ]

    pruned = best()
    monkeypatch.setattr(Search, "is_beaten", lambda *_: False)
    assert pruned == pytest.approx(best(), rel=0.02)


def test_a_point_of_auto_is_pending_until_a_part_has_it_and_a_gap_if_that_part_is_lost():
    network, outage = stressed(1)
    base, asked = prepare(network), options(outage, max_actions=4)
    lead = run_study(base, asked, 600).result
    first = len(lead["plans"][0].actions)
    cheapest = {"refinement": run_part(base, asked, "refinement", lead, 600)}

    def statuses(parts):
        return [point["status"] for point in merge_parts(lead, parts, asked)["curve"][first - 1 : first + 1]]

    assert first > 1
    assert statuses({}) == ["pending", "pending"]
    assert statuses(cheapest) == ["pending", "done"]
    assert statuses(cheapest | {"fewest": Missing("its worker died")}) == ["gap", "done"]


def test_a_unit_is_held_where_its_share_would_undo_a_third_of_the_shedding():
    """G0 ═══ L0, L1 ═══ B1, with the load and G1 at its maximum. One line carries 160 MW, and may 100."""
    network = grid([(0, 1, 0.02, 100), (0, 1, 0.02, 100)], [(0, 160, 400), (1, 200, 200)], [(1, 360, 0)])
    given = {"controls": ("redispatch", "load_shedding"), "catalogue": Catalogue(locked=("G0",))}
    plans = {len(plan["actions"]): plan for plan in study(network, "L0", **given)["plans"]}
    assert [plans[n]["shed_mw"] for n in (1, 2)] == pytest.approx([90, 60.1], abs=0.3)
    assert moves(plans[2])["G1"] == 199.9
    assert [note[:26] for action in plans[2]["actions"] for note in action["notes"]] == [
        "This order holds the unit "
    ]
    problem = problem_of(network, options("L0", **given))
    assert plans[2]["cost"] == pytest.approx(best_of_subset(problem, (0, 1))[1], rel=0.01)


def test_the_series_for_a_voltage_agrees_with_numpy_at_any_angle():
    solution = solve(meshed(0, buses=14))
    at = solution.state
    for widest_rad in (1e-3, 4.0, 100.0):
        va = np.random.default_rng(0).uniform(-widest_rad, widest_rad, 14)
        v = solution.equations.evaluate(at.vm, va, at.extra_pu, at.limit).v
        assert v == pytest.approx(at.vm * np.exp(1j * va), abs=2e-15 * max(widest_rad, 1), rel=0)
