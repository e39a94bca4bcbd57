"""Add the chunks of pairs to a screening's result. Nothing here loads a solver."""

import math
from collections import Counter
from collections.abc import Mapping

from gridmend.solvers.clock import Missing
from gridmend.solvers.screening.pair_listing import Tile
from gridmend.solvers.screening.result import ChunkResult, Pairs, ScreeningResult, Verdict

#: Where a line would be paired with itself.
_SAME_LINE = "-"


def with_pairs(
    result: ScreeningResult, lines: list[str], parts: Mapping[str, ChunkResult | Missing]
) -> ScreeningResult:
    """`result` has every pair that was screened among its `secure`."""
    done = {
        tile: part
        for name, part in parts.items()
        if (tile := Tile.named(name)) and not isinstance(part, Missing)
    }
    rows = [[_SAME_LINE if i == j else Verdict.NOT_SCREENED.value for j in lines] for i in lines]
    for tile, part in done.items():
        for (i, j), verdict in zip(tile.pairs(len(lines)), part["verdicts"], strict=True):
            rows[i][j] = rows[j][i] = verdict
    count = Counter("".join(part["verdicts"] for part in done.values()))
    insecure = count[Verdict.VIOLATIONS] + count[Verdict.LOAD_LOST] + count[Verdict.NO_SOLUTION]
    pairs: Pairs = {
        "lines": lines,
        "total": math.comb(len(lines), 2),
        "solved": insecure + count[Verdict.SECURE] + count[Verdict.AS_ALONE],
        "pruned": {
            "secure_by_bound": count[Verdict.PRUNED_SECURE],
            "as_alone_by_bound": count[Verdict.PRUNED_AS_ALONE],
            "no_solution_alone": count[Verdict.PRUNED_NO_SOLUTION_ALONE],
        },
        "insecure": insecure,
        "verdicts": ["".join(row) for row in rows],
    }
    counts = result["counts"].copy()
    counts["no_solution"] += count[Verdict.NO_SOLUTION]
    counts["violations"] += count[Verdict.VIOLATIONS]
    counts["load_lost"] += count[Verdict.LOAD_LOST]
    counts["as_alone"] = (
        count[Verdict.AS_ALONE] + count[Verdict.PRUNED_AS_ALONE] + count[Verdict.PRUNED_NO_SOLUTION_ALONE]
    )
    counts["secure"] -= insecure + counts["as_alone"]
    warnings = [*result["warnings"], *_on_pruned(pairs)]
    if unlisted := insecure - sum(len(part["contingencies"]) for part in done.values()):
        worst = max(part["unlisted_severity"] for part in done.values())
        warnings.append(
            f"Of {insecure} insecure pairs, {unlisted} are not listed, none with a severity above "
            f"{worst:.3g}. `pairs.verdicts` marks them all. `monitor` and `worsening_tolerance` leave fewer."
        )
    return result | {"counts": counts, "pairs": pairs, "warnings": warnings}


def _on_pruned(pairs: Pairs) -> list[str]:
    pruned, total, sentences = pairs["pruned"], pairs["total"], []
    if by_bound := pruned["secure_by_bound"] + pruned["as_alone_by_bound"]:
        sentences.append(
            f"Of {total} pairs, {by_bound} were not solved: by a bound from the two single outages, they add "
            "nothing to those. The bound is tested, not proven. Turn `prune_pairs` off to solve every pair."
        )
    if hopeless := pruned["no_solution_alone"]:
        sentences.append(
            f"Of {total} pairs, {hopeless} were not solved: one of their lines alone leaves no power flow."
        )
    return sentences
