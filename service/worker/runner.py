"""What one worker process does: run tasks, and warm up for new states while it is idle."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

import orjson
from opentelemetry.trace import SpanKind

from gridmend.service.errors import NotFound
from gridmend.service.logs import current_study
from gridmend.service.store import keys
from gridmend.service.store.broker import LEAD
from gridmend.service.store.connection import REDIS_UNAVAILABLE
from gridmend.service.store.stores import WorkerStore
from gridmend.service.store.tasks import Claim, ProcessName, Running
from gridmend.service.study_input import StudyInput, describe_failure
from gridmend.service.study_types.fields import FILE_STATE
from gridmend.service.study_types.study_type import Job, Result
from gridmend.service.tracing import continued
from gridmend.service.worker.base_cases import BaseCases
from gridmend.service.worker.board import Slot
from gridmend.service.worker.file_state import describe_file_state
from gridmend.solvers.clock import OVERTAKEN
from gridmend.solvers.corrective.study import warm_up
from gridmend.solvers.errors import InputError
from gridmend.solvers.powerflow.base_case import BaseCase

log = logging.getLogger(__name__)
ValueT = TypeVar("ValueT")
Parameters = ParamSpec("Parameters")

_RETRY_AFTER_S = 0.2
#: A plan gets this long to reach its client before the parts take every core.
_HEAD_START_S = 0.003
_NETWORKS_WARMED_AT_START = 3


def _retrying(
    call: Callable[Parameters, ValueT], *args: Parameters.args, **kwargs: Parameters.kwargs
) -> ValueT:
    """Try until Redis is back. The task's time limit ends the process if that takes too long."""
    while True:
        try:
            return call(*args, **kwargs)
        except REDIS_UNAVAILABLE:
            time.sleep(_RETRY_AFTER_S)


@dataclass(frozen=True)
class _Task:
    study_id: str
    network_id: str
    state_digest: str
    study: StudyInput
    #: By `time.monotonic`, when the solver is to have returned.
    due: float
    claim: Claim


def _task_of(claim: Claim, pool: str) -> _Task:
    claimed_at, head = time.monotonic(), claim.input.head
    study = StudyInput.from_stored(claim.input)
    seconds = study.solver_seconds(claim.left_s)
    if not study.type.batch:
        # Under load, leave the studies that wait behind this one their share of the time.
        lead_processes = sum(process.pool == pool for process in claim.processes)
        seconds /= 1 + claim.waiting / max(1, lead_processes)
    return _Task(head["id"], head["network_id"], head["state_sha256"], study, claimed_at + seconds, claim)


