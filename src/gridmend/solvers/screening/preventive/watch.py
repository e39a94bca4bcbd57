"""The states that the search solves in AC at each setting: the intact grid and the outages that bind.

Each state is a corrective `Problem` with controls of its own. The preventive setting is in the
intact state's controls and is carried over to each; a state's `cure` comes on top of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gridmend.solvers.arrays import Complexes, Floats, Ints
from gridmend.solvers.corrective.controls.table import Controls, Setting, build_controls
from gridmend.solvers.corrective.linear import NO_CUTS, Cuts
from gridmend.solvers.corrective.objective import build_objective
from gridmend.solvers.corrective.options import StudyOptions
from gridmend.solvers.corrective.problem import Point, Problem
from gridmend.solvers.corrective.situation import Situation
from gridmend.solvers.powerflow.solution import NoPowerFlow

#: An outage with no power flow is approached in this many stages, as in `corrective.restoration`.
_STAGES = 8


def _keys(controls: Controls) -> Ints:
    return (controls.kind_idx << 32) + controls.element_idx


@dataclass(frozen=True, eq=False)
class Watch:
    """One state at one setting."""

    problem: Problem
    point: Point
    #: For each preventive control, its row among this state's; -1 if the outage takes it away.
    own: Ints
    #: Of this state's violation in the whole.
    weight: float
    cure: Setting = field(default_factory=dict)
    #: How far each control can go in the time that a cure has.
    cure_reach: Floats | None = None
    cuts: Cuts = NO_CUTS
    #: Injections that would stand in for all that is lost, and how many stages of them still do.
    support_pu: Complexes | None = None
    stages_left: int = 0

    def carried(self, setting: Setting) -> dict[int, float]:
        return {int(self.own[c]): to for c, to in setting.items() if self.own[c] >= 0}

    def cure_range(self, setting: Setting, control: int) -> tuple[float, float]:
        start = self.carried(setting).get(control, self.problem.controls.origin[control])
        reach = np.inf if self.cure_reach is None else self.cure_reach[control]
        return start - reach, start + reach

    def at(self, setting: Setting, cure: Setting) -> "Watch | None":
        """None without a power flow."""
        cure = {c: float(np.clip(to, *self.cure_range(setting, c))) for c, to in cure.items()}
        point = self.problem.evaluate(self.carried(setting) | cure, self.point)
        return replace(self, point=point, cure=cure) if point else None

    def deepened(self, setting: Setting) -> "Watch":
        """With as little support as still leaves a power flow."""
        watch = self
        while watch.stages_left and self.support_pu is not None:
            left = watch.stages_left - 1
            staged = replace(watch.problem, support_pu=self.support_pu * (left / _STAGES))
            if not (deeper := replace(watch, problem=staged, stages_left=left).at(setting, watch.cure)):
                break
            watch = deeper
        return watch


def watch_intact(problem: Problem, weight: float) -> Watch:
    return Watch(problem, problem.origin, np.arange(len(problem.controls)), weight)


def watch_outage(
    intact: Problem, situation: Situation, cures: StudyOptions, setting: Setting, weight: float
) -> Watch | None:
    """None if the search has nothing to hold on to there."""
    try:
        start, is_solved = situation.start()
    except NoPowerFlow:
        return None
    # That a paired plan's MW sum to zero is the intact state's concern.
    balance = "distributed" if intact.options.balance == "paired" else intact.options.balance
    options = replace(intact.options, controls=(*intact.options.controls, *cures.controls), balance=balance)
    controls = build_controls(start, options, situation.aftermath.outages)
    support_pu = None if is_solved else start.point.residual * start.islands.live
    objective = build_objective(options, controls, True)
    problem = Problem(options, start, controls, intact.limits, objective, intact.clock, support_pu)
    row_of = dict(zip(_keys(controls).tolist(), range(len(controls)), strict=True))
    watch = Watch(
        problem,
        problem.origin,
        np.array([row_of.get(key, -1) for key in _keys(intact.controls).tolist()], np.int64),
        weight,
        cure_reach=controls.per_second * cures.time_limit_s if cures.time_limit_s else None,
        support_pu=support_pu,
        stages_left=0 if is_solved else _STAGES,
    ).at(setting, {})
    return watch and watch.deepened(setting)


@dataclass(frozen=True, eq=False)
class Joint:
    """A preventive setting in every watched state. The first is the intact grid."""

    setting: Setting
    watches: Sequence[Watch]

    @property
    def problem(self) -> Problem:
        return self.watches[0].problem

    @cached_property
    def violation(self) -> float:
        return sum(watch.weight * watch.point.violation for watch in self.watches)

    @property
    def clears(self) -> bool:
        return all(watch.point.clears for watch in self.watches)

    @cached_property
    def cost(self) -> float:
        return self.watches[0].point.value + float(self.problem.objective.charge[list(self.setting)].sum())

    def is_better(self, other: "Joint", share: float = 0.0) -> bool:
        """In violation or, where neither has any, in cost; by at least this share."""
        if max(self.violation, other.violation) > 1e-9:
            return self.violation < (1 - share) * other.violation
        return self.cost < (1 - share) * other.cost

    def at(self, setting: Setting, cures: Sequence[Setting] | None = None) -> "Joint | None":
        watches = []
        for k, watch in enumerate(self.watches):
            if not (moved := watch.at(setting, cures[k] if cures else watch.cure)):
                return None
            watches.append(moved)
        return Joint(setting, watches)
