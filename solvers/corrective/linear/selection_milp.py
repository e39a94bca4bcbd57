"""The sensitivity MILPs of Capitanescu and Wehenkel. `s` is a control's status and `r` a limit's slack.

    fewest      minimise Σ s_i            subject to the limits                  (eq. 33–36)
    objective   minimise the objective    subject to the limits and Σ s_i ≤ N    (eq. 37–41)
    violation   minimise Σ r_k            subject to limits ≤ r and Σ s_i ≤ N    (eq. 42–47)

Each family of rows is one function below. Rows are in per cent, and moves in their controls' scales.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from gridmend.solvers.arrays import Bools, Floats, Ints
from gridmend.solvers.controls.table import Setting, split
from gridmend.solvers.corrective.linear.candidates import reach
from gridmend.solvers.corrective.linear.model import LinearModel
from gridmend.solvers.corrective.linear.shortlist import useful_range
from gridmend.solvers.corrective.linear.sizing_lp import PAIRING_PRICE, PERCENT, Moves, Slacks
from gridmend.solvers.linalg.minimise import minimise
from gridmend.solvers.linalg.program import Program, Rows, Variables

Aim = Literal["fewest", "objective", "violation"]
#: The search stops after this many nodes, or within this gap of the objective or the violation.
_NODES, _GAP = 60, 0.02
#: Where the objective only breaks ties, it sums to at most this share of one action.
_TIE_BREAK = 0.1
#: Against one per cent of violation: the tie-break is smaller still, and an action costs next to nothing.
_TIE_BREAK_IN_VIOLATION, _ACTION_IN_VIOLATION = 1e-2, 1e-4
#: In a control's scale: a range below the first is none, and so is a move below the second.
_NO_RANGE, _NO_MOVE = 1e-9, 1e-7


@dataclass(frozen=True, eq=False)
class Selection:
    """What to select. Controls are rows of the problem's table, which the model must have whole."""

    aim: Aim
    most: int
    allowed: Bools
    #: Controls that stay in the set, and their values so far; they count towards `most`.
    kept: Setting = field(default_factory=dict)
    #: Kept controls hold those values.
    frozen: bool = False
    #: Sets that are not wanted, nor any part of them.
    failed: tuple[frozenset[int], ...] = ()
    #: Added to the excess of some limits, to make up for what the model misses.
    extra_excess: dict[int, float] = field(default_factory=dict)
    #: Where the violation is minimised: a set that leaves more is of no use.
    most_violation: float = np.inf
    #: A set to start from.
    incumbent: frozenset[int] = frozenset()

    def bounds(self, model: LinearModel, columns: Ints) -> tuple[Floats, Floats]:
        """On the moves of these columns, which include the kept ones."""
        low, high = model.low[columns], model.high[columns]
        if self.frozen:
            controls, values = split(self.kept)
            held = np.searchsorted(columns, controls)
            low[held] = high[held] = np.clip(values - model.anchor[controls], low[held], high[held])
        return low, high


@dataclass(frozen=True, eq=False)
class MilpAnswer:
    #: The set of eq. 48; None if none was found.
    chosen: Ints | None
    #: True if there is no set at all among these columns.
    is_infeasible: bool = False
    gap: float = 0.0
    #: The summed excess that the set is expected to leave.
    violation: float = 0.0


def solve_milp(model: LinearModel, wanted: Selection, columns: Ints) -> MilpAnswer:
    if not len(columns):
        return MilpAnswer(None, is_infeasible=True)
    kept = np.isin(columns, list(wanted.kept))
    moves = Moves(model, columns, *_move_bounds(model, wanted, columns, kept))
    slacks = Slacks(model, pairing_price=PAIRING_PRICE)
    slack_count = len(slacks.price) if wanted.aim == "violation" else 0
    slack_effects = slacks.effects[:, :slack_count]
    extra = np.array([wanted.extra_excess.get(k, 0.0) for k in model.cuts.limit.tolist()])
    excess = (model.constant + extra - model.usable_tolerance) * PERCENT

    move_cost, status_cost = _costs(model, wanted, columns, moves)
    variables = {
        "moves": Variables(move_cost, moves.low, moves.high * (moves.high > _NO_RANGE), moves.integer),
        "statuses": Variables(status_cost, kept, 1.0, integer=True),  # eq. 36, 41 and 46
        "slacks": Variables(slacks.price[:slack_count], 0.0, np.inf),  # eq. 47
    }
    families = [
        _linearised_limits(moves, slack_effects, excess),
        _moves_need_status(moves),
        _covering(model, columns, slack_effects, excess),
        _at_most_n(columns, wanted.most),
        _leaving_at_most(slack_count, wanted.most_violation),
        _within_time(model, columns),
        _not_failed_again(columns, wanted.failed),
        _one_for_each_element(model, columns),
        *_within_quotas(model, columns),
    ]
    program = Program(variables, families)

    start = None
    if wanted.incumbent:
        start = program.indices("statuses"), np.isin(columns, list(wanted.incumbent)).astype(float)
    # Half an action out of N tells one count from the next.
    gap = 0.5 / wanted.most if wanted.aim == "fewest" else _GAP
    optimum = minimise(program, model.problem.clock, nodes=_NODES, gap=gap, start=start)
    if optimum.x is None:
        return MilpAnswer(None, is_infeasible=optimum.bound == np.inf)
    up, down = program.values(optimum.x, "moves").reshape(2, -1)
    # An idle control counts only if it is kept, or was taken so that the set differs from a failed one.
    counts = (np.abs(up - down) > _NO_MOVE) | kept | bool(wanted.failed)
    chosen = columns[counts & (program.values(optimum.x, "statuses") > 0.5)]
    return MilpAnswer(chosen, gap=optimum.gap, violation=program.values(optimum.x, "slacks").sum() / PERCENT)


