"""A network's playbook (`lua/playbooks.lua`): its settings, its round of work, and its entries."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field

import orjson

from gridmend.service.encoding import Document, encode
from gridmend.service.errors import NotFound
from gridmend.service.store.replies import raise_if_missing
from gridmend.service.store.script import AsyncScript


@dataclass
class Round:
    """One screening of one state, and the preparation of plans that follows it.

    The fields are stored as JSON under these names. An id is empty where there is no such study.
    """

    #: A digest of all that the round is for: the snapshot, and the network's catalogue and defaults.
    state: str = ""
    screening_id: str = ""
    preparation_id: str = ""
    #: The newest screening that got to its end, this round's or an earlier one's.
    screened_id: str = ""
    #: Since when plans are outstanding: the start of the first round that was superseded before it
    #: had prepared any, or of this one. 0 once this round has prepared them.
    owed_since_ms: int = 0
    preparing_since_ms: int = 0
    #: Of the preparation's result that was stored last, and the places in it that are stored.
    stored_version: str = ""
    stored: list[int] = field(default_factory=list)
    #: Why the round stopped.
    problem: str | None = None


@dataclass(frozen=True)
class PlaybookRecord:
    #: Those that were given; None if the playbook is off.
    settings: Document | None
    round: Round
    #: JSON, by the contingency's key.
    entries: dict[str, bytes]


@dataclass(frozen=True)
class Lease:
    settings: Document
    round: Round
    #: By Redis's clock.
    now_ms: int


def _round(json: bytes | None) -> Round:
    return Round(**orjson.loads(json)) if json else Round()


class PlaybookStore:
    def __init__(self, script: AsyncScript) -> None:
        self._script = script

    async def configure(self, network_id: str, settings: bytes | None, *, keep_plans: bool) -> None:
        """None turns it off. Without `keep_plans`, its round ends and its entries are dropped."""
        if not await self._script.run(
            "set_playbook", durable=True, id=network_id, settings=settings, keep_plans=keep_plans
        ):
            raise NotFound("network", network_id)

    async def network_ids(self) -> list[str]:
        """Of the networks whose playbook is on."""
        return [network_id.decode() for network_id in await self._script.run("playbook_networks")]

    async def read(self, network_id: str) -> PlaybookRecord:
        reply = await self._script.run("read_playbook", id=network_id)
        raise_if_missing(reply, network_id)
        settings, round_json, entries = reply
        return PlaybookRecord(
            settings=settings and orjson.loads(settings),
            round=_round(round_json),
            entries={key.decode(): entry for key, entry in sorted(entries)},
        )

    async def entry(self, network_id: str, contingency_key: str) -> Document | None:
        found = await self._script.run("playbook_entry", id=network_id, contingency=contingency_key)
        return found and orjson.loads(found)

    async def lease(self, network_id: str, *, holder: str, lease_ms: int) -> Lease | None:
        """None if the playbook is off, or another process holds the lease."""
        reply = await self._script.run("lease_playbook", id=network_id, holder=holder, lease_ms=lease_ms)
        if not reply:
            return None
        settings, round_json, now_ms = reply
        return Lease(orjson.loads(settings), _round(round_json), now_ms)

    async def save(
        self, network_id: str, *, holder: str, round: Round, entries: Mapping[str, Document | None]
    ) -> bool:
        """Ends the lease; False if it was lost, and nothing was saved. An entry of None is dropped."""
        texts = {key: "" if entry is None else encode(entry).decode() for key, entry in entries.items()}
        saved = await self._script.run(
            "save_playbook",
            id=network_id,
            holder=holder,
            round=encode(dataclasses.asdict(round)),
            entries=encode(texts),
        )
        return bool(saved)
