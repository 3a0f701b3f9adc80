"""The hard-core model's graph, as its kernels read it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pram.host.jit import inline
from samplers.bits.vector import Vector, load, splat, store


class Conflicts(NamedTuple):
    starts: np.ndarray
    neighbours: np.ndarray
    cell_of: np.ndarray


@inline
def mark_blocked(graph: Conflicts, snapshots: np.ndarray, first: int, blocked: np.ndarray) -> None:
    """Rows 2v and 2v + 1 get the low and the high bit of v's number of occupied neighbours, counted up to 3."""
    for v in range(len(graph.cell_of)):
        once = twice = thrice = splat(0)
        for slot in range(np.uint64(graph.starts[v]), np.uint64(graph.starts[v + 1])):
            neighbour = load(snapshots, first + graph.neighbours[slot])
            thrice, twice, once = thrice | (twice & neighbour), twice | (once & neighbour), once | neighbour
        store(blocked, 2 * v, (once ^ twice) | thrice)
        store(blocked, 2 * v + 1, twice)


@inline
def unblocked(blocked: np.ndarray, v: int) -> Vector:
    return ~(load(blocked, 2 * v) | load(blocked, 2 * v + 1))


@inline
def free_but_for(blocked: np.ndarray, u: int, occupied: Vector) -> Vector:
    """The lanes in which nothing blocks u, but perhaps one neighbour of it that is `occupied` there."""
    return ~(load(blocked, 2 * u + 1) | (load(blocked, 2 * u) & ~occupied))
