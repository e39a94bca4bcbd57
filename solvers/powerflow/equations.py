"""The power-flow equations of one network state, their residual and their Jacobian.

At every live bus  S_i(θ, V) = V_i·conj(Σ Y_ij·V_j)  equals what units, loads and DC links inject.
The unknowns are θ and V at every bus and each island's `extra` generation. A pair (θ, V) or (P, Q)
is held as one complex number. Each island's reference angle is tied down by a term on the
diagonal, and the `extra` column is brought in by bordering (see `newton`).
"""

from dataclasses import dataclass, replace

import numpy as np

from gridmend.solvers.arrays import Bools, Complexes, Floats, Ints
from gridmend.solvers.linalg import block_lu
from gridmend.solvers.linalg.blocks import get, put
from gridmend.solvers.linalg.kernel import (
    InBools,
    InComplexes,
    InFloats,
    InIndex,
    InInts,
    OutComplexes,
    OutFloats,
    OutFloats2,
    inline,
    kernel,
)
from gridmend.solvers.network.model import DcLinks, Network
from gridmend.solvers.powerflow.balance import Balancing, Dispatch, build_balancing
from gridmend.solvers.powerflow.circuit import Circuit, assemble_circuit, build_circuit
from gridmend.solvers.powerflow.pattern import Pattern
from gridmend.solvers.powerflow.regulation import Regulation, build_regulation
from gridmend.solvers.powerflow.rules import Rules as Rules
from gridmend.solvers.powerflow.voltage_loads import VoltageLoads, build_voltage_loads


@dataclass(frozen=True, eq=False)
class Iterate:
    """The unknowns, and what the equations give for them. Dark buses idle at about 1 pu."""

    vm: Floats
    va: Floats
    extra_pu: Floats  # (islands,)
    limit: Ints  # (groups,) +1 at the reactive maximum, -1 at the minimum, else 0
    v: Complexes
    s: Complexes  # (buses,) into the passive grid
    dispatch: Dispatch
    q_pu: Floats  # (groups,)
    residual: Complexes  # (buses,) with the stiff voltage terms
    error: float  # largest mismatch of a power or a regulated voltage, per unit
    worst_bus_idx: int


@dataclass(frozen=True, eq=False)
class Equations:
    network: Network
    rules: Rules
    circuit: Circuit
    regulation: Regulation
    balancing: Balancing
    setpoints: Floats  # (groups,)
    fixed_pu: Complexes  # (buses,) injections that neither balance nor regulate
    voltage_loads: VoltageLoads | None = None

    def with_links(self, links: DcLinks) -> "Equations":
        """With other flows on the DC links. Whatever else was added to the equations stays."""
        network, live = self.network.replace(dc_links=links), self.circuit.islands.live
        fixed_pu = self.fixed_pu.copy()
        _inject_links(self.network.dc_links, live, -1.0 / network.base_mva, fixed_pu)
        _inject_links(links, live, 1.0 / network.base_mva, fixed_pu)
        return replace(self, network=network, fixed_pu=fixed_pu)

    def with_steps(self, network: Network) -> "Equations":
        """With this network's taps and shunt steps. Whatever else was added to the equations stays."""
        old, new = (
            assemble_circuit(n, self.circuit.pattern, self.circuit.islands) for n in (self.network, network)
        )
        return replace(self, network=network, circuit=replace(new, y=new.y + (self.circuit.y - old.y)))

    def evaluate(self, vm: Floats, va: Floats, extra_pu: Floats, limit: Ints) -> Iterate:
        pattern, r = self.circuit.pattern, self.regulation
        # A kernel does not check its indices.
        if not len(vm) == len(va) == len(self.fixed_pu) or len(limit) != len(r.bus_idx):
            raise ValueError("these equations are of a network with other buses or units than the state")
        v, s, q = np.empty(len(vm), complex), np.empty(len(vm), complex), np.zeros(len(limit))
        _bus_power(pattern.row_start, pattern.column, self.circuit.y, vm, va, v, s)
        dispatch = self.balancing.dispatch(extra_pu)
        residual = s - self.fixed_pu
        if self.voltage_loads:
            residual += self.voltage_loads.extra_demand(vm)
        error, worst = finish_residual(
            *(self.network.generators.bus_idx, dispatch.p_pu),
            *(r.source_bus_idx, r.source_group, r.source_middle, r.source_share),
            *(r.bus_idx, r.middle, r.half_range, r.stiffness, self.setpoints, limit),
            *(vm, q, residual),
        )
        return Iterate(vm, va, extra_pu, limit, v, s, dispatch, q, residual, error, worst)

    def jacobian(self, at: Iterate) -> Floats:
        """∂(P, Q)/∂(θ, V) by slot, with the stiff terms and the reference angles tied down."""
        pattern, islands, r = self.circuit.pattern, self.circuit.islands, self.regulation
        values = np.zeros((pattern.symbolic.slot_count, 4))
        _fill_jacobian(
            pattern.row_start,
            pattern.column,
            pattern.slot,
            pattern.diagonal,
            self.circuit.y,
            islands.live,
            at.vm,
            at.v,
            at.s,
            values,
        )
        values[r.source_slot, 3] += (r.stiffness * (at.limit == 0))[r.source_group] * r.source_share
        if self.voltage_loads:
            slope, own = self.voltage_loads.slope(at.vm), pattern.slot[pattern.diagonal]
            values[own, 1] += slope.real
            values[own, 3] += slope.imag
        reference = pattern.diagonal[islands.reference_bus_idx]
        values[pattern.slot[reference], 0] += 1 + np.abs(self.circuit.y[reference])
        return values

    def factorise(self, at: Iterate) -> block_lu.BlockFactors:
        return block_lu.factorise(self.circuit.pattern.symbolic, self.jacobian(at))

    def bus_shares(self, at: Iterate) -> Floats:
        """Each bus's share of the next bit of its island's imbalance."""
        return np.bincount(self.network.generators.bus_idx, at.dispatch.share, len(at.vm))  # type: ignore[return-value]


