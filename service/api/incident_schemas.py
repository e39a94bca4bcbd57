"""The shapes of incidents, checks on a later snapshot, watches and webhooks, for the OpenAPI schema."""

from datetime import datetime
from typing import Any, get_type_hints

from pydantic import BaseModel, Field, create_model

from gridmend.service.scheduler.watches import WatchSettings
from gridmend.service.store.incidents import IncidentHead, SnapshotName
from gridmend.solvers.incidents import records
from gridmend.solvers.incidents.timeline import Happening
from gridmend.solvers.powerflow.findings import GridState, Violation
from gridmend.solvers.screening.result import Named


def _fields(record: type, *only: str) -> dict[str, Any]:
    hints = get_type_hints(record).items()
    hidden = ("memory", "__pydantic_config__")
    return {name: (hint, ...) for name, hint in hints if (name in only if only else name not in hidden)}


_HEAD: dict[str, Any] = _fields(IncidentHead) | {
    "up_to_date": (bool, Field(description="False while a newer snapshot, a decision or a search waits."))
}
Incident: Any = create_model("Incident", **_HEAD, **_fields(records.Incident))
IncidentBrief: Any = create_model(
    "IncidentBrief",
    **_HEAD,
    **_fields(records.Incident, "status", "outages", "still_clears", "next_step"),
    steps_left=(int, ...),
    has_repair=(bool, ...),
)


class TimelineEntry(Happening):
    number: int
    at: datetime
    #: Null for what the snapshots showed.
    by: str | None
    snapshot: SnapshotName | None


class RecheckedPlan(BaseModel):
    id: str
    rank: int | None = Field(description="Null for a plan that is only on the curve.")
    is_event_plan: bool
    still_clears: bool = Field(description="Whether the steps that are not yet done clear this snapshot.")
    reason: str | None
    steps_done: int
    progress: list[records.Progress]
    from_: list[float] = Field(
        alias="from", description="Each step's value just before it, on this snapshot."
    )
    to: list[float] = Field(description="As in the plan, but that shedding follows its load.")
    violations_left: int
    violations: list[Violation] = Field(description="The worst of those left.")
    state: GridState | None


class Recheck(BaseModel):
    study: str
    snapshot: SnapshotName | None
    is_own_snapshot: bool
    new_outages: list[records.Named]
    has_power_flow: bool
    violations_now: int = Field(
        description="After the outages and before any action, less the standing ones."
    )
    standing_violations: int
    lost_load_mw: float
    plans: list[RecheckedPlan]
    insecure: list[Named] | None = Field(
        description="Of a preventive study with a power flow: the contingencies that the steps not yet done "
        "leave neither secure nor curable, worst first."
    )


class RecheckedPreparedPlan(BaseModel):
    id: str
    outages: list[str]
    still_clears: bool
    reason: str | None


class PlaybookRecheck(BaseModel):
    snapshot: SnapshotName | None
    plans: list[RecheckedPreparedPlan]


class WatchEvent(BaseModel):
    at: datetime
    snapshot: SnapshotName
    trips: list[str]
    violations: list[Violation] = Field(description="The worst of the new ones.")
    study: str | None = Field(description="The study that it started.")
    incident: str | None = Field(description="The open incident that it joined instead.")
    problem: str | None


class Watch(BaseModel):
    settings: WatchSettings
    events: list[WatchEvent] = Field(description="The last 50, newest first.")


class Webhook(BaseModel):
    origin: str = Field(description="Its URL without the path, which may hold a token.")
    delivered: int
    skipped: int
    waiting: int
    problem: str | None = Field(description="What went wrong with the last try.")


class Webhooks(BaseModel):
    items: list[Webhook]
