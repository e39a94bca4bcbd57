"""The one place that speaks to HiGHS.

A HiGHS object serves one thread, and counts its time limit over its whole life. So each
mixed-integer program gets a new one, and each thread keeps one for its linear programs, which are
over in moments and have no time limit.
"""

import threading

import highspy
import numpy as np

from gridmend.solvers.arrays import Floats, Ints
from gridmend.solvers.clock import Clock, OutOfTime
from gridmend.solvers.linalg.program import Optimum, Program

# The programs are small and many. HiGHS's sub-MIP heuristics and restarts cost them more than they save.
_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_abs_gap": 1e-9,
}


#: HiGHS drops smaller coefficients itself, with a warning.
_SMALLEST_COEFFICIENT = 1e-9
_of_thread = threading.local()


def minimise(
    program: Program,
    clock: Clock,
    *,
    nodes: int = 100,
    gap: float = 0.01,
    start: tuple[Ints, Floats] | None = None,
) -> Optimum:
    """See `linalg.minimise`."""
    if not program.integer.any():
        return _minimise_linear(program)
    solver = _new_solver()
    _pass(solver, program)
    solver.setOptionValue("time_limit", clock.left())
    solver.setOptionValue("mip_max_nodes", nodes)
    solver.setOptionValue("mip_rel_gap", gap)
    if start is not None:
        solver.setSolution(len(start[0]), start[0].astype(np.int32), start[1])
    solver.run()
    status = solver.getModelStatus()
    if status == highspy.HighsModelStatus.kTimeLimit:
        raise OutOfTime
    if status == highspy.HighsModelStatus.kInfeasible:
        return Optimum(None, np.inf)
    info = solver.getInfo()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    x = np.array(solver.getSolution().col_value) if found else None
    return Optimum(x, info.mip_dual_bound, min(info.mip_gap, 1.0))


def _minimise_linear(program: Program) -> Optimum:
    if not hasattr(_of_thread, "solver"):
        _of_thread.solver = _new_solver()
    solver = _of_thread.solver
    _pass(solver, program)
    solver.run()
    status = solver.getModelStatus()
    if status != highspy.HighsModelStatus.kOptimal:
        return Optimum(None, np.inf if status == highspy.HighsModelStatus.kInfeasible else -np.inf)
    solution = solver.getSolution()
    return Optimum(
        np.array(solution.col_value), solver.getObjectiveValue(), 0.0, -np.array(solution.row_dual)
    )


def _new_solver() -> highspy.Highs:
    solver = highspy.Highs()
    for name, value in _OPTIONS.items():
        solver.setOptionValue(name, value)
    return solver


def _pass(solver: highspy.Highs, program: Program) -> None:
    rows, columns = np.nonzero(np.abs(program.matrix) > _SMALLEST_COEFFICIENT)
    row_start = np.searchsorted(rows, np.arange(len(program.upper))).astype(np.int32)
    solver.passModel(
        len(program.cost),
        len(program.upper),
        len(rows),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        program.cost,
        program.low,
        program.high,
        np.full(len(program.upper), -np.inf),
        program.upper,
        row_start,
        columns.astype(np.int32),
        program.matrix[rows, columns],
        program.integer.astype(np.int32),
    )
