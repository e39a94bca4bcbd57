"""Plans that do without the main control of each plan before them, in case that one fails to act."""

from collections.abc import Iterator

import numpy as np

from gridmend.solvers.controls.table import Setting
from gridmend.solvers.corrective.linear.candidates import could_clear
from gridmend.solvers.corrective.ranking import rank_key
from gridmend.solvers.corrective.search.context import Search
from gridmend.solvers.corrective.search.greedy import grow
from gridmend.solvers.corrective.search.sizing import Sized

_MOST_ALTERNATIVES = 3
#: The places in the list that the best plan and its labelled rivals mostly take, by its length.
_PLACES, _PLACES_OF_LONGER = {1: 2, 2: 3}, 4
#: An alternative may be this much longer than the best plan.
_EXTRA_ACTIONS = 2


def alternatives(search: Search) -> Iterator[Sized]:
    """As many as the list of plans will have room for. Each clears."""
    plan, places = min(search.clearing(), key=rank_key, default=None), search.problem.options.max_plans
    if plan is None or places == 1:
        return
    allowed, setting = (search.everything if plan.sheds else search.stages[0]).copy(), search.setting_of(plan)
    most = min(search.most, len(setting) + _EXTRA_ACTIONS)
    places -= _PLACES.get(len(setting), _PLACES_OF_LONGER)
    for _ in range(min(max(places, 1), _MOST_ALTERNATIVES)):
        allowed[_main_control(search, setting)] = False
        if not could_clear(search.model, allowed, most):
            return
        found = next(
            (sized for sized in grow(search.model, allowed, most, to_clear=True) if sized.point.clears), None
        )
        if not (found and found.controls):
            return
        yield found
        setting = found.point.setting


def _main_control(search: Search, setting: Setting) -> int:
    """The one whose move does most to the broken limits."""
    neutral = search.problem.controls.neutral
    effect = np.abs(search.model.matrix[search.model.constant > 0]).sum(axis=0)
    return max(setting, key=lambda control: effect[control] * abs(setting[control] - neutral[control]))
