"""Start studies of every kind, and list, read and delete them."""

from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response

from gridmend.service.api import schemas
from gridmend.service.api.bodies import given
from gridmend.service.api.dependencies import CallerDep, SchedulerDep
from gridmend.service.api.problems import RETRY_SOON, documented, problem
from gridmend.service.api.responses import (
    NOT_MODIFIED,
    Cursor,
    Limit,
    etag_response,
    json_response,
    known_versions,
    page_document,
)
from gridmend.service.api.visibility import ViewDep
from gridmend.service.errors import NotFound
from gridmend.service.store.connection import REDIS_UNAVAILABLE
from gridmend.service.store.records import Status
from gridmend.service.study_types import PUBLIC_STUDY_TYPES
from gridmend.service.study_types.study_type import StudyType

router = APIRouter(prefix="/v1", tags=["studies"], responses=documented(401, 403, 404, 422, 503))

Wait = Annotated[
    float, Query(ge=0, le=86_400, allow_inf_nan=False, description="Hold the answer up to this many seconds.")
]
Until = Annotated[
    Literal["end", "plan"], Query(description="With `plan`, the first plan that clears also ends the wait.")
]


def _add_route_for(study_type: StudyType[Any]) -> None:
    async def start(
        request: Request,
        scheduler: SchedulerDep,
        caller: CallerDep,
        network_id: str,
        body: study_type.request_type = None,  # type: ignore[name-defined]
        wait: Wait = 0,
        until: Until = "end",
    ) -> Response:
        study_id, until_plan = caller.new_id("study"), until == "plan"
        headers = {"Location": f"/v1/studies/{study_id}"}
        sent = given(request, study_type.request_type, body)
        read = scheduler.store.studies.read
        with scheduler.notifications.subscribe(study_id) as subscription:
            is_new = await scheduler.studies.submit(study_id, study_type, network_id, sent, caller)
            try:
                if wait and (is_new or not (await read(study_id)).ends_wait(until_plan=until_plan)):
                    await scheduler.studies.wait(study_id, subscription, wait, until_plan=until_plan)
                study = await read(study_id)
            except REDIS_UNAVAILABLE:
                detail = f"study {study_id} was accepted, but Redis is unavailable now"
                return problem(503, detail, headers=headers | RETRY_SOON)
        status = 200 if wait and study.ends_wait(until_plan=until_plan) else 202
        return json_response(study.document(), status, headers)

    model = schemas.STUDY_OF_KIND[study_type.name]
    router.post(
        f"/networks/{{network_id}}/{study_type.route}",
        name=f"start_{study_type.name}",
        summary=study_type.title,
        response_model=model,
        response_description="The wait was met.",
        responses={202: {"model": model, "description": "Accepted, and still to be waited for."}}
        | documented(400, 409, 413, 429),
    )(start)


for _study_type in PUBLIC_STUDY_TYPES.values():
    _add_route_for(_study_type)


@router.get("/studies", response_model=schemas.page_of(schemas.StudyBrief), responses=NOT_MODIFIED)
async def list_studies(
    request: Request,
    scheduler: SchedulerDep,
    view: ViewDep,
    network: Annotated[str, Query(description="Only those of the network with this id.")] = "",
    kind: Annotated[
        str, Query(description=f"Only those of this kind: {', '.join(PUBLIC_STUDY_TYPES)}.")
    ] = "",
    status: Status | None = None,
    limit: Limit = 50,
    cursor: Cursor = "",
) -> Response:
    """Newest first, without their requests and results."""
    read = partial(scheduler.store.studies.page, network_id=network, kind=kind, status=status)
    page = await view.page(read, lambda study: study.head["network_id"], cursor=cursor, limit=limit)
    return etag_response(request, page_document([study.brief() for study in page.items], page.next_cursor))


@router.get("/studies/{study_id}", response_model=schemas.AnyStudy, responses=NOT_MODIFIED)
async def get_study(
    request: Request, scheduler: SchedulerDep, study_id: str, wait: Wait = 0, until: Until = "end"
) -> Response:
    """A running study shows what is verified so far."""
    known_version, until_plan = known_versions(request)[0], until == "plan"
    with scheduler.notifications.subscribe(study_id) as subscription:
        study = await scheduler.store.studies.read(study_id, known_version)
        if wait and not study.ends_wait(until_plan=until_plan):
            await scheduler.studies.wait(study_id, subscription, wait, until_plan=until_plan)
            study = await scheduler.store.studies.read(study_id, known_version)
    return etag_response(request, study.document(), study.version)


@router.delete("/studies/{study_id}", status_code=204)
async def delete_study(scheduler: SchedulerDep, study_id: str) -> None:
    """A study that has not ended is cancelled."""
    if not await scheduler.store.studies.delete(study_id):
        raise NotFound("study", study_id)
