"""From starting Python to the answer, and the compiling after an installation.

python -m benchmarks.startup
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.pages import duration, median_and_p95, write_table

RUNS = 15
#: Two parallel lines, of which one cannot carry the load alone.
TWO_BUSES = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 2 150 20 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 130 0 100 -100 1 100 1 300 0; 2 20 0 100 -100 1 100 1 100 0];
mpc.branch = [1 2 0.01 0.1 0 100 100 100 0 0 1 -360 360; 1 2 0.01 0.1 0 100 100 100 0 0 1 -360 360];
mpc.gencost = [2 0 0 3 0 10 0; 2 0 0 3 0 30 0];
"""


def rows(folder: Path) -> Iterator[list[str]]:
    (grid := folder / "two.m").write_text(TWO_BUSES)
    # An installed package has its bytecode.
    environment = os.environ | {
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
    }

    def seconds(*arguments: str, kernels: str = "kernels") -> float:
        began, cache = time.perf_counter(), {"NUMBA_CACHE_DIR": str(folder / kernels)}
        subprocess.run([sys.executable, *arguments], env=environment | cache, check=True, capture_output=True)
        return time.perf_counter() - began

    solve = ("-m", "gridmend", "solve", str(grid), "--outage", "branch-1")
    study = f"import gridmend; assert gridmend.load({str(grid)!r}).study(outages='branch-1').plan.clears"
    works = {
        "`gridmend --help`": ("-m", "gridmend", "--help"),
        "`gridmend solve`, two buses": solve,
        "The library's import, `load` and `study`, two buses": ("-c", study),
    }
    compiling_s = seconds("-m", "gridmend.solvers.precompile")
    taken = [[seconds(*arguments) for arguments in works.values()] for _ in range(1 + RUNS)][1:]
    for title, column in zip(works, zip(*taken, strict=True), strict=True):
        yield [title, median_and_p95(column)]
    yield ["That `gridmend solve` after an installation, once", duration(seconds(*solve, kernels="none"))]
    yield ["Compiling every kernel, once", duration(compiling_s)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_table("benchmarks.md", "startup", ["Work", "Time"], rows(Path(scratch)))
