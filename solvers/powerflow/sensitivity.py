"""First-order response of a solved grid to injections (Capitanescu and Wehenkel, eq. 31–32).

For a quantity h(x) and a control u,  dh/du = ∂h/∂u + λᵀ·b,  where b is the injection that a unit
move of u amounts to and  Jᵀ·λ = ∂h/∂x.  One transposed solve gives h's sensitivity to every
control, so only the quantities that matter are ever solved for. The balancing units take up each
injection, which makes λᵀ·w = 0 for their shares w in every island.

Continuous regulators (see `outer_loops.continuous`) answer an injection with moves of their own, which
keep their conditions. With Λ the multipliers of the conditions, B the injections of the moves and D the
conditions' own derivatives by them, the moves are −(ΛᵀB + D)⁻¹·Λᵀ·b. Stepped devices stay where they are.

Multipliers have the shape (buses, 2, quantities): by active and by reactive injection, per unit.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gridmend.solvers.arrays import Complexes, Floats, Ints
from gridmend.solvers.linalg.block_lu import BlockFactors
from gridmend.solvers.linalg.kernel import (
    InComplexes,
    InFloats,
    InFloats2,
    InInts,
    OutComplexes,
    OutFloats3,
    kernel,
)
from gridmend.solvers.powerflow.circuit import branch_admittances
from gridmend.solvers.powerflow.outer_loops.conditions import conditions_at
from gridmend.solvers.powerflow.outer_loops.continuous import Condition
from gridmend.solvers.powerflow.solution import Solution

#: Moves that act this much less on the conditions than the strongest do not act at all.
_NO_EFFECT = 1e-9
_OVER_BUSES = ((0, 1), (0, 1))


class Linearisation:
    """The Jacobian's factors at one solution. Give `factors` only if they are for that point."""

    def __init__(
        self,
        solution: Solution,
        factors: BlockFactors | None = None,
        *,
        conditions: list[Condition] | None = None,
    ) -> None:
        self.solution, self.islands = solution, solution.islands
        self.factors = factors or solution.equations.factorise(solution.state)
        self.shares = solution.equations.bus_shares(solution.state)
        self._conditions = conditions or conditions_at(solution.equations, solution.state)

    def seeds(self, quantities: int) -> Floats:
        """Zeros to fill with ∂h/∂θ and ∂h/∂V."""
        return np.zeros((len(self.shares), 2, quantities))

    @cached_property
    def _along_share(self) -> Complexes:
        return self.factors.solve(self.shares.astype(complex))

    @cached_property
    def extra_multipliers(self) -> Floats:
        """(buses, 2): the change of an island's extra generation for an injection at one of its buses."""
        seeds = self.seeds(1)
        seeds[self.islands.reference_bus_idx, 0] = 1.0
        scale = np.r_[-1.0 / self._along_share.real[self.islands.reference_bus_idx], 0.0]
        return self.factors.solve_transposed(seeds)[:, :, 0] * scale[self.islands.of_bus, None]

    @cached_property
    def _regulators(self) -> tuple[Floats, Floats, Floats]:
        """Λ and B, each (buses, 2, conditions), and the inverse of ΛᵀB + D."""
        conditions = self._conditions
        by_state, injection = np.array([(c.by_state, c.injection) for c in conditions]).transpose(1, 2, 0)
        multipliers = self._unregulated_multipliers(np.stack([by_state.real, by_state.imag], axis=1).copy())
        for k, condition in enumerate(conditions):
            if condition.extra_of_island is not None:
                within = self.islands.of_bus == condition.extra_of_island
                multipliers[within, :, k] += self.extra_multipliers[within]
        injections = np.stack([injection.real, injection.imag], axis=1)
        slopes = np.tensordot(multipliers, injections, _OVER_BUSES) + np.diag([c.by_move for c in conditions])
        # A diverged state has no finite slopes, and the SVD would raise on it.
        return multipliers, injections, np.linalg.pinv(np.nan_to_num(slopes), _NO_EFFECT)

    def moves_against(self, errors: Floats) -> Floats:
        """The moves of the continuous regulators that undo these errors of their conditions."""
        return -self._regulators[2] @ errors

    def respond(self, injection_pu: Complexes) -> tuple[Complexes, Floats]:
        """The change Δθ + j·ΔV at every bus, and that of each island's extra generation."""
        if self._conditions:
            multipliers, injections, _ = self._regulators
            errors = injection_pu.real @ multipliers[:, 0] + injection_pu.imag @ multipliers[:, 1]
            answer = injections @ self.moves_against(errors)
            injection_pu = injection_pu + answer[:, 0] + 1j * answer[:, 1]
        return self.respond_unregulated(injection_pu)

    def respond_unregulated(self, injection_pu: Complexes) -> tuple[Complexes, Floats]:
        """The same, before the continuous regulators answer."""
        reference, change = self.islands.reference_bus_idx, self.factors.solve(injection_pu)
        more = -change.real[reference] / self._along_share.real[reference]
        change += self._along_share * (more[0] if len(more) == 1 else more[self.islands.of_bus])
        return change, more

    def multipliers(self, seeds: Floats) -> Floats:
        """Overwrites `seeds`."""
        return self.regulated(self._unregulated_multipliers(seeds))

    def regulated(self, out: Floats) -> Floats:
        """These multipliers once the continuous regulators have answered. Overwrites them."""
        if self._conditions:
            multipliers, injections, inverse = self._regulators
            out -= multipliers @ (inverse.T @ np.tensordot(injections, out, _OVER_BUSES))
        return out

    def _unregulated_multipliers(self, seeds: Floats) -> Floats:
        out = self.factors.solve_transposed(seeds)
        _rebalance(self.islands.of_bus, len(self.islands), self.shares, self.extra_multipliers, out)
        return out

    def loss_multipliers(self) -> Floats:
        """(buses, 2), for branch losses: all injections and extra generation, less what shunts draw."""
        network, seeds = self.solution.network, self.seeds(1)
        shunts = network.shunts
        drawn = 2 * shunts.g_mw * shunts.in_service * self.solution.vm_pu[shunts.bus_idx] / network.base_mva
        np.subtract.at(seeds[:, 1, 0], shunts.bus_idx, drawn)
        out = self._unregulated_multipliers(seeds)[:, :, 0] + self.extra_multipliers
        out[:, 0] += self.islands.live
        return self.regulated(out[:, :, None])[:, :, 0]

    def reactive_stiffness(self, groups: Ints) -> Floats:
        """dQ/dV of each of these regulating groups at its own regulated bus, all else unchanged."""
        r, limit = self.solution.equations.regulation, self.solution.state.limit
        wanted = np.zeros(len(limit), bool)
        wanted[groups] = True
        sources = np.flatnonzero(wanted[r.source_group])
        group = r.source_group[sources]
        blocks = self.factors.inverse_blocks(r.bus_idx[group], r.source_bus_idx[sources])
        dv_dq = np.bincount(group, blocks[:, 3] * r.source_share[sources], len(limit))[groups]
        return np.asarray(1.0 / np.where(dv_dq == 0, 1e-12, dv_dq) - (r.stiffness * (limit == 0))[groups])

    def flow_change(self, change: Complexes) -> Complexes:
        """(branches, 2): the first-order change of the end flows for a change Δθ + j·ΔV."""
        branches, point = self.solution.network.branches, self.solution.state
        y, out = self.solution.equations.circuit.branch_y, np.empty((len(branches), 2), complex)
        flow = self.solution.flow_pu
        _flow_change(
            branches.from_idx, branches.to_idx, y.ravel(), point.vm, flow.ravel(), change, out.ravel()
        )
        return out

    def flow_derivatives(self, ends: Ints) -> tuple[Ints, Ints, Complexes]:
        return self.solution.flow_derivatives(ends)

    def by_tap(self, branch_idx: Ints) -> Complexes:
        """(branches, 2 ends, 3): the flows' derivatives by ln(ratio), by the shift and by ln(impedance).

        A higher ratio acts on the flows as a lower from-bus voltage, and a shift as a lower angle.
        """
        from_bus, _, at_from = self.flow_derivatives(2 * branch_idx)
        at_to = self.flow_derivatives(2 * branch_idx + 1)[2]
        by_angle = np.stack([at_from[:, 0], at_to[:, 2]], axis=1)
        by_voltage = np.stack([at_from[:, 1], at_to[:, 3]], axis=1) * self.solution.state.vm[from_bus, None]
        return -np.stack([by_voltage, by_angle, self.solution.flow_pu[branch_idx]], axis=2)

    def closed(self, branch_idx: Ints) -> "Linearisation":
        """This point with these branches' admittances filled in, for their flows and derivatives alone."""
        equations, on = self.solution.equations, self.islands.branch_on.copy()
        on[branch_idx] = True
        circuit = replace(equations.circuit, branch_y=branch_admittances(equations.network.branches, on))
        return Linearisation(
            replace(self.solution, equations=replace(equations, circuit=circuit)), self.factors
        )


