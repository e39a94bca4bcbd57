"""Run a study: first its lead, then its parts, which depend only on the lead and can run side by side.

The lead solves the outage and looks for a first plan. `gather` ranks what all of them found.
The workers and the command line call these same functions.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

from gridmend.solvers.corrective import strategies, variants
from gridmend.solvers.corrective.bounds import fewest_possible
from gridmend.solvers.corrective.clock import Clock, OutOfTime
from gridmend.solvers.corrective.free_optimum import free_optimum
from gridmend.solvers.corrective.gather import POINT_PREFIX, gather
from gridmend.solvers.corrective.options import StudyOptions
from gridmend.solvers.corrective.restoration import restore
from gridmend.solvers.corrective.result import CurvePoint, PartResult, StudyResult
from gridmend.solvers.corrective.search import Search
from gridmend.solvers.corrective.situation import Situation, assess
from gridmend.solvers.powerflow.base_case import BaseCase
from gridmend.solvers.powerflow.sensitivity import Linearisation

#: A study that is picked up after its deadline still gets this long for one plan.
_GRACE_S = 0.1
#: Searches stop this share of the deadline early, for the step in hand and for publishing.
_RESERVE = 0.04
_SMALL_GRID_BUSES = 200

_PARTS: dict[str, Callable[[Search], None]] = {
    "fewest_without_shedding": strategies.fewest_without_shedding,
    "fewest": strategies.fewest_of_all,
    "refinement": strategies.better_objective,
    "alternatives": strategies.alternatives,
    "variant_b": lambda search: variants.variant_b(search, not search.situation.is_emergency),
    "free_optimum": free_optimum,
}


@dataclass(frozen=True)
class Lead:
    result: StudyResult
    #: The parts still to run, most important first.
    parts: tuple[str, ...]


def run_study(
    base: BaseCase,
    options: StudyOptions,
    seconds: float,
    publish: Callable[[StudyResult], None] = lambda _: None,
) -> Lead:
    """`publish` gets the result so far, each time that a plan clears."""
    clock = _clock(options, seconds) if seconds > 0 else Clock(_GRACE_S)
    situation = assess(base, options)
    result = situation.result()
    if not situation.is_emergency and options.objective not in ("cost", "losses"):
        return Lead(result, ())
    search: Search | None = None
    try:
        search = _lead_search(situation, clock)
        if search is None:
            return Lead(result, ())
        result["curve"] = _blank_curve(search, _parts(search))
        lead = search
        search.on_plan = lambda: publish(_so_far(result, lead)) if lead.plans[-1]["clears"] else None
        _lead(search)
        parts = _parts(search)
        result["curve"] = _blank_curve(search, parts)
    except OutOfTime:
        result["cut_by_deadline"], parts = True, ()
        for point in result["curve"][1:]:
            point["status"], point["reason"] = "gap", "the deadline came first"
    return Lead(_so_far(result, search) if search else result, parts)


def run_part(
    base: BaseCase, options: StudyOptions, part: str, lead: StudyResult, seconds: float
) -> PartResult:
    clock = _clock(options, seconds)
    try:
        clock.left()
    except OutOfTime:
        return {"plans": [], "mip_gaps": {}, "fewest_possible": 0, "cut_by_deadline": True}
    situation, is_point = assess(base, options), part.startswith(POINT_PREFIX)
    assert situation.aftermath.solution, "a study without a power flow has no parts"
    problem = situation.problem(situation.aftermath.solution, clock)
    search = Search(situation, problem, "variant_a" if is_point else part, lead["plans"])
    try:
        if is_point:
            variants.variant_a_point(
                search, int(part.removeprefix(POINT_PREFIX)), 2 if options.method == "auto" else 4
            )
        else:
            _PARTS[part](search)
    except OutOfTime:
        return search.result(cut_by_deadline=True)
    return search.result()


def run_whole_study(base: BaseCase, options: StudyOptions) -> StudyResult:
    """The lead and then each part, in this process."""
    clock, parts = Clock(options.deadline_s), {}
    lead = run_study(base, options, options.deadline_s)
    for part in lead.parts:
        seconds = 0.0
        with contextlib.suppress(OutOfTime):
            seconds = clock.left()
        parts[part] = run_part(base, options, part, lead.result, seconds)
    return gather(lead.result, parts, options)


def warm_up(base: BaseCase) -> None:
    """Take the first steps of a study, so that a real one finds its memory mapped and its code paged in.

    Only a small grid gets as far as a plan: this runs for every snapshot, and a study may be waiting.
    """
    if base.solution is None:
        return
    options = StudyOptions(max_actions=2, flow_margin=0.1)
    if len(base.network.buses) <= _SMALL_GRID_BUSES:
        run_study(base, options, 0.02)
    else:
        Linearisation(base.solution).reactive_stiffness.sum()


def _clock(options: StudyOptions, seconds: float) -> Clock:
    return Clock(max(seconds - _RESERVE * options.deadline_s, 0.5 * seconds))


def _lead_search(situation: Situation, clock: Clock) -> Search | None:
    method, solution = situation.options.method, situation.aftermath.solution
    if solution is not None:
        search = Search(
            situation, situation.problem(solution, clock), "greedy" if method == "auto" else method
        )
    elif restored := restore(situation, clock):
        search = Search(situation, restored[0], "restoration", root=restored[1])
    else:
        return None
    return search if search.most else None


def _lead(search: Search) -> None:
    method, emergency = search.problem.options.method, search.situation.is_emergency
    if search.situation.aftermath.solution is None:
        strategies.first_plan(search)
        for allowed in search.stages[::-1]:
            strategies.fewer_actions(search, allowed)
        strategies.better_objective(search)
    elif method == "variant_b":
        variants.variant_b(search)
    elif method == "variant_a" and emergency:
        variants.fewest_by_milp(search)
    elif method == "auto" and emergency:
        strategies.first_plan(search)
    if method != "auto" and emergency and search.situation.aftermath.solution and search.clearing():
        search.fewest_possible = fewest_possible(
            search.model, min(len(p["actions"]) for p in search.clearing())
        )


def _parts(search: Search) -> tuple[str, ...]:
    options, parts = search.problem.options, []
    if search.situation.aftermath.solution is None:
        return ()
    if options.method == "auto":
        if search.situation.is_emergency:
            parts += ["fewest_without_shedding"] * (len(search.stages) > 1) + [
                "fewest",
                "refinement",
                "alternatives",
            ]
        parts.append("variant_b")
    if options.free_optimum:
        parts.append("free_optimum")
    if options.method in ("auto", "variant_a"):
        parts += [
            f"{POINT_PREFIX}{n}"
            for n in range(1, search.most + 1)
            if options.method != "auto" or search.may_pay(n)
        ]
    return tuple(parts)


def _blank_curve(search: Search, parts: tuple[str, ...]) -> list[CurvePoint]:
    """From N = 0. A point without a part of its own shows the best of the other searches."""
    origin, problem = search.problem.origin, search.problem
    value = (
        origin.severity if search.situation.is_emergency else problem.objective.of_solution(origin.solution)
    )
    solved = search.situation.aftermath.solution is not None
    return [
        {
            "n": n,
            "status": "pending" if f"{POINT_PREFIX}{n}" in parts else "done",
            "clears": not search.situation.is_emergency if n == 0 else None,
            "value": round(value, 6) if n == 0 and solved else None,
            "mip_gap": None,
            "plan": None,
        }
        for n in range(search.most + 1)
    ]


def _so_far(result: StudyResult, search: Search) -> StudyResult:
    return gather(result, {"lead": search.result()}, search.problem.options)
