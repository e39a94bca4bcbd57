"""One study's inputs, and the results that they give whoever runs or ends it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self

from typing_extensions import TypedDict

from gridmend.service.defaults import stored_catalogue
from gridmend.service.encoding import Document, encode
from gridmend.service.store.records import StoredInput, StoredResult
from gridmend.service.study_types import STUDY_TYPES
from gridmend.service.study_types.fields import FILE_STATE
from gridmend.service.study_types.study_type import Parts, Result, StudyType
from gridmend.solvers.errors import InputError

#: Share of the deadline that solvers leave for storing and gathering their results.
_RESERVE = 0.02
#: As multiples of its deadline: when a running study is ended from outside, when it must be over,
#: and how much of a very short deadline it gets all the same.
_CUT_AT, _OVER_BY, _LEAST_SHARE = 1.04, 1.1, 0.5
#: Ending a study from outside takes this long while its parts hold every core.
_ENDING_S = 0.012


class SnapshotUsed(TypedDict):
    """The snapshot of a study, with its age when the study was accepted."""

    id: str
    timestamp: str
    age_s: float
    stale: bool
    warnings: list[str]


def snapshot_used(info: Document, now: datetime, stale_after_s: float) -> SnapshotUsed:
    """`info` has the snapshot's `id`, `timestamp` and `warnings`."""
    age_s = round((now - datetime.fromisoformat(info["timestamp"])).total_seconds(), 3)
    stale = age_s > stale_after_s
    warnings = [f"the snapshot is stale: it is {age_s:.0f} s old, and the limit is {stale_after_s:g} s"]
    return {
        "id": info["id"],
        "timestamp": info["timestamp"],
        "age_s": age_s,
        "stale": stale,
        "warnings": (warnings if stale else []) + info["warnings"],
    }


def cut_after_s(deadline_s: float) -> float:
    """When a running study is ended from outside."""
    latest_s = min(_CUT_AT * deadline_s, _OVER_BY * deadline_s - _ENDING_S)
    return max(latest_s, _LEAST_SHARE * deadline_s)


def describe_failure(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    return f"the solver failed with {type(error).__name__}: {error}"


@dataclass(frozen=True)
class StudyInput:
    type: StudyType[Any]
    #: With the network's catalogue merged in.
    request: Any
    snapshot: SnapshotUsed | None = None
    #: Of the network's self-check.
    network_warnings: Sequence[str] = ()

    @classmethod
    def from_stored(cls, stored: StoredInput) -> Self:
        study_type = STUDY_TYPES[stored.head["kind"]]
        request = study_type.request_type.model_validate_json(stored.request)
        if stored.catalogue:
            request = study_type.with_catalogue(request, stored_catalogue(stored.catalogue))
        return cls(study_type, request, stored.head["snapshot"], stored.head.get("network_warnings", ()))

    @property
    def snapshot_id(self) -> str:
        """The studied state, as a request names it."""
        return self.snapshot["id"] if self.snapshot else FILE_STATE

    def solver_seconds(self, left_s: float) -> float:
        return left_s - _RESERVE * self.request.deadline_s

    def gather(self, lead: Result, parts: Parts) -> Result:
        return self.type.gather(self.request, lead, parts)

    def shown(self, result: Result) -> Document:
        """The result as users see it: it names its snapshot, and repeats the warnings of its inputs."""
        of_snapshot = self.snapshot["warnings"] if self.snapshot else ()
        warnings = [*of_snapshot, *self.network_warnings, *result.get("warnings", ())]
        return {**result, "snapshot": self.snapshot, "warnings": list(dict.fromkeys(warnings))}

    def stored(self, result: Result) -> StoredResult:
        return StoredResult(
            result=encode(self.shown(result)),
            summary=encode(self.type.summarise(result)),
            has_plan=self.type.has_plan(result),
        )
