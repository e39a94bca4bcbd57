"""One pool as its worker sees it: which processes live, and which must be stopped."""

import logging
import os
import signal
from collections import Counter
from contextlib import suppress
from functools import partial
from multiprocessing.process import BaseProcess

from gridmend.service.progress import Progress
from gridmend.service.store.tasks import Heard, ProcessName, Running
from gridmend.service.worker.board import Board, Slot

log = logging.getLogger(__name__)

LOOK_EVERY_S = 0.25
#: In looks: how long a process may stand still, and work for a study that has ended.
_FROZEN_AFTER, _ENDED_GRACE = 6, 4
#: In looks: how long tasks may wait in the queue while a process of their pool is idle, and none begins one.
_STUCK_AFTER = 16


class PoolWatch:
    def __init__(self, pool: str, worker_id: str, parent: BaseProcess, board: Board) -> None:
        assert parent.pid
        self.parent, self._pool, self._worker_id = parent, pool, worker_id
        self._slots = board.slots[pool]
        self._of_parent = Progress(parent.pid)
        self._members: dict[ProcessName, tuple[Slot, Progress]] = {}
        self._killed: set[ProcessName] = set()
        self._looks_since_end = Counter[tuple[ProcessName, Running | None]]()
        self._waiting, self._tasks_begun, self._stuck_looks = b"", 0, 0
        #: The warm processes at the last look, each with its task.
        self.alive: dict[ProcessName, Running | None] = {}
        self.was_ever_warm = False

    def look(self, *, stopping: bool) -> set[ProcessName]:
        """Kills what is frozen. Gives the processes that have gone since the last look."""
        if self.parent.is_alive() and self._of_parent.look() >= _FROZEN_AFTER:
            log.error("a pool is frozen and is killed", extra={"pool": self._pool})
            self.kill()
        earlier, present = self._members, self._present()
        self._members = {
            name: earlier.get(name) or (slot, Progress(name.pid, partial(getattr, slot, "ticks")))
            for name, slot in present.items()
        }
        for name in earlier.keys() - present.keys() - self._killed:
            if self.parent.is_alive() and not stopping:
                log.error("a solver process died and is replaced", extra={"owner": str(name)})
        self._killed &= present.keys()
        for name, (_, progress) in self._members.items():
            if name not in self._killed and progress.look() >= _FROZEN_AFTER:
                log.error("a solver process is frozen and is replaced", extra={"owner": str(name)})
                self._kill_member(name)
        were_alive = self.alive.keys()
        self.alive = {
            n: slot.running() for n, slot in present.items() if slot.is_warm and n not in self._killed
        }
        self.was_ever_warm |= bool(self.alive)
        return were_alive - self.alive.keys()

    def _present(self) -> dict[ProcessName, Slot]:
        present = {}
        for slot in self._slots if self.parent.is_alive() else ():
            with suppress(OSError):
                if (pid := slot.pid) and os.getpgid(pid) == self.parent.pid:
                    present[ProcessName(self._pool, self._worker_id, pid)] = slot
        return present

    def obey(self, heard: Heard) -> None:
        """Takes the answer to the heartbeat that followed the last look."""
        ended = [(name, task) for name, task in self.alive.items() if name in heard.ended]
        self._looks_since_end = Counter({each: self._looks_since_end[each] + 1 for each in ended})
        for name, task in self.alive.items():
            if self._members[name][0].running() != task:
                continue  # It has moved on meanwhile.
            if name in heard.displaced:
                log.info("stopping a process whose part gives way", extra={"owner": str(name)})
                self._kill_member(name)
            elif self._looks_since_end[name, task] >= _ENDED_GRACE:
                log.info("stopping a process whose study has ended", extra={"owner": str(name)})
                self._kill_member(name)
        if self._is_stuck(heard.waiting[self._pool]):
            log.error("a pool takes no tasks and is killed", extra={"pool": self._pool})
            self.kill()

    def _is_stuck(self, waiting: bytes) -> bool:
        """An empty queue proves nothing, since other pools stand in for this one."""
        if (begun := sum(slot.tasks_begun for slot in self._slots)) != self._tasks_begun:
            self._tasks_begun, self._stuck_looks = begun, 0
        idle = [progress for slot, progress in self._members.values() if slot.is_warm and not slot.is_busy]
        if not (waiting and waiting == self._waiting and idle):
            self._waiting = waiting
        elif not any(progress.is_waiting() for progress in (self._of_parent, *idle)):
            self._stuck_looks += 1
        return self._stuck_looks >= _STUCK_AFTER

    def _kill_member(self, name: ProcessName) -> None:
        self._killed.add(name)
        with suppress(OSError):
            os.kill(name.pid, signal.SIGKILL)

    def kill(self) -> None:
        with suppress(OSError):
            os.killpg(self._of_parent.pid, signal.SIGKILL)
        self.parent.kill()
        self.parent.join()
        self._stuck_looks = 0
