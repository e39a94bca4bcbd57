"""Options that check themselves: each field against its annotation, and against the range that it declares.

The service's request models take their bounds from here, so a caller of the solvers gets the same refusals.
"""

import dataclasses
import math
import numbers
import types
import typing
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

from gridmend.solvers.errors import Fault, InputError

#: No price, power or time in a request is beyond this, so that sums of them stay finite.
LARGEST = 1e12
_COMPARISONS = {
    "ge": ("at least", float.__ge__),
    "gt": ("above", float.__gt__),
    "le": ("at most", float.__le__),
    "lt": ("below", float.__lt__),
}


def ranged(default: Any, **bounds: float) -> Any:
    """Declare a number with any of the bounds `ge`, `gt`, `le` and `lt`."""
    return dataclasses.field(default=default, metadata={"bounds": bounds})


@dataclass(frozen=True)
class Checked:
    def faults(self, prefix: str = "") -> Iterator[Fault]:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if type(value) is type(field.default) and value == field.default:
                continue
            if isinstance(value, Checked):
                yield from value.faults(f"{prefix}{field.name}.")
                continue
            message = _type_fault(_hints(typing.cast(Any, type(self)))[field.name], value)
            if message is None and value is not None:
                message = _range_fault(field.metadata.get("bounds", {}), value)
            if message:
                yield Fault(message, field=prefix + field.name)

    def validate(self) -> None:
        if faults := list(self.faults()):
            raise InputError(faults)

    @classmethod
    def declared(cls, name: str) -> dict[str, Any]:
        """A field's `default` and its bounds."""
        field = cls.__dataclass_fields__[name]
        return {"default": field.default, **field.metadata.get("bounds", {})}


@cache
def _hints(options: type) -> dict[str, Any]:
    return typing.get_type_hints(options)


def _type_fault(hint: Any, value: Any) -> str | None:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        messages = [_type_fault(argument, value) for argument in arguments]
        return messages[0] if all(messages) else None
    if origin is Literal:
        return None if value in arguments else f"{value!r:.50} is not one of {', '.join(arguments)}"
    if origin is tuple:
        if not isinstance(value, tuple | list):
            return "must be a list"
        wanted = arguments[0]
        unsure = value if wanted is float else (item for item in value if type(item) is not wanted)
        return next(filter(None, (_type_fault(wanted, item) for item in unsure)), None)
    if hint is float:
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        return None if is_number and math.isfinite(value) else "must be a finite number"
    if hint is int:
        is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        return None if is_whole else "must be a whole number"
    return None if isinstance(value, hint) else f"must be of type {hint.__name__}"


def _range_fault(bounds: dict[str, float], value: Any) -> str | None:
    if all(_COMPARISONS[name][1](float(value), float(bound)) for name, bound in bounds.items()):
        return None
    return "must be " + " and ".join(f"{_COMPARISONS[name][0]} {bound:g}" for name, bound in bounds.items())
