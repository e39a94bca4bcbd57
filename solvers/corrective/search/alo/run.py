"""Adaptive local optimisation as one of a study's searches."""

from gridmend.solvers.corrective.alo_trace import AloRules, AloTrace
from gridmend.solvers.corrective.search.alo.factors import Angles, b_prime_after
from gridmend.solvers.corrective.search.alo.outer import Run
from gridmend.solvers.corrective.search.context import Search
from gridmend.solvers.corrective.search.greedy import grow
from gridmend.solvers.corrective.search.sizing import Sized, size


def alo(search: Search) -> None:
    """Offers each run's plan if it clears; failing all, the plan that leaves least."""
    problem, options, closest = search.problem, search.problem.options.alo, search.problem.origin
    search.alo = trace = AloTrace(runs=[])
    angles = Angles(b_prime_after(problem.assessment.base, problem.start.equations.circuit))
    every_rules: tuple[AloRules, ...] = ("paper", "sparing") if options.sparing else ("paper",)
    for rules in every_rules:
        run = Run(problem, angles, rules)
        trace["runs"].append(run.record.run)
        run.go()
        if run.record.run["end"] == "no_overloads":
            return
        found = Sized(run.best)
        most = search.longest_of_use(
            search.everything if search.problem.controls.shed_mw(run.point.setting) else search.stages[0]
        )
        is_relieved = run.record.run["end"] == "relieved" and len(run.point.setting) <= most
        if not run.best.clears and is_relieved and (repaired := _repair(search, run, most)):
            found, run.record.run["voltages_repaired"] = repaired, True
        closest = min(closest, found.point, key=lambda point: point.violation)
        if search.is_beaten(found):
            continue
        plan = (search.offer(found) or search.offer(_resized(search, found))) if found.point.clears else None
        if plan and plan.clears and len(plan.actions) == 1 and not plan.shed_mw:
            return
    if not search.clearing():
        search.offer(Sized(closest))


def _repair(search: Search, run: Run, most: int) -> Sized | None:
    """The descent knows no voltages. Add other controls to its plan, and size them all, until it clears."""
    problem, start = search.problem, Sized(run.point)
    others = problem.controls.supplies_mw == 0
    if len(start.controls) >= most or not others.any():
        start = size(problem, run.point.setting, start) or start
    if start.point.clears:
        return start
    return next(
        (s for s in grow(start.whole_model(problem), others, most, to_clear=True) if s.point.clears),
        None,
    )


def _resized(search: Search, found: Sized) -> Sized | None:
    """The descent knows neither a catalogue's coarse steps nor when each ramp can start. Sizing does."""
    table, setting = search.problem.controls, found.point.setting
    snapped = {c: round(to / table.step[c]) * table.step[c] for c, to in setting.items() if table.step[c] > 0}
    return size(search.problem, {**setting, **snapped}, found, frozen=frozenset(snapped))
