"""A unit's output. The unit holds its new MW and takes no share of any imbalance. Every MW moved is paid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridmend.solvers.controls.control_type import (
    FARTHEST_MW,
    LEAST_MOVE_MW,
    LEAST_PRICE_PER_MW,
    Columns,
    ControlType,
    Offer,
)
from gridmend.solvers.network.costs import cost_and_slope
from gridmend.solvers.network.lookup import rows_by_id

if TYPE_CHECKING:
    from gridmend.solvers.arrays import Bools, Floats, Ints
    from gridmend.solvers.controls.catalogue import CatalogueEntry
    from gridmend.solvers.controls.options import ControlOptions
    from gridmend.solvers.network.model import Network
    from gridmend.solvers.powerflow.sensitivity import Linearisation
    from gridmend.solvers.powerflow.solution import Solution

#: A unit that would take back all but this share of its own move balances alone, and cannot be moved.
_LEAST_KEPT = 0.05
#: A small unit's least move, as a share of its maximum.
_LEAST_MOVE_SHARE = 0.05


class Redispatch(ControlType):
    name, unit, table = "redispatch", "MW", "generators"
    supplies_mw, time_s = 1.0, 60.0
    own_fields = ("ramp_mw_per_min", "participation", "windup_mw")

    def exists(self, network: Network) -> Bools:
        return network.generators.pmax_mw > network.generators.pmin_mw

    def offer(self, start: Solution, options: ControlOptions) -> Offer:
        units, usable = start.network.generators, self.exists(start.network) & start.islands.unit_on
        distributed = start.equations.rules.distributed
        if not distributed:
            usable[start.islands.reference_unit_idx] = False
        rows = np.flatnonzero(usable)
        p_mw, low, high = start.unit_p_mw[rows], units.pmin_mw[rows], units.pmax_mw[rows]
        if start.state.dispatch.unmet_pu.any() and distributed:
            p_mw = np.clip(p_mw, low, high)
        price = np.maximum(np.abs(cost_and_slope(units, rows, p_mw)[1]), LEAST_PRICE_PER_MW)
        low, high = np.maximum(low, -FARTHEST_MW), np.minimum(high, FARTHEST_MW)
        least_mw = np.clip(_LEAST_MOVE_SHARE * np.maximum(high, -low), 0, LEAST_MOVE_MW)
        per_second = units.ramp_mw_per_min[rows] / 60
        return Offer(rows, p_mw.round(4), low, high, price, per_second, least_move=least_mw)

    def with_facts(self, network: Network, entries: Sequence[CatalogueEntry]) -> Network:
        units = network.generators
        for field in ("ramp_mw_per_min", "participation"):
            if stating := [entry for entry in entries if getattr(entry, field) is not None]:
                column, rows = getattr(units, field).copy(), rows_by_id(units.id)
                for entry in stating:
                    column[slice(None) if entry.element is None else rows[entry.element]] = getattr(
                        entry, field
                    )
                units = units.replace(**{field: column})
        return network if units is network.generators else network.replace(generators=units)

    def value_in(self, solution: Solution, row: int) -> float:
        return round(float(solution.unit_p_mw[row]), 4)

    def apply(self, network: Network, element_idx: Ints, to: Floats) -> Network:
        return network.replace(generators=network.generators.update(element_idx, p_mw=to, held=True))

    def columns(self, at: Linearisation, element_idx: Ints) -> Columns:
        solution = at.solution
        bus_idx = solution.network.generators.bus_idx[element_idx]
        # A unit that still shares would take part of its own move back: inject that much more.
        kept = 1 + solution.state.dispatch.share[element_idx] * at.extra_multipliers[bus_idx, 0]
        reach = np.where(kept > _LEAST_KEPT, np.inf, 0.0)
        injection = (1 + 0j) / (np.maximum(kept, _LEAST_KEPT) * solution.network.base_mva)
        present = solution.unit_p_mw[element_idx]
        return Columns(np.arange(len(bus_idx)), bus_idx, injection, None, present, reach, reach)

    def cost(self, network: Network, element_idx: Ints, origin: Floats, to: Floats) -> Floats:
        before, after = (cost_and_slope(network.generators, element_idx, p)[0] for p in (origin, to))
        return np.maximum(np.abs(after - before), LEAST_PRICE_PER_MW * np.abs(to - origin))
