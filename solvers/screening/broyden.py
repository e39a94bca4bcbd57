"""The voltages of eight power flows, and Broyden's steps on them.

The update is in the form that stores only the earlier steps (C. T. Kelley's). From the plain step z,

    z ← z + sⱼ₊₁·(sⱼ·z)/|sⱼ|²  for each step but the last,    sₙ = z / (1 − sₙ₋₁·z/|sₙ₋₁|²)

That recurrence is run on the steps' products alone, so each stored step is read only twice.
A step is Δθ and ΔV for each bus, and then the change of the extra generation.
"""

from typing import Any

import numpy as np

from gridmend.solvers.arrays import Complexes, Floats, Ints
from gridmend.solvers.linalg.kernel import (
    InFloats,
    InFloats2,
    InIndex,
    InInts,
    OutFloats2,
    inline,
    kernel,
)
from gridmend.solvers.linalg.lanes import LANES, OutSingles2, in_lanes, load, spread, store, where, zero_lanes
from gridmend.solvers.powerflow.equations import Iterate

#: After this many steps a lane forgets them and starts again.
_MEMORY = 6
#: Rows that stay in the first cache while each stored step passes by.
_BLOCK = 128
#: No step of a converging lane is this long. The bound keeps what is stored finite.
_LONGEST = 1e6
#: By the slot that the new step gets and by how many earlier ones count: their slots, oldest first.
_SLOTS = [
    [np.arange(new - count, new + 1) % _MEMORY for count in (*range(_MEMORY), 0)] for new in range(_MEMORY)
]


class Iterates:
    """Buses are numbered by pivot. `order` gives each one's own number."""

    def __init__(self, start: Iterate, order: np.ndarray) -> None:
        self._order, self._start = (
            order,
            (start.v[order].view(float), np.r_[start.vm[order], start.extra_pu[0]]),
        )
        #: (2·buses, LANES) real and imaginary parts, and (buses + 1, LANES) with the extra generation last.
        self.v, self.vm = map(in_lanes, self._start)
        self._steps = zero_lanes(_MEMORY * (len(self.v) + 1), np.float32)
        self._products, self._weights = zero_lanes(_MEMORY * _MEMORY), zero_lanes(_MEMORY + 1)
        #: How many earlier steps count in each lane. With −1, the next step takes it back to the start.
        self.known, self._turn = np.full(LANES, -1.0)[None], 0

    def step(self, x: Floats, ended: Ints) -> tuple[Complexes, Floats, Floats]:
        """`x` is J⁻¹ times the residual, and then the change of the extra generation.

        Returns the voltages of the `ended` lanes before the step: (ended, buses) complex and as magnitudes,
        by the network's own bus numbers, and (LANES,) the largest change of a magnitude since the start.
        """
        self._turn += 1
        slots = _SLOTS[self._turn % _MEMORY][int(self.known.max())]
        _weigh(x, self._steps, slots, self.known, self._products, self._weights)
        shape = len(ended), len(self._order)
        v, vm, deepest = np.empty(shape, complex), np.empty(shape), np.empty((1, LANES))
        taken = ended, self._order, v.view(float), vm, deepest
        _move(x, self._steps, slots, self.known, self._weights, *self._start, self.v, self.vm, *taken)
        return v, vm, deepest[0]


@inline
def _bounded(value: Any) -> Any:
    return min(max(value, -_LONGEST), _LONGEST)


