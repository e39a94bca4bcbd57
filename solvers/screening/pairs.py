"""Screen one chunk of pairs: each of its lines alone, and then the pairs that the bound does not prune."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridmend.solvers.clock import LATE, Clock, OutOfTime
from gridmend.solvers.screening.findings import insecure
from gridmend.solvers.screening.gather import worst_first
from gridmend.solvers.screening.listing import Listed
from gridmend.solvers.screening.pair_bound import Alone, PairBound
from gridmend.solvers.screening.pair_listing import Tile
from gridmend.solvers.screening.result import ChunkResult, Insecure, Verdict
from gridmend.solvers.screening.sweep import Impact, Sweep

#: A large grid can have a hundred thousand insecure pairs, each with many violations.
MOST_LISTED, MOST_VIOLATIONS = 10_000, 10
_Pair = tuple[int, int]


def screen_pairs(sweep: Sweep, lines: list[Listed], tile: Tile, clock: Clock, *, prune: bool) -> ChunkResult:
    """What is screened when time runs out is kept."""
    pairs, verdicts, found = tile.pairs(len(lines)), dict[_Pair, Verdict](), list[Insecure]()
    with suppress(OutOfTime):
        for pair, verdict, finding in _judged(sweep, lines, pairs, clock, prune=prune):
            verdicts[pair] = verdict
            found += [finding] if finding else []
    found.sort(key=worst_first)
    kept = max(MOST_LISTED // tile.count, sum(each["status"] == "no_solution" for each in found))
    return {
        "screened": len(verdicts),
        "contingencies": found[:kept],
        "near_limits": [],
        "verdicts": "".join(verdicts.get(pair, Verdict.NOT_SCREENED) for pair in pairs),
        "unlisted_severity": max((each["severity"] for each in found[kept:]), default=0.0),
        "stopped": LATE if len(verdicts) < len(pairs) else "",
    }


def _judged(
    sweep: Sweep, lines: list[Listed], pairs: list[_Pair], clock: Clock, *, prune: bool
) -> Iterator[tuple[_Pair, Verdict, Insecure | None]]:
    clock.left()
    bound, alone = PairBound(sweep), dict[int, Alone]()
    own = sorted({line for pair in pairs for line in pair})
    for k, impact in sweep.impacts([lines[line].outages for line in own]):
        clock.left()
        if impact and impact.flows:
            alone[own[k]] = bound.alone(lines[own[k]].outages, impact)

    left = []
    for i, j in pairs:
        clock.left()
        if prune and not (i in alone and j in alone):
            yield (i, j), Verdict.PRUNED_NO_SOLUTION_ALONE, None
        elif prune and bound.adds_nothing(alone[i], alone[j]):
            is_secure = _is_harmless(alone[i].impact) and _is_harmless(alone[j].impact)
            yield (i, j), Verdict.PRUNED_SECURE if is_secure else Verdict.PRUNED_AS_ALONE, None
        else:
            left.append((i, j))

    together = [_together(lines[i], lines[j]) for i, j in left]
    for k, impact in sweep.impacts([each.outages for each in together]):
        clock.left()
        assert impact is not None
        if added := _added(sweep, impact, [alone.get(line) for line in left[k]]):
            finding = insecure(sweep, together[k], added, most_violations=MOST_VIOLATIONS)
            yield left[k], Verdict[finding["status"].upper()], finding
        else:
            yield left[k], Verdict.SECURE if _is_harmless(impact) else Verdict.AS_ALONE, None


def _together(a: Listed, b: Listed) -> Listed:
    return Listed(f"{a.name} + {b.name}", a.ids + b.ids, tuple(dict.fromkeys(a.outages + b.outages)))


def _is_harmless(impact: Impact) -> bool:
    return impact.is_secure and not impact.lost_load_mw


def _added(sweep: Sweep, impact: Impact, singles: list[Alone | None]) -> Impact | None:
    """With only the violations that neither outage has as badly alone. None if the pair adds nothing."""
    solved = [one for one in singles if one]
    if impact.flows is None:
        return impact if len(solved) == len(singles) else None
    broken, loads, was_live = impact.broken, sweep.before.network.loads, sweep.before.islands.live
    newly_dark = was_live & ~impact.flows.live[: len(was_live)]
    for one in solved:
        broken = broken[impact.excess[broken] > one.allowed[broken]]
        newly_dark &= one.live
    loses_load = impact.lost_load_mw and np.any(
        newly_dark[loads.bus_idx] & loads.in_service & (loads.p_mw > 0)
    )
    return replace(impact, broken=broken) if len(broken) or loses_load else None
