"""Accept studies, and wait for them."""

import asyncio
import logging
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any

import orjson

from gridmend import __version__
from gridmend.service.encoding import Document
from gridmend.service.errors import KeyReused, Unavailable
from gridmend.service.reading.admission import Admitted, admit_study, repeats
from gridmend.service.reading.requests import FEW_BYTES, Given, Unparsed, as_sent
from gridmend.service.scheduler.callers import Caller, fingerprint
from gridmend.service.scheduler.networks import Networks, newest_may_go, study_warnings
from gridmend.service.scheduler.readers import Readers
from gridmend.service.scheduler.supervisor import Supervisor
from gridmend.service.scheduler.urgency import on_live_thread, urgency_of
from gridmend.service.settings import ApiSettings
from gridmend.service.store.connection import REDIS_UNAVAILABLE
from gridmend.service.store.notifications import CLOSING, RESET, Subscription
from gridmend.service.store.records import ENDED, StoredInput
from gridmend.service.store.states import State
from gridmend.service.store.stores import ApiStore
from gridmend.service.study_input import cut_after_s, snapshot_used
from gridmend.service.study_types.fields import StudyRequest
from gridmend.service.study_types.study_type import StudyType
from gridmend.service.tracing import origin

log = logging.getLogger(__name__)


class Studies:
    def __init__(
        self,
        store: ApiStore,
        networks: Networks,
        readers: Readers,
        supervisor: Supervisor,
        settings: ApiSettings,
    ) -> None:
        self._store, self._networks, self._supervisor = store, networks, supervisor
        self._readers, self._settings = readers, settings
        self.accepting = True

    async def submit(
        self,
        study_id: str,
        study_type: StudyType[Any],
        network_id: str,
        request: Given[StudyRequest],
        caller: Caller,
        *,
        acknowledged: bool = True,
    ) -> bool:
        """Validate, store and queue. False if this is a retry of a study that is already there.

        Only a study that an answer acknowledges waits for the disk.
        """
        if not self.accepting:
            raise Unavailable("this server is shutting down")
        # Before validation, since a retry must succeed even if its snapshot is gone by now.
        if caller.idempotency_key and (earlier := await self._store.studies.fingerprint(study_id)):
            if not await self._is_retry(study_id, earlier, study_type, network_id, request):
                raise KeyReused
            await self._store.confirm()
            return False
        admitted, snapshot, state = await self._admit(study_type, network_id, request)
        entry = admitted.playbook_key and await self._store.playbooks.entry(network_id, admitted.playbook_key)
        head = self._head(study_id, study_type, admitted, state, caller)
        stored = StoredInput(head, admitted.stored(entry["plans"] if entry else None), state.catalogue or b"")
        cut_s = cut_after_s(admitted.deadline_s)
        with newest_may_go(snapshot):
            is_new = await self._store.studies.accept(
                stored,
                fingerprint=fingerprint(study_type.name, network_id, admitted.sent),
                deadline_s=admitted.deadline_s,
                cut_after_s=cut_s,
                max_queue=self._settings.max_queue,
                urgency=urgency_of(study_type, what_if=admitted.what_if),
                internal=study_type.internal,
                durable=acknowledged and not study_type.internal,
            )
        if is_new:
            self._supervisor.watch(study_id, cut_s)
            audit = {name: value for name, value in head.items() if name != "id"}
            size = len(stored.request)
            shown = orjson.loads(stored.request) if size <= FEW_BYTES else {"bytes": size}
            audit |= {"study": study_id, "request": shown}
            log.log(logging.DEBUG if study_type.internal else logging.INFO, "study accepted", extra=audit)
        return is_new

    async def _admit(
        self, study_type: StudyType[Any], network_id: str, request: Given[StudyRequest]
    ) -> tuple[Admitted, str | None, State]:
        """Also the snapshot that it names. An unparsed request is taken to name none until it is read."""
        snapshot = None if isinstance(request, Unparsed) else request.snapshot
        live = urgency_of(study_type, what_if=getattr(request, "what_if", False)) == "live"
        while True:
            state, network = await self._networks.find(network_id, snapshot)
            work = partial(admit_study, study_type, request, snapshot, state, network)
            if study_type.internal:  # It was made from a study that was checked.
                answer = await (on_live_thread(work) if live else asyncio.to_thread(work))
            else:
                answer = await self._readers.check(
                    work, request, stored_bytes=state.settings_bytes, live=live
                )
            if isinstance(answer, Admitted):
                return answer, snapshot, state
            snapshot = answer.snapshot

    async def _is_retry(
        self,
        study_id: str,
        earlier: str,
        study_type: StudyType[Any],
        network_id: str,
        request: Given[StudyRequest],
    ) -> bool:
        """`earlier` is the stored fingerprint. A study without `from_defaults` has another kind of one."""
        check = partial(self._readers.check, given=request, live=not study_type.batch)
        if earlier == fingerprint(study_type.name, network_id, await check(partial(as_sent, request))):
            return True
        stored = await self._store.studies.read_input(study_id)
        head = stored.head
        if "from_defaults" in head or (head["kind"], head["network_id"]) != (study_type.name, network_id):
            return False
        return await self._readers.check(partial(repeats, request, stored.request), request)

    def _head(
        self, study_id: str, study_type: StudyType[Any], admitted: Admitted, state: State, caller: Caller
    ) -> Document:
        info = state.snapshot_info
        return {
            "id": study_id,
            "kind": study_type.name,
            "network_id": state.network_id,
            "network_name": state.network_info["name"],
            "outages": admitted.outages,
            "what_if": admitted.what_if,
            "snapshot": info and snapshot_used(info, datetime.now(UTC), self._settings.stale_after_s),
            "network_warnings": study_warnings(state),
            "asked_by": caller.name,
            "asked_from": caller.address,
            **origin(),
            "gridmend_version": __version__,
            "network_sha256": state.network_digest,
            "state_sha256": state.digest,
            "from_defaults": admitted.from_defaults,
        }

    async def wait(
        self, study_id: str, subscription: Subscription, wait_s: float, *, until_plan: bool
    ) -> None:
        """Until the study meets the wait or is deleted. Subscribe before the study is last seen."""
        clock = asyncio.get_running_loop().time
        until = clock() + wait_s
        while (notification := await subscription.next(until - clock())) and notification is not CLOSING:
            if notification is RESET:
                with suppress(*REDIS_UNAVAILABLE):
                    if (await self._store.studies.read(study_id)).ends_wait(until_plan=until_plan):
                        return
            elif notification.get("status") in (*ENDED, "deleted") or (
                until_plan and notification.get("has_plan")
            ):
                return
