"""Incidents played through the running service on simulated grids, and what judging a snapshot costs.

python -m benchmarks.incidents [--incidents EACH] [--seed 0] [NETWORK ...]
python -m benchmarks.incidents --cost FILE [FILE ...] [--outages 15]

Every other incident is disturbed: a step turns out to be impossible, and then a second line trips.
Another seed draws other outages and noise, and leaves the docs as they are.
`--cost` takes network files with standing violations, such as states of the French grid.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.pages import median_and_p95, print_table, write_table
from benchmarks.scenarios import draw_outages, secure_network
from gridmend.solvers.corrective.plans import Plan
from gridmend.solvers.corrective.problem.setup import assess_request
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.corrective.result import StudyResult
from gridmend.solvers.corrective.study import run_study
from gridmend.solvers.formats.read import read_network
from gridmend.solvers.formats.write import write_network
from gridmend.solvers.incidents import decisions
from gridmend.solvers.incidents.follow_up import follow_up
from gridmend.solvers.incidents.judgement import judge
from gridmend.solvers.incidents.moves import with_held, with_values
from gridmend.solvers.incidents.records import time_after
from gridmend.solvers.network.model import Network
from gridmend.solvers.network.outages import find_outages, with_outages
from gridmend.solvers.powerflow.base_case import BaseCase, prepare
from tests.incidents.control_room import ControlRoom
from tests.incidents.simulated_grid import SimulatedGrid
from tests.service.processes import Client, Server

#: With each network's number of incidents. PYPOWER takes long on the large ones.
NETWORKS = {"case60_c": 15, "case118_ieee": 20, "case300_ieee": 10, "case1354_pegase": 5}
LOAD_ERROR = 0.01
#: A run ends after this many snapshots without an order, whatever they show, and after so many in all.
_QUIET_SNAPSHOTS, _MOST_SNAPSHOTS = 8, 60
_FURTHER_DRAWS, _INTACT_DRAWS = 20, 100
_START = "2026-03-02T14:00:00Z"


@dataclass(frozen=True)
class Played:
    is_disturbed: bool
    is_curable: bool
    #: The orders have ceased, and PYPOWER finds no violation with the loads free of noise.
    ends_within_limits: bool
    #: Nor in the last snapshot, with its noise.
    last_within_limits: bool
    #: The share of further noisy states of the grid, as it was left, that are within limits.
    staying: float
    #: No repair brought in a control that the chosen plan does not have.
    keeps_controls: bool
    repairs: int
    snapshots: int
    #: Snapshots in which `resolved` was not what the independent power flow shows.
    disagreements: int


def play(client: Client, network: Network, outage: str, *, seed: int, is_disturbed: bool) -> Played | None:
    """None if the simulated grid does not outlive the trip, or the trip breaks no limit in its snapshot."""
    grid = SimulatedGrid(network, LOAD_ERROR, seed)
    grid.trip(outage)
    if grid.solve() is None:
        return None
    room = ControlRoom(client, client.upload(write_network(network, "json"), "network.json"), grid)
    room.watch(violations=False)
    room.send()
    study = room.unasked_study() if grid.state and not grid.within_limits else None
    played = None
    if study and study["result"]["plans"]:
        played = _follow(room, study, [outage], is_disturbed)
    elif study:
        played = Played(is_disturbed, _is_curable(room, [outage], []), False, False, 0.0, True, 0, 1, 0)
    client.delete(f"/v1/networks/{room.network_id}")
    return played


def _follow(room: ControlRoom, study: dict, outages: list[str], is_disturbed: bool) -> Played:
    grid, failed = room.grid, []
    chosen = {(step["kind"], step["element"]) for step in room.choose(study)["steps"]}
    fails_at = min(1, len(chosen) - 1) if is_disturbed else None
    quiet = snapshots = disagreements = 0
    while quiet < _QUIET_SNAPSHOTS and snapshots < _MOST_SNAPSHOTS and grid.state:
        step = room.next_step()
        if step and snapshots == fails_at:
            failed.append(step["element"])
            room.mark(step, "impossible")
            step = room.next_step()
        if fails_at is not None and snapshots == fails_at + 1:
            outages += _second_trip(grid)
        room.order(step) if step else room.send()
        is_quiet = not step and not room.incident["repair"]
        quiet, snapshots = quiet + 1 if is_quiet else 0, snapshots + 1
        disagreements += bool(grid.state) and (room.incident["status"] == "resolved") != grid.within_limits
    ordered = {(step["kind"], step["element"]) for repair in room.repairs for step in repair["steps"]}
    without_noise = grid.state and grid.solve()
    is_within = quiet == _QUIET_SNAPSHOTS and bool(without_noise) and without_noise.within_limits
    return Played(
        is_disturbed=is_disturbed,
        is_curable=is_within or _is_curable(room, outages, failed),
        ends_within_limits=is_within,
        last_within_limits=is_within and grid.within_limits,
        staying=_share_within_limits(grid, _FURTHER_DRAWS),
        keeps_controls=ordered <= chosen,
        repairs=len(room.repairs),
        snapshots=snapshots,
        disagreements=disagreements,
    )


def _share_within_limits(grid: SimulatedGrid, draws: int) -> float:
    return sum(bool(grid.snapshot()) and grid.within_limits for _ in range(draws)) / draws


def _second_trip(grid: SimulatedGrid) -> list[str]:
    """A line, the more loaded the likelier, that leaves a power flow and one island."""
    ids, loading = grid.network.branches.id, grid.state.loading * grid.branch_on
    for row in np.argsort(grid.random.exponential(size=len(ids)) / (loading**2 + 1e-12))[:20]:
        grid.trip(ids[row])
        if grid.solve():
            return [str(ids[row])]
        grid.restore(ids[row])
    return []


def _is_curable(room: ControlRoom, outages: Sequence[str], failed: Sequence[str]) -> bool:
    """Whether a study that knows every trip and failure from the start, without noise, finds a cure."""
    request = {"outages": outages, "locked": failed, "snapshot": "file", "max_actions": 20, "deadline_s": 30}
    return room.client.study(room.network_id, **request)["result"]["outcome"] in ("cleared", "secure")


def _played_on(client: Client, name: str, count: int, first_seed: int) -> list[Played]:
    network, found = secure_network(name), list[Played]()
    for seed, (outage,) in enumerate(
        draw_outages(prepare(network), 2 * count, first_seed), 1000 * first_seed
    ):
        if len(found) < count and (
            played := play(client, network, outage, seed=seed, is_disturbed=len(found) % 2 == 1)
        ):
            print(f"  {name} {outage}: {played}", flush=True)
            found.append(played)
    return found


def _share(flags: Sequence[bool]) -> str:
    return f"{sum(flags)} of {len(flags)}" + (f" ({sum(flags) / len(flags):.0%})" if flags else "")


def _loop_row(name: str, played: Sequence[Played], intact: float) -> list[object]:
    calm = [each for each in played if not each.is_disturbed]
    curable = [each for each in played if each.is_curable]
    return [
        name,
        len(played),
        _share([each.ends_within_limits for each in curable]),
        _share([each.last_within_limits for each in curable]),
        f"{np.mean([each.staying for each in curable]):.0%} ({intact:.0%})",
        _share([each.keeps_controls for each in calm]),
        f"{np.mean([each.repairs for each in calm]):.1f}",
        f"{sum(each.disagreements for each in played)} of {sum(each.snapshots for each in played)}",
    ]


def closed_loop(names: Sequence[str], count: int | None, seed: int) -> None:
    with tempfile.TemporaryDirectory() as folder, Server(folder, workers=2) as server:
        client = server.ready().client
        played = {name: _played_on(client, name, count or NETWORKS.get(name, 10), seed) for name in names}
    header = [
        "Network",
        "Incidents",
        "Curable ones that end within limits",
        "In the last snapshot too",
        "Further noisy states within limits (before the trip)",
        "Undisturbed: no other control",
        "Undisturbed: repairs each",
        "Snapshots judged otherwise than by PYPOWER",
    ]
    grids = {name: SimulatedGrid(secure_network(name), LOAD_ERROR, seed) for name in names}
    intact = {name: _share_within_limits(grid, _INTACT_DRAWS) for name, grid in grids.items()}
    rows = [_loop_row(name, played[name], intact[name]) for name in names]
    overall = np.average(list(intact.values()), weights=[len(played[name]) for name in names])
    rows.append(_loop_row("All", list(chain(*played.values())), float(overall)))
    if seed:
        print_table(header, rows)
    else:
        write_table("incidents.md", "closed-loop", header, rows)


def _noisy(network: Network, near: BaseCase, random: np.random.Generator) -> BaseCase:
    """As an estimator gives it: with every unit's output, and with no unit held."""
    loads, factor = network.loads, random.normal(1, LOAD_ERROR, len(network.loads))
    network = network.replace(loads=loads.replace(p_mw=loads.p_mw * factor, q_mvar=loads.q_mvar * factor))
    solution = prepare(network, near=near).solution
    units = network.generators.replace(held=near.network.generators.held)
    return prepare(network.replace(generators=units.replace(p_mw=solution.unit_p_mw) if solution else units))


