"""How soon a large bad request is refused, and how long /healthz waits meanwhile. Loopback only.

python -m benchmarks refusals                # under two minutes

Exits with 1 if a refusal takes a second, or /healthz a tenth of one.
"""

import argparse
import gzip
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import orjson

from benchmarks.pages import print_table, write_table
from benchmarks.scenarios import secure_network
from gridmend.solvers.formats.write import write_network
from gridmend.solvers.network.model import Network
from tests.service.processes import Client, Server

MANY = 100_000
REFUSED_WITHIN_MS, HEALTH_WITHIN_MS = 1000, 100
PROBE_EVERY_S = 0.005
HEADER = ["Request", "Route", "MB", "Refused after, p50 / p95, ms", "`/healthz`, p95 / longest, ms"]
#: What it is, its method, its path below the network, and what makes its body.
Flood = tuple[str, str, str, Callable[[], object]]


def floods(network: Network) -> list[Flood]:
    unknown = [f"x-{k}" for k in range(MANY)]
    known = np.resize(network.branches.id, MANY - 1).tolist()

    def entries(ids: list[str]) -> dict[str, object]:
        return {"controls": [{"kind": "switching", "element": name} for name in ids]}

    def bundles() -> dict[str, object]:
        changes = ([{"kind": "switching", "element": name, "to": 0}] for name in unknown[: MANY // 5])
        return {"actions": [{"name": f"a{k}", "changes": each} for k, each in enumerate(changes)]}

    def crac() -> dict[str, object]:
        cnec = {"instant": "p", "thresholds": [{"unit": "ampere", "max": 1, "side": 1}]}
        head = {"type": "CRAC", "version": "2.11", "id": "c", "instants": [{"id": "p", "kind": "PREVENTIVE"}]}
        cnecs = [cnec | {"id": name, "networkElementId": name} for name in unknown[: MANY // 5]]
        return {"crac": head | {"flowCnecs": cnecs}}

    def packed(table: bytes) -> bytes:
        return gzip.compress(b'{"%b":[%b{}]}' % (table, b"{}," * 15_000_000), 6)

    return [
        ("A million zeros as `controls`", "POST", "studies", lambda: {"controls": [0] * 10 * MANY}),
        ("A million unknown fields", "POST", "studies", lambda: dict.fromkeys(map(hex, range(10 * MANY)), 0)),
        ("100,000 unknown catalogue ids", "POST", "studies", lambda: {"catalogue": entries(unknown)}),
        ("100,000 unknown ids, locked", "POST", "checks", lambda: {"actions": [], "locked": unknown}),
        ("100,000 unknown contingencies", "POST", "screenings", lambda: {"contingencies": unknown}),
        (
            "100,000 contingencies, the last unknown",
            "POST",
            "screenings",
            lambda: {"contingencies": [*known, "x"]},
        ),
        ("100,000 unknown contingencies", "PUT", "defaults", lambda: {"contingencies": unknown}),
        ("100,000 unknown contingencies", "PUT", "playbook", lambda: {"contingencies": unknown}),
        ("100,000 unknown ids", "PUT", "catalogue", lambda: entries(unknown)),
        ("100,000 ids, the last unknown", "PUT", "catalogue", lambda: entries([*known, "x"])),
        ("100,000 unknown ids, locked", "PUT", "catalogue", lambda: {"locked": unknown}),
        ("20,000 actions on unknown ids", "PUT", "catalogue", bundles),
        ("20,000 CNECs on unknown ids", "POST", "crac", crac),
        (
            "100,000 unknown loads",
            "POST",
            "snapshots",
            lambda: {"loads": [{"id": x, "p_mw": 1} for x in unknown]},
        ),
        ("A gzip of 15 million empty loads", "POST", "snapshots", lambda: packed(b"loads")),
        ("100,000 unknown ids", "POST", "contingencies", lambda: "\n".join(unknown).encode()),
        ("100,000 lines of no meaning", "POST", "monitor", lambda: "\n".join(unknown).encode()),
        ("A gzip of 15 million empty buses", "POST", "/v1/networks", lambda: packed(b"buses")),
        ("5,000 unknown fields", "POST", "/v1/incidents", lambda: dict.fromkeys(unknown[:5000], 0)),
    ]


def refuse(client: Client, method: str, path: str, body: bytes) -> float:
    start = time.perf_counter()
    answer = client.request(method, path, content=body, headers={"Content-Type": "application/json"})
    elapsed_ms = (time.perf_counter() - start) * 1e3
    if answer.status_code != 422:
        sys.exit(f"{path} answered {answer.status_code}: {answer.text[:300]}")
    return elapsed_ms


def measure(server: Server, network: Network, tries: int, missed: list[str]) -> Iterator[list[str]]:
    network_id = server.client.upload(write_network(network, "json"), "network.json")
    with Client(server.url) as prober, ThreadPoolExecutor(1) as thread:
        for name, method, route, make in floods(network):
            body = made if isinstance(made := make(), bytes) else orjson.dumps(made)
            path = route if route.startswith("/") else f"/v1/networks/{network_id}/{route}"
            refusals_ms, probes_ms = [], []
            for _ in range(tries):
                refusal = thread.submit(refuse, server.client, method, path, body)
                while not (probes_ms and refusal.done()):
                    probes_ms.append(prober.get("/healthz").elapsed.total_seconds() * 1e3)
                    time.sleep(PROBE_EVERY_S)
                refusals_ms.append(refusal.result())
            if max(refusals_ms) > REFUSED_WITHIN_MS or max(probes_ms) > HEALTH_WITHIN_MS:
                missed.append(name)
            yield [
                name,
                f"`{route.rpartition('/')[2]}`",
                f"{len(body) / 1e6:.2f}",
                "{:.0f} / {:.0f}".format(*np.percentile(refusals_ms, (50, 95))),
                "{:.0f} / {:.0f}".format(*np.percentile(probes_ms, (95, 100))),
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--network", default="case1354_pegase")
    parser.add_argument("--tries", type=int, default=7)
    parser.add_argument("--write", action="store_true", help="put the table into docs/access.md")
    options, missed = parser.parse_args(), list[str]()
    with tempfile.TemporaryDirectory(prefix="gridmend-refusals-") as directory, Server(directory) as server:
        rows = measure(server.ready(), secure_network(options.network), options.tries, missed)
        if options.write:
            write_table("access.md", "refusals", HEADER, rows)
        else:
            print_table(HEADER, rows)
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
