"""Where a power flow's iteration begins."""

import numpy as np

from gridmend.solvers.arrays import Floats, Ints
from gridmend.solvers.network.couplers import joined_voltages
from gridmend.solvers.powerflow.decoupled import FastDecoupled, branch_susceptances, factorise_b_prime
from gridmend.solvers.powerflow.equations import Equations, Iterate
from gridmend.solvers.powerflow.solution import NoPowerFlow, Solution

LOWEST_VOLTAGE_PU = 0.05
_OFF_SETPOINT_PU = 0.002


def first_iterate(equations: Equations, start: Solution | None) -> Iterate:
    """`start`'s state where it has one, else the network's own voltages."""
    buses, islands, r = equations.network.buses, equations.circuit.islands, equations.regulation
    if not len(islands):
        raise NoPowerFlow("no_generation")
    if len(r.uncontrolled_islands) and (equations.rules.reactive_limits or not len(r.bus_idx)):
        raise NoPowerFlow("no_voltage_control", int(islands.reference_bus_idx[r.uncontrolled_islands[-1]]))
    extra, limit = np.zeros(len(islands)), np.zeros(len(r.bus_idx), np.int64)
    if start is None:
        vm, va = np.where(buses.vm_pu > LOWEST_VOLTAGE_PU, buses.vm_pu, 1.0), np.radians(buses.va_deg)
    else:
        vm, va, earlier = start.state.vm, start.state.va, start.islands
        if islands is not earlier and len(earlier.branch_on) == len(islands.branch_on):
            vm, va = joined_voltages(
                equations.network, earlier.branch_on, islands.branch_on, earlier.live, vm, va
            )
        if islands is start.islands or len(islands) == len(start.islands) == 1:
            extra = start.state.extra_pu
        if equations.rules.reactive_limits and r is start.equations.regulation:
            limit = start.state.limit
        elif equations.rules.reactive_limits:
            by_bus = np.zeros(len(buses), np.int64)
            by_bus[start.equations.regulation.bus_idx] = start.state.limit
            limit = by_bus[r.bus_idx]
    return at_setpoints(equations, vm, va, extra, limit)


def at_setpoints(equations: Equations, vm: Floats, va: Floats, extra: Floats, limit: Ints) -> Iterate:
    """Evaluate with every bus that holds its own voltage put on its set-point."""
    vm = vm.copy()
    equations.regulation.hold(equations.setpoints, limit, vm)
    return equations.evaluate(vm, va, extra, limit)


def computed_start(equations: Equations) -> Iterate:
    """DC angles, phase shifts included, then a few fast decoupled steps."""
    network, circuit = equations.network, equations.circuit
    branches, islands, n = network.branches, circuit.islands, len(network.buses)
    shifted = branch_susceptances(circuit) * np.radians(branches.shift_deg)
    p = equations.fixed_pu.real + np.bincount(network.generators.bus_idx, equations.balancing.scheduled, n)
    p += np.bincount(branches.from_idx, shifted, n) - np.bincount(branches.to_idx, shifted, n)
    # Spread each island's surplus, which is mostly its losses, over all its buses.
    label = islands.of_bus + 1
    p -= (np.bincount(label, p) / np.maximum(np.bincount(label), 1))[label]
    va = factorise_b_prime(circuit).solve(p)
    at = at_setpoints(
        equations, np.ones(n), va, np.zeros(len(islands)), np.zeros(len(equations.setpoints), np.int64)
    )
    stepper = FastDecoupled(equations)
    for _ in range(8):
        after = stepper.step(at)
        if not after.error < at.error:
            break
        at = after
    return at


def limited_start(equations: Equations) -> Iterate:
    """The network's own voltages, with each group that is off its set-point there put at that limit.

    A small unit that regulates a strong bus may have no solution at all for its set-point.
    """
    at, r = first_iterate(equations, None), equations.regulation
    given = equations.network.buses.vm_pu
    vm = np.where(given > LOWEST_VOLTAGE_PU, given, at.vm)
    short = equations.setpoints - vm[r.bus_idx]
    limit = (np.sign(short) * (np.abs(short) > _OFF_SETPOINT_PU)).astype(np.int64)
    return at_setpoints(equations, vm, at.va, at.extra_pu, limit * equations.rules.reactive_limits)
