"""A network's playbook: screen each new snapshot, and keep plans ready for the insecure outages."""

from datetime import datetime
from functools import partial

import orjson
from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from gridmend.service.api.bodies import given
from gridmend.service.api.dependencies import SchedulerDep
from gridmend.service.api.problems import documented
from gridmend.service.api.responses import NOT_MODIFIED, etag_response, json_response
from gridmend.service.encoding import Document
from gridmend.service.reading.admission import admit_playbook, playbook_in_force
from gridmend.service.reading.requests import given_of
from gridmend.service.scheduler.scheduler import Scheduler
from gridmend.service.store.playbooks import PlaybookRecord
from gridmend.service.study_types.fields import FILE_STATE
from gridmend.service.study_types.preparation import PlaybookSettings
from gridmend.solvers.playbook.result import Prepared

router = APIRouter(
    prefix="/v1/networks/{network_id}/playbook",
    tags=["playbooks"],
    responses=documented(401, 403, 404, 422, 503),
)


class PlaybookEntry(Prepared):
    """Its plans were verified for this snapshot only."""

    snapshot_id: str | None
    prepared_at: datetime


class Playbook(BaseModel):
    enabled: bool
    settings: PlaybookSettings | None = Field(description="With the network's defaults filled in.")
    screening_id: str | None = Field(description="The newest screening, which may still be running.")
    screened_id: str | None = Field(description="The newest screening that got to its end.")
    preparation_id: str | None = Field(description="The study that prepares this round's plans.")
    problem: str | None = Field(description="Why the newest round stopped. The next snapshot starts another.")
    entries: list[PlaybookEntry]


async def _settings_in_force(scheduler: Scheduler, playbook: PlaybookRecord, network_id: str) -> bytes | None:
    if playbook.settings is None:
        return None
    state = await scheduler.store.networks.find_state(network_id, FILE_STATE)
    settings = given_of(PlaybookSettings, playbook.settings)
    work = partial(playbook_in_force, settings, state)
    return await scheduler.readers.check(work, settings, stored_bytes=len(state.defaults or b""))


async def _playbook(scheduler: Scheduler, network_id: str) -> Document:
    playbook = await scheduler.store.playbooks.read(network_id)
    return {
        "enabled": playbook.settings is not None,
        "settings": orjson.Fragment(await _settings_in_force(scheduler, playbook, network_id) or "null"),
        "screening_id": playbook.round.screening_id or None,
        "screened_id": playbook.round.screened_id or None,
        "preparation_id": playbook.round.preparation_id or None,
        "problem": playbook.round.problem,
        "entries": [orjson.Fragment(entry) for entry in playbook.entries.values()],
    }


@router.put("", response_model=Playbook, responses=documented(400, 413))
async def put_playbook(
    request: Request, scheduler: SchedulerDep, network_id: str, settings: PlaybookSettings | None = None
) -> Response:
    """Turn it on, starting with the newest state. Other settings than before drop the plans it holds."""
    sent = given(request, PlaybookSettings, settings)
    state, network = await scheduler.networks.find(network_id, None)
    work = partial(admit_playbook, sent, state, network)
    stored, in_force = await scheduler.readers.check(work, sent, stored_bytes=len(state.defaults or b""))
    earlier = await _settings_in_force(
        scheduler, await scheduler.store.playbooks.read(network_id), network_id
    )
    await scheduler.store.playbooks.configure(network_id, stored, keep_plans=earlier == in_force)
    return json_response(await _playbook(scheduler, network_id))


@router.get("", response_model=Playbook, responses=NOT_MODIFIED)
async def get_playbook(request: Request, scheduler: SchedulerDep, network_id: str) -> Response:
    return etag_response(request, await _playbook(scheduler, network_id))


@router.delete("", status_code=204)
async def delete_playbook(scheduler: SchedulerDep, network_id: str) -> None:
    """Turn it off, cancel its work and drop its plans."""
    await scheduler.store.playbooks.configure(network_id, settings=None, keep_plans=False)
