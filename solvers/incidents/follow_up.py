"""What takes a search, and so comes after the judgement has gone out: a repair, or the way back."""

from dataclasses import replace

from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.incidents.judgement import NO_REPAIR
from gridmend.solvers.incidents.mean_loads import at_mean_loads
from gridmend.solvers.incidents.moves import is_shedding
from gridmend.solvers.incidents.records import Incident
from gridmend.solvers.incidents.repair import LASTING_MISSES, RepairSearch
from gridmend.solvers.incidents.situation import Situation, situation_of
from gridmend.solvers.incidents.standing import prepared_like, without_orders
from gridmend.solvers.incidents.way_back import way_back
from gridmend.solvers.powerflow.base_case import BaseCase

_WAITING = "That is within the noise of the loads. Other controls are searched if it lasts."


def follow_up(base: BaseCase, options: StudyOptions, incident: Incident, seconds: float) -> Incident:
    """`incident` is as `judge` gave it for this state."""
    situation = situation_of(base, options, incident)
    if incident.needs_repair:
        search = RepairSearch(situation, _yardstick(base, options, incident), options, incident, seconds)
        repair = search.best()
        if repair or not incident.repair:
            incident = replace(incident, repair=repair)
        if search.is_waiting:
            incident = replace(incident, reason=f"{incident.reason} {_WAITING}")
        elif not (repair and repair.clears):
            memory = replace(incident.memory, searched=incident.case, searched_at_miss=incident.memory.misses)
            incident = replace(incident, memory=memory, reason=f"{incident.reason} {NO_REPAIR}")
    if incident.needs_way_back:
        memory = replace(incident.memory, way_back_for=incident.case)
        incident = replace(incident, way_back=way_back(base, situation, incident), memory=memory)
    return incident


def _yardstick(base: BaseCase, options: StudyOptions, incident: Incident) -> Situation:
    """The state about which the next snapshots are expected to scatter: this one, at the mean loads."""
    if incident.memory.snapshots_in_mean > 1 and incident.memory.misses < LASTING_MISSES:
        shed = [move.element for step in incident.steps for move in step.moves if is_shedding(move)]
        usual = prepared_like(at_mean_loads(base.network, incident.memory, but=shed), base)
        base = usual if usual.solution and base.solution else base
    unordered = without_orders(base, options, incident) if incident.lost else None
    return replace(situation_of(base, options, incident), unordered=unordered)