def _move_bounds(model: LinearModel, wanted: Selection, columns: Ints, kept: Bools) -> tuple[Floats, Floats]:
    """A control that may be left out must be able to stay where it is."""
    low, high = wanted.bounds(model, columns)
    if model.problem.objective.of_state == "losses" and model.point.clears:
        now, farthest = model.move[columns], useful_range(model, columns)
        low, high = np.clip(now - farthest, low, high), np.clip(now + farthest, low, high)
    return np.where(kept, low, np.minimum(low, 0)), np.where(kept, high, np.maximum(high, 0))


def _costs(model: LinearModel, wanted: Selection, columns: Ints, moves: Moves) -> tuple[Floats, Floats]:
    """Of the moves and of the statuses: eq. 37, 33 and, with the slacks' own, 42."""
    if wanted.aim == "objective":
        return moves.cost, model.problem.objective.charge[columns] / moves.worth
    tie_break = moves.cost * (_TIE_BREAK / (1 + wanted.most * np.abs(moves.cost * moves.high).max()))
    if wanted.aim == "fewest":
        return tie_break, np.ones(len(columns))
    return tie_break * _TIE_BREAK_IN_VIOLATION, np.full(len(columns), _ACTION_IN_VIOLATION)


def _linearised_limits(moves: Moves, slack_effects: Floats, excess: Floats) -> Rows:
    """h_k + Σ S_ki·move_i ≤ r_k  (eq. 34, 38 and 43)."""
    return Rows({"moves": moves.effects, "slacks": slack_effects}, -excess)


def _moves_need_status(moves: Moves) -> Rows:
    """s_i·low_i ≤ move_i ≤ s_i·high_i  (eq. 35, 39 and 44), as  up_i/high_i + down_i/|low_i| ≤ s_i."""
    per_range = np.divide(1.0, moves.high, out=np.zeros(len(moves.high)), where=moves.high > _NO_RANGE)
    up, down = per_range.reshape(2, -1)
    shares = np.hstack([np.diag(up), np.diag(down)])
    return Rows({"moves": shares, "statuses": -np.eye(len(up))}, np.zeros(len(up)))


def _covering(model: LinearModel, columns: Ints, slack_effects: Floats, excess: Floats) -> Rows:
    """Σ min(reach_ki, h_k)·s_i + r_k ≥ h_k  for each violated row.

    These are not the paper's. They cut off no set, and tighten the relaxation a great deal.
    """
    violated = np.flatnonzero(excess > 0)
    covers = np.minimum(reach(model, violated, columns) * PERCENT, excess[violated, None])
    return Rows({"statuses": -covers, "slacks": slack_effects[violated]}, -excess[violated])


def _at_most_n(columns: Ints, most: int) -> Rows:
    """Σ s_i ≤ N  (eq. 40 and 45)."""
    return _on_statuses([np.ones(len(columns))], float(most))


def _leaving_at_most(slack_count: int, violation: float) -> Rows:
    """Σ r_k ≤ the violation that is of use."""
    if not slack_count or violation == np.inf:
        return Rows({}, np.empty(0))
    return Rows({"slacks": np.ones((1, slack_count))}, np.array([violation * PERCENT]))


def _within_time(model: LinearModel, columns: Ints) -> Rows:
    """Σ time_i·s_i ≤ the time limit."""
    limit_s = model.problem.options.time_limit_s
    return _on_statuses([] if limit_s is None else [model.problem.controls.time_s[columns]], limit_s or 0.0)


def _not_failed_again(columns: Ints, failed: tuple[frozenset[int], ...]) -> Rows:
    """At least one control from outside each set that failed in AC."""
    return _on_statuses([-1.0 * ~np.isin(columns, list(each)) for each in failed], -1.0)


def _one_for_each_element(model: LinearModel, columns: Ints) -> Rows:
    """At most one of the controls that act on the same element."""
    return _on_statuses(
        [1.0 * np.isin(columns, each) for each in model.problem.controls.rivals(columns)], 1.0
    )


def _within_quotas(model: LinearModel, columns: Ints) -> list[Rows]:
    """The catalogue's limits on how many actions of a kind, or of an operator, a plan may have."""
    return [_on_statuses([1.0 * each.counted[columns]], each.most) for each in model.problem.controls.quotas]


def _on_statuses(rows: list[np.ndarray], upper: float) -> Rows:
    return Rows({"statuses": np.array(rows)} if rows else {}, np.full(len(rows), upper))
