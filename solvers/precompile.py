"""Compile the numba kernels that their cache lacks, on all cores. Run this module to compile every one."""

import gc
import importlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from selectors import EVENT_READ, DefaultSelector
from typing import Any

from gridmend.solvers.linalg.kernel import KERNELS, Kernel, compiling_postponed

#: A process needs about as long to start numba's compiler as to compile this many kernels.
_LEAST_KERNELS_EACH = 4
_MOST_PROCESSES = 8
_ONE_AT_A_TIME = threading.RLock()
_SERVE = "from gridmend.solvers.precompile import _serve; _serve()"

#: Told how many kernels are compiled, and how many have to be. It is not called if the cache has them all.
Counter = Callable[[int, int], None]


def import_solvers(modules: Iterable[str], count: Counter = lambda done, total: None) -> None:
    """Afterwards no kernel of these modules needs compiling."""
    with _ONE_AT_A_TIME:
        with compiling_postponed():
            for module in modules:
                importlib.import_module(module)
        if missing := [kernel for kernel in KERNELS if kernel.is_postponed]:
            _compile(missing, count)


def _compile(missing: Sequence[Kernel], count: Counter) -> None:
    done = 0
    count(done, len(missing))
    with closing(_compile_elsewhere([kernel for kernel in missing if kernel.can_be_cached])) as compiled:
        for done, _ in enumerate(compiled, 1):
            count(done, len(missing))
    for kernel in missing:
        if not kernel.is_cached:
            kernel.load()
            gc.collect(0)  # The compiler leaves much garbage, and a starting command collects none.
            count(done := min(done + 1, len(missing)), len(missing))
        kernel.is_postponed = False


def precompile(count: Counter = lambda done, total: None) -> None:
    """Afterwards every kernel is in this process's memory."""
    import_solvers(_modules_with_kernels(), count)
    for kernel in KERNELS:
        kernel.load()


def _modules_with_kernels() -> Iterator[str]:
    root = Path(__file__).parent
    for path in sorted(root.rglob("*.py")):
        if b"\n@kernel\n" in path.read_bytes():
            yield ".".join(("gridmend.solvers", *path.relative_to(root).with_suffix("").parts))


def _compile_elsewhere(kernels: Sequence[Kernel]) -> Generator[None, None, None]:
    """Yields as each kernel reaches the cache. What no other process has compiled is left to the caller."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    processes = min(cores, _MOST_PROCESSES, len(kernels) // _LEAST_KERNELS_EACH)
    # In a program that embeds Python, `sys.executable` is that program.
    if processes < 2 or not Path(sys.executable or "").name.startswith("python"):
        return
    waiting = [f"{kernel.__module__} {kernel.__name__}\n" for kernel in reversed(kernels)]
    with suppress(OSError), ExitStack() as stack, DefaultSelector() as selector:
        for _ in range(processes):
            process: Any = stack.enter_context(_start_compiler())
            stack.callback(process.kill)
            selector.register(process.stdout, EVENT_READ, process)
            process.stdin.write(waiting.pop().encode())
        while selector.get_map():
            for key, _ in selector.select():
                has_compiled = bool(key.data.stdout.readline())
                if has_compiled and waiting:
                    key.data.stdin.write(waiting.pop().encode())
                else:
                    selector.unregister(key.fileobj)
                if has_compiled:
                    yield


def _start_compiler() -> "subprocess.Popen[bytes]":
    """Not a fork, since the caller may have threads. Its errors come again when the caller compiles."""
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _SERVE],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    )


def _serve() -> None:
    with compiling_postponed():
        for line in sys.stdin:
            module, name = line.split()
            getattr(importlib.import_module(module), name).load()
            print(flush=True)


def _print_count(done: int, total: int) -> None:
    line = f"Compiling the numerical kernels, once: {done} of {total}"
    if sys.stderr.isatty():
        print(f"\r{line}", end="\n" if done == total else "", file=sys.stderr, flush=True)
    elif done % 10 == 0 or done == total:
        print(line, file=sys.stderr, flush=True)


if __name__ == "__main__":
    precompile(_print_count)