_REGULATION_INPUTS = ("regulates", "regulated_bus_idx", "qmin_mvar", "qmax_mvar", "ignores_q_limits")


def build_equations(
    network: Network, pattern: Pattern, rules: Rules, earlier: Equations | None = None
) -> Equations:
    """Reuses as much of `earlier` as still holds."""
    circuit = build_circuit(network, pattern, earlier.circuit if earlier else None)
    units = network.generators
    if (
        earlier
        and circuit.islands is earlier.circuit.islands
        and all(
            getattr(units, name) is getattr(earlier.network.generators, name) for name in _REGULATION_INPUTS
        )
    ):
        regulation = earlier.regulation
    else:
        regulation = build_regulation(network, pattern, circuit.islands)
    balancing = build_balancing(network, circuit.islands, distributed=rules.distributed)
    fixed_pu = _fixed_injections(network, circuit, regulation)
    setpoints, voltage_loads = regulation.setpoints(network), None
    if "voltage_dependent_loads" in rules.regulators:
        voltage_loads = build_voltage_loads(network, circuit.islands.live)
    return Equations(network, rules, circuit, regulation, balancing, setpoints, fixed_pu, voltage_loads)


def _fixed_injections(network: Network, circuit: Circuit, regulation: Regulation) -> Complexes:
    loads, units, links, live = network.loads, network.generators, network.dc_links, circuit.islands.live
    out, scale = np.zeros(len(live), complex), 1.0 / network.base_mva
    _inject(loads.bus_idx, loads.in_service & live[loads.bus_idx], loads.p_mw, loads.q_mvar, -scale, out)
    fixed_q = circuit.islands.unit_on & (regulation.unit_group < 0)
    _inject(units.bus_idx, fixed_q, np.zeros(len(units)), units.q_mvar, scale, out)
    if len(links):
        _inject_links(links, live, scale, out)
    return out


def _inject_links(links: DcLinks, live: Bools, scale: float, out: Complexes) -> None:
    on = links.in_service & live[links.from_idx] & live[links.to_idx]
    _inject(links.from_idx, on, -links.p_mw, links.q_from_mvar, scale, out)
    _inject(links.to_idx, on, links.delivered_mw, links.q_to_mvar, scale, out)


@kernel
def _inject(bus_idx: InInts, on: InBools, p: InFloats, q: InFloats, scale: float, out: OutComplexes) -> None:
    for k in range(len(on)):
        if on[k]:
            out[bus_idx[k]] += complex(p[k] * scale, q[k] * scale)