def _first_plan(base: BaseCase, options: StudyOptions) -> tuple[float, Plan] | None:
    began, found = time.process_time(), list[tuple[float, Plan]]()

    def publish(result: StudyResult) -> None:
        found.extend((time.process_time() - began, plan) for plan in result["plans"][:1] if plan.clears)

    run_study(base, options, 60, publish)
    return found[0] if found else None


def _costs(intact: BaseCase) -> Iterator[tuple[float, list[float], list[float]]]:
    """For each outage: CPU seconds of the first plan, of each judgement, and of each search for a repair."""
    random, asked = np.random.default_rng(0), StudyOptions(only_new_violations=True, worsening_tolerance=0.05)
    assert intact.solution
    for row in np.argsort(-intact.solution.flow_mva * (intact.network.branches.rating_mva > 0)):
        options = replace(asked, outages=(str(intact.network.branches.id[row]),))
        event = assess_request(intact, options)
        if not (event.solution and event.is_emergency) or event.post_contingency.lost_load_mw:
            continue
        network = with_outages(intact.network, find_outages(intact.network, options.outages))
        base = _noisy(network, intact, random)
        if not (first := _first_plan(base, options)):
            continue
        incident = decisions.opened(base.network, options.outages, first[1], time=_START, since=_START)
        judging, repairing = [], []
        for minute in range(len(incident.steps) + 3):
            began = time.process_time()
            incident = judge(base, asked, incident, time_after(_START, 60 * minute))
            judging.append(time.process_time() - began)
            if incident.needs_repair:
                incident = follow_up(base, asked, incident, 10)
                repairing.append(time.process_time() - began - judging[-1])
            incident = decisions.repaired(incident) if incident.repair else incident
            for step in incident.remaining[:1]:
                network = with_values(network, [(move, move.to) for move in step.moves])
                network = with_held(network, [replace(step, done=True)])
            base = _noisy(network, intact, random)
        yield first[0], judging, repairing


