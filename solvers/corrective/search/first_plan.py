"""The quickest ways to a first plan: one that was prepared ahead of time, or greedy growth."""

from collections.abc import Sequence

import numpy as np

from gridmend.solvers.controls.actions import ActionRequest
from gridmend.solvers.controls.table import SAME_VALUE, Setting
from gridmend.solvers.corrective.linear.candidates import could_clear
from gridmend.solvers.corrective.search.context import Search
from gridmend.solvers.corrective.search.greedy import grow
from gridmend.solvers.corrective.search.sizing import Sized, size


def prepared_plans(search: Search, plans: Sequence[Sequence[ActionRequest]]) -> None:
    """Offer the first plan that still clears, as it stands or else with its controls sized anew."""
    problem, table = search.problem, search.problem.controls
    for actions in plans:
        if not (setting := _usable_setting(search, actions)):
            continue
        # What was shed from a load that has changed since is no longer the least that will do.
        may_stand = not table.shed_mw(setting) and table.on_steps(setting)
        point = problem.verify(setting) if may_stand else None
        if point and point.clears and search.offer(Sized(point, is_rounded=True)):
            return
        sized = size(problem, setting, search.root)
        if sized and sized.point.clears and search.offer(sized):
            return


def _usable_setting(search: Search, actions: Sequence[ActionRequest]) -> Setting | None:
    """Within today's bounds, less what is done already. None if it breaks the request's rules."""
    table, setting = search.problem.controls, {}
    for control, wanted in table.setting_of(actions).items():
        to = float(np.clip(wanted, table.low[control], table.high[control]))
        if abs(to - table.origin[control]) > SAME_VALUE:
            setting[control] = to
    in_time = table.time_s[list(setting)].sum() <= (search.problem.options.time_limit_s or np.inf)
    return setting if len(setting) <= search.most and in_time else None


def greedy_plan(search: Search) -> None:
    """Without shedding if that works. Failing all, what leaves least with it and without."""
    root, stages = search.root, search.stages
    if root.point.clears and search.offer(size(search.problem, root.point.setting, root) or root):
        return
    if len(stages) > 1 and not could_clear(search.model, stages[0], search.most):
        stages = stages[::-1]
    nearest: dict[frozenset[int], Sized] = {}
    for allowed in stages:
        best = root
        for sized in grow(search.model, allowed, search.most, to_clear=allowed is not stages[-1]):
            if sized.point.clears and search.offer(sized):
                return
            if sized.merit < best.merit:
                best = sized
        if best.controls:
            nearest[best.controls] = best
    for best in nearest.values():
        search.offer(size(search.problem, best.point.setting, best))
