"""Check a catalogue, and a list of actions, against a network. Nothing here loads a solver."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import get_args

import numpy as np

from gridmend.solvers.controls.actions import ActionRequest, Automaton, ControlName, RemedialAction
from gridmend.solvers.controls.busbar_split import BusbarSplit
from gridmend.solvers.controls.catalogue import Catalogue, CatalogueEntry
from gridmend.solvers.controls.control_type import ControlType
from gridmend.solvers.controls.registry import ELEMENT_CONTROLS, control_types, with_catalogue_devices
from gridmend.solvers.controls.topology import with_switchgear
from gridmend.solvers.controls.usage import UsageRule, rule_faults
from gridmend.solvers.errors import MOST_FAULTS, Fault, InputError
from gridmend.solvers.network.lookup import rows_by_id
from gridmend.solvers.network.model import Elements, Network
from gridmend.solvers.network.outages import find_outages
from gridmend.solvers.network.substations import substations

_NOT_NEGATIVE = (
    "price_up",
    "price_down",
    "action_cost",
    "time_s",
    "ramp_mw_per_min",
    "sheddable_fraction",
    "min_move",
    "participation",
    "windup_mw",
)
_POSITIVE = ("step", "priority")


def validate_catalogue(network: Network, catalogue: Catalogue) -> None:
    """Raises `InputError` with the first faults of its entries, or else of its remedial actions."""
    found = chain(_locked_faults(network, catalogue), _entries_faults(network, catalogue))
    if faults := list(islice(found, MOST_FAULTS)):
        raise InputError(faults)
    if faults := list(_listed_split_faults(network, catalogue)):
        raise InputError(faults)
    if catalogue.actions or catalogue.automatons:
        network = with_switchgear(with_catalogue_devices(network, catalogue), catalogue.changes)
        # A bundle is written for every state. Whether it finds load to shed is for each study to see.
        network = network.replace(loads=network.loads.replace(p_mw=np.full(len(network.loads), np.inf)))
    found = chain(
        (fault for action in catalogue.actions for fault in _bundle_faults(network, action)),
        (fault for each in catalogue.automatons for fault in _automaton_faults(network, each)),
        _limit_faults(catalogue),
    )
    if faults := list(islice(found, MOST_FAULTS)):
        raise InputError(faults)


def action_rows(
    network: Network, types: Mapping[str, ControlType], actions: Sequence[ActionRequest]
) -> list[int]:
    """Each action's row among those of its type. Refuses what no such device could do."""
    rows, faults, seen = [], [], set[tuple[str, str]]()
    for action in actions:
        kind = types.get(action.kind)
        row = kind.row_of(network, action) if kind else None
        if kind is None or row is None or not kind.exists(network)[row]:
            faults.append(Fault(f"the network has no {action.kind} control there", action.element, "element"))
            continue
        rows.append(row)
        moved = {(each.kind, each.element) for each in kind.changes(row) or (action,)}
        if moved & seen:
            faults.append(Fault("a plan moves each control once", action.element, "element"))
        seen |= moved
        if message := _why_impossible(kind, network, row, action.to):
            faults.append(Fault(message, action.element, "to"))
        else:
            faults += [Fault(why, action.element, at) for at, why in kind.action_faults(network, row, action)]
    if faults:
        raise InputError(faults)
    return rows


def _why_impossible(kind: ControlType, network: Network, row: int, to: float) -> str | None:
    if not math.isfinite(to):
        return "must be a finite number"
    if kind.stepped and to != round(to):
        return f"{to:g} is not a whole position"
    low, high = kind.possible_range(network, row)
    return None if low <= to <= high else f"{to:g} is outside {low:g} to {high:g}"


def _bundle_faults(network: Network, action: RemedialAction) -> Iterator[Fault]:
    if not action.changes:
        yield Fault("has no changes", action.name, "catalogue.actions.changes")
    for field in ("price", "time_s"):
        if not 0 <= getattr(action, field) < math.inf:
            yield Fault("must be finite and not negative", action.name, f"catalogue.actions.{field}")
    yield from _changes_and_rules_faults(network, action, "catalogue.actions")


def _automaton_faults(network: Network, automaton: Automaton) -> Iterator[Fault]:
    name, place = automaton.name, "catalogue.automatons"
    if not (automaton.changes or automaton.trips):
        yield Fault("has no changes and no trips", name, f"{place}.changes")
    if not automaton.when or UsageRule() in automaton.when:
        yield Fault("needs rules that each state `after`, `broken` or `country`", name, f"{place}.when")
    if not 0 <= automaton.delay_s < math.inf:
        yield Fault("must be finite and not negative", name, f"{place}.delay_s")
    try:
        for part in find_outages(network, automaton.trips):
            if part.table in ("nodes", "switches"):
                yield Fault(f"{part.id}: open switches by `changes` instead", name, f"{place}.trips")
    except InputError as error:
        yield from (Fault(f"{each.element}: {each.message}", name, f"{place}.trips") for each in error.faults)
    yield from _changes_and_rules_faults(network, automaton, place)


