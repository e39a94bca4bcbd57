"""The grid around a study's trouble, at each step of one of its plans."""

import asyncio
from collections import OrderedDict
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Query, Request, Response

from gridmend.service.api.answers import NOT_MODIFIED, tagged
from gridmend.service.api.callers import Caller, fingerprint
from gridmend.service.api.problems import documented
from gridmend.service.api.service import Service, ServiceDep
from gridmend.service.errors import Unavailable
from gridmend.service.inquiry import Inquiry
from gridmend.service.kinds import KINDS
from gridmend.service.kinds.check import ActionBody
from gridmend.service.kinds.corrective import ContingencyKind
from gridmend.service.kinds.diagram import Diagram, DiagramRequest, shared_fields
from gridmend.service.kinds.fields import FILE_STATE
from gridmend.service.store import keys
from gridmend.solvers.diagram.result import DiagramResult
from gridmend.solvers.errors import Fault, InputError

router = APIRouter(prefix="/v1", tags=["studies"], responses=documented(401, 403, 404, 422, 429, 503))

_DEADLINE_S = 60.0
_MOST_KEPT = 64
#: By request, so that all the screens of a control room cost the workers one task.
_drawings = OrderedDict[str, asyncio.Task[bytes]]()


@router.get("/studies/{study_id}/diagram", response_model=DiagramResult, responses=NOT_MODIFIED)
async def get_diagram(
    request: Request,
    service: ServiceDep,
    study_id: str,
    plan: Annotated[int, Query(ge=0, description="The plan's rank; 0 for the outages alone.")] = 1,
    n: Annotated[int | None, Query(ge=0, description="Instead of `plan`, that of the curve at n.")] = None,
    buses: Annotated[int, Query(ge=10, le=300, description="About how many buses to draw.")] = 30,
) -> Response:
    """Loadings and voltages around the trouble: before the outages, after them, and after each action."""
    study = await service.studies.read(study_id)
    head: dict[str, Any] = orjson.loads(study.head)
    catalogue: Any = await service.operations.client.hget(keys.STUDY + study_id, "catalogue")
    inquiry = Inquiry.from_stored(head, study.request or b"", catalogue)
    steps = _steps(inquiry, orjson.loads(study.result or "null"), plan, n)
    snapshot = head["snapshot"]["id"] if head["snapshot"] else FILE_STATE
    shared = shared_fields(inquiry.request)
    shared.update(snapshot=snapshot, deadline_s=_DEADLINE_S)
    wanted = DiagramRequest(
        **shared,
        actions=[ActionBody(kind=s["kind"], element=s["element"], to=s["to"]) for s in steps],
        buses=buses,
    )
    key = fingerprint(head["network_id"], wanted.model_dump_json())
    task = _drawings.pop(key, None)
    if task is None or (task.done() and (task.cancelled() or task.exception())):
        task = asyncio.create_task(_have_drawn(service, head["network_id"], wanted))
    _drawings[key] = task
    if len(_drawings) > _MOST_KEPT:
        _drawings.popitem(last=False)
    return tagged(request, orjson.Fragment(await asyncio.shield(task)))


def _steps(inquiry: Inquiry, result: Any, rank: int, n: int | None) -> list[Any]:
    if not isinstance(inquiry.kind, ContingencyKind):
        raise InputError(Fault(f"a study of kind {inquiry.kind.name} has no diagram", field="study_id"))
    if n is not None:
        for point in (result or {}).get("curve", ()):
            if point["n"] == n and point["plan"]:
                return list(point["plan"]["actions"])
        raise InputError(Fault(f"the study's curve has no plan at {n}", field="n"))
    plans = inquiry.kind.plans(result) if result else []
    if rank > len(plans):
        raise InputError(Fault(f"the study has no plan of rank {rank}", field="plan"))
    return list(plans[rank - 1]["actions"]) if rank else []


async def _have_drawn(service: Service, network_id: str, request: DiagramRequest) -> bytes:
    studies, caller = service.studies, Caller(name=Diagram.name)
    task_id = caller.new_id("study")
    with service.notices.about(task_id) as inbox:
        await studies.submit(task_id, KINDS[Diagram.name], network_id, request, caller)
        try:
            await studies.wait(task_id, inbox, _DEADLINE_S, until_plan=False)
            ended = await studies.read(task_id)
        finally:
            await service.operations("delete_study", task_id)
    if not ended.result:
        reason = orjson.loads(ended.error)["detail"] if ended.error else "no worker was free in time"
        raise Unavailable(f"the diagram could not be solved: {reason}")
    result = orjson.loads(ended.result)
    return orjson.dumps({name: result[name] for name in DiagramResult.__annotations__})
