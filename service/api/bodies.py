"""The guard on every body: its size, and that this process parses no large JSON request."""

from functools import cache
from typing import Any

from fastapi import Request
from pydantic import TypeAdapter
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gridmend.service.api.problems import NOT_JSON
from gridmend.service.reading.requests import Given, Unparsed, count_values, document_of, fitted, is_large
from gridmend.service.study_types.fields import BodyT, checked
from gridmend.solvers.errors import InputError
from gridmend.solvers.formats.limits import MAX_UPLOAD_BYTES

_MAX_JSON_BYTES = 16 << 20
_MAX_JSON_BYTES_OF_ROUTE = {"start_crac": 64 << 20}
#: Of a request whose model holds no list, such as a decision in an incident.
_MAX_FLAT_BYTES = 64 << 10
#: A list of 100,000 named contingencies of ten elements each is well inside it.
_MOST_VALUES = 3_000_000


class BodyGuard:
    """Leaves a JSON request's bytes in the scope, as `json_body`.

    FastAPI gets an empty body in place of a large one, so a route whose model has lists must ask `given`.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        route = scope.get("route")
        field = getattr(route, "body_field", None)
        if not (route and field):
            return await self._app(scope, _within(MAX_UPLOAD_BYTES, scope, receive), send)
        model = field.field_info.annotation
        is_flat = _is_flat(model)
        limit = _MAX_FLAT_BYTES if is_flat else _MAX_JSON_BYTES_OF_ROUTE.get(route.name, _MAX_JSON_BYTES)
        body, values = bytearray(), 0
        async for chunk in Request(scope, _within(limit, scope, receive)).stream():
            body += chunk
            values += count_values(chunk)
            if values > _MOST_VALUES:
                raise HTTPException(413, f"the body holds more than the limit of {_MOST_VALUES:,} values")
        scope["json_body"] = whole = bytes(body)
        if is_large(whole):
            if not _is_json(Request(scope)):
                raise InputError(NOT_JSON)
            if is_flat:
                fitted(model, document_of(whole))
            else:
                scope["is_unparsed"], whole = True, b"{}" if field.field_info.is_required() else b""
        unread = [{"type": "http.request", "body": whole}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, receive_again, send)


def given(request: Request, model: type[BodyT], body: BodyT | None) -> Given[BodyT]:
    """What the client sent. `body` is what FastAPI made of it."""
    if request.scope.get("is_unparsed"):
        return Unparsed(model, request.scope["json_body"])
    return body or checked(model, {})


def _is_json(request: Request) -> bool:
    kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    return kind.startswith("application/") and kind.endswith(("/json", "+json"))


@cache
def _is_flat(model: Any) -> bool:
    schema = TypeAdapter(model).json_schema()
    return not any(mark in str(schema) for mark in ("'type': 'array'", "'additionalProperties': True"))


def _within(limit: int, scope: Scope, receive: Receive) -> Receive:
    shown = f"{limit >> 20} MiB" if limit >> 20 else f"{limit >> 10} KiB"
    too_large, received = HTTPException(413, f"the body is larger than the limit of {shown}"), 0
    if int(Request(scope).headers.get("content-length", 0)) > limit:
        raise too_large

    async def receive_counted() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > limit:
            raise too_large
        return message

    return receive_counted
