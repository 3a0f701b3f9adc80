"""Glauber dynamics for the hard-core model, one update at a time: the baseline of the parallel sampler."""

from __future__ import annotations

import numpy as np

from benchmarks.bounds.graphs import graph_of
from benchmarks.bounds.instances import hard_core_lam
from benchmarks.bounds.sweeps import Run
from pram.host.jit import kernel

_RUNS = 4


@kernel
def _is_free(neighbours: np.ndarray, state: np.ndarray) -> bool:
    occupied = 0
    for neighbour in neighbours:
        occupied += state[neighbour]
    return occupied == 0


@kernel
def _updates_to_meet(neighbours: np.ndarray, lam: float, rng: np.random.Generator) -> int:
    """Run the empty set and a maximal independent set on the same coins, until they are the same set."""
    n = len(neighbours)
    sparse, dense = np.zeros(n, np.uint8), np.zeros(n, np.uint8)
    for vertex in range(n):
        dense[vertex] = _is_free(neighbours[vertex], dense)
    differing, updates = int(np.count_nonzero(dense)), 0
    while differing:
        vertex, wants = int(rng.random() * n), rng.random() < lam / (1 + lam)
        differing -= sparse[vertex] != dense[vertex]
        sparse[vertex] = wants and _is_free(neighbours[vertex], sparse)
        dense[vertex] = wants and _is_free(neighbours[vertex], dense)
        differing += sparse[vertex] != dense[vertex]
        updates += 1
    return updates


def sequential_draw(n: int, degree: int, seed: int) -> Run:
    """The mean number of updates that a run made before it had forgotten its start. Each is a step."""
    neighbours = graph_of("regular", n, degree, seed).adjacency[1].reshape(n, degree)
    rng = np.random.default_rng(seed)
    updates = [_updates_to_meet(neighbours, hard_core_lam(degree), rng) for _ in range(_RUNS)]
    return {"depth": float(np.mean(updates))}
