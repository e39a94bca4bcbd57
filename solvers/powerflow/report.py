"""A solution's violations and worst values, as plain JSON values."""

import math
from typing import Literal

import numpy as np

from gridmend.solvers.arrays import Complexes, Floats
from gridmend.solvers.network.ratings import shown_unit
from gridmend.solvers.powerflow.findings import GridState, Violation
from gridmend.solvers.powerflow.limits import FLOW_TOLERANCE, VOLTAGE_WEIGHT, Limits
from gridmend.solvers.powerflow.solution import Solution


def reading(limits: Limits, solution: Solution, limit_idx: int) -> Violation:
    """One limit and the value that it bounds, whether broken or not."""
    return reading_of(limits, solution.flow_pu, solution.state.vm, limit_idx)


def reading_of(limits: Limits, flow_pu: Complexes, vm: Floats, limit_idx: int) -> Violation:
    network = limits.network
    branches, buses = network.branches, network.buses
    kind: Literal["overload", "undervoltage", "overvoltage"] = "overload"
    allowed_s = None
    if limit_idx < len(branches):
        elements, row = branches, limit_idx
        loadings = limits.loadings(np.array([row]), flow_pu, vm)[0]
        end, quantity = divmod(int(loadings.argmax()), 3)
        kv = buses.base_kv[(branches.to_idx if end else branches.from_idx)[row]]
        unit, mva_per_unit = shown_unit(quantity, kv)
        scale = network.base_mva / (mva_per_unit * (limits.weight[row, end, quantity] or 1.0))
        value, limit, decimals = loadings[end, quantity] * scale, scale / limits.per_rating[row], 3
        severity = value / limit - 1
        allowed_s = _allowed_s(limits, row, loadings)
    else:
        is_minimum, row = divmod(limit_idx - len(branches), len(buses))
        elements, unit, decimals = buses, "pu", 5  # type: ignore[assignment]
        kind, value = "undervoltage" if is_minimum else "overvoltage", vm[row]
        limit = (limits.vmin_pu if is_minimum else limits.vmax_pu)[row]
        severity = VOLTAGE_WEIGHT * (limit - value if is_minimum else value - limit)
    return {
        "element": str(elements.id[row]),
        "name": str(elements.name[row]),
        "kind": kind,
        "value": round(float(value), decimals),
        "limit": round(float(limit), decimals),
        "unit": unit,
        "severity": round(float(severity), 6),
        "allowed_s": allowed_s,
        "preexisting": False,
    }


def _allowed_s(limits: Limits, branch_idx: int, loadings: Floats) -> float | None:
    """The least time that any broken limit of the branch grants, or the most loaded if none is broken."""
    stated = limits.stated
    if not stated.temporary_mva.shape[1]:
        return None
    rows, weight = stated.rows_of(branch_idx).tolist(), limits.weight[branch_idx]
    places = [(stated.end[row], stated.unit[row]) for row in rows]
    sizes_mva = [float(loadings[at] / weight[at]) * limits.network.base_mva for at in places]
    shares = [size / float(stated.permanent_mva[row]) for row, size in zip(rows, sizes_mva, strict=True)]
    least_s, has_steps = 1e9, False
    for row, size_mva, share in zip(rows, sizes_mva, shares, strict=True):
        if share > 1 + FLOW_TOLERANCE or share == max(shares):
            steps = list(
                zip(stated.temporary_mva[row].tolist(), stated.temporary_s[row].tolist(), strict=True)
            )
            has_steps |= not all(math.isnan(mva) for mva, _ in steps)
            least_s = min(least_s, max((seconds for mva, seconds in steps if mva >= size_mva), default=0.0))
    return least_s if has_steps else None


def violations(limits: Limits, solution: Solution, before: Floats | None = None) -> list[Violation]:
    """Worst first. `before` is each limit's excess before the event, to mark those that are old."""
    excess = limits.excess(solution) + limits.allowance
    broken = np.flatnonzero(excess > limits.tolerance)
    found = []
    for k in broken[np.argsort(-excess[broken], kind="stable")].tolist():
        found.append(reading(limits, solution, k))
        if before is not None and before[k] > limits.tolerance[k]:
            found[-1]["preexisting"] = bool(excess[k] <= before[k] + limits.tolerance[k])
            if not found[-1]["preexisting"]:
                found[-1]["worsened"] = True
    return found


def grid_state(limits: Limits, solution: Solution) -> GridState:
    branches, buses = limits.network.branches, limits.network.buses
    excess = limits.excess(solution) + limits.allowance
    loading, by_bus = excess[: len(branches)] + 1, np.maximum(*excess[len(branches) :].reshape(2, -1))
    branch = int(loading.argmax()) if loading.any() else None
    bus = int(np.where(solution.islands.live, by_bus, -np.inf).argmax())
    return {
        "worst_loading_pct": None if branch is None else round(100 * float(loading[branch]), 2),
        "worst_branch": None if branch is None else str(branches.id[branch]),
        "worst_voltage_pu": round(float(solution.state.vm[bus]), 5),
        "worst_bus": str(buses.id[bus]),
        "violations_left": int((excess > limits.tolerance).sum()),
        "severity": round(float(excess[excess > 0].sum()), 6),
        "losses_mw": round(solution.losses_mw, 3),
    }
