"""Networks and snapshots: have them read, store them, and keep the latest in memory."""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from typing import ParamSpec, TypeVar

from gridmend.service.encoding import Document
from gridmend.service.errors import NotFound, Unavailable
from gridmend.service.lru import LruCache
from gridmend.service.reading.files import network_file, snapshot_file
from gridmend.service.scheduler.callers import Caller, fingerprint
from gridmend.service.scheduler.readers import Readers
from gridmend.service.scheduler.urgency import on_live_thread
from gridmend.service.settings import ApiSettings
from gridmend.service.store.networks import NetworkRecord
from gridmend.service.store.notifications import CLOSING
from gridmend.service.store.packing import unpack
from gridmend.service.store.states import State
from gridmend.service.store.stores import ApiStore
from gridmend.service.study_types.fields import FILE_STATE
from gridmend.solvers.network.model import Network
from gridmend.solvers.network.snapshot import apply_snapshot, snapshot_from_arrays

ValueT = TypeVar("ValueT")
Parameters = ParamSpec("Parameters")

_SOLVE_WAIT_S = 60.0
_ASK_AGAIN_S = 5.0
_UNSOLVED: Document = {
    "losses_mw": None,
    "standing_violations": None,
    "unsupplied_load_mw": None,
    "self_check": None,
    "warnings": ["No worker has solved this network yet, so its losses are unknown"],
    "study_warnings": ["The network's power flow had not been compared with the state in its file yet."],
}


def network_document(record: NetworkRecord) -> Document:
    solved = _UNSOLVED | (record.solved or {})
    del solved["study_warnings"]
    warnings = record.info["warnings"] + solved["warnings"]
    return record.info | solved | {"warnings": warnings, "newest_snapshot": record.newest_snapshot}


def study_warnings(state: State) -> list[str]:
    """What every study repeats of the upload's self-check."""
    return (state.solved or _UNSOLVED).get("study_warnings", [])


@contextmanager
def newest_may_go(snapshot: str | None) -> Iterator[None]:
    """By a failover or a DELETE, just after it was chosen. A 404 would tell the client not to try again."""
    try:
        yield
    except NotFound as error:
        if error.noun == "snapshot" and snapshot is None:
            raise Unavailable("the newest snapshot went while this request was being served") from error
        raise


def _applied(network: Network, snapshot_arrays: bytes) -> Network:
    return apply_snapshot(network, snapshot_from_arrays(unpack(snapshot_arrays)))


class Networks:
    def __init__(
        self, store: ApiStore, readers: Readers, settings: ApiSettings, *, has_workers: bool
    ) -> None:
        """With `has_workers`, this server started some, so one that is not there yet will come."""
        self._store, self._settings, self._has_workers = store, settings, has_workers
        self._readers = readers
        self._by_digest = LruCache[Network]()
        # Apart from the default threads, so that a large file never delays a study's validation.
        self._file_threads = ThreadPoolExecutor(3, thread_name_prefix="files")

    async def on_file_thread(
        self, work: Callable[Parameters, ValueT], *args: Parameters.args, **kwargs: Parameters.kwargs
    ) -> ValueT:
        return await asyncio.wrap_future(self._file_threads.submit(work, *args, **kwargs))

    async def load(self, network_id: str, snapshot: str | None) -> Network:
        """`snapshot` is as in a study request."""
        return (await self.find(network_id, snapshot))[1]

    async def find(self, network_id: str, snapshot: str | None) -> tuple[State, Network]:
        state = await self._store.networks.find_state(network_id, snapshot)
        with newest_may_go(snapshot):
            return state, await self.in_state(state)

    async def in_state(self, state: State) -> Network:
        if network := self._by_digest.get(state.digest):
            return network
        network = self._by_digest.get(state.network_digest) or await self._store.networks.load(state)
        self._by_digest.put(state.network_digest, network, network)
        if state.snapshot_id:
            network = await self._store.networks.apply_snapshot(state, network)
            self._by_digest.put(state.digest, network, network)
        return network

    async def add(self, data: bytes, name: str, caller: Caller) -> Document:
        info, packed = await self._readers.run(partial(network_file, data, name), sent_bytes=len(data))
        network_id = caller.new_id("network")
        buses = info["buses"]
        info = {"id": network_id, "created_at": datetime.now(UTC)} | info
        digest = await self.on_file_thread(fingerprint, name, data)
        await self._store.networks.add(network_id, fingerprint=digest, info=info, packed=packed)
        await self.load(network_id, FILE_STATE)
        await self._wait_until_solved(network_id, buses)
        return network_document(await self._store.networks.read(network_id))

    async def _wait_until_solved(self, network_id: str, buses: int) -> None:
        """Until a worker has solved the file's own state, if there is a worker."""
        clock = asyncio.get_running_loop().time
        until = clock() + _SOLVE_WAIT_S
        with self._store.notifications.subscribe(network_id) as subscription:
            while clock() < until and not (await self._store.networks.read(network_id)).solved:
                await self._store.networks.queue_solving(network_id, buses=buses)
                if not (self._has_workers or await self._store.live_processes()):
                    return
                notification = await subscription.next(_ASK_AGAIN_S)
                if notification and notification.get("status") == "stored":  # The upload's own.
                    notification = await subscription.next(_ASK_AGAIN_S)
                if notification is CLOSING:
                    return

    async def add_snapshot(
        self, network_id: str, data: bytes, name: str, timestamp: str | None, caller: Caller
    ) -> Document:
        network = await self.load(network_id, FILE_STATE)
        work = partial(snapshot_file, data, network, name, timestamp, self._settings.time_zone)
        loaded = await self._readers.run(work, sent_bytes=len(data), lane="snapshots")
        snapshot_id = caller.new_id("snapshot", network_id)
        info = {
            "id": snapshot_id,
            "network_id": network_id,
            "timestamp": loaded.timestamp.astimezone(UTC),
            "received_at": datetime.now(UTC),
            "warnings": list(loaded.warnings),
        }
        await self._store.snapshots.add(
            network_id,
            snapshot_id,
            fingerprint=await on_live_thread(fingerprint, name, timestamp or "", data),
            timestamp=loaded.timestamp,
            info=info,
            state_digest=loaded.state_digest,
            arrays=loaded.arrays,
            keep=self._settings.keep_snapshots,
        )
        changed = await on_live_thread(_applied, network, loaded.arrays)
        self._by_digest.put(loaded.state_digest, changed, changed)
        return await self._snapshot_document(network_id, snapshot_id)

    async def _snapshot_document(self, network_id: str, snapshot_id: str) -> Document:
        """From the store, since a retry is answered with the first try's record."""
        stored = (await self._store.networks.find_state(network_id, snapshot_id)).snapshot_info or {}
        newest = (await self._store.networks.find_state(network_id, None)).snapshot_info or {}
        is_newest = newest.get("id") == snapshot_id
        if not is_newest:
            stored["warnings"].append(f"A newer snapshot, of {newest.get('timestamp')}, stays the default")
        return stored | {"is_newest": is_newest}
