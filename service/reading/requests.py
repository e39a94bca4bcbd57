"""Parse a large JSON request into its model, at a cost that its faults cannot raise.

Pydantic collects every fault, at a kilobyte each. The validator here is the model's own, but each list
has a greatest length and stops at its first bad entry, and an object's unknown fields are cut short.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from typing import Any, Generic, TypeAlias, TypeVar

import orjson
from pydantic import TypeAdapter, ValidationError
from pydantic_core import SchemaValidator, core_schema, from_json

from gridmend.service.study_types.fields import Body, checked, faults_of
from gridmend.solvers.errors import MOST_FAULTS, Fault, InputError

BodyT = TypeVar("BodyT", bound=Body, covariant=True)

#: A request with no more values and bytes than this is cheap to parse anywhere, and hears of every fault.
FEW_VALUES, FEW_BYTES = 2000, 256 << 10
#: For a list whose model states no limit. One of fixed words, such as `controls`, may have `FEW_VALUES`.
_MOST_ENTRIES = 200_000
_MOST_UNKNOWN_FIELDS = 20
#: The start of a request is tried first, for faults that the rest cannot mend.
_START_BYTES, _FINAL_FAULTS = 32 << 10, ("extra_forbidden", "too_long")
#: In a schema, these hold a user's values and not further schemas.
_NO_SCHEMAS = ("default", "metadata", "expected")


def count_values(json_text: bytes) -> int:
    """An upper bound, without parsing: every value but the outermost follows one of these marks."""
    return sum(map(json_text.count, (b",", b"[", b"{")))


@dataclass(frozen=True)
class Unparsed(Generic[BodyT]):
    """A request that is too large for the API's own process to parse."""

    model: type[BodyT]
    json_text: bytes


Given: TypeAlias = BodyT | Unparsed[BodyT]


def is_large(json_text: bytes) -> bool:
    return len(json_text) > FEW_BYTES or count_values(json_text) > FEW_VALUES


def given_of(model: type[BodyT], document: Any) -> Given[BodyT]:
    """For a request that the service makes from what it has stored."""
    text = orjson.dumps(document)
    return Unparsed(model, text) if is_large(text) else checked(model, document)


def parsed(given: Given[BodyT], check: Callable[[BodyT], object] = lambda _: None) -> BodyT:
    """`check` is the caller's own against the network, and is tried here on the start of a large request."""
    if not isinstance(given, Unparsed):
        return given
    with suppress(ValueError):  # Reading the whole will say where the JSON is wrong.
        start = from_json(given.json_text[:_START_BYTES], allow_partial=True)
        refuse_bad_start(given.model, _without_last_entry(start), check)
    return fitted(given.model, document_of(given.json_text))


def refuse_bad_start(model: type[BodyT], start: Any, check: Callable[[BodyT], object]) -> None:
    """Only for faults that the rest cannot mend, such as the ids of another network."""
    try:
        check(_validator(model).validate_python(start))
    except ValidationError as error:
        if final := [each for each in error.errors() if each["type"] in _FINAL_FAULTS]:
            raise InputError(faults_of(final, start)) from None
    except InputError as error:
        if len(error.faults) >= MOST_FAULTS and all(map(_is_unknown_element, error.faults)):
            raise


def _is_unknown_element(fault: Fault) -> bool:
    """Not an unknown name of an action, which the catalogue may define further on."""
    return fault.field in ("outages", "catalogue.element") and fault.message.startswith("the network")


def _without_last_entry(start: Any) -> Any:
    """Of the list in which the text was cut, since that entry may lack its end."""
    inside = start
    while isinstance(inside, dict) and inside:
        inside = next(reversed(inside.values()))
    if isinstance(inside, list) and inside:
        inside.pop()
    return start


def as_sent(given: Given[Body]) -> bytes:
    """The fields that it gives, in one spelling."""
    return parsed(given).model_dump_json(exclude_unset=True).encode()


def document_of(json_text: bytes) -> Any:
    try:
        return orjson.loads(json_text)
    except orjson.JSONDecodeError:
        pass  # The slower parser, which small requests get, also takes NaN and UTF-16.
    try:
        return json.loads(json_text)
    except json.JSONDecodeError as error:
        raise InputError(f"the body is not valid JSON: {error.msg} at character {error.pos}") from None
    except (ValueError, RecursionError):
        raise InputError("the body is not valid JSON: bad encoding, or too deep or long a value") from None


def fitted(model: type[BodyT], document: Any) -> BodyT:
    try:
        return _validator(model).validate_python(document)
    except ValidationError as error:
        raise InputError(faults_of(error.errors(), document)) from None


@cache
def _validator(model: Any) -> SchemaValidator:
    # Otherwise a nested model would be checked by the validator that its class has already.
    return SchemaValidator(_bounded(TypeAdapter(model).core_schema), _use_prebuilt=False)


def _bounded(schema: Any) -> Any:
    if type(schema) in (list, tuple):
        return type(schema)(map(_bounded, schema))
    if not isinstance(schema, dict):
        return schema
    kind = schema.get("type")
    is_schema = isinstance(kind, str)
    copy = {key: each if is_schema and key in _NO_SCHEMAS else _bounded(each) for key, each in schema.items()}
    if kind == "list":
        is_of_words = copy.get("items_schema", {}).get("type") == "literal"
        return {"max_length": FEW_VALUES if is_of_words else _MOST_ENTRIES} | copy | {"fail_fast": True}
    if kind in ("dict", "tuple", "set", "frozenset"):
        return copy | {"fail_fast": True}
    if kind == "model-fields":
        return core_schema.no_info_before_validator_function(partial(_cut_short, copy["fields"]), copy)
    return copy


def _cut_short(fields: dict[str, Any], given: Any) -> Any:
    """With enough of its unknown fields to be refused for them."""
    most = len(fields) + _MOST_UNKNOWN_FIELDS
    if not isinstance(given, dict) or len(given) <= most:
        return given
    return dict(islice(given.items(), most)) | {name: given[name] for name in fields if name in given}
