"""Solve the power flows after many contingencies, eight at a time, on factors that are never renewed.

The residual is exact, so each solution is the one that Newton's method finds. The factors only steer. They
are those of the state before, with a few terms of rank one for each lost branch and for each reactive limit
that is reached or left. When a contingency is done, the next one takes its lane.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridmend.solvers.arrays import Complexes, Floats, Ints
from gridmend.solvers.linalg.kernel import (
    InBools,
    InComplexes,
    InFloats2,
    InIndex,
    InInts,
    OutFloats3,
    OutInts,
    kernel,
)
from gridmend.solvers.linalg.lanes import LANES, OutInts2
from gridmend.solvers.linalg.shared_factors import SharedFactors
from gridmend.solvers.powerflow.solution import Solution
from gridmend.solvers.screening.broyden import BACK, PLAIN, Iterates
from gridmend.solvers.screening.mismatch import Mismatch, Supply

MOST_BRANCHES = 12
#: Reactive limits are looked at from this mismatch down, in every step up to the last.
_SWITCH_BELOW_PU = 1e-2
#: Between two switchings of reactive limits, and how many of those.
_MOST_STEPS, _MOST_ROUNDS = 20, 12
#: Softer than the power flow's own, so that taking the term out again leaves digits.
_STIFFNESS = 1e7
#: Further than this from the state before, there may be a second solution.
DEEPEST_CHANGE_PU = 0.15
#: Three take a branch out, and two tie down each end that goes dark.
_TERMS_OF_A_LANE = 7 * MOST_BRANCHES


@dataclass(frozen=True, eq=False)
class Loss:
    """What a contingency takes from the largest island."""

    key: int
    cut: Ints  # branches
    dark: Ints  # buses
    supply: Supply
    #: What the dark buses took, which the units need no longer give.
    relief_pu: float


@dataclass(frozen=True, eq=False)
class State:
    v: Complexes
    vm: Floats
    q_pu: Floats  # (groups,) it holds only until the next state is asked for


@dataclass(eq=False)
class _Run:
    loss: Loss
    #: The first are the lost branches' own, and those of the sources follow.
    terms: Ints
    own_terms: int
    steps: int = 0
    rounds: int = 0


class Chord:
    """It owns scratch space: one call of `solve` at a time."""

    def __init__(self, before: Solution) -> None:
        equations, point, network = before.equations, before.state, before.network
        r = replace(equations.regulation, stiffness=np.minimum(equations.regulation.stiffness, _STIFFNESS))
        self._before, self._regulation, main = before, r, before.islands.of_bus == 0
        self._ends = np.stack([network.branches.from_idx, network.branches.to_idx], axis=1)
        running = np.ones(len(network.generators))
        self.intact = Supply(
            running, r.source_middle, r.middle, r.half_range, equations.setpoints, point.limit
        )

        shares = np.c_[equations.bus_shares(point) * main, np.zeros(len(main))]
        self._first_own_term = own = 1 + len(r.source_group)
        self._factors = factors = SharedFactors(
            replace(equations, regulation=r).factorise(point),
            own + LANES * _TERMS_OF_A_LANE,
            shares,
            before.islands.reference_bus_idx[0],
        )
        self._mismatch = Mismatch(before, r, self.intact, factors.order, factors.rank)
        self._iterates = Iterates(point, factors.order)
        # Term 1 + s is the stiff term of source s. One that is in the factors is scaled to be taken out.
        factors.rows[1:own] = factors.rank[np.c_[r.source_bus_idx, r.bus_idx[r.source_group]]]
        self._was_held, stiffness = point.limit[r.source_group] == 0, r.stiffness[r.source_group]
        scale = np.where(self._was_held, stiffness, 1.0)
        factors.vectors[1:own, 0, 1] = factors.vectors[1:own, 1, 3] = scale
        self._gains = np.ones(len(factors.rows))
        self._gains[1:own] = np.where(self._was_held, -stiffness, stiffness) * r.source_share / scale**2

    def solve(self, losses: Iterable[Loss], tolerance_pu: float) -> Iterator[tuple[Loss, State | None]]:
        """In the order in which they end. Without a state if the iteration gives up."""
        waiting, mismatch, iterates = iter(losses), self._mismatch, self._iterates
        switch_below_pu = _SWITCH_BELOW_PU * self._before.equations.rules.reactive_limits
        runs: dict[int, _Run] = {}
        solved: dict[int, Loss] = {}
        while True:
            idle = [lane for lane in range(LANES) if lane not in runs]
            for lane in idle:
                self._free(lane)
            if runs:
                self._factors.solve(mismatch.residual)
            v, vm, deepest_pu = iterates.step(mismatch.residual, np.array(list(solved), np.int64))
            for e, (lane, loss) in enumerate(solved.items()):
                is_sound = deepest_pu[lane] <= DEEPEST_CHANGE_PU
                yield loss, State(v[e], vm[e], mismatch.q_pu[:, lane]) if is_sound else None
            for lane in idle:
                while lane not in runs and (following := next(waiting, None)):
                    if run := self._begin(lane, following):
                        runs[lane] = run
                    else:
                        yield following, None
            if not runs:
                return
            mismatch.evaluate(iterates.v, iterates.vm, switch_below_pu)
            (squares, switched, holding, unmet), solved = mismatch.outcome.tolist(), {}
            for lane, run in list(runs.items()):
                run.steps += 1
                if switched[lane]:
                    run.steps, run.rounds, iterates.next_step[0, lane] = 0, run.rounds + 1, PLAIN
                    if run.rounds >= _MOST_ROUNDS or not self._steer(lane, run):
                        yield runs.pop(lane).loss, None
                elif squares[lane] < tolerance_pu**2 and holding[lane] and not unmet[lane]:
                    solved[lane] = runs.pop(lane).loss
                elif not tolerance_pu**2 <= squares[lane] < np.inf or run.steps == _MOST_STEPS:
                    yield runs.pop(lane).loss, None

    def _free(self, lane: int) -> None:
        self._iterates.next_step[0, lane] = BACK
        self._factors.clear(lane)

    def _begin(self, lane: int, loss: Loss) -> _Run | None:
        ends, cut_y = self._ends[loss.cut].ravel(), self._before.equations.circuit.branch_y[loss.cut].ravel()
        self._mismatch.begin(lane, loss.supply, ends, cut_y, loss.dark)
        factors, first = self._factors, self._first_own_term + lane * _TERMS_OF_A_LANE
        own = slice(first, first + _TERMS_OF_A_LANE)
        factors.forget(own)
        v = self._before.state.v
        count = _branch_terms(
            factors.rank, ends, cut_y, loss.dark, v, factors.rows[own], factors.vectors[own]
        )
        run = _Run(loss, np.arange(first, first + count + len(self._was_held)), count)
        if not self._steer(lane, run):
            return None
        self._iterates.vm[-1, lane] -= loss.relief_pu
        return run

    def _steer(self, lane: int, run: _Run) -> bool:
        """Give the lane's matrix its present reactive limits."""
        limit, group = self._mismatch.limit, self._regulation.source_group
        end = _switched_terms(limit, lane, group, self._was_held, run.own_terms, run.terms)
        return self._factors.choose(lane, run.terms[:end], self._gains)


