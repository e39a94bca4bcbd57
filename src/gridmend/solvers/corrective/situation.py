"""From a request to the problem that the searches solve, and to the result that they add plans to."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridmend.solvers.arrays import Floats
from gridmend.solvers.corrective.clock import Clock
from gridmend.solvers.corrective.controls.table import build_controls
from gridmend.solvers.corrective.devices import with_catalogue_devices
from gridmend.solvers.corrective.objective import build_objective
from gridmend.solvers.corrective.options import StudyOptions
from gridmend.solvers.corrective.problem import Problem
from gridmend.solvers.corrective.result import StudyResult
from gridmend.solvers.network.outages import find_outages
from gridmend.solvers.powerflow.base_case import BaseCase
from gridmend.solvers.powerflow.contingency import Aftermath, solve_contingency
from gridmend.solvers.powerflow.equations import Rules, build_equations
from gridmend.solvers.powerflow.limits import Limits, build_limits
from gridmend.solvers.powerflow.report import grid_state, violations
from gridmend.solvers.powerflow.solution import Solution
from gridmend.solvers.powerflow.solve import solve_persistently
from gridmend.solvers.powerflow.starts import first_iterate


@dataclass(frozen=True, eq=False)
class Situation:
    base: BaseCase
    options: StudyOptions
    aftermath: Aftermath
    limits: Limits
    #: Each limit's excess before the outages, if that state has a power flow.
    excess_before: Floats | None

    @cached_property
    def is_emergency(self) -> bool:
        solution = self.aftermath.solution
        return solution is None or bool((self.limits.excess(solution) > self.limits.tolerance).any())

    def start(self) -> tuple[Solution, bool]:
        """Where power flows with actions begin, and whether that solves the equations.

        If the units only fall short it does, and the shortfall shows as a broken row. If the outages
        leave no solution it is the state before them. Raises `NoPowerFlow` without any generation.
        """
        aftermath = self.aftermath
        if aftermath.solution:
            return aftermath.solution, True
        equations = build_equations(aftermath.network, self.base.pattern, _rules(self.options))
        if aftermath.failure and aftermath.failure.cause in ("shortfall", "surplus"):
            return solve_persistently(equations, aftermath.before), True
        return Solution(equations, first_iterate(equations, aftermath.before), 0), False

    def problem(self, start: Solution, clock: Clock) -> Problem:
        options, emergency = self.options, self.is_emergency
        if not emergency:
            options = replace(options, controls=tuple(c for c in options.controls if c != "load_shedding"))
        controls = build_controls(start, options, self.aftermath.outages)
        return Problem(
            options, start, controls, self.limits, build_objective(options, controls, emergency), clock
        )

    def result(self) -> StudyResult:
        """With no plan yet."""
        aftermath, solution, emergency = self.aftermath, self.aftermath.solution, self.is_emergency
        objective = self.options.objective or "cost"
        return {
            "outcome": "no_solution" if solution is None else "partial" if emergency else "secure",
            "outages": [outage.id for outage in aftermath.outages],
            "violations": violations(self.limits, solution, self.excess_before) if solution else [],
            "state": grid_state(self.limits, solution) if solution else None,
            "no_solution": aftermath.no_solution(),
            "lost_load_mw": aftermath.lost_load_mw,
            "lost_loads": aftermath.lost_loads,
            "islands": aftermath.island_list(),
            "min_actions": None if emergency else 0,
            "min_actions_proven": not emergency,
            "objective": "generation_cost"
            if self.options.objective == "cost" and not emergency
            else objective,
            "plans": [],
            "curve": [],
            "cut_by_deadline": False,
            "warnings": self._warnings(),
        }

    def _warnings(self) -> list[str]:
        aftermath, network, found = self.aftermath, self.aftermath.network, []
        if aftermath.before is None:
            found.append("The state before the outages has no power flow.")
        elif still_off := [
            o.id
            for o in aftermath.outages
            if not getattr(aftermath.before.network, o.table).in_service[o.row]
        ]:
            found.append(f"Already out of service: {', '.join(still_off)}.")
        if aftermath.lost_load_mw:
            found.append(f"{aftermath.lost_load_mw:g} MW of load lost its supply. No plan restores it.")
        found += [f"An island goes dark: {failure.describe(network)}." for failure in aftermath.collapsed]
        if aftermath.solution and self.options.balance == "slack":
            units, rows = network.generators, aftermath.islands.reference_unit_idx
            p_mw = aftermath.solution.unit_p_mw
            beyond = np.abs(p_mw[rows] - np.clip(p_mw[rows], units.pmin_mw[rows], units.pmax_mw[rows])) > 0.1
            found += [
                f"The reference unit {units.id[u]} is beyond its limits, at {p_mw[u]:.1f} MW."
                for u in rows[beyond]
            ]
        return found


def _rules(options: StudyOptions) -> Rules:
    return Rules(distributed=options.balance != "slack")


def assess(base: BaseCase, options: StudyOptions) -> Situation:
    network = with_catalogue_devices(base.network, options.catalogue)
    aftermath = solve_contingency(base, find_outages(network, options.outages), _rules(options), network)
    limits = build_limits(network, options.flow_limit, options.flow_margin, options.voltage_margin_pu)
    before = aftermath.before
    excess_before = limits.excess(before) if before else None
    if options.only_new_violations and before:
        limits = limits.allowing(before, aftermath.solution or before)
    return Situation(base, options, aftermath, limits, excess_before)
