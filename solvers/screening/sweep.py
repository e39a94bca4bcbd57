"""What each of many contingencies does to one solved state.

The compensated power flow answers where it can. The full one answers where it declines, and where
a value lies so close to its limit that the two could disagree about a violation.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridmend.solvers.arrays import Floats, Ints
from gridmend.solvers.automatons.simulation import Automatons, steps_of
from gridmend.solvers.automatons.steps import AutomatonStep
from gridmend.solvers.network.outages import Outage, parted_for
from gridmend.solvers.powerflow.base_case import BaseCase
from gridmend.solvers.powerflow.contingency import PostContingency, solve_contingency
from gridmend.solvers.powerflow.equations import Rules
from gridmend.solvers.powerflow.findings import NoSolution, Violation
from gridmend.solvers.powerflow.limits import Limits
from gridmend.solvers.powerflow.report import reading_of
from gridmend.solvers.powerflow.solution import Solution
from gridmend.solvers.powerflow.solve import TOLERANCE_PU as FULL_TOLERANCE_PU
from gridmend.solvers.screening.compensation import TOLERANCE_PU, Compensator, Flows
from gridmend.solvers.screening.watch import Watch


@dataclass(frozen=True, eq=False)
class Parts:
    """The limits of a network in which a contingency has parted some buses."""

    limits: Limits
    origin: Ints  # each one's index among the sweep's own limits
    excess: Floats


@dataclass(frozen=True, eq=False)
class Impact:
    """Of one contingency. Without a power flow it has no `flows`, and its arrays are empty.

    If it has `parts`, the flows are on their network, and a bus has the excess of its worst part.
    """

    flows: Flows | None
    excess: Floats
    broken: Ints
    lost_load_mw: float
    no_solution: NoSolution | None = None
    parts: Parts | None = None
    automatons: Sequence[AutomatonStep] = ()

    @property
    def is_secure(self) -> bool:
        """Within every limit; it may have lost load."""
        return self.flows is not None and not len(self.broken)


def as_base(solution: Solution) -> BaseCase:
    """A solved state as the base case of further outages."""
    return BaseCase(solution.network, solution.equations.circuit.pattern, solution, None)


class Sweep:
    """The base must have a power flow under the rules."""

    def __init__(
        self,
        base: BaseCase,
        rules: Rules,
        limits: Limits,
        *,
        worsening_tolerance: float = 0.0,
        automatons: Automatons | None = None,
    ) -> None:
        before = base.solved(rules)
        assert before is not None
        self._base, self._rules, self.before, self.limits = base, rules, before, limits
        self.worsening_tolerance, self._automatons = worsening_tolerance, automatons
        self.compensator = Compensator(before)
        #: With no allowance taken off.
        self.excess_before = limits.excess(before) + limits.allowance
        per_mismatch = np.r_[1 + limits.per_rating, np.full(len(limits) - len(limits.per_rating), 5.0)]
        #: For each tolerance: how far an excess may be off, and between which values it is in doubt.
        self._doubts = {
            tolerance_pu: (doubt, limits.tolerance - doubt, limits.tolerance + doubt)
            for tolerance_pu in (TOLERANCE_PU, FULL_TOLERANCE_PU)
            for doubt in [10 * tolerance_pu * per_mismatch]
        }
        #: How many contingencies took the full power flow.
        self.solved_in_full = 0

    def impact(self, outages: Sequence[Outage]) -> Impact:
        return next(self.impacts([outages]))[1]  # type: ignore[return-value]

    def watch(self, near: Floats | float = np.inf) -> Watch:
        """For violations, and for any excess above `near`."""
        surely_within = self._doubts[TOLERANCE_PU][1]
        return Watch(self.before, self.limits, np.minimum(near, surely_within))

    def impacts(
        self, contingencies: Sequence[Sequence[Outage]], watch: Watch | None = None
    ) -> Iterator[tuple[int, Impact | None]]:
        """Each with its index, in any order. That is several times faster than one by one.

        With a `watch`, one that loses no load and has nothing that is watched for may come as None.
        """
        waiting = dict(enumerate(contingencies))
        for tolerance_pu, (doubt, surely_within, surely_broken) in self._doubts.items():
            doubtful = {}
            for k, flows in self.compensator.solve_each(waiting, tolerance_pu) if waiting else ():
                if flows is None or self._may_set_off_automatons(waiting[k], flows, doubt):
                    yield k, self.impact_in_full(waiting[k])
                    continue
                lost_mw = self._lost_load_mw(flows)
                if watch and not lost_mw and watch.is_quiet(flows):
                    yield k, None
                    continue
                excess = self.limits.excess_of(flows.flow_pu, flows.vm, flows.live)
                broken = (excess > surely_within).nonzero()[0]
                if not len(broken) or (excess[broken] > surely_broken[broken]).all():
                    yield k, Impact(flows, excess, broken, lost_mw)
                else:
                    doubtful[k] = waiting[k]
            waiting = doubtful
        for k, outages in waiting.items():
            yield k, self.impact_in_full(outages)

    def _may_set_off_automatons(self, outages: Sequence[Outage], flows: Flows, doubt: Floats) -> bool:
        automatons = self._automatons
        return bool(automatons and automatons.may_act(outages, flows.flow_pu, flows.vm, flows.live, doubt))

    def impact_in_full(self, outages: Sequence[Outage]) -> Impact:
        self.solved_in_full += 1
        if self._automatons is None:
            return self._impact_of(solve_contingency(self._base, outages, self._rules))
        after = self._automatons.simulate(
            solve_contingency(self._base, outages, self._rules, self._automatons.network)
        )
        return replace(self._impact_of(after), automatons=steps_of(after))

    def _impact_of(self, post_contingency: PostContingency) -> Impact:
        outages = post_contingency.outages
        solution, lost_mw = post_contingency.solution, post_contingency.lost_load_mw
        if solution is None:
            return Impact(None, np.empty(0), np.empty(0, np.int64), lost_mw, post_contingency.no_solution())
        flows, parts = Flows.of(solution), None
        if len(solution.network.branches) == len(self.limits.per_rating):
            excess = self.limits.excess(solution)
        else:
            limits, origin = self.limits.parted(parted_for(self.limits.network, outages))
            parts, excess = Parts(limits, origin, limits.excess(solution)), np.full(len(self.limits), -np.inf)
            np.maximum.at(excess, origin[origin >= 0], parts.excess[origin >= 0])
        return Impact(flows, excess, np.flatnonzero(excess > self.limits.tolerance), lost_mw, parts=parts)

    def _lost_load_mw(self, flows: Flows) -> float:
        loads, was_live = self.before.network.loads, self.before.islands.live
        if flows.live is was_live:
            return 0.0
        lost = loads.in_service & (was_live & ~flows.live)[loads.bus_idx]
        return round(float(np.maximum(loads.p_mw[lost], 0).sum()), 3)

    def is_old(self, impact: Impact, limit_idx: Ints) -> np.ndarray:
        """Whether each of these limits was broken before the outages, and is hardly worse now."""
        return self._is_old(impact.excess[limit_idx] + self.limits.allowance[limit_idx], limit_idx)

    def was_broken(self, limit_idx: Ints) -> np.ndarray:
        return self.excess_before[limit_idx] > self.limits.tolerance[limit_idx]

    def _is_old(self, now: Floats, limit_idx: Ints) -> np.ndarray:
        before, tolerance = self.excess_before[limit_idx], self.limits.tolerance[limit_idx]
        return (before > tolerance) & (now <= before + self.worsening_tolerance + tolerance)

    def readings(self, impact: Impact, limit_idx: Ints) -> list[Violation]:
        """Worst first."""
        if not (len(limit_idx) and (flows := impact.flows)):
            return []
        limits, excess, origin = self.limits, impact.excess[limit_idx], limit_idx
        if parts := impact.parts:
            is_worst = parts.excess == impact.excess[parts.origin]
            is_shown = (is_worst | (parts.excess > parts.limits.tolerance)) & np.isin(parts.origin, limit_idx)
            limits, limit_idx = parts.limits, np.flatnonzero(is_shown)
            excess, origin = parts.excess[limit_idx], parts.origin[limit_idx]
        excess = excess + limits.allowance[limit_idx]
        is_old, found = self._is_old(excess, origin), []
        for k in np.argsort(-excess, kind="stable").tolist():
            found.append(reading_of(limits, flows.flow_pu, flows.vm, int(limit_idx[k])))
            found[-1]["preexisting"] = bool(is_old[k])
        return found
