"""Totals over the sites, lane by lane."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pram.host.jit import inline, kernel
from samplers.bits.doubles import load_doubles, store_doubles, where_set
from samplers.bits.vector import LANES, WORDS, Vector, load, splat, store, word

# A count has fewer bits than this.
MOST_BITS = 32
# So many rows still fit in the fastest cache.
_TERMS_AT_ONCE = 1000


@inline
def _full_adder(a: Vector, b: Vector, c: Vector) -> tuple[Vector, Vector]:
    half = a ^ b
    return half ^ c, (a & b) | (half & c)


@inline
def _add_four(snapshots: np.ndarray, row: int, ones: Vector, twos: Vector) -> tuple[Vector, Vector, Vector]:
    ones, first = _full_adder(ones, load(snapshots, row), load(snapshots, row + 1))
    ones, second = _full_adder(ones, load(snapshots, row + 2), load(snapshots, row + 3))
    twos, carry = _full_adder(twos, first, second)
    return ones, twos, carry


@inline
def _ripple(counter: np.ndarray, lowest: int, bits: int, carry: Vector) -> None:
    for bit in range(lowest, bits):
        before = load(counter, bit)
        store(counter, bit, before ^ carry)
        carry &= before


@inline
def count_rows(source: np.ndarray, first: int, count: int, counter: np.ndarray) -> int:
    """Add `count` rows from `first` by carry-save adders, a bit of the sum to a row of `counter`. Returns the bits."""
    bits = 1
    while count >> bits:
        store(counter, bits, splat(0))
        bits += 1
    ones = twos = fours = splat(0)
    whole = count // 8 * 8
    for row in range(first, first + whole, 8):
        ones, twos, left = _add_four(source, row, ones, twos)
        ones, twos, right = _add_four(source, row + 4, ones, twos)
        fours, eights = _full_adder(fours, left, right)
        _ripple(counter, 3, bits, eights)
    store(counter, 0, ones)
    store(counter, 1, twos)
    store(counter, 2, fours)
    for row in range(first + whole, first + count):
        _ripple(counter, 0, bits, load(source, row))
    return bits


@inline
def add_counts(counter: np.ndarray, bits: int, value: float, sums: np.ndarray, draw: int) -> None:
    """Add `value` times each lane's count to its sum for this draw, half a word of lanes at a time."""
    for half in range(2 * WORDS):
        total = load_doubles(sums, 2 * WORDS * draw + half)
        for bit in range(bits):
            lanes = word(load(counter, bit), half >> 1) >> 32 * (half & 1)
            total = total + where_set(np.uint32(lanes), value * (1 << bit))
        store_doubles(sums, 2 * WORDS * draw + half, total)


@kernel
def _count_by_lane(snapshots: np.ndarray, counter: np.ndarray, sums: np.ndarray) -> None:
    draws, sites = snapshots.shape[:2]
    for draw in range(draws):
        add_counts(counter, count_rows(snapshots, draw * sites, sites, counter), 1.0, sums, draw)


class Terms(NamedTuple):
    """A sum of `constant` and of terms, each worth `values[k]` for the group k from `starts[k]` that it is in.

    Term i counts where the sites `ends[i]` differ, or if they are one site, where that is 1.
    """

    constant: float
    ends: np.ndarray
    starts: np.ndarray
    values: np.ndarray
    # The rows that a site's state takes.
    planes: int


def grouped_terms(constant: float, ends: np.ndarray, values: np.ndarray, planes: int = 1) -> Terms:
    order = np.flatnonzero(values)[np.argsort(values[values != 0], kind="stable")]
    distinct, starts = np.unique(values[order], return_index=True)
    return Terms(
        float(constant), ends[order].astype(np.uint32), np.append(starts, len(order)), distinct, planes
    )


@inline
def differ(ours: np.ndarray, own: int, theirs: np.ndarray, other: int, planes: int) -> Vector:
    """The lanes in which two states differ, each of which takes so many rows."""
    lanes = load(ours, own) ^ load(theirs, other)
    for plane in range(1, planes):
        lanes |= load(ours, own + plane) ^ load(theirs, other + plane)
    return lanes


@kernel
def sum_terms(terms: Terms, snapshots: np.ndarray, sums: np.ndarray) -> None:
    """Set `sums`, of shape (draws, 256). Equal terms are counted in bits, and then multiplied once."""
    scratch, sites = np.empty((_TERMS_AT_ONCE + MOST_BITS, WORDS), np.uint64), snapshots.shape[1]
    counter = scratch[_TERMS_AT_ONCE:]
    sums[:] = terms.constant
    for draw in range(len(snapshots)):
        for group in range(len(terms.values)):
            for first in range(terms.starts[group], terms.starts[group + 1], _TERMS_AT_ONCE):
                count = min(_TERMS_AT_ONCE, terms.starts[group + 1] - first)
                for row in range(count):
                    u, v = terms.ends[np.uint64(first + row), 0], terms.ends[np.uint64(first + row), 1]
                    own, other = draw * sites + u * terms.planes, draw * sites + v * terms.planes
                    store(
                        scratch,
                        row,
                        differ(snapshots, own, snapshots, other, terms.planes)
                        if u != v
                        else load(snapshots, own),
                    )
                add_counts(counter, count_rows(scratch, 0, count, counter), terms.values[group], sums, draw)


def totals(snapshots: np.ndarray, width: int) -> np.ndarray:
    """The number of set rows, of shape (draws, width)."""
    sums = np.zeros((len(snapshots), LANES))
    _count_by_lane(snapshots, np.empty((MOST_BITS, WORDS), np.uint64), sums)
    return sums[:, :: LANES // width]
