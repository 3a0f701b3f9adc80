"""Independent coins in 256 lanes, each lane with its own probability.

A lane's uniform is compared with its threshold bit by bit, in planes of 256 random bits, and the highest
bit that differs decides. The one lane in 2**PLANES that ties is settled by a 53-bit hash of where it stands. So a
coin is as exact as its float64 probability, and every update uses the same random bits whatever the state,
which coupling needs.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pram.host.jit import inline
from samplers.bits.packing import to_lanes
from samplers.bits.vector import (
    LANES,
    WORDS,
    Pair,
    Vector,
    any_lane,
    first_of,
    load_pair,
    lowest_bit,
    only_lane,
    rows,
    second_of,
    splat_pair,
    store_pair,
    word,
)

# With fewer planes, the ties cost more time than the random bits that are saved.
PLANES = 12
# Planes are drawn and compared in pairs: one from the high half of the bits, and one from the low half.
PAIRS = PLANES // 2
# The row of each bit, from the highest down. Rows begin with the lowest of each half, which a higher one overrules.
ROW_OF_BIT = tuple(2 * (PAIRS - 1 - bit % PAIRS) + bit // PAIRS for bit in range(PLANES))

# A step of SFC64 must wait for the last one. So two sets of its four words take turns, and their steps overlap.
Generator = tuple[Pair, Pair, Pair, Pair, Pair, Pair, Pair, Pair]
_STATE_PAIRS = 8
STREAM_SHAPE = _STATE_PAIRS + 1, 2 * WORDS


class Thresholds(NamedTuple):
    """For each cell (a kind of update): its top bits as `planes[cell, row]`, and `rest[cell, column]` in [0, 1].

    Lanes of one β share a column, which is `column_of[lane]`.
    """

    planes: np.ndarray
    rest: np.ndarray
    column_of: np.ndarray


def thresholds(chances_at: Callable[[np.ndarray], np.ndarray], betas: np.ndarray) -> Thresholds:
    """Bit planes for lanes at 256 `betas`. `chances_at` has a row for each cell, and a column for each β given."""
    distinct, column_of = np.unique(betas, return_inverse=True)
    scaled = np.ascontiguousarray(chances_at(distinct)) * (1 << PLANES)
    top = np.minimum(scaled, (1 << PLANES) - 1).astype(np.uint16)
    bits = top[:, None] >> (PLANES - 1 - np.argsort(ROW_OF_BIT)).astype(np.uint16)[:, None] & 1
    lanes_of = to_lanes(column_of == np.arange(len(distinct))[:, None], LANES)
    # No two columns share a lane, so this sum of their lanes is a union.
    planes = np.matmul(bits.astype(np.uint64), lanes_of, out=rows(len(top), PLANES))
    return Thresholds(planes, scaled - top, column_of.astype(np.uint8))


def new_stream(rng: np.random.Generator) -> np.ndarray:
    """The pairs of rows of a `Generator`, and one more whose first word keys the hash."""
    return rng.bit_generator.random_raw(STREAM_SHAPE)


@inline
def open_stream(stream: np.ndarray) -> tuple[Generator, int]:
    """The generator, and the tick: a counter of updates that starts at a random place."""
    a, b, c, d = load_pair(stream, 0), load_pair(stream, 1), load_pair(stream, 2), load_pair(stream, 3)
    e, f, g, h = load_pair(stream, 4), load_pair(stream, 5), load_pair(stream, 6), load_pair(stream, 7)
    return (a, b, c, d, e, f, g, h), word(first_of(load_pair(stream, _STATE_PAIRS)), 0)


@inline
def close_stream(stream: np.ndarray, generator: Generator, tick: int) -> None:
    for row in range(_STATE_PAIRS):
        store_pair(stream, row, generator[row])
    store_pair(stream, _STATE_PAIRS, splat_pair(tick))


@inline
def random_pair(generator: Generator) -> tuple[Pair, Generator]:
    """One step of Doty-Humphrey's SFC64 in every word of the first set, which then goes last."""
    a, b, c, counter, e, f, g, h = generator
    output = a + b + counter
    return output, (
        e,
        f,
        g,
        h,
        b ^ (b >> 11),
        c + (c << 3),
        ((c << 24) | (c >> 40)) + output,
        counter + splat_pair(1),
    )


@inline
def random_plane(generator: Generator) -> tuple[Vector, Generator]:
    pair, generator = random_pair(generator)
    return first_of(pair), generator


@inline
def hashed_uniform(tick: int, lane: int) -> float:
    """A uniform in [0, 1) that depends on its place alone: the SplitMix64 output at that index."""
    x = (np.uint64(tick) * np.uint64(257) + np.uint64(lane)) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((x ^ (x >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53)


@inline
def pop_lane(lanes: Vector) -> tuple[int, Vector]:
    """The lowest lane that is set, and the lanes without it."""
    index = 0
    while word(lanes, index) == 0:
        index += 1
    lane = 64 * index + lowest_bit(word(lanes, index))
    return lane, lanes ^ only_lane(lane)


@inline
def wins_tie(table: Thresholds, cell: int, tick: int, lane: int) -> bool:
    return bool(hashed_uniform(tick, lane) < table.rest[cell, table.column_of[lane]])


@inline
def of_both_halves(heads: Pair, settled: Pair) -> tuple[Vector, Vector]:
    """The heads and the ties. The low half of the bits counts only where the high half ties."""
    tied = ~first_of(settled)
    return first_of(heads) | (tied & second_of(heads)), tied & ~second_of(settled)


@inline
def toss(
    table: Thresholds, cell: int, wanted: Vector, generator: Generator, tick: int
) -> tuple[Vector, Generator]:
    """A coin with the cell's probability in each wanted lane, and 0 in the others."""
    below = settled = splat_pair(0)
    for pair in range(PAIRS):
        # Read the random bit as "the uniform differs from the threshold here"; it is lower if the threshold has a 1.
        differs, generator = random_pair(generator)
        below ^= differs & (below ^ load_pair(table.planes, cell * PAIRS + pair))
        settled |= differs
    heads, tied = of_both_halves(below, settled)
    heads, tied = heads & wanted, tied & wanted
    while any_lane(tied):
        lane, tied = pop_lane(tied)
        if wins_tie(table, cell, tick, lane):
            heads |= only_lane(lane)
    return heads, generator


def stream_for(key: tuple[int, ...]) -> np.random.Generator:
    """The random stream of a task, from the seed and the task's place: the same whoever runs it."""
    return np.random.default_rng(np.random.SeedSequence(key[0], spawn_key=key[1:]))
