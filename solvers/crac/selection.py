"""Choose actions on the linear model by a MILP. `s` is a choice's status, and `r` a state's shortfall.

    minimise  W·(max r + 0.1·Σ r) + the price of the choices
    subject to  shortfall − effects ≤ r,  the ranges,  the usage limits,  the balance  and a budget

W is so high that an ampere outweighs an action. Each family of rows is one function below.
"""

from dataclasses import dataclass

import numpy as np

from gridmend.solvers.arrays import Bools, Floats
from gridmend.solvers.clock import Clock
from gridmend.solvers.crac import usage
from gridmend.solvers.crac.levers import RangeAction
from gridmend.solvers.crac.linear import Model
from gridmend.solvers.crac.prices import Prices
from gridmend.solvers.crac.simulation import OTHER_STATES
from gridmend.solvers.linalg.minimise import minimise
from gridmend.solvers.linalg.program import Program, Rows, Variables

#: Sizes aim this many amperes inside each limit, since two tools' power flows differ by about as much.
_HEADROOM_A = 1.0
#: Where that takes no further action, they aim at this share of each limit too, for this much of an action.
_SPARE, _SPARE_WORTH = 0.01, 0.01
#: An ampere of shortfall weighs as much as the dearest choice, times this.
_PER_AMPERE = 5.0
#: The price of a move through a whole range: enough to keep moves small, and no more.
_FRICTION = 1e-3
_NODES, _GAP = 200, 1e-4


@dataclass(frozen=True, eq=False)
class Proposal:
    #: By the choice's place in the model; 1 for a network action.
    moves: dict[int, float]
    #: (rows,) as the model expects it.
    shortfall: Floats


class _Columns:
    """The choices' figures as arrays. Moves are split into `up` and `down`."""

    def __init__(self, model: Model, prices: Prices) -> None:
        choices = self.choices = model.choices
        self.used = np.array([choice.present is not None for choice in choices])
        self.present = np.array([choice.present or 0.0 for choice in choices])
        self.for_use, self.for_up, self.for_down = np.array(
            [prices.price(c.state, c.lever) for c in choices]
        ).T
        self.room_up = np.array([choice.high - choice.from_ for choice in choices]) * model.is_range
        self.room_down = np.array([choice.from_ - choice.low for choice in choices]) * model.is_range
        self.carried = model.carried
        self.shift = self.carried @ (self.room_up + self.room_down)
        reach = np.array([choice.lever.relative_reach for choice in choices])
        self.most_up = np.minimum(np.maximum(self.room_up + self.shift, 0), reach[:, 1])
        self.most_down = np.minimum(np.maximum(self.room_down + self.shift, 0), -reach[:, 0])


def select(
    model: Model, prices: Prices, budget: float, clock: Clock, *, may_add: bool = True
) -> Proposal | None:
    """`budget` bounds the price of the model's own choices. None if there is nothing within it."""
    c = _Columns(model, prices)
    stages, stage_of_row = np.unique(model.stage_idx, return_inverse=True)
    friction = _FRICTION / np.maximum(c.most_up + c.most_down, 1.0)
    weight = _PER_AMPERE * (c.for_use + c.for_up * c.most_up + c.for_down * c.most_down).max()
    is_whole = np.array([choice.lever.step == 1 for choice in model.choices]) & model.is_range
    variables = {
        "statuses": Variables(c.for_use, c.used, c.used | may_add, integer=may_add),
        "up": Variables(c.for_up + friction, 0.0, c.most_up, is_whole),
        "down": Variables(c.for_down + friction, 0.0, c.most_down, is_whole),
        "shortfalls": Variables(np.full(len(stages), OTHER_STATES * weight), 0.0, np.inf),
        "spare": Variables(np.array([-_SPARE_WORTH]), 0.0, not prices.by_cost),
        "worst": Variables(np.array([weight]), 0.0, np.inf),
    }
    by_operators, acting = _within_operator_limits(model, c)
    variables["acting"] = Variables(np.zeros(len(acting)), acting, 1.0, integer=True)
    at_rest = model.shortfall + c.present @ model.by_move
    families = [
        _limits(model, c, at_rest + _HEADROOM_A, np.eye(len(stages))[stage_of_row]),
        Rows({"shortfalls": np.eye(len(stages)), "worst": -np.ones((len(stages), 1))}, np.zeros(len(stages))),
        _moves_need_status(model, c),
        *_within_ranges(c),
        *_within_usage_limits(model, c),
        *by_operators,
        *_not_contradictory(c),
        *_balanced(c),
    ]
    if budget < np.inf:
        priced = {"statuses": c.for_use[None], "up": c.for_up[None], "down": c.for_down[None]}
        families.append(Rows(priced, np.array([budget])))
    program = Program(variables, families)
    if (x := minimise(program, clock, nodes=_NODES, gap=_GAP).x) is None:
        return None
    status = program.values(x, "statuses") > 0.5
    move = (program.values(x, "up") - program.values(x, "down")) * status
    moves = {k: float(move[k]) if model.is_range[k] else 1.0 for k in np.flatnonzero(status).tolist()}
    return Proposal(moves, at_rest - status @ model.by_use - move @ model.by_move)


