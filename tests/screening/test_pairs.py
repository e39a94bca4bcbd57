import itertools
import json
from collections import Counter

import pytest

from gridmend.solvers.clock import Clock, Missing
from gridmend.solvers.errors import InputError
from gridmend.solvers.network.selector import Monitor, Selector
from gridmend.solvers.powerflow.base_case import prepare
from gridmend.solvers.powerflow.criteria import Criteria
from gridmend.solvers.screening import pairs
from gridmend.solvers.screening.gather import gather_chunks
from gridmend.solvers.screening.options import ScreeningOptions
from gridmend.solvers.screening.pair_listing import Tile, paired_lines, tiles
from gridmend.solvers.screening.run import begin_screening, screen, screen_chunk
from tests.grids import changed, grid
from tests.screening.brute_force import as_list, by_full_power_flows, quirky

ALL = Selector()


def of_pairs(selector=ALL, **more):
    return ScreeningOptions(elements=("branches",), pairs=selector, **more)


def verdicts(result):
    lines, rows = result["pairs"]["lines"], result["pairs"]["verdicts"]
    assert rows == ["".join(column) for column in zip(*rows, strict=True)]
    return {(lines[i], lines[j]): rows[i][j] for i, j in itertools.combinations(range(len(lines)), 2)}


def assert_pruning_changes_nothing(base, selector=ALL, **criteria):
    pruned, swept = (
        screen(base, of_pairs(selector, prune_pairs=prune, criteria=Criteria(**criteria)))
        for prune in (True, False)
    )
    assert sum(swept["pairs"]["pruned"].values()) == 0
    truth, letters = verdicts(swept), verdicts(pruned)
    allowed = {"S": "s", "A": "as", "N": "asvl"}
    assert [pair for pair, own in letters.items() if truth[pair] not in allowed.get(own, own)] == []
    return Counter(letters.values())


def test_the_bound_prunes_most_pairs_of_ieee_118_and_none_that_the_full_sweep_finds_insecure(ieee118):
    count = assert_pruning_changes_nothing(
        ieee118, Selector(include=[f"branch-{k}" for k in range(1, 187, 3)])
    )
    assert count["S"] + count["A"] > 0.5 * count.total()
    assert count["v"] > 50


@pytest.mark.parametrize(
    ("seed", "criteria"),
    [
        (3, {}),
        (1, {"monitor": Monitor(voltages=False), "worsening_tolerance": 0.05}),
        (2, {"balance": "slack"}),
    ],
)
def test_the_bound_holds_on_quirky_grids(seed, criteria):
    count = assert_pruning_changes_nothing(prepare(quirky(seed, buses=18)), **criteria)
    assert count["S"] + count["A"] > 0


def test_a_reactive_limit_that_only_the_pair_reaches_is_not_overlooked():
    """G1 holds B1 through the loss of either L0 or L2, so that neither alone moves any voltage."""
    lines = [(0, 1, 0.4, 0)] * 8
    units = [(0, 200, 400), (1, 0, 0, {"qmin_mvar": -50, "qmax_mvar": 11.8})]
    base = prepare(grid(lines, units, [(1, 200, 0)], vmin_pu=0.9999))
    assert assert_pruning_changes_nothing(base) == {"v": 28}
    assert screen(base, ScreeningOptions(elements=("branches",)))["counts"]["violations"] == 0


def test_a_pair_lists_what_full_power_flows_find_after_it_and_after_neither_line_alone():
    base = prepare(quirky(4, buses=11))
    result = screen(base, of_pairs(criteria=Criteria(worsening_tolerance=1.0)))
    letters, found = verdicts(result), {tuple(each["outages"]): each for each in result["contingencies"]}
    full = by_full_power_flows(base, as_list(*result["pairs"]["lines"], *letters))

    def broken(outages):
        return {(v["element"], v["kind"]): v["severity"] for v in full[outages]["violations"]}

    for pair in letters:
        singles = [(line,) for line in pair]
        if any(full[one]["no_solution"] for one in singles):
            assert letters[pair] == "N"
            continue
        assert (letters[pair] == "n") == bool(full[pair]["no_solution"])
        added = {
            key
            for key, severity in broken(pair).items()
            if all(severity > broken(one).get(key, -9) + 1.001 for one in singles)
        }
        listed = {(v["element"], v["kind"]) for v in found.get(pair, {}).get("violations", ())}
        assert listed <= added
        assert len(listed) == min(len(added), pairs.MOST_VIOLATIONS)
    assert "v" in letters.values()


