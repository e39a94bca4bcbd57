"""All that depends on Celery's and kombu's internals. `tests/service/test_broker.py` fails if they move.

Messages (Celery's protocol 2, in kombu's Redis envelope) are built here without a Celery client. A
script can then store a study and queue its task in one atomic step, so that no crash falls between
the two, and the API neither imports Celery nor makes a blocking call.

Celery hands each task to an idle process, replaces processes that die, and kills one that passes its
task's time limit. Redelivery is left to the store's claims (`lua/tasks.lua`), which know whether a
task's process still lives; a visibility timeout cannot tell a slow task from a lost one.
"""

import base64
import gc
import heapq
import importlib
import logging
import os
import secrets
import warnings
from collections.abc import Callable
from typing import Any, Protocol
from urllib.parse import quote

import orjson

from gridmend.service.store import keys
from gridmend.service.store.connection import TIMEOUTS, RedisAddress

STUDY_TASK = "gridmend.study"
PREPARE_TASK = "gridmend.prepare"
#: The name of a study's first task. Every other task has the name of its part.
LEAD = ""

_PREPARE_LIMIT_S = 120.0
#: A last resort, for when Redis or every API is away. Else its worker stops a task whose study has ended.
_DEADLINE_FACTOR, _PAST_DEADLINE_S = 1.1, 60.0
_CHECK_EVERY_S = 0.25


def study_message(queue: str, study_id: str, task: str, deadline_s: float) -> bytes:
    kill_after_s = _DEADLINE_FACTOR * deadline_s + _PAST_DEADLINE_S
    return _message(queue, STUDY_TASK, [study_id, task], kill_after_s)


def prepare_message(network_id: str, snapshot_id: str | None, queue: str = keys.PREPARE_QUEUE) -> bytes:
    return _message(queue, PREPARE_TASK, [network_id, snapshot_id], _PREPARE_LIMIT_S)


def _message(queue: str, task: str, arguments: list[str | None], kill_after_s: float) -> bytes:
    task_id = secrets.token_hex(12)
    return orjson.dumps(
        {
            "headers": {"id": task_id, "task": task, "lang": "py", "timelimit": [kill_after_s, None]},
            "body": base64.b64encode(orjson.dumps([arguments, {}, {}])).decode(),
            "content-type": "application/json",
            "content-encoding": "utf-8",
            "properties": {
                "body_encoding": "base64",
                "correlation_id": task_id,
                "delivery_tag": task_id,
                "delivery_info": {"exchange": "", "routing_key": queue},
            },
        }
    )


class TaskHandler(Protocol):
    def run(self, study_id: str, task: str) -> None: ...

    def prepare(self, network_id: str, snapshot_id: str | None) -> None: ...


def _connection_settings(address: RedisAddress) -> dict[str, Any]:
    """The address in kombu's spelling."""
    user, password = (quote(text or "", safe="") for text in (address.username, address.password))
    login = f"{user}:{password}@" if password else ""
    transport: dict[str, Any] = TIMEOUTS | {
        "ack_emulation": False,
        "queue_order_strategy": "sorted",
        "priority_steps": [0],
        "health_check_interval": 5,
    }
    if address.path:
        url = f"redis+socket://{login}{quote(address.path)}?virtual_host={address.db}"
    else:
        scheme = "sentinel" if address.master else "redis"
        places = (f"[{host}]:{port}" if ":" in host else f"{host}:{port}" for host, port in address.hosts)
        url = ";".join(f"{scheme}://{login}{place}/{address.db}" for place in places)
    if address.master:
        transport |= {"master_name": address.master, "sentinel_kwargs": address.sentinel_options()}
    return {"broker_url": url, "broker_transport_options": transport, "broker_use_ssl": address.tls}


def drop_cancelled(timer: Any) -> None:
    """Each task's time limit stays in kombu's heap until it would have come, which may be a day."""
    timer._queue[:] = [each for each in timer._queue if not each.entry.canceled]
    heapq.heapify(timer._queue)


