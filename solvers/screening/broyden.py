"""The voltages of eight power flows, and Broyden's steps on them.

After a step s, the next plain step z becomes z / (1 − s·z/|s|²). Then the iteration starts afresh. A longer
memory saves a few steps in a hundred, and reading it costs more than that.
"""

import numpy as np

from gridmend.solvers.arrays import Complexes, Floats, Ints
from gridmend.solvers.linalg.kernel import InFloats, InFloats2, InIndex, InInts, OutFloats2, kernel
from gridmend.solvers.linalg.lanes import LANES, OutSingles2, in_lanes, load, spread, store, where, zero_lanes
from gridmend.solvers.powerflow.equations import Iterate

#: A lane's next step takes it back to the start, is a plain one, or is Broyden's.
BACK, PLAIN, BROYDEN = -1.0, 0.0, 1.0


class Iterates:
    """Buses are numbered by pivot, and `order` gives each one's own number."""

    def __init__(self, start: Iterate, order: np.ndarray) -> None:
        self._order = order
        self._start = start.v[order].view(float), np.r_[start.vm[order], start.extra_pu[0]]
        #: (2·buses, LANES) real and imaginary parts, and (buses + 1, LANES) with the extra generation last.
        self.v, self.vm = map(in_lanes, self._start)
        self._last = zero_lanes(len(self.v), np.float32)
        self.next_step = np.full((1, LANES), BACK)

    def step(self, x: Floats, ended: Ints) -> tuple[Complexes, Floats, Floats]:
        """`x` is J⁻¹ times the residual, and then the change of the extra generation.

        Returns the voltages of the `ended` lanes before the step: (ended, buses) complex and as magnitudes,
        by the network's own bus numbers, and (LANES,) the largest change of a magnitude since the start.
        """
        shape = len(ended), len(self._order)
        v, vm, deepest = np.empty(shape, complex), np.empty(shape), np.empty((1, LANES))
        taken = ended, self._order, v.view(float), vm, deepest
        _move(x, self._last, self.next_step, *self._start, self.v, self.vm, *taken)
        return v, vm, deepest[0]


@kernel
def _move(
    x: InFloats2,
    last: OutSingles2,
    next_step: OutFloats2,
    first_v: InFloats,
    first_vm: InFloats,
    v: OutFloats2,
    vm: OutFloats2,
    ended: InInts,
    order: InIndex,
    ended_v: OutFloats2,
    ended_vm: OutFloats2,
    deepest: OutFloats2,
) -> None:
    n, kind = len(order), load(next_step, 0)
    overlap, square, furthest = spread(0.0), spread(1e-300), spread(0.0)
    for i in range(0, 2 * n, 2):
        overlap += load(last, i) * load(x, i) + load(last, i + 1) * load(x, i + 1)
        square += load(last, i) * load(last, i) + load(last, i + 1) * load(last, i + 1)
        store(last, i, load(x, i))
        store(last, i + 1, load(x, i + 1))
    length, back = where(kind > PLAIN, square / (overlap - square), -1.0), kind < PLAIN
    for k in range(n - 1, -1, -1):
        for e in range(len(ended)):
            bus, lane = order[k], np.uint64(ended[e])
            ended_v[e, 2 * bus], ended_v[e, 2 * bus + 1] = v[2 * k, lane], v[2 * k + 1, lane]
            ended_vm[e, bus] = vm[k, lane]
        angle, rise, was = length * load(x, 2 * k), length * load(x, 2 * k + 1), load(vm, k)
        furthest = max(furthest, max(was - first_vm[k], first_vm[k] - was))
        # (1 + jh)/(1 − jh) turns by about the step's angle, keeps the length exactly, and needs no sine.
        h = angle * (0.5 + angle * angle * (1 / 24))
        scale = (was + rise) / (was * (1 + h * h))
        cos, sin, real, imag = (1 - h * h) * scale, 2 * h * scale, load(v, 2 * k), load(v, 2 * k + 1)
        store(v, 2 * k, where(back, first_v[2 * k], real * cos - imag * sin))
        store(v, 2 * k + 1, where(back, first_v[2 * k + 1], real * sin + imag * cos))
        store(vm, k, where(back, first_vm[k], was + rise))
    store(vm, n, where(back, first_vm[n], load(vm, n) - length * load(x, 2 * n)))
    store(deepest, 0, furthest)
    store(next_step, 0, where(kind, PLAIN, BROYDEN))
