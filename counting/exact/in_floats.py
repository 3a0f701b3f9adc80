"""A bucket's sum, on weights. Adding their logarithms is ten times slower, but cannot underflow."""

from __future__ import annotations

import math
from functools import reduce

import numpy as np

from pram.host.jit import borrowing_kernel

# A product of weights that each peak at 1 is a normal float if their logarithms add up to more than this.
_LEAST_LOG = -700
# On a smaller table, finding the range of its logarithms takes longer than it saves.
_FEWEST_CELLS = 1 << 10
# On a smaller one than this, numpy's short inner loops cost less than compiling a kernel would.
_CELLS_FOR_A_KERNEL = 1 << 20


@borrowing_kernel
def _add_products(
    total: np.ndarray, a: np.ndarray, b: np.ndarray, outer: np.ndarray, inner: np.ndarray
) -> None:
    """Cell (i, j) of the product is at `outer[i] + inner[j]` in the two tables. The rows of `total` take turns."""
    for i in range(len(outer)):
        row, from_a, from_b = total[i % len(total)], a[outer[i, 0] :], b[outer[i, 1] :]
        for j in range(len(inner)):
            row[j] += from_a[inner[j, 0]] * from_b[inner[j, 1]]


def _places(shape: tuple[int, ...], strides: np.ndarray) -> np.ndarray:
    """Of every cell along these axes, a row each, in both tables."""
    places = np.zeros((1, 2), np.uint64)
    for size, stride in zip(shape, strides, strict=True):
        places = (places[:, None] + np.arange(size, dtype=np.uint64)[:, None] * stride).reshape(-1, 2)
    return places


def _contracted(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The sum of a·b over the first axis."""
    shape = np.broadcast_shapes(a.shape, b.shape)
    if math.prod(shape) < _CELLS_FOR_A_KERNEL:
        return np.asarray(np.einsum("s...,s...->...", a, b))
    a, b, half, total = (
        np.ascontiguousarray(a),
        np.ascontiguousarray(b),
        -(-len(shape) // 2),
        np.zeros(shape[1:]),
    )
    strides = np.array([np.broadcast_to(each, shape).strides for each in (a, b)], np.uint64).T // a.itemsize
    outer, inner = _places(shape[:half], strides[:half]), _places(shape[half:], strides[half:])
    _add_products(total.reshape(-1, len(inner)), a.ravel(), b.ravel(), outer, inner)
    return total


def summed_in_floats(parts: list[np.ndarray]) -> np.ndarray | None:
    """The log of the sum over the first axis of the product of these tables of logs; or None, if that is not safe."""
    if math.prod(np.broadcast_shapes(*(part.shape for part in parts))) < _FEWEST_CELLS:
        return None
    tops = [float(part.max()) for part in parts]
    least = sum(float(part.min(where=part > -np.inf, initial=np.inf)) for part in parts)
    if min(tops) == -np.inf or least - sum(tops) < _LEAST_LOG:
        return None
    *others, largest = (
        np.exp(lowered := part - top, out=lowered) for part, top in zip(parts, tops, strict=True)
    )
    total = _contracted(reduce(np.multiply, others), largest) if others else np.asarray(largest.sum(axis=0))
    with np.errstate(divide="ignore"):
        return np.asarray(np.add(np.log(total, out=total), sum(tops), out=total))
