"""Fill the table of controls: what the grid offers, narrowed by the catalogue and the time limit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from gridmend.solvers.controls.control_type import STEP_ROUNDING, ControlType, Offer
from gridmend.solvers.controls.listed import is_available, quotas
from gridmend.solvers.controls.registry import control_types
from gridmend.solvers.controls.table import Controls

if TYPE_CHECKING:
    from gridmend.solvers.arrays import Bools, Floats, Ints
    from gridmend.solvers.controls.catalogue import Catalogue
    from gridmend.solvers.controls.options import ControlOptions
    from gridmend.solvers.controls.usage import Situation
    from gridmend.solvers.network.model import Network
    from gridmend.solvers.network.outages import Outage
    from gridmend.solvers.powerflow.solution import Solution

#: The columns of `Controls`, by name, for the controls of one type.
Rows = dict[str, np.ndarray]
_NOTHING = Offer(np.empty(0, np.int64), np.empty(0), 0.0, 0.0, 0.0)


def build_controls(
    start: Solution,
    options: ControlOptions,
    situation: Situation,
    *,
    may_shed: bool = True,
    keep_unusable: bool = False,
) -> Controls:
    """Of the allowed types. A control is unusable if it is lost, locked or ruled out, or has no room."""
    network, types = start.network, tuple(control_types(options.catalogue, options.offered).values())
    parts = [_offered_rows(types[0], 0, _NOTHING, options)]
    for kind_idx, kind in enumerate(types):
        if kind.name not in options.controls or not kind.exists(network).any():
            continue
        offer = kind.offer(start, options)
        rows = _offered_rows(kind, kind_idx, offer, options)
        _apply_catalogue(kind, rows, network, options.catalogue)
        _apply_time_limit(rows, options.time_limit_s)
        _put_bounds_on_steps(rows)
        if not keep_unusable:
            usable = _can_move(rows, options.time_limit_s) & np.logical_not(offer.only_by_name)
            usable &= ~_is_lost(kind, rows["element_idx"], network, situation.outages)
            usable &= is_available(kind, rows["element_idx"], options.catalogue, situation)
            usable &= ~is_locked(kind, rows["element_idx"], network, options)
            usable &= may_shed | (rows["shed_mw_per_unit"] == 0)
            rows = rows if usable.all() else {name: column[usable] for name, column in rows.items()}
        parts.append(rows)
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    table = Controls(network, types, options.time_limit_s, **columns, quotas=())
    return replace(table, quotas=tuple(quotas(table, options.catalogue)))


def _offered_rows(kind: ControlType, kind_idx: int, offer: Offer, options: ControlOptions) -> Rows:
    given = {
        "kind_idx": kind_idx,
        "element_idx": offer.element_idx,
        "origin": offer.origin,
        "neutral": offer.origin if offer.neutral is None else offer.neutral,
        "low": offer.low,
        "high": offer.high,
        "price_up": np.asarray(offer.price, float),
        "price_down": np.asarray(offer.price, float),
        "priced_by_catalogue": False,
        "action_cost": float(options.action_cost),
        "time_s": kind.time_s if offer.time_s is None else offer.time_s,
        "time_is_stated": offer.time_s is not None and not offer.time_is_assumed,
        "per_second": offer.per_second,
        "least_move": offer.least_move,
        "step": float(kind.stepped),
        "stepped": kind.stepped,
        "resolution": kind.resolution,
        "scale": kind.scale,
        "movement_mw": kind.movement_mw,
        "supplies_mw": kind.supplies_mw if offer.supplies_mw is None else offer.supplies_mw,
        "shed_mw_per_unit": offer.shed_mw,
    }
    return {name: np.full(len(offer.element_idx), values) for name, values in given.items()}


def _apply_catalogue(kind: ControlType, rows: Rows, network: Network, catalogue: Catalogue) -> None:
    """A catalogue narrows the network's ranges. Only a type's `with_own_fields` may widen one."""
    entries = [entry for entry in catalogue.controls if entry.kind == kind.name]
    if not entries:
        return
    ids = kind.ids(network)[rows["element_idx"]].tolist()
    place = defaultdict(list)
    for k, element in enumerate(ids):
        place[element].append(k)

    def stated(field: str, default: Floats | float) -> Floats:
        values = np.full(len(ids), default, float)
        for entry in entries:
            value = getattr(entry, field)
            if value is None or (kind.gives_steps(entry) and field in ("min", "max", "step")):
                continue
            if entry.element is None:
                values[:] = value
            elif entry.element in place:
                values[place[entry.element]] = value
        return values

    rows["priced_by_catalogue"] = ~np.isnan(stated("price_up", stated("price_down", np.nan)))
    rows["time_is_stated"] = rows["time_is_stated"] | ~np.isnan(stated("time_s", np.nan))
    rows["least_move"] = stated("min_move", rows["least_move"])
    for field in ("price_up", "price_down", "action_cost", "time_s", "step"):
        rows[field] = stated(field, rows[field])
    rows["per_second"] = stated("ramp_mw_per_min", rows["per_second"] * 60) / 60
    kind.with_own_fields(rows, stated)
    rows["low"] = np.maximum(rows["low"], stated("min", -np.inf))
    rows["high"] = np.minimum(rows["high"], stated("max", np.inf))


def _apply_time_limit(rows: Rows, time_limit_s: float | None) -> None:
    if time_limit_s:
        reach = rows["per_second"] * time_limit_s
        rows["low"] = np.maximum(rows["low"], rows["origin"] - reach)
        rows["high"] = np.minimum(rows["high"], rows["origin"] + reach)


def _put_bounds_on_steps(rows: Rows) -> None:
    on_steps = rows["step"] > 0
    if not on_steps.any():
        return
    step = np.where(on_steps, rows["step"], 1.0)
    rows["low"] = np.where(on_steps, np.ceil(rows["low"] / step - STEP_ROUNDING) * step, rows["low"])
    rows["high"] = np.where(on_steps, np.floor(rows["high"] / step + STEP_ROUNDING) * step, rows["high"])


def _can_move(rows: Rows, time_limit_s: float | None) -> Bools:
    has_range = rows["high"] > rows["low"]
    has_other_value = (rows["high"] == rows["low"]) & (rows["low"] != rows["origin"])
    in_time = rows["time_s"] <= (np.inf if time_limit_s is None else time_limit_s)
    return np.asarray((has_range | has_other_value) & in_time)


def _is_lost(kind: ControlType, element_idx: Ints, network: Network, outages: Sequence[Outage]) -> Bools:
    if kind.table:
        rows = [outage.row for outage in outages if outage.table == kind.table]
        return np.isin(element_idx, rows) if rows else np.zeros(len(element_idx), bool)
    lost = {(outage.table, outage.row) for outage in outages}
    return np.array([not lost.isdisjoint(kind.acts_on(network, row)) for row in element_idx.tolist()], bool)


def locked_elements(network: Network, options: ControlOptions, table: str) -> Bools:
    locked = np.isin(getattr(network, table).id, options.catalogue.locked) | ~options.movable.rows(
        network, table
    )
    return locked if options.locked is None else locked | options.locked.rows(network, table)


def is_locked(kind: ControlType, element_idx: Ints, network: Network, options: ControlOptions) -> Bools:
    """A bundle is locked by its own name, and with any element that it changes."""
    names = options.catalogue.locked
    if not names and options.movable.is_empty and options.locked is None:
        return np.zeros(len(element_idx), bool)
    locked_rows = cache(partial(locked_elements, network, options))
    if kind.table:
        return locked_rows(kind.table)[element_idx]
    locked = np.isin(kind.ids(network)[element_idx], names)
    for k, row in enumerate(element_idx.tolist()):
        locked[k] |= any(locked_rows(table)[at] for table, at in kind.acts_on(network, row))
    return locked
