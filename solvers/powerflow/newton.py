"""Newton's step in polar form.

With J the Jacobian, r the residual and w the buses' shares of the imbalance,

    J·Δx − w·Δextra = −r,    Δθ(reference) = 0.

So Δx = a + b·Δextra with a = −J⁻¹r and b = J⁻¹w, and each island's reference angle gives its
Δextra. Islands do not couple, so one b serves them all. Factors are kept for as long as each
step with them cuts the mismatch sharply, since a solve costs a fraction of a factorisation.
When a few groups reach or leave a reactive limit, the factors are updated for them. An update that
undoes another leaves few digits; the step then fails to cut the mismatch, and is taken afresh.
"""

from typing import Protocol

import numpy as np

from gridmend.solvers.arrays import Complexes, Floats, Ints
from gridmend.solvers.linalg.block_lu import BlockFactors
from gridmend.solvers.linalg.kernel import InComplexes, InFloats, InInts, OutFloats, kernel
from gridmend.solvers.powerflow.equations import Equations, Iterate

#: Factors are kept while a step leaves less than this share of the mismatch. The first is for factors that
#: cost next to nothing. Their cost in steps grows by one for so many updates a bus.
_KEEP_FACTORS_BELOW, _KEEP_DEAREST_BELOW, _UPDATES_IN_A_STEP = 0.03, 0.2, 4
#: The response to the shares is solved again once they have changed by this much in all.
_SHARES_CHANGED = 0.03
#: At every size of grid, about a hundred updates of rank one cost as much as a factorisation.
_MOST_UPDATES = 64
_LONGEST_ANGLE_STEP_RAD, _LONGEST_VOLTAGE_STEP_PU = 2.0, 0.3


class Stepper(Protocol):
    """One method's way from an iterate to a better one."""

    max_steps: int
    factors: BlockFactors | None

    def step(self, at: Iterate) -> Iterate: ...

    def limits_changed(self, old: Ints, new: Ints) -> None: ...

    def on(self, equations: Equations) -> "Stepper":
        """The same method for equations that a regulator has changed a little."""


class Newton:
    """Give `factors` only if they are for the same circuit and reactive limits."""

    max_steps = 25

    def __init__(self, equations: Equations, factors: BlockFactors | None = None) -> None:
        self.equations, self.factors = equations, factors
        self._trusted, self._lent = factors is not None, factors
        symbolic = equations.circuit.pattern.symbolic
        dearer = 1 + len(symbolic.updates) / (_UPDATES_IN_A_STEP * max(symbolic.size, 1))
        self._keep_below = min(_KEEP_FACTORS_BELOW * dearer, _KEEP_DEAREST_BELOW)
        self._share: Floats | None = None
        self._along_share: Complexes = np.empty(0, complex)

    def limits_changed(self, old: Ints, new: Ints) -> None:
        self._trusted &= int((old != new).sum()) <= _MOST_UPDATES
        if self.factors is not None and self._trusted:
            if self.factors is self._lent:
                self.factors = self.factors.copy()
            self.equations.regulation.switch_factors(self.factors, old, new)

    def on(self, equations: Equations) -> "Newton":
        return Newton(equations, self.factors if equations.regulation is self.equations.regulation else None)

    def step(self, at: Iterate) -> Iterate:
        if self.factors is not None and self._trusted:
            after = self._advance(at, self.factors)
            self._trusted = after.error < self._keep_below * at.error
            if after.error < 0.5 * at.error:
                return after
        self.factors, self._share = self.equations.factorise(at), None
        after = self._advance(at, self.factors)
        self._trusted = after.error < self._keep_below * at.error
        return after

    def _advance(self, at: Iterate, factors: BlockFactors) -> Iterate:
        equations, islands = self.equations, self.equations.circuit.islands
        if self._share is None or _distance(self._share, at.dispatch.share) > _SHARES_CHANGED:
            self._share = at.dispatch.share
            self._along_share = factors.solve(equations.bus_shares(at).astype(complex))
        vm, va, extra = at.vm.copy(), at.va.copy(), at.extra_pu.copy()
        against = factors.solve(at.residual)
        _take_step(against, self._along_share, islands.of_bus, islands.reference_bus_idx, vm, va, extra)
        equations.regulation.hold(equations.setpoints, at.limit, vm)
        return equations.evaluate(vm, va, extra, at.limit)


@kernel
def _distance(one: InFloats, other: InFloats) -> float:
    total = 0.0
    for k in range(len(one)):
        total += abs(one[k] - other[k])
    return total


@kernel
def _take_step(
    against: InComplexes,
    along_share: InComplexes,
    island: InInts,
    reference: InInts,
    vm: OutFloats,
    va: OutFloats,
    extra: OutFloats,
) -> None:
    more = np.zeros(len(reference) + 1)  # The last entry serves dark buses.
    for k in range(len(reference)):
        more[k] = against[reference[k]].real / along_share[reference[k]].real
    angle, voltage = _LONGEST_ANGLE_STEP_RAD, _LONGEST_VOLTAGE_STEP_PU
    for i in range(len(vm)):
        angle = max(angle, abs(along_share[i].real * more[island[i]] - against[i].real))
        voltage = max(voltage, abs(along_share[i].imag * more[island[i]] - against[i].imag))
    length = min(_LONGEST_ANGLE_STEP_RAD / angle, _LONGEST_VOLTAGE_STEP_PU / voltage)
    for i in range(len(vm)):
        va[i] += length * (along_share[i].real * more[island[i]] - against[i].real)
        vm[i] += length * (along_share[i].imag * more[island[i]] - against[i].imag)
    for k in range(len(reference)):
        extra[k] += length * more[k]
