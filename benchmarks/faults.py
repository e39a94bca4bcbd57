"""Contingencies at ten times the usual rate, while one fault follows another. Loopback only.

python -m benchmarks faults                  # 2,000 studies, about four minutes

Exits with 1 if anything acknowledged was lost, a contingency failed or ended late, or memory was not flat.
"""

import argparse
import itertools
import json
import os
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path

import httpx
import numpy as np
import psutil

from benchmarks.fault_cluster import Cluster
from benchmarks.pages import print_table, write_table
from benchmarks.scenarios import draw_outages, secure_network
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.formats.write import write_network
from gridmend.solvers.powerflow.base_case import prepare
from tests.service.processes import Client, Worker, eventually

OUTAGES = 20
SNAPSHOT_EVERY_S = 2.0
#: A client tries this long, and this often, to have a request acknowledged.
PATIENCE_S, RETRY_S = 60.0, 1.0
#: Of private memory, from the first quarter of the run to its end.
FLAT_GROWTH = 0.05
#: As a multiple of its deadline, by when a study is to have ended.
LATE = 1.1


class Ems:
    """Sends each request to one API after the other, with one `Idempotency-Key`, until it is acknowledged."""

    def __init__(self, urls: list[str]) -> None:
        self._clients = [Client(url) for url in urls]
        self.refusals = Counter[str]()

    def post(self, path: str, body: object, number: int) -> str | None:
        """The id of what it made."""
        until = time.monotonic() + PATIENCE_S
        for turn in itertools.count(number):
            client = self._clients[turn % len(self._clients)]
            try:
                answer = client.post(path, json=body, headers={"Idempotency-Key": str(number)}, timeout=15)
                if answer.is_success:
                    return answer.json()["id"]
                self.refusals[str(answer.status_code)] += 1
                time.sleep(RETRY_S)
            except httpx.TransportError:
                self.refusals["no answer"] += 1
            if time.monotonic() > until:
                break
        return None


def listed(client: Client, path: str) -> dict[str, dict]:
    items, cursor = {}, ""
    while cursor is not None:
        page = client.get(path, params={"limit": 500, "cursor": cursor}).raise_for_status().json()
        items, cursor = items | {item["id"]: item for item in page["items"]}, page["next"]
    return items


def private_mb(worker: Worker) -> dict[tuple[str, int], float]:
    """What each process shares with no other, by its role and its pid."""
    sizes, (own, *others) = {}, worker.family()
    for process in (own, *others):
        with suppress(psutil.Error):
            role = (
                "worker" if process == own else "pools' parents" if process.ppid() == own.pid else "solvers"
            )
            sizes[role, process.pid] = process.memory_full_info().uss / 1e6
    return sizes


def met_a_gap(study: dict, gaps: list[tuple[float, float]]) -> bool:
    created, ended = (datetime.fromisoformat(study[at]).timestamp() for at in ("created_at", "ended_at"))
    return any(created <= until and start <= ended for start, until in gaps)


def cause_faults(faults: dict[str, Callable[[], None]], seconds: float) -> list[str]:
    """Evenly over that time, but one after the other."""
    start = time.monotonic()
    for place, (name, cause) in enumerate(faults.items(), 1):
        time.sleep(max(start + place * seconds / (len(faults) + 2) - time.monotonic(), 2))
        print(f"{time.strftime('%X')}, after {time.monotonic() - start:.0f} s: {name}", file=sys.stderr)
        cause()
    return list(faults)


