"""An insecure contingency, as a screening lists it."""

import numpy as np

from gridmend.solvers.screening.listing import Listed
from gridmend.solvers.screening.result import Effect, Insecure
from gridmend.solvers.screening.sweep import Impact, Sweep


def insecure(
    sweep: Sweep, contingency: Listed, impact: Impact, most_violations: int | None = None
) -> Insecure:
    severity, shown = 0.0, impact.broken
    if most_violations and len(shown) > most_violations:
        shown = shown[np.argsort(-impact.excess[shown], kind="stable")[:most_violations]]
    if len(impact.broken):
        new = impact.broken[~sweep.is_old(impact, impact.broken)]
        severity = (
            impact.excess[new] + sweep.limits.allowance[new] - np.maximum(sweep.excess_before[new], 0)
        ).sum()
    return {
        **contingency.named(),
        "status": "no_solution"
        if impact.no_solution
        else "violations"
        if len(impact.broken)
        else "load_lost",
        "violations": sweep.readings(impact, shown),
        "severity": round(float(severity), 6),
        "lost_load_mw": impact.lost_load_mw,
        "effect": _effect(sweep, impact),
        "no_solution": impact.no_solution,
    }


def _effect(sweep: Sweep, impact: Impact) -> Effect:
    if impact.no_solution or impact.lost_load_mw or not sweep.was_broken(impact.broken).all():
        return "new"
    return "repeats" if sweep.is_old(impact, impact.broken).all() else "worsens"
