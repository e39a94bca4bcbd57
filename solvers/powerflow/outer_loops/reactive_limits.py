"""Put a regulating group at the reactive limit that it has passed, and release it when it can hold again."""

from collections.abc import Callable

import numpy as np

from gridmend.solvers.arrays import Bools, Floats, Ints
from gridmend.solvers.powerflow.equations import Equations, Iterate
from gridmend.solvers.powerflow.newton import Newton
from gridmend.solvers.powerflow.outer_loops.outer_loop import Adjustment
from gridmend.solvers.powerflow.regulation import Regulation
from gridmend.solvers.powerflow.solution import NoPowerFlow
from gridmend.solvers.powerflow.starts import at_setpoints

#: Limits are looked at from this mismatch down, or this many tolerances, and again at the end.
_SWITCH_BELOW_PU, _SWITCH_BELOW_TOLERANCES = 1e-4, 300
_MAX_ROUNDS, _MAX_CAREFUL_ROUNDS = 30, 200
#: A remote group that one step takes this many half ranges from its middle cannot hold its set-point.
_HOPELESS_HALF_RANGES = 1.5


class ReactiveLimits:
    """When `careful`, each round switches only the groups that are furthest out, which ends most cycles.

    A true cycle has no state that keeps the rule. It is ended by leaving a group at its limit, as in
    powsybl-open-loadflow, if `may_stick` allows. Some other group must then hold a voltage.
    """

    def __init__(self, tolerance_pu: float, *, careful: bool, may_stick: Callable[[], bool]) -> None:
        #: The mismatch from which it is worth looking at the limits.
        self.rough_pu = max(_SWITCH_BELOW_PU, _SWITCH_BELOW_TOLERANCES * tolerance_pu)
        self._tolerance_pu, self._careful, self._may_stick = tolerance_pu, careful, may_stick
        self._stuck: list[int] = []
        self.restart()

    def restart(self) -> None:
        """Forget the states seen so far, since another regulator has changed the grid."""
        self._rounds_left = _MAX_CAREFUL_ROUNDS if self._careful else _MAX_ROUNDS
        self._seen: dict[bytes, Ints] = {}

    def adjust(self, equations: Equations, at: Iterate) -> Adjustment | None:
        if not equations.rules.reactive_limits:
            return None
        r = equations.regulation
        limit = r.switched(at.limit, at.q_pu, at.vm[r.bus_idx] - equations.setpoints)
        for group in self._stuck:
            limit[group] = at.limit[group] or limit[group]
        if limit.tobytes() == at.limit.tobytes():
            self._require_control(equations, at)
            return None
        changed = limit != at.limit
        if self._careful:
            beyond = _beyond_pu(r, at) * changed * ~_spared(equations, at.limit, limit)
            limit = _furthest_only(at.limit, limit, beyond)
        self._rounds_left -= 1
        if not self._rounds_left or (limit.tobytes() in self._seen and not self._end_cycle(r, limit)):
            beyond = _beyond_pu(r, at) * changed
            worst = int((beyond + 1e-9 * changed).argmax())
            size_mvar = float(beyond[worst]) * equations.network.base_mva
            raise NoPowerFlow("limit_cycle", int(r.bus_idx[worst]), size_mvar)
        self._seen[limit.tobytes()] = limit
        return Adjustment(equations, at_setpoints(equations, at.vm, at.va, at.extra_pu, limit))

    def prepare(self, equations: Equations, at: Iterate) -> Iterate:
        """A remote set-point may be out of reach at any reactive power. One step shows which way it pulls."""
        r = equations.regulation
        if not (self._careful and equations.rules.reactive_limits) or r.is_local.all():
            return at
        offset = Newton(equations).step(at).q_pu - r.middle
        hopeless = ~r.is_local & (at.limit == 0) & (np.abs(offset) > _HOPELESS_HALF_RANGES * r.half_range)
        limit = np.where(hopeless, np.where(offset > 0, 1, -1), at.limit)
        return at_setpoints(equations, at.vm, at.va, at.extra_pu, limit)

    def _end_cycle(self, r: Regulation, again: Ints) -> bool:
        """Whether something is left to try, now that a state of the limits has come again."""
        states = np.array(list(self._seen.values())[list(self._seen).index(again.tobytes()) :])
        self._seen = {}
        if self.rough_pu != self._tolerance_pu:
            # The cycle may come from switching on rough values alone.
            self.rough_pu = self._tolerance_pu
            return True
        cycling = np.setdiff1d(np.flatnonzero((states != again).any(axis=0)), self._stuck)
        if not (len(cycling) and self._may_stick()):
            return False
        self._stuck.append(int(cycling[r.half_range[cycling].argmin()]))
        return True

    def _require_control(self, equations: Equations, at: Iterate) -> None:
        r = equations.regulation
        for group in self._stuck:
            island = equations.circuit.islands.of_bus[r.bus_idx]
            if at.limit[island == island[group]].all():
                raise NoPowerFlow("limit_cycle", int(r.bus_idx[group]))


def _beyond_pu(r: Regulation, at: Iterate) -> Floats:
    """How far each group that holds its set-point is outside its range."""
    return np.where(at.limit == 0, np.abs(at.q_pu - r.middle) - r.half_range, 0.0)


def _spared(equations: Equations, old: Ints, new: Ints) -> Bools:
    """In an island that would lose every voltage, its widest holding group, while others can still switch."""
    r, spared = equations.regulation, np.zeros(len(old), bool)
    island = equations.circuit.islands.of_bus[r.bus_idx]
    for lost in np.setdiff1d(island[old == 0], island[new == 0]):
        holding = np.flatnonzero((island == lost) & (old == 0))
        spared[holding[r.half_range[holding].argmax()]] = len(holding) > 1
    return spared


def _furthest_only(old: Ints, new: Ints, beyond_pu: Floats) -> Ints:
    """Switch the groups at least half as far out as the furthest or, if none is out, release one."""
    if beyond_pu.any():
        return np.where(beyond_pu >= 0.5 * beyond_pu.max(), new, old)
    return np.where(np.arange(len(new)) == (new != old).argmax(), new, old)