def prompt_consumer() -> type:
    """Celery's consumer, with two pauses shortened that would outlast a deadline, and without its leaks."""
    from celery.worker.consumer import Consumer
    from celery.worker.state import maybe_shutdown

    class PromptConsumer(Consumer):
        _polls: frozenset[Any] = frozenset()

        def register_with_event_loop(self, hub: Any) -> None:
            """Celery can notice a death just before it can reap it, and then looks again after 5 s."""
            super().register_with_event_loop(hub)
            hub.call_repeatedly(_CHECK_EVERY_S, self.pool.maintain_pool)
            hub.call_repeatedly(_CHECK_EVERY_S, drop_cancelled, hub.timer)
            # kombu goes on polling each lost connection. Once dropped, those are cycles too old to be
            # collected unasked.
            hub.on_tick -= self._polls
            self._polls = frozenset(
                each for each in hub.on_tick if each.__module__ == "kombu.transport.redis"
            )
            hub.call_later(_CHECK_EVERY_S, gc.collect)

        def ensure_connected(self, conn: Any) -> Any:
            """Celery's own pause between tries grows to half a minute."""
            conn = conn.ensure_connection(
                max_retries=None,
                callback=maybe_shutdown,
                interval_start=_CHECK_EVERY_S,
                interval_step=0,
                interval_max=_CHECK_EVERY_S,
            )
            self.first_connection_attempt = False
            return conn

    return PromptConsumer


def import_celery() -> None:
    """Before the pools are forked, so that they share it."""
    for module in ("apps.worker", "concurrency.prefork", "worker.consumer", "worker.components", "app.amqp"):
        importlib.import_module(f"celery.{module}")
    importlib.import_module("kombu.transport.redis")


def celery_app(address: RedisAddress) -> Any:
    from celery import Celery
    from kombu import Queue

    for name in ("CELERY_BROKER_URL", "CELERY_BROKER_READ_URL", "CELERY_RESULT_BACKEND"):
        os.environ.pop(name, None)  # Another application's; Celery would prefer them to ours.
    app = Celery("gridmend", fixups=[])
    app.conf.update(
        **_connection_settings(address),
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        # Declaring a queue writes keys of kombu's own, which a full or restricted Redis refuses.
        task_queues=[Queue(name, no_declare=True) for names in keys.POOLS.values() for name in names],
        accept_content=["json"],
        task_ignore_result=True,
        worker_consumer=prompt_consumer(),
        worker_disable_prefetch=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_redirect_stdouts=False,
        worker_proc_alive_timeout=300.0,
        worker_lost_wait=0.5,
    )
    return app


def _log_only_news() -> None:
    """Celery takes each killed process for an error. The worker knows which were, and logs those itself.

    At each reconnection Celery also warns that a default will change, though it is set here.
    """
    from billiard.util import get_logger

    def is_news(record: logging.LogRecord) -> bool:
        text = record.getMessage()
        return not any(word in text for word in ("WorkerLostError", "signal 9", "CPendingDeprecationWarning"))

    get_logger().propagate = True  # Else its lines would bypass the JSON log.
    for logger in (get_logger(), *map(logging.getLogger, ("celery.worker.request", "py.warnings"))):
        logger.addFilter(is_news)


def consume(
    address: RedisAddress,
    *,
    pool: str,
    worker_id: str,
    processes: int,
    start_process: Callable[[int], TaskHandler],
) -> None:
    """Run a prefork pool on that pool's queues, until SIGTERM.

    Each process first calls `start_process` with its place in the pool, which its successor inherits.
    """
    from billiard.process import current_process
    from celery import signals
    from celery.exceptions import SecurityWarning
    from celery.worker.state import successful_requests

    # Celery speaks outside the JSON log at shutdown, and each pool would warn a root user of pickle's risk.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    warnings.filterwarnings("ignore", category=SecurityWarning)
    _log_only_news()
    successful_requests.maxlen = 1  # Celery keeps a thousand ids to spot repeats. Claims do that here.
    app = celery_app(address)
    handler: TaskHandler

    def on_process_start(**_: Any) -> None:
        nonlocal handler
        handler = start_process(current_process().index)

    @app.task(name=STUDY_TASK)
    def run(study_id: str, task: str) -> None:
        handler.run(study_id, task)

    @app.task(name=PREPARE_TASK)
    def prepare(network_id: str, snapshot_id: str | None) -> None:
        handler.prepare(network_id, snapshot_id)

    # With any receiver of this signal, Celery leaves the logging as it is.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.worker_process_init.connect(on_process_start, weak=False)
    worker = app.Worker(
        hostname=f"{pool}@{worker_id}",
        pool_cls="prefork",
        concurrency=processes,
        queues=keys.POOLS[pool],
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    gc.freeze()
    worker.start()
