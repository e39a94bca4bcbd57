"""Run a study with no server: its lead in this thread, and its parts here too or on forked processes."""

import multiprocessing
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

import orjson

from gridmend.service.encoding import Document, encode
from gridmend.service.study_input import StudyInput, cut_after_s, describe_failure
from gridmend.service.study_types.study_type import Job, Result, StudyType
from gridmend.solvers.clock import OVERTAKEN, Missing
from gridmend.solvers.cycles import without_cycle_collection

if TYPE_CHECKING:
    from gridmend.solvers.powerflow.base_case import BaseCase

_INTERRUPTED = "the study was interrupted"
#: In a process of the pool: the run that it inherited.
_inherited: list["LocalRun"] = []

#: From the names of the parts to each name with what it gave, as they end.
_PartRunner = Callable[[Sequence[str]], Iterator[tuple[str, Any]]]


def load_solvers(study_type: StudyType[Any], count: Callable[[int, int], None]) -> None:
    """`count` is told how far the compiling is, if there is any to do."""
    with without_cycle_collection():
        from gridmend.solvers.precompile import import_solvers

        # Every run starts from a base case, and from the check of the file's own state.
        import_solvers(("gridmend.solvers.powerflow.self_check", *study_type.solver_modules), count)


def is_interruption(error: BaseException | None) -> bool:
    """Compiled code hands Ctrl-C on as the cause of some other error."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or is_interruption(error.__cause__))


class LocalRun:
    """The deadline counts from when this is made."""

    def __init__(self, study: StudyInput, base: "BaseCase") -> None:
        self._study, self._base = study, base
        start, deadline_s = time.monotonic(), study.request.deadline_s
        self._due, self._cut = start + study.solver_seconds(deadline_s), start + cut_after_s(deadline_s)
        self._lead: Result = None
        self._names: Sequence[str] = ()
        self._parts: dict[str, Any] = {}

    @property
    def parts_done(self) -> tuple[int, int]:
        """And how many there are, which is 0 while the lead runs."""
        return len(self._parts), len(self._names)

    def run(self, processes: int = 1, changed: Callable[[], None] = lambda: None) -> Document:
        """With one process nothing is forked. `changed` is first called after any fork."""

        def publish(result: Result) -> None:
            self._lead = _as_stored(result)
            changed()

        with self._part_runner(processes) as run_parts:
            changed()
            lead, self._names = self._study.type.lead(self._job(), publish)
            publish(lead)
            for name, value in run_parts(self._names):
                self._parts[name] = value
                changed()
        return self._gathered(OVERTAKEN)

    def so_far(self) -> Document | None:
        """What is verified by now."""
        if self._lead is None:
            return None
        return self._study.gather(self._lead, self._parts) if self._parts else self._lead

    def interrupted(self) -> Document | None:
        """The result of a run that was stopped, which says so."""
        if self._lead is None:
            return None
        result = self._gathered(Missing(_INTERRUPTED))
        return self._study.type.cut_short(result, f"{_INTERRUPTED.capitalize()}.", False)

    def _gathered(self, missing: Missing) -> Document:
        parts = dict.fromkeys(self._names, missing) | self._parts
        return _as_stored(self._study.shown(self._study.gather(self._lead, parts) if parts else self._lead))

    def _job(self) -> Job[Any]:
        return Job(self._base, self._study.request, self._due - time.monotonic())

    def run_part(self, name: str, lead: Result) -> tuple[str, Any]:
        if (job := self._job()).seconds <= 0:
            return name, OVERTAKEN
        try:
            return name, _as_stored(self._study.type.part(job, name, lead))
        except Exception as error:
            if is_interruption(error):
                raise
            return name, Missing(describe_failure(error))

    @contextmanager
    def _part_runner(self, processes: int) -> Iterator[_PartRunner]:
        if processes == 1:
            yield lambda names: (self.run_part(name, self._lead) for name in names)
            return
        # The pool is forked before the lead runs, because a solver's threads would not survive a fork.
        inherited = (self, multiprocessing.current_process().pid)
        with multiprocessing.get_context("fork").Pool(processes, _start_process, inherited) as pool:
            yield partial(self._on_pool, pool)

    def _on_pool(self, pool: Any, names: Sequence[str]) -> Iterator[tuple[str, Any]]:
        finished = SimpleQueue[tuple[str, Any]]()
        for name in names:
            pool.apply_async(_run_part, (name, self._lead), callback=finished.put)
        with suppress(Empty):
            for _ in names:
                yield finished.get(timeout=max(self._cut - time.monotonic(), 0))


def _as_stored(result: Result) -> Any:
    return orjson.loads(encode(result))


def _start_process(run: LocalRun, parent_pid: int) -> None:
    from gridmend.service.processes import die_with_parent

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    die_with_parent(parent_pid)
    _inherited.append(run)


def _run_part(name: str, lead: Result) -> tuple[str, Any]:
    return _inherited[0].run_part(name, lead)
