"""How few actions the linear model admits, with every control and not only a shortlist."""

import numpy as np

from gridmend.solvers.corrective.linear.candidates import best_single_moves, covering_bound
from gridmend.solvers.corrective.linear.model import LinearModel
from gridmend.solvers.corrective.linear.selection_milp import Selection, solve_milp

#: Beyond this many controls the whole MILP takes too long to be worth a proof.
_MOST_CONTROLS_IN_PROOF = 300
_ROUNDING = 1e-9


def fewest_possible(model: LinearModel, found: int) -> int:
    """A lower bound on eq. 33–36. It can lie above the length `found` in AC. Missing rows only weaken it."""
    everything = np.ones(len(model.controls), bool)
    bound = covering_bound(model, everything)
    excess = model.constant - model.usable_tolerance
    if bound == 1:
        gain = best_single_moves(model, excess, np.ones(len(excess)), everything, 1)[0]
        bound += bool(gain.max() < np.maximum(excess, 0).sum() - _ROUNDING)
    if bound < found <= model.problem.options.max_actions and len(model.controls) <= _MOST_CONTROLS_IN_PROOF:
        answer = solve_milp(model, Selection("fewest", found - 1, everything), np.arange(len(model.controls)))
        if answer.is_infeasible:
            bound = found
    return min(bound, model.problem.options.max_actions + 1)
