"""Prometheus metrics. Those of studies and workers are kept in Redis, so every API process gives the same."""

import shutil
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from gridmend.service.api.dependencies import SchedulerDep
from gridmend.service.api.problems import documented
from gridmend.service.scheduler.scheduler import Scheduler
from gridmend.service.settings import ApiSettings
from gridmend.service.store.connection import REDIS_UNAVAILABLE
from gridmend.service.store.gauges import Gauges
from gridmend.service.store.script import BUCKETS_MS
from gridmend.service.study_types import PUBLIC_STUDY_TYPES

router = APIRouter(tags=["operation"], responses=documented(401, 403))

#: By the series in the store: the metric's name, its meaning and its labels.
_COUNTERS = {
    "studies": ("studies", "Studies that ended.", ("kind", "outcome")),
    "refused": ("refused", "Studies refused because the queue was full.", ("kind",)),
    "retries": ("task_retries", "Tasks queued again after their process died.", ()),
    "stand_ins": ("stand_ins", "First tasks of real contingencies that another pool took up.", ()),
    "cache": (
        "cache_lookups",
        "Workers' look-ups of patterns and solved states in Redis.",
        ("entry", "result"),
    ),
    "factorised": ("factorisations", "States that a worker solved and factorised itself.", ()),
}
#: The series that are there before their first event. One that is born at 1 shows no increase.
_ZEROS: dict[str, list[tuple[str, ...]]] = {
    "studies": [(kind, "failed") for kind in PUBLIC_STUDY_TYPES],
    "refused": [(kind,) for kind in PUBLIC_STUDY_TYPES],
    "retries": [()],
    "stand_ins": [()],
    "factorised": [()],
}
#: By the name in Redis's INFO.
_SERVER_FACTS = {
    "used_memory": ("redis_memory_bytes", "In use by Redis."),
    "maxmemory": ("redis_max_memory_bytes", "Redis's limit; 0 for none."),
    "aof_current_size": ("redis_log_bytes", "Of Redis's log of writes."),
    "connected_slaves": ("redis_replicas", "Connected to the primary."),
}
_DISK_STATUSES = ("aof_last_write_status", "aof_last_bgrewrite_status", "rdb_last_bgsave_status")
_HISTOGRAMS = {
    "first_plan": ("first_plan_seconds", "From acceptance to the first plan that clears."),
    "duration": ("study_seconds", "From acceptance to the end."),
}


@dataclass(frozen=True)
class _Collected:
    families: list[Metric]

    def collect(self) -> list[Metric]:
        return self.families


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request, scheduler: SchedulerDep) -> PlainTextResponse:
    """In Prometheus's text format. Without Redis it still answers, with `gridmend_redis_up` 0."""
    try:
        shared = await _shared(scheduler)
    except REDIS_UNAVAILABLE:
        shared = []
    shared.append(GaugeMetricFamily("gridmend_redis_up", "Whether Redis answers.", value=bool(shared)))
    key_ring = request.app.state.authenticator.keys
    key_ring.current()
    shared.append(_gauge("api_keys_ok", "Whether the file of keys can be used.", not key_ring.problem))
    text = generate_latest(request.app.state.registry) + generate_latest(_Collected(shared))
    return PlainTextResponse(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)


async def _shared(scheduler: Scheduler) -> list[Metric]:
    stored = await scheduler.store.metrics()
    depth = GaugeMetricFamily("gridmend_queue_depth", "Tasks that wait for a process.", labels=["queue"])
    for queue, waiting in stored.queue_depths.items():
        depth.add_metric([queue], waiting)
    workers = GaugeMetricFamily("gridmend_worker_processes", "Warm processes in each pool.", labels=["lane"])
    for pool, processes in (await scheduler.processes()).items():
        workers.add_metric([pool], processes)
    active = GaugeMetricFamily("gridmend_active_studies", "Studies queued or running.", stored.active_studies)
    gauges = await scheduler.store.gauges.read()
    return [
        depth,
        workers,
        active,
        *_counters_and_histograms(stored.counts),
        *_freshness(gauges, scheduler.settings),
        *_storage(gauges.server, scheduler.settings),
    ]


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"gridmend_{name}", meaning, value)


def _freshness(gauges: Gauges, settings: ApiSettings) -> list[Metric]:
    age = GaugeMetricFamily(
        "gridmend_snapshot_age_seconds", "Of the newest snapshot.", labels=["network", "followed"]
    )
    behind = GaugeMetricFamily(
        "gridmend_playbook_behind_seconds", "How long it has owed plans.", labels=["network"]
    )
    stopped = GaugeMetricFamily("gridmend_playbook_stopped", "Whether it has a problem.", labels=["network"])
    for network in gauges.networks:
        if network.snapshot_age_s is not None:
            age.add_metric([network.network_id, str(network.is_followed).lower()], network.snapshot_age_s)
        if network.playbook_behind_s is not None:
            behind.add_metric([network.network_id], network.playbook_behind_s)
            stopped.add_metric([network.network_id], network.playbook_stopped)
    return [
        age,
        behind,
        stopped,
        _gauge("stale_after_seconds", "An older snapshot is stale.", settings.stale_after_s),
        _gauge("unjudged_incidents", "Not judged on the newest snapshot.", gauges.unjudged_incidents),
    ]


def _storage(server: dict[str, Any], settings: ApiSettings) -> Iterator[Metric]:
    for fact, (name, meaning) in _SERVER_FACTS.items():
        if fact in server:
            yield _gauge(name, meaning, server[fact])
    if statuses := [server[fact] for fact in _DISK_STATUSES if fact in server]:
        yield _gauge("redis_disk_ok", "Whether Redis's last writes succeeded.", set(statuses) == {"ok"})
    free = GaugeMetricFamily("gridmend_disk_free_bytes", "On the embedded server's disk.", labels=[])
    if settings.log_dir:
        with suppress(OSError):
            free.add_metric([], shutil.disk_usage(settings.log_dir).free)
    yield free


def _counters_and_histograms(series: defaultdict[str, dict[Any, int]]) -> Iterator[Metric]:
    for name, (shown, meaning, label_names) in _COUNTERS.items():
        counter = CounterMetricFamily(f"gridmend_{shown}", meaning, labels=label_names)
        for values, count in (dict.fromkeys(_ZEROS.get(name, ()), 0) | series[name]).items():
            counter.add_metric(values, count)
        yield counter
    for name, (shown, meaning) in _HISTOGRAMS.items():
        histogram = HistogramMetricFamily(f"gridmend_{shown}", meaning, labels=["kind"])
        for kind in sorted({"corrective", *(kind for kind, _ in series[name])}):
            totals = accumulate(series[name].get((kind, str(ms)), 0) for ms in (*BUCKETS_MS, "+Inf"))
            bounds = [*(str(ms / 1e3) for ms in BUCKETS_MS), "+Inf"]
            histogram.add_metric(
                [kind], list(zip(bounds, totals, strict=True)), series[name].get((kind, "sum"), 0) / 1e3
            )
        yield histogram
