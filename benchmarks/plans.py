"""Gridmend over HTTP beside Ipopt and OpenRAO, on thermal outages drawn from PGLib's networks.

python -m benchmarks.plans [--reuse] [NETWORK ...]

Only a run on the default networks rewrites the docs and the README.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import median

import matplotlib.pyplot as plt

from benchmarks import over_http
from benchmarks.over_http import OUTAGES, Answer, Service, Study, plan_cells, serving, time_cells
from benchmarks.pages import DOCS, median_and_p95, print_table, write_table, write_text
from benchmarks.peers import ipopt
from benchmarks.scenarios import draw_outages, secure_network
from benchmarks.slow_peers import SlowPeer
from gridmend.solvers.powerflow.base_case import prepare

NETWORKS = ("case118_ieee", "case1354_pegase", "case2869_pegase", "case9241_pegase")
#: OpenRAO's problem: balanced redispatch under current limits. It does not look at voltages; we do.
LIKE_OPENRAO = {"balance": "paired", "controls": ["redispatch"], "flow_limit": "current"}
HEADLINE_BUSES = 1354
_LARGEST_FOR_OPENRAO, _LARGEST_WITH_IPOPT_BESIDE = 1500, 3000
_MOST_OUTAGES = 40
_PLANS = ("Median actions", "Plans that shed")
Outages = tuple[str, ...]


@dataclass
class Contest:
    """A peer and Gridmend on the same outages."""

    buses: int
    tool: str
    ours: list[Study] = field(default_factory=list)
    theirs: list[Answer] = field(default_factory=list)

    def pairs(self, first: int | None = None) -> list[tuple[Study, Answer]]:
        """Those that stand behind a ratio, of the first so many outages."""
        both = list(zip(self.ours, self.theirs, strict=True))[:first]
        return [(us, peer) for us, peer in both if us.first.clears and (peer.clears or peer.stopped)]

    def peer_seconds(self) -> list[float]:
        """A solver can be very slow to give up, so its failures do not count."""
        return [answer.seconds for answer in self.theirs if answer.clears or answer.stopped]

    @property
    def at_least(self) -> str:
        return "≥ " * any(answer.stopped for answer in self.theirs)


def contest(
    service: Service, made: Contest, drawn: list[Outages], request: dict, peer: Callable[[Outages], Answer]
) -> Contest:
    """More outages are taken until enough of them stand behind the ratio."""
    while batch := drawn[len(made.ours) :][: OUTAGES - len(made.pairs())]:
        made.ours += [service.study(outages=outages, **request) for outages in batch]
        made.theirs += map(peer, batch)
    if isinstance(peer, SlowPeer):
        made.theirs = [peer.as_of_now(outages) for outages in drawn[: len(made.ours)]]
    print(made.buses, made.tool, *made.theirs, sep="\n  ")
    print(f"Of the first {OUTAGES} outages alone:", *_ratios(made.pairs(OUTAGES), ""), flush=True)
    return made


def measure(name: str, reuse: bool) -> tuple[list[object], list[Contest], list[SlowPeer]]:
    network = secure_network(name)
    base, buses = prepare(network), len(network.buses)
    slow_ipopt, openrao = SlowPeer("Ipopt", name, reuse=reuse), SlowPeer("OpenRAO", name, reuse=reuse)
    with serving(network) as service:
        drawn = draw_outages(base, _MOST_OUTAGES, thermal=True)
        peer = (lambda outages: ipopt(base, outages)) if buses <= _LARGEST_WITH_IPOPT_BESIDE else slow_ipopt
        contests = [contest(service, Contest(buses, "Ipopt"), drawn, {}, peer)]
        row = over_http.studies_row(buses, contests[0].ours, service.peak_mb())
        if buses <= _LARGEST_FOR_OPENRAO:
            drawn = draw_outages(base, _MOST_OUTAGES, thermal=True, flow_limit="current")
            contests.append(contest(service, Contest(buses, "OpenRAO"), drawn, LIKE_OPENRAO, openrao))
    return row, contests, [slow_ipopt, openrao]


def _ratios(pairs: Sequence[tuple[Study, Answer]], at_least: str) -> list[str]:
    if not pairs:
        return ["", ""]
    to_first = median(peer.seconds / us.first.seconds for us, peer in pairs)
    to_whole = median(peer.seconds / us.whole.seconds for us, peer in pairs)
    return [f"{at_least}{ratio:,.{1 if ratio < 10 else 0}f}×" for ratio in (to_first, to_whole)]


def _cleared(answers: Sequence[Answer]) -> str:
    stopped = sum(answer.stopped for answer in answers)
    return f"{sum(a.clears for a in answers)} of {len(answers)}" + f", {stopped} stopped" * bool(stopped)


def peer_row(each: Contest) -> list[object]:
    pairs = each.pairs()
    return [
        f"{each.buses:,}",
        each.tool,
        _cleared(each.theirs),
        each.at_least + median_and_p95(each.peer_seconds()),
        plan_cells(each.theirs)[0],
        *(_ratios(pairs, each.at_least) if len(pairs) >= OUTAGES else ["too few"] * 2),
        len(pairs),
    ]


def paired_row(each: Contest) -> list[object]:
    whole = [study.whole for study in each.ours]
    return [f"{each.buses:,}", _cleared(whole), *time_cells(each.ours), plan_cells(whole)[0]]


def loss_row(each: Contest) -> list[object]:
    both = [(us, peer) for us, peer in zip(each.ours, each.theirs, strict=True) if peer.clears]
    cleared = [(us, peer) for us, peer in both if us.whole.clears]
    return [
        f"{each.buses:,}",
        each.tool,
        len(both),
        len(both) - len(cleared),
        sum(us.whole.shed_mw > 0 for us, _ in cleared),
        sum(peer.seconds < us.whole.seconds for us, peer in cleared),
        sum(peer.actions < us.first.actions for us, peer in cleared),
        sum(peer.actions < us.whole.actions for us, peer in cleared),
    ]


def headline_rows(contests: Sequence[Contest]) -> Iterator[list[object]]:
    controls = {
        "Ipopt": ("All, and shedding", "Units and voltages; no shedding"),
        "OpenRAO": ("Balanced redispatch",) * 2,
    }
    for each in (each for each in contests if each.buses == HEADLINE_BUSES):
        whole, (ours, theirs) = [study.whole for study in each.ours], controls[each.tool]
        yield [ours, "Gridmend", _cleared(whole), *time_cells(each.ours), *plan_cells(whole)[:2]]
        _, tool, cleared, seconds, *_ = peer_row(each)
        yield [theirs, tool, cleared, "", seconds, *plan_cells(each.theirs)[:2]]


def provenance(slow: Sequence[tuple[str, SlowPeer]]) -> str:
    lines = [
        f"- {peer.tool}, {name}: {len(peer.reused)} answers, their times multiplied by {peer.scale:.2f}."
        for name, peer in slow
        if peer.reused
    ]
    if not lines:
        return "Every answer in these tables was measured in the same run."
    return "\n".join(["These answers were kept from an earlier run:\n", *lines])


def plot(contests: Sequence[Contest]) -> None:
    beside_ipopt = [each for each in contests if each.tool == "Ipopt"]
    series = {
        "Gridmend, first plan": {each.buses: [s.first for s in each.ours] for each in beside_ipopt},
        "Gridmend, whole study": {each.buses: [s.whole for s in each.ours] for each in beside_ipopt},
    } | {tool: {c.buses: c.theirs for c in contests if c.tool == tool} for tool in ("Ipopt", "OpenRAO")}
    figure, (seconds, actions) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    for (tool, by_size), marker in zip(series.items(), "os^D", strict=True):
        cleared = {buses: found for buses, all in by_size.items() if (found := [a for a in all if a.clears])}
        times = [median(a.seconds for a in answers) for answers in cleared.values()]
        seconds.loglog(list(cleared), times, marker=marker, label=tool)
        moved = [median(a.actions for a in answers) for answers in cleared.values()]
        actions.loglog(list(cleared), moved, marker=marker)
    seconds.set(xlabel="Buses", ylabel="Median seconds")
    actions.set(xlabel="Buses", ylabel="Median controls moved")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(DOCS / "images" / "plans.png", dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=NETWORKS)
    parser.add_argument("--reuse", action="store_true", help="take the slow peers' kept answers")
    arguments, rows, contests, slow = parser.parse_args(), [], [], []
    for name in arguments.networks:
        row, held, peers = measure(name, arguments.reuse)
        rows, contests, slow = [*rows, row], contests + held, slow + [(name, peer) for peer in peers]
    ratios = ("To our first plan", "To our whole study", "Outages in the ratios")
    losses = (
        "We do not clear",
        "We shed",
        "Our study is slower",
        "Our first plan is longer",
        "So is our best",
    )
    tables = {
        "studies": (over_http.STUDIES_HEADER, rows),
        "peers": (("Buses", "Tool", "Cleared", "Time", _PLANS[0], *ratios), map(peer_row, contests)),
        "paired": (
            ("Buses", "Cleared", "First plan", "Whole study", _PLANS[0]),
            [paired_row(each) for each in contests if each.tool == "OpenRAO"],
        ),
        "losses": (("Buses", "Tool", "It clears", *losses), map(loss_row, contests)),
    }
    if arguments.networks != NETWORKS:
        for header, table in tables.values():
            print_table(header, table)
        return
    for mark, (header, table) in tables.items():
        write_table("benchmarks.md", mark, header, table)
    write_text("benchmarks.md", "kept", provenance(slow))
    header = ("Controls", "Tool", "Cleared", "First plan", "Final answer", *_PLANS)
    write_table("../README.md", "headline", header, headline_rows(contests))
    plot(contests)


if __name__ == "__main__":
    main()
