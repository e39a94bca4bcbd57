"""Every error as an RFC 9457 problem document."""

import json
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from typing_extensions import TypedDict

from gridmend.service.errors import Conflict, KeyReused, NotFound, NotSignedIn, QueueFull, Unavailable
from gridmend.service.store.connection import REDIS_UNAVAILABLE, why_unavailable
from gridmend.service.study_types.fields import faults_of
from gridmend.solvers.errors import MOST_FAULTS, Fault, InputError

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "1"}
NOT_JSON = "the body must be a JSON object, sent with Content-Type: application/json"
#: The errors that are no failure of the server.
EXPECTED = (
    RequestValidationError,
    InputError,
    NotFound,
    KeyReused,
    Conflict,
    NotSignedIn,
    QueueFull,
    Unavailable,
    HTTPException,
    ClientDisconnect,
    *REDIS_UNAVAILABLE,
)
#: A message may repeat a user's text, which may be megabytes.
_MOST_CHARACTERS = 4000


class ProblemFault(TypedDict):
    message: str
    element: str | None
    field: str | None
    line: int | None


class Problem(TypedDict):
    """RFC 9457. `errors` lists each fault of the input, with its place."""

    type: str
    title: str
    status: int
    detail: str
    errors: list[ProblemFault]


def problem(
    status: int, detail: str, faults: Iterable[Fault] = (), headers: Mapping[str, str] | None = None
) -> Response:
    document = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": _cut(detail),
        "errors": [{name: _cut(value) for name, value in vars(fault).items()} for fault in faults],
    }
    # The standard encoder escapes any text that a user can send, lone surrogates included.
    return Response(json.dumps(document), status, headers, MEDIA_TYPE)


def _cut(value: Any) -> Any:
    is_long = isinstance(value, str) and len(value) > _MOST_CHARACTERS
    return value[:_MOST_CHARACTERS] + "…" if is_long else value


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route in the schema."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}


async def problem_of(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = _as_input_error(error)
    if isinstance(error, InputError):
        return problem(422, str(error), error.faults[:MOST_FAULTS])
    if isinstance(error, NotFound):
        return problem(404, str(error), [Fault(f"no such {error.noun}", error.wanted_id, error.noun)])
    if isinstance(error, KeyReused | Conflict):
        return problem(409, str(error))
    if isinstance(error, NotSignedIn):
        return problem(401, str(error), headers={"WWW-Authenticate": "Bearer"})
    if isinstance(error, QueueFull):
        return problem(429, str(error), headers=RETRY_SOON)
    if isinstance(error, Unavailable):
        return problem(503, str(error), headers=RETRY_SOON)
    if isinstance(error, REDIS_UNAVAILABLE):
        return problem(503, why_unavailable(error), headers=RETRY_SOON)
    if isinstance(error, ClientDisconnect):
        return problem(400, "the connection closed before the body was complete")
    if isinstance(error, HTTPException):
        return problem(error.status_code, error.detail, headers=error.headers)
    raise error


def _as_input_error(error: RequestValidationError) -> InputError:
    first = error.errors()[0]
    if first["type"] == "json_invalid":
        return InputError(
            f"the body is not valid JSON: {first['ctx']['error']} at character {first['loc'][1]}"
        )
    if isinstance(error.body, bytes):
        return InputError(NOT_JSON)
    return InputError(faults_of([{**e, "loc": e["loc"][1:] or e["loc"]} for e in error.errors()], error.body))


def answer_errors_with_problems(app: FastAPI) -> None:
    for kind in EXPECTED:
        app.add_exception_handler(kind, problem_of)
