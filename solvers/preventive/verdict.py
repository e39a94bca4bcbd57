"""Judge a preventive setting, exactly as printed, on every listed contingency.

This is the only source of a result: the search just proposes settings. Each contingency gets an AC
power flow, and each one that is not secure gets a corrective study from that state, if cures are allowed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from gridmend.solvers.automatons.simulation import automatons_of
from gridmend.solvers.clock import Clock, OutOfTime
from gridmend.solvers.corrective.plans import Plan
from gridmend.solvers.corrective.problem.statement import OperatingPoint, Problem
from gridmend.solvers.corrective.ranking import rank_key
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.corrective.study import PreparedPlans, run_part, run_study
from gridmend.solvers.corrective.topology_searches import TOPOLOGY
from gridmend.solvers.powerflow.base_case import BaseCase
from gridmend.solvers.powerflow.findings import Violation
from gridmend.solvers.screening.listing import Listed
from gridmend.solvers.screening.sweep import Sweep, as_base

#: The severity that an outage with no power flow counts as.
_COLLAPSE = 10.0


@dataclass(frozen=True)
class Finding:
    """Of a contingency that is not secure as it stands."""

    violations: list[Violation] | None
    #: The best corrective plan, whether it clears or not.
    cure: Plan | None
    #: Load that the preventive plan adds to what the outage cuts off, as an opened branch can.
    exposed_mw: float

    @property
    def is_cured(self) -> bool:
        return bool(self.cure and self.cure.clears and not self.exposed_mw)

    @property
    def severity(self) -> float:
        """What is left after the cure."""
        left = self.cure.violations if self.cure else self.violations
        return _COLLAPSE if left is None else sum(violation["severity"] for violation in left)


@dataclass(frozen=True, eq=False)
class Verdict:
    #: Of the intact grid, with the couplers that this setting needs and no others.
    problem: Problem
    intact: OperatingPoint
    #: Both by the contingency's place in the list.
    findings: dict[int, Finding]
    lost_load_mw: list[float]

    @property
    def unresolved(self) -> list[int]:
        """Worst first."""
        left = [k for k, finding in self.findings.items() if not finding.is_cured]
        return sorted(left, key=lambda k: -self.findings[k].severity)

    @property
    def is_secure(self) -> bool:
        return self.intact.clears and not self.unresolved

    def is_better(self, other: "Verdict") -> bool:
        def key(verdict: Verdict, share: float) -> tuple[float, int, float]:
            broken = 0.0 if verdict.intact.clears else verdict.intact.severity
            left = verdict.unresolved
            return share * broken, len(left), share * sum(verdict.findings[k].severity for k in left)

        return key(self, 1.0) < key(other, 0.99)


def judge(
    problem: Problem,
    intact: OperatingPoint,
    contingencies: Sequence[Listed],
    cures: StudyOptions,
    hints: Mapping[int, PreparedPlans],
    first: Verdict | None,
) -> Verdict:
    """`first` is the verdict on no action. `hints` are cures to try before searching for one."""
    base, findings, lost_mw = as_base(intact.solution), {}, [0.0] * len(contingencies)
    automatons = automatons_of(base.network, cures.catalogue, cures.flow_limit)
    sweep = Sweep(base, intact.solution.equations.rules, problem.limits, automatons=automatons)
    for k, impact in sweep.impacts([each.outages for each in contingencies], sweep.watch()):
        problem.clock.left()
        if impact is None:
            continue
        lost_mw[k] = impact.lost_load_mw
        exposed_mw = max(impact.lost_load_mw - first.lost_load_mw[k], 0.0) if first else 0.0
        if not impact.is_secure or exposed_mw:
            cure = None
            if cures.max_actions and not impact.is_secure:
                cure = _best_cure(
                    base, replace(cures, outages=contingencies[k].ids), hints.get(k, ()), problem.clock
                )
            findings[k] = Finding(
                sweep.readings(impact, impact.broken) if impact.flows else None, cure, exposed_mw
            )
    return Verdict(problem, intact, dict(sorted(findings.items())), lost_mw)


def _best_cure(base: BaseCase, options: StudyOptions, hints: PreparedPlans, clock: Clock) -> Plan | None:
    lead = run_study(base, options, clock.left(), prepared=hints)
    plans, is_cut = lead.result["plans"], lead.result["cut_by_deadline"]
    for name in ("fewest", TOPOLOGY):
        if name in lead.parts and not is_cut and not any(plan.clears for plan in plans):
            part = run_part(base, options, name, lead.result, clock.left())
            plans, is_cut = plans + part["plans"], part["cut_by_deadline"]
    if is_cut:
        raise OutOfTime
    best = min(plans, key=rank_key, default=None)
    return best and replace(best, rank=1, labels=())
