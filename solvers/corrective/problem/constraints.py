"""What a plan must keep, in families. Each gives its rows' excess in AC, and their slopes.

All rows share one index and one scale, the severity of `powerflow.limits`. Only the first family's
are ever reported as violations; even a plan that does not clear must keep the others.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridmend.solvers.arrays import Complexes, Floats, Ints
from gridmend.solvers.controls.table import Controls, Setting
from gridmend.solvers.linalg.kernel import (
    InFloats,
    InInts,
    OutFloats,
    kernel,
)
from gridmend.solvers.powerflow.limit_rows import Cuts, Slopes, limit_slopes
from gridmend.solvers.powerflow.limits import FAR_INSIDE, Limits
from gridmend.solvers.powerflow.sensitivity import Linearisation
from gridmend.solvers.powerflow.solution import Solution


@dataclass(frozen=True, eq=False)
class Response:
    """The first-order state after `step` is added to the values of `controls`."""

    solution: Solution
    controls: Ints
    step: Floats
    flow_pu: Complexes
    vm_pu: Floats
    #: (islands,) how much more the balancing units give.
    pickup_pu: Floats


@dataclass(frozen=True, eq=False)
class FamilySlopes:
    """Of some rows: through the grid's state, or (rows, all controls) directly by the controls' values."""

    through_grid: Slopes | None = None
    by_control: Floats | None = None


class Family(ABC):
    #: For each row, the excess up to which it is kept.
    tolerance: Floats

    @abstractmethod
    def excess(self, setting: Setting, solution: Solution) -> Floats: ...

    @abstractmethod
    def predicted(self, excess: Floats, response: Response) -> Floats:
        """`excess` is this family's, at the solution that responds."""

    @abstractmethod
    def slopes(self, at: Linearisation, cuts: Cuts, excess: Floats) -> FamilySlopes:
        """The cuts count from this family's first row."""


class OperatingLimits(Family):
    """Flows and voltages: the paper's h(x, u) ≤ 0."""

    def __init__(self, limits: Limits) -> None:
        self._limits, self.tolerance = limits, limits.tolerance

    def excess(self, setting: Setting, solution: Solution) -> Floats:
        return self._limits.excess(solution)

    def predicted(self, excess: Floats, response: Response) -> Floats:
        return self._limits.excess_of(response.flow_pu, response.vm_pu, response.solution.islands.live)

    def slopes(self, at: Linearisation, cuts: Cuts, excess: Floats) -> FamilySlopes:
        return FamilySlopes(through_grid=limit_slopes(self._limits, at, cuts, excess))


class BalancingRoom(Family):
    """The balancing units stay within their limits: each island's room to give more, then to give less.

    With a time limit the room ends where the first unit could not ramp to its share in that time.
    """

    #: Severity of each pu that they lack. It is high, since a plan that overtaxes them is none at all.
    WEIGHT = 20.0
    #: Plans aim to leave them this much room, and may leave none, to within a power flow's precision.
    _AIM_PU, _PRECISION_PU = 0.001, 1e-7
    #: Caps the room of units without limits, so that the programs stay finite.
    _AMPLE_PU = 1e3

    def __init__(self, start: Solution, time_limit_s: float | None) -> None:
        """A plan may not push a balancing unit beyond its limits, or further than it already is."""
        units, base_mva, equations = start.network.generators, start.network.base_mva, start.equations
        now = equations.balancing.scheduled if equations.rules.distributed else start.state.dispatch.p_pu
        self._low = np.minimum(units.pmin_mw / base_mva, now)
        self._high = np.maximum(units.pmax_mw / base_mva, now)
        self._islands, self._start_pu = len(start.islands), start.state.dispatch.p_pu
        self._ramp_pu = np.full(len(units), np.inf)
        if time_limit_s is not None:
            self._ramp_pu = units.ramp_mw_per_min / 60 * time_limit_s / base_mva
        # An island that DC links feed has no room of its own to keep.
        self._aim_pu = self._AIM_PU * np.tile(~start.islands.fed_by_dc, 2)
        self.tolerance = np.full(2 * self._islands, self.WEIGHT * (self._AIM_PU + self._PRECISION_PU))

    def excess(self, setting: Setting, solution: Solution) -> Floats:
        balancing, dispatch = solution.equations.balancing, solution.state.dispatch
        lacking = np.empty(2 * self._islands)
        for side, (bound, way) in enumerate(((self._high, 1.0), (self._low, -1.0))):
            units = balancing.island, balancing.weight, dispatch.p_pu, self._start_pu, self._ramp_pu, bound
            _lacking(*units, way, dispatch.unmet_pu, lacking[side * self._islands :])
        return self.WEIGHT * np.maximum(lacking + self._aim_pu, -self._AMPLE_PU)

    def predicted(self, excess: Floats, response: Response) -> Floats:
        return excess + self.WEIGHT * np.concatenate([response.pickup_pu, -response.pickup_pu])

    def slopes(self, at: Linearisation, cuts: Cuts, excess: Floats) -> FamilySlopes:
        is_less, island = np.divmod(cuts.limit, self._islands)
        within = (at.islands.of_bus[:, None] == island) * (1 - 2 * is_less) * self.WEIGHT
        by_injection = at.regulated(at.extra_multipliers[:, :, None] * within[:, None, :])
        no_end = np.full(len(cuts), -1)
        return FamilySlopes(Slopes(excess[cuts.limit], by_injection, no_end, np.zeros(len(cuts), complex)))


