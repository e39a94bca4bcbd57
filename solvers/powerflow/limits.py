"""The operating limits, and by how much a solution exceeds each of them.

All limits share one index and one scale, the severity: a branch's excess as a share of its rating,
and a bus's excess in per unit times five, so that 0.01 pu weighs as much as 5 % of a rating.

    [ each branch | each bus's maximum | each bus's minimum ]

A branch may have limits in several units at each end. Its excess is that of the one it loads most.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridmend.solvers.arrays import Bools, Floats, Ints
from gridmend.solvers.linalg.kernel import (
    InBools,
    InComplexes,
    InFloats,
    InInts,
    OutFloats,
    OutFloats3,
    inline,
    kernel,
)
from gridmend.solvers.network.couplers import parent_buses
from gridmend.solvers.network.model import Network
from gridmend.solvers.network.ratings import AMPERES, MVA, MW, LoadingLimits, loading_limits
from gridmend.solvers.powerflow.solution import Solution

FLOW_TOLERANCE, VOLTAGE_TOLERANCE_PU = 0.001, 0.0005
VOLTAGE_WEIGHT = 5.0
#: The excess of a limit that does not apply.
FAR_INSIDE = -1.0


@dataclass(frozen=True, eq=False)
class Limits:
    network: Network
    #: (branches,) 1 over the rating that is tightest at 1 pu, in per unit; 0 if unlimited.
    per_rating: Floats
    #: (branches, 2 ends, 3 units) that rating over each of the branch's limits; 0 where it has none.
    weight: Floats
    #: The limits behind those two, without the margin.
    stated: LoadingLimits
    on_mw: bool  # every rating is taken as a limit on active power
    vmax_pu: Floats
    vmin_pu: Floats
    tolerance: Floats  # (limits,) an excess up to this is no violation
    allowance: Floats  # (limits,) excess that is taken off, because it is old and may stay
    #: (limits,) those that do not count, if there are any. Their excess is `FAR_INSIDE`.
    unmonitored: Bools | None = None

    def __len__(self) -> int:
        return len(self.tolerance)

    def excess(self, solution: Solution) -> Floats:
        return self.excess_of(solution.flow_pu, solution.state.vm, solution.islands.live)

    def excess_of(self, flow_pu: np.ndarray, vm: Floats, live: Bools) -> Floats:
        branches, out = self.network.branches, np.empty(len(self))
        # A kernel does not check its indices.
        if len(flow_pu) != len(self.per_rating) or not len(vm) == len(live) == len(self.vmax_pu):
            raise ValueError("these limits are of a network with other buses or branches than the state")
        ratings = self.per_rating, self.weight.ravel(), self.vmax_pu, self.vmin_pu, self.allowance
        _excess(branches.from_idx, branches.to_idx, *ratings, flow_pu.ravel(), vm, live, out)
        if self.unmonitored is not None:
            out[self.unmonitored] = FAR_INSIDE
        return out

    def loadings(self, branch_idx: Ints, flow_pu: np.ndarray, vm: Floats) -> Floats:
        """(branches, 2 ends, 3 units): what each limit bounds, in per unit, times its `weight`."""
        branches, out = self.network.branches, self.weight[branch_idx]
        ends_vm = vm[branches.from_idx[branch_idx]], vm[branches.to_idx[branch_idx]]
        _weigh_flows(flow_pu[branch_idx].ravel(), *ends_vm, out)
        return out

    def end_loading(self, branch_idx: Ints, flow_pu: np.ndarray, vm: Floats) -> Floats:
        """(branches, 2): the worst of each end's `loadings`. Times `per_rating`, it is 1 at the limit."""
        return np.asarray(self.loadings(branch_idx, flow_pu, vm).max(axis=2))

    def worst_ends(self, branch_idx: Ints, flow_pu: np.ndarray, vm: Floats) -> tuple[Ints, Ints]:
        """The end and the unit of the limit that each of these branches loads most."""
        return np.divmod(self.loadings(branch_idx, flow_pu, vm).reshape(-1, 6).argmax(axis=1), 3)

    def monitoring(self, branches: Bools, buses: Bools) -> Self:
        """With the limits of these elements alone."""
        unmonitored = ~np.concatenate([branches, buses, buses])
        return replace(self, unmonitored=unmonitored if unmonitored.any() else None)

    def parted(self, network: Network) -> tuple[Self, Ints]:
        """For `network`, which is this one with more couplers, and each limit's index here, or -1."""
        parent, old, new = parent_buses(self.network, network), self.network.buses, network.buses
        branches = len(self.network.branches)
        added = len(network.branches) - branches
        origin = np.r_[
            np.arange(branches), np.full(added, -1), branches + parent, branches + len(old) + parent
        ]
        unmonitored = np.zeros(len(self), bool) if self.unmonitored is None else self.unmonitored
        limits = replace(
            self,
            network=network,
            per_rating=np.r_[self.per_rating, np.zeros(added)],
            weight=np.concatenate([self.weight, np.ones((added, 2, 3))]),
            vmax_pu=new.vmax_pu - (old.vmax_pu - self.vmax_pu)[parent],
            vmin_pu=new.vmin_pu - (old.vmin_pu - self.vmin_pu)[parent],
            tolerance=self.tolerance[origin],
            allowance=self.allowance[origin],
            unmonitored=unmonitored[origin] | (origin < 0),
        )
        return limits, origin


