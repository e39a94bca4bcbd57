"""Beat the shortest plan that is known: by a beam search in AC, and then by the MILP of eq. 33–36."""

from dataclasses import replace

from gridmend.solvers.arrays import Bools
from gridmend.solvers.corrective.linear.candidates import could_clear
from gridmend.solvers.corrective.linear.lower_bound import fewest_possible
from gridmend.solvers.corrective.linear.selection_milp import Selection
from gridmend.solvers.corrective.plans import Plan
from gridmend.solvers.corrective.search.context import Search
from gridmend.solvers.corrective.search.greedy import NEAR_MISS, grow
from gridmend.solvers.corrective.search.reselection import best_set
from gridmend.solvers.corrective.search.sizing import size

#: By the length of plan sought: short ones are cheap to try, and the ones that operators want most.
_BEAM_WIDTHS, _NARROWEST_BEAM = {1: 8, 2: 4}, 2
_TRIES = 3
#: So few actions without shedding are sought even from a set that is far from clearing in the model.
_SHORT = 3


def fewest_without_shedding(search: Search) -> None:
    fewer_actions(search, search.stages[0])


def fewest_of_all(search: Search) -> None:
    _one_of_two_from_afar(search)
    fewer_actions(search, search.everything)
    search.fewest_possible = fewest_possible(search.model, _fewest_known(search, search.everything))


def fewer_actions(search: Search, allowed: Bools) -> None:
    if not (most := _length_to_try(search, allowed)):
        return
    width = _BEAM_WIDTHS.get(most, _NARROWEST_BEAM)
    for sized in grow(search.model, allowed, most, width=width, to_clear=most > 1):
        if sized.point.clears and search.offer(sized):
            break
    # The widest beam has tried every single control that the MILP would.
    while (most := _length_to_try(search, allowed)) > 1 or (most and width < _BEAM_WIDTHS[1]):
        if not _shorter_by_milp(search, Selection("fewest", most, allowed)):
            return


def _one_of_two_from_afar(search: Search) -> None:
    """Size each unit of a plan of two actions alone, from the far end of its range.

    Its effect changes as the balancing units reach their limits, so a larger move may clear after all.
    """
    plan, table = _shortest(search, search.everything), search.problem.controls
    if plan is None or len(plan.actions) != 2:
        return
    for unit, to in search.setting_of(plan).items():
        if table.moves_unit[unit]:
            farthest = float(table.high[unit] if to > table.origin[unit] else table.low[unit])
            sized = size(search.problem, {unit: farthest}, search.root, rough=True)
            if sized and sized.point.clears and search.offer(sized):
                return


def _shortest(search: Search, allowed: Bools) -> Plan | None:
    return min(search.clearing(allowed), key=lambda plan: len(plan.actions), default=None)


def _fewest_known(search: Search, allowed: Bools) -> int:
    return min((len(plan.actions) for plan in search.clearing(allowed)), default=search.most + 1)


def _length_to_try(search: Search, allowed: Bools) -> int:
    """One less than the shortest plan has; 0 if there is no hope of that."""
    most = _fewest_known(search, allowed) - 1
    return most if most and could_clear(search.model, allowed, most) else 0


def _shorter_by_milp(search: Search, wanted: Selection) -> bool:
    """By the sensitivities at rest, where a near miss is worth a try too, and then at the shortest plan."""
    near_miss = replace(wanted, most_violation=NEAR_MISS * search.root.point.violation)
    if wanted.most <= _SHORT and wanted.allowed is search.stages[0]:
        near_miss = wanted
    attempt = best_set(search.model, near_miss, tries=_TRIES, relinearise=True, accept_partial=True)
    if attempt.clears and search.offer(attempt.sized):
        return True
    shortest = _shortest(search, wanted.allowed)
    if not (start := shortest and search.point_of(shortest)):
        return False
    model = start.whole_model(search.problem)
    attempt = best_set(model, wanted, tries=_TRIES - 1, relinearise=True, accept_partial=False)
    return attempt.clears and search.offer(attempt.sized) is not None
