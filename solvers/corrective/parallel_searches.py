"""The parts of a study: searches that depend only on its first result, and so can run side by side."""

from collections.abc import Callable

from gridmend.solvers.clock import OutOfTime
from gridmend.solvers.corrective.first_search import first_search, name_of_first_search
from gridmend.solvers.corrective.in_time import IN_TIME, is_needed, search_in_time
from gridmend.solvers.corrective.plan.finishing import finish_best, offer_with_headroom
from gridmend.solvers.corrective.plan.verification import AcVerifier
from gridmend.solvers.corrective.plans import Plan
from gridmend.solvers.corrective.problem.statement import Problem
from gridmend.solvers.corrective.result import CHEAPEST, FEWEST, NEXT_OUTAGE_PREFIX, POINT_PREFIX, PartResult
from gridmend.solvers.corrective.search.alo.run import alo
from gridmend.solvers.corrective.search.alternatives import alternatives
from gridmend.solvers.corrective.search.context import Search
from gridmend.solvers.corrective.search.fewest_actions import fewest_of_all, fewest_without_shedding
from gridmend.solvers.corrective.search.free_optimum import free_optimum
from gridmend.solvers.corrective.search.refinement import better_objective
from gridmend.solvers.corrective.search.variants import variant_a_point, variant_a_points, variant_b
from gridmend.solvers.screening.next_outage import next_outage

#: The name of the first search, if it runs as a part.
FIRST_SEARCH = "first"
_POINTS_BEYOND_FIRST = 2


def _fewest(search: Search) -> None:
    """Plans that are shorter than the first, the curve up to it, and ALO."""
    problem, points = search.problem, _shared_points(search)[0]
    if len(search.stages) > 1:
        fewest_without_shedding(search)
    fewest_of_all(search)
    finish_best(search)
    search.found_by, search.settled = "variant_a", len(search.plans)
    variant_a_points(search, points)
    if (problem.origin.excess > problem.tolerance)[: len(problem.start.network.branches)].any():
        search.found_by = "alo"
        alo(search)
    finish_best(search)


def _cheapest(search: Search) -> None:
    """The likeliest top plan is finished first, since the deadline may cut the rest."""
    points = _shared_points(search)[1]
    better_objective(search)
    finish_best(search, own_only=False)
    search.found_by, search.settled = "variant_a", len(search.plans)
    variant_a_points(search, points)
    search.found_by = "variant_b"
    variant_b(search, whole_curve=False)
    finish_best(search)


def _alternatives(search: Search) -> None:
    for sized in alternatives(search):
        offer_with_headroom(search, sized)


def _finished(own_search: Callable[[Search], object]) -> Callable[[Search], None]:
    def run(search: Search) -> None:
        own_search(search)
        finish_best(search)

    return run


_SEARCHES: dict[str, Callable[[Search], None]] = {
    FIRST_SEARCH: _finished(first_search),
    "finishing": lambda search: finish_best(search, own_only=False),
    IN_TIME: _finished(search_in_time),
    FEWEST: _fewest,
    CHEAPEST: _cheapest,
    "alternatives": _alternatives,
    "variant_b": lambda search: variant_b(search, whole_curve=True),
    "free_optimum": free_optimum,
}


def part_names(search: Search) -> tuple[str, ...]:
    """What is left to do after this first search, most important first."""
    problem, options = search.problem, search.problem.options
    if problem.before_actions is None:
        return ()
    if options.method != "auto":
        names = ["finishing"] if search.is_emergency and search.clearing() else []
    else:
        names = [CHEAPEST, FEWEST] if search.is_emergency else ["variant_b"]
    if is_needed(search):
        names.append(IN_TIME)
    if options.method == "auto" and search.is_emergency and search.clearing():
        names.append("alternatives")
    if options.free_optimum:
        names.append("free_optimum")
    if not options.is_pruned:
        names += [f"{POINT_PREFIX}{n}" for n in points_to_solve(search)]
    return tuple(names)


def points_to_solve(search: Search) -> list[int]:
    """Well beyond the first plan's length the points of `auto` mostly repeat, so it solves only the last.

    It solves every point that may pay for a named objective, and while every known plan sheds.
    """
    options, points = search.problem.options, list(range(1, search.most + 1))
    if search.problem.before_actions is None or options.method not in ("auto", "variant_a"):
        return []
    if options.method == "variant_a":
        return points
    points = [n for n in points if search.may_pay(n)]
    plans = [plan for plan in search.clearing() if not plan.sheds]
    if options.objective or not plans:
        return points
    longest = min(len(plan.actions) for plan in plans) + _POINTS_BEYOND_FIRST
    return [n for n in points if n <= longest or n == points[-1]]


def _shared_points(search: Search) -> tuple[list[int], list[int]]:
    """Those below the first plan's length, and the others. Ask before the search has plans of its own."""
    points = points_to_solve(search) if search.problem.options.is_pruned else []
    first = min((len(plan.actions) for plan in search.clearing()), default=search.most // 2 + 1)
    return [n for n in points if n < first], [n for n in points if n >= first]


def solve_part(problem: Problem, name: str, known: list[Plan]) -> PartResult:
    """`known` are the first search's plans, by rank."""
    is_point = name.startswith(POINT_PREFIX)
    found_by = name_of_first_search(problem.options) if name == FIRST_SEARCH else name
    search = Search(problem, AcVerifier(), "variant_a" if is_point else found_by, known=known)
    try:
        if name.startswith(NEXT_OUTAGE_PREFIX):
            plan = known[int(name.removeprefix(NEXT_OUTAGE_PREFIX)) - 1]
            end = problem.verify(search.setting_of(plan))
            assert end, "the plan was verified by the same power flow"
            found = next_outage(problem.assessment.solution, end.solution, problem.limits, problem.clock)
            return search.result() | {"next_outage": found}
        if is_point:
            variant_a_point(search, int(name.removeprefix(POINT_PREFIX)))
            finish_best(search)
        else:
            _SEARCHES[name](search)
    except OutOfTime:
        return search.result(cut_by_deadline=True)
    return search.result()