@kernel
def _rebalance(island: InInts, islands: int, shares: InFloats, extra: InFloats2, out: OutFloats3) -> None:
    along = np.zeros((islands + 1, out.shape[2]))
    for i in range(len(shares)):
        if shares[i] != 0:
            for m in range(out.shape[2]):
                along[island[i], m] += shares[i] * out[i, 0, m]
    for i in range(len(shares)):
        k = island[i] if island[i] >= 0 else islands
        for m in range(out.shape[2]):
            out[i, 0, m] += extra[i, 0] * along[k, m]
            out[i, 1, m] += extra[i, 1] * along[k, m]


@kernel
def _flow_change(
    from_idx: InInts,
    to_idx: InInts,
    y: InComplexes,
    vm: InFloats,
    flow: InComplexes,
    change: InComplexes,
    out: OutComplexes,
) -> None:
    """With S = own + through: own grows with its end's voltage twice, and through with each end's once."""
    grow = np.empty(len(vm))
    for i in range(len(vm)):
        grow[i] = change[i].imag / vm[i]
    for k in range(len(from_idx)):
        f, t = np.uint64(from_idx[k]), np.uint64(to_idx[k])
        both, apart, turn = grow[f] + grow[t], grow[f] - grow[t], change[f].real - change[t].real
        at_from, at_to = vm[f] * vm[f], vm[t] * vm[t]
        own = y[4 * k].conjugate() * complex(apart * at_from, -turn * at_from)
        out[2 * k] = own + flow[2 * k] * complex(both, turn)
        own = y[4 * k + 3].conjugate() * complex(-apart * at_to, turn * at_to)
        out[2 * k + 1] = own + flow[2 * k + 1] * complex(both, -turn)