@kernel
def _lacking(
    island: InInts,
    weight: InFloats,
    p: InFloats,
    p_at_start: InFloats,
    ramp: InFloats,
    bound: InFloats,
    way: float,
    unmet: InFloats,
    out: OutFloats,
) -> None:
    """Minus each island's room this `way`, if its units all move by one multiple of their weights."""
    multiple = np.full(len(unmet), np.inf)
    for i in range(len(unmet)):
        out[i] = way * unmet[i]  # Only where no unit shares: else it shows in their room.
    for u in range(len(p)):
        if weight[u] > 0:
            out[island[u]], ramp_left = 0.0, ramp[u] - way * (p[u] - p_at_start[u])
            if ramp_left < way * (bound[u] - p[u]):
                multiple[island[u]] = min(multiple[island[u]], ramp_left / weight[u])
    for u in range(len(p)):
        if weight[u] > 0:
            out[island[u]] -= min(way * (bound[u] - p[u]), multiple[island[u]] * weight[u])


class Pairing(Family):
    """With `paired` balance the plan's MW sum to zero: a row for too many, and one for too few."""

    #: Severity of each MW out of balance. It is low, so that a search can add one side before the other.
    _WEIGHT = 2e-5
    _TOLERANCE_MW = 0.002
    _SIGNS = np.array([1.0, -1.0])

    def __init__(self, controls: Controls, *, applies: bool) -> None:
        self._controls, self.applies = controls, applies
        self.tolerance = np.full(2, self._WEIGHT * self._TOLERANCE_MW)

    def excess(self, setting: Setting, solution: Solution) -> Floats:
        if not self.applies:
            return np.full(2, FAR_INSIDE)
        table = self._controls
        net_mw = sum(table.supplies_mw[c] * (to - table.origin[c]) for c, to in setting.items())
        return self._WEIGHT * net_mw * self._SIGNS

    def predicted(self, excess: Floats, response: Response) -> Floats:
        if not self.applies:
            return excess
        more_mw = self._controls.supplies_mw[response.controls] @ response.step
        return excess + self._WEIGHT * more_mw * self._SIGNS

    def slopes(self, at: Linearisation, cuts: Cuts, excess: Floats) -> FamilySlopes:
        signs = self._SIGNS[cuts.limit, None]
        return FamilySlopes(by_control=signs * self._WEIGHT * self._controls.supplies_mw)


class Constraints:
    """The families one after another. `limits`, `room` and `pairing` are their places in the index."""

    def __init__(self, limits: OperatingLimits, room: BalancingRoom, pairing: Pairing) -> None:
        self._families: list[tuple[Family, slice]] = []
        count = 0
        for family in (limits, room, pairing):
            self._families.append((family, slice(count, count + len(family.tolerance))))
            count += len(family.tolerance)
        self.limits, self.room, self.pairing = (rows for _, rows in self._families)
        self.tolerance = np.concatenate([family.tolerance for family, _ in self._families])
        #: Rows that every linear model has from the start, broken or not.
        self.always_watched = np.arange(self.pairing.start, self.pairing.stop if pairing.applies else 0)

    def excess(self, setting: Setting, solution: Solution) -> Floats:
        return np.concatenate([family.excess(setting, solution) for family, _ in self._families])

    def predicted(self, excess: Floats, response: Response) -> Floats:
        return np.concatenate([family.predicted(excess[rows], response) for family, rows in self._families])

    def slopes(self, at: Linearisation, cuts: Cuts, excess: Floats) -> Iterator[tuple[Ints, FamilySlopes]]:
        """For each family that has some of these cuts: their places among them, and their slopes."""
        if cuts.limit.max() < self.limits.stop:
            yield np.arange(len(cuts)), self._families[0][0].slopes(at, cuts, excess)
            return
        for family, rows in self._families:
            if len(places := np.flatnonzero(self.among(rows, cuts.limit))):
                own = replace(cuts[places], limit=cuts.limit[places] - rows.start)
                yield places, family.slopes(at, own, excess[rows])

    def keeps(self, family_rows: slice, excess: Floats) -> bool:
        return bool((excess[family_rows] <= self.tolerance[family_rows]).all())

    @staticmethod
    def among(family_rows: slice, rows: Ints) -> np.ndarray:
        return (rows >= family_rows.start) & (rows < family_rows.stop)