def cost(files: Sequence[Path], count: int) -> None:
    def row(file: Path) -> list[object]:
        base = prepare(read_network(file.read_bytes(), file.name).network)
        costs = list(islice(_costs(base), 1, count + 1))  # The first warms the process up.
        ratios = [median(judging) / first for first, judging, _ in costs]
        repairs = [seconds for _, _, repairing in costs for seconds in repairing]
        return [
            file.name.partition(".")[0],
            len(base.network.buses),
            len(costs),
            median_and_p95([first for first, _, _ in costs]),
            median_and_p95([seconds for _, judging, _ in costs for seconds in judging]),
            f"{median(ratios):.2f} ({max(ratios):.2f})",
            median_and_p95(repairs) if repairs else "none",
        ]

    header = [
        "Grid",
        "Buses",
        "Outages",
        "First plan",
        "Judging a snapshot",
        "Ratio (worst)",
        "Searching a repair",
    ]
    write_table("incidents.md", "cost", header, map(row, files))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("networks", nargs="*", default=list(NETWORKS))
    parser.add_argument("--incidents", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cost", nargs="+", type=Path, metavar="FILE")
    parser.add_argument("--outages", type=int, default=15)
    arguments = parser.parse_args()
    if arguments.cost:
        cost(arguments.cost, arguments.outages)
    else:
        closed_loop(arguments.networks, arguments.incidents, arguments.seed)
