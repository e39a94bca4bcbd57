"""Advance one network's playbook: screen its newest state, prepare plans, and store them as they come.

A new state supersedes the current round. Plans that are stored stay, for they are verified again
before use, and each round begins with the contingencies whose plans are missing or oldest.
"""

import asyncio
import secrets
from datetime import UTC, datetime
from typing import Any

import orjson

from gridmend.service.encoding import Document
from gridmend.service.reading.requests import given_of
from gridmend.service.scheduler.callers import Caller, fingerprint
from gridmend.service.scheduler.networks import Networks
from gridmend.service.scheduler.studies import Studies
from gridmend.service.store.playbooks import Lease, Round
from gridmend.service.store.records import ENDED
from gridmend.service.store.states import State
from gridmend.service.store.stores import ApiStore
from gridmend.service.study_types import STUDY_TYPES
from gridmend.service.study_types.fields import FILE_STATE
from gridmend.service.study_types.preparation import PlaybookSettings
from gridmend.solvers.errors import InputError
from gridmend.solvers.screening.gather import needing_plans
from gridmend.solvers.screening.listing import contingency_key

_CALLER = Caller("playbook")
_LEASE_MS = 10_000
#: States may come faster than they can be screened. After this long without plans, a round is let run.
_STARVED_AFTER_MS = 30_000
#: Such a round may be superseded again once it has been preparing plans for this long.
_LEAST_PREPARING_MS = 10_000


async def advance_playbook(store: ApiStore, networks: Networks, studies: Studies, network_id: str) -> None:
    """Under a lease, so that any number of API processes may try."""
    holder = secrets.token_hex(8)
    lease = await store.playbooks.lease(network_id, holder=holder, lease_ms=_LEASE_MS)
    if lease is None:
        return
    update = _RoundUpdate(store, networks, studies, lease)
    try:
        await update.advance(await store.networks.find_state(network_id, None))
    except InputError as error:
        update.stop(f"the settings do not fit this state: {error}")
    finally:
        if not await store.playbooks.save(
            network_id, holder=holder, round=update.round, entries=update.entries
        ):
            await update.delete_studies(*update.started)


class _RoundUpdate:
    """Starts and deletes studies at once; changes to the round and its entries are saved afterwards."""

    def __init__(self, store: ApiStore, networks: Networks, studies: Studies, lease: Lease) -> None:
        self._store, self._networks, self._studies = store, networks, studies
        self._settings, self._now_ms = lease.settings, lease.now_ms
        self.round = lease.round
        #: By the contingency's key; None drops an entry.
        self.entries: dict[str, Document | None] = {}
        self.started: list[str] = []

    async def advance(self, state: State) -> None:
        current = self.round
        digest = fingerprint(state.snapshot_id or "", state.catalogue or "", *filter(None, [state.defaults]))
        is_outdated = current.state != digest
        is_starved = 0 < current.owed_since_ms < self._now_ms - _STARVED_AFTER_MS
        if current.screening_id != current.screened_id and not current.problem:
            await self._follow_screening(state, may_prepare=is_starved or not is_outdated)
        if current.preparation_id:
            await self._follow_preparation(state)
        if is_outdated and not (is_starved and current.owed_since_ms):
            await self._begin(state, digest)

    def stop(self, problem: str) -> None:
        self.round.problem = problem
        self.round.owed_since_ms = 0

    async def _begin(self, state: State, digest: str) -> None:
        earlier = self.round
        await self.delete_studies(earlier.preparation_id)
        if earlier.screening_id != earlier.screened_id:
            await self.delete_studies(earlier.screening_id)
        new = Round(
            digest, screened_id=earlier.screened_id, owed_since_ms=earlier.owed_since_ms or self._now_ms
        )
        try:
            new.screening_id = await self._submit("screening", state)
        except InputError:
            self.round = new  # Bad input would only come again. After any other error, this state is retried.
            raise
        self.round = new

    async def _follow_screening(self, state: State, *, may_prepare: bool) -> None:
        screening_id = self.round.screening_id
        progress = await self._store.studies.progress(screening_id)
        if progress is None:
            self.stop("the screening was deleted")
        elif progress.status == "failed":
            self.stop("the screening failed")
        elif progress.status == "done":
            if may_prepare:
                await self._prepare(state, (await self._store.studies.read(screening_id)).parsed_result())
            await self.delete_studies(self.round.screened_id)
            self.round.screened_id = screening_id

    async def _prepare(self, state: State, screening: Any) -> None:
        most = self._settings.get(
            "max_contingencies", PlaybookSettings.model_fields["max_contingencies"].default
        )
        worst = needing_plans(screening)[:most]
        by_key = dict(zip(await self._keys(state, worst), worst, strict=True))
        stored = (await self._store.playbooks.read(state.network_id)).entries
        prepared_at = {key: orjson.loads(entry)["prepared_at"] for key, entry in stored.items()}
        if screening["outcome"] in ("secure", "insecure"):  # Only a whole screening shows what needs no plan.
            self.entries |= dict.fromkeys(prepared_at.keys() - by_key.keys())
        if by_key:
            oldest_first = [by_key[key] for key in sorted(by_key, key=lambda key: prepared_at.get(key, ""))]
            self.round.preparation_id = await self._submit("preparation", state, contingencies=oldest_first)
            self.round.preparing_since_ms = self._now_ms
        else:
            self.round.owed_since_ms = 0

    async def _follow_preparation(self, state: State) -> None:
        current = self.round
        progress = await self._store.studies.progress(current.preparation_id)
        had_its_time = self._now_ms - current.preparing_since_ms > _LEAST_PREPARING_MS
        if progress is None or progress.status in ENDED or had_its_time:
            current.owed_since_ms = 0
        if progress is None:
            return
        if progress.status == "failed":
            current.problem = "the preparation of plans failed"
        if progress.version == current.stored_version:
            return
        if result := (await self._store.studies.read(current.preparation_id)).parsed_result():
            await self._take_new_entries(state, result)
            current.stored_version = progress.version

    async def _take_new_entries(self, state: State, preparation: Any) -> None:
        new = {
            place: entry
            for place, entry in enumerate(preparation["contingencies"])
            if entry["outcome"] != "pending" and place not in self.round.stored
        }
        origin = {
            "snapshot_id": preparation["snapshot"] and preparation["snapshot"]["id"],
            "prepared_at": datetime.fromtimestamp(self._now_ms / 1e3, UTC),
        }
        for key, entry in zip(await self._keys(state, list(new.values())), new.values(), strict=True):
            self.entries[key] = entry | origin
        self.round.stored += new

    async def _keys(self, state: State, contingencies: list[Any]) -> list[str]:
        network = await self._networks.in_state(state)
        return await asyncio.to_thread(
            lambda: [contingency_key(network, c["outages"]) for c in contingencies]
        )

    async def _submit(self, kind: str, state: State, **more: Any) -> str:
        study_type, study_id = STUDY_TYPES[kind], _CALLER.new_id()
        fields = study_type.request_type.model_fields
        body = {name: value for name, value in self._settings.items() if name in fields}
        request = given_of(
            study_type.request_type, body | more | {"snapshot": state.snapshot_id or FILE_STATE}
        )
        await self._studies.submit(
            study_id, study_type, state.network_id, request, _CALLER, acknowledged=False
        )
        self.started.append(study_id)
        return study_id

    async def delete_studies(self, *study_ids: str) -> None:
        for study_id in filter(None, study_ids):
            await self._store.studies.delete(study_id, durable=False)
