"""What a plan risks when its snapshot shows units that a trip has driven to their maximum.

A unit gives clip(P + k·Pmax), with P from before the trip. One that is clipped by `windup_mw` thus stays at
its maximum until its share has fallen by so much. The snapshot's own power flow takes P from the snapshot,
and lets it share at once. A plan is verified in that power flow, and needs headroom for the other.
"""

from dataclasses import replace

import numpy as np

from gridmend.solvers.arrays import Floats
from gridmend.solvers.controls.catalogue import AT_MAXIMUM_MW
from gridmend.solvers.corrective.problem.statement import Problem
from gridmend.solvers.network.lookup import rows_by_id
from gridmend.solvers.powerflow.solution import NoPowerFlow, Solution
from gridmend.solvers.powerflow.solve import resolve


def added_by_windup(problem: Problem, end: Solution) -> Floats:
    """(limits,) the excess that each gains, if any, when those units stay at their maximum."""
    network, balancing, nothing = end.network, end.equations.balancing, np.zeros(len(problem.limits))
    units, windup_pu = network.generators, np.zeros(len(network.generators))
    for entry in problem.options.catalogue.controls:
        if entry.windup_mw is not None:
            rows = slice(None) if entry.element is None else rows_by_id(units.id)[entry.element]
            windup_pu[rows] = entry.windup_mw / network.base_mva
    shares = balancing.weight > 0
    windup_pu *= shares & (units.p_mw >= units.pmax_mw - AT_MAXIMUM_MW)
    if not (windup_pu.any() and end.equations.rules.distributed):
        return nothing
    of_island = np.bincount(balancing.island[shares], windup_pu[shares], len(end.state.extra_pu))
    wound = replace(balancing, scheduled=balancing.scheduled + windup_pu)
    p_mw = wound.dispatch(end.state.extra_pu - of_island).p_pu * network.base_mva
    network = network.replace(generators=units.replace(p_mw=np.where(shares, p_mw, units.p_mw)))
    try:
        staying = resolve(network, end)
    except NoPowerFlow:
        return nothing
    return np.maximum(problem.limits.excess(staying) - problem.limits.excess(end), 0)
