"""Gridmend over HTTP beside Ipopt and OpenRAO, on thermal outages drawn from PGLib's networks.

python -m benchmarks.plans [--outages 15] [--peer-outages 7] [NETWORK ...]

OpenRAO, and Ipopt above 3,000 buses, get only `--peer-outages`; OpenRAO is not run above that size.
Each ratio is the median, over the outages that both solved, of the peer's time to our first plan's.
"""

import argparse
import multiprocessing
import tempfile
import time
from collections.abc import Sequence
from statistics import mean, median

import matplotlib.pyplot as plt

from benchmarks.pages import DOCS, duration, write_table
from benchmarks.peers import Answer, ipopt, openrao
from benchmarks.scenarios import draw_outages, secure_network
from gridmend.solvers.formats.write import write_network
from gridmend.solvers.powerflow.base_case import prepare
from tests.service.processes import Client, Server

NETWORKS = ("case118_ieee", "case1354_pegase", "case2869_pegase", "case9241_pegase")
#: OpenRAO's problem: balanced redispatch under current limits. It does not look at voltages; we do.
LIKE_OPENRAO = {"balance": "paired", "controls": ["redispatch"], "flow_limit": "current"}
FIRST, WHOLE = "Gridmend, first plan", "Gridmend, whole study"
PAIRED, PAIRED_WHOLE = "Gridmend, paired, first plan", "Gridmend, paired, whole study"
_AGAINST = {"Ipopt": FIRST, "OpenRAO": PAIRED}
_LARGEST_FOR_OPENRAO = 3000
_OPENRAO_LIMIT_S, _BUILDING_S = 90.0, 10.0
Answers = dict[str, list[Answer]]


def ours(client: Client, network_id: str, request: dict) -> tuple[Answer, Answer]:
    """The first plan; and the whole study, by its shortest plan among those that shed least."""
    began = time.perf_counter()
    first = client.post(f"/v1/networks/{network_id}/studies?wait=60&until=plan", json=request)
    first_s = time.perf_counter() - began
    whole = client.ended(first.json()["id"])
    return _answer(first.json(), first_s), _answer(whole, time.perf_counter() - began)


def _answer(study: dict, seconds: float) -> Answer:
    plans = study["result"]["plans"]
    best = min(plans, key=lambda p: (not p["clears"], p["shed_mw"], len(p["actions"])), default=None)
    return (
        Answer(seconds, best["clears"], len(best["actions"]), best["shed_mw"])
        if best
        else Answer(seconds, False, 0)
    )


def _openrao_by_name(name: str, outages: tuple[str, ...]) -> Answer:
    return openrao(prepare(secure_network(name)), outages)


def _bounded_openrao(name: str, outages: tuple[str, ...]) -> Answer:
    """In a process of its own, since nothing else can stop it."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(_openrao_by_name, ("case60_c", ("branch-22",)))  # Loads it, off the clock.
        try:
            return pool.apply_async(_openrao_by_name, (name, outages)).get(_OPENRAO_LIMIT_S + _BUILDING_S)
        except multiprocessing.TimeoutError:
            return Answer(_OPENRAO_LIMIT_S, False, 0, stopped=True)


def measure(client: Client, name: str, count: int, peer_count: int) -> tuple[int, Answers]:
    network = secure_network(name)
    base, network_id = prepare(network), client.upload(write_network(network, "json"), f"{name}.json")
    outages = draw_outages(base, count, thermal=True)
    first, whole = zip(*(ours(client, network_id, {"outages": o}) for o in outages), strict=True)
    answers = {FIRST: list(first), WHOLE: list(whole)}
    small = len(network.buses) <= _LARGEST_FOR_OPENRAO
    answers["Ipopt"] = [ipopt(base, o) for o in (outages if small else outages[:peer_count])]
    if small:
        outages = draw_outages(base, peer_count, thermal=True, flow_limit="current")
        paired = (ours(client, network_id, LIKE_OPENRAO | {"outages": o}) for o in outages)
        answers[PAIRED], answers[PAIRED_WHOLE] = map(list, zip(*paired, strict=True))
        answers["OpenRAO"] = [_bounded_openrao(name, o) for o in outages]
    return len(network.buses), answers


def _row(buses: int, tool: str, answers: Answers) -> list[object]:
    own, cleared = answers[tool], [answer for answer in answers[tool] if answer.clears]
    pairs = zip(own, answers.get(_AGAINST.get(tool, ""), ()), strict=False)
    ratios = [peer.seconds / us.seconds for peer, us in pairs if (peer.clears or peer.stopped) and us.clears]
    stopped = sum(answer.stopped for answer in own)
    at_least = "≥ " * bool(stopped)
    return [
        f"{buses:,}",
        tool,
        f"{len(cleared)} of {len(own)}" + f", {stopped} stopped" * bool(stopped),
        at_least + duration(_median_s(own)),
        f"{at_least}{median(ratios):.0f}×" if ratios else "",
        f"{median(a.actions for a in cleared):g}" if cleared else "",
        f"{sum(a.shed_mw > 0 for a in cleared)}" if cleared else "",
        f"{mean(a.shed_mw for a in cleared):.1f}" if cleared else "",
    ]


def _median_s(answers: Sequence[Answer]) -> float:
    """Of those that cleared or were stopped, if any: a solver can be very slow to give up."""
    return median(answer.seconds for answer in [a for a in answers if a.clears or a.stopped] or answers)


def plot(results: Sequence[tuple[int, Answers]]) -> None:
    figure, (seconds, actions) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    for tool, marker in zip((FIRST, WHOLE, "Ipopt", "OpenRAO"), "os^D", strict=True):
        points = [(buses, [a for a in answers.get(tool, ()) if a.clears]) for buses, answers in results]
        points = [(buses, cleared) for buses, cleared in points if cleared]
        sizes = [buses for buses, _ in points]
        seconds.loglog(sizes, [_median_s(cleared) for _, cleared in points], marker=marker, label=tool)
        actions.loglog(sizes, [median(a.actions for a in cleared) for _, cleared in points], marker=marker)
    seconds.set(xlabel="Buses", ylabel="Median seconds")
    actions.set(xlabel="Buses", ylabel="Median controls moved")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(DOCS / "images" / "plans.png", dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=NETWORKS)
    parser.add_argument("--outages", type=int, default=15)
    parser.add_argument("--peer-outages", type=int, default=7)
    arguments, results = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder, Server(folder, workers=2) as server:
        for name in arguments.networks:
            results.append(measure(server.ready().client, name, arguments.outages, arguments.peer_outages))
            for tool, answers in results[-1][1].items():
                print(name, tool, *answers, sep="\n  ", flush=True)
    header = ["Buses", "Tool", "Cleared", "Median time", "Slower than us", "Median actions"]
    header += ["Plans that shed", "Mean MW shed"]
    write_table(
        "benchmarks.md", "plans", header, [_row(n, tool, found) for n, found in results for tool in found]
    )
    plot(results)


if __name__ == "__main__":
    main()
