"""Networks and their snapshots (`lua/networks.lua`), for the API and for the workers."""

import asyncio
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import orjson
import redis

from gridmend.service.encoding import Document, encode
from gridmend.service.errors import NotFound
from gridmend.service.store import keys
from gridmend.service.store.broker import prepare_message
from gridmend.service.store.connection import named_refusals
from gridmend.service.store.replies import Page, raise_if_key_reused, raise_if_missing
from gridmend.service.store.script import AsyncScript, Script
from gridmend.service.store.states import (
    PackedNetwork,
    State,
    snapshot_argument,
    unpack_network,
    unpack_state,
)
from gridmend.solvers.network.model import Network

_LISTEN_S = 30.0
#: A larger upload would hold a process of the lead pool for longer than a first plan takes.
_QUICKLY_SOLVED_BUSES = 3000

#: A real contingency may need this, so it does not wait for the threads that serve all other requests.
_unpacking = ThreadPoolExecutor(2, thread_name_prefix="unpacking")


@dataclass(frozen=True)
class NetworkRecord:
    #: What reading the file gave.
    info: Document
    #: What solving the file's own state gave; None until a worker has.
    solved: Document | None
    newest_snapshot: Document | None


def _record(row: list[bytes | None]) -> NetworkRecord:
    values: list[Any] = [value and orjson.loads(value) for value in row]
    return NetworkRecord(*values)


class NetworkStore:
    def __init__(self, script: AsyncScript) -> None:
        self._script = script

    async def add(self, network_id: str, *, fingerprint: str, info: Document, packed: PackedNetwork) -> None:
        reply = await self._script.run(
            "add_network",
            durable=True,
            id=network_id,
            fingerprint=fingerprint,
            info=encode(info),
            digest=packed.digest,
            arrays=packed.arrays,
        )
        raise_if_key_reused(reply)

    async def read(self, network_id: str) -> NetworkRecord:
        if row := await self._script.run("read_network", id=network_id):
            return _record(row)
        raise NotFound("network", network_id)

    async def page(self, *, cursor: str, limit: int) -> Page[NetworkRecord]:
        rows, next_cursor = await self._script.run("list_networks", before=cursor, limit=limit)
        return Page([_record(row) for row in rows], next_cursor.decode())

    async def replace(self, network_id: str, field: Literal["catalogue", "defaults"], json: bytes) -> None:
        if not await self._script.run(
            "set_network_field", durable=True, id=network_id, field=field, value=json
        ):
            raise NotFound("network", network_id)

    async def delete(self, network_id: str) -> None:
        if not await self._script.run("delete_network", durable=True, id=network_id):
            raise NotFound("network", network_id)

    async def queue_solving(self, network_id: str, *, buses: int) -> None:
        """Ask a worker to solve the file's own state."""
        queue = keys.PREPARE_QUEUE if buses <= _QUICKLY_SOLVED_BUSES else keys.UPLOAD_QUEUE
        await self._script.run("queue_prepare", queue=queue, message=prepare_message(network_id, None, queue))

    async def find_state(self, network_id: str, snapshot: str | None) -> State:
        """`snapshot` is as in a study request."""
        reply = await self._script.run("find_state", network=network_id, snapshot=snapshot_argument(snapshot))
        return State.from_reply(reply, network_id, snapshot)

    async def load(self, state: State) -> Network:
        """As it was uploaded."""
        arrays = await self._script.run("network_arrays", id=state.network_id)
        return await asyncio.wrap_future(_unpacking.submit(unpack_network, state, arrays))

    async def apply_snapshot(self, state: State, network: Network) -> Network:
        arrays = await self._script.run("snapshot_arrays", network=state.network_id, id=state.snapshot_id)
        return await asyncio.wrap_future(_unpacking.submit(unpack_state, state, network, arrays))


class SnapshotStore:
    def __init__(self, script: AsyncScript) -> None:
        self._script = script

    async def add(
        self,
        network_id: str,
        snapshot_id: str,
        *,
        fingerprint: str,
        timestamp: datetime,
        info: Document,
        state_digest: str,
        arrays: bytes,
        keep: int,
    ) -> None:
        """Unlists the oldest beyond `keep`. If this one is the newest, a worker is asked to solve it."""
        reply = await self._script.run(
            "add_snapshot",
            durable=True,
            network=network_id,
            id=snapshot_id,
            fingerprint=fingerprint,
            timestamp_us=round(timestamp.timestamp() * 1e6),
            info=encode(info),
            digest=state_digest,
            arrays=arrays,
            keep=keep,
            message=prepare_message(network_id, snapshot_id),
        )
        raise_if_missing(reply, network_id)
        raise_if_key_reused(reply)

    async def read(self, network_id: str, snapshot_id: str) -> Document:
        reply = await self._script.run("read_snapshot", network=network_id, id=snapshot_id)
        raise_if_missing(reply, network_id, snapshot_id)
        return orjson.loads(reply)

    async def page(self, network_id: str, *, cursor: str, limit: int) -> Page[Document]:
        reply = await self._script.run("list_snapshots", network=network_id, before=cursor, limit=limit)
        raise_if_missing(reply, network_id)
        rows, next_cursor = reply
        return Page([orjson.loads(row) for row in rows], next_cursor.decode())

    async def delete(self, network_id: str, snapshot_id: str) -> None:
        if not await self._script.run("delete_snapshot", durable=True, network=network_id, id=snapshot_id):
            raise NotFound("snapshot", snapshot_id)


class WorkerNetworkStore:
    """The blocking calls that a worker needs. Those that `NetworkStore` has too mean the same."""

    def __init__(self, client: redis.Redis, script: Script, db: int) -> None:
        self._client, self._script = client, script
        self._warm_channel = keys.channel(keys.WARM_CHANNEL, db)

    def find_state(self, network_id: str, snapshot: str | None) -> State:
        reply = self._script.run("find_state", network=network_id, snapshot=snapshot_argument(snapshot))
        return State.from_reply(reply, network_id, snapshot)

    def load(self, state: State) -> Network:
        return unpack_network(state, self._script.run("network_arrays", id=state.network_id))

    def apply_snapshot(self, state: State, network: Network) -> Network:
        arrays = self._script.run("snapshot_arrays", network=state.network_id, id=state.snapshot_id)
        return unpack_state(state, network, arrays)

    def record_solved(self, network_id: str, solved: Document) -> None:
        self._script.run("set_network_field", id=network_id, field="solved", value=encode(solved))

    def newest_ids(self, count: int) -> list[str]:
        found: Any = self._client.zrange(keys.NETWORKS, -count, -1)
        return [network_id.decode() for network_id in found]

    def announce_cached(self, network_id: str) -> None:
        """Tell the other processes that the network's newest state is in the cache."""
        with named_refusals():
            self._client.publish(self._warm_channel, network_id)

    def announcements(self) -> Iterator[str]:
        """The announced networks, for ever. One that came often while the caller was busy comes once."""
        with named_refusals(), self._client.pubsub(ignore_subscribe_messages=True) as channel:
            channel.subscribe(self._warm_channel)
            while True:
                network_ids: list[str] = []
                while message := channel.get_message(timeout=0.0 if network_ids else _LISTEN_S):
                    network_ids.append(message["data"].decode())
                yield from dict.fromkeys(network_ids)
