"""Eight floats that a kernel handles as one, for the same arithmetic on eight problems at once.

An array of shape (rows, LANES) has a problem in each column. `load` gives a row as one value, which has
the four operations, `min`, `max`, `<` and `>`, with its like or with a number. A comparison gives 1 or 0
in each lane. Lanes never mix, so a problem's result does not depend on its neighbours.

The value is LLVM's vector type, which becomes whatever vector instructions the processor has. numba's own
vectoriser gives up on loops this short over rows that may overlap. Nothing here checks an index.
"""

import operator
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
#: Rows in single precision, which `load` and `store` convert.
OutSingles2 = Annotated[np.ndarray, types.Array(types.float32, 2, "C")]
InInts2 = Annotated[np.ndarray, types.Array(types.int64, 2, "C", readonly=True)]
OutInts2 = Annotated[np.ndarray, types.Array(types.int64, 2, "C")]

#: numba's own annotation keeps the first parameter, which callers do not give.
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic
_CACHE_LINE_BYTES = 64
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ZEROS, _ONES = (ir.Constant(_VECTOR, [value] * LANES) for value in (0.0, 1.0))


def in_lanes(values: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    """(values, LANES): the same in each lane."""
    rows = zero_lanes(len(values), dtype)
    rows[:] = values[:, None]
    return rows


def zero_lanes(rows: int, dtype: type = np.float64) -> np.ndarray:
    """(rows, LANES), placed so that no row straddles two cache lines."""
    size = rows * LANES * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE_BYTES, np.uint8)
    first = -memory.ctypes.data % _CACHE_LINE_BYTES
    return memory[first : first + size].view(dtype).reshape(rows, LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """A number stands for itself in every lane."""
    vectors = []
    for kind, value in zip(kinds, values, strict=True):
        if kind != _LANES:
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_ZEROS, number, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))
        vectors.append(value)
    return vectors


def _lane_by_lane(build: Callable[..., Any], *kinds: Any) -> tuple[Any, Callable[..., Any]]:
    """What an intrinsic returns: its signature, and what writes its instructions."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *_vectors(context, builder, signature.args, values))

    return _LANES(*kinds), generate


def _row(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """The address and the type of a row, for arguments that begin with the array and the row's index."""
    array, index = signature.args[:2]
    stored = ir.VectorType(context.get_data_type(array.dtype), LANES)
    data = context.make_array(array)(context, builder, values[0]).data
    row = context.cast(builder, values[1], index, types.intp)
    return builder.gep(builder.bitcast(data, stored.as_pointer()), [row]), stored


@_intrinsic
def load(_: Any, rows: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, stored = _row(context, builder, signature, values)
        row = builder.load(address, align=4)
        return row if stored == _VECTOR else builder.fpext(row, _VECTOR)

    return _LANES(rows, index), generate


@_intrinsic
def store(_: Any, rows: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, stored = _row(context, builder, signature, values)
        (row,) = _vectors(context, builder, signature.args[2:], values[2:])
        builder.store(row if stored == _VECTOR else builder.fptrunc(row, stored), address, align=4)

    return types.void(rows, index, value), generate


@_intrinsic
def spread(_: Any, number: Any) -> Any:
    """The number in every lane."""
    return _lane_by_lane(lambda _, vector: vector, number)


@_intrinsic
def where(_: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    def build(builder: Any, condition: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_unordered("!=", condition, _ZEROS), then, otherwise)

    return _lane_by_lane(build, condition, then, otherwise)


@_intrinsic
def any_lane(_: Any, condition: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_unordered("!=", values[0], _ZEROS), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(condition), generate


def _define(operations: tuple[Any, ...], build: Callable[..., Any]) -> None:
    """As instructions in place. An `overload` would compile a function for each pair of types."""
    for operation in operations:
        type_callable(operation)(lambda _: lambda a, b: _LANES if _are_operands(a, b) else None)
        for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
            lower_builtin(operation, *kinds)(_lane_by_lane(build)[1])


def _are_operands(*kinds: Any) -> bool:
    return _LANES in kinds and all(isinstance(kind, _Lanes | types.Number) for kind in kinds)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), _ONES, _ZEROS)


def _choice(sign: str) -> Callable[..., Any]:
    """The second, if either is not a number."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


_define((operator.add, operator.iadd), _arithmetic("fadd"))
_define((operator.sub, operator.isub), _arithmetic("fsub"))
_define((operator.mul, operator.imul), _arithmetic("fmul"))
_define((operator.truediv,), _arithmetic("fdiv"))
_define((operator.gt,), _comparison(">"))
_define((operator.lt,), _comparison("<"))
_define((max,), _choice(">"))
_define((min,), _choice("<"))
