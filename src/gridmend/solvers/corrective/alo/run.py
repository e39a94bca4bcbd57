"""Adaptive local optimisation as one of a study's searches."""

from gridmend.solvers.corrective.alo.factors import Angles, b_prime_after
from gridmend.solvers.corrective.alo.options import AloOptions
from gridmend.solvers.corrective.alo.outer import Run
from gridmend.solvers.corrective.alo.trace import AloRules, AloTrace
from gridmend.solvers.corrective.search import Search
from gridmend.solvers.corrective.sizing import Sized


def alo(search: Search) -> None:
    problem, trace = search.problem, AloTrace(runs=[])
    options = getattr(problem.options, "alo", AloOptions())
    search.alo = trace  # type: ignore[assignment]
    angles = Angles(b_prime_after(search.situation.base, problem.start.equations.circuit))
    every_rules: tuple[AloRules, ...] = ("paper", "sparing") if options.retry else ("paper",)
    for rules in every_rules:
        run = Run(problem, angles, options, rules)
        trace["runs"].append(run.record.run)
        run.go()
        plan = search.offer(Sized(run.best))
        if run.record.run["end"] == "no_overloads" or (plan and plan["clears"] and not plan["shed_mw"]):
            return
