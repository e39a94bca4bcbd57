"""Variants A and B of Capitanescu and Wehenkel (section VI-E).

A chooses the set for each N on its own, from the sensitivities of the state after the outage, so
its points can be solved side by side. B grows one set, and renews the sensitivities every ΔN controls.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from gridmend.solvers.arrays import Bools
from gridmend.solvers.corrective.linear.candidates import could_clear, covering_bound
from gridmend.solvers.corrective.linear.model import LinearModel
from gridmend.solvers.corrective.linear.selection_milp import Selection
from gridmend.solvers.corrective.search.context import Search
from gridmend.solvers.corrective.search.reselection import Attempt, best_set
from gridmend.solvers.corrective.search.sizing import Sized

#: Sets tried for each N; fewer where other searches, or the next step, make up for one that fails.
_TRIES, _FEW_TRIES = 4, 2
#: Variant B's next control must take this share off the violation or, without any, off the objective.
_LEAST_RELIEF, _LEAST_SAVING = 0.01, 1e-7
#: What a point of `auto` must promise to save on the last that was sized. The longest has the least shedding.
_LEAST_SAVING_OF_POINT, _LEAST_SAVING_OF_LAST = 0.05, 0.01
_GAP_DECIMALS = 4


def fewest_by_milp(search: Search) -> None:
    """N_min by eq. 33–36, first without shedding."""
    for allowed in search.stages:
        most = min((len(plan.actions) - 1 for plan in search.clearing()), default=search.most)
        if covering_bound(search.model, allowed) <= most:
            wanted = Selection("fewest", most, allowed)
            attempt = best_set(search.model, wanted, tries=_TRIES, relinearise=False, accept_partial=False)
            if attempt.clears:
                search.offer(attempt.sized)


def variant_a_points(search: Search, points: Sequence[int]) -> None:
    """In rising order. A longer set is sized only if the model promises that its actions pay."""
    promised: dict[int, float] = {}
    for n in points:
        if search.may_pay(n):
            saving = _LEAST_SAVING_OF_LAST if n == search.most else _LEAST_SAVING_OF_POINT
            promised |= variant_a_point(search, n, {s: (1 - saving) * value for s, value in promised.items()})
        search.mip_gaps.setdefault(str(n), None)


def variant_a_point(search: Search, n: int, to_beat: Mapping[int, float] = {}) -> dict[int, float]:
    """The best plan with at most `n` actions: eq. 37–41 if one can clear, else eq. 42–47.

    `to_beat` and the result are objectives in the linear model, by the search's stage.
    """
    # Once a plan clears, those that do not only draw the curve, and `fewest` seeks one without shedding.
    is_auto = search.problem.options.method == "auto"
    attempt, rough = Attempt(), search.problem.options.is_pruned and bool(search.clearing())
    for stage, allowed in enumerate(search.stages):
        last = allowed is search.stages[-1]
        within = [plan for plan in search.clearing(allowed) if len(plan.actions) <= n]
        best = min(within, key=lambda plan: plan.objective, default=None)
        if not (last or best) and (rough or covering_bound(search.model, allowed) > n):
            continue
        attempt = best_set(
            search.model,
            Selection("objective", n, allowed, incumbent=frozenset(search.setting_of(best) if best else ())),
            tries=1 if rough and not best else _FEW_TRIES if is_auto else _TRIES,
            relinearise=False,
            accept_partial=last and not best,
            rough=rough,
            to_beat=to_beat.get(stage, math.inf),
        )
        if best or attempt.clears:
            break
    found = attempt.sized
    if rough and not best:
        found = _best_tried(search, n) or found
    if found and search.is_new(found) and (found.point.clears or not best):
        search.offer_if_better(found)
    search.mip_gaps[str(n)] = None if attempt.gap is None else round(attempt.gap, _GAP_DECIMALS)
    return {stage: attempt.promised} if attempt.clears else {}


def _best_tried(search: Search, n: int) -> Sized | None:
    tried = (sized for sized in search.problem.sets_tried.values() if 0 < len(sized.controls) <= n)
    return min(tried, key=lambda sized: sized.merit, default=None)


def variant_b(search: Search, *, whole_curve: bool) -> None:
    """Without `whole_curve` it stops at the first set that clears, and offers no other."""
    for allowed in search.stages:
        last = allowed is search.stages[-1]
        if not last and not could_clear(search.model, allowed, search.most):
            continue
        if _grow_by_milp(search, allowed, whole_curve=whole_curve, last=last):
            return


def _grow_by_milp(search: Search, allowed: Bools, *, whole_curve: bool, last: bool) -> bool:
    """Whether a set cleared. Those that do not are offered if they lead to one, or as a last resort."""
    problem, options = search.problem, search.problem.options
    model, held, age = search.model, search.root, 0
    on_the_way: list[Sized] = []
    most = search.most if whole_curve else search.longest_of_use(allowed)
    # A paired plan cannot begin with one unit, so a step that gains nothing may try two controls.
    for _ in range(2 * search.most):
        n = len(held.controls) + 1
        if n > most or not search.may_pay(n):
            break
        wanted = Selection("objective", n, allowed, kept=held.point.setting, frozen=options.freeze_earlier)
        attempt = _next_set(model, wanted, held, rough=not whole_curve)
        if attempt.sized is None and options.balance == "paired" and n < search.most:
            attempt = _next_set(model, replace(wanted, most=n + 1), held, rough=not whole_curve)
        if attempt.sized is None and age:
            model, age = held.whole_model(problem), 0
            continue
        if attempt.sized is None:
            break
        held, age = attempt.sized, age + 1
        if options.freeze_earlier:
            held = search.as_printed(held) or held
        on_the_way.append(held)
        if whole_curve:
            search.mip_gaps[str(len(held.controls))] = round(attempt.gap or 0.0, _GAP_DECIMALS)
        if not whole_curve and held.point.clears and search.is_beaten(held):
            return True
        if held.point.clears and search.offer(on_the_way.pop()) and not whole_curve:
            return True
        if age >= options.delta_n:
            model, age = held.whole_model(problem), 0
    cleared = bool(search.clearing()) and held.point.clears
    if whole_curve and (cleared or last):
        for sized in on_the_way:
            search.offer(sized)
    return cleared


def _next_set(model: LinearModel, wanted: Selection, held: Sized, *, rough: bool) -> Attempt:
    """A set that beats `held`. A new control that gains nothing in AC is ruled out, and another is tried."""
    for _ in range(_TRIES if model.problem.objective.of_state else _FEW_TRIES):
        attempt = best_set(
            model,
            wanted,
            tries=_FEW_TRIES,
            relinearise=False,
            accept_partial=not held.point.clears,
            rough=rough,
        )
        if attempt.sized is None:
            break
        if _beats(
            attempt.sized,
            held,
            model.problem.objective.charge[list(attempt.sized.controls - held.controls)].sum(),
        ):
            return attempt
        if not (added := list(attempt.chosen - held.controls)):
            break
        allowed = wanted.allowed.copy()
        allowed[added] = False
        wanted = replace(wanted, allowed=allowed)
    return Attempt()


def _beats(new: Sized, old: Sized, charge: float) -> bool:
    if old.point.clears:
        return new.point.clears and new.point.value + charge < old.point.value - _LEAST_SAVING * abs(
            old.point.value
        )
    return new.point.clears or new.merit[0] < (1 - _LEAST_RELIEF) * old.merit[0]
