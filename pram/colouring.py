"""Greedy graph colouring in parallel (Jones and Plassmann).

An item takes the least colour that its neighbours leave free, as soon as every neighbour that outranks it
has one. Under random priorities that takes O(degree + log n) rounds.
"""

from __future__ import annotations

import numpy as np

from pram.components import contract
from pram.host.jit import inline, kernel, unless_small
from pram.machine import Machine, ceil_log2, combining_widths

NO_SIDE = -1


def colour_vertices(
    machine: Machine, starts: np.ndarray, neighbours: np.ndarray, priority: np.ndarray
) -> np.ndarray:
    """Colours 0, 1, ... with no two neighbours alike. Low `priority` goes first; ties go by index."""
    colours, rounds, waves = unless_small(_colour_vertices, len(neighbours) // 2 + len(priority))(
        starts, neighbours, priority
    )
    degrees = np.diff(starts)
    # Every vertex counts the neighbours it waits for. Then each wave reads its neighbours' colours,
    # and counts them down with a concurrent write.
    widths = combining_widths(len(neighbours))
    for touched in np.bincount(rounds, degrees + 1, waves).astype(int).tolist():
        widths += [touched, *combining_widths(touched)]
    machine.steps(widths)
    return colours


@kernel
def _colour_vertices(
    starts: np.ndarray, neighbours: np.ndarray, priority: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    n = len(priority)
    waiting, queue, rounds = np.zeros(n, np.int64), np.zeros(n, np.int64), np.zeros(n, np.int64)
    colours, seen_by = np.zeros(n, np.int64), np.zeros(n + 1, np.int64)
    tail = 0
    for v in range(n):
        colours[v] = n
        for slot in range(starts[v], starts[v + 1]):
            u = neighbours[slot]
            waiting[v] += priority[u] < priority[v] or (priority[u] == priority[v] and u < v)
        if waiting[v] == 0:
            queue[tail] = v
            tail += 1
    head = waves = 0
    while head < tail:
        wave_end = tail
        for v in queue[head:wave_end]:
            for slot in range(starts[v], starts[v + 1]):
                u = neighbours[slot]
                seen_by[colours[u]] = v + 1
                waiting[u] -= 1
                if waiting[u] == 0:
                    queue[tail] = u
                    tail += 1
            colour = 0
            while seen_by[colour] == v + 1:
                colour += 1
            colours[v], rounds[v] = colour, waves
        head, waves = wave_end, waves + 1
    return colours, rounds, waves


def colour_edges(machine: Machine, vertices: int, ends: np.ndarray, priority: np.ndarray) -> np.ndarray:
    """Colours with no two edges alike at a vertex, in memory linear in the edges: no line graph is built."""
    slots = np.lexsort((np.repeat(priority, 2), ends.ravel()))
    starts = np.searchsorted(ends.ravel()[slots], np.arange(vertices + 1))
    # Each vertex ranks its own edges: a bitonic network over the longest list.
    levels = ceil_log2(np.diff(starts).max(initial=0))
    machine.steps([len(slots)], times=levels * (levels + 1) // 2)
    colours, rounds = unless_small(_colour_edges, len(ends) + vertices)(starts, slots >> 1, ends)
    machine.steps(np.repeat(np.bincount(rounds), 2))
    return colours


@kernel
def _colour_edges(starts: np.ndarray, ranked: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n, m = len(starts) - 1, len(ends)
    colours, rounds = np.zeros(m, np.int64), np.zeros(m, np.int64)
    fronts_reached, queue = np.zeros(m, np.int64), np.zeros(m, np.int64)
    # One word holds a vertex's first 62 colours; past them it only counts upward.
    used, overflow, done = np.zeros(n, np.int64), np.zeros(n, np.int64), np.zeros(n, np.int64)
    tail = 0
    for v in range(n):
        if starts[v] < starts[v + 1]:
            tail = _reach_front(ranked[starts[v]], fronts_reached, queue, tail)
    head = waves = 0
    while head < tail:
        wave_end = tail
        for e in queue[head:wave_end]:
            u, w = ends[e, 0], ends[e, 1]
            colour = 0
            while colour < 62 and (used[u] | used[w]) >> colour & 1:
                colour += 1
            if colour < 62:
                used[u] |= 1 << colour
                used[w] |= 1 << colour
            else:
                overflow[u] = overflow[w] = max(overflow[u], overflow[w]) + 1
                colour += overflow[u] - 1
            colours[e], rounds[e] = colour, waves
            for end in (u, w):
                done[end] += 1
                if starts[end] + done[end] < starts[end + 1]:
                    tail = _reach_front(ranked[starts[end] + done[end]], fronts_reached, queue, tail)
        head, waves = wave_end, waves + 1
    return colours, rounds


@inline
def _reach_front(edge: int, fronts_reached: np.ndarray, queue: np.ndarray, tail: int) -> int:
    """An edge is ready once it is first in line at both of its ends."""
    fronts_reached[edge] += 1
    if fronts_reached[edge] < 2:
        return tail
    queue[tail] = edge
    return tail + 1


def bipartition(machine: Machine, vertices: int, ends: np.ndarray) -> np.ndarray:
    """Side 0 or 1 of each vertex, or NO_SIDE where its component has an odd cycle.

    A component is bipartite exactly when its double cover falls in two.
    """
    across = np.array([0, 1], np.uint32)
    cover = np.concatenate((2 * ends + across, 2 * ends + across[::-1]))
    machine.step(len(cover))
    even, odd = contract(machine, 2 * vertices, cover).reshape(-1, 2).T
    machine.step(vertices)
    return np.where(even == odd, NO_SIDE, even > odd)
