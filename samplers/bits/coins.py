"""Independent coins in 256 lanes, each lane with its own probability.

A lane's uniform is compared with its threshold from the top bit down, a plane of 256 random bits at a
time. The one lane in 2**PLANES that still ties is settled by a 53-bit hash of where it stands. So a coin
is as exact as its float64 probability, and every update uses the same random bits whatever the state,
which coupling needs.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pram.host.jit import inline, kernel
from samplers.bits.vector import (
    WORDS,
    Vector,
    any_lane,
    load,
    lowest_bit,
    only_lane,
    rows,
    splat,
    store,
    word,
)

# With fewer planes, the ties cost more time than the random bits that are saved.
PLANES = 12

Generator = tuple[Vector, Vector, Vector, Vector]


class Thresholds(NamedTuple):
    """For each cell (a kind of update): its top bits as `planes[cell, bit]`, and `rest[cell, column]` in [0, 1].

    Lanes of one β share a column, which is `column_of[lane]`.
    """

    planes: np.ndarray
    rest: np.ndarray
    column_of: np.ndarray


@kernel
def _slice(chances: np.ndarray, column_of: np.ndarray, planes: np.ndarray) -> np.ndarray:
    rest, lanes_of = np.empty_like(chances), np.zeros((chances.shape[1], WORDS), np.uint64)
    for lane, column in enumerate(column_of):
        store(lanes_of, column, load(lanes_of, column) | only_lane(lane))
    for cell in range(len(chances)):
        for column in range(chances.shape[1]):
            scaled = chances[cell, column] * (1 << PLANES)
            top = min(int(scaled), (1 << PLANES) - 1)
            rest[cell, column] = scaled - top
            for bit in range(PLANES):
                lanes = load(lanes_of, column) & splat(-(top >> (PLANES - 1 - bit) & 1))
                store(planes, cell * PLANES + bit, load(planes, cell * PLANES + bit) | lanes)
    return rest


def thresholds(chances_at: Callable[[np.ndarray], np.ndarray], betas: np.ndarray) -> Thresholds:
    """Bit planes for lanes at 256 `betas`. `chances_at` has a row for each cell, and a column for each β given."""
    distinct, column_of = np.unique(betas, return_inverse=True)
    chances = np.ascontiguousarray(chances_at(distinct))
    planes = rows(len(chances), PLANES)
    rest = _slice(chances, column_of, planes)
    return Thresholds(planes, rest, column_of.astype(np.uint8))


def new_stream(rng: np.random.Generator) -> np.ndarray:
    """Four rows of SFC64 state, a generator to each word, and a row whose first word keys the hash."""
    return rng.bit_generator.random_raw(5 * WORDS).reshape(5, WORDS)


@inline
def open_stream(stream: np.ndarray) -> tuple[Generator, int]:
    """The generator, and the tick: a counter of updates that starts at a random place."""
    return (load(stream, 0), load(stream, 1), load(stream, 2), load(stream, 3)), word(load(stream, 4), 0)


@inline
def close_stream(stream: np.ndarray, generator: Generator, tick: int) -> None:
    store(stream, 0, generator[0])
    store(stream, 1, generator[1])
    store(stream, 2, generator[2])
    store(stream, 3, generator[3])
    store(stream, 4, splat(tick))


@inline
def random_plane(generator: Generator) -> tuple[Vector, Generator]:
    """One step of Doty-Humphrey's SFC64 in every word."""
    a, b, c, counter = generator
    output = a + b + counter
    return output, (b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + output, counter + splat(1))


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
def toss(
    table: Thresholds, cell: int, wanted: Vector, generator: Generator, tick: int
) -> tuple[Vector, Generator]:
    """A coin with the cell's probability in each wanted lane, and 0 in the others."""
    heads, tied = splat(0), wanted
    for bit in range(PLANES):
        # Read the random bit as "the uniform differs from the threshold here"; it is lower if the threshold has a 1.
        differs, generator = random_plane(generator)
        heads |= tied & differs & load(table.planes, cell * PLANES + bit)
        tied &= ~differs
    while any_lane(tied):
        lane, tied = pop_lane(tied)
        if wins_tie(table, cell, tick, lane):
            heads |= only_lane(lane)
    return heads, generator


def stream_for(key: tuple[int, ...]) -> np.random.Generator:
    """The random stream of a task, from the seed and the task's place: the same whoever runs it."""
    return np.random.default_rng(np.random.SeedSequence(key[0], spawn_key=key[1:]))
