"""Have a function run in a reader, which is a process of its own with caps.

A reader that passes a cap costs its own request a refusal, and no other request anything.
"""

import asyncio
import logging
import os
import pickle
import signal
import socket
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal, TypeVar

from gridmend.service.errors import Unavailable
from gridmend.service.processes import die_with_parent
from gridmend.service.reading.protocol import DONE, NO_MEMORY, NO_TIME, NUMBER_BYTES, Caps, memory_mb
from gridmend.service.reading.requests import FEW_BYTES, Given, Unparsed, as_sent, count_values
from gridmend.service.scheduler.urgency import on_live_thread
from gridmend.service.study_types.fields import Body
from gridmend.solvers.errors import InputError

log = logging.getLogger(__name__)
ValueT = TypeVar("ValueT")
Lane = Literal["snapshots", "contingencies", "other"]

#: A model shrinks up to fiftyfold in an archive, and a parser sets aside twenty times its text.
_BASE_MB, _MB_PER_MB_SENT = 256, 1000
#: And a reader may make a few copies of the network that it is given.
_COPIES = 20
_BASE_CPU_S, _CPU_S_PER_MB_SENT, _MOST_CPU_S = 20, 60, 900
#: Readers at a time in each lane, so that no flood of one kind keeps another waiting.
_AT_ONCE = 3
#: The reading of a large upload must not share the processor equally with a first plan.
_NICENESS: dict[Lane, int] = {"snapshots": 0, "contingencies": 0, "other": 6}
#: Values in a request. Each may be a pattern that is matched against the whole network.
_CHECKED_IN_PLACE = 200
_LOOK_EVERY_S = 0.02
#: Their parent is frozen if it forks none in this time: while it loads the parsers, and from then on.
_FIRST_WITHIN_S, _LATER_WITHIN_S = 120.0, 5.0


class Readers:
    """Use it from the main thread only: the kernel ties the parent of the readers to that thread."""

    def __init__(self, most_memory_mb: int) -> None:
        self._most_memory_mb = most_memory_mb
        self._turns = {lane: asyncio.Semaphore(_AT_ONCE) for lane in _NICENESS}
        self._start()

    def _start(self) -> None:
        self._control, its_end = socket.socketpair()
        self._control.setblocking(False)
        self._patience_s, own_pid = _FIRST_WITHIN_S, os.getpid()
        with its_end:
            self._parent = subprocess.Popen(
                [sys.executable, "-P", "-m", "gridmend.service.reading.parent"],
                env={name: value for name, value in os.environ.items() if not name.startswith("GRIDMEND_")},
                stdin=its_end.fileno(),
                process_group=0,
                preexec_fn=lambda: die_with_parent(own_pid),
            )

    def close(self) -> None:
        self._control.close()
        if self._parent.poll() is None:
            os.killpg(self._parent.pid, signal.SIGKILL)
        self._parent.wait()

    def _restart(self) -> None:
        log.error("the parent of the readers has ended or is frozen, and is started again")
        self.close()
        self._start()

    async def check(
        self, work: Callable[[], ValueT], given: Given[Body], *, stored_bytes: int = 0, live: bool = False
    ) -> ValueT:
        """Work on a request: on a thread if it is small, and else in a reader.

        `stored_bytes` is the size of what it is merged with, such as the network's catalogue.
        """
        text = given.json_text if isinstance(given, Unparsed) else as_sent(given)
        if isinstance(given, Unparsed) or stored_bytes > FEW_BYTES or count_values(text) > _CHECKED_IN_PLACE:
            lane: Lane = "contingencies" if live else "other"
            return await self.run(work, sent_bytes=len(text) + stored_bytes, lane=lane)
        return await (on_live_thread(work) if live else asyncio.to_thread(work))

    async def run(self, work: Callable[[], ValueT], *, sent_bytes: int, lane: Lane = "other") -> ValueT:
        """`work` and its value are pickled. The caps grow with what the user has sent."""
        async with self._turns[lane]:
            job = await asyncio.to_thread(pickle.dumps, work, 5)
            sent_mb, job_mb = sent_bytes / (1 << 20), len(job) / (1 << 20)
            wanted_mb = _BASE_MB + _MB_PER_MB_SENT * sent_mb + _COPIES * job_mb
            caps = Caps(
                memory_mb=min(round(wanted_mb), self._most_memory_mb),
                cpu_s=min(round(_BASE_CPU_S + _CPU_S_PER_MB_SENT * sent_mb), _MOST_CPU_S),
                niceness=_NICENESS[lane],
            )
            try:
                ending, answer = await self._exchange(job, caps)
            except (OSError, EOFError) as error:  # A timeout too.
                raise Unavailable("the process that was reading this request was lost") from error
        if ending == NO_MEMORY:
            advice = "; see --read-memory-mb" if caps.memory_mb == self._most_memory_mb else " for its size"
            raise InputError(f"reading this takes more memory than the limit of {caps.memory_mb} MB{advice}")
        if ending == NO_TIME:
            raise InputError(f"reading this takes longer than the limit of {caps.cpu_s} s for its size")
        value: Any = await asyncio.to_thread(pickle.loads, answer)
        if isinstance(value, Exception):
            raise value
        return value

    async def _exchange(self, job: bytes, caps: Caps) -> tuple[bytes, bytes]:
        if self._parent.poll() is not None:
            self._restart()
        parent, (own_end, its_end) = self._parent, socket.socketpair()
        incoming, outgoing = await asyncio.open_connection(sock=own_end)
        try:
            with its_end:
                socket.send_fds(self._control, [b"."], [its_end.fileno()])
            try:
                first = await asyncio.wait_for(incoming.readexactly(NUMBER_BYTES), self._patience_s)
                self._patience_s = _LATER_WITHIN_S
            except TimeoutError:
                if parent is self._parent:
                    self._restart()
                raise
            outgoing.writelines([pickle.dumps(caps), job])
            ending = await _ending(int.from_bytes(first), incoming, caps)
            async with asyncio.timeout(caps.wall_s):
                size = int.from_bytes(await incoming.readexactly(NUMBER_BYTES)) if ending == DONE else 0
                return ending, await incoming.readexactly(size)
        finally:
            outgoing.transport.abort()


async def _ending(pid: int, incoming: asyncio.StreamReader, caps: Caps) -> bytes:
    """Watch the reader until it says how it has ended, and end it if it passes a cap."""
    clock = asyncio.get_running_loop().time
    most_mb, until = memory_mb(pid) + caps.memory_mb, clock() + caps.wall_s
    while True:
        with suppress(TimeoutError):
            async with asyncio.timeout(_LOOK_EVERY_S):
                return await incoming.readexactly(1)
        if (is_too_large := memory_mb(pid) > most_mb) or clock() > until:
            os.kill(pid, signal.SIGKILL)
            if is_too_large:
                return NO_MEMORY
            raise TimeoutError
