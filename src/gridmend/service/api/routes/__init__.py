"""The routers. A new one is a module and a line here; the first that matches a path answers."""

from gridmend.service.api.routes import events, health, metrics, networks, records, snapshots, studies

ROUTERS = [
    networks.router,
    snapshots.router,
    studies.router,
    records.router,
    events.router,
    health.router,
    metrics.router,
]
