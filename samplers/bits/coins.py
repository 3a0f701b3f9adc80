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

Generator = tuple[Pair, Pair, Pair, Pair]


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
    """Four pairs of rows of SFC64 state, a generator to each word, and a pair whose first word keys the hash."""
    return rng.bit_generator.random_raw(5 * 2 * WORDS).reshape(5, 2 * WORDS)


@inline
def open_stream(stream: np.ndarray) -> tuple[Generator, int]:
    """The generator, and the tick: a counter of updates that starts at a random place."""
    generator = load_pair(stream, 0), load_pair(stream, 1), load_pair(stream, 2), load_pair(stream, 3)
    return generator, word(first_of(load_pair(stream, 4)), 0)


@inline
def close_stream(stream: np.ndarray, generator: Generator, tick: int) -> None:
    store_pair(stream, 0, generator[0])
    store_pair(stream, 1, generator[1])
    store_pair(stream, 2, generator[2])
    store_pair(stream, 3, generator[3])
    store_pair(stream, 4, splat_pair(tick))


@inline
def random_pair(generator: Generator) -> tuple[Pair, Generator]:
    """One step of Doty-Humphrey's SFC64 in every word. A step waits for the last, so a second plane is nearly free."""
    a, b, c, counter = generator
    output = a + b + counter
    return output, (b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + output, counter + splat_pair(1))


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
