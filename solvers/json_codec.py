"""Frozen types to JSON values and back: done once, at the edge, for whatever a result holds.

A field is named in JSON without its trailing underscore, so `from_` is `from`.
"""

import dataclasses
import types
import typing
from functools import cache
from typing import Any, ClassVar, TypeVar

import typing_extensions

T = TypeVar("T")
_LEFT_OUT_IF_NONE = "left_out_if_none"


def json_name(field_name: str) -> str:
    return field_name.removesuffix("_")


class JsonRecord:
    """Base of a dataclass that goes into results. The setting names its fields in the OpenAPI schema."""

    __pydantic_config__: ClassVar[dict[str, Any]] = {"alias_generator": json_name}


def optional() -> Any:
    """Declare a field that JSON leaves out while it is None."""
    return dataclasses.field(default=None, metadata={_LEFT_OUT_IF_NONE: True})


def to_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    if isinstance(value, JsonRecord):
        record: Any = type(value)
        left_out, plain = _optional_fields(record), _plain_fields(record)
        return {
            json_name(name): (list(item) if type(item) is tuple else item) if name in plain else to_json(item)
            for name, item in vars(value).items()
            if item is not None or name not in left_out
        }
    return value


def from_json(hint: type[T], value: Any) -> T:
    """For JSON that this or an earlier release wrote: a field that it lacks gets its default."""
    return typing.cast(T, _decoded(hint, value))


def _decoded(hint: Any, value: Any) -> Any:
    if value is None or not _needs_decoding(hint):
        return value
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (list, tuple):
        if not _needs_decoding(arguments[0]):
            return origin(value)
        return origin(_decoded(arguments[0], item) for item in value)
    if origin in (types.UnionType, typing.Union):
        return _decoded(next(filter(_needs_decoding, arguments)), value)
    fields = _field_types(hint)
    if typing_extensions.is_typeddict(hint):
        return {key: _decoded(fields.get(key), item) for key, item in value.items()}
    given = [name for name in fields if json_name(name) in value]
    return hint(**{name: _decoded(fields[name], value[json_name(name)]) for name in given})


@cache
def _needs_decoding(hint: Any) -> bool:
    if dataclasses.is_dataclass(hint) or typing.get_origin(hint) is tuple:
        return True
    inner = _field_types(hint).values() if typing_extensions.is_typeddict(hint) else typing.get_args(hint)
    return any(map(_needs_decoding, inner))


@cache
def _field_types(hint: Any) -> dict[str, Any]:
    return typing_extensions.get_type_hints(hint)


@cache
def _plain_fields(record: Any) -> frozenset[str]:
    """Those that are JSON as they stand, or a tuple of such values. A plan's may have thousands of items."""

    def is_plain(hint: Any) -> bool:
        return not _needs_decoding(typing.get_args(hint)[0] if typing.get_origin(hint) is tuple else hint)

    return frozenset(name for name, hint in _field_types(record).items() if is_plain(hint))


@cache
def _optional_fields(record: Any) -> frozenset[str]:
    return frozenset(f.name for f in dataclasses.fields(record) if f.metadata.get(_LEFT_OUT_IF_NONE))
