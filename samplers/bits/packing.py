"""Between arrays of 0 and 1 and rows of lanes.

A block of 256 chains uses every bit of a row; a block of 32 uses the lowest bit of each byte.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from samplers.bits.vector import LANES, rows


def to_lanes(values: np.ndarray, width: int) -> np.ndarray:
    """Rows of lanes from 0/1 values of shape (sites, chains)."""
    packed = rows(len(values))
    as_bytes = np.packbits(values, axis=1, bitorder="little") if width == LANES else values
    packed.view(np.uint8)[:, : as_bytes.shape[1]] = as_bytes
    return packed


def from_lanes(packed: np.ndarray, width: int) -> np.ndarray:
    """0/1 values, with a last axis of `width` chains."""
    as_bytes = packed.view(np.uint8)
    return np.unpackbits(as_bytes, axis=-1, bitorder="little") if width == LANES else as_bytes


@cache
def first_lanes(chains: int, width: int) -> np.ndarray:
    """One row, set in the lanes of the first `chains` chains. Callers share it, and only read it."""
    return to_lanes(np.ones((1, chains), np.uint8), width)


def one_of_each_group(packed: np.ndarray, member: int) -> np.ndarray:
    """A block of 32, made of this lane of each byte."""
    shifted = packed >> np.uint64(member)
    return np.bitwise_and(shifted, np.uint64(0x0101010101010101), out=shifted)
