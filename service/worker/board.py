"""Memory that a worker shares with its processes: what each is doing, and when all must reconnect.

Nobody ever waits for it, so a frozen process holds up no other.
"""

import ctypes
import mmap
import os
import socket
import stat
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from gridmend.service.store import keys
from gridmend.service.store.tasks import Running

_TICK_S = 0.1
_MOST_BYTES = 255
_FIRST_OWN_FD = 3


class Slot(ctypes.Structure):
    """One solver process writes it, and the worker reads it."""

    _fields_ = (
        ("pid", ctypes.c_int),
        ("ticks", ctypes.c_long),
        ("tasks_begun", ctypes.c_long),
        ("is_warm", ctypes.c_bool),
        ("is_busy", ctypes.c_bool),
        ("study", ctypes.c_char * (_MOST_BYTES + 1)),
        ("task", ctypes.c_char * (_MOST_BYTES + 1)),
    )

    def take(self) -> None:
        self.is_warm, self.is_busy, self.study = False, False, b""
        self.pid = os.getpid()

    @contextmanager
    def busy(self) -> Iterator[None]:
        self.is_busy = True
        self.tasks_begun += 1
        try:
            yield
        finally:
            self.study, self.is_busy = b"", False

    def show(self, claimed: Running) -> None:
        self.task = claimed.task.encode()[:_MOST_BYTES]
        self.study = claimed.study.encode()[:_MOST_BYTES]

    def running(self) -> Running | None:
        study = self.study.decode(errors="replace")
        return Running(study, self.task.decode(errors="replace")) if study else None


class Board:
    """Make it before the processes are forked."""

    def __init__(self, processes_a_pool: int) -> None:
        row = Slot * processes_a_pool
        self.slots = {pool: row.from_buffer(mmap.mmap(-1, ctypes.sizeof(row))) for pool in keys.POOLS}
        self._reconnections = ctypes.c_long.from_buffer(mmap.mmap(-1, ctypes.sizeof(ctypes.c_long)))

    def ask_all_to_reconnect(self) -> None:
        self._reconnections.value += 1

    def start_ticking(self, slot: Slot | None = None) -> None:
        """In each process. The thread's waking is also what shows the worker that the process lives."""

        def tick(done: int) -> None:
            while True:
                time.sleep(_TICK_S)
                if slot is not None:
                    slot.ticks += 1
                if (asked := self._reconnections.value) != done:
                    done = asked
                    _cut_connections()

        threading.Thread(target=tick, args=(self._reconnections.value,), name="tick", daemon=True).start()


def _cut_connections() -> None:
    """Whichever library has them, and whichever thread waits on them, finds them closed and reconnects."""
    for fd in map(int, os.listdir("/dev/fd")):
        with suppress(OSError):
            if fd >= _FIRST_OWN_FD and stat.S_ISSOCK(os.fstat(fd).st_mode):
                with socket.socket(fileno=os.dup(fd)) as connection:
                    if connection.family in (socket.AF_INET, socket.AF_INET6):
                        connection.shutdown(socket.SHUT_RDWR)
