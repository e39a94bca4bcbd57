"""Incidents: follow a chosen plan until the limits hold. And the same check for a plan not yet chosen."""

from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import ConfigDict, Field

from gridmend.service import incident_report
from gridmend.service.api import incident_schemas as shapes
from gridmend.service.api.dependencies import CallerDep, SchedulerDep
from gridmend.service.api.problems import documented
from gridmend.service.api.responses import (
    NOT_MODIFIED,
    Cursor,
    Limit,
    etag_response,
    json_response,
    page_document,
)
from gridmend.service.api.routes.studies import Wait
from gridmend.service.api.schemas import page_of
from gridmend.service.api.visibility import ViewDep
from gridmend.service.encoding import encode
from gridmend.service.scheduler import incidents
from gridmend.service.scheduler.scheduler import Scheduler
from gridmend.service.scheduler.studied import PlanName
from gridmend.service.store import keys
from gridmend.service.study_types.fields import Body, Whole
from gridmend.solvers.errors import Fault, InputError
from gridmend.solvers.incidents.records import Mark, Status

router = APIRouter(prefix="/v1", tags=["incidents"], responses=documented(401, 403, 404, 422, 503))

#: A decision is answered once it is judged, or after this long.
_WAIT_S = 10.0
_DECISION: dict[str, Any] = {"response_model": shapes.Incident, "responses": documented(400, 409, 413)}
_Id = Annotated[str, Field(min_length=1, max_length=100)]
_Note = Annotated[str | None, Field(max_length=2000, description="For the timeline.")]
_REPORTS = {"html": "text/html", "json": "application/json", "csv": "text/csv"}


class _PlanChoice(Body):
    plan: Annotated[int, Field(ge=1, le=1000), Whole] | _Id = Field(
        1, description="A rank, a plan's id, or `event_plan`."
    )
    event: bool = Field(False, description="Look for it among the study's `event_plans`.")


class NewIncident(_PlanChoice):
    model_config = ConfigDict(json_schema_extra={"examples": [{"study": "b41e77c09a2d5f3e8c61", "plan": 1}]})

    study: _Id = Field(description="A corrective study or a check.")


class OtherPlan(_PlanChoice):
    study: _Id | None = Field(None, description="Without it, `plan` is the id of the repair on offer.")


class StepMark(Body):
    mark: Literal[Mark, "pending"] = Field(description="`pending` takes a mark back.")
    note: _Note = None


class Closing(Body):
    note: _Note = None


async def _judged(scheduler: Scheduler, incident_id: str, wait_s: float) -> Response:
    return json_response((await incidents.judged(scheduler, incident_id, None, wait_s)).document())


@router.post("/incidents", status_code=201, **_DECISION)
async def open_incident(
    scheduler: SchedulerDep, caller: CallerDep, body: NewIncident, wait: Wait = _WAIT_S
) -> Response:
    """Choose a plan. It is then judged on each newer snapshot of its network."""
    incident_id = await incidents.open_incident(
        scheduler, body.study, PlanName(body.plan, body.event), caller
    )
    record = await incidents.judged(scheduler, incident_id, None, wait, searched=False)
    return json_response(record.document(), 201, {"Location": f"/v1/incidents/{incident_id}"})


@router.get("/incidents", response_model=page_of(shapes.IncidentBrief), responses=NOT_MODIFIED)
async def list_incidents(
    request: Request,
    scheduler: SchedulerDep,
    view: ViewDep,
    network: Annotated[str, Query(description="Only those of the network with this id.")] = "",
    study: Annotated[str, Query(description="Only those that were opened from this study.")] = "",
    status: Status | None = None,
    limit: Limit = 50,
    cursor: Cursor = "",
) -> Response:
    """Newest first."""
    read = partial(scheduler.store.incidents.page, network_id=network, study_id=study, status=status)
    page = await view.page(read, lambda record: record.head.network_id, cursor=cursor, limit=limit)
    return etag_response(request, page_document([record.brief() for record in page.items], page.next_cursor))


@router.get("/incidents/{incident_id}", response_model=shapes.Incident, responses=NOT_MODIFIED)
async def get_incident(
    request: Request,
    scheduler: SchedulerDep,
    incident_id: str,
    snapshot: Annotated[str | None, Query(description="The one to wait for. By default the newest.")] = None,
    wait: Wait = 0,
) -> Response:
    """As it was judged last. Every claim holds for its own `snapshot`, which may be a later one."""
    return etag_response(request, (await incidents.judged(scheduler, incident_id, snapshot, wait)).document())