@kernel
def _weigh(
    x: InFloats2,
    steps: OutSingles2,
    slots: InInts,
    known: InFloats2,
    products: OutFloats2,
    weights: OutFloats2,
) -> None:
    """The new step's weights on the steps in `slots`, oldest first, and last on x, which is −z."""
    rows, count, new = len(x), len(slots) - 1, slots[-1]
    with_z = np.zeros((count + 1, LANES))
    for begin in range(0, rows - 1, _BLOCK):
        end = min(begin + _BLOCK, rows - 1)
        for j in range(count + 1):
            first, second, offset = spread(0.0), spread(0.0), slots[j] * rows
            for i in range(begin, end, 2):
                if j == count:
                    first += load(x, i) * load(x, i)
                    second += load(x, i + 1) * load(x, i + 1)
                else:
                    first -= load(steps, offset + i) * load(x, i)
                    second -= load(steps, offset + i + 1) * load(x, i + 1)
            store(with_z, j, load(with_z, j) + first + second)

    length, square = spread(1.0), load(with_z, count)
    store(weights, 0, 0.0)
    for j in range(count):
        overlap, counts = load(with_z, j), load(known, 0) > count - j - 1
        for i in range(j + 1):
            overlap += load(weights, i) * load(products, slots[i] * _MEMORY + slots[j])
        share = where(counts, overlap / (load(products, slots[j] * (_MEMORY + 1)) + 1e-300), 0.0)
        store(weights, j + 1, share)
        length = 1.0 / (1.0 - share)
    for j in range(count):
        overlap = load(with_z, j)
        for i in range(count):
            overlap += load(weights, i) * load(products, slots[i] * _MEMORY + slots[j])
        square += load(weights, j) * (overlap + load(with_z, j))
        store(products, slots[j] * _MEMORY + new, _bounded(length * overlap))
        store(products, new * _MEMORY + slots[j], _bounded(length * overlap))
    store(products, new * (_MEMORY + 1), _bounded(length * length * square))
    for j in range(count):
        store(weights, j, load(weights, j) * length)
    store(weights, count, 0.0 - length)


@kernel
def _move(
    x: InFloats2,
    steps: OutSingles2,
    slots: InInts,
    known: OutFloats2,
    weights: InFloats2,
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
    rows, count, n = len(x), len(slots) - 1, len(vm) - 1
    new, on_x, back = slots[count] * rows, load(weights, count), load(known, 0) < 0
    furthest = spread(0.0)
    for k in range(n):
        for e in range(len(ended)):
            bus, lane = order[k], np.uint64(ended[e])
            ended_v[e, 2 * bus], ended_v[e, 2 * bus + 1] = v[2 * k, lane], v[2 * k + 1, lane]
            ended_vm[e, bus] = vm[k, lane]
        angle, rise = on_x * load(x, 2 * k), on_x * load(x, 2 * k + 1)
        for j in range(count):
            angle += load(weights, j) * load(steps, slots[j] * rows + 2 * k)
            rise += load(weights, j) * load(steps, slots[j] * rows + 2 * k + 1)
        store(steps, new + 2 * k, _bounded(angle))
        store(steps, new + 2 * k + 1, _bounded(rise))
        # (1 + jh)/(1 − jh) turns by about the step's angle, keeps the length exactly, and needs no sine.
        h, was = angle * (0.5 + angle * angle * (1 / 24)), load(vm, k)
        furthest = max(furthest, max(was - first_vm[k], first_vm[k] - was))
        scale = (was + rise) / (was * (1 + h * h))
        cos, sin, real, imag = (1 - h * h) * scale, 2 * h * scale, load(v, 2 * k), load(v, 2 * k + 1)
        store(v, 2 * k, where(back, first_v[2 * k], real * cos - imag * sin))
        store(v, 2 * k + 1, where(back, first_v[2 * k + 1], real * sin + imag * cos))
        store(vm, k, where(back, first_vm[k], was + rise))
    more = 0.0 - on_x * load(x, 2 * n)
    for j in range(count):
        more += load(weights, j) * load(steps, slots[j] * rows + 2 * n)
    store(steps, new + 2 * n, _bounded(more))
    store(vm, n, where(back, first_vm[n], load(vm, n) + more))
    store(deepest, 0, furthest)
    store(known, 0, where(load(known, 0) < _MEMORY - 1, load(known, 0) + 1, 0.0))
