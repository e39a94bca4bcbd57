"""Join a screening's chunks, whatever order they finished in. Nothing here loads a solver."""

from collections import Counter
from collections.abc import Mapping

from gridmend.solvers.clock import Missing
from gridmend.solvers.screening.gather_pairs import with_pairs
from gridmend.solvers.screening.result import (
    ChunkResult,
    Insecure,
    Named,
    ScreeningResult,
)


def worst_first(found: Insecure) -> tuple[bool, float, float, str, list[str]]:
    return (
        found["status"] != "no_solution",
        -found["severity"],
        -found["lost_load_mw"],
        found["name"],
        found["outages"],
    )


def gather_chunks(lead: ScreeningResult, parts: Mapping[str, ChunkResult | Missing]) -> ScreeningResult:
    """A part that is not given is still pending."""
    done = [part for part in parts.values() if not isinstance(part, Missing)]
    insecure = sorted((found for part in done for found in part["contingencies"]), key=worst_first)
    near = [found for part in done for found in part["near_limits"]]
    near.sort(key=lambda found: (-found["limits"][0]["severity"], found["name"], found["outages"]))
    total, screened = lead["counts"]["total"], sum(part["screened"] for part in done)
    singles = [found for part in done if "verdicts" not in part for found in part["contingencies"]]
    by_status, warnings = Counter(found["status"] for found in singles), lead["warnings"]
    if reasons := sorted(
        {part.reason if isinstance(part, Missing) else part["stopped"] for part in parts.values()} - {""}
    ):
        warnings = [*warnings, f"Some contingencies were not screened: {'; '.join(reasons)}."]
    by_effect = Counter(found.get("effect") for found in singles)
    warnings = [
        *warnings,
        *_on_standing_violations(by_effect["repeats"], by_effect["worsens"], len(singles)),
    ]
    is_insecure = insecure or lead["intact"]["violations"]
    result: ScreeningResult = {
        "outcome": "incomplete" if screened < total else "insecure" if is_insecure else "secure",
        "intact": lead["intact"],
        "counts": {
            "total": total,
            "screened": screened,
            "no_solution": by_status["no_solution"],
            "violations": by_status["violations"],
            "load_lost": by_status["load_lost"],
            "near_limit": len(near),
            "secure": screened - len(singles) - len(near),
            "only_worsen": by_effect["worsens"],
            "only_repeat": by_effect["repeats"],
        },
        "contingencies": insecure,
        "near_limits": near,
        "automatons": sorted(
            (found for part in done for found in part.get("automatons", ())),
            key=lambda found: (found["name"], found["outages"]),
        ),
        "warnings": warnings,
    }
    return with_pairs(result, lead["pairs"]["lines"], parts) if "pairs" in lead else result


def _on_standing_violations(repeating: int, worsening: int, insecure: int) -> list[str]:
    sentences = {
        "repeat violations that stand before any outage. `only_new_violations` leaves them out": repeating,
        "worsen violations that stand before any outage. `worsening_tolerance` says by how much those may "
        "grow, and `monitor` which limits count": worsening,
    }
    return [f"Of {insecure} insecure contingencies, {n} only {text}." for text, n in sentences.items() if n]


def needing_plans(result: ScreeningResult) -> list[Named]:
    """Worst first. No plan restores lost load, and what was broken before is no contingency's own."""
    return [
        {"name": found["name"], "outages": found["outages"]}
        for found in result["contingencies"]
        if found["no_solution"] or not all(violation["preexisting"] for violation in found["violations"])
    ]
