"""The power flow after the loss of branches and units, from the factors of the state before it.

`chord` iterates on them. Whatever is out of the ordinary is declined, for the full power flow:
an island that may live on, the loss of remote regulation or of the slack, slow convergence,
limits that keep switching, a deep voltage change, and units that cannot cover the imbalance.
So is every state in which a regulator would act.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridmend.solvers.arrays import Bools, Complexes, Floats, Ints
from gridmend.solvers.network.outages import Outage
from gridmend.solvers.powerflow.circuit import Circuit, branch_flows
from gridmend.solvers.powerflow.equations import Equations
from gridmend.solvers.powerflow.outer_loops.ac_emulation import emulating_links
from gridmend.solvers.powerflow.outer_loops.choice import STEPPED_LOOPS
from gridmend.solvers.powerflow.outer_loops.reactive_sharing import resplit
from gridmend.solvers.powerflow.solution import Solution
from gridmend.solvers.screening.chord import MOST_BRANCHES, Chord, Loss, State
from gridmend.solvers.screening.mismatch import Supply
from gridmend.solvers.screening.separation import Separation

TOLERANCE_PU = 1e-6
#: A device this close to the end of its dead band is left to the full power flow.
_NEAR_DEAD_BAND = 1e-4
_NONE = np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Flows:
    """As much of a solved state as its limits need."""

    circuit: Circuit
    v: Complexes
    vm: Floats
    live: Bools
    #: The circuit's branches that are out.
    cut: Ints

    @classmethod
    def of(cls, solution: Solution) -> "Flows":
        return cls(
            solution.equations.circuit, solution.state.v, solution.state.vm, solution.islands.live, _NONE
        )

    @cached_property
    def flow_pu(self) -> Complexes:
        flow_pu = branch_flows(self.circuit.network.branches, self.circuit.branch_y, self.v)
        flow_pu[self.cut] = 0
        return flow_pu


class Compensator:
    def __init__(self, before: Solution) -> None:
        equations, islands, network = before.equations, before.islands, before.network
        units, links, main = network.generators, network.dc_links, islands.of_bus == 0
        self._before, self._chord = before, Chord(before)
        self.separation = Separation(before)
        self._main_size = int(main.sum())
        self._ends = np.stack([network.branches.from_idx, network.branches.to_idx], axis=1)
        self._ordinary = {
            "branches": islands.branch_on & main[self._ends[:, 0]] & (self._ends[:, 0] != self._ends[:, 1]),
            "generators": islands.unit_on & main[units.bus_idx],
        }
        #: Their loss changes nothing.
        self._dead: dict[str, Bools] = {
            "branches": ~(islands.live[self._ends[:, 0]] | islands.live[self._ends[:, 1]]),
            "generators": ~islands.live[units.bus_idx],
        }
        remote = islands.unit_on & units.regulates & (units.target_bus_idx != units.bus_idx)
        self._regulates_remotely = np.zeros(len(main), bool)
        self._regulates_remotely[np.r_[units.bus_idx[remote], units.target_bus_idx[remote]]] = True
        self._is_coupled = self._regulates_remotely.copy()
        self._is_coupled[np.r_[links.from_idx[links.in_service], links.to_idx[links.in_service]]] = True
        self._stepped = [
            loop().targets(before)
            for name, loop in STEPPED_LOOPS.items()
            if name in equations.rules.regulators
        ]
        self._always_declines = _is_continuously_regulated(equations)

    def solve(self, outages: Sequence[Outage]) -> Flows | None:
        """None if these outages need the full power flow."""
        return next(self.solve_each({0: outages}))[1]

    def solve_each(
        self, contingencies: Mapping[int, Sequence[Outage]], tolerance_pu: float = TOLERANCE_PU
    ) -> Iterator[tuple[int, Flows | None]]:
        """Each key once, in any order. Read it to its end, or drop it, before the next call."""
        declined: list[int] = []

        def losses() -> Iterator[Loss]:
            for key, outages in contingencies.items():
                if loss := self._loss(key, outages):
                    yield loss
                else:
                    declined.append(key)

        for loss, state in self._chord.solve(losses(), tolerance_pu):
            yield loss.key, self._flows(loss, state) if state else None
        for key in declined:
            yield key, None

    def _loss(self, key: int, outages: Sequence[Outage]) -> Loss | None:
        ordinary, before = self._ordinary, self._before
        if self._always_declines or not all(o.table in ordinary for o in outages):
            return None
        outages = [o for o in outages if not self._dead[o.table][o.row]]
        if len(outages) > MOST_BRANCHES or not all(ordinary[o.table][o.row] for o in outages):
            return None
        cut, lost = (np.array([o.row for o in outages if o.table == table], np.int64) for table in ordinary)
        dark, relief_pu = self.separation.cut_off(cut), 0.0
        if len(dark):
            if self._is_coupled[dark].any() or 2 * len(dark) >= self._main_size:
                return None
            unit_bus_idx = before.network.generators.bus_idx
            tripped = (before.islands.unit_on > self._live(dark)[unit_bus_idx]).nonzero()[0]
            if not self.separation.goes_dark(dark, tripped, is_one_part=len(cut) == 1 or len(dark) == 1):
                return None
            lost = np.union1d(lost, tripped) if len(lost) else tripped
            relief_pu = -before.equations.fixed_pu[dark].real.sum()
        supply = self._without(lost) if len(lost) else self._chord.intact
        return Loss(key, cut, dark, supply, relief_pu) if supply else None

    def _live(self, dark: Ints) -> Bools:
        live = self._before.islands.live
        if len(dark):
            live = live.copy()
            live[dark] = False
        return live

    def _flows(self, loss: Loss, state: State) -> Flows | None:
        equations = self._before.equations
        state.v[loss.dark] = 0
        flows = Flows(equations.circuit, state.v, state.vm, self._live(loss.dark), loss.cut)
        if resplit(equations.regulation, state.q_pu, limited=equations.rules.reactive_limits):
            return None
        if any(
            (t.outside(t.values(flows.vm, flows.flow_pu)) > -_NEAR_DEAD_BAND).any() for t in self._stepped
        ):
            return None
        return flows

    def _without(self, lost: Ints) -> Supply | None:
        """A group with no unit left is held at zero."""
        equations, units = self._before.equations, self._before.network.generators
        r, balancing = equations.regulation, equations.balancing
        supply = Supply(*(array.copy() for array in vars(self._chord.intact).values()))
        supply.running[lost] = 0.0
        sharing = (balancing.weight * supply.running)[balancing.island == 0].any()
        if not sharing or self._regulates_remotely[units.bus_idx[lost]].any():
            return None
        for group in set(r.unit_group[lost].tolist()) - {-1}:
            left = ((r.unit_group == group) * supply.running).nonzero()[0]
            supply.source_middle[r.source_group == group] = supply.middle[group] = r.unit_middle[left].sum()
            supply.half_range[group] = r.half_range[group] * r.unit_share[left].sum()
            if len(left):
                supply.setpoints[group] = units.v_setpoint_pu[left[-1]]
            else:
                supply.limit[group] = 1
        return supply


def _is_continuously_regulated(equations: Equations) -> bool:
    """Whether anything but the units' shares answers every change in the largest island."""
    regulators, islands, network = equations.rules.regulators, equations.circuit.islands, equations.network
    return bool(
        equations.voltage_loads
        or (islands.of_bus[network.generators.bus_idx[islands.angle_unit_idx]] == 0).sum() > 1
        or ("ac_emulation" in regulators and emulating_links(equations))
        or ("area_interchange" in regulators and np.isfinite(network.areas.export_mw).any())
    )
