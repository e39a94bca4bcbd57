"""Run deploy/locustfile.py against a fresh `gridmend serve` on loopback, and write its figures.

python -m benchmarks load                    # under two minutes; writes two tables of docs/operations.md
python -m benchmarks load --steady-s 600 --dry
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.pages import print_table, write_table
from benchmarks.scenarios import draw_outages, secure_network
from gridmend.solvers.formats.write import write_network
from gridmend.solvers.powerflow.base_case import prepare
from tests.service.processes import Server, environment

LOCUSTFILE = Path(__file__).parent.parent / "deploy" / "locustfile.py"
PHASES = ("steady", "overload", "recovery")
#: Small enough for retention to set in during a long run, as it does within an hour by default.
RETENTION = ("--keep-studies=200", "--keep-snapshots=20", "--cache-mb=8")
OUTAGES = 40


def usage(server: Server) -> dict[str, float]:
    """Megabytes, with shared pages counted once, and processor seconds of the API, workers and Redis."""
    found: Counter[str] = Counter()
    for process in server.family():
        with suppress(psutil.Error):
            is_api = process.pid == server.popen.pid or "gridmend.service.reading.parent" in process.cmdline()
            role = "API" if is_api else "Redis" if "valkey" in process.name() else "workers"
            found[f"{role} MB"] += process.memory_full_info().pss / 1e6
            found[f"{role} s"] += sum(process.cpu_times()[:4])
    return {**found, "time": time.time()}


def measure(options: argparse.Namespace, directory: Path) -> tuple[dict, list[dict[str, float]]]:
    network = secure_network(options.network)
    (directory / "network.json").write_bytes(write_network(network, "json"))
    (directory / "outages.json").write_text(json.dumps(draw_outages(prepare(network), OUTAGES)))
    passed = ("dashboards", "rate", "steady_s", "overload_s", "recovery_s")
    flags = [f"--{name.replace('_', '-')}={getattr(options, name)}" for name in passed]
    flags += ["--network=network.json", "--outages=outages.json", "--figures=figures.json"]
    with Server(directory, *RETENTION, workers=options.workers) as server:
        command = [
            sys.executable,
            "-m",
            "locust",
            "-f",
            LOCUSTFILE,
            "--headless",
            "--host",
            server.ready().url,
        ]
        with (directory / "locust.log").open("w") as log:
            locust = subprocess.Popen(
                [*command, *flags], cwd=directory, env=environment(), stdout=log, stderr=log
            )
        samples = []
        try:
            while locust.poll() is None:
                samples.append(usage(server))
                time.sleep(2)
        finally:
            locust.kill()
        server.terminate()
    if not (directory / "figures.json").exists():
        sys.exit((directory / "locust.log").read_text())
    return json.loads((directory / "figures.json").read_text()), samples


def percentiles(values: list[float], decimals: int = 0, shares: tuple[int, ...] = (50, 95)) -> str:
    return " / ".join(f"{value:.{decimals}f}" for value in np.percentile(values, shares)) if values else "-"


def column(times: dict[str, list[float]], counts: Counter[str]) -> dict[str, object]:
    answers = {int(name.split()[1]): n for name, n in counts.items() if name.startswith("status")}
    refused = answers.get(429, 0)
    return {
        "Requests": sum(answers.values()),
        "5xx or no answer": sum(n for status, n in answers.items() if not 200 <= status < 500),
        "Contingencies sent": counts["sent"],
        "Refused with 429": refused,
        "Lost": counts["sent"] - refused - counts["done"] - counts["failed"],
        "Failed": counts["failed"],
        "Cleared": counts["cleared"],
        "Cut by the deadline": counts["cut by the deadline"],
        "Poll, p50 / p95 / p99, ms": percentiles(times.get("poll", []), shares=(50, 95, 99)),
        "First plan, p50 / p95, ms": percentiles(times.get("first plan", [])),
        "First plan or end without one, p50 / p95, ms": percentiles(times.get("first answer", [])),
        "Whole study, p50 / p95 / longest, ms": percentiles(times.get("study", []), shares=(50, 95, 100)),
        "Snapshot, p50 / p95, ms": percentiles(times.get("snapshot", [])),
    }


def report(options: argparse.Namespace, figures: dict, samples: list[dict[str, float]]) -> None:
    columns = [column(figures["times_ms"].get(p, {}), Counter(figures["counts"].get(p))) for p in PHASES]
    lengths = options.steady_s, options.overload_s, options.recovery_s
    show = (lambda _, *table: print_table(*table)) if options.dry else partial(write_table, "operations.md")
    header = ["", *(f"{p.title()}, {s:g} s" for p, s in zip(PHASES, lengths, strict=True))]
    show("load", header, ([row, *(of_phase[row] for of_phase in columns)] for row in columns[0]))

    def at(seconds: float) -> dict[str, float]:
        return min(samples, key=lambda sample: abs(sample["time"] - figures["started_at"] - seconds))

    start, steady, end = at(0), at(options.steady_s), at(sum(lengths))
    rows = []
    for role in ("API", "workers", "Redis"):
        cores = (steady[f"{role} s"] - start[f"{role} s"]) / max(steady["time"] - start["time"], 1e-9)
        rows.append([role, f"{cores:.2f}", *(f"{sample[f'{role} MB']:.0f}" for sample in (steady, end))])
    show("load-usage", ["", "Cores, steady", "MB, end of steady", "MB, end of recovery"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--network", default="case1354_pegase")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--dashboards", type=int, default=200)
    parser.add_argument("--rate", type=float, default=1.0, help="contingencies a second, when steady")
    parser.add_argument("--steady-s", type=float, default=60)
    parser.add_argument("--overload-s", type=float, default=15)
    parser.add_argument("--recovery-s", type=float, default=15)
    parser.add_argument("--dry", action="store_true", help="only print the tables")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="gridmend-load-") as directory:
        report(options, *measure(options, Path(directory)))


if __name__ == "__main__":
    main()
