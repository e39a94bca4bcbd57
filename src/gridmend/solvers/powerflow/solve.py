"""Solve a power flow: iterate, switch the groups that reach or leave a reactive limit, repeat."""

import contextlib

import numpy as np

from gridmend.solvers.arrays import Floats, Ints
from gridmend.solvers.network.model import Network
from gridmend.solvers.powerflow.decoupled import (
    DecoupledFactors,
    FastDecoupled,
    branch_susceptances,
    factorise_b_prime,
)
from gridmend.solvers.powerflow.equations import Equations, Iterate, Rules, build_equations
from gridmend.solvers.powerflow.newton import Newton, Stepper
from gridmend.solvers.powerflow.pattern import Pattern, analyse_pattern
from gridmend.solvers.powerflow.solution import NoPowerFlow, Solution

TOLERANCE_PU = 1e-8
#: Reactive limits are looked at from this mismatch down, and again at the end.
_SWITCH_BELOW_PU = 1e-4
_UNMET_TOLERANCE_PU = 1e-6
_MAX_ROUNDS, _MAX_CAREFUL_ROUNDS = 30, 200
_LOWEST_VOLTAGE_PU = 0.05


def solve(network: Network, rules: Rules = Rules(), pattern: Pattern | None = None) -> Solution:
    """Solve by Newton from the network's own voltages or, if that fails, from a computed start."""
    equations = build_equations(network, pattern or analyse_pattern(network), rules)
    return require_balance(solve_persistently(equations, None))


def resolve(network: Network, start: Solution, tolerance_pu: float = TOLERANCE_PU) -> Solution:
    """Solve a changed state of the same grid by Newton from `start`, in one attempt."""
    equations = build_equations(
        network, start.equations.circuit.pattern, start.equations.rules, start.equations
    )
    return require_balance(solve_newton(equations, start, tolerance_pu))


def solve_newton(
    equations: Equations, start: Solution | None, tolerance_pu: float = TOLERANCE_PU
) -> Solution:
    """One attempt. The units may end beyond their limits: see `require_balance`."""
    reusable = start is not None and equations.regulation is start.equations.regulation
    factors = start.factors if start and reusable else None
    return _iterate(equations, first_iterate(equations, start), Newton(equations, factors), tolerance_pu)


def solve_decoupled(
    equations: Equations, start: Solution | None = None, stored: DecoupledFactors | None = None
) -> Solution:
    """The same solution by the fast decoupled method."""
    stepper = FastDecoupled(equations, stored)
    return require_balance(_iterate(equations, first_iterate(equations, start), stepper, TOLERANCE_PU))


def solve_persistently(equations: Equations, start: Solution | None) -> Solution:
    """Newton; then with limits switched a few at a time; then, if cold, from a DC start."""
    try:
        return solve_newton(equations, start)
    except NoPowerFlow as failure:
        if failure.cause != "diverged":
            raise
        with contextlib.suppress(NoPowerFlow):
            return _iterate(equations, first_iterate(equations, start), Newton(equations), careful=True)
        if start is None:
            with contextlib.suppress(NoPowerFlow):
                return _iterate(equations, _computed_start(equations), Newton(equations), careful=True)
        raise


def require_balance(solution: Solution) -> Solution:
    """Raise if an island's units cannot meet its demand within their limits."""
    unmet = solution.point.dispatch.unmet_pu
    for island in np.flatnonzero(np.abs(unmet) > _UNMET_TOLERANCE_PU)[::-1]:
        bus_idx = int(solution.islands.reference_bus_idx[island])
        size_mw = float(abs(unmet[island])) * solution.network.base_mva
        raise NoPowerFlow("shortfall" if unmet[island] > 0 else "surplus", bus_idx, size_mw)
    return solution