def _limits(model: Model, c: _Columns, shortfall: Floats, of_stage: Floats) -> Rows:
    """Less the rows that no choices could break."""
    harm = np.maximum(-model.by_use, 0).sum(axis=0)
    harm += c.most_up @ np.maximum(-model.by_move, 0) + c.most_down @ np.maximum(model.by_move, 0)
    spare = _SPARE * np.abs(model.bound)
    rows = shortfall + spare + harm > 0
    by_move = model.by_move.T[rows]
    effects = {"statuses": -model.by_use.T[rows], "up": -by_move, "down": by_move}
    return Rows(effects | {"spare": spare[rows, None], "shortfalls": -of_stage[rows]}, -shortfall[rows])


def _moves_need_status(model: Model, c: _Columns) -> Rows:
    """up/most_up + down/most_down ≤ s"""
    own = np.eye(len(c.used))[model.is_range]
    up, down = (
        np.divide(1.0, most, out=np.zeros(len(most)), where=most > 0) for most in (c.most_up, c.most_down)
    )
    return Rows({"up": own * up, "down": own * down, "statuses": -own}, np.zeros(len(own)))


def _within_ranges(c: _Columns) -> list[Rows]:
    """A lever that is moved again must end within its range, wherever the earlier moves have left it."""
    if not (rows := c.shift > 0).any():
        return []
    own = np.eye(len(rows))[rows]
    total, already, shift = c.carried[rows] + own, (c.carried @ c.present)[rows], c.shift[rows]
    return [
        Rows(
            {"up": way * total, "down": -way * total, "statuses": own * c.shift},
            room[rows] + way * already + shift,
        )
        for way, room in ((1.0, c.room_up), (-1.0, c.room_down))
    ]


def _within_usage_limits(model: Model, c: _Columns) -> list[Rows]:
    """The run's network actions have used up some of each."""
    found, levers = [], model.levers
    for limit, counted in (each for stage in model.run.stages for each in stage.state.limits):
        weights = [
            usage.weights(limit, each.lever) if each.state.index in counted else (0, 0) for each in c.choices
        ]
        for_use, for_tap = np.array(weights, float).T[:, None]
        own = {choice.key for choice in c.choices}
        fixed = [
            (key[1], move) for key, move in model.run.chosen.items() if key[0] in counted and key not in own
        ]
        spent = usage.count(limit, [(levers[k], move.to - move.from_) for k, move in fixed])
        if for_use.any() or for_tap.any():
            found.append(
                Rows({"statuses": for_use, "up": for_tap, "down": for_tap}, np.array([limit.most - spent]))
            )
    return found


def _within_operator_limits(model: Model, c: _Columns) -> tuple[list[Rows], Bools]:
    """On a status for each such limit and each operator. With the rows, those that the run has set."""
    limits = [
        each for stage in model.run.stages for each in stage.state.limits if each[0].counts == "operators"
    ]
    names = (
        sorted({action.operator for lever in model.levers for action in lever.actions} - {""})
        if limits
        else []
    )
    own, found, acting = np.eye(len(limits) * len(names)), [], []

    def operators_of(lever_idx: int) -> set[str]:
        return {action.operator for action in model.levers[lever_idx].actions}

    for place, (limit, counted) in enumerate(limits):
        statuses = own[place * len(names) : (place + 1) * len(names)]
        found.append(Rows({"acting": statuses.sum(axis=0)[None]}, np.array([float(limit.most)])))
        for name, status in zip(names, statuses, strict=True):
            acting.append(any(at in counted and name in operators_of(k) for at, k in model.run.chosen))
            used = np.array(
                [[each.state.index in counted and name in operators_of(each.lever_idx) for each in c.choices]]
            )
            found.append(Rows({"statuses": used, "acting": -used.sum() * status[None]}, np.zeros(1)))
    return found, np.array(acting, bool)


def _not_contradictory(c: _Columns) -> list[Rows]:
    """In one state, at most one of two choices that set an element differently."""
    writing: dict[object, list[int]] = {}
    for k, choice in enumerate(c.choices):
        for cell in choice.lever.writes:
            writing.setdefault((choice.state.index, cell), []).append(k)
    pairs = {(a, b) for group in writing.values() for a in group for b in group if a < b}
    rivals = sorted((a, b) for a, b in pairs if c.choices[a].lever.contradicts(c.choices[b].lever))
    rows = np.eye(len(c.used))[np.array(rivals)].sum(axis=1) if rivals else None
    return [] if rows is None else [Rows({"statuses": rows}, np.ones(len(rows)))]


def _balanced(c: _Columns) -> list[Rows]:
    """In each state the injections' moves sum to zero."""
    supplies = np.array(
        [each.lever.supplies_mw if isinstance(each.lever, RangeAction) else 0.0 for each in c.choices]
    )
    state_idx = np.array([choice.state.index for choice in c.choices])
    rows = supplies * (np.unique(state_idx[supplies != 0])[:, None] == state_idx)
    return [
        Rows({"up": way * rows, "down": -way * rows}, np.zeros(len(rows))) for way in (1.0, -1.0) if len(rows)
    ]
