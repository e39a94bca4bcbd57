"""Prepare plans for the contingencies that would need them: a lead that chooses, and a study for each."""

from dataclasses import replace

from gridmend.solvers.corrective.options import StudyOptions
from gridmend.solvers.corrective.study import run_whole_study
from gridmend.solvers.powerflow.base_case import BaseCase
from gridmend.solvers.screening.gather import gather_prepared, needing_plans
from gridmend.solvers.screening.listing import listed
from gridmend.solvers.screening.options import ScreeningOptions
from gridmend.solvers.screening.result import Named, PreparationResult, Prepared
from gridmend.solvers.screening.run import screen


def begin_preparation(
    base: BaseCase, options: ScreeningOptions, most: int, seconds: float
) -> tuple[PreparationResult, list[str]]:
    """The `most` worst contingencies, in the order of the list if there is one, and the parts' names."""
    screening = screen(base, options, seconds)
    needy, warnings = needing_plans(screening), screening["warnings"]
    chosen = needy[:most]
    if options.contingencies is not None:
        place = {one.ids: k for k, one in enumerate(listed(base.network, options))}
        chosen.sort(key=lambda one: place[tuple(one["outages"])])
    if len(needy) > most:
        warnings = [*warnings, f"{len(needy)} contingencies need plans; the worst {most} get them."]
    lead: PreparationResult = {
        "outcome": "incomplete",
        "screening": screening["outcome"],
        "contingencies": [{**one, "outcome": "pending", "plans": []} for one in chosen],
        "warnings": warnings,
    }
    return gather_prepared(lead, {}), [str(k) for k in range(len(chosen))]


def prepare_plans(base: BaseCase, study: StudyOptions, contingency: Named, seconds: float) -> Prepared:
    outages, deadline_s = tuple(contingency["outages"]), min(study.deadline_s, seconds)
    result = run_whole_study(base, replace(study, outages=outages, deadline_s=deadline_s))
    return {
        "name": contingency["name"],
        "outages": contingency["outages"],
        "outcome": result["outcome"],
        "plans": [
            plan for plan in result["plans"] if plan["rank"] == 1 or "fewest_actions" in plan["labels"]
        ],
    }
