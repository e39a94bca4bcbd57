"""Check a request against its network, and give back only what the API stores and routes by.

Each runs on a thread for a small request, and else in a reader.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from gridmend.service.defaults import (
    blaming_defaults,
    stored_catalogue,
    stored_defaults,
    validate_defaults,
    with_defaults,
)
from gridmend.service.reading.requests import Given, Unparsed, as_sent, parsed
from gridmend.service.store.states import State
from gridmend.service.study_types.corrective import CorrectiveRequest
from gridmend.service.study_types.fields import Body, StudyRequest
from gridmend.service.study_types.preparation import PlaybookSettings
from gridmend.service.study_types.study_type import StudyType
from gridmend.solvers.network.model import Network
from gridmend.solvers.screening.listing import contingency_key, validate_screening

_MAY_NAME_STATE = re.compile(rb"snapshot|\\u00[67]")


@dataclass(frozen=True)
class OtherSnapshot:
    """The request names this one, and so cannot be checked against the state that came with it."""

    snapshot: str | None


@dataclass(frozen=True)
class Admitted:
    #: The fields that the request gave.
    sent: bytes
    #: With the defaults filled in. It lacks `prepared` if there is a `playbook_key`.
    complete: bytes
    from_defaults: list[str]
    deadline_s: float
    outages: list[str]
    what_if: bool
    playbook_key: str | None

    def stored(self, playbook_plans: Sequence[Mapping[str, Any]] | None) -> bytes:
        """The playbook's plans become part of the request, so that its record is complete in itself."""
        if self.playbook_key is None:
            return self.complete
        if playbook_plans is None:
            return self.complete[:-1] + b',"prepared":null}'
        plans = CorrectiveRequest.model_validate({}).with_prepared(playbook_plans)
        return self.complete[:-1] + b"," + plans.model_dump_json(include={"prepared"}).encode()[1:]


def admit_study(
    study_type: StudyType[Any],
    given: Given[StudyRequest],
    snapshot: str | None,
    state: State,
    network: Network,
) -> Admitted | OtherSnapshot:
    """`state` and `network` are those of `snapshot`."""

    def validated(own: StudyRequest) -> tuple[StudyRequest, list[str]]:
        request, taken = with_defaults(own, stored_defaults(None if study_type.internal else state.defaults))
        catalogue = state.catalogue and stored_catalogue(state.catalogue)
        with blaming_defaults(taken):
            study_type.validate(
                network, study_type.with_catalogue(request, catalogue) if catalogue else request
            )
        return request, taken

    # Its start says nothing if the rest may name another state, or replace a default.
    is_plain = (
        isinstance(given, Unparsed) and not state.defaults and not _MAY_NAME_STATE.search(given.json_text)
    )
    own = parsed(given, validated) if is_plain else parsed(given)
    if own.snapshot != snapshot:
        return OtherSnapshot(own.snapshot)
    request, from_defaults = validated(own)
    outages = getattr(request, "outages", [])
    takes_plans = (
        state.has_playbook and outages and isinstance(request, CorrectiveRequest) and request.prepared is None
    )
    return Admitted(
        sent=as_sent(own),
        complete=request.model_dump_json(exclude={"prepared"} if takes_plans else None).encode(),
        from_defaults=from_defaults,
        deadline_s=request.deadline_s,
        outages=outages,
        what_if=getattr(request, "what_if", False),
        playbook_key=contingency_key(network, outages) if takes_plans else None,
    )


def repeats(given: Given[StudyRequest], stored_request: bytes) -> bool:
    request = parsed(given)
    earlier = type(request).model_validate_json(stored_request)
    return earlier.model_dump(exclude={"prepared"}) == request.model_dump(exclude={"prepared"})


def admit_defaults(given: Given[Body], network: Network) -> bytes:
    defaults = parsed(given, partial(validate_defaults, network))
    validate_defaults(network, defaults)
    return as_sent(defaults)


def playbook_in_force(given: Given[PlaybookSettings], state: State) -> bytes:
    """With the network's defaults filled in."""
    return with_defaults(parsed(given), stored_defaults(state.defaults))[0].model_dump_json().encode()


def admit_playbook(given: Given[PlaybookSettings], state: State, network: Network) -> tuple[bytes, bytes]:
    """The settings as they are stored, and as they are in force."""
    settings = parsed(given, lambda start: validate_screening(network, start.screening_options()))
    in_force = with_defaults(settings, stored_defaults(state.defaults))[0]
    validate_screening(network, in_force.screening_options())
    return as_sent(settings), in_force.model_dump_json().encode()
