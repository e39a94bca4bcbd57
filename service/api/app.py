"""The FastAPI application, put together."""

import sys
from typing import Any

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from prometheus_client import CollectorRegistry
from pydantic import TypeAdapter
from starlette.middleware.cors import CORSMiddleware

from gridmend import __version__
from gridmend.service.api.access import PROTECTED, AccessControl, NetworkRights
from gridmend.service.api.audit import AuditTrail
from gridmend.service.api.bodies import BodyGuard
from gridmend.service.api.edge import Edge
from gridmend.service.api.problems import Problem, answer_errors_with_problems, documented
from gridmend.service.api.rate_limit import RateLimit
from gridmend.service.api.request_metrics import RequestMetrics
from gridmend.service.api.routes import ROUTERS
from gridmend.service.identity.authenticator import Authenticator
from gridmend.service.scheduler.scheduler import Scheduler

_DESCRIPTION = """Real-time corrective control for transmission grids.

Upload a **network** once, send **snapshots** as the state estimator gives them, and start a **study**
for each contingency. Every plan that is said to clear was verified by a full AC power flow.
Errors are RFC 9457 problem documents.
"""
#: While a thread writes a large file, the event loop waits this long for the interpreter at each turn.
_SWITCH_INTERVAL_S = 0.0003


def create_app(scheduler: Scheduler) -> FastAPI:
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    app = FastAPIOffline(
        title="Gridmend",
        version=__version__,
        description=_DESCRIPTION,
        redoc_url=None,
        # Its spans would hold paths and queries. RequestMetrics makes them without.
        telemetry={"tracing": False},
        redirect_slashes=False,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.scheduler = scheduler
    app.state.registry = CollectorRegistry()
    app.state.authenticator = Authenticator(scheduler.settings)
    app.state.rate_limit = RateLimit(scheduler.settings.rate_limit, app.state.registry)
    for router in ROUTERS:
        app.include_router(router)
    answer_errors_with_problems(app)
    # A request passes the last of these first.
    app.add_middleware(AuditTrail, scheduler=scheduler)
    app.add_middleware(NetworkRights)
    app.add_middleware(BodyGuard)
    app.add_middleware(
        AccessControl,
        settings=scheduler.settings,
        authenticator=app.state.authenticator,
        rate_limit=app.state.rate_limit,
    )
    app.add_middleware(Edge, routers=ROUTERS)
    if scheduler.settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=scheduler.settings.cors_origins,
            allow_methods=["GET", "POST", "PUT", "DELETE"],
            allow_headers=[
                "Authorization",
                "X-API-Key",
                "Idempotency-Key",
                "If-None-Match",
                "X-Request-ID",
                "traceparent",
            ],
            expose_headers=["ETag", "Location", "Retry-After", "X-Request-ID"],
        )
    app.add_middleware(RequestMetrics, registry=app.state.registry, routers=ROUTERS)
    _complete_schema(app.openapi(), keyed=not scheduler.settings.is_open)
    return app


def _complete_schema(schema: dict[str, Any], keyed: bool) -> None:
    """Add what FastAPI cannot see, because middleware and error handlers do it."""
    problem = TypeAdapter(Problem).json_schema(ref_template="#/components/schemas/{model}")
    schema["components"]["schemas"] |= problem.pop("$defs") | {"Problem": problem}
    schema["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for path, operations in schema["paths"].items():
        for operation in operations.values():
            if keyed and path.startswith(PROTECTED):
                operation["security"] = [{"key": []}]
                operation["responses"].setdefault("429", documented(429)[429])