def build_limits(
    network: Network,
    flow_limit: str = "file",
    flow_margin: float = 0.0,
    voltage_margin_pu: float = 0.0,
    *,
    lasting_s: float = np.inf,
) -> Limits:
    """`flow_limit` is `file`, `mva`, `current` or `mw`. The margins move every limit inwards.

    With `lasting_s`, each loading limit is the highest that may be borne for so long.
    """
    branches, buses, stated = network.branches, network.buses, loading_limits(network)
    if flow_limit != "file":
        stated = stated.taken_as({"mva": MVA, "current": AMPERES, "mw": MW}[flow_limit])
    limit_mva = stated.by_end_and_unit(len(branches), lasting_s)
    rating_mva = np.full(len(branches), np.inf)
    np.minimum.at(rating_mva, stated.branch_idx, stated.lasting_mva(lasting_s))
    unlimited = np.isinf(rating_mva)
    weight = np.where(unlimited, 0.0, rating_mva)[:, None, None] / limit_mva
    # An unlimited branch still has a loading to show.
    weight[unlimited, :, MW if flow_limit == "mw" else MVA] = 1.0
    sizes = [len(branches), 2 * len(buses)]
    margin_pu = np.minimum(voltage_margin_pu, (buses.vmax_pu - buses.vmin_pu) / 2)
    return Limits(
        network=network,
        per_rating=network.base_mva / (rating_mva * (1 - flow_margin)),
        weight=weight,
        stated=stated,
        on_mw=flow_limit == "mw",
        vmax_pu=buses.vmax_pu - margin_pu,
        vmin_pu=buses.vmin_pu + margin_pu,
        tolerance=np.repeat([FLOW_TOLERANCE, VOLTAGE_WEIGHT * VOLTAGE_TOLERANCE_PU], sizes),
        allowance=np.zeros(sum(sizes)),
    )


@kernel
def _weigh_flows(flow: InComplexes, vm_from: InFloats, vm_to: InFloats, weight: OutFloats3) -> None:
    for k in range(len(weight)):
        for end, vm in enumerate((vm_from[k], vm_to[k])):
            weight[k, end, MVA] *= abs(flow[2 * k + end])
            weight[k, end, AMPERES] *= abs(flow[2 * k + end]) / vm
            weight[k, end, MW] *= abs(flow[2 * k + end].real)


@inline
def _squared_loading(flow: complex, vm: float, on_mva: float, on_amperes: float, on_mw: float) -> float:
    """The weights come one by one, since handing an array on costs more than all the arithmetic."""
    on_apparent = max(on_mva, on_amperes / vm) if on_amperes > 0 else on_mva
    active = flow.real * flow.real
    return max((active + flow.imag * flow.imag) * on_apparent * on_apparent, active * on_mw * on_mw)


@kernel
def _excess(
    from_idx: InInts,
    to_idx: InInts,
    per_rating: InFloats,
    weight: InFloats,
    vmax: InFloats,
    vmin: InFloats,
    allowance: InFloats,
    flow: InComplexes,
    vm: InFloats,
    live: InBools,
    out: OutFloats,
) -> None:
    count, n = len(from_idx), len(vm)
    for k in range(count):
        f, t = 6 * k, 6 * k + 3
        at_from = _squared_loading(
            flow[2 * k], vm[np.uint64(from_idx[k])], weight[f + MVA], weight[f + AMPERES], weight[f + MW]
        )
        at_to = _squared_loading(
            flow[2 * k + 1], vm[np.uint64(to_idx[k])], weight[t + MVA], weight[t + AMPERES], weight[t + MW]
        )
        out[k] = np.sqrt(max(at_from, at_to)) * per_rating[k] - 1.0 - allowance[k]
    for first, way, bound in ((count, VOLTAGE_WEIGHT, vmax), (count + n, -VOLTAGE_WEIGHT, vmin)):
        own, allowed = out[first:], allowance[first:]
        for i in range(n):
            excess = max(way * (vm[i] - bound[i]) - allowed[i], -10.0)
            own[i] = excess if live[i] else FAR_INSIDE