@router.post("/incidents/{incident_id}/steps/{number}", **_DECISION)
async def mark_step(
    scheduler: SchedulerDep,
    caller: CallerDep,
    incident_id: str,
    number: Annotated[int, Path(ge=1)],
    body: StepMark,
    wait: Wait = _WAIT_S,
) -> Response:
    """Say what the measurements cannot: that a step is done, impossible, or undone again."""
    mark = None if body.mark == "pending" else body.mark
    await incidents.mark_step(scheduler, incident_id, number, mark, body.note, caller)
    return await _judged(scheduler, incident_id, wait)


@router.post("/incidents/{incident_id}/plan", **_DECISION)
async def choose_plan(
    scheduler: SchedulerDep, caller: CallerDep, incident_id: str, body: OtherPlan, wait: Wait = _WAIT_S
) -> Response:
    """Accept the repair on offer, or follow another study's plan, in place of the remaining steps."""
    if body.study:
        await incidents.follow_plan(
            scheduler, incident_id, body.study, PlanName(body.plan, body.event), caller
        )
    elif isinstance(body.plan, str):
        await incidents.accept_repair(scheduler, incident_id, body.plan, caller)
    else:
        raise InputError(Fault("give the repair's id, or a `study` with this rank", field="plan"))
    return await _judged(scheduler, incident_id, wait)


@router.post("/incidents/{incident_id}/close", **_DECISION)
async def close_incident(
    scheduler: SchedulerDep, caller: CallerDep, incident_id: str, body: Closing | None = None
) -> Response:
    """It is no longer followed, and its timeline is kept."""
    await incidents.close_incident(scheduler, incident_id, body.note if body else None, caller)
    return await _judged(scheduler, incident_id, 0)


@router.delete("/incidents/{incident_id}", status_code=204)
async def delete_incident(scheduler: SchedulerDep, incident_id: str) -> None:
    """With its timeline."""
    await scheduler.store.incidents.delete(incident_id)


@router.get(
    "/incidents/{incident_id}/timeline", response_model=page_of(shapes.TimelineEntry), responses=NOT_MODIFIED
)
async def get_timeline(
    request: Request, scheduler: SchedulerDep, incident_id: str, limit: Limit = 500, cursor: Cursor = ""
) -> Response:
    """Oldest first. Any entry's `number` serves as the cursor for those after it."""
    found = await scheduler.store.incidents.timeline(incident_id, after=int(cursor or 0), limit=limit + 1)
    next_cursor = str(found[limit - 1]["number"]) if len(found) > limit else ""
    return etag_response(request, page_document(found[:limit], next_cursor))


@router.get(
    "/incidents/{incident_id}/report",
    responses={200: {"content": {media: {} for media in _REPORTS.values()}, "description": "The report."}},
)
async def get_report(
    scheduler: SchedulerDep, incident_id: str, format: Literal["html", "json", "csv"] = "html"
) -> Response:
    """The incident with its whole timeline, as a file. `csv` has the timeline alone."""
    record = await scheduler.store.incidents.read(incident_id)
    timeline = await scheduler.store.incidents.timeline(incident_id)
    body: str | bytes
    if format == "json":
        body = encode(
            {"format_version": keys.FORMAT_VERSION, "incident": record.document(), "timeline": timeline}
        )
    else:
        body = (
            incident_report.as_csv(timeline) if format == "csv" else incident_report.as_html(record, timeline)
        )
    headers = {
        "Content-Disposition": f'attachment; filename="incident_{record.head.id}.{format}"',
        "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'",
    }
    return Response(body, 200, headers, _REPORTS[format])


@router.get(
    "/studies/{study_id}/recheck", response_model=shapes.Recheck, responses=NOT_MODIFIED | documented(429)
)
async def recheck_study(
    request: Request,
    scheduler: SchedulerDep,
    study_id: str,
    snapshot: Annotated[str | None, Query(description="A snapshot's id. By default the newest.")] = None,
) -> Response:
    """Whether each of the study's plans still clears. It is solved once for each snapshot."""
    return etag_response(request, await scheduler.rechecks.of_study(study_id, snapshot))


@router.get(
    "/networks/{network_id}/playbook/recheck",
    response_model=shapes.PlaybookRecheck,
    responses=NOT_MODIFIED | documented(429),
)
async def recheck_prepared(
    request: Request,
    scheduler: SchedulerDep,
    network_id: str,
    plan: Annotated[list[_Id], Query(max_length=100, description="The `id` of a plan of the playbook.")],
) -> Response:
    """Whether these prepared plans clear their outages on the newest snapshot. Unknown ids are left out."""
    return etag_response(request, await scheduler.rechecks.of_prepared(network_id, plan))
