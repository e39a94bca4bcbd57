"""One study's problem: the grid after the outages, its controls, its constraints and its objective."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gridmend.solvers.arrays import Floats
from gridmend.solvers.clock import Clock
from gridmend.solvers.controls.table import Controls, Setting
from gridmend.solvers.corrective.problem.constraints import (
    BalancingRoom,
    Constraints,
    OperatingLimits,
    Pairing,
)
from gridmend.solvers.corrective.problem.objective import Objective
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.linalg.kernel import (
    InFloats,
    kernel,
)
from gridmend.solvers.network.couplers import keeps_islands
from gridmend.solvers.powerflow.assessment import Assessment
from gridmend.solvers.powerflow.equations import Equations, build_equations
from gridmend.solvers.powerflow.limits import Limits
from gridmend.solvers.powerflow.sensitivity import Linearisation
from gridmend.solvers.powerflow.solution import NoPowerFlow, Solution
from gridmend.solvers.powerflow.solve import TOLERANCE_PU, solve_newton

#: Searches count on this share of each tolerance, and leave the rest to rounding.
USABLE_TOLERANCE = 0.8
#: A summed violation below this is the noise of a search's power flows.
NO_VIOLATION = 1e-5
#: The mismatch at which a search's power flows stop. Plans are verified to `TOLERANCE_PU`.
_SEARCH_TOLERANCE_PU = 1e-5
#: And those between a plan's steps, which are printed to a hundredth of a per cent.
_STEP_TOLERANCE_PU = 1e-6
_UNMET_TOLERANCE_PU = 1e-6


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """A setting of the controls, and the AC state that it leads to."""

    setting: Setting
    solution: Solution
    #: Of every row of the problem's `Constraints`.
    excess: Floats
    #: Summed excess beyond the usable tolerance.
    violation: float
    #: Summed excess of the operating limits alone, tolerance or not.
    severity: float
    clears: bool
    #: The objective, without the charges for actions.
    value: float

    @property
    def is_balanced(self) -> bool:
        """False if the units cannot meet the demand, so that this is no real state."""
        return bool((np.abs(self.solution.state.dispatch.unmet_pu) < _UNMET_TOLERANCE_PU).all())

    @cached_property
    def linearisation(self) -> Linearisation:
        return Linearisation(self.solution)

    @property
    def start(self) -> Solution:
        """For a power flow nearby, with the factors of this very point if a model has needed them."""
        if "linearisation" not in vars(self):
            return self.solution
        solution = self.solution
        return Solution(solution.equations, solution.state, 0, self.linearisation.factors)


@dataclass(frozen=True, eq=False)
class Problem:
    options: StudyOptions
    assessment: Assessment
    #: The grid with no action taken. Every plan is verified by a power flow that starts here.
    start: Solution
    controls: Controls
    #: The assessment's, unless a search has tightened or loosened them for its own ends.
    limits: Limits
    objective: Objective
    clock: Clock = field(default_factory=Clock)
    #: Adds what stands in for part of the lost elements, while a power flow is being regained.
    support: Callable[[Equations], Equations] | None = None

    @cached_property
    def constraints(self) -> Constraints:
        pairing = Pairing(self.controls, applies=self.options.balance == "paired")
        room = BalancingRoom(self.start, self.options.time_limit_s)
        return Constraints(OperatingLimits(self.limits), room, pairing)

    @property
    def tolerance(self) -> Floats:
        return self.constraints.tolerance

    @cached_property
    def origin(self) -> OperatingPoint:
        return self.point({}, self.start)

    @cached_property
    def sets_tried(self) -> dict[tuple[frozenset[int], bool], Any]:
        """See `search.sizing.size_proposed`."""
        return {}

    @property
    def before_actions(self) -> OperatingPoint | None:
        """The origin, if the outages leave a power flow."""
        return self.origin if self.assessment.solution else None

    def evaluate(self, setting: Setting, near: OperatingPoint) -> OperatingPoint | None:
        """Solve quickly, from a nearby point. None if there is no power flow or the grid splits."""
        return self._solve(setting, near.start, _SEARCH_TOLERANCE_PU)

    def verify(self, setting: Setting) -> OperatingPoint | None:
        """Solve in full, from the state that the operator starts in."""
        return self._solve(setting, self.start, TOLERANCE_PU)

    def solve_step(self, setting: Setting, earlier: OperatingPoint | None = None) -> OperatingPoint | None:
        """From an `earlier` step if one is given. None also if the units cannot meet the demand."""
        point = self._solve(setting, (earlier or self.origin).start, _STEP_TOLERANCE_PU)
        return point if point and point.is_balanced else None

    def _solve(self, setting: Setting, start: Solution, tolerance_pu: float) -> OperatingPoint | None:
        self.clock.left()
        earlier = (self.start if self.support else start).equations
        equations = build_equations(
            self.controls.apply(setting), earlier.circuit.pattern, earlier.rules, earlier
        )
        islands = equations.circuit.islands
        if islands is not start.islands and not keeps_islands(
            equations.network, self.start.islands.of_bus, islands.of_bus
        ):
            return None
        if self.support:
            equations = self.support(equations)
        try:
            return self.point(setting, solve_newton(equations, start, tolerance_pu))
        except NoPowerFlow:
            return None

    def point(self, setting: Setting, solution: Solution) -> OperatingPoint:
        excess = self.constraints.excess(setting, solution)
        violation, severity, clears = self.summary(excess)
        return OperatingPoint(
            setting=setting,
            solution=solution,
            excess=excess,
            violation=violation,
            severity=severity,
            clears=clears,
            value=self.objective.of_solution(solution) + self.objective.of_moves(self.controls, setting),
        )

    def summary(self, excess: Floats) -> tuple[float, float, bool]:
        """The `violation`, `severity` and `clears` of a point with this excess."""
        return _summary(excess, self.tolerance, self.constraints.limits.stop)

    def with_charges(self, point: OperatingPoint) -> float:
        """Its objective with the charges for actions, counted from doing nothing."""
        return float(point.value + self.objective.charge[list(point.setting)].sum() - self.origin.value)

    def is_feasible(self, point: OperatingPoint) -> bool:
        """Whether the point keeps the families that even a partial plan must keep."""
        constraints = self.constraints
        return all(constraints.keeps(rows, point.excess) for rows in (constraints.room, constraints.pairing))


@kernel
def _summary(excess: InFloats, tolerance: InFloats, limits: int) -> tuple[float, float, bool]:
    violation, severity, clears = 0.0, 0.0, True
    for k in range(len(excess)):
        if excess[k] > 0:
            violation += max(excess[k] - USABLE_TOLERANCE * tolerance[k], 0.0)
            severity += excess[k] if k < limits else 0.0
            clears &= excess[k] <= tolerance[k]
    return violation, severity, clears
