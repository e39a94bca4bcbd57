"""Adaptive local optimisation from 300 to 9,241 buses: what its inner iteration costs, and what it clears.

python -m benchmarks.alo [NETWORK ...]
"""

import sys
import time
import timeit
from collections.abc import Callable

import numpy as np

from benchmarks.pages import median_and_p95, write_table
from benchmarks.scenarios import draw_outages, secure_network
from gridmend.solvers.clock import Clock
from gridmend.solvers.corrective.alo_options import AloOptions
from gridmend.solvers.corrective.problem.setup import assess_request, build_problem
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.corrective.search.alo.admission import admit_all
from gridmend.solvers.corrective.search.alo.descent import Manner, descend
from gridmend.solvers.corrective.search.alo.factors import Angles, b_prime_after
from gridmend.solvers.corrective.search.alo.ladder import RESCHEDULING
from gridmend.solvers.corrective.search.alo.multipliers import LocalModel
from gridmend.solvers.corrective.search.alo.outer import Run
from gridmend.solvers.corrective.study import run_whole_study
from gridmend.solvers.json_codec import to_json
from gridmend.solvers.memory import keep_freed_memory
from gridmend.solvers.powerflow.base_case import BaseCase, prepare
from gridmend.solvers.powerflow.decoupled import factorise_b_prime
from gridmend.solvers.precompile import precompile

NETWORKS = ("case300_ieee", "case588_sdet", "case1354_pegase", "case2869_pegase", "case9241_pegase")
OUTAGES = 15
VARIANTS = {
    "Default": AloOptions(),
    "Paper's rules alone": AloOptions(sparing=False),
    "Paper's rules, fixed region of 2 tiers": AloOptions(sparing=False, fixed_tiers=2),
}


def microseconds(call: Callable[[], object]) -> float:
    return 1e6 * min(timeit.repeat(call, number=10, repeat=40)) / 10


def costs(base: BaseCase, outages: tuple[str, ...]) -> list[float] | None:
    """Of the first inner iteration and its parts. None if no unit can help."""
    options = StudyOptions(outages, method="alo")
    problem = build_problem(assess_request(base, options), options, Clock())
    circuit, manner = problem.start.equations.circuit, Manner(AloOptions().threshold)
    angles = Angles(b_prime_after(base, circuit))
    run = Run(problem, angles, "paper")
    if not len(run.watched):
        return None
    ladder = run.ladder(run.watched)
    chosen = admit_all(ladder, ladder.controls(RESCHEDULING, manner.threshold), manner)
    model = LocalModel(ladder.gradient, run.injections.levers(run.point, chosen))
    if next(descend(model, manner), None) is None:
        return None
    paths, ends, buses = angles.paths, ladder.gradient.end_rows, model.levers.bus_idx
    dense = np.ones(len(base.network.buses))

    def along_paths() -> None:
        paths.back(paths.forward(ends, dense[: len(ends)]), buses)
        paths.back(paths.forward(buses, dense[: len(buses)]), ends)

    return [
        len(paths.path(np.r_[ends, buses])),
        microseconds(lambda: next(descend(model, manner))),
        microseconds(along_paths),
        2 * microseconds(lambda: paths.factors.solve(dense)),
        microseconds(lambda: b_prime_after(base, circuit)),
        microseconds(lambda: factorise_b_prime(circuit)),
    ]


def outcome(base: BaseCase, outages: tuple[str, ...], options: AloOptions) -> list[float]:
    """Cleared; by the descent alone; without shedding; the fewest actions; CPU seconds."""
    start = time.process_time()
    result = to_json(run_whole_study(base, StudyOptions(outages, method="alo", alo=options, deadline_s=60)))
    elapsed_s, cleared = time.process_time() - start, result["outcome"] == "cleared"
    repaired = sum(run["voltages_repaired"] for run in result["alo"]["runs"])
    unaided = cleared and not repaired
    sheds_nothing = cleared and not result["plans"][0]["shed_mw"]
    return [cleared, unaided, sheds_nothing, result["min_actions"] or np.nan, elapsed_s]


def main(names: list[str]) -> None:
    keep_freed_memory()
    precompile()
    outcomes: dict[str, list[list[float]]] = {variant: [] for variant in VARIANTS}
    by_size, by_options = [], []
    for name in names:
        base = prepare(secure_network(name))
        drawn = draw_outages(base, OUTAGES, thermal=True)
        for variant, options in VARIANTS.items():
            outcomes[variant] += [outcome(base, outages, options) for outages in drawn]
        medians = np.median([row for outages in drawn if (row := costs(base, outages))], axis=0)
        study = median_and_p95([row[-1] for row in outcomes["Default"][-len(drawn) :]])
        by_size.append([*(f"{x:,.0f}" for x in (len(base.network.buses), *medians)), study])
    for variant, rows in outcomes.items():
        table = np.array(rows)
        figures = len(rows), *table[:, :3].sum(axis=0), np.nanmedian(table[:, 3])
        by_options.append([variant, *(f"{x:g}" for x in figures)])
    header = ["Buses", "Pivots on the paths", "Inner iteration, µs", "Its substitutions, µs"]
    header += [
        "The same in full, µs",
        "B′ updated, µs",
        "B′ refactorised, µs",
        "Whole study, CPU: median / 95th percentile",
    ]
    write_table("alo.md", "costs", header, by_size)
    header = ["Options", "Outages", "Cleared", "With no repair", "With no shedding", "Median actions"]
    write_table("alo.md", "outcomes", header, by_options)


if __name__ == "__main__":
    main(sys.argv[1:] or list(NETWORKS))
