"""What the service adds to a study, how well it keeps deadlines, and how soon it gets over a kill.

python -m benchmarks load_latency            # under two minutes; writes two tables of docs/operations.md
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import psutil

from benchmarks.load import percentiles, usage
from benchmarks.pages import print_table, write_table
from benchmarks.scenarios import draw_outages, secure_network
from gridmend.service.store import keys
from gridmend.service.store.tasks import ProcessName
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.corrective.result import StudyResult
from gridmend.solvers.corrective.study import run_study, warm_up
from gridmend.solvers.formats.write import write_network
from gridmend.solvers.memory import keep_freed_memory
from gridmend.solvers.powerflow.base_case import BaseCase, prepare
from gridmend.solvers.precompile import precompile
from tests.service.processes import OUTAGE, Client, Server, eventually

WORKERS = 2
SHORT_DEADLINE_S = 0.2
SECURE_STUDIES, KILLS = 100, 5
HEADER = [
    "Network",
    "Secure study over HTTP, ms",
    "Added to a first plan by the service, ms",
    f"Study with a {SHORT_DEADLINE_S * 1e3:.0f} ms deadline, ms",
    "Workers' processor time a study, s",
]
Outages = tuple[str, ...]


class FirstPlan(Exception):
    """Ends a search in this process."""


def first_plan_in_process_ms(base: BaseCase, outages: Outages) -> float:
    def stop_at_plan(result: StudyResult) -> None:
        if any(plan.clears for plan in result["plans"]):
            raise FirstPlan

    start = time.perf_counter()
    with suppress(FirstPlan):
        run_study(base, StudyOptions(outages), 5.0, stop_at_plan)
    return (time.perf_counter() - start) * 1e3


def first_plan_over_http_ms(client: Client, network_id: str, outages: Outages, **more: object) -> float:
    """Returns when the study has ended."""
    path = f"/v1/networks/{network_id}/studies?wait=30&until=plan"
    answer = client.post(path, json={"outages": outages} | more).raise_for_status()
    if (study := client.ended(answer.json()["id"]))["error"]:
        raise SystemExit(f"a study failed: {study['error']}")
    return answer.elapsed.total_seconds() * 1e3


def row(server: Server, name: str, count: int) -> list[str]:
    base, client = prepare(secure_network(name)), server.client
    drawn = draw_outages(base, count, thermal=True)
    warm_up(base)
    network_id = client.upload(write_network(base.network, "json"), f"{name}.json")
    secure = [first_plan_over_http_ms(client, network_id, ()) for _ in range(SECURE_STUDIES)]
    added, cost_s = [], []
    for outages in drawn:
        alone_ms, before_s = first_plan_in_process_ms(base, outages), usage(server)["workers s"]
        added.append(first_plan_over_http_ms(client, network_id, outages) - alone_ms)
        cost_s.append(usage(server)["workers s"] - before_s)
    cut = [
        client.study(network_id, outages=each, deadline_s=SHORT_DEADLINE_S)["duration_ms"] for each in drawn
    ]
    return [name, percentiles(secure, 1), percentiles(added, 1), percentiles(cut), percentiles(cost_s, 2)]


def whole_pools(server: Server) -> list[ProcessName]:
    """The solver processes, or none while any is missing."""
    with server.redis() as store:
        names = map(ProcessName.parse, store.zrangebyscore(keys.PROCESSES, time.time() * 1e3, "+inf"))
    living = [name for name in names if psutil.pid_exists(name.pid)]
    return living if len(living) == WORKERS * len(keys.POOLS) else []


def after_kills(server: Server, victim: Callable[[psutil.Process], psutil.Process]) -> str:
    """`victim` says what to kill for each process of the lead pool."""
    network_id, times_ms = server.client.upload(), []
    for _ in range(KILLS):
        leads = [name for name in eventually(partial(whole_pools, server)) if name.pool == "lead"]
        victims = {victim(psutil.Process(name.pid)) for name in leads}
        for process in victims:
            process.kill()
        times_ms.append(first_plan_over_http_ms(server.client, network_id, (OUTAGE,), deadline_s=30))
        psutil.wait_procs(victims, 10)
    return percentiles(times_ms)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--networks", nargs="+", default=["case118_ieee", "case1354_pegase"])
    parser.add_argument("--outages", type=int, default=15)
    parser.add_argument("--dry", action="store_true", help="only print the tables")
    options = parser.parse_args()
    show = (lambda _, *table: print_table(*table)) if options.dry else partial(write_table, "operations.md")
    keep_freed_memory()
    precompile()
    victims = {
        "Every process of the `lead` pool": lambda process: process,
        "The only worker, which `serve` starts again": lambda process: process.parent().parent(),
    }
    with (
        tempfile.TemporaryDirectory(prefix="gridmend-latency-") as directory,
        Server(directory, workers=WORKERS) as server,
    ):
        server.ready()
        show("latency", HEADER, (row(server, name, options.outages) for name in options.networks))
        rows = ([name, after_kills(server, victim)] for name, victim in victims.items())
        show("after-a-kill", ["Killed just before the request", "First plan, ms"], rows)
        server.terminate()


if __name__ == "__main__":
    main()
