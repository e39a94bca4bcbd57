"""Describe a verified sequence of actions as a plan."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

from gridmend.solvers.controls.table import DECIMALS, SAME_VALUE, Setting, split
from gridmend.solvers.corrective.plan.explanation import exhausted_controls, relief
from gridmend.solvers.corrective.plan.load_errors import risk_of
from gridmend.solvers.corrective.plan.ordering import NO_WORSE, Step
from gridmend.solvers.corrective.plan.pickup import pickup_mw, plan_pickup, reserve_mw, step_pickup
from gridmend.solvers.corrective.plan.schedule import Schedule, pickup_time_s
from gridmend.solvers.corrective.plan.side_effects import (
    regulator_notes,
    regulators_verdict,
    unmonitored_harm,
)
from gridmend.solvers.corrective.plan.switching_steps import with_switching
from gridmend.solvers.corrective.plan.timing import overdue, overdue_notes
from gridmend.solvers.corrective.plans import Action, Plan
from gridmend.solvers.corrective.problem.statement import OperatingPoint, Problem
from gridmend.solvers.powerflow.cautions import angle_cautions
from gridmend.solvers.powerflow.report import grid_state, violations

_ID_LENGTH = 12


def describe(problem: Problem, setting: Setting, steps: list[Step], found_by: str) -> Plan:
    table, start = problem.controls, problem.start
    states = [problem.before_actions, *(step.point for step in steps)]
    end, cost = states[-1], round(sum(table.costs(setting).tolist()), 2)
    actions = _actions(problem, setting, steps)
    plan = Plan(
        rank=0,
        clears=False,
        shed_mw=round(table.shed_mw(setting), 4),
        cost=cost,
        objective=0.0,
        time_s=round(max((action.start_s + action.time_s for action in actions), default=0.0), 1),
        actions=actions,
        safe_order=_is_safe(states),
        violations=(),
        exhausted=(),
        found_by=found_by,
        labels=(),
        id=hashlib.sha256(repr([action.request for action in actions]).encode()).hexdigest()[:_ID_LENGTH],
        confidence=0.0,
        has_nudge=bool(nudges(problem, actions)),
        time_assumed=any(action.time_assumed for action in actions),
    )
    if end is None:
        return plan
    net_mw, notes = pickup_mw(start, end.solution), angle_cautions(end.solution)
    if exceeds_reserve := abs(net_mw) > reserve_mw(problem):
        notes.append(
            f"The other units must {'rise' if net_mw > 0 else 'fall'} by {abs(net_mw):.0f} MW in all,"
            f" more than the balancing reserve of {reserve_mw(problem):.0f} MW."
        )
    time_s = max(plan.time_s, round(pickup_time_s(start, end.solution), 1))
    late = overdue(problem, states, actions, time_s)
    notes += overdue_notes(late)
    return replace(
        plan,
        in_time=None if late is None else not late,
        overdue=late or (),
        clears=end.clears,
        objective=round(_objective(problem, end, cost), DECIMALS),
        time_s=time_s,
        violations=tuple(violations(problem.limits, end.solution, problem.assessment.excess_before)),
        exhausted=() if end.clears else exhausted_controls(problem, end),
        confidence=round(risk_of(problem, end).confidence, 3) if _keeps_limits(problem, end) else 0.0,
        pickup_mw=net_mw,
        pickup=plan_pickup(start, end.solution),
        exceeds_reserve=exceeds_reserve,
        unmonitored=unmonitored_harm(problem, end.solution),
        after_regulators=regulators_verdict(problem, end.solution),
        notes=tuple(notes),
    )


def nudges(problem: Problem, actions: Sequence[Action]) -> dict[int, Action]:
    """By their controls, the moves that are too small to be worth an order. An only action is none."""
    table = problem.controls
    by_control = dict(zip(table.setting_of(action.request for action in actions), actions, strict=True))
    return {
        control: action
        for control, action in by_control.items()
        if len(actions) > 1 and abs(action.to - action.from_) < table.least_move[control] - SAME_VALUE
    }


def _keeps_limits(problem: Problem, end: OperatingPoint) -> bool:
    return problem.constraints.keeps(problem.constraints.limits, end.excess)


def _actions(problem: Problem, setting: Setting, steps: list[Step]) -> tuple[Action, ...]:
    table, controls = problem.controls, split(setting)[0].tolist()
    costs, schedule = table.costs(setting).tolist(), Schedule(table, setting)
    order = [controls.index(step.control) for step in steps]
    earlier, end, actions = problem.before_actions, steps[-1].point if steps else None, []
    for step, place, start_s in zip(steps, order, schedule.starts_s(order).tolist(), strict=True):
        control, kind, row = step.control, table.kind(step.control), int(table.element_idx[step.control])
        # Paired moves are made together, so that their MW sum to zero as printed.
        is_paired = problem.options.balance == "paired" and table.supplies_mw[control] != 0
        present = (
            kind.value_in(earlier.solution, row) if earlier and earlier.setting and not is_paired else None
        )
        from_ = round(float(table.origin[control] if present is None else present), DECIMALS)
        to, solved = setting[control], earlier and step.point and (earlier.solution, step.point.solution)
        actions.append(
            Action(
                kind=kind.name,
                element=table.element_id(control),
                name=table.element_name(control),
                from_=from_,
                to=to,
                unit=kind.unit,
                cost=round(costs[place], 2),
                time_s=round(float(schedule.time_s[place]), 1),
                state=grid_state(problem.limits, step.point.solution) if step.point else None,
                relief=relief(problem, earlier, step, end, moved=abs(to - from_)),
                changes=kind.changes(row),
                start_s=round(start_s, 1),
                time_assumed=bool(schedule.is_assumed[place]),
                pickup_mw=pickup_mw(*solved) if solved else 0.0,
                pickup=step_pickup(*solved) if solved else (),
                notes=(*regulator_notes(problem, control, end.solution), *_hold_notes(problem, control, end))
                if end
                else (),
                **kind.details(table.network, row, from_, to),
            )
        )
        actions[-1] = with_switching(problem, actions[-1], step, earlier)
        earlier = step.point
    return tuple(actions)


def _hold_notes(problem: Problem, control: int, end: OperatingPoint) -> list[str]:
    """For an order that moves a unit less than its share of the plan's MW would have."""
    table, start, row = problem.controls, problem.start, problem.controls.element_idx[control]
    moved_mw = abs(end.setting[control] - table.origin[control])
    if not table.moves_unit[control] or moved_mw >= table.least_move[control]:
        return []
    share_mw = start.state.dispatch.share[row] * abs(pickup_mw(start, end.solution))
    is_held = share_mw > moved_mw + table.least_move[control]
    return ["This order holds the unit near its output, so that the others balance the plan."] * bool(is_held)


def _objective(problem: Problem, end: OperatingPoint, cost: float) -> float:
    objective, table = problem.objective, problem.controls
    if not end.clears:
        return end.severity
    if objective.of_state:
        return objective.of_solution(end.solution)
    movement = sum(abs(value - table.origin[c]) * table.movement_mw[c] for c, value in end.setting.items())
    by_name = {"cost": cost, "movement": movement, "actions": len(end.setting), "violation": 0}
    return float(by_name[objective.name])


def _is_safe(states: list[OperatingPoint | None]) -> bool:
    """With no power flow to begin with, a plan is safe if it keeps one once it has regained it."""
    solved = [state for state in states if state]
    if not solved or None in states[len(states) - len(solved) :]:
        return False
    return states[0] is None or all(state.severity <= solved[0].severity + NO_WORSE for state in solved)
