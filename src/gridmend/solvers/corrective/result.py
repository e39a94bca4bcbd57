"""The answer to a study, as plain JSON values. Every number is finite."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from gridmend.solvers.corrective.options import ControlName

Outcome = Literal["secure", "cleared", "partial", "no_solution"]


class Violation(TypedDict):
    """A broken limit. `unit` is MVA, A or MW for a branch and pu for a bus."""

    element: str
    name: str
    kind: Literal["overload", "undervoltage", "overvoltage"]
    value: float
    limit: float
    unit: str
    #: Excess as a share of the rating; 0.01 pu of voltage counts as 0.05.
    severity: float
    #: How long the emergency ratings allow this overload; null if the branch has none.
    allowed_s: float | None
    #: True if it stood before the outages and they did not worsen it.
    preexisting: bool


class GridState(TypedDict):
    """The worst of one AC power flow."""

    worst_loading_pct: float | None
    worst_branch: str | None
    #: The bus furthest outside its band or, if none is outside, nearest to its edge.
    worst_voltage_pu: float
    worst_bus: str
    violations_left: int
    severity: float
    losses_mw: float


class Relief(TypedDict):
    """Why an action helps: the limit that it relieves most."""

    element: str
    name: str
    before: float
    after: float
    unit: str
    #: Relief in `unit` for each unit that the control moves.
    per_unit_moved: float


Action = TypedDict(
    "Action",
    {
        "kind": ControlName,
        "element": str,
        "name": str,
        "from": float,
        "to": float,
        "unit": str,
        "cost": float,
        "time_s": float,
        # The grid once this action and all before it are done; null if it has no power flow.
        "state": GridState | None,
        "relief": Relief | None,
    },
)


class Exhausted(TypedDict):
    """A control that would help further, and why it cannot."""

    kind: ControlName
    element: str
    name: str
    reason: str


class Plan(TypedDict):
    rank: int
    clears: bool
    shed_mw: float
    cost: float
    #: The study's objective for this plan; the remaining severity if it does not clear.
    objective: float
    time_s: float
    actions: list[Action]
    #: No step collapses the grid or leaves it worse than it began.
    safe_order: bool
    #: The limits still broken after the last action.
    violations: list[Violation]
    exhausted: list[Exhausted]
    found_by: str
    labels: list[Literal["fewest_actions", "least_shedding", "least_cost"]]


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


class Island(TypedDict):
    """A part of the grid. One that is not `live` is dark, for `reason`."""

    bus: str
    buses: int
    live: bool
    load_mw: float
    generation_mw: float
    reason: str | None


class NoSolution(TypedDict):
    """Why the outages leave no power flow, and the place of worst mismatch."""

    cause: Literal["diverged", "shortfall", "surplus", "no_generation"]
    message: str
    bus: str | None
    mismatch_mva: float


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
    lost_loads: list[str]
    islands: list[Island]
    min_actions: int | None
    #: True if the linear model admits no plan with fewer actions; false if only none was found.
    min_actions_proven: bool
    objective: str
    plans: list[Plan]
    curve: list[CurvePoint]
    #: True if the deadline ended a search, so that the same request may give other plans.
    cut_by_deadline: bool
    warnings: list[str]
    free_optimum: NotRequired[FreeOptimum]
    alo: NotRequired[dict[str, Any]]


class CheckResult(TypedDict):
    """An operator's own list of actions, solved step by step in the order given."""

    outages: list[str]
    violations: list[Violation]
    state: GridState | None
    no_solution: NoSolution | None
    lost_load_mw: float
    plan: Plan
    warnings: list[str]
