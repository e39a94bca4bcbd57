"""Read a snapshot of a loaded network."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from gridmend.solvers.formats.archives import unpack
from gridmend.solvers.formats.notes import Notes
from gridmend.solvers.formats.snapshot_draft import FIELDS, SnapshotDraft, parse_timestamp
from gridmend.solvers.formats.text import decode, parse_json
from gridmend.solvers.network.lookup import did_you_mean
from gridmend.solvers.network.model import Network
from gridmend.solvers.network.snapshot import Snapshot, apply_snapshot
from gridmend.solvers.network.validate import validate


@dataclass(frozen=True)
class LoadedSnapshot:
    snapshot: Snapshot
    warnings: tuple[str, ...]


def read_snapshot(
    data: bytes, network: Network, name: str = "", timestamp: str | None = None
) -> LoadedSnapshot:
    """`timestamp` takes the place of the file's own. With neither, the snapshot is stamped now."""
    draft = SnapshotDraft(network, Notes())
    _read_json(draft, parse_json(decode(unpack(data, name)[0].data, draft.notes)))
    moment = parse_timestamp(timestamp) if timestamp else draft.timestamp
    if not moment:
        draft.notes.add("The snapshot has no timestamp and was given the time of its arrival")
    snapshot = draft.snapshot(moment or datetime.now(UTC))
    validate(apply_snapshot(network, snapshot))
    return LoadedSnapshot(snapshot, draft.notes.warnings())


def _read_json(draft: SnapshotDraft, document: Any) -> None:
    if not isinstance(document, dict):
        return draft.fault("a snapshot must be a JSON object", None, None)
    for table, entries in document.items():
        if table == "timestamp":
            draft.timestamp = None if entries is None else parse_timestamp(entries)
        elif table not in FIELDS:
            draft.fault("unknown field" + did_you_mean(table, ["timestamp", *FIELDS]), None, table)
        elif not isinstance(entries, list):
            draft.fault("must be a list of objects", None, table)
        else:
            for k, entry in enumerate(entries):
                if isinstance(entry, dict) and isinstance(entry.get("id"), str):
                    draft.set(table, entry.pop("id"), entry)
                else:
                    draft.fault("must be an object with an id as text", f"{table}[{k}]", "id")
