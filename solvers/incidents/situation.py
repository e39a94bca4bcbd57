"""One snapshot as an incident sees it: the ordered units held, and what it cannot show put on top."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

from gridmend.solvers.controls.actions import ActionRequest
from gridmend.solvers.controls.registry import with_catalogue_devices
from gridmend.solvers.controls.table import DECIMALS
from gridmend.solvers.controls.topology import changes_buses, offering
from gridmend.solvers.controls.voltage_setpoint import VoltageSetpoint
from gridmend.solvers.corrective.plan.description import describe
from gridmend.solvers.corrective.plan.ordering import NO_WORSE
from gridmend.solvers.corrective.plan.replay import setting_of_actions, solve_steps
from gridmend.solvers.corrective.plan.switching_steps import hazards
from gridmend.solvers.corrective.problem.constraints import BalancingRoom
from gridmend.solvers.corrective.problem.setup import assess_request, problem_of_given_actions
from gridmend.solvers.corrective.problem.statement import OperatingPoint, Problem
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.corrective.validation import with_actions
from gridmend.solvers.errors import InputError
from gridmend.solvers.incidents.moves import action_fields, with_held
from gridmend.solvers.incidents.progress import is_trusted
from gridmend.solvers.incidents.records import Incident, Step
from gridmend.solvers.incidents.standing import (
    Standing,
    counted_state,
    excusing,
    prepared_like,
    standing_violations,
    without_orders,
    without_standing,
)
from gridmend.solvers.network.lookup import rows_by_id
from gridmend.solvers.network.model import Network
from gridmend.solvers.network.outages import find_outages
from gridmend.solvers.network.second_busbar import SECOND_BUSBAR_SUFFIX
from gridmend.solvers.powerflow.assessment import Assessment
from gridmend.solvers.powerflow.base_case import BaseCase
from gridmend.solvers.powerflow.findings import GridState, Violation
from gridmend.solvers.powerflow.limits import Limits
from gridmend.solvers.powerflow.report import grid_state, violations
from gridmend.solvers.powerflow.solution import NoPowerFlow, Solution


@dataclass(frozen=True)
class Verdict:
    """What a full AC power flow says of some steps, carried out in their order."""

    clears: bool
    #: With `from` and `state` for this snapshot. One that cannot act is `impossible`, and left out.
    steps: tuple[Step, ...]
    #: Of the end state, less the standing ones.
    violations: tuple[Violation, ...]
    state: GridState | None
    is_safe_order: bool = True
    #: The number of a step that switches beyond the request's limits for that, and how.
    hazard: tuple[int, str] | None = None


@dataclass(frozen=True, eq=False)
class Situation:
    base: BaseCase
    #: Its `outages` are those that no snapshot has shown yet.
    options: StudyOptions
    #: All that are lost, shown or not. The catalogue's rules for its actions ask for them.
    lost: tuple[str, ...]
    standing: Standing | None
    #: The steps that are marked done and may not show yet. They come before any others.
    trusted: tuple[Step, ...]
    #: For sizing repairs: the snapshot `without_orders`.
    unordered: Assessment | None = None
    _coupled: dict[tuple[ActionRequest, ...], tuple[Assessment, StudyOptions]] = field(
        default_factory=dict, init=False
    )

    @cached_property
    def network(self) -> Network:
        return with_catalogue_devices(self.base.network, self.options.catalogue)

    @cached_property
    def assessment(self) -> Assessment:
        return self.with_couplers_for(())[0]

    def with_couplers_for(self, actions: Iterable[ActionRequest]) -> tuple[Assessment, StudyOptions]:
        """The same state, and options under which it has the controls of these actions."""
        needy = tuple(action for action in actions if changes_buses(self.network, action))
        if needy not in self._coupled:
            options = offering(self.options, needy)
            # What the snapshot itself breaks is not older than the event, whatever it looks like from here.
            found = replace(assess_request(self.base, options), before=None, excess_before=None)
            after = found.post_contingency
            found = replace(
                found, post_contingency=replace(after, outages=find_outages(after.network, self.lost))
            )
            found = self.standing.onto(found) if self.standing else found
            self._coupled[needy] = excusing(found, self.unordered) if self.unordered else found, options
        return self._coupled[needy]

    def findings(
        self, limits: Limits, solution: Solution | None
    ) -> tuple[tuple[Violation, ...], GridState | None]:
        """The broken limits and the worst values, less the standing violations that may stay."""
        if solution is None:
            return (), None
        limits = without_standing(limits, solution)
        return tuple(violations(limits, solution)), grid_state(limits, solution)

    def standing_count(self) -> int:
        limits, solution = self.assessment.limits, self.assessment.solution
        if solution is None or not self.standing:
            return 0
        excess = limits.excess(solution)
        return int(((excess <= limits.tolerance) & (excess + limits.allowance > limits.tolerance)).sum())

    def verdict(self, steps: Sequence[Step], *, in_full: bool = False) -> Verdict:
        """`in_full` also gives each step all else that a plan says of an action."""
        again = {step.control for step in steps}
        wanted = [*(step for step in self.trusted if step.control not in again), *steps]
        try:
            problem = problem_of_given_actions(*self.with_couplers_for(step.request for step in wanted))
        except NoPowerFlow:
            return Verdict(False, tuple(steps), (), None)
        setting, acting = dict[int, float](), []
        for step, request in [(s, each) for s in wanted for each in self._on_both_busbars(s)]:
            with suppress(InputError):
                if (own := setting_of_actions(problem, [request])).keys().isdisjoint(setting):
                    setting |= own
                    acting.append(step)
        path = list(solve_steps(problem, setting))
        if in_full and path:
            pairs = zip(acting, describe(problem, setting, path, "repair").actions, strict=True)
            acting = [
                replace(step, **action_fields(replace(each, element=step.element))) for step, each in pairs
            ]
        points, solved = [problem.before_actions, *(each.point for each in path)], {}
        for step, each, earlier in zip(acting, path, points, strict=False):
            state = counted_state(problem.limits, each.solution)
            solved[step.number] = replace(step, from_=_value_at(problem, each.control, earlier), state=state)
        end, hazard = points[-1], next(iter(hazards(problem, setting, path)), None)
        return Verdict(
            end is not None and _clears(problem, end) and hazard is None,
            tuple(solved.get(step.number) or replace(step, progress="impossible") for step in steps),
            *self.findings(problem.limits, end.solution if end else None),
            is_safe_order=_is_safe(points),
            hazard=hazard and (acting[hazard[0] - 1].number, hazard[1]),
        )

    def _on_both_busbars(self, step: Step) -> list[ActionRequest]:
        """A set-point for a bus holds for its second busbar too, once a split has made one."""
        second = step.element + SECOND_BUSBAR_SUFFIX
        has_second = step.kind == VoltageSetpoint.name and second in rows_by_id(self.network.buses.id)
        return [step.request, *([replace(step.request, element=second)] if has_second else [])]


def _value_at(problem: Problem, control: int, point: OperatingPoint | None) -> float:
    """A unit has by then taken its share of the earlier steps."""
    table = problem.controls
    value = table.kind(control).value_in(point.solution, int(table.element_idx[control])) if point else None
    return round(float(table.origin[control] if value is None else value), DECIMALS)


def _clears(problem: Problem, end: OperatingPoint) -> bool:
    """As for a check: the controls and the balancing units can do it, and the limits hold."""
    room = BalancingRoom(problem.start, time_limit_s=None)
    return (
        all(problem.controls.is_within(control, to) for control, to in end.setting.items())
        and (not end.setting or bool((room.excess(end.setting, end.solution) <= room.tolerance).all()))
        and problem.constraints.keeps(problem.constraints.limits, end.excess)
    )


def _is_safe(points: Sequence[OperatingPoint | None]) -> bool:
    """No step collapses the grid, or leaves it worse than it is now."""
    first = points[0]
    return first is None or all(each and each.severity <= first.severity + NO_WORSE for each in points)


def unseen_steps(incident: Incident) -> list[Step]:
    """Those in force that no snapshot can show: a split of a bus whose file has no switches."""
    return [step for step in incident.steps if step.in_force and step.moved]


def situation_of(base: BaseCase, options: StudyOptions, incident: Incident) -> Situation:
    """`incident` has the losses and the steps as this snapshot shows them."""
    standing = None
    if options.only_new_violations:
        standing = standing_violations(without_orders(base, options, incident), options, incident)
    assumed = tuple(loss.element for loss in incident.lost if not loss.shown)
    options = replace(options, outages=assumed, only_new_violations=False, next_outage=None)
    present = with_held(base.network, incident.steps)
    if unseen := unseen_steps(incident):
        present = with_actions(present, replace(options, outages=()), [step.request for step in unseen])
    trusted = tuple(step for step in incident.steps if is_trusted(step, incident.memory.time))
    return Situation(
        prepared_like(present, base),
        options,
        tuple(loss.element for loss in incident.lost),
        standing,
        trusted,
    )
