"""A network's own defaults: values for the fields that a request does not give itself.

They are merged into a request when it is accepted. The stored request is thus complete, and a later
change to the defaults does not reach its diagrams, exports or replay.
"""

import copy
import dataclasses
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, TypeVar

from pydantic import ConfigDict, create_model

from gridmend.service.study_types import STUDY_TYPES
from gridmend.service.study_types.corrective import ContingencyRequest, CorrectiveRequest
from gridmend.service.study_types.fields import Body, CatalogueBody
from gridmend.service.study_types.lists import ListFields
from gridmend.service.study_types.preventive import PreventiveRequest
from gridmend.service.study_types.screening import ScreeningRequest
from gridmend.solvers.errors import InputError
from gridmend.solvers.network.model import Network

BodyT = TypeVar("BodyT", bound=Body)

#: These describe one event. The catalogue is stored by itself, and merged entry by entry.
_NO_DEFAULT = ("snapshot", "outages", "what_if", "prepared", "catalogue")
#: Two ways to say which contingencies. A request that gives one takes neither from the defaults.
_THE_LIST = {"contingencies", "elements"}

_FIELDS: dict[str, Any] = {
    name: (field.annotation, copy.copy(field))
    for name, field in (ScreeningRequest.model_fields | CorrectiveRequest.model_fields).items()
    if name not in _NO_DEFAULT
}


class _Defaults(Body):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"only_new_violations": True, "max_shed_fraction": 0.2}]}
    )


NetworkDefaults = create_model(
    "NetworkDefaults",
    __base__=_Defaults,
    __doc__="Every field is optional, and means what it does in a study or a screening.",
    __module__=__name__,
    **_FIELDS,
)
NO_DEFAULTS: Body = NetworkDefaults()


@lru_cache(maxsize=16)
def stored_defaults(json: bytes | None) -> Body:
    return NetworkDefaults.model_validate_json(json) if json else NO_DEFAULTS


@lru_cache(maxsize=4)
def stored_catalogue(json: bytes) -> CatalogueBody:
    return CatalogueBody.model_validate_json(json)


def with_defaults(request: BodyT, defaults: Body) -> tuple[BodyT, list[str]]:
    """The request, and the names of the fields that it took from the defaults."""
    if not isinstance(request, ContingencyRequest | ListFields):
        return request, []  # An optimal power flow has its own controls, methods and objectives.
    values = {name: value for name, value in defaults if name in defaults.model_fields_set}
    if isinstance(request, ListFields):
        values.pop("deadline_s", None)  # That of one live study would cut a whole list short.
    if request.model_fields_set & _THE_LIST:
        values = {name: value for name, value in values.items() if name not in _THE_LIST}
    if isinstance(request, PreventiveRequest) and "controls" in values:
        # Load is shed ahead of an outage only if the request itself says so.
        values["corrective_controls"] = values["controls"]
        values["controls"] = [kind for kind in values["controls"] if kind != "load_shedding"]
    open_fields = type(request).model_fields.keys() - request.model_fields_set
    taken = {name: value for name, value in values.items() if name in open_fields}
    return request.model_copy(update=taken) if taken else request, sorted(taken)


def validate_defaults(network: Network, defaults: Body) -> None:
    """Raise `InputError` unless a study and a screening that give nothing else would fit the network."""
    for kind in ("corrective", "screening"):
        study_type = STUDY_TYPES[kind]
        study_type.validate(network, with_defaults(study_type.request_type(), defaults)[0])


@contextmanager
def blaming_defaults(taken: Sequence[str]) -> Iterator[None]:
    """An error in a field that the user did not send says where it came from."""
    try:
        yield
    except InputError as error:
        if _THE_LIST & set(taken):
            taken = [*taken, "outages"]  # Of one of the list's contingencies.
        raise InputError(
            dataclasses.replace(fault, message=f"{fault.message} (this field comes from the defaults)")
            if (fault.field or "").partition(".")[0].partition("[")[0] in taken
            else fault
            for fault in error.faults
        ) from None
