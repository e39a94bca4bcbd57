"""Run a study: a first search, which looks for one plan, and then its parts, which look for better ones.

`merge_parts` ranks all that they found. The workers and the command line call these same functions.

Where limits were broken before the outages, all this is done twice: first for what the outages caused or
worsened, which gives the event plan, and then for every limit.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridmend.solvers.clock import OVERTAKEN, Clock, OutOfTime
from gridmend.solvers.controls.table import DECIMALS
from gridmend.solvers.controls.topology import allowed_topology
from gridmend.solvers.corrective import topology_searches as topology
from gridmend.solvers.corrective.before_actions import result_before_actions
from gridmend.solvers.corrective.first_search import PreparedPlans, begin_search, first_search
from gridmend.solvers.corrective.merging import merge_parts, with_event
from gridmend.solvers.corrective.parallel_searches import (
    FIRST_SEARCH,
    part_names,
    points_to_solve,
    solve_part,
)
from gridmend.solvers.corrective.problem.setup import assess_request, build_problem, with_couplers_for
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.corrective.result import (
    EVENT_PREFIX,
    NEXT_OUTAGE_PREFIX,
    CurvePoint,
    PartResult,
    StudyResult,
)
from gridmend.solvers.corrective.search.context import Search
from gridmend.solvers.corrective.validation import validate_request
from gridmend.solvers.powerflow.assessment import Assessment
from gridmend.solvers.powerflow.base_case import BaseCase
from gridmend.solvers.powerflow.sensitivity import Linearisation

#: A study that is picked up after its deadline still gets this long for one plan.
_GRACE_S = 0.1
#: Searches stop this share of the deadline early, for the step in hand and for publishing.
_RESERVE = 0.04
_SMALL_GRID_BUSES = 200
#: A margin that breaks some limit, and time for the first steps of a search.
_WARM_UP, _WARM_UP_S = StudyOptions(max_actions=2, flow_margin=0.1), 0.02
#: A long search takes as long as this many power flows. If the deadline may come first, the violations
#: are published at once, so that a study which is ended from outside still has them.
_LONG_SEARCH_FLOWS = 100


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
    prepared: PreparedPlans = (),
) -> Lead:
    """`publish` gets the result so far each time that a plan clears, and before the search if time is short.

    `prepared` are plans for these outages from an earlier state. They are tried before any search.
    """
    began = time.monotonic()
    clock = _clock(options, seconds) if seconds > 0 else Clock(_GRACE_S)
    options.validate()
    assessment = assess_request(base, options)
    flow_s, at_rest = time.monotonic() - began, result_before_actions(assessment, options)
    if assessment.is_emergency and _LONG_SEARCH_FLOWS * flow_s > seconds:
        publish(at_rest.copy())
    if assessment.standing_violations and not options.only_new_violations:
        lead = _event_first(assessment, options, at_rest, clock, publish, prepared)
    else:
        lead = _run_lead(assessment, options, at_rest, clock, publish, prepared)
    if not options.next_outage:
        return lead
    # The next outage is screened for the ranked plans, so these must be final: search here, in half the time.
    result = _with_parts(base, options, lead, began + seconds / 2)
    return Lead(result, tuple(f"{NEXT_OUTAGE_PREFIX}{plan.rank}" for plan in result["plans"]))


def run_part(
    base: BaseCase, options: StudyOptions, part: str, lead: StudyResult, seconds: float
) -> PartResult:
    if seconds <= 0:
        return {"plans": [], "mip_gaps": {}, "fewest_possible": 0, "cut_by_deadline": True}
    clock = _clock(options, seconds)
    assessment, known = assess_request(base, options), lead["plans"]
    if part.startswith(EVENT_PREFIX):
        assessment, options, known = assessment.of_event(), _event_options(options), lead["event_plans"]
    if (name := part.removeprefix(EVENT_PREFIX)).startswith(NEXT_OUTAGE_PREFIX):
        plan = known[int(name.removeprefix(NEXT_OUTAGE_PREFIX)) - 1]
        assessment, options = with_couplers_for(assessment, options, plan.requests)
    elif name.startswith(topology.TOPOLOGY):
        return topology.solve_topology_part(assessment, options, name, known, clock)
    else:
        options, known = topology.without_topology(options), topology.ordinary_plans(known, options)
    return solve_part(build_problem(assessment, options, clock), name, known)


def run_whole_study(base: BaseCase, options: StudyOptions) -> StudyResult:
    """The lead and then each part, in this process."""
    validate_request(base.network, options)
    end = time.monotonic() + options.deadline_s
    return _with_parts(base, options, run_study(base, options, options.deadline_s), end)


def warm_up(base: BaseCase) -> None:
    """Take the first steps of a study, so that a real one finds its memory mapped and its code paged in.

    Only a small grid gets as far as a plan: this runs for every snapshot, and a study may be waiting.
    """
    if base.solution is None:
        return
    if len(base.network.buses) <= _SMALL_GRID_BUSES:
        run_study(base, _WARM_UP, _WARM_UP_S)
    else:
        Linearisation(base.solution).reactive_stiffness(np.arange(len(base.solution.state.limit)))


def _clock(options: StudyOptions, seconds: float) -> Clock:
    return Clock(max(seconds - _RESERVE * options.deadline_s, seconds / 2))


def _with_parts(base: BaseCase, options: StudyOptions, lead: Lead, end: float) -> StudyResult:
    parts = {part: run_part(base, options, part, lead.result, end - time.monotonic()) for part in lead.parts}
    return merge_parts(lead.result, parts, options)


def _event_options(options: StudyOptions) -> StudyOptions:
    return replace(options, only_new_violations=True, free_optimum=False)


def _event_first(
    assessment: Assessment,
    options: StudyOptions,
    at_rest: StudyResult,
    clock: Clock,
    publish: Callable[[StudyResult], None],
    prepared: PreparedPlans,
) -> Lead:
    of_event = assessment.of_event()
    if not of_event.is_emergency:
        return _run_lead(assessment, options, with_event(at_rest, [], "secure"), clock, publish, prepared)

    def joined(event: StudyResult) -> StudyResult:
        result = with_event(at_rest, event["plans"], event["outcome"])
        return result | {"cut_by_deadline": event["cut_by_deadline"], "hints": event.get("hints", [])}

    event = _run_lead(
        of_event, _event_options(options), at_rest.copy(), clock, lambda r: publish(joined(r)), prepared
    )
    # Many standing violations take long, mostly in vain, and the event's parts must not wait for that.
    is_long = assessment.standing_violations > options.max_actions and assessment.solution is not None
    whole = _run_lead(assessment, options, joined(event.result), clock, publish, prepared, defer=is_long)
    own = [EVENT_PREFIX + part for part in event.parts]
    return Lead(whole.result, (*own[:1], *whole.parts[:1], *own[1:], *whole.parts[1:]))


def _run_lead(
    assessment: Assessment,
    options: StudyOptions,
    result: StudyResult,
    clock: Clock,
    publish: Callable[[StudyResult], None],
    prepared: PreparedPlans,
    *,
    defer: bool = False,
) -> Lead:
    """With `defer` the first search is left to a part."""
    search = None
    if not assessment.is_emergency and options.objective not in ("cost", "losses"):
        return Lead(result, ())

    def so_far() -> StudyResult:
        return merge_parts(result, {"lead": search.result()}, options) if search else result

    try:
        search = ordinary = begin_search(assessment, topology.without_topology(options), clock)
        if (search := search or topology.lead_search(assessment, options, clock)) is None:
            return Lead(result, () if defer else topology.quick_look(assessment, options, ()))
        result["curve"] = _blank_curve(search, options, points_to_solve(search) if ordinary else ())
        search.on_clearing_plan = lambda: publish(so_far())
        if not defer:
            topology.prepared_topology(search, options, prepared)
            if ordinary:
                first_search(search, prepared)
            else:
                topology.search_topology(search)
        parts = part_names(search) if ordinary else ()
        if ordinary and defer:
            parts = (FIRST_SEARCH, *parts)
        result["curve"] = _blank_curve(search, options, points_to_solve(search) if ordinary else ())
        parts = topology.with_topology_parts(parts, search, options, has_run=not (ordinary or defer))
        parts += () if defer else topology.quick_look(assessment, options, search.plans)
    except OutOfTime:
        result["cut_by_deadline"], parts = True, ()
        for point in result["curve"][1:]:
            if not search or str(point["n"]) not in search.mip_gaps:
                point["status"], point["reason"] = "gap", OVERTAKEN.reason
    return Lead(so_far(), parts)


def _blank_curve(search: Search, options: StudyOptions, pending: Sequence[int]) -> list[CurvePoint]:
    """From N = 0. A point that is not to be solved on its own shows the best of the other searches."""
    origin, emergency = search.problem.origin, search.is_emergency
    value = origin.severity if emergency else search.problem.objective.of_solution(origin.solution)
    solved = search.problem.before_actions is not None
    return [
        {
            "n": n,
            "status": "pending" if n in pending else "done",
            "clears": not emergency if n == 0 else None,
            "value": round(value, DECIMALS) if n == 0 and solved else None,
            "mip_gap": None,
            "plan": None,
        }
        for n in range((options.max_actions if allowed_topology(options) else search.most) + 1)
    ]
