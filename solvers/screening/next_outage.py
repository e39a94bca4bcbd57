"""Check a plan for the next outage: screen every single outage before it and after it, and compare.

Units that the plan redispatched hold their output through the next outage too.
"""

from dataclasses import dataclass
from functools import cached_property

from gridmend.solvers.clock import Clock
from gridmend.solvers.powerflow.findings import Violation
from gridmend.solvers.powerflow.limits import Limits
from gridmend.solvers.powerflow.solution import Solution
from gridmend.solvers.screening.exposure import NextOutage, NextViolation
from gridmend.solvers.screening.listing import Listed, listed
from gridmend.solvers.screening.options import ScreeningOptions
from gridmend.solvers.screening.sweep import Sweep, as_base

_MOST_LISTED = 20
#: In place of a limit's index.
_NO_POWER_FLOW = -1
_Pair = tuple[str, int]


@dataclass(frozen=True, eq=False)
class _Exposure:
    """Violations are kept as bare numbers, since there can be very many; the few shown are solved again."""

    sweep: Sweep
    contingencies: dict[str, Listed]
    #: By the element lost and the limit broken. Infinite without a power flow.
    severity: dict[_Pair, float]

    @classmethod
    def of(cls, state: Solution, limits: Limits, clock: Clock) -> "_Exposure":
        sweep, severity = Sweep(as_base(state), state.equations.rules, limits), {}
        contingencies = {one.ids[0]: one for one in listed(state.network, ScreeningOptions())}
        elements, outages = list(contingencies), [each.outages for each in contingencies.values()]
        for row, impact in sweep.impacts(outages, sweep.watch()):
            clock.left()
            if impact is None:
                continue
            element = elements[row]
            if impact.flows is None:
                severity[element, _NO_POWER_FLOW] = float("inf")
            for k in impact.broken.tolist():
                severity[element, k] = float(impact.excess[k])
        return cls(sweep, contingencies, severity)

    @property
    def insecure(self) -> int:
        return len({element for element, _ in self.severity})

    def missing_from(self, other: "_Exposure | None") -> list[_Pair]:
        """Worst first, less the outages that have no power flow there, which is worse still."""
        known = other.severity if other else {}
        pairs = (p for p in self.severity if p not in known and (p[0], _NO_POWER_FLOW) not in known)
        return sorted(pairs, key=lambda pair: -self.severity[pair])

    def described(self, pairs: list[_Pair]) -> list[NextViolation]:
        return [
            {"outage": element, "violation": self._reading(element, k)} for element, k in pairs[:_MOST_LISTED]
        ]

    def _reading(self, element: str, limit_idx: int) -> Violation | None:
        impact = self.sweep.impact(self.contingencies[element].outages)
        return next(iter(self.sweep.readings(impact, impact.broken[impact.broken == limit_idx])), None)


class NextOutageCheck:
    """For several plans from one state, which is None if it has no power flow."""

    def __init__(self, before: Solution | None, limits: Limits, clock: Clock) -> None:
        self._state, self._limits, self._clock = before, limits, clock

    @cached_property
    def _before(self) -> _Exposure | None:
        return _Exposure.of(self._state, self._limits, self._clock) if self._state else None

    def __call__(self, state: Solution) -> NextOutage:
        before, after = self._before, _Exposure.of(state, self._limits, self._clock)
        created, removed = after.missing_from(before), before.missing_from(after) if before else []
        solved = [severity for (_, k), severity in after.severity.items() if k != _NO_POWER_FLOW]
        return {
            "screened": len(after.contingencies),
            "insecure_before": before.insecure if before else len(after.contingencies),
            "insecure_after": after.insecure,
            "no_solution_after": len(after.severity) - len(solved),
            "severity_after": round(sum(solved, 0.0), 4),
            "created_count": len(created),
            "removed_count": len(removed),
            "created": after.described(created),
            "removed": before.described(removed) if before else [],
        }


def next_outage(before: Solution | None, after: Solution, limits: Limits, clock: Clock) -> NextOutage:
    return NextOutageCheck(before, limits, clock)(after)