def run(options: argparse.Namespace, cluster: Cluster) -> tuple[dict[str, object], bool]:
    network = secure_network(options.network)
    outages, client = draw_outages(prepare(network), OUTAGES), cluster.apis[1].client
    path = f"/v1/networks/{client.upload(write_network(network, 'json'), 'network.json')}"
    ems, rng, loads = Ems([api.url for api in cluster.apis]), np.random.default_rng(1), network.loads
    studies: list[Future[str | None]] = []
    snapshots: list[Future[str | None]] = []
    memory = []
    with ThreadPoolExecutor(200) as threads:
        hurting = threads.submit(
            cause_faults, {} if options.no_faults else cluster.faults(), options.studies / options.rate
        )
        start = time.monotonic()
        # The load goes on for as long as the faults do, up to twice the studies that were asked for.
        while (k := len(studies)) < options.studies * (1 if hurting.done() else 2):
            time.sleep(max(start + k / options.rate - time.monotonic(), 0))
            if k >= len(snapshots) * SNAPSHOT_EVERY_S * options.rate:
                p_mw = loads.p_mw * rng.normal(1, 0.002, len(loads))
                changed = [
                    {"id": str(name), "p_mw": p} for name, p in zip(loads.id, p_mw.tolist(), strict=True)
                ]
                snapshots.append(threads.submit(ems.post, f"{path}/snapshots", {"loads": changed}, k))
            request = {"outages": outages[k % len(outages)]} | json.loads(options.request)
            studies.append(threads.submit(ems.post, f"{path}/studies", request, k))
            if k in (options.studies * quarter // 4 for quarter in (1, 2, 3)):
                memory.append(threads.submit(private_mb, cluster.workers[1]))
    faults = hurting.result()
    eventually(lambda: client.is_ready() and not client.metric("gridmend_active_studies"))
    sizes = [*(sample.result() for sample in memory), private_mb(cluster.workers[1])]
    lasting = set.intersection(*map(set, sizes))
    by_role = defaultdict[str, np.ndarray](lambda: np.zeros(len(sizes)))
    for role, pid in sorted(lasting):
        by_role[role] += (of_process := [sample[role, pid] for sample in sizes])
        print(f"{role}, {pid}, private MB:", *(f"{mb:.1f}" for mb in of_process), file=sys.stderr)
    private = np.sum(list(by_role.values()), axis=0)

    stored, kept = listed(client, "/v1/studies"), listed(client, f"{path}/snapshots")
    sent = [each.result() for each in (*studies, *snapshots)]
    lost = set(sent) - {None} - stored.keys() - kept.keys()
    failed = [study for study in stored.values() if study["status"] != "done"]
    for study in failed:
        print(f"failed: {study['id']} of {study['created_at']}: {study['error']}", file=sys.stderr)
    first_ms = [study["first_plan_ms"] for study in stored.values() if study["first_plan_ms"] is not None]
    deadline_ms = 1e3 * json.loads(options.request).get("deadline_s", StudyOptions.deadline_s)
    late = [study for study in stored.values() if study["duration_ms"] > LATE * deadline_ms]
    late_alone = [study for study in late if not met_a_gap(study, cluster.gaps)]
    for study in late_alone:
        print(f"late: {study['id']} of {study['created_at']}: {study['duration_ms']} ms", file=sys.stderr)
    figures = {
        "Faults": "; ".join(faults) or "none",
        "Contingencies, snapshots sent": f"{len(studies)}, {len(snapshots)}",
        "Tries that were repeated": ", ".join(f"{n} after {why}" for why, n in sorted(ems.refusals.items()))
        or "none",
        f"Not acknowledged within {PATIENCE_S:g} s": sent.count(None),
        "Acknowledged and lost": len(lost),
        "Stored twice": max(len(stored) + len(kept) - len(sent), 0),
        "Accepted and failed": len(failed),
        "Ended with a plan that clears": len(first_ms),
        "First plan, p50 / p95 / longest, ms": " / ".join(
            f"{ms:.0f}" for ms in np.percentile(first_ms, (50, 95, 100))
        ),
        "Ended over 10 % late, having met a gap of Redis": len(late) - len(late_alone),
        "Ended over 10 % late, otherwise": len(late_alone),
        "First tasks that another pool took up": f"{client.metric('gridmend_stand_ins_total'):.0f}",
        "Tasks run again": f"{client.metric('gridmend_task_retries_total'):.0f}",
        "The unhurt worker's processes that lasted": f"{len(lasting)} of {len(sizes[-1])}",
        "Their private memory after each quarter, MB": " / ".join(f"{mb:.1f}" for mb in private),
        **{
            f"Of that, the {role}": " / ".join(f"{mb:.1f}" for mb in of_role)
            for role, of_role in by_role.items()
        },
        "The machine's load average, and its cores": f"{os.getloadavg()[1]:.1f}, {os.cpu_count()}",
    }
    return figures, not (lost or failed or late_alone) and private[-1] <= (1 + FLAT_GROWTH) * private[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--network", default="case118_ieee")
    parser.add_argument("--studies", type=int, default=2000)
    parser.add_argument("--rate", type=float, default=10.0, help="contingencies a second")
    parser.add_argument("--request", default="{}", help="further fields of each request, as JSON")
    parser.add_argument("--workers", type=int, default=1, help="processes in each pool of each worker")
    parser.add_argument("--logs", type=Path, help="a new folder in which to keep the logs and data")
    parser.add_argument("--no-faults", action="store_true", help="send the load alone")
    parser.add_argument("--write", action="store_true", help="put the table into docs/faults.md")
    options = parser.parse_args()
    with ExitStack() as started:
        directory = options.logs or Path(
            started.enter_context(tempfile.TemporaryDirectory(prefix="gridmend-faults-"))
        )
        directory.mkdir(exist_ok=True)
        figures, passed = run(options, Cluster(directory, started, options.workers))
    if options.write:
        write_table(
            "faults.md", "no-faults" if options.no_faults else "fault-run", ["", "Result"], figures.items()
        )
    else:
        print_table(["", "Result"], figures.items())
    sys.exit(not passed)


if __name__ == "__main__":
    main()
