"""Three interior-point solvers on the same problem statement, derivatives, start and tolerance.

    python -m benchmarks.opf_solvers [CASE ...]

Needs ipyopt and pounce-solver, from the `benchmark` extra.
"""

import sys
import time

from benchmarks.pages import print_table, write_table
from benchmarks.scenarios import pglib_network
from gridmend.solvers.arrays import Floats
from gridmend.solvers.opf.interior_point import TOLERANCE, into_last, solve_nlp
from gridmend.solvers.opf.nlp import Nlp, OpfNlp
from gridmend.solvers.opf.options import OpfOptions
from gridmend.solvers.opf.problem import build_problem
from gridmend.solvers.opf.progress import Progress
from gridmend.solvers.opf.start import flat_start
from gridmend.solvers.powerflow.base_case import prepare

CASES = ("case118_ieee", "case1354_pegase", "case2383wp_k", "case2853_sdet", "case9241_pegase")
_IPOPT_OPTIONS = {"print_level": 0, "tol": TOLERANCE, "max_iter": 400}


def solve_by_ipopt(nlp: Nlp, start: Floats, tolerance: float = TOLERANCE) -> tuple[Floats, bool]:
    """The last point, and whether it is an optimum."""
    import ipyopt

    functions = map(into_last, (nlp.gradient, nlp.constraints, nlp.jacobian, nlp.hessian))
    problem = ipyopt.Problem(
        *(len(start), nlp.low, nlp.high, len(nlp.row_low), nlp.row_low, nlp.row_high),
        *(nlp.jacobianstructure(), nlp.hessianstructure(), nlp.objective, *functions),
        ipopt_options=_IPOPT_OPTIONS | {"sb": "yes", "tol": tolerance},
    )
    x, _, status = problem.solve(start.copy())
    return x, status == 0


def solve_by_pounce(nlp: Nlp, start: Floats) -> tuple[Floats, bool]:
    import pounce

    sizes = {"n": len(start), "m": len(nlp.row_low)}
    problem = pounce.Problem(
        **sizes, problem_obj=nlp, lb=nlp.low, ub=nlp.high, cl=nlp.row_low, cu=nlp.row_high
    )
    for name, value in _IPOPT_OPTIONS.items():
        problem.add_option(name, value)
    x, info = problem.solve(x0=start)
    return x, info["status"] == 0


def solve_by_uno(nlp: Nlp, start: Floats) -> tuple[Floats, bool]:
    attempt = solve_nlp(nlp, start, Progress(3600.0, 0))
    return attempt.x, attempt.stationary


def row(name: str) -> list[str]:
    problem, cells = build_problem(prepare(pglib_network(name)), OpfOptions()), [name]
    for solve in (solve_by_uno, solve_by_ipopt, solve_by_pounce):
        start = time.process_time()
        _, solved = solve(OpfNlp(problem), flat_start(problem))
        cells.append(f"{time.process_time() - start:.2f} s" if solved else "fails")
    return cells


def main() -> None:
    header = ["Case", "Uno", "Ipopt", "POUNCE"]
    if sys.argv[1:]:
        print_table(header, map(row, sys.argv[1:]))
    else:
        write_table("opf-methods.md", "solvers", header, map(row, CASES))


if __name__ == "__main__":
    main()
