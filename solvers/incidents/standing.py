"""The violations that are not the incident's doing, and that may stay under `only_new_violations`.

They are found anew for each snapshot: in that same snapshot, with the steps undone and the lost elements
back. So they follow the load, while nothing that a trip or a step has caused ever counts among them.
A limit that hovers at its rating stays among them once it was, lest the loads' noise reopen the incident.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridmend.solvers.arrays import Floats, Ints
from gridmend.solvers.controls.registry import with_catalogue_devices
from gridmend.solvers.corrective.problem.setup import assess_request
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.incidents.moves import without_steps
from gridmend.solvers.incidents.records import Incident
from gridmend.solvers.network.lookup import rows_by_id
from gridmend.solvers.network.model import Network
from gridmend.solvers.network.second_busbar import SECOND_BUSBAR_SUFFIX
from gridmend.solvers.powerflow.assessment import Assessment
from gridmend.solvers.powerflow.base_case import BaseCase, prepare
from gridmend.solvers.powerflow.before_trip import has_same_buses
from gridmend.solvers.powerflow.equations import Rules
from gridmend.solvers.powerflow.findings import GridState
from gridmend.solvers.powerflow.islanded import solve_islands
from gridmend.solvers.powerflow.limits import FAR_INSIDE, Limits
from gridmend.solvers.powerflow.pattern import pattern_key
from gridmend.solvers.powerflow.report import grid_state
from gridmend.solvers.powerflow.solution import Solution


def prepared_like(network: Network, near: BaseCase) -> BaseCase:
    """Solved from `near` if its buses and branches are the same, and then without factors for a search."""
    if network is near.network:
        return near
    if near.solution is None or pattern_key(network) != pattern_key(near.network):
        return prepare(network)
    solved = solve_islands(network, near.pattern, Rules(), near.solution)
    return BaseCase(network, near.pattern, solved.solution, None, solved.failure)


@dataclass(frozen=True, eq=False)
class Standing:
    """By the limits of `network`."""

    network: Network
    excess_before: Floats
    #: What may stay while the elements are lost, and once they are back.
    allowance: Floats
    allowance_after_return: Floats
    #: The elements with a limit that was standing in this snapshot or an earlier one.
    ever: tuple[str, ...]

    def onto(self, assessment: Assessment, *, has_returned: bool = False) -> Assessment:
        """For a state of the same grid, whose buses may be split or joined otherwise."""
        origin = _same_limits(self.network, assessment.limits.network)
        allowance = self.allowance_after_return if has_returned else self.allowance
        limits = replace(assessment.limits, allowance=np.where(origin >= 0, allowance[origin], 0.0))
        before = np.where(origin >= 0, self.excess_before[origin], FAR_INSIDE)
        return replace(assessment, limits=limits, excess_before=before)


def without_orders(base: BaseCase, options: StudyOptions, incident: Incident) -> Assessment:
    """The event in this snapshot, had nothing been ordered. Its `before` is without the event too."""
    network = with_catalogue_devices(base.network, options.catalogue)
    untouched = without_steps(network, incident.steps)
    lost = tuple(loss.element for loss in incident.lost)
    return assess_request(
        base if untouched is network else prepared_like(untouched, base), replace(options, outages=lost)
    )


def excusing(assessment: Assessment, then: Assessment) -> Assessment:
    """As in a study, a limit that the same errors break before the event then costs no confidence.

    One that is broken there without any error, and yet must be cured, is not excused.
    """
    if not (then.before and has_same_buses(then.before.network, assessment.limits.network)):
        return assessment
    assert then.excess_before is not None
    must_be_cured = (then.excess_before > then.limits.tolerance) & (assessment.limits.allowance <= 0)
    excess_before = np.where(must_be_cured, FAR_INSIDE, then.excess_before)
    return replace(assessment, before=then.before, excess_before=excess_before)


def standing_violations(then: Assessment, options: StudyOptions, incident: Incident) -> Standing | None:
    """`then` is `without_orders`. None if the state before has no power flow."""
    if (before := then.excess_before) is None:
        return None
    own, is_broken = then.limits.network, before > then.limits.tolerance
    elements, earlier = np.r_[own.branches.id, own.buses.id, own.buses.id], incident.memory.ever_standing
    near = np.flatnonzero(~is_broken & (before + options.worsening_tolerance > 0))
    hovering = near[np.isin(elements[near], earlier)]
    before, allowance = before.copy(), then.limits.allowance.copy()
    allowance[hovering] = before[hovering] = before[hovering] + options.worsening_tolerance
    ever = tuple(dict.fromkeys([*earlier, *elements[is_broken].tolist()]))
    return Standing(own, before, allowance, np.maximum(np.where(is_broken, before, 0.0), allowance), ever)


def without_standing(limits: Limits, solution: Solution) -> Limits:
    """For reports: the standing violations that are within their allowance are not monitored."""
    if not (stays := limits.allowance > 0).any():
        return limits
    stays &= limits.excess(solution) <= limits.tolerance
    unmonitored = stays if limits.unmonitored is None else stays | limits.unmonitored
    return replace(limits, unmonitored=unmonitored, allowance=np.where(stays, 0.0, limits.allowance))


def counted_state(limits: Limits, solution: Solution | None) -> GridState | None:
    return grid_state(without_standing(limits, solution), solution) if solution else None


def _same_limits(then: Network, now: Network) -> Ints:
    """For each limit of `now`, its index in `then`, or -1. Each part of a split bus has that of the whole."""
    if np.array_equal(then.branches.id, now.branches.id):
        branch = np.arange(len(now.branches))
    else:
        rows = rows_by_id(then.branches.id)
        branch = np.array([rows.get(each, -1) for each in now.branches.id.tolist()], np.int64)
    bus = _same_buses(then, now)
    highest = np.where(bus >= 0, len(then.branches) + bus, -1)
    return np.r_[branch, highest, np.where(bus >= 0, highest + len(then.buses), -1)]


def _same_buses(then: Network, now: Network) -> Ints:
    """A bus has the id of one of its nodes, or that of a bus of the file with a suffix."""
    if np.array_equal(then.buses.id, now.buses.id):
        return np.arange(len(now.buses))
    rows = rows_by_id(then.nodes.id if len(then.nodes) else then.buses.id)
    found = np.array(
        [rows.get(each.partition(SECOND_BUSBAR_SUFFIX)[0], -1) for each in now.buses.id.tolist()]
    )
    return np.where(found >= 0, then.nodes.bus_idx[found], -1) if len(then.nodes) else found
