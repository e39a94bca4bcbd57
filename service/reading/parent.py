"""The parent of the readers: it loads the parsers once, and forks for each socket that the API passes it."""

import gc
import os
import pickle
import resource
import signal
import socket
import traceback
from contextlib import suppress

import numpy as np
import scipy.linalg.blas

from gridmend.service.processes import die_with_parent
from gridmend.service.reading import admission, files  # noqa: F401
from gridmend.service.reading.protocol import DONE, NO_MEMORY, NO_TIME, NUMBER_BYTES, Caps, memory_mb
from gridmend.service.study_types import STUDY_TYPES
from gridmend.solvers.errors import GridmendError
from gridmend.solvers.formats.read import import_readers


def main() -> None:
    import_readers()
    list(STUDY_TYPES.values())  # Imports every kind.
    _reserve_blas_memory()
    gc.freeze()
    gc.disable()  # A reader's garbage goes with its process.
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    control, own_pid = socket.socket(fileno=0), os.getpid()
    while passed := socket.recv_fds(control, 1, 1)[1]:
        with socket.socket(fileno=passed[0]) as connection:
            if os.fork() == 0:
                try:
                    die_with_parent(own_pid)
                    _read(connection)
                finally:
                    os._exit(0)


def _reserve_blas_memory() -> None:
    """OpenBLAS takes its buffer on first use, and ends the process if a cap refuses it then."""
    square = np.ones((200, 200))
    scipy.linalg.blas.dgemm(1.0, square @ square, square)


def _read(connection: socket.socket) -> None:
    def give_up(*_: object) -> None:
        connection.sendall(NO_TIME)
        os._exit(0)

    connection.sendall(os.getpid().to_bytes(NUMBER_BYTES))
    incoming = connection.makefile("rb")
    caps, work = pickle.load(incoming), pickle.load(incoming)
    signal.signal(signal.SIGXCPU, give_up)
    _apply(caps)
    try:
        answer = pickle.dumps(work(), 5)
    except Exception as error:
        if _is_lack_of_memory(error):
            return connection.sendall(NO_MEMORY)
        is_for_user = isinstance(error, GridmendError)
        answer = pickle.dumps(error if is_for_user else RuntimeError(traceback.format_exc()))
    signal.signal(signal.SIGXCPU, signal.SIG_IGN)
    connection.sendall(DONE + len(answer).to_bytes(NUMBER_BYTES))
    connection.sendall(answer)


def _apply(caps: Caps) -> None:
    """A cap that the machine has set lower stays."""
    os.nice(caps.niceness)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError):
        # The second is for a call into C that never lets the handler of the first run.
        resource.setrlimit(resource.RLIMIT_CPU, (caps.cpu_s, 2 * caps.cpu_s))
    if in_use_mb := memory_mb(os.getpid()):
        # The API ends a reader at the cap itself, since a parser that is refused memory may try for seconds.
        with suppress(ValueError):
            resource.setrlimit(resource.RLIMIT_AS, ((in_use_mb + caps.memory_mb * 3 // 2) << 20,) * 2)


def _is_lack_of_memory(error: BaseException | None) -> bool:
    """Also where a parser has reported it as a fault of the file."""
    while error:
        if isinstance(error, MemoryError) or "Not enough memory" in str(getattr(error, "msg", "")):
            return True
        error = error.__context__
    return False


if __name__ == "__main__":
    main()
