"""Size a set of controls against the AC equations (eq. 49–52).

Sequential linear programming: linearise at the present power flow, find the best moves within a
trust region, solve the power flow there, repeat. Every iterate is a true AC state. The region
shrinks when a step fails or overshoots, and for each control that turns back.
"""

from dataclasses import dataclass

import numpy as np

from gridmend.solvers.arrays import Floats, Ints
from gridmend.solvers.controls.table import Controls, Setting, split
from gridmend.solvers.corrective.linear.model import LinearModel, Prediction, whole_model
from gridmend.solvers.corrective.linear.sizing_lp import Proposal, best_moves, value_of
from gridmend.solvers.corrective.problem.statement import NO_VIOLATION, OperatingPoint, Problem
from gridmend.solvers.powerflow.limit_rows import NO_CUTS, Cuts

_MOST_STEPS, _MOST_ROUGH_STEPS = 16, 8
#: Stop when the model promises less than this share of the objective, or of the violation.
_VALUE_GAIN, _VIOLATION_GAIN, _ROUGH_VIOLATION_GAIN = 0.002, 0.02, 0.15
#: A step may break limits by this much on its way, as curvature will make it do.
_DETOUR = 0.03
#: A step that leaves more than this share of the violation has stalled.
_STALLED = 0.5
#: If the trial has no power flow, these shares of the way to it are tried.
_SHARES_OF_TRIAL = (1.0, 0.5, 0.2)
#: A control that moves less than this share of its resolution is idle.
_IDLE = 0.002
#: An order that only holds a unit must take this share off the violation, or off the cost of the moves.
_HOLDING_GAIN = 0.04
#: A sized set holds its power flow and factors, so a large grid keeps only the latest few.
_MOST_SETS_KEPT, _MOST_BUSES_KEPT = 100, 250_000
#: Keeps a point that breaks a limit behind all that clear, and a gain of nothing from counting.
_JUST_ABOVE_ZERO = 1e-9


@dataclass(frozen=True, eq=False)
class Sized:
    """A point, and the rows that mattered on the way to it."""

    point: OperatingPoint
    cuts: Cuts = NO_CUTS
    #: Its values are already those that an operator would type, and must stay as they are.
    is_rounded: bool = False

    @property
    def controls(self) -> frozenset[int]:
        return frozenset(self.point.setting)

    @property
    def merit(self) -> tuple[float, float]:
        return merit(self.point)

    def whole_model(self, problem: Problem) -> LinearModel:
        return whole_model(problem, self.point, self.cuts)


def merit(point: OperatingPoint) -> tuple[float, float]:
    """Less is better: first the violation, then the objective."""
    if point.violation > NO_VIOLATION or not point.clears:
        return point.violation + _JUST_ABOVE_ZERO, point.value
    return 0.0, point.value


class _TrustRegion:
    """How far each control may go in one step. It only ever shrinks."""

    #: After a step that failed, or stalled: this share of each control's own step, but no less than
    #: this share of the longest step in its scale, so that a control that stood still can yet move.
    _FAILED, _STALLED = (0.35, 0.05), (0.5, 0.1)
    #: A control that turns back by more than this share of its last step is held to that share of this one.
    _TURNED = 0.5

    def __init__(self, table: Controls, controls: Ints, frozen: frozenset[int]) -> None:
        self._scale, self._stepped = table.scale[controls], table.stepped[controls]
        self._radius = np.array([0.0 if c in frozen else np.inf for c in controls.tolist()])
        self._last_step = np.zeros(len(controls))

    def bounds(self, model: LinearModel) -> tuple[Floats, Floats]:
        reach = np.where(self._stepped, np.floor(self._radius + 0.5), self._radius)
        low = np.clip(model.move - reach, model.low, model.high)
        high = np.clip(model.move + reach, model.low, model.high)
        return low, high

    @property
    def is_open(self) -> bool:
        """No control that may move has been held back."""
        return not self._radius[np.isfinite(self._radius)].any()

    def rejected(self, step: Floats) -> None:
        self._shrink(step, *self._FAILED)

    def taken(self, step: Floats, *, stalled: bool) -> None:
        if stalled:
            self._shrink(step, *self._STALLED)
        turned = (step * self._last_step < 0) & (np.abs(step) > self._TURNED * np.abs(self._last_step))
        self._radius = np.where(turned, np.minimum(self._radius, self._TURNED * np.abs(step)), self._radius)
        self._last_step = step

    def _shrink(self, step: Floats, of_own: float, of_longest: float) -> None:
        longest = np.abs(step / self._scale).max() * self._scale
        self._radius = np.minimum(self._radius, np.maximum(of_own * np.abs(step), of_longest * longest))


