"""What is known of an incident after one snapshot. Nothing here loads a solver.

Times are ISO 8601 in UTC, by the snapshots' own timestamps.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from typing_extensions import TypedDict

from gridmend.solvers.controls.actions import Operation
from gridmend.solvers.corrective.plans import Action, SwitchingSafety
from gridmend.solvers.json_codec import JsonRecord, optional
from gridmend.solvers.powerflow.findings import GridState, Violation

Status = Literal["open", "resolved", "closed"]
Progress = Literal["pending", "under_way", "done", "overshot", "impossible"]
Mark = Literal["done", "impossible", "undone"]

#: Snapshots after which a search for a repair is repeated, though nothing but the loads has changed.
_SEARCH_AGAIN_AFTER = 5
_PREVIEW_LASTS_S = 300.0


def seconds_between(earlier: str, later: str) -> float:
    return (datetime.fromisoformat(later) - datetime.fromisoformat(earlier)).total_seconds()


def earliest(*times: str) -> str:
    return min(times, key=datetime.fromisoformat)


def time_after(time: str, seconds: float) -> str:
    moment = datetime.fromisoformat(time) + timedelta(seconds=seconds)
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


class Named(TypedDict):
    element: str
    name: str


@dataclass(frozen=True)
class Move(JsonRecord):
    """One value that a step changes and that a snapshot shows. A bundle or a split has several."""

    #: A kind of control, or `switch`.
    kind: str
    element: str
    #: In the snapshot on which it was ordered. For a load, what it would draw if nothing were shed.
    before: float
    #: What the plan expected just before the step. A unit has then taken its share of earlier steps.
    start: float
    to: float
    #: In the last snapshot.
    measured: float
    #: Of a load, which keeps its power factor when it is restored from nothing.
    mvar_per_mw: float | None = optional()


@dataclass(frozen=True, kw_only=True)
class Step(Action):
    """An action, and how far it has got. Until it is done, `from` and `state` follow the snapshots."""

    #: Unique within the incident. A step that a repair keeps or resizes keeps its number.
    number: int
    moves: tuple[Move, ...]
    progress: Progress = "pending"
    done: bool = False
    measured: float | None = None
    #: The amount that is ordered. `to` follows the load.
    shed_mw: float | None = None
    mark: Mark | None = None
    marked_by: str | None = None
    #: The time of the newest snapshot that had been judged when the mark was made.
    marked_at: str | None = None
    #: False while the step is done by its mark alone.
    confirmed: bool = False
    note: str | None = None
    done_at: str | None = None
    #: The grid in the first snapshot in which it was done, to compare with `state`.
    measured_state: GridState | None = None
    #: It has been taken back since.
    undone: bool = False
    #: In a repair: what becomes of the step.
    change: Literal["kept", "resized", "new"] | None = optional()

    @property
    def control(self) -> tuple[str, str]:
        return self.kind, self.element

    @property
    def remains(self) -> bool:
        return self.progress in ("pending", "under_way")

    @property
    def in_force(self) -> bool:
        return self.done and not self.undone


@dataclass(frozen=True)
class Loss(JsonRecord):
    """An element that the incident has lost."""

    element: str
    name: str
    since: str
    #: A snapshot has shown it out of service. Until one does, it is taken out of each.
    shown: bool
    returned: bool = False


@dataclass(frozen=True)
class Repair(JsonRecord):
    """Steps to take the place of the remaining ones."""

    id: str
    clears: bool
    summary: str
    steps: tuple[Step, ...]
    #: The numbers of the remaining steps that it does without.
    dropped: tuple[int, ...]
    #: The limits still broken after it.
    violations: tuple[Violation, ...]


@dataclass(frozen=True)
class OverloadClock(JsonRecord):
    """The times are null for a branch without temporary limits."""

    element: str
    name: str
    value: float
    limit: float
    unit: str
    since: str
    #: How long the temporary limits allow the present loading.
    allowed_s: float | None
    expires_at: str | None
    #: At the snapshot's time. It is negative once the time is up.
    left_s: float | None


@dataclass(frozen=True)
class Undoing(JsonRecord):
    """A step of the way back. One that is blocked has a `reason`."""

    undoes: int
    kind: str
    element: str
    name: str
    from_: float
    to: float
    unit: str
    #: Each value to set, in order, with its new value in `to`.
    moves: tuple[Move, ...]
    state: GridState | None
    reason: str | None = optional()
    #: The step's own switches, each the other way and from last to first.
    switches: tuple[Operation, ...] | None = optional()
    #: What comes back from the second busbar.
    moved: tuple[str, ...] | None = optional()
    safety: SwitchingSafety | None = optional()


@dataclass(frozen=True)
class Return(JsonRecord):
    """What putting one lost element back would do, with the steps still in force."""

    element: str
    name: str
    state: GridState | None
    #: Why it must not be put back as the grid stands.
    reason: str | None
    #: Of a branch or a switch that joins two live sides.
    safety: SwitchingSafety | None


@dataclass(frozen=True)
class WayBack(JsonRecord):
    #: Every lost element is back. Until then the order assumes their return.
    ready: bool
    waiting_for: tuple[Named, ...]
    #: The time of the snapshot that it was solved for. Once it is ready, that is always the newest.
    verified_at: str
    #: The steps undo everything.
    complete: bool
    steps: tuple[Undoing, ...]
    blocked: tuple[Undoing, ...]
    #: For each element that a snapshot has shown lost.
    returns: tuple[Return, ...] = ()


@dataclass(frozen=True)
class Memory(JsonRecord):
    """What one judgement leaves for the next, and no user needs."""

    out_of_service: tuple[str, ...]
    #: Of the loads that no step sheds. Its trend tells a drift from shedding.
    other_load_mw: float
    last_number: int
    #: When the last snapshot was taken.
    time: str
    #: The automatons that the study counted on to act before the plan.
    automatons: tuple[str, ...] = ()
    #: No snapshot has been judged yet, so that any overload dates from the trip.
    is_fresh: bool = True
    #: Snapshots in a row that the remaining steps have not cleared.
    misses: int = 0
    #: For each of the last few snapshots, whether it was one of those, whatever the steps were then.
    recent_misses: tuple[bool, ...] = ()
    #: The `case` of the last search that found no repair to clear, and at which of those misses it ran.
    searched: str = ""
    searched_at_miss: int = 0
    #: The outages and impossible steps as they were when a repair that does not clear was last accepted.
    partial_for: str | None = None
    #: The `case` that the way back is for.
    way_back_for: str = ""
    #: The elements with a limit that some snapshot has broken even without the event.
    ever_standing: tuple[str, ...] = ()
    #: See `mean_loads`. In base64, since a list of thousands would cost more than the power flows.
    mean_loads: str = ""
    snapshots_in_mean: int = 0


@dataclass(frozen=True)
class Incident(JsonRecord):
    """Every claim holds for the one snapshot that was judged last."""

    status: Status
    outages: tuple[Loss, ...]
    steps: tuple[Step, ...]
    #: Whether the steps that are not yet done clear the snapshot.
    still_clears: bool
    memory: Memory
    reason: str | None = None
    next_step: int | None = None
    #: The limits that are broken now, worst first. `violation_count` counts those left out too.
    violations: tuple[Violation, ...] = ()
    violation_count: int = 0
    #: Those left after the remaining steps, and the grid then.
    violations_after: tuple[Violation, ...] = ()
    violation_count_after: int = 0
    state_after: GridState | None = None
    #: How many more were broken before the event and may stay so, under `only_new_violations`.
    standing_violations: int = 0
    state: GridState | None = None
    lost_load_mw: float = 0.0
    repair: Repair | None = None
    clocks: tuple[OverloadClock, ...] = ()
    way_back: WayBack | None = None
    warnings: tuple[str, ...] = ()

    @property
    def setbacks(self) -> str:
        """Changes with each further trip and each step that proves impossible."""
        return repr((len(self.outages), sum(step.progress == "impossible" for step in self.steps)))

    @property
    def remaining(self) -> tuple[Step, ...]:
        return tuple(step for step in self.steps if step.remains)

    @property
    def lost(self) -> tuple[Loss, ...]:
        return tuple(loss for loss in self.outages if not loss.returned)

    @property
    def case(self) -> str:
        """Changes with each trip, return and step, and not with the loads."""
        losses = [(loss.element, loss.returned) for loss in self.outages]
        return repr((self.status, losses, [(step.number, step.progress, step.undone) for step in self.steps]))

    @property
    def needs_repair(self) -> bool:
        """A search that found nothing to clear is repeated when the case changes, and else now and then."""
        if self.still_clears or (self.repair and self.repair.clears):
            return False
        memory = self.memory
        return memory.searched != self.case or memory.misses >= memory.searched_at_miss + _SEARCH_AGAIN_AFTER

    @property
    def has_no_cure(self) -> bool:
        """The last search found no repair that clears, and no snapshot since has changed that."""
        return bool(self.memory.searched) and not (self.still_clears or (self.repair and self.repair.clears))

    @property
    def is_all_back(self) -> bool:
        return bool(self.outages) and not self.lost

    @property
    def has_way_back(self) -> bool:
        """Also while it is open, once all is back: the steps themselves may then be what breaks a limit."""
        return self.status == "resolved" or self.is_all_back

    @property
    def needs_way_back(self) -> bool:
        """While it only assumes that the lost elements return, it is a preview, and renewed less often."""
        if not self.has_way_back:
            return False
        if self.way_back is None or self.way_back.ready or self.memory.way_back_for != self.case:
            return True
        return seconds_between(self.way_back.verified_at, self.memory.time) >= _PREVIEW_LASTS_S

    @property
    def needs_follow_up(self) -> bool:
        return self.needs_repair or self.needs_way_back

    @property
    def is_over(self) -> bool:
        """The limits hold, every lost element is back, and nothing is left to undo."""
        return (
            self.status == "resolved" and self.is_all_back and not any(step.in_force for step in self.steps)
        )
