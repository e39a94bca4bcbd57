"""Read the values that steps change from a network, and write them to one. Nothing here loads a solver."""

from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from gridmend.solvers.controls.actions import ActionRequest
from gridmend.solvers.controls.busbar_split import BusbarSplit
from gridmend.solvers.controls.dc_setpoint import DcSetpoint
from gridmend.solvers.controls.load_shedding import LoadShedding
from gridmend.solvers.controls.redispatch import Redispatch
from gridmend.solvers.controls.registry import ELEMENT_CONTROLS
from gridmend.solvers.controls.stepped import Stepped
from gridmend.solvers.controls.switching import Switching
from gridmend.solvers.controls.table import DECIMALS
from gridmend.solvers.controls.voltage_setpoint import VoltageSetpoint
from gridmend.solvers.corrective.plans import Action
from gridmend.solvers.incidents.records import Move, Step
from gridmend.solvers.incidents.trips import is_out, with_returned
from gridmend.solvers.network.lookup import rows_by_id
from gridmend.solvers.network.model import Network
from gridmend.solvers.network.outages import with_branch_states
from gridmend.solvers.network.switching import with_switch_states

#: The kind of a move that opens (0) or closes (1) one switch.
SWITCH = "switch"


def _row(network: Network, kind: str, element: str) -> int | None:
    ids = network.switches.id if kind == SWITCH else ELEMENT_CONTROLS[kind].ids(network)
    return rows_by_id(ids).get(element)


def value_of(network: Network, kind: str, element: str) -> float | None:
    """As the snapshot gives it, before any balancing. None if there is no such control in this state."""
    if (row := _row(network, kind, element)) is None:
        return None
    if kind == SWITCH:
        return float(network.switches.closed[row])
    control = ELEMENT_CONTROLS[kind]
    table = getattr(network, control.table)
    if isinstance(control, Stepped):
        device = control.device_of_element(network)[row]
        return float(control.devices(network).position[device]) if device >= 0 else None
    if isinstance(control, VoltageSetpoint):
        units = network.generators
        setpoints = units.v_setpoint_pu[units.in_service & units.regulates & (units.target_bus_idx == row)]
        return round(float(setpoints.mean()), DECIMALS) if len(setpoints) else None
    if isinstance(control, LoadShedding):
        return float(table.p_mw[row] * table.in_service[row])
    if isinstance(control, Redispatch | DcSetpoint):
        return float(table.p_mw[row]) if table.in_service[row] else None
    return float(not is_out(network, element))


def with_values(network: Network, values: Sequence[tuple[Move, float]]) -> Network:
    """Whether a unit or a link is held does not change. Switches move last, and together."""
    closed = {_row(network, SWITCH, move.element): to > 0.5 for move, to in values if move.kind == SWITCH}
    for move, to in values:
        if move.kind != SWITCH and value_of(network, move.kind, move.element) is not None:
            network = _with_value(network, move, to)
    if closed:
        network = with_switch_states(network, np.array(list(closed)), np.array(list(closed.values())))
    return network


def _with_value(network: Network, move: Move, value: float) -> Network:
    rows = np.array([_row(network, move.kind, move.element)])
    control = ELEMENT_CONTROLS[move.kind]
    if isinstance(control, LoadShedding):
        q_mvar = value * (move.mvar_per_mw or 0.0)
        return network.replace(loads=network.loads.update(rows, p_mw=value, q_mvar=q_mvar, in_service=True))
    if isinstance(control, Redispatch | DcSetpoint):
        return network.replace(**{control.table: getattr(network, control.table).update(rows, p_mw=value)})
    if control.is_on_off:
        if value > 0.5:
            return with_returned(network, [move.element])
        return with_branch_states(network, rows, False)
    return control.apply(network, rows, np.array([value]))


def with_held(network: Network, steps: Iterable[Step]) -> Network:
    """The units and links of the steps in force keep what they give now."""
    for move in (move for step in steps if step.in_force for move in step.moves):
        control = ELEMENT_CONTROLS.get(move.kind)
        if isinstance(control, Redispatch | DcSetpoint):
            table = getattr(network, control.table).update(_row(network, move.kind, move.element), held=True)
            network = network.replace(**{control.table: table})
    return network


def held_units(steps: Iterable[Step]) -> list[str]:
    """Those that a step in force has ordered."""
    moves = (move for step in steps if step.in_force for move in step.moves)
    return list(dict.fromkeys(move.element for move in moves if move.kind == Redispatch.name))


def is_shedding(move: Move) -> bool:
    return move.kind == LoadShedding.name


def undone_value(network: Network, move: Move) -> float:
    """A load gets back the amount that was shed, on top of what it draws now."""
    if is_shedding(move):
        return round((value_of(network, move.kind, move.element) or 0.0) + move.before - move.to, DECIMALS)
    return move.before


def without_steps(network: Network, steps: Sequence[Step]) -> Network:
    """The same state, had nothing been ordered."""
    for step in reversed(steps):
        if step.in_force or step.progress == "under_way":
            is_whole = step.done and step.confirmed
            back = [(move, undone_value(network, move) if is_whole else move.before) for move in step.moves]
            network = with_values(network, back)
    return network


def other_load_mw(network: Network, steps: Iterable[Step]) -> float:
    loads = network.loads
    shed = [move.element for step in steps for move in step.moves if is_shedding(move)]
    return float(np.abs(loads.p_mw[loads.in_service & ~np.isin(loads.id, shed)]).sum())


def step_of(network: Network, action: Action, number: int) -> Step:
    """`network` is the state that the action was planned for, with the catalogue's devices."""
    moves = []
    for kind, element, to in _values_set(network, action):
        if (before := value_of(network, kind, element)) is None:
            continue
        is_own = (kind, element) == (action.kind, action.element)
        move = Move(kind, element, before, action.from_ if is_own else before, to, measured=before)
        if is_shedding(move) and before > 0:
            q_mvar = network.loads.q_mvar[_row(network, kind, element)]
            move = replace(move, mvar_per_mw=float(q_mvar / before))
        moves.append(move)
    shed_mw = round(action.from_ - action.to, DECIMALS) if action.kind == LoadShedding.name else None
    return Step(**action_fields(action), number=number, moves=tuple(moves), shed_mw=shed_mw)


def blank_step(action: ActionRequest, number: int) -> Step:
    """A step that a verdict is to fill in."""
    known = {name: value for name, value in vars(action).items() if name in Action.__dataclass_fields__}
    unsolved: dict[str, Any] = {
        "name": "",
        "from_": 0.0,
        "unit": "",
        "cost": 0.0,
        "time_s": 0.0,
        "state": None,
        "relief": None,
    }
    return Step(**known, **unsolved, number=number, moves=())


def _values_set(network: Network, action: Action) -> list[tuple[str, str, float]]:
    """Each kind, element and value that a snapshot shows once the action is done."""
    if action.kind == BusbarSplit.name:
        last = {switch.id: float(switch.closed) for switch in action.switches or ()}
        # A coupler may be closed for a transfer, and opened again.
        return [(SWITCH, each, to) for each, to in last.items() if to != value_of(network, SWITCH, each)]
    switches = rows_by_id(network.switches.id)
    return [
        (
            SWITCH if each.kind == Switching.name and each.element in switches else each.kind,
            each.element,
            each.to,
        )
        for each in action.changes or (action.request,)
    ]


def action_fields(action: Action) -> dict:
    return {field.name: getattr(action, field.name) for field in fields(Action)}
