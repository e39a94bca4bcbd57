"""Tell a new event from what a network's earlier snapshots have shown. Nothing here loads a solver."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridmend.solvers.controls.catalogue import AT_MAXIMUM_MW
from gridmend.solvers.incidents.trips import is_out, out_of_service
from gridmend.solvers.json_codec import JsonRecord
from gridmend.solvers.network.model import Network
from gridmend.solvers.powerflow.findings import Violation

_LEAST_WINDUP_MW = 1.0


@dataclass(frozen=True)
class KnownViolation(JsonRecord):
    element: str
    kind: str
    #: It was there when the watch began, and so belongs to no event.
    is_standing: bool
    #: Snapshots since it was last seen.
    absent_for: int = 0


@dataclass(frozen=True)
class Seen(JsonRecord):
    out_of_service: tuple[str, ...]
    violations: tuple[KnownViolation, ...]
    has_power_flow: bool
    #: The trips whose trouble is not over. They are part of any study that follows.
    causes: tuple[str, ...] = ()
    #: The id of the last snapshot, as a study request names it.
    snapshot: str | None = None

    def causes_in(self, network: Network) -> list[str]:
        return [element for element in self.causes if is_out(network, element)]

    def new_among(self, violations: Sequence[Violation], threshold: float) -> list[Violation]:
        known = {(each.element, each.kind) for each in self.violations}
        return [v for v in violations if (v["element"], v["kind"]) not in known and v["severity"] > threshold]

    def standing_among(self, violations: Sequence[Violation], *, all_known: bool) -> list[str]:
        """With `all_known`, those of earlier events too."""
        standing = {(each.element, each.kind) for each in self.violations if each.is_standing or all_known}
        return [each["element"] for each in violations if (each["element"], each["kind"]) in standing]


def windups_mw(before: Network, now: Network) -> dict[str, float]:
    """For each unit that stands at its maximum after a trip, how much more its share would have been.

    The share, k·Pmax, is told from the units that have room left.
    """
    earlier, units = before.generators, now.generators
    has_factors = (units.participation > 0).any()
    weight = np.nan_to_num(units.participation) if has_factors else units.pmax_mw * (units.participation != 0)
    shares = earlier.in_service & units.in_service & (weight > 0) & (units.p_mw != 0)
    is_full = units.p_mw >= units.pmax_mw - AT_MAXIMUM_MW
    if not (free := shares & ~is_full).any():
        return {}
    k = np.median((units.p_mw - earlier.p_mw)[free] / weight[free])
    windup_mw = np.where(shares & is_full, earlier.p_mw + k * weight - units.p_mw, 0.0).round(1)
    return {
        str(units.id[row]): float(windup_mw[row]) for row in np.flatnonzero(windup_mw >= _LEAST_WINDUP_MW)
    }


def first_seen(network: Network, violations: Sequence[Violation] | None) -> Seen:
    """`violations` is None without a power flow."""
    known = tuple(
        KnownViolation(each["element"], each["kind"], is_standing=True) for each in violations or ()
    )
    return Seen(out_of_service(network), known, has_power_flow=violations is not None)


def next_seen(
    seen: Seen,
    network: Network,
    violations: Sequence[Violation] | None,
    *,
    causes: Sequence[str],
    threshold: float,
    quiet_snapshots: int,
) -> Seen:
    """A violation is forgotten after `quiet_snapshots` without it, so that noise at a limit is one event."""
    if violations is None:
        return Seen(out_of_service(network), seen.violations, has_power_flow=False, causes=tuple(causes))
    present = {(each["element"], each["kind"]) for each in violations}
    known = [
        replace(each, absent_for=0 if (each.element, each.kind) in present else each.absent_for + 1)
        for each in seen.violations
    ]
    known = [each for each in known if each.absent_for < quiet_snapshots]
    known += [KnownViolation(v["element"], v["kind"], False) for v in seen.new_among(violations, threshold)]
    is_over = all(each.is_standing for each in known)
    return Seen(out_of_service(network), tuple(known), True, () if is_over else tuple(causes))
