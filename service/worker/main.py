"""`gridmend worker`: load the solvers once, fork the pools, watch them, and send their heartbeat.

The heartbeat comes from here, not from the processes that solve, so a long call into C is never
mistaken for a death. It vouches only for those that make progress.
"""

import gc
import logging
import multiprocessing
import os
import secrets
import signal
import socket
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

from gridmend.service.errors import CannotStart
from gridmend.service.processes import die_with_parent
from gridmend.service.settings import WorkerSettings
from gridmend.service.store import keys
from gridmend.service.store.broker import import_celery
from gridmend.service.store.connection import REDIS_SILENT, REDIS_UNAVAILABLE, RedisAddress
from gridmend.service.store.stores import WorkerStore
from gridmend.service.store.tasks import ProcessName
from gridmend.service.study_types import STUDY_TYPES
from gridmend.service.worker.board import Board
from gridmend.service.worker.pool import run_pool
from gridmend.service.worker.watch import LOOK_EVERY_S, PoolWatch
from gridmend.solvers.memory import keep_freed_memory
from gridmend.solvers.precompile import import_solvers, precompile

log = logging.getLogger(__name__)

_MOST_FAILED_STARTS = 3
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)


class Worker:
    def __init__(
        self,
        address: RedisAddress,
        settings: WorkerSettings,
        ready_file: Path | None,
        live_file: Path | None = None,
    ) -> None:
        self._address, self._settings = address, settings
        self._ready_file, self._live_file = ready_file, live_file
        self._id = f"{socket.gethostname()}-{secrets.token_hex(3)}"
        self._store = WorkerStore(address, prompt=True)
        self._board = Board(settings.workers)
        self._pools: dict[str, PoolWatch] = {}
        self._gone: set[ProcessName] = set()
        self._failed_starts = Counter[str]()
        self._stopping = self._must_reconnect = False
        #: None before the first try.
        self._connected: bool | None = None

    def run(self) -> None:
        keep_freed_memory()
        precompile()
        import_solvers(module for kind in STUDY_TYPES.values() for module in kind.solver_modules)
        import_celery()
        gc.freeze()  # Collections in the forks then leave the shared pages alone.
        for number in _STOP_SIGNALS:
            signal.signal(number, self._ask_to_stop)
        try:
            while not self._stopping:
                self._heartbeat()
                if self._connected:
                    self._start_missing_pools()
                time.sleep(LOOK_EVERY_S)
            self._drain()
        finally:
            self._kill_pools()

    def _ask_to_stop(self, *_: object) -> None:
        self._stopping = True

    def _start_missing_pools(self) -> None:
        for pool in keys.POOLS:
            if watch := self._pools.get(pool):
                if watch.parent.is_alive():
                    continue
                self._failed_starts[pool] = 0 if watch.was_ever_warm else self._failed_starts[pool] + 1
                if self._failed_starts[pool] >= _MOST_FAILED_STARTS:
                    raise CannotStart(
                        f"the {pool} pool keeps ending as it starts; the log above has the cause"
                    )
                log.error("a pool ended and is started again", extra={"pool": pool})
                watch.kill()
                self._gone |= watch.alive.keys()
            parent = multiprocessing.get_context("fork").Process(
                target=self._run_pool, args=(pool, os.getpid())
            )
            parent.start()
            self._pools[pool] = PoolWatch(pool, self._id, parent, self._board)

    def _run_pool(self, pool: str, parent_pid: int) -> None:
        os.setpgid(0, 0)
        die_with_parent(parent_pid)
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        run_pool(pool, self._address, self._settings, self._id, self._board)

    def _heartbeat(self) -> None:
        _touch(self._live_file)
        for watch in self._pools.values():
            self._gone |= watch.look(stopping=self._stopping)
        alive = {name: task for watch in self._pools.values() for name, task in watch.alive.items()}
        self._must_reconnect |= self._store.primary.has_moved()
        try:
            if not self._connected:
                self._store.require_usable()
            heard = self._store.tasks.heartbeat(alive=alive, gone=self._gone)
        except REDIS_UNAVAILABLE as error:
            if self._connected is not False:
                log.warning("Redis is unavailable: %s", error)
            self._connected = False
            self._must_reconnect |= isinstance(error, REDIS_SILENT)
            return
        if self._must_reconnect:
            # After a failover, a connection to the old primary would cost a task its time or its result.
            self._board.ask_all_to_reconnect()
        self._connected, self._must_reconnect, self._gone = True, False, set()
        for watch in self._pools.values() if not self._stopping else ():
            watch.obey(heard)
        if len(alive) >= len(keys.POOLS) * self._settings.workers:
            _touch(self._ready_file)

    def _drain(self) -> None:
        """Take no new task, and give the running ones `drain_s` to finish."""
        for watch in self._pools.values():
            watch.parent.terminate()
        until = time.monotonic() + self._settings.drain_s
        while time.monotonic() < until and any(watch.parent.is_alive() for watch in self._pools.values()):
            self._heartbeat()
            time.sleep(LOOK_EVERY_S)

    def _kill_pools(self) -> None:
        for watch in self._pools.values():
            watch.kill()
        if self._connected:
            self._heartbeat()


def _touch(path: Path | None) -> None:
    """If that fails, so does the probe that reads it."""
    if path:
        with suppress(OSError):
            path.touch()
