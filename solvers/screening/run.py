"""Run a screening: a lead that looks at the intact grid and names the chunks, and then each chunk."""

import math
from dataclasses import replace

import numpy as np

from gridmend.solvers.automatons.simulation import assess_with_devices, automatons_of
from gridmend.solvers.clock import LATE, Clock, OutOfTime
from gridmend.solvers.controls.catalogue import Catalogue
from gridmend.solvers.controls.participation import with_participation
from gridmend.solvers.powerflow.assessment import Assessment, assess
from gridmend.solvers.powerflow.base_case import BaseCase
from gridmend.solvers.powerflow.cautions import cautions, has_angle_limits
from gridmend.solvers.powerflow.criteria import Criteria
from gridmend.solvers.powerflow.limits import VOLTAGE_WEIGHT
from gridmend.solvers.screening.findings import insecure
from gridmend.solvers.screening.gather import gather_chunks
from gridmend.solvers.screening.listing import (
    chunk_names,
    chunk_rows,
    count_contingencies,
    listed,
    listed_elements,
    validate_screening,
)
from gridmend.solvers.screening.options import ScreeningOptions
from gridmend.solvers.screening.pair_listing import Tile, paired_lines, tiles
from gridmend.solvers.screening.pairs import screen_pairs
from gridmend.solvers.screening.result import ChunkResult, Intact, ScreeningResult
from gridmend.solvers.screening.sweep import Sweep

#: Violations of the intact grid are repeated under each contingency, up to this many in all.
_MOST_REPEATED = 100_000
#: A near limit is told only for an outage that takes this much severity, or half, of the room it had.
_NOTICEABLE = 0.01
_MOST_NEAR_LIMITS = 5
_NO_CATALOGUE = Catalogue()


def intact_findings(intact: Assessment) -> Intact:
    return {
        "state": intact.grid_state(),
        "violations": intact.violations(),
        "no_solution": intact.post_contingency.no_solution(),
    }


def _repeats_old(lead: ScreeningResult) -> bool:
    """Pairs never repeat them."""
    listed_count = lead["counts"]["total"] - (lead["pairs"]["total"] if "pairs" in lead else 0)
    return len(lead["intact"]["violations"]) * listed_count <= _MOST_REPEATED


def begin_screening(base: BaseCase, options: ScreeningOptions) -> tuple[ScreeningResult, list[str]]:
    """The result with nothing screened yet, and the names of the chunks."""
    validate_screening(base.network, options)
    assessment = assess(with_participation(base, options.catalogue), options.criteria)
    total = count_contingencies(base.network, options)
    intact = intact_findings(assessment)
    lines = [element for element, _ in paired_lines(base.network, options.pairs)]
    begun = {"intact": intact, "counts": {"total": total + math.comb(len(lines), 2)}, "warnings": []}
    lead = gather_chunks(begun | ({"pairs": {"lines": lines}} if lines else {}), {})  # type: ignore[arg-type]
    if intact["no_solution"]:
        warning = "The grid has no power flow before any outage, so nothing was screened."
        return lead | {"outcome": "no_solution", "warnings": [warning]}, []
    lead["warnings"] += cautions(assessment.base.network, assessment.solution, assessment.solution)
    if has_angle_limits(base.network):
        lead["warnings"].append(
            "Angle limits are not screened. A study of a contingency warns of those it breaks."
        )
    if intact["violations"]:
        lead["warnings"].append("The grid breaks limits before any outage.")
        if not (options.criteria.only_new_violations or _repeats_old(lead)):
            lead["warnings"].append(
                "Those violations are too many to repeat: a contingency lists only what it causes or worsens."
            )
    if lines and options.prune_pairs and not _may_prune(options):
        lead["warnings"].append("No pair is pruned, since the bound does not cover regulators or automatons.")
    return lead, chunk_names(total, len(base.network.buses)) + [tile.name for tile in tiles(len(lines))]


def _may_prune(options: ScreeningOptions) -> bool:
    return options.prune_pairs and not (options.criteria.regulators or options.catalogue.automatons)


def sweep_of(base: BaseCase, criteria: Criteria, catalogue: Catalogue = _NO_CATALOGUE) -> Sweep:
    intact = assess_with_devices(with_participation(base, catalogue), criteria, catalogue)
    automatons = automatons_of(intact.limits.network, catalogue, criteria.flow_limit)
    return Sweep(
        intact.base,
        intact.rules,
        intact.limits,
        worsening_tolerance=criteria.worsening_tolerance,
        automatons=automatons,
    )


def screen_chunk(
    base: BaseCase, options: ScreeningOptions, name: str, lead: ScreeningResult, clock: Clock
) -> ChunkResult:
    """What is screened when time runs out is kept."""
    sweep = sweep_of(
        base,
        options.criteria if _repeats_old(lead) else replace(options.criteria, only_new_violations=True),
        options.catalogue,
    )
    if tile := Tile.named(name):
        lines = list(listed_elements(base.network, paired_lines(base.network, options.pairs)))
        return screen_pairs(sweep, lines, tile, clock, prune=_may_prune(options))
    limits, branches = sweep.limits, len(sweep.limits.per_rating)
    band = np.where(
        np.arange(len(limits)) < branches, options.near_flow, VOLTAGE_WEIGHT * options.near_voltage_pu
    )
    room = limits.tolerance - sweep.excess_before
    near = np.maximum(-band, sweep.excess_before + np.minimum(_NOTICEABLE, room / 2))
    near[room < 0] = np.inf
    near[:branches][limits.per_rating == 0] = np.inf
    chunk: ChunkResult = {
        "screened": 0,
        "contingencies": [],
        "near_limits": [],
        "automatons": [],
        "stopped": "",
    }
    contingencies = list(listed(base.network, options, chunk_rows(name)))
    try:
        for k, impact in sweep.impacts([each.outages for each in contingencies], sweep.watch(near)):
            clock.left()
            chunk["screened"] += 1
            if impact is None:
                continue
            contingency = contingencies[k]
            if not impact.is_secure or impact.lost_load_mw:
                chunk["contingencies"].append(insecure(sweep, contingency, impact))
            elif len(close := (impact.excess > near).nonzero()[0]):
                close = close[np.argsort(-impact.excess[close], kind="stable")[:_MOST_NEAR_LIMITS]]
                chunk["near_limits"].append({**contingency.named(), "limits": sweep.readings(impact, close)})
            if impact.automatons:
                chunk["automatons"].append({**contingency.named(), "steps": list(impact.automatons)})
    except OutOfTime:
        chunk["stopped"] = LATE
    return chunk


def screen(base: BaseCase, options: ScreeningOptions, seconds: float = np.inf) -> ScreeningResult:
    """The lead and then each chunk, in this process."""
    clock, (lead, names) = Clock(seconds), begin_screening(base, options)
    chunks = {name: screen_chunk(base, options, name, lead, clock) for name in names}
    return gather_chunks(lead, chunks) if names else lead