def size_proposed(model: LinearModel, prediction: Prediction, *, rough: bool) -> Sized | None:
    """As `size`, for the set that a model proposes. The searches of one problem size each set only once."""
    problem, trial = model.problem, model.setting(prediction)
    tried, controls = problem.sets_tried, frozenset(trial)
    if (sized := tried.get((controls, False)) or tried.get((controls, rough))) is None:
        near = Sized(model.point, model.tight_cuts(prediction))
        if (sized := size(problem, trial, near, rough=rough, promised=prediction.violation)) is None:
            return None
        tried[controls, rough and not sized.point.clears] = sized
        if len(tried) > min(_MOST_SETS_KEPT, _MOST_BUSES_KEPT // len(sized.point.solution.state.vm)):
            del tried[next(iter(tried))]
    return sized


def size(
    problem: Problem,
    trial: Setting,
    near: Sized,
    *,
    rough: bool = False,
    frozen: frozenset[int] = frozenset(),
    promised: float = 0.0,
) -> Sized | None:
    """The best point found for `trial`'s controls, less those that end up idle and so do nothing.

    `rough` is for sets that will grow further: it gives up sooner on one that cannot clear, and at once
    if the trial leaves about the violation that a model has `promised`.
    The `frozen` controls keep the trial's values.
    """
    first = _first_point(problem, trial, near.point)
    if first is None:
        return None
    sized = Sized(first, near.cuts)
    if not (rough and abs(first.violation - promised) < _ROUGH_VIOLATION_GAIN * promised):
        sized = _descend(problem, sized, {c: trial[c] for c in frozen}, rough=rough)
    moving = _without_idle(problem.controls, sized.point.setting, frozen)
    if len(moving) == len(sized.controls):
        return sized
    if not moving:
        return Sized(problem.origin, sized.cuts)
    shorter = size(problem, moving, sized, rough=rough, frozen=frozen)
    idle = [control for control in sized.controls - moving.keys() if problem.controls.moves_unit[control]]
    if not idle or rough or (shorter and not _is_clearly_worse(problem, shorter.point, sized.point)):
        return shorter
    # A unit that stays where it is takes no share of the plan's MW, and that may be why it was chosen.
    # A set that is still growing should rather take a control that does something.
    held = {unit: to for unit in idle if (to := problem.controls.next_to_origin(unit)) is not None}
    longer = (
        size(problem, {**moving, **held}, sized, rough=rough, frozen=frozen.union(held)) if held else None
    )
    return (
        longer
        if longer and (not shorter or _is_clearly_worse(problem, shorter.point, longer.point))
        else shorter
    )


def _is_clearly_worse(problem: Problem, point: OperatingPoint, other: OperatingPoint) -> bool:
    if not (point.clears and other.clears):
        return other.clears or other.violation < (1 - _HOLDING_GAIN) * point.violation
    return problem.with_charges(point) - problem.with_charges(other) > _HOLDING_GAIN * abs(
        other.value - problem.origin.value
    )


def _descend(problem: Problem, start: Sized, frozen: Setting, *, rough: bool) -> Sized:
    point, cuts, best = start.point, start.cuts, start.point
    controls = split(point.setting)[0]
    region, model = _TrustRegion(problem.controls, controls, frozenset(frozen)), None
    for steps_tried in range(_MOST_STEPS):
        if rough and steps_tried >= _MOST_ROUGH_STEPS and not best.clears:
            break
        if model is None or model.point is not point:
            model = LinearModel(problem, point, controls, cuts)
        proposal = best_moves(model, np.arange(len(controls)), region.bounds(model), unfinished=rough)
        if proposal is None:
            break
        cuts = model.tight_cuts(proposal.prediction)
        if _has_settled(model, proposal, rough=rough):
            if point.clears and best.value > point.value - _least_gain(model):
                best = point
            break
        step = proposal.prediction.moves - model.move
        after = problem.evaluate({**model.setting(proposal.prediction), **frozen}, point)
        if after is None or _has_failed(model, proposal, after):
            region.rejected(step)
            continue
        is_best = merit(after) < merit(best)
        region.taken(step, stalled=not is_best and after.violation > _STALLED * point.violation > 0)
        point = after
        if is_best:
            best = after
            if _came_as_promised(model, proposal, after, rough=rough) and region.is_open:
                break
    return Sized(best, cuts)


def _first_point(problem: Problem, trial: Setting, near: OperatingPoint) -> OperatingPoint | None:
    """The trial, or the first point on the way back from it that has a power flow."""
    table, controls = problem.controls, np.array(list(trial), np.int64)
    lowest, highest = table.bounds(controls, controls)
    for share in _SHARES_OF_TRIAL:
        setting = {}
        for (control, value), low, high in zip(trial.items(), lowest, highest, strict=True):
            now = near.setting.get(control, table.neutral[control])
            wanted = now + share * (value - now)
            if table.stepped[control]:
                wanted = round(wanted)
            setting[control] = float(min(max(wanted, low), high))
        if point := problem.evaluate(setting, near):
            return point
    return None


def _least_gain(model: LinearModel) -> float:
    return _VALUE_GAIN * abs(model.point.value - model.problem.origin.value) + _JUST_ABOVE_ZERO


def _present_value(model: LinearModel) -> float:
    return value_of(model, model.moved, model.move[model.moved])


def _has_failed(model: LinearModel, proposal: Proposal, after: OperatingPoint) -> bool:
    """The step broke limits, or a curved objective rose where the model promised that it would fall."""
    before = model.point
    if after.violation > max(before.violation, _DETOUR):
        return True
    promised_gain = proposal.value < _present_value(model)
    return promised_gain and after.value > before.value and after.violation >= before.violation


def _has_settled(model: LinearModel, proposal: Proposal, *, rough: bool) -> bool:
    point, promised = model.point, proposal.prediction.violation
    if point.clears:
        return abs(_present_value(model) - proposal.value) <= _least_gain(model)
    share = _ROUGH_VIOLATION_GAIN if rough else _VIOLATION_GAIN
    return promised > 0 and point.violation - promised <= share * point.violation


def _came_as_promised(model: LinearModel, proposal: Proposal, after: OperatingPoint, *, rough: bool) -> bool:
    """Whether another model would have nothing to add: this one foresaw the point, by its own prices."""
    promised = proposal.prediction
    if not after.clears:
        share = _ROUGH_VIOLATION_GAIN if rough else _VIOLATION_GAIN
        return abs(after.violation - promised.violation) < share * promised.violation
    if model.problem.objective.of_state or after.violation > NO_VIOLATION or proposal.worth is None:
        return False
    limit = model.cuts.limit[: len(proposal.prices)]
    error = np.abs(after.excess[limit] - promised.excess[limit])
    return bool(proposal.worth * (proposal.prices @ error) <= _least_gain(model))


def _without_idle(table: Controls, setting: Setting, frozen: frozenset[int]) -> Setting:
    def moves(control: int, value: float) -> bool:
        distance = min(abs(value - table.neutral[control]), abs(value - table.origin[control]))
        return bool(distance > _IDLE * table.resolution[control])

    return {
        control: value for control, value in setting.items() if control in frozen or moves(control, value)
    }
