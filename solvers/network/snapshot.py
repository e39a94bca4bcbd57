"""A state of a network at one time: the values that differ from, or repeat, those of its file."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from gridmend.solvers.arrays import Arrays, Bools, Ints
from gridmend.solvers.network.model import EndLimits, Network
from gridmend.solvers.network.outages import without_charging
from gridmend.solvers.network.ratings import with_ratings
from gridmend.solvers.network.steps import with_shunt_positions, with_tap_positions
from gridmend.solvers.network.switching import with_node_states, with_switch_states
from gridmend.solvers.network.table import Table, stacked

_MOVES = {("tap_changers", "position"): with_tap_positions, ("shunt_banks", "position"): with_shunt_positions}
_RATING = ("branches", "rating_mva")
_ASSUMED = {"vmin_pu": "vmin_assumed", "vmax_pu": "vmax_assumed"}


class Change(NamedTuple):
    rows: Ints
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`changes` is keyed by table and column of the network that the snapshot was read for.

    Where that network has switches, the rows of "buses" are those of its nodes.
    A whole case has `end_limits`, which replace the network's, and its ratings stand as they are given.
    In any other snapshot, a new rating takes the place of all the limits of its branch.
    """

    timestamp: datetime
    changes: dict[tuple[str, str], Change] = field(default_factory=dict)
    end_limits: EndLimits | None = None

    def __post_init__(self) -> None:
        if self.timestamp.utcoffset() is None:
            raise ValueError("a snapshot's timestamp needs a time zone")


def apply_snapshot(network: Network, snapshot: Snapshot) -> Network:
    """A column in which no value changes is shared with `network`, and so is such a table."""
    if switching := snapshot.changes.get(("switches", "closed")):
        network = with_switch_states(network, *switching)
    if len(network.nodes) and (states := snapshot.changes.get(("buses", "in_service"))):
        network = with_node_states(network, *states)
    if states := snapshot.changes.get(("branches", "in_service")):
        network = without_charging(
            network, states.rows[network.branches.in_service[states.rows] != states.values]
        )
    # Steps move first, so that a ratio or susceptance given beside a position stands as given.
    for key in sorted(snapshot.changes, key=lambda key: key not in _MOVES):
        (name, column), (rows, values) = key, snapshot.changes[key]
        if key == ("buses", "in_service") and len(network.nodes):
            continue
        if name == "buses":
            rows, values = on_buses(network, Change(rows, values))
        table = getattr(network, name)
        differs = differing(getattr(table, column)[rows], values)
        if not differs.any():
            continue
        if key in _MOVES:
            network = _MOVES[key](network, rows[differs], values[differs])
        elif key == _RATING and snapshot.end_limits is None:
            network = with_ratings(network, rows, values)
        else:
            network = network.replace(**{name: _updated(table, column, rows, values)})
    if snapshot.end_limits is not None and not _is_same(snapshot.end_limits, network.end_limits):
        network = network.replace(end_limits=snapshot.end_limits)
    return network


def differing(before: np.ndarray, after: np.ndarray) -> Bools:
    """For each row of two columns, ragged or not. NaN is no value, and so equals NaN."""
    if before.ndim > 1:
        before, after = np.split(stacked(before, after), 2)
    differs: Bools = (before != after) & ((before == before) | (after == after))
    return differs.sum(axis=1) > 0 if differs.ndim > 1 else differs


def _updated(table: Table, column: str, rows: Ints, values: np.ndarray) -> Table:
    if values.ndim == 1:
        stated = {_ASSUMED[column]: False} if column in _ASSUMED else {}
        return table.update(rows, **{column: values}, **stated)
    lists, values = np.split(stacked(getattr(table, column), values), [len(table)])
    lists[rows] = values
    return table.replace(**{column: lists.copy()})


def _is_same(a: Table, b: Table) -> bool:
    return len(a) == len(b) and not any(differing(getattr(a, c), getattr(b, c)).any() for c in a.columns())


def on_buses(network: Network, change: Change) -> Change:
    """A change of the "buses" table with rows of `network.buses`, whether or not there are nodes."""
    if not len(network.nodes):
        return change
    rows = network.nodes.bus_idx[change.rows]
    return Change(rows[rows >= 0], change.values[rows >= 0])


def snapshot_to_arrays(snapshot: Snapshot) -> Arrays:
    arrays: Arrays = {"timestamp": np.array([snapshot.timestamp.astimezone(UTC).isoformat()])}
    for (name, column), (rows, values) in snapshot.changes.items():
        arrays |= {f"{name}.{column}.rows": rows, f"{name}.{column}.values": values}
    if snapshot.end_limits is not None:
        arrays |= {f"end_limits.{name}": getattr(snapshot.end_limits, name) for name in EndLimits.columns()}
    return arrays


def snapshot_from_arrays(arrays: Arrays) -> Snapshot:
    changes = {}
    for key, rows in arrays.items():
        if key.endswith(".rows"):
            name, column, _ = key.split(".")
            changes[name, column] = Change(rows, arrays[f"{name}.{column}.values"])
    limits = {name: arrays[key] for name in EndLimits.columns() if (key := f"end_limits.{name}") in arrays}
    timestamp = datetime.fromisoformat(arrays["timestamp"].item())
    return Snapshot(timestamp, changes, EndLimits.build(**limits) if limits else None)
