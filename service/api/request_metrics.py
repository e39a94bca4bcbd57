"""Name, count, time, trace and log every request."""

import logging
import re
import secrets
import time
from collections.abc import Sequence

from fastapi import APIRouter
from fastapi.routing import APIRoute
from opentelemetry.trace import Span, SpanKind, StatusCode
from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gridmend.service.api.problems import problem
from gridmend.service.tracing import continued

log = logging.getLogger(__name__)

_METHODS = ("GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS")
_REQUEST_ID = re.compile(r"[\w.:-]{1,128}", re.ASCII)


class RequestMetrics:
    def __init__(self, app: ASGIApp, registry: CollectorRegistry, routers: Sequence[APIRouter]) -> None:
        self._app = app
        ProcessCollector(registry=registry)
        labels = ["method", "route"]
        self._requests = Counter(
            "gridmend_http_requests", "Requests to this process.", [*labels, "status"], registry=registry
        )
        self._seconds = Histogram(
            "gridmend_http_request_seconds",
            "Time to the start of the answer, any wait included.",
            labels,
            buckets=(0.005, 0.025, 0.1, 0.5, 2.5, 10),
            registry=registry,
        )
        # A series that is born at 1 shows no increase, so the first 500 would raise no alert.
        for route in (route for router in routers for route in router.routes if isinstance(route, APIRoute)):
            for method in route.methods or ():
                self._requests.labels(method, route.path, 500)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start, headers, is_answered = time.perf_counter(), Headers(scope=scope), False
        given = headers.get("x-request-id", "")
        request_id = given if _REQUEST_ID.fullmatch(given) else secrets.token_hex(12)
        added = [(b"x-content-type-options", b"nosniff"), (b"x-request-id", request_id.encode())]

        unrecorded: list[tuple[int, float]] = []

        async def send_observed(message: Message) -> None:
            nonlocal is_answered
            if message["type"] == "http.response.start":
                message["headers"], is_answered = [*message.get("headers", ()), *added], True
                unrecorded.append((message["status"], time.perf_counter() - start))
                return await send(message)
            await send(message)
            if unrecorded:  # Only now, so that the client does not wait for the log.
                self._record(scope, span, *unrecorded.pop())

        carried = {"request_id": request_id, "traceparent": headers.get("traceparent", "")}
        with continued("request", carried, SpanKind.SERVER) as span:
            try:
                await self._app(scope, receive, send_observed)
            except Exception:
                if is_answered:
                    raise
                log.exception("a request failed")
                await problem(500, "the server failed; its log has the cause")(scope, receive, send_observed)
            finally:
                if unrecorded:
                    self._record(scope, span, *unrecorded.pop())

    def _record(self, scope: Scope, span: Span, status: int, seconds: float) -> None:
        # Only the route's template is recorded: a path or a query could hold anything, even a key.
        method = scope["method"] if scope["method"] in _METHODS else "other"
        route = getattr(scope.get("route"), "path", None) or "other"
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)
        span.update_name(f"{method} {route}")
        span.set_attributes(
            {"http.request.method": method, "http.route": route, "http.response.status_code": status}
        )
        if status >= 500:
            span.set_status(StatusCode.ERROR)
        routine = method == "GET" and status not in (401, 403, 429, 500)
        if log.isEnabledFor(level := logging.DEBUG if routine else logging.INFO):
            facts = {"method": method, "route": route, "status": status, "ms": round(seconds * 1e3, 1)}
            caller = scope["identity"].name if "identity" in scope else None
            client = scope.get("client") or (None,)
            log.log(level, "request", extra=facts | {"caller": caller, "client": client[0]})