def feeders():
    """From B0: three lines to B1, which needs two; two to B2; one to B3; and a transformer to B4."""
    lines = [(0, 1, 0.05, 50)] * 3 + [(0, 2, 0.05, 0)] * 2 + [(0, 3, 0.05, 0)]
    lines.append((0, 4, 0.05, 0, {"is_transformer": True}))
    return grid(lines, [(0, 100, 300)], [(1, 60, 0), (2, 20, 0), (3, 10, 0), (4, 10, 0)])


def test_the_result_says_what_became_of_each_pair():
    result = screen(prepare(feeders()), of_pairs())
    assert result["pairs"]["verdicts"] == ["-vvSSA", "v-vSSA", "vv-SSA", "SSS-lA", "SSSl-A", "AAAAA-"]
    assert result["pairs"]["pruned"] == {"secure_by_bound": 6, "as_alone_by_bound": 5, "no_solution_alone": 0}
    names = [each["name"] for each in result["contingencies"]]
    assert names == ["L0 + L1", "L0 + L2", "L1 + L2", "L3 + L4", "L5", "L6"]
    wanted = {"total": 22, "screened": 22, "violations": 3, "load_lost": 3, "secure": 11, "as_alone": 5}
    assert wanted.items() <= result["counts"].items()
    assert "11 were not solved" in result["warnings"][-1]
    assert json.loads(json.dumps(result)) == result


def test_lines_that_are_paired_are_screened_alone_too_and_a_transformer_only_by_name():
    network = feeders()
    assert [line for line, _ in paired_lines(network, Selector(include=("L6", "L5")))] == ["L5", "L6"]
    result = screen(prepare(network), ScreeningOptions(as_list("L0"), pairs=Selector(include=("L0", "L5"))))
    assert (result["counts"]["total"], [each["name"] for each in result["contingencies"]]) == (3, ["L5"])


def test_pairs_beyond_the_length_of_the_list_are_counted_and_told(monkeypatch):
    monkeypatch.setattr(pairs, "MOST_LISTED", 2)
    result = screen(prepare(feeders()), of_pairs())
    assert (result["pairs"]["insecure"], len(result["contingencies"])) == (4, 4)
    assert "2 are not listed, none with a severity above 0.2" in result["warnings"][-1]


def test_nothing_is_pruned_where_regulators_act():
    result = screen(prepare(feeders()), of_pairs(criteria=Criteria(regulators=("switched_shunts",))))
    assert result["pairs"]["solved"] == 15
    assert "No pair is pruned" in " ".join(result["warnings"])


def test_pairs_that_are_lost_or_late_are_never_called_secure():
    base = prepare(changed(feeders(), "branches", slice(0, 3), rating_mva=0.0))
    options = ScreeningOptions(as_list("L0"), pairs=Selector(include=("L0", "L1", "L3")))
    lead, (singles, tile) = begin_screening(base, options)
    assert screen(base, options)["outcome"] == "secure"
    for gap in (Missing("its worker died"), screen_chunk(base, options, tile, lead, Clock(0))):
        result = gather_chunks(
            lead, {singles: screen_chunk(base, options, singles, lead, Clock()), tile: gap}
        )
        assert (result["outcome"], result["pairs"]["verdicts"]) == ("incomplete", ["-??", "?-?", "??-"])


@pytest.mark.parametrize("lines", [2, 33, 100])
def test_the_tiles_hold_each_pair_once(lines):
    held = [pair for tile in tiles(lines) for pair in Tile.named(tile.name).pairs(lines)]
    assert sorted(held) == list(itertools.combinations(range(lines), 2))


@pytest.mark.parametrize(
    ("selector", "words"), [(Selector(include=("L0",)), "selects 1 of"), (Selector(include=("L9",)), "L9")]
)
def test_a_selection_without_a_pair_is_refused(selector, words):
    with pytest.raises(InputError, match=words):
        screen(prepare(feeders()), of_pairs(selector))