def first_iterate(equations: Equations, start: Solution | None) -> Iterate:
    """`start`'s state where it has one, else the network's own voltages."""
    buses, islands, r = equations.network.buses, equations.circuit.islands, equations.regulation
    if not len(islands):
        raise NoPowerFlow("no_generation")
    extra, limit = np.zeros(len(islands)), np.zeros(len(r.bus_idx), np.int64)
    if start is None:
        vm, va = np.where(buses.vm_pu > _LOWEST_VOLTAGE_PU, buses.vm_pu, 1.0), np.radians(buses.va_deg)
    else:
        vm, va = start.point.vm, start.point.va
        if islands is start.islands or len(islands) == len(start.islands) == 1:
            extra = start.point.extra_pu
        if r is start.equations.regulation:
            limit = start.point.limit
        else:
            by_bus = np.zeros(len(buses), np.int64)
            by_bus[start.equations.regulation.bus_idx] = start.point.limit
            limit = by_bus[r.bus_idx]
    return _held(equations, vm, va, extra, limit)


def _held(equations: Equations, vm: Floats, va: Floats, extra: Floats, limit: Ints) -> Iterate:
    """Evaluate with every bus that holds its own voltage put on its set-point."""
    holding, vm = equations.regulation.is_local & (limit == 0), vm.copy()
    vm[equations.regulation.bus_idx[holding]] = equations.setpoints[holding]
    return equations.evaluate(vm, va, extra, limit)


def _computed_start(equations: Equations) -> Iterate:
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
    at = _held(
        equations, np.ones(n), va, np.zeros(len(islands)), np.zeros(len(equations.setpoints), np.int64)
    )
    stepper = FastDecoupled(equations)
    for _ in range(8):
        after = stepper.step(at)
        if not after.error < at.error:
            break
        at = after
    return at


def _iterate(
    equations: Equations,
    at: Iterate,
    stepper: Stepper,
    tolerance_pu: float = TOLERANCE_PU,
    careful: bool = False,
) -> Solution:
    """When `careful`, each round switches only the groups that are furthest out, which ends cycles."""
    r, steps, seen = equations.regulation, 0, set()
    rough_pu = max(_SWITCH_BELOW_PU, tolerance_pu) if equations.rules.reactive_limits else tolerance_pu
    for _ in range(_MAX_CAREFUL_ROUNDS if careful else _MAX_ROUNDS):
        limit = at.limit
        for goal_pu in (rough_pu, tolerance_pu):
            at, taken = _converge(equations, at, stepper, goal_pu)
            steps += taken
            if equations.rules.reactive_limits:
                limit = r.switched(at.limit, at.q_pu, at.vm[r.bus_idx] - equations.setpoints)
            if (changed := limit != at.limit).any():
                break
        else:
            return Solution(equations, at, steps, stepper.factors)
        beyond = np.where(at.limit == 0, np.abs(at.q_pu - r.middle) - r.half_range, 0.0) * changed
        if careful and beyond.any():
            limit = np.where(beyond >= 0.5 * beyond.max(), limit, at.limit)
        elif careful:
            limit = np.where(np.arange(len(limit)) == changed.argmax(), limit, at.limit)
        if limit.tobytes() in seen:
            break
        seen.add(limit.tobytes())
        stepper.limits_changed()
        at = _held(equations, at.vm, at.va, at.extra_pu, limit)
    worst = int((beyond + 1e-9 * changed).argmax())
    raise NoPowerFlow("diverged", int(r.bus_idx[worst]), float(beyond[worst]) * equations.network.base_mva)


def _converge(equations: Equations, at: Iterate, stepper: Stepper, goal_pu: float) -> tuple[Iterate, int]:
    best, since_best = at, 0
    for taken in range(stepper.max_steps + 1):
        if at.error < goal_pu:
            return at, taken
        at = stepper.step(at)
        best, since_best = (at, 0) if at.error < best.error else (best, since_best + 1)
        if since_best > stepper.max_steps // 6 or not (
            at.error < np.inf and at.vm.min() > _LOWEST_VOLTAGE_PU
        ):
            break
    size_mva = min(best.error * equations.network.base_mva, np.finfo(np.float32).max.item())
    raise NoPowerFlow("diverged", best.worst_bus_idx, size_mva)
