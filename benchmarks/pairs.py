"""Measure the pruning of pairs of lines, and check what it prunes.

python -m benchmarks.pairs [FILE...]

IEEE 118 is checked against the sweep of every pair. A file, such as a state of the French grid, has its
lines from 380 kV paired for flow limits, and a sample of the pruned pairs is checked by full power flows.
Times are processor seconds of one process. It rewrites its table in the docs.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.pages import write_table
from benchmarks.scenarios import secure_network
from benchmarks.screening import Rows, timed
from gridmend.solvers.formats.read import read_network
from gridmend.solvers.memory import keep_freed_memory
from gridmend.solvers.network.outages import find_outages
from gridmend.solvers.network.selector import Monitor, Selector
from gridmend.solvers.powerflow.base_case import BaseCase, prepare
from gridmend.solvers.powerflow.criteria import Criteria
from gridmend.solvers.screening.options import ScreeningOptions
from gridmend.solvers.screening.result import Pairs, Verdict
from gridmend.solvers.screening.run import screen, sweep_of

_SAMPLE = 1000
_AS_IT_COMES = Criteria(only_new_violations=True, worsening_tolerance=0.02)
_BY_BOUND = Verdict.PRUNED_SECURE, Verdict.PRUNED_AS_ALONE


def pruned_by_bound(pairs: Pairs) -> Iterator[tuple[int, int]]:
    for i, row in enumerate(pairs["verdicts"]):
        yield from ((i, j) for j in range(i) if row[j] in _BY_BOUND)


def against_the_sweep(base: BaseCase, options: ScreeningOptions, pairs: Pairs) -> tuple[str, int]:
    seconds, result = timed(partial(screen, base, replace(options, prune_pairs=False)))
    truth = result["pairs"]["verdicts"]
    missed = sum(truth[i][j] not in (Verdict.SECURE, Verdict.AS_ALONE) for i, j in pruned_by_bound(pairs))
    return f"all, by a sweep of {seconds:.1f} s", missed


def against_full_power_flows(base: BaseCase, options: ScreeningOptions, pairs: Pairs) -> tuple[str, int]:
    sweep, pruned, missed = sweep_of(base, options.criteria), list(pruned_by_bound(pairs)), 0
    tolerance, growth = sweep.limits.tolerance, options.criteria.worsening_tolerance

    def after(*lines: int) -> Any:
        return sweep.impact_in_full(find_outages(base.network, [pairs["lines"][line] for line in lines]))

    alone, sample = cache(after), np.random.default_rng(0).permutation(pruned)[:_SAMPLE].tolist()
    for i, j in sample:
        both, worse = after(i, j), np.maximum(alone(i).excess, alone(j).excess)
        missed += bool(
            both.flows is None
            or both.lost_load_mw > alone(i).lost_load_mw + alone(j).lost_load_mw + 0.01
            or (both.excess > tolerance + np.where(worse > tolerance, worse + growth, 0)).any()
        )
    return f"{len(sample)}, by full power flows", missed


def measure(files: Sequence[Path]) -> Rows:
    yield (
        "Network",
        "Limits",
        "Lines",
        "Pairs",
        "Pruned",
        "Insecure",
        "Seconds",
        "Pruned pairs checked",
        "Missed",
    )
    runs = [
        ("case118_ieee", prepare(secure_network("case118_ieee")), Selector(), Criteria(), against_the_sweep)
    ]
    for path in files:
        base = prepare(read_network(path.read_bytes()).network)
        runs.append((path.name, base, Selector(min_kv=380), _AS_IT_COMES, against_full_power_flows))
    for name, base, selector, criteria, check in runs:
        screen(base, ScreeningOptions(pairs=selector), seconds=0.5)
        monitors = {"flows": Monitor(voltages=False)}
        if check is against_the_sweep:
            monitors["all"] = Monitor()
        for limits, monitor in monitors.items():
            options = ScreeningOptions((), criteria=replace(criteria, monitor=monitor), pairs=selector)
            seconds, result = timed(partial(screen, base, options))
            pairs = result["pairs"]
            counts = len(pairs["lines"]), pairs["total"], sum(pairs["pruned"].values()), pairs["insecure"]
            yield name, limits, *counts, f"{seconds:.1f}", *check(base, options, pairs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path)
    keep_freed_memory()
    rows = measure(parser.parse_args().files)
    write_table("screening.md", "pairs", next(rows), rows)


if __name__ == "__main__":
    main()
