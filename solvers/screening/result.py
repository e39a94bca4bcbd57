"""The answers of this package, as plain JSON values. Nothing here loads a solver."""

from enum import StrEnum
from typing import Literal, NotRequired

from typing_extensions import TypedDict

from gridmend.solvers.automatons.steps import AutomatonStep
from gridmend.solvers.powerflow.findings import GridState, NoSolution, Violation

#: `secure` needs every contingency screened; `no_solution` is of the grid before any outage.
ScreeningOutcome = Literal["secure", "insecure", "incomplete", "no_solution"]
#: What a contingency adds: something `new`, or it only `worsens` or `repeats` the intact grid's violations.
Effect = Literal["new", "worsens", "repeats"]


class Named(TypedDict):
    """A contingency: its name in the list or that of its element, and the ids that a study takes."""

    name: str
    outages: list[str]


class Insecure(Named):
    """A contingency that leaves no power flow, breaks limits or cuts off load."""

    status: Literal["no_solution", "violations", "load_lost"]
    #: Worst first.
    violations: list[Violation]
    #: Summed over the violations, less what each had before the outages.
    severity: float
    lost_load_mw: float
    effect: NotRequired[Effect]
    no_solution: NoSolution | None


class NearLimit(Named):
    """A secure contingency that brings limits near. Severities up to 0 tell how near."""

    limits: list[Violation]


class Triggered(Named):
    """A contingency after which automatons act. It is judged once they have."""

    steps: list[AutomatonStep]


class Counts(TypedDict):
    """`screened` of the `total` are done, and the next five sum to that, with `as_alone` if it is there."""

    total: int
    screened: int
    no_solution: int
    violations: int
    load_lost: int
    near_limit: int
    secure: int
    #: Pairs that add nothing to the harm that one of their lines does alone.
    as_alone: NotRequired[int]
    #: Of those with `violations`, how many have that `effect`.
    only_worsen: NotRequired[int]
    only_repeat: NotRequired[int]


class Verdict(StrEnum):
    """Of a pair. A capital letter is one that was pruned, and so has had no power flow of its own."""

    SECURE = "s"
    AS_ALONE = "a"
    VIOLATIONS = "v"
    LOAD_LOST = "l"
    NO_SOLUTION = "n"
    PRUNED_SECURE = "S"
    PRUNED_AS_ALONE = "A"
    PRUNED_NO_SOLUTION_ALONE = "N"
    NOT_SCREENED = "?"


class Pruned(TypedDict):
    """How many pairs were not solved, by the ground."""

    #: Each line alone is secure, and the bound keeps the pair within every limit.
    secure_by_bound: int
    #: A line alone is insecure, and by the bound the other adds nothing to that.
    as_alone_by_bound: int
    #: A line alone leaves no power flow.
    no_solution_alone: int


class Pairs(TypedDict):
    """The loss of every two of these `lines`."""

    lines: list[str]
    total: int
    solved: int
    pruned: Pruned
    #: Those that do harm which neither line does alone. The worst are in `contingencies`.
    insecure: int
    #: Letter j of text i is the verdict on lines i and j: s secure, a as alone, v violations, l load lost,
    #: n no power flow, ? not screened. S, A and N were pruned, on the grounds of `pruned` in that order.
    verdicts: list[str]


class Intact(TypedDict):
    """The grid before any outage."""

    state: GridState | None
    violations: list[Violation]
    no_solution: NoSolution | None


class ScreeningResult(TypedDict):
    outcome: ScreeningOutcome
    intact: Intact
    counts: Counts
    #: Worst first: no power flow, then by severity, then by load lost.
    contingencies: list[Insecure]
    #: Nearest first.
    near_limits: list[NearLimit]
    automatons: NotRequired[list[Triggered]]
    pairs: NotRequired[Pairs]
    warnings: list[str]


class ChunkResult(TypedDict):
    """Of one part of a screening."""

    screened: int
    contingencies: list[Insecure]
    near_limits: list[NearLimit]
    automatons: NotRequired[list[Triggered]]
    #: Of a chunk of pairs: a `Verdict` for each, and the worst severity of those that it does not list.
    verdicts: NotRequired[str]
    unlisted_severity: NotRequired[float]
    #: Why it did not get to its end; empty if it did.
    stopped: str
