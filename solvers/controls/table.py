"""All the controls of one study in one table."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridmend.solvers.controls.actions import ActionRequest
from gridmend.solvers.controls.control_type import STEP_ROUNDING

if TYPE_CHECKING:
    from gridmend.solvers.arrays import Bools, Floats, Ints
    from gridmend.solvers.controls.control_type import ControlType
    from gridmend.solvers.network.model import Network

#: The controls that a plan moves, by their row in the table, and their new values.
Setting = Mapping[int, float]
#: Values are printed with this many decimals, so two that differ by less than `SAME_VALUE` are one.
DECIMALS = 6
SAME_VALUE = 10.0**-DECIMALS


@dataclass(frozen=True, eq=False)
class Quota:
    """A plan has at most so many of these controls."""

    counted: Bools
    most: int
    description: str


@dataclass(frozen=True, eq=False)
class Controls:
    """Rows are grouped by type. Values are in each type's own unit."""

    #: The grid with none of them moved.
    network: Network
    types: tuple[ControlType, ...]
    time_limit_s: float | None
    kind_idx: Ints
    element_idx: Ints
    origin: Floats
    neutral: Floats
    low: Floats
    high: Floats
    price_up: Floats
    price_down: Floats
    priced_by_catalogue: Bools
    action_cost: Floats
    time_s: Floats
    time_is_stated: Bools
    per_second: Floats
    least_move: Floats
    step: Floats  # of the values allowed; 0 for any value
    stepped: Bools
    resolution: Floats
    scale: Floats
    movement_mw: Floats
    supplies_mw: Floats
    shed_mw_per_unit: Floats
    quotas: tuple[Quota, ...] = ()

    def __len__(self) -> int:
        return len(self.kind_idx)

    def kind(self, control: int) -> ControlType:
        return self.types[self.kind_idx[control]]

    def by_kind(self, controls: Ints) -> Iterator[tuple[ControlType, slice]]:
        """Split controls, which must be in rising order, into a run for each type."""
        edges = np.searchsorted(self.kind_idx[controls], np.arange(len(self.types) + 1)).tolist()
        for kind, first, end in zip(self.types, edges, edges[1:], strict=False):
            if end > first:
                yield kind, slice(first, end)

    @cached_property
    def sheds(self) -> Bools:
        return np.asarray(self.shed_mw_per_unit != 0)

    @cached_property
    def moves_unit(self) -> Bools:
        """Whose value is the MW of the unit `element_idx`."""
        return self._on("generators")

    @cached_property
    def moves_load(self) -> Bools:
        """Whose value is the MW of the load `element_idx`."""
        return self._on("loads")

    @cached_property
    def is_on_off(self) -> Bools:
        return np.array([kind.is_on_off for kind in self.types])[self.kind_idx]

    @cached_property
    def changes_topology(self) -> Bools:
        return np.array([kind.changes_topology for kind in self.types])[self.kind_idx]

    def _on(self, table: str) -> Bools:
        return np.array([kind.table == table for kind in self.types])[self.kind_idx]

    def find(self, kind_name: str, element_idx: int) -> int | None:
        kind_idx = [str(kind.name) for kind in self.types].index(kind_name)
        rows = np.flatnonzero((self.kind_idx == kind_idx) & (self.element_idx == element_idx))
        return int(rows[0]) if len(rows) else None

    def element_id(self, control: int) -> str:
        return str(self.kind(control).ids(self.network)[self.element_idx[control]])

    def element_name(self, control: int) -> str:
        return self.kind(control).label(self.network, int(self.element_idx[control]))

    def request(self, control: int, to: float) -> ActionRequest:
        return self.kind(control).request(self.network, int(self.element_idx[control]), to)

    def setting_of(self, actions: Iterable[ActionRequest]) -> dict[int, float]:
        """In the actions' order, less those whose controls this table does not have."""
        types, setting = {kind.name: kind for kind in self.types}, {}
        for action in actions:
            row = types[action.kind].row_of(self.network, action)
            if row is not None and (control := self.find(action.kind, row)) is not None:
                setting[control] = float(action.to)
        return setting

    def apply(self, setting: Setting) -> Network:
        network, (controls, values) = self.network, split(setting)
        for kind, run in self.by_kind(controls):
            network = kind.apply(network, self.element_idx[controls[run]], values[run])
        return network

    def costs(self, setting: Setting) -> Floats:
        """$ for each action, its charge included, in the order of the controls."""
        controls, values = split(setting)
        move = values - self.origin[controls]
        cost = np.where(move > 0, self.price_up[controls], -self.price_down[controls]) * move
        for kind, run in self.by_kind(controls):
            own = controls[run]
            exact = kind.cost(self.network, self.element_idx[own], self.origin[own], values[run])
            if exact is not None:
                cost[run] = np.where(self.priced_by_catalogue[own], cost[run], exact)
        return np.asarray(cost + self.action_cost[controls])

    @cached_property
    def _rival_groups(self) -> list[Ints]:
        """The controls of each element that has more than one."""
        tables = ["", *self.network.tables()]
        table_idx = np.array([tables.index(kind.table) for kind in self.types])[self.kind_idx]
        is_bundle = self._on("")
        controls = [np.flatnonzero(~is_bundle)]
        keys = [(table_idx[controls[0]] << 32) + self.element_idx[controls[0]]]
        for bundle in np.flatnonzero(is_bundle).tolist():
            touched = set(self.kind(bundle).acts_on(self.network, int(self.element_idx[bundle])))
            controls.append(np.full(len(touched), bundle))
            keys.append(np.array([(tables.index(table) << 32) + row for table, row in touched], np.int64))
        control, key = np.concatenate(controls), np.concatenate(keys)
        _, element, counts = np.unique(key, return_inverse=True, return_counts=True)
        groups = defaultdict(list)
        for k in np.flatnonzero(counts[element] > 1).tolist():
            groups[element[k]].append(control[k])
        return [np.array(groups[each]) for each in sorted(groups)]

    @cached_property
    def _groups_of_control(self) -> dict[int, list[int]]:
        found = defaultdict(list)
        for group, controls in enumerate(self._rival_groups):
            for control in controls.tolist():
                found[control].append(group)
        return dict(found)

    def _groups_with(self, controls: Iterable[int]) -> list[Ints]:
        groups = {group for control in controls for group in self._groups_of_control.get(control, ())}
        return [self._rival_groups[group] for group in sorted(groups)]

    def rivals(self, controls: Ints) -> list[Ints]:
        """Groups of these controls that act on one element. A plan takes one of each at most."""
        among = (group[np.isin(group, controls)] for group in self._groups_with(controls.tolist()))
        return [group for group in among if len(group) > 1]

    def can_join(self, setting: Setting, time_limit_s: float | None) -> Bools:
        """The controls that could be added to this plan."""
        controls, free = split(setting)[0], np.ones(len(self), bool)
        for group in self._groups_with(setting):
            free[group] = False
        if time_limit_s is not None:
            free &= self.time_s <= time_limit_s - self.time_s[controls].sum()
        for quota in self.quotas:
            if quota.counted[controls].sum() >= quota.most:
                free[quota.counted] = False
        free[controls] = False
        return free

    def exceeded_quotas(self, setting: Setting) -> list[Quota]:
        return [quota for quota in self.quotas if quota.counted[list(setting)].sum() > quota.most]

    def bounds(self, controls: Ints, moved: Ints) -> tuple[Floats, Floats]:
        """Of these controls in a plan that moves those. Ramps count from their steps, the fastest first."""
        low, high = self.low[controls], self.high[controls]
        if self.time_limit_s is None:
            return low, high
        ramped, rate = moved[np.isfinite(self.per_second[moved])], self.per_second[controls]
        as_fast = self.per_second[ramped] == rate[:, None]
        is_earlier = (self.per_second[ramped] > rate[:, None]) | (as_fast & (ramped < controls[:, None]))
        left_s = np.maximum(self.time_limit_s - is_earlier @ self.time_s[ramped], 0)
        reach = np.multiply(rate, left_s, out=np.full(len(rate), np.inf), where=np.isfinite(rate))
        origin = self.origin[controls]
        return np.clip(origin - reach, low, high), np.clip(origin + reach, low, high)

    def is_within(self, control: int, to: float) -> bool:
        return bool(self.low[control] - SAME_VALUE <= to <= self.high[control] + SAME_VALUE)

    def next_to_origin(self, control: int) -> float | None:
        """A round value just beside its present one, since an order for the very same value would be none."""
        grid = self.step[control] or self.resolution[control] / 10
        steps = self.origin[control] / grid
        beside = (math.floor(steps + STEP_ROUNDING) + 1, math.ceil(steps - STEP_ROUNDING) - 1)
        values = (round(float(each * grid), DECIMALS) for each in beside)
        return next((to for to in values if self.is_within(control, to)), None)

    def on_steps(self, setting: Setting) -> bool:
        stepped = ((to, self.step[control]) for control, to in setting.items() if self.step[control])
        return all(abs(math.remainder(to, step)) < SAME_VALUE for to, step in stepped)

    def shed_mw(self, setting: Setting) -> float:
        shed = (
            self.shed_mw_per_unit[c] * (to - self.origin[c]) for c, to in setting.items() if self.sheds[c]
        )
        return float(sum(shed))


def split(setting: Setting) -> tuple[Ints, Floats]:
    """The controls in rising order, and their values."""
    controls = sorted(setting)
    return np.array(controls, np.int64), np.array([setting[c] for c in controls], float)
