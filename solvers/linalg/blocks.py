"""Arithmetic on 2×2 blocks for kernels, each block in one vector register.

A block [[a, b], [c, d]] is the tuple (a, b, c, d), and a row of an array of shape (slots, 4).
numba does not vectorise products this small, so these few operations are given to LLVM as vectors.
LLVM splits them on a processor with narrower registers.
"""

from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

Block = tuple[float, float, float, float]

_BLOCK, _VECTOR = types.UniTuple(types.float64, 4), ir.VectorType(ir.DoubleType(), 4)
_LANE, _FUSED = ir.IntType(32), ("contract",)


def _vector(builder: Any, block: Any) -> Any:
    vector = _VECTOR(ir.Undefined)
    for lane in range(4):
        vector = builder.insert_element(vector, builder.extract_value(block, lane), _LANE(lane))
    return vector


def _block(context: Any, builder: Any, vector: Any) -> Any:
    return context.make_tuple(builder, _BLOCK, [builder.extract_element(vector, _LANE(k)) for k in range(4)])


def _address(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    slot = context.cast(builder, arguments[1], signature.args[1], types.int64)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [slot], inbounds=True)


def _get(_: Any, values: Any, slot: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        address = _address(context, builder, signature, arguments)
        return _block(context, builder, builder.load(address, align=8))

    return _BLOCK(values, slot), emit


def _put(_: Any, values: Any, slot: Any, block: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> None:
        address = _address(context, builder, signature, arguments)
        builder.store(_vector(builder, arguments[2]), address, align=8)

    return types.none(values, slot, _BLOCK), emit


def _less_product(_: Any, z: Any, x: Any, y: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        z, x, y = (_vector(builder, block) for block in arguments)
        for of_x, of_y in (([0, 0, 2, 2], [0, 1, 0, 1]), ([1, 1, 3, 3], [2, 3, 2, 3])):
            left = builder.shuffle_vector(x, x, ir.VectorType(_LANE, 4)(of_x))
            right = builder.shuffle_vector(y, y, ir.VectorType(_LANE, 4)(of_y))
            z = builder.fsub(z, builder.fmul(left, right, flags=_FUSED), flags=_FUSED)
        return _block(context, builder, z)

    return _BLOCK(_BLOCK, _BLOCK, _BLOCK), emit


#: The block in a slot.
get = cast(Callable[[np.ndarray, int], Block], intrinsic(_get))
put = cast(Callable[[np.ndarray, int, Block], None], intrinsic(_put))
#: z − x·y
less_product = cast(Callable[[Block, Block, Block], Block], intrinsic(_less_product))