def _changes_and_rules_faults(
    network: Network, owner: RemedialAction | Automaton, place: str
) -> Iterator[Fault]:
    try:
        action_rows(network, ELEMENT_CONTROLS, owner.changes)
    except InputError as error:
        for fault in error.faults:
            yield Fault(f"{fault.element}: {fault.message}", owner.name, f"{place}.changes")
    for rule in owner.when:
        for field, message in rule_faults(network, rule):
            yield Fault(message, owner.name, f"{place}.when.{field}")


def _limit_faults(catalogue: Catalogue) -> Iterator[Fault]:
    """An operator that nothing has is a slip of the pen, and would limit nothing."""
    operators = {entry.operator for entry in catalogue.controls} | {
        each.operator for each in catalogue.actions
    }
    for limit in catalogue.limits:
        if limit.most < 0:
            yield Fault("must not be negative", str(limit), "catalogue.limits.most")
        if limit.kind not in (None, *get_args(ControlName)):
            yield Fault("is no kind of control", str(limit), "catalogue.limits.kind")
        if limit.operator is not None and limit.operator not in operators:
            yield Fault("no action and no entry has this operator", str(limit), "catalogue.limits.operator")


def _listed_split_faults(network: Network, catalogue: Catalogue) -> Iterator[Fault]:
    try:
        for split in catalogue.splits:
            action_rows(network, {BusbarSplit.name: BusbarSplit([split])}, [split])
    except InputError as error:
        yield from (Fault(f.message, f.element, f"catalogue.splits.{f.field}") for f in error.faults)


def _locked_faults(network: Network, catalogue: Catalogue) -> Iterator[Fault]:
    if not catalogue.locked:
        return
    known = [table.id for table in network.tables().values() if isinstance(table, Elements)]
    known.append(np.array([action.name for action in catalogue.actions], np.str_))
    known += [network.switches.id, network.nodes.id, substations(network).ids]
    for element in np.setdiff1d(catalogue.locked, np.concatenate(known)).tolist():
        yield Fault("the network has no such element", element, "catalogue.locked")


def _entries_faults(network: Network, catalogue: Catalogue) -> Iterator[Fault]:
    types, has_steps = control_types(catalogue), dict[str, np.ndarray]()
    for entry in catalogue.controls:
        if (kind := types.get(entry.kind)) is None:
            yield Fault(f"{entry.kind!r} is none of {', '.join(types)}", entry.element, "catalogue.kind")
            continue
        for field, message in (*_number_faults(entry), *kind.entry_faults(entry)):
            yield Fault(message, entry.element or f"every {entry.kind}", f"catalogue.{field}")
        if entry.element is None or (kind.is_on_off and kind.knows(network, entry.element)):
            continue
        if kind.name not in has_steps:
            has_steps[kind.name] = kind.exists(network).copy()
        row = rows_by_id(kind.ids(network)).get(entry.element)
        if row is None:
            owner = "network's buses and voltage levels" if kind.changes_topology else "catalogue's actions"
            owner = f"network's {kind.table}" if kind.table else owner
            yield Fault(f"the {owner} have no such id", entry.element, "catalogue.element")
        elif kind.gives_steps(entry):
            has_steps[kind.name][row] = True
        elif kind.stepped and not kind.is_on_off and not has_steps[kind.name][row]:
            yield Fault("it has no steps yet: give min, max and step", entry.element, "catalogue.step")


def _number_faults(entry: CatalogueEntry) -> Iterator[tuple[str, str]]:
    numbers = {k: v for k, v in vars(entry).items() if v is not None and isinstance(v, (int, float))}
    for field, value in numbers.items():
        only_for = [kind.name for kind in ELEMENT_CONTROLS.values() if field in kind.own_fields]
        if not math.isfinite(value):
            yield field, "must be a finite number"
        elif field in _NOT_NEGATIVE and value < 0:
            yield field, "must not be negative"
        elif field in _POSITIVE and value <= 0:
            yield field, "must be above 0"
        elif only_for and entry.kind not in only_for:
            yield field, f"applies only to {' and '.join(only_for)}"
    if numbers.get("sheddable_fraction", 0) > 1:
        yield "sheddable_fraction", "must be at most 1"
    if numbers.get("min", -math.inf) > numbers.get("max", math.inf):
        yield "min", "is above max"
