"""Solve a grid that may have split.

Every island with generation or a DC feed is solved. A lesser island that has no power flow, or whose units
cannot match its demand, would collapse before an operator could act. Its units are taken out of
service and its load counts as lost, so that the rest of the grid still gets an answer.
Units that are cut off with no load at all trip in the same way.

A lesser island that a file or a snapshot shows running is not given up for its reactive limits alone.
As in powsybl-open-loadflow, its last units then hold their voltage beyond their range.
"""

from dataclasses import dataclass

import numpy as np

from gridmend.solvers.network.model import Network
from gridmend.solvers.powerflow.equations import Equations, Rules, build_equations
from gridmend.solvers.powerflow.pattern import Pattern
from gridmend.solvers.powerflow.regulators import with_regulated_positions
from gridmend.solvers.powerflow.solution import NoPowerFlow, Solution
from gridmend.solvers.powerflow.solve import require_balance, solve_persistently


@dataclass(frozen=True, eq=False)
class Islanded:
    """It has a `solution`, or the `failure` of the island with most buses."""

    network: Network  # less the units of the islands that went dark
    collapsed: tuple[NoPowerFlow, ...]  # one for each of those islands
    solution: Solution | None = None
    failure: NoPowerFlow | None = None


def solve_islands(network: Network, pattern: Pattern, rules: Rules, start: Solution | None) -> Islanded:
    if start and rules.regulators:
        network = with_regulated_positions(network, start.network)
    if (
        start
        and (unlimited := start.network.generators.ignores_q_limits)
        is not network.generators.ignores_q_limits
    ):
        network = network.replace(generators=network.generators.replace(ignores_q_limits=unlimited))
    collapsed: tuple[NoPowerFlow, ...] = ()
    while True:
        equations = build_equations(network, pattern, rules, start.equations if start else None)
        try:
            _require_load(equations)
            solution = require_balance(solve_persistently(equations, start))
            return Islanded(solution.network, collapsed, solution)
        except NoPowerFlow as error:
            failure = error.with_traceback(None)
        of_bus, units = equations.circuit.islands.of_bus, network.generators
        if start and failure.cause == "diverged" and of_bus[failure.bus_idx] <= 0:
            failure = _failure_of_new_island(equations, start) or failure
        if failure.bus_idx is None or of_bus[failure.bus_idx] <= 0:
            return Islanded(network, collapsed, failure=failure)
        within = of_bus[units.bus_idx] == of_bus[failure.bus_idx]
        cycling = (
            within & units.regulates & (units.target_bus_idx == failure.bus_idx) & ~units.ignores_q_limits
        )
        if start is None and failure.cause == "limit_cycle" and cycling.any():
            units = units.update(cycling, ignores_q_limits=True)
        else:
            units, collapsed = units.update(within, in_service=False), (*collapsed, failure)
        network = network.replace(generators=units)


def _failure_of_new_island(equations: Equations, start: Solution) -> NoPowerFlow | None:
    """Islands take their steps together, so one that diverges can leave the worst mismatch in the largest."""
    network, islands, links = equations.network, equations.circuit.islands, equations.network.dc_links
    linked = islands.of_bus[np.r_[links.from_idx[links.in_service], links.to_idx[links.in_service]]]
    for island in range(1, len(islands)):
        if island in linked or start.islands.of_bus[islands.reference_bus_idx[island]] != 0:
            continue
        elsewhere = islands.of_bus[network.generators.bus_idx] != island
        alone = network.replace(generators=network.generators.update(elsewhere, in_service=False))
        try:
            own = build_equations(alone, equations.circuit.pattern, equations.rules)
            require_balance(solve_persistently(own, start))
        except NoPowerFlow as error:
            if error.bus_idx is not None and islands.of_bus[error.bus_idx] == island:
                return error.with_traceback(None)
    return None


def _require_load(equations: Equations) -> None:
    network, islands = equations.network, equations.circuit.islands
    if len(islands) > 1:
        loads, links, units = network.loads, network.dc_links, network.generators
        island_of_unit = islands.of_bus[units.bus_idx[islands.unit_on]]
        has_company = np.bincount(island_of_unit)[island_of_unit] > 1
        served = (
            # A pump or a neighbouring grid is a load to the other units.
            units.bus_idx[islands.unit_on][has_company & (units.p_mw[islands.unit_on] < 0)],
            loads.bus_idx[loads.in_service],
            links.from_idx[links.in_service],
            links.to_idx[links.in_service],
        )
        for island in np.setdiff1d(np.arange(1, len(islands)), islands.of_bus[np.concatenate(served)]):
            raise NoPowerFlow("no_load", int(islands.reference_bus_idx[island]))
