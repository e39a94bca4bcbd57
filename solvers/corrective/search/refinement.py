"""Improve the best plan's objective: renew the sensitivities there and select again, while that pays.

Of all the searches, this one cuts shedding most.
"""

from gridmend.solvers.corrective.linear.selection_milp import Selection
from gridmend.solvers.corrective.ranking import rank_key
from gridmend.solvers.corrective.search.context import Search
from gridmend.solvers.corrective.search.reselection import best_set
from gridmend.solvers.corrective.search.sizing import Sized

_MOST_ROUNDS, _TRIES = 8, 2
#: A round must take this share off the violation or, without any, off the objective; later ones, more.
_LEAST_GAIN, _LEAST_LATE_GAIN, _EARLY_ROUNDS = 0.01, 0.04, 2


def better_objective(search: Search) -> None:
    best = min(search.known + search.plans, key=rank_key, default=None)
    first = search.point_of(best) if best else None
    if best is None or first is None:
        return
    allowed = search.everything if best.sheds or not best.clears else search.stages[0]
    most = max([len(first.controls), *filter(search.may_pay, range(search.most + 1))])
    held = first
    for round_ in range(_MOST_ROUNDS):
        found = best_set(
            held.whole_model(search.problem),
            Selection("objective", most, allowed, incumbent=held.controls),
            tries=_TRIES,
            relinearise=True,
            accept_partial=not held.point.clears,
        ).sized
        if found is None or not _is_better(search, found, held, _LEAST_GAIN):
            break
        held, earlier = found, held
        if round_ >= _EARLY_ROUNDS and not _is_better(search, held, earlier, _LEAST_LATE_GAIN):
            break
    if held is not first:
        search.offer(held)


def _is_better(search: Search, new: Sized, old: Sized, share: float) -> bool:
    old_objective = search.problem.with_charges(old.point)
    to_beat = (1 - share) * old.merit[0], old_objective - share * abs(old_objective)
    return (new.merit[0], search.problem.with_charges(new.point)) < to_beat
