"""The answer to a study. Every number is finite, and `json_codec.to_json` makes JSON of it."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

from gridmend.solvers.automatons.steps import AutomatonStep
from gridmend.solvers.corrective.alo_trace import AloTrace
from gridmend.solvers.corrective.plans import Plan
from gridmend.solvers.powerflow.findings import GridState, Island, NoSolution, Violation
from gridmend.solvers.screening.exposure import NextOutage

Outcome = Literal["secure", "cleared", "partial", "no_solution"]
#: Parts named so solve one point of the curve, or screen the next outage after one ranked plan.
POINT_PREFIX, NEXT_OUTAGE_PREFIX = "n:", "next_outage:"
#: The two main parts of `auto`. Unless an objective is named, they solve the points of the curve too.
FEWEST, CHEAPEST = "fewest", "refinement"
#: Before a part's name: it searches for the event plan.
EVENT_PREFIX = "event:"


class CurvePoint(TypedDict):
    """The best plan with at most `n` actions. A `gap` is a point that was lost or came late."""

    n: int
    status: Literal["pending", "done", "gap"]
    reason: NotRequired[str]
    clears: bool | None
    #: Remaining severity while the plan does not clear; the objective once it does.
    value: float | None
    mip_gap: float | None
    plan: Plan | None


class FreeOptimum(TypedDict):
    """The optimum with every control free; `actions` is the paper's N_c."""

    clears: bool
    objective: float
    shed_mw: float
    actions: int


class StudyResult(TypedDict):
    outcome: Outcome
    outages: list[str]
    violations: list[Violation]
    #: After the outages and before any action; null without a power flow.
    state: GridState | None
    no_solution: NoSolution | None
    lost_load_mw: float
    #: Those that acted, in order. The violations, the state and the plans are of the grid after them.
    automatons: NotRequired[list[AutomatonStep]]
    lost_loads: list[str]
    islands: list[Island]
    min_actions: int | None
    #: True if `min_actions` is at most 1, or is the linear bound and no search in AC found fewer.
    min_actions_proven: bool
    min_actions_without_shedding: NotRequired[int | None]
    #: The linear model admits no plan with fewer actions. The AC equations sometimes do.
    min_actions_linear_bound: NotRequired[int | None]
    #: How many limits were broken before the outages.
    standing_violations: NotRequired[int]
    #: These three are there if limits were, and all count. They answer for what the outages caused or
    #: worsened: the plan of rank 1 (null if nothing is new or nothing helps), all ranks, and the outcome.
    event_plan: NotRequired[Plan | None]
    event_plans: NotRequired[list[Plan]]
    event_outcome: NotRequired[Outcome]
    objective: str
    plans: list[Plan]
    curve: list[CurvePoint]
    #: True if the deadline ended a search, so that the same request may give other plans.
    cut_by_deadline: bool
    warnings: list[str]
    #: What another request would do better.
    hints: NotRequired[list[str]]
    free_optimum: NotRequired[FreeOptimum]
    alo: NotRequired[AloTrace]


class CheckResult(TypedDict):
    """An operator's own list of actions, solved step by step in the order given."""

    outages: list[str]
    violations: list[Violation]
    state: GridState | None
    no_solution: NoSolution | None
    lost_load_mw: float
    #: Those that acted, in order. The violations, the state and the plans are of the grid after them.
    automatons: NotRequired[list[AutomatonStep]]
    standing_violations: NotRequired[int]
    plan: Plan
    warnings: list[str]


class PartResult(TypedDict):
    """What one part of a study adds to it. Internal: `merge_parts` turns parts into a `StudyResult`."""

    plans: list[Plan]
    #: The MILP gap for each N that this part solved, keyed by N.
    mip_gaps: dict[str, float | None]
    #: The linear model admits no clearing plan with fewer actions.
    fewest_possible: int
    cut_by_deadline: bool
    #: What a quick look found with controls that the request does not allow.
    topology_plan: NotRequired[Plan]
    hints: NotRequired[list[str]]
    free_optimum: NotRequired[FreeOptimum]
    alo: NotRequired[AloTrace]
    next_outage: NotRequired[NextOutage]