@kernel
def _switched_terms(
    limit: InFloats2, lane: int, group: InInts, was_held: InBools, end: int, terms: OutInts
) -> int:
    """From `end` on, put the terms of the sources that have switched, and say where they end."""
    for source in range(len(group)):
        if (limit[group[source], lane] == 0) != was_held[source]:
            terms[end] = 1 + source
            end += 1
    return end


@kernel
def _branch_terms(
    rank: InIndex,
    ends: InInts,
    y: InComplexes,
    dark: InInts,
    v: InComplexes,
    rows: OutInts2,
    vectors: OutFloats3,
) -> int:
    """The terms that take these branches out of the Jacobian, and how many they are.

    A branch's flows depend on three things: the angle across it, and the voltage at each end.
    An end that goes dark is tied down, or the matrix would turn singular.
    """
    vectors[:] = 0.0
    t = 0
    for e in range(len(ends)):
        near, far = ends[e], ends[e ^ 1]
        own = v[near] * (y[2 * e + e % 2] * v[near]).conjugate()
        sent = v[near] * (y[2 * e + 1 - e % 2] * v[far]).conjugate()
        received = v[far] * (y[2 * (e ^ 1) + e % 2] * v[near]).conjugate()
        for by_angle in range(2 - e % 2):
            if by_angle:
                at_near, at_far = -1j * sent, 1j * received
                vectors[t, 0, 2], vectors[t, 1, 2] = 1.0, -1.0
            else:
                at_near, at_far = -2 * own - sent, -received
                vectors[t, 0, 3] = 1.0 / abs(v[near])
            rows[t, 0], rows[t, 1] = rank[near], rank[far]
            vectors[t, 0, 0], vectors[t, 0, 1] = at_near.real, at_near.imag
            vectors[t, 1, 0], vectors[t, 1, 1] = at_far.real, at_far.imag
            t += 1
        for bus in dark:
            for part in range(2 * (bus == near)):
                rows[t, 0] = rows[t, 1] = rank[near]
                vectors[t, 0, part], vectors[t, 0, 2 + part] = _STIFFNESS, 1.0
                t += 1
    return t
