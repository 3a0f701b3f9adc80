"""A numba type for 256 lanes, held as one LLVM vector of four words.

Explicit vectors keep the random generator in registers, which the auto-vectoriser does not manage.
LLVM lowers them to whatever the host has (AVX2, NEON, plain words), with the same bits everywhere.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import overload

from samplers.bits.intrinsics import broadcast, instruction, operate, register_type, row_access

# 256 bits fill one register of AVX2.
WORDS = 4
LANES = 64 * WORDS
BYTES = 8 * WORDS

Rows = np.ndarray  # As `rows` makes them.
Vector = Any  # For annotations only: the type exists inside kernels alone.

_WORD = ir.IntType(64)
_WORDS = ir.VectorType(_WORD, WORDS)
VECTOR = register_type("LaneVector", _WORDS)


def rows(*shape: int, make: Callable[..., np.ndarray] = np.zeros) -> np.ndarray:
    """Rows of 256 lanes, aligned so that no row straddles a cache line."""
    size = WORDS * math.prod(shape)
    spare = make(size + WORDS, dtype=np.uint64)
    skip = -spare.ctypes.data % BYTES // 8
    return spare[skip : skip + size].reshape(*shape, WORDS)


def _splat(builder: Any, value: Any) -> Any:
    return broadcast(builder, value, _WORDS)


def _any_lane(builder: Any, value: Any) -> Any:
    wide = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(value, wide), wide(0))


def _count_by_byte(builder: Any, value: Any) -> Any:
    as_bytes = ir.VectorType(ir.IntType(8), BYTES)
    count = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(as_bytes, [as_bytes]), f"llvm.ctpop.v{BYTES}i8"
    )
    return builder.bitcast(builder.call(count, [builder.bitcast(value, as_bytes)]), _WORDS)


def _only_lane(builder: Any, lane: Any) -> Any:
    bit = builder.shl(_WORD(1), builder.and_(lane, _WORD(63)))
    return builder.insert_element(_WORDS(None), bit, builder.lshr(lane, _WORD(6)))


def _rotation(places: int) -> Any:
    order = ir.VectorType(ir.IntType(32), WORDS)([(index + places) % WORDS for index in range(WORDS)])
    return instruction(VECTOR(VECTOR), lambda builder, value: builder.shuffle_vector(value, value, order))


load, store = row_access(VECTOR, _WORDS, types.uint64)
splat = instruction(VECTOR(types.int64), _splat)
any_lane = instruction(types.boolean(VECTOR), _any_lane)
count_by_byte = instruction(VECTOR(VECTOR), _count_by_byte)
only_lane = instruction(VECTOR(types.int64), _only_lane)
word = instruction(types.int64(VECTOR, types.int64), lambda builder, v, i: builder.extract_element(v, i))
lowest_bit = instruction(types.int64(types.int64), lambda builder, x: builder.cttz(x, ir.IntType(1)(0)))
next_words, previous_words = _rotation(1), _rotation(-1)

operate((operator.and_, operator.iand), VECTOR, VECTOR, lambda builder, a, b: builder.and_(a, b))
operate((operator.or_, operator.ior), VECTOR, VECTOR, lambda builder, a, b: builder.or_(a, b))
operate((operator.xor, operator.ixor), VECTOR, VECTOR, lambda builder, a, b: builder.xor(a, b))
operate((operator.add, operator.iadd), VECTOR, VECTOR, lambda builder, a, b: builder.add(a, b))
operate((operator.lshift,), VECTOR, types.int64, lambda builder, a, n: builder.shl(a, _splat(builder, n)))
operate((operator.rshift,), VECTOR, types.int64, lambda builder, a, n: builder.lshr(a, _splat(builder, n)))


@overload(operator.invert)
def _invert(a):  # type: ignore[no-untyped-def]
    return (lambda a: a ^ splat(-1)) if a == VECTOR else None
