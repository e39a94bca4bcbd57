"""One search's state: where it starts, the plans that are known, and those that it has found."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from gridmend.solvers.arrays import Bools
from gridmend.solvers.controls.table import Setting
from gridmend.solvers.corrective.alo_trace import AloTrace
from gridmend.solvers.corrective.linear.model import LinearModel
from gridmend.solvers.corrective.plans import Plan
from gridmend.solvers.corrective.problem.statement import Problem
from gridmend.solvers.corrective.ranking import weighed_cost
from gridmend.solvers.corrective.result import FreeOptimum, PartResult
from gridmend.solvers.corrective.search.sizing import Sized

#: Rounding alone makes about this much difference to a plan's cost.
_ABOUT = 1.015


class Verifier(Protocol):
    """The only way from a search to a plan: see `plan.verification`."""

    def as_printed(self, problem: Problem, sized: Sized) -> Sized | None: ...

    def plan(self, search: "Search", sized: Sized) -> Plan | None: ...


class Search:
    """`known` are plans that other searches found. `root` is where this one starts, if not at rest."""

    def __init__(
        self,
        problem: Problem,
        verifier: Verifier,
        found_by: str,
        *,
        known: Sequence[Plan] = (),
        root: Sized | None = None,
    ) -> None:
        self.problem, self.verifier, self.found_by = problem, verifier, found_by
        self.known, self.root = list(known), root or Sized(problem.origin)
        self.plans: list[Plan] = []
        #: So many of them have had their chance to be finished.
        self.settled = 0
        self.mip_gaps: dict[str, float | None] = {}
        self.fewest_possible = 0
        self.free_optimum: FreeOptimum | None = None
        self.alo: AloTrace | None = None
        self.hints: list[str] = []
        self.on_clearing_plan: Callable[[], None] = lambda: None

    @cached_property
    def model(self) -> LinearModel:
        """At the root, with every control. It keeps the rows that it learns."""
        return self.root.whole_model(self.problem)

    @property
    def most(self) -> int:
        return min(self.problem.options.max_actions, len(self.problem.controls))

    @property
    def is_emergency(self) -> bool:
        return self.problem.assessment.is_emergency

    @cached_property
    def everything(self) -> Bools:
        return np.ones(len(self.problem.controls), bool)

    @cached_property
    def stages(self) -> list[Bools]:
        """The controls to search with, in turn: first without shedding, then with it."""
        sheds = self.problem.controls.sheds
        return [~sheds, self.everything] if sheds.any() and not sheds.all() else [self.everything]

    def clearing(self, allowed: Bools | None = None) -> list[Plan]:
        """The clearing plans so far, less those that shed if `allowed` has no load."""
        may_shed = allowed is None or bool((allowed & self.problem.controls.sheds).any())
        return [plan for plan in self.known + self.plans if plan.clears and (may_shed or not plan.sheds)]

    def offer(self, sized: Sized | None) -> Plan | None:
        """Make a plan of a sized point, unless it fails verification or is no gain on doing nothing."""
        return self.take(self.verifier.plan(self, sized) if sized else None)

    def take(self, plan: Plan | None) -> Plan | None:
        """One that has been verified."""
        if plan:
            self.plans.append(plan)
            if plan.clears:
                self.on_clearing_plan()
        return plan

    def as_printed(self, sized: Sized) -> Sized | None:
        """With the values that its plan would have, for a search that must keep to them."""
        return self.verifier.as_printed(self.problem, sized)

    def may_pay(self, n: int) -> bool:
        """False if the charges for `n` actions alone outweigh a known plan that sheds nothing."""
        best = min((plan.objective for plan in self.clearing() if not plan.sheds), default=np.inf)
        return self.problem.objective.least_with(n) < best

    def longest_of_use(self, allowed: Bools) -> int:
        """A plan with more actions would hardly rank above the known one that an operator would choose."""
        options, plans = self.problem.options, self.clearing(allowed)
        if not options.is_pruned or not plans:
            return self.most
        chosen = min(plans, key=lambda plan: (plan.is_undone, plan.sheds, weighed_cost(plan, options)))
        return self.most if chosen.is_undone else min(len(chosen.actions) + 1, self.most)

    def is_new(self, sized: Sized) -> bool:
        """False if a plan that clears already moves just these controls."""
        return all(sized.controls != set(self.setting_of(plan)) for plan in self.clearing())

    def is_beaten(self, sized: Sized) -> bool:
        """Whether `auto` has a sound plan that is as short, about as cheap and sheds about as little.

        A point that does not clear only draws the curve, once some plan does.
        """
        table, options, setting = self.problem.controls, self.problem.options, sized.point.setting
        if not options.is_pruned:
            return False
        if not sized.point.clears:
            own = (plan for plan in self.plans if not plan.clears and len(plan.actions) <= len(setting))
            return bool(self.clearing()) and any(
                plan.objective <= _ABOUT * sized.point.severity for plan in own
            )
        cost, shed_mw = table.costs(setting).sum(), table.shed_mw(setting)
        return any(
            len(plan.actions) <= len(setting)
            and plan.cost <= _ABOUT * cost
            and plan.shed_mw <= _ABOUT * shed_mw
            and not (plan.is_undone or plan.overdue)
            for plan in self.clearing()
        )

    def offer_if_better(self, sized: Sized) -> Plan | None:
        """Rounding, ordering and describing cost more than finding a set, and a beaten plan is not listed."""
        return None if self.is_beaten(sized) else self.offer(sized)

    def setting_of(self, plan: Plan) -> Setting:
        return self.problem.controls.setting_of(plan.requests)

    def point_of(self, plan: Plan) -> Sized | None:
        """A known plan as a point to search on from."""
        point = self.problem.evaluate(self.setting_of(plan), self.root.point)
        return Sized(point, self.model.cuts) if point else None

    def result(self, *, cut_by_deadline: bool = False) -> PartResult:
        result: PartResult = {
            "plans": self.plans,
            "mip_gaps": self.mip_gaps,
            "fewest_possible": self.fewest_possible,
            "cut_by_deadline": cut_by_deadline,
        }
        if self.free_optimum:
            result["free_optimum"] = self.free_optimum
        if self.hints:
            result["hints"] = self.hints
        if self.alo:
            result["alo"] = self.alo
        return result
