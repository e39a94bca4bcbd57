"""Networks, their catalogues, and lists of contingencies and of monitored elements read against them."""

from functools import partial
from typing import Annotated

import orjson
from fastapi import APIRouter, Query, Request, Response
from starlette.exceptions import HTTPException

from gridmend.service.api import schemas
from gridmend.service.api.bodies import given
from gridmend.service.api.dependencies import CallerDep, SchedulerDep
from gridmend.service.api.problems import documented
from gridmend.service.api.responses import (
    NOT_MODIFIED,
    Cursor,
    Limit,
    etag_response,
    file_body,
    json_response,
    page_document,
    uploaded_file,
    uploaded_with_subsystems,
)
from gridmend.service.api.visibility import ViewDep
from gridmend.service.defaults import NetworkDefaults
from gridmend.service.reading import files
from gridmend.service.reading.admission import admit_defaults
from gridmend.service.scheduler.networks import network_document
from gridmend.service.study_types.fields import FILE_STATE, CatalogueBody

router = APIRouter(prefix="/v1/networks", tags=["networks"], responses=documented(401, 403, 404, 422, 503))

FileName = Annotated[str, Query(max_length=255, description="The file's name. The content tells its format.")]


@router.post(
    "",
    status_code=201,
    response_model=schemas.Network,
    responses=documented(400, 409, 413),
    openapi_extra=file_body(),
)
async def upload_network(
    request: Request, scheduler: SchedulerDep, caller: CallerDep, view: ViewDep, name: FileName = ""
) -> Response:
    """Read a network file, solve it once, and warm the workers for it."""
    data, name = await uploaded_file(request, name)
    if not (view.rights.on(name, writing=True) if name else view.rights.on_every_network(writing=True)):
        raise HTTPException(403, f"this caller may not upload a network of the name {name!r}")
    network = await scheduler.networks.add(data, name, caller)
    return json_response(network, 201, {"Location": f"/v1/networks/{network['id']}"})


@router.get("", response_model=schemas.page_of(schemas.Network), responses=NOT_MODIFIED)
async def list_networks(
    request: Request, scheduler: SchedulerDep, view: ViewDep, limit: Limit = 50, cursor: Cursor = ""
) -> Response:
    """Newest first."""
    page = await view.page(
        scheduler.store.networks.page, lambda each: each.info["id"], cursor=cursor, limit=limit
    )
    return etag_response(
        request, page_document([network_document(record) for record in page.items], page.next_cursor)
    )


@router.get("/{network_id}", response_model=schemas.Network, responses=NOT_MODIFIED)
async def get_network(request: Request, scheduler: SchedulerDep, network_id: str) -> Response:
    return etag_response(request, network_document(await scheduler.store.networks.read(network_id)))


@router.delete("/{network_id}", status_code=204)
async def delete_network(scheduler: SchedulerDep, network_id: str) -> None:
    """Its snapshots and its studies go with it."""
    await scheduler.store.networks.delete(network_id)


@router.put(
    "/{network_id}/catalogue",
    response_model=schemas.StoredCatalogue,
    responses=documented(400, 413),
    openapi_extra=file_body(json_model=CatalogueBody.__name__),
)
async def put_catalogue(
    request: Request, scheduler: SchedulerDep, network_id: str, name: FileName = ""
) -> Response:
    """Replace the control catalogue that later studies start from, with JSON or a table in CSV or Excel."""
    data, name = await uploaded_file(request, name)
    network = await scheduler.networks.load(network_id, FILE_STATE)
    work = partial(files.catalogue_file, data, network, name)
    stored, warnings = await scheduler.readers.run(work, sent_bytes=len(data))
    await scheduler.store.networks.replace(network_id, "catalogue", stored)
    if warnings:
        stored = b'%b,"warnings":%b}' % (stored[:-1], orjson.dumps(warnings))
    return json_response(orjson.Fragment(stored))


@router.get("/{network_id}/catalogue", response_model=CatalogueBody, responses=NOT_MODIFIED)
async def get_catalogue(request: Request, scheduler: SchedulerDep, network_id: str) -> Response:
    state = await scheduler.store.networks.find_state(network_id, FILE_STATE)
    return etag_response(request, orjson.Fragment(state.catalogue or CatalogueBody().model_dump_json()))


@router.put("/{network_id}/defaults", response_model=NetworkDefaults, responses=documented(400, 413))
async def put_defaults(
    request: Request,
    scheduler: SchedulerDep,
    network_id: str,
    defaults: NetworkDefaults,  # type: ignore[valid-type]
) -> Response:
    """Replace the values that later requests get for the fields that they leave out. `{}` removes them."""
    sent = given(request, NetworkDefaults, defaults)
    network = await scheduler.networks.load(network_id, FILE_STATE)
    stored = await scheduler.readers.check(partial(admit_defaults, sent, network), sent)
    await scheduler.store.networks.replace(network_id, "defaults", stored)
    return json_response(orjson.Fragment(stored))


@router.get("/{network_id}/defaults", response_model=NetworkDefaults, responses=NOT_MODIFIED)
async def get_defaults(request: Request, scheduler: SchedulerDep, network_id: str) -> Response:
    """Only the fields that were set."""
    state = await scheduler.store.networks.find_state(network_id, FILE_STATE)
    return etag_response(request, orjson.Fragment(state.defaults or "{}"))


@router.post(
    "/{network_id}/contingencies",
    response_model=schemas.Contingencies,
    responses=documented(400, 413),
    openapi_extra=file_body(),
)
async def read_contingency_list(
    request: Request, scheduler: SchedulerDep, network_id: str, name: FileName = ""
) -> Response:
    """Turn a list of contingencies into the `outages` of study requests. Nothing is stored.

    A form may hold the `.sub` file of a PSS/E `.con` file too.
    """
    data, name, subsystems = await uploaded_with_subsystems(request, name)
    network = await scheduler.networks.load(network_id, None)
    work = partial(files.contingency_file, data, network, name, subsystems)
    return json_response(orjson.Fragment(await scheduler.readers.run(work, sent_bytes=len(data))))


@router.post(
    "/{network_id}/monitor",
    response_model=schemas.ReadMonitor,
    responses=documented(400, 413),
    openapi_extra=file_body(),
)
async def read_monitored_elements(
    request: Request, scheduler: SchedulerDep, network_id: str, name: FileName = ""
) -> Response:
    """Turn PSS/E `.mon` and `.sub` files, in a form or a zip, into a `monitor`. Nothing is stored."""
    data, name, subsystems = await uploaded_with_subsystems(request, name)
    network = await scheduler.networks.load(network_id, FILE_STATE)
    work = partial(files.monitor_file, data, network, name, subsystems)
    return json_response(orjson.Fragment(await scheduler.readers.run(work, sent_bytes=len(data))))
