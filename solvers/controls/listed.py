"""Apply a catalogue's usage rules, its usage limits and `only_listed` to the controls of a study."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gridmend.solvers.controls.remedial_action import RemedialActions
from gridmend.solvers.controls.table import Quota

if TYPE_CHECKING:
    from gridmend.solvers.arrays import Bools, Ints
    from gridmend.solvers.controls.catalogue import Catalogue
    from gridmend.solvers.controls.control_type import ControlType
    from gridmend.solvers.controls.table import Controls
    from gridmend.solvers.controls.usage import Situation, UsageLimit
    from gridmend.solvers.network.model import Network


def is_available(kind: ControlType, element_idx: Ints, catalogue: Catalogue, situation: Situation) -> Bools:
    """By its usage rules, by `only_listed`, and by the limits that allow none at all."""
    network, available = situation.network, np.ones(len(element_idx), bool)
    if isinstance(kind, RemedialActions):
        rules = (kind.action(row).when for row in element_idx.tolist())
        available[:] = [not when or situation.first_met(when) is not None for when in rules]
    elif catalogue.only_listed:
        named = [
            entry.element for entry in catalogue.controls if entry.kind == kind.name and entry.is_listing
        ]
        named += [split.element for split in catalogue.splits if split.kind == kind.name]
        available = np.isin(kind.ids(network)[element_idx], list(filter(None, named)))
    for limit in catalogue.limits:
        if limit.most == 0:
            available &= ~_is_counted(limit, kind, element_idx, network, catalogue)
    return available


def why_unavailable(table: Controls, control: int, catalogue: Catalogue, situation: Situation) -> str | None:
    """By its usage rules or by `only_listed`. Usage limits are of a plan as a whole."""
    kind, rows = table.kind(control), table.element_idx[[control]]
    if is_available(kind, rows, replace(catalogue, limits=()), situation)[0]:
        return None
    if isinstance(kind, RemedialActions):
        return f"may be used only if {', or if '.join(map(str, kind.action(int(rows[0])).when))}"
    return "is not listed in the catalogue"


def quotas(table: Controls, catalogue: Catalogue) -> Iterator[Quota]:
    for limit in catalogue.limits:
        counted = np.zeros(len(table), bool)
        for kind, run in table.by_kind(np.arange(len(table))):
            counted[run] = _is_counted(limit, kind, table.element_idx[run], table.network, catalogue)
        yield Quota(counted, limit.most, str(limit))


def _is_counted(
    limit: UsageLimit, kind: ControlType, element_idx: Ints, network: Network, catalogue: Catalogue
) -> Bools:
    """A bundle is of its own kind, and of the kind of each of its changes."""
    operators: Sequence[str] = [""] * len(element_idx)
    is_of_kind = np.full(len(element_idx), limit.kind in (None, kind.name))
    if isinstance(kind, RemedialActions):
        actions = [kind.action(row) for row in element_idx.tolist()]
        operators = [action.operator for action in actions]
        is_of_kind |= np.array([limit.kind in {c.kind for c in action.changes} for action in actions], bool)
    if limit.operator is None:
        return is_of_kind
    is_operated = np.array([operator == limit.operator for operator in operators], bool)
    for entry in catalogue.controls:
        if entry.kind == kind.name and entry.operator is not None:
            own = slice(None) if entry.element is None else kind.ids(network)[element_idx] == entry.element
            is_operated[own] = entry.operator == limit.operator
    return np.asarray(is_of_kind & is_operated)
