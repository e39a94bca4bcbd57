"""A state is a network as its file has it, or with one snapshot applied."""

import hashlib
from dataclasses import dataclass
from typing import Any, Self

import orjson

from gridmend.service.encoding import Document
from gridmend.service.errors import NotFound
from gridmend.service.store.packing import pack, unpack
from gridmend.service.store.replies import raise_if_missing
from gridmend.service.study_types.fields import FILE_STATE
from gridmend.solvers.network.model import Network
from gridmend.solvers.network.snapshot import apply_snapshot, snapshot_from_arrays
from gridmend.solvers.network.storage import network_from_arrays, network_to_arrays

#: How the operation `find_state` spells the newest snapshot, and none at all.
_NEWEST, _NO_SNAPSHOT = "*", ""


@dataclass(frozen=True)
class State:
    network_id: str
    network_info: Document
    #: Of the network as uploaded, and of this state. Caches are keyed by them.
    network_digest: str
    digest: str
    #: The network's, as JSON.
    catalogue: bytes | None
    defaults: bytes | None
    snapshot_info: Document | None
    #: What solving the file's own state gave; None until a worker has.
    solved: Document | None
    has_playbook: bool

    @property
    def snapshot_id(self) -> str | None:
        return self.snapshot_info["id"] if self.snapshot_info else None

    @property
    def settings_bytes(self) -> int:
        """The size of what each request is merged with."""
        return len(self.catalogue or b"") + len(self.defaults or b"")

    @classmethod
    def from_reply(cls, reply: Any, network_id: str, snapshot: str | None) -> Self:
        """Takes the reply of the operation `find_state`."""
        raise_if_missing(reply, network_id, snapshot)
        snapshot_info, digest, info, network_digest, catalogue, defaults, solved, has_playbook = reply
        return cls(
            network_id=network_id,
            network_info=orjson.loads(info),
            network_digest=network_digest.decode(),
            digest=digest.decode(),
            catalogue=catalogue,
            defaults=defaults,
            snapshot_info=snapshot_info and orjson.loads(snapshot_info),
            solved=solved and orjson.loads(solved),
            has_playbook=bool(has_playbook),
        )


def snapshot_argument(snapshot: str | None) -> str:
    """A request's `snapshot` as `find_state` takes it."""
    if snapshot is None:
        return _NEWEST
    if snapshot in (_NEWEST, _NO_SNAPSHOT):
        raise NotFound("snapshot", snapshot)
    return _NO_SNAPSHOT if snapshot == FILE_STATE else snapshot


@dataclass(frozen=True)
class PackedNetwork:
    arrays: bytes
    digest: str


def pack_network(network: Network) -> PackedNetwork:
    arrays = pack(network_to_arrays(network))
    return PackedNetwork(arrays, hashlib.sha256(arrays).hexdigest())


def unpack_network(state: State, arrays: bytes | None) -> Network:
    if arrays is None:
        raise NotFound("network", state.network_id)
    return network_from_arrays(unpack(arrays))


def unpack_state(state: State, network: Network, snapshot_arrays: bytes | None) -> Network:
    if snapshot_arrays is None:
        raise NotFound("snapshot", state.snapshot_id or "")
    return apply_snapshot(network, snapshot_from_arrays(unpack(snapshot_arrays)))