@inline
def _cosine_and_sine(angle: float) -> tuple[float, float]:
    """By the series at a quarter of the angle, doubled twice. Unlike the C library's, this is vectorised."""
    quarter = 0.25 * (angle - 2 * np.pi * np.rint(angle * (0.5 / np.pi)))
    square, cosine, sine = quarter * quarter, 1.0, 1.0
    for k in range(8):
        cosine = 1.0 - cosine * square * (1.0 / ((16 - 2 * k) * (15 - 2 * k)))
        sine = 1.0 - sine * square * (1.0 / ((17 - 2 * k) * (16 - 2 * k)))
    sine *= quarter
    for _ in range(2):
        cosine, sine = 1.0 - 2.0 * sine * sine, 2.0 * sine * cosine
    return cosine, sine


@kernel
def _bus_power(
    row_start: InIndex,
    column: InIndex,
    y: InComplexes,
    vm: InFloats,
    va: InFloats,
    v: OutComplexes,
    s: OutComplexes,
) -> None:
    for i in range(len(v)):
        cosine, sine = _cosine_and_sine(va[i])
        v[i] = complex(vm[i] * cosine, vm[i] * sine)
    for i in range(len(v)):
        current = 0j
        for e in range(row_start[i], row_start[i + 1]):
            current += y[e] * v[column[e]]
        s[i] = v[i] * current.conjugate()


@kernel
def finish_residual(
    unit_bus: InInts,
    unit_p: InFloats,
    source_bus: InInts,
    source_group: InInts,
    source_middle: InFloats,
    source_share: InFloats,
    group_bus: InInts,
    middle: InFloats,
    half_range: InFloats,
    stiffness: InFloats,
    setpoint: InFloats,
    limit: InInts,
    vm: InFloats,
    q: OutFloats,
    residual: OutComplexes,
) -> tuple[float, int]:
    """Take the units' output off the residual. Returns the largest mismatch and its bus."""
    for u in range(len(unit_bus)):
        residual[unit_bus[u]] -= unit_p[u]
    for k in range(len(source_bus)):
        q[source_group[k]] += residual[source_bus[k]].imag
    for g in range(len(q)):
        if limit[g]:
            q[g] = middle[g] + limit[g] * half_range[g]
    for k in range(len(source_bus)):
        g = source_group[k]
        residual[source_bus[k]] -= 1j * (source_middle[k] + source_share[k] * (q[g] - middle[g]))
    error, worst = 0.0, 0
    for i in range(len(residual)):
        size = residual[i].real ** 2 + residual[i].imag ** 2
        if not size < np.inf:
            return np.inf, i
        if size > error:
            error, worst = size, i
    error = np.sqrt(error)
    for k in range(len(source_bus)):
        g = source_group[k]
        if not limit[g]:
            off = vm[group_bus[g]] - setpoint[g]
            residual[source_bus[k]] += 1j * stiffness[g] * source_share[k] * off
            if abs(off) > error:
                error, worst = abs(off), group_bus[g]
    return error, worst


@kernel
def _fill_jacobian(
    row_start: InIndex,
    column: InIndex,
    slot: InIndex,
    diagonal: InIndex,
    y: InComplexes,
    live: InBools,
    vm: InFloats,
    v: InComplexes,
    s: InComplexes,
    values: OutFloats2,
) -> None:
    """With t = V_i·conj(Y_ij·V_j):  ∂S_i/∂θ_j = −j·t + δ_ij·j·S_i,  ∂S_i/∂V_j = (t + δ_ij·S_i)/|V_j|."""
    per_vm = np.empty(len(vm))
    for i in range(len(v)):
        per_vm[i] = 1.0 / vm[i]
    for i in range(len(v)):
        for e in range(row_start[i], row_start[i + 1]):
            j = column[e]
            term = v[i] * (y[e] * v[j]).conjugate()
            put(values, slot[e], (term.imag, term.real * per_vm[j], -term.real, term.imag * per_vm[j]))
    for i in range(len(v)):
        at, idle = slot[diagonal[i]], 0.0 if live[i] else 1.0
        a, b, c, d = get(values, at)
        by_vm = s[i] * per_vm[i]
        put(values, at, (a - s[i].imag + idle, b + by_vm.real, c + s[i].real, d + by_vm.imag + idle))
