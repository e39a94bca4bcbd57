"""Whether a prepared plan or a preventive one still does what it said, on a later snapshot."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from gridmend.solvers.clock import Clock
from gridmend.solvers.controls.actions import ActionRequest
from gridmend.solvers.corrective.check import check_actions
from gridmend.solvers.corrective.plan.replay import setting_of_actions
from gridmend.solvers.corrective.problem.setup import problem_of_given_actions
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.errors import InputError
from gridmend.solvers.incidents.records import Incident
from gridmend.solvers.incidents.situation import situation_of
from gridmend.solvers.incidents.wording import reading
from gridmend.solvers.powerflow.base_case import BaseCase
from gridmend.solvers.powerflow.solution import NoPowerFlow
from gridmend.solvers.preventive.options import PreventiveOptions
from gridmend.solvers.preventive.topology import listed_in
from gridmend.solvers.preventive.verdict import judge
from gridmend.solvers.screening.listing import listed
from gridmend.solvers.screening.result import Named


def why_prepared_fails(base: BaseCase, options: StudyOptions, actions: Sequence[ActionRequest]) -> str | None:
    """None if the actions, exactly as they stand, clear the options' outages."""
    try:
        plan = check_actions(base, options, actions)["plan"]
    except InputError as error:
        return f"It cannot be carried out: {error}."
    if plan.clears:
        return None
    caused = [each for each in plan.violations if not (options.only_new_violations and each["preexisting"])]
    if caused:
        return f"It leaves {reading(caused[0])}."
    return plan.broken_rules[0].message if plan.broken_rules else "It leaves no power flow."


def insecure_after(
    base: BaseCase,
    options: PreventiveOptions,
    judged: Incident,
    cures: Mapping[tuple[str, ...], Sequence[ActionRequest]],
    seconds: float,
) -> list[Named] | None:
    """The contingencies that the steps not yet done leave neither secure nor curable, worst first.

    `cures` are tried before any search. None if the steps leave no power flow. Raises `OutOfTime`.
    """
    study = replace(options.study, time_limit_s=None)
    requests = [step.request for step in judged.remaining]
    try:
        problem = problem_of_given_actions(*situation_of(base, study, judged).with_couplers_for(requests))
        problem = replace(problem, clock=Clock(seconds))
        end = problem.solve_step(setting_of_actions(problem, requests))
    except (NoPowerFlow, InputError):
        return None
    if end is None:
        return None
    contingencies = listed_in(problem, list(listed(base.network, options.screening)))
    most = options.max_corrective_actions
    curing = replace(options.study, controls=options.corrective_controls, max_actions=most, deadline_s=1.0)
    untouched = None
    if any(problem.controls.is_on_off[control] for control in end.setting):
        # An opened branch may add to the load that an outage cuts off, which only a comparison shows.
        untouched = judge(problem, problem.origin, contingencies, replace(curing, max_actions=0), {}, None)
    hints = {k: [cures[each.ids]] for k, each in enumerate(contingencies) if each.ids in cures}
    verdict = judge(problem, end, contingencies, curing, hints, untouched)
    return [contingencies[k].named() for k in verdict.unresolved]
