"""Merge what a study's parts found into its result, and draw its curve. Nothing here loads a solver.

The result does not depend on the order in which the parts finished.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from gridmend.solvers.clock import OVERTAKEN, Missing
from gridmend.solvers.controls.topology import allowed_topology
from gridmend.solvers.corrective.plans import Plan
from gridmend.solvers.corrective.ranking import by_exposure, rank_key, ranked
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.corrective.result import (
    CHEAPEST,
    EVENT_PREFIX,
    FEWEST,
    NEXT_OUTAGE_PREFIX,
    POINT_PREFIX,
    CurvePoint,
    Outcome,
    PartResult,
    StudyResult,
)
from gridmend.solvers.corrective.topology_hint import topology_hint


def merge_parts(
    lead: StudyResult, parts: Mapping[str, PartResult | Missing], options: StudyOptions
) -> StudyResult:
    """A part that is not given is still pending."""
    result = lead.copy()
    done = {name: part for name, part in sorted(parts.items()) if not isinstance(part, Missing)}
    missing = {name: part for name, part in sorted(parts.items()) if isinstance(part, Missing)}
    of_event = [part for name, part in done.items() if name.startswith(EVENT_PREFIX)]
    own = {name: part for name, part in done.items() if not name.startswith(EVENT_PREFIX)}
    pool = [*lead["plans"], *(point["plan"] for point in lead["curve"] if point["plan"])]
    pool += [plan for part in own.values() for plan in part["plans"]]
    pool.sort(key=rank_key)

    if any(name.startswith(NEXT_OUTAGE_PREFIX) for name in done):
        result["plans"] = _with_next_outage(lead["plans"], done, options)
    else:
        result["plans"] = ranked(pool, options)
    result["curve"] = [
        _curve_point(point, lead["curve"][0], pool, own | missing, options) for point in lead["curve"]
    ]
    result["outcome"] = _outcome(lead["outcome"], pool)
    if result["outcome"] == "cleared":
        _count_actions(result, pool, own.values(), options)
    if of_event:
        event_pool = [*lead["event_plans"], *(plan for part in of_event for plan in part["plans"])]
        result = with_event(result, ranked(event_pool, options), lead["event_outcome"])
    result["cut_by_deadline"] |= any(part["cut_by_deadline"] for part in done.values())
    result["cut_by_deadline"] |= any(part.by_deadline for part in missing.values())
    result["warnings"] = lead["warnings"] + _lost_searches(missing)
    hints = [*lead.get("hints", ()), *(hint for part in done.values() for hint in part.get("hints", ()))]
    for name, part in done.items():
        if better := part.get("topology_plan"):
            plans = result["event_plans"] if name.startswith(EVENT_PREFIX) else result["plans"]
            hints += topology_hint(plans, better, of_event=name.startswith(EVENT_PREFIX))
    result["hints"] = list(dict.fromkeys(hints))
    for part in own.values():
        if "free_optimum" in part:
            result["free_optimum"] = part["free_optimum"]
        if "alo" in part:
            result["alo"] = part["alo"]
    return result


def _lost_searches(missing: Mapping[str, Missing]) -> list[str]:
    """One sentence for each reason. The curve tells of its own points."""
    by_reason = defaultdict(list)
    for name, part in missing.items():
        if not name.removeprefix(EVENT_PREFIX).startswith(POINT_PREFIX):
            by_reason[part.reason].append(name)
    return [
        f"The search{'es' * (len(names) > 1)} {', '.join(names)} gave nothing: {reason}"
        for reason, names in by_reason.items()
    ]


def with_event(result: StudyResult, plans: list[Plan], outcome: Outcome) -> StudyResult:
    """With the ranked plans, and the outcome so far, for what the outages caused or worsened."""
    first = plans[0] if plans else None
    return result | {"event_plan": first, "event_plans": plans, "event_outcome": _outcome(outcome, plans)}


def _outcome(so_far: Outcome, plans: list[Plan]) -> Outcome:
    if so_far == "secure" or not plans:
        return so_far
    return "cleared" if any(plan.clears for plan in plans) else "partial"


def _count_actions(
    result: StudyResult, pool: list[Plan], parts: Iterable[PartResult], options: StudyOptions
) -> None:
    """The linear bound proves nothing by itself. It counts only where `auto` tried in AC to beat it."""
    clearing = [plan for plan in pool if plan.clears]
    fewest = min(len(plan.actions) for plan in clearing)
    bound = max([result.get("min_actions_linear_bound") or 0, *(part["fewest_possible"] for part in parts)])
    bound = 0 if allowed_topology(options) else bound  # The linear model has few of the changes of topology.
    result["min_actions"], result["min_actions_linear_bound"] = fewest, bound or None
    result["min_actions_proven"] = fewest == 1 or (options.method == "auto" and bound == fewest)
    result["min_actions_without_shedding"] = min(
        (len(plan.actions) for plan in clearing if not plan.sheds), default=None
    )


def _with_next_outage(plans: list[Plan], done: Mapping[str, PartResult], options: StudyOptions) -> list[Plan]:
    screened = []
    for plan in plans:
        part = done.get(f"{NEXT_OUTAGE_PREFIX}{plan.rank}")
        screened.append(replace(plan, next_outage=part.get("next_outage")) if part else plan)
    return by_exposure(screened) if options.next_outage == "rank" else screened


def _curve_point(
    point: CurvePoint,
    at_rest: CurvePoint,
    pool: list[Plan],
    parts: Mapping[str, PartResult | Missing],
    options: StudyOptions,
) -> CurvePoint:
    n, gap = point["n"], point["mip_gap"]
    if point["status"] == "gap":
        return point
    if point["status"] == "pending":
        names = (FEWEST, CHEAPEST) if options.is_pruned else (f"{POINT_PREFIX}{n}",)
        owners = [parts.get(name) for name in names]
        blank: CurvePoint = {
            "n": n,
            "status": "pending",
            "clears": None,
            "value": None,
            "mip_gap": None,
            "plan": None,
        }
        if not any(isinstance(own, dict) and str(n) in own["mip_gaps"] for own in owners):
            if None in owners:
                return blank
            lost = next((own for own in owners if isinstance(own, Missing)), OVERTAKEN)
            return blank | {"status": "gap", "reason": lost.reason}
    for _, part in sorted(parts.items()):
        if not isinstance(part, Missing):
            gap = part["mip_gaps"].get(str(n), gap)
    # The curve follows the objective alone, so that it never rises.
    within = [plan for plan in pool if len(plan.actions) <= n]
    best = min(within, key=lambda plan: (not plan.clears, plan.objective), default=None)
    return {
        "n": n,
        "status": "done",
        "clears": best.clears if best else at_rest["clears"],
        "value": best.objective if best else at_rest["value"],
        "mip_gap": gap,
        "plan": replace(best, rank=0, labels=()) if best else None,
    }