class Runner:
    def __init__(self, store: WorkerStore, name: ProcessName, slot: Slot, cache_mb: int) -> None:
        self._slot = slot
        self._tasks, self._networks, self._name = store.tasks, store.networks, name
        self._cases = BaseCases(store, cache_mb)
        self._warmed_networks = deque[str](maxlen=64)
        #: Held by whichever thread uses the solvers.
        self._solving = threading.Lock()

    def run(self, study_id: str, task: str) -> None:
        token = current_study.set(study_id)
        try:
            with self._slot.busy():
                if claim := _retrying(self._tasks.claim, study_id, task, self._name):
                    self._slot.show(Running(study_id, task))
                    head = claim.input.head
                    name = f"{head['kind']} {'part' if task else 'lead'}"
                    with continued(name, head, SpanKind.CONSUMER) as span:
                        span.set_attributes({"gridmend.study": study_id, "gridmend.part": task})
                        self._run_claimed(study_id, task, claim)
        finally:
            current_study.reset(token)

    def _run_claimed(self, study_id: str, name: str, claim: Claim) -> None:
        try:
            task = _task_of(claim, self._name.pool)
            with self._solving:
                if name == LEAD:
                    self._run_lead(task)
                else:
                    self._run_part(task, name, orjson.loads(claim.lead_result or b""))
        except Exception as error:
            if not isinstance(error, InputError | NotFound):
                log.exception("a task failed", extra={"part": name or None})
            # An error would only come again, so the task is not retried.
            _retrying(
                self._tasks.fail,
                study_id,
                name,
                cause="bad_input" if isinstance(error, InputError) else "solver_error",
                reason=describe_failure(error),
            )

    def _run_lead(self, task: _Task) -> None:
        study, published_at = task.study, -math.inf

        def publish(interim: Result) -> None:
            nonlocal published_at
            with suppress(*REDIS_UNAVAILABLE):
                self._tasks.publish_interim(task.study_id, study.stored(interim))
            published_at = time.monotonic()

        lead, parts = study.type.lead(self._job(task), publish)
        while not study.type.has_plan(lead) and (reprieved := self._with_more_time(task)):
            task = reprieved
            lead, parts = study.type.lead(self._job(task), publish)
        shown = study.stored(study.gather(lead, {}) if parts else lead)
        if parts:
            time.sleep(max(0.0, min(published_at + _HEAD_START_S, task.due) - time.monotonic()))
        _retrying(
            self._tasks.finish_lead,
            task.study_id,
            shown,
            lead_result=lead,
            parts=parts,
            queue=task.claim.part_queue or keys.QUEUES["batch" if study.type.batch else "live"][1],
            deadline_s=study.request.deadline_s,
        )
        log.info("lead finished", extra={"parts": len(parts), "summary": orjson.loads(shown.summary)})

    def _with_more_time(self, task: _Task) -> _Task | None:
        """A lead that has spent its time waiting for Redis may have been given more."""
        if task.study.type.batch or time.monotonic() < task.due:
            return None
        claim = _retrying(self._tasks.claim, task.study_id, LEAD, self._name)
        return _task_of(claim, self._name.pool) if claim and claim.due_ms > task.claim.due_ms else None

    def _run_part(self, task: _Task, name: str, lead: Result) -> None:
        study = task.study
        value = study.type.part(self._job(task), name, lead) if time.monotonic() < task.due else OVERTAKEN
        every_s = study.type.gather_every_s
        if parts := _retrying(self._tasks.finish_part, task.study_id, name, value, gather_every_s=every_s):
            shown = study.stored(study.gather(lead, parts))
            _retrying(self._tasks.publish_gathered, task.study_id, shown, parts_done=len(parts))
        log.debug("part finished", extra={"part": name})

    def _job(self, task: _Task) -> Job[Any]:
        base = self._cases.in_memory(task.state_digest)
        if base is None:
            base = _retrying(self._load, task.network_id, task.study.snapshot_id)
        return Job(base, task.study.request, task.due - time.monotonic())

    def _load(self, network_id: str, snapshot: str | None) -> BaseCase:
        return self._cases.get(self._networks.find_state(network_id, snapshot))

    def prepare(self, network_id: str, snapshot_id: str | None) -> None:
        """Solve and factorise a new state once, then have the other processes load it."""
        with self._slot.busy(), self._solving, suppress(NotFound, *REDIS_UNAVAILABLE):
            state = self._networks.find_state(network_id, None if snapshot_id else FILE_STATE)
            if state.snapshot_id != snapshot_id:
                return  # A newer snapshot has come, with a task of its own.
            base = self._cases.get(state)
            self._networks.announce_cached(network_id)
            if snapshot_id is None:
                # The upload is answered only now, so that a study sent next finds the processes warm.
                self._warm_up_once(network_id, base)
                self._networks.record_solved(network_id, describe_file_state(base))

    def _warm_up_once(self, network_id: str, base: BaseCase) -> None:
        """Once for each network. For each snapshot, it would hold up the study that often follows."""
        if self._name.pool == "lead" and network_id not in self._warmed_networks:
            self._warmed_networks.append(network_id)
            try:
                warm_up(base)
            except Exception:
                log.exception("warming up failed", extra={"network": network_id})

    def warm_stored_networks(self) -> None:
        with suppress(*REDIS_UNAVAILABLE):
            for network_id in self._networks.newest_ids(_NETWORKS_WARMED_AT_START):
                self._load_newest_state(network_id)

    def keep_warm(self) -> None:
        """Load each new state that another process has solved, for ever. For a thread of its own."""
        while True:
            with suppress(*REDIS_UNAVAILABLE):
                for network_id in self._networks.announcements():
                    self._load_newest_state(network_id)
            time.sleep(_RETRY_AFTER_S)

    def _load_newest_state(self, network_id: str) -> None:
        try:
            with self._solving, suppress(NotFound):
                self._warm_up_once(network_id, self._load(network_id, None))
        except REDIS_UNAVAILABLE:
            raise
        except Exception:
            log.exception("loading a state failed", extra={"network": network_id})
