"""How the host finds the components of every view in one iteration of ParallelRC.

An undecided update's *view* is the graph just before it, less its own edge. The machine runs hook-and-jump on all
views side by side. The host visits them in order, and gets the same result and the same count of live edges in
each round. A view differs from the one before in a few edges, and hook-and-jump treats each cluster on its own. So
the host keeps the number of rounds for which each edge lives, and redoes only the clusters at the changed edges.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pram.components import hook_and_jump
from pram.host.jit import inline, kernel
from pram.host.workers import checkpoint
from samplers.random_cluster.updates import Run, as_a_bridge

# Searching for a vertex takes about as long as contracting it. Past this share, the whole view is simply redone.
_SEARCHED_SHARE = 1 / 8
# A kernel call ends, so that a run can stop, once it has redone this many vertices (about 0.1 s). The next call
# starts from a whole view, so on a large graph a call goes on for as many as this many whole views have.
_VERTICES_A_CALL, _WHOLE_VIEWS_A_CALL = 1 << 22, 16


class _Incidence(NamedTuple):
    """Slots `starts[v]` to `starts[v + 1]` are the edges at v, as 2·edge + (which end v is), and their far ends."""

    starts: np.ndarray
    halves: np.ndarray
    neighbours: np.ndarray


class _View(NamedTuple):
    """The current view. Edge e is live for `life[e]` rounds, and `with_life[k]` edges have a life of k."""

    present: np.ndarray
    life: np.ndarray
    with_life: np.ndarray


class _Region(NamedTuple):
    """Room for the clusters to redo: vertices, a flag on each that is listed, edges, and hook-and-jump's arrays."""

    vertices: np.ndarray
    listed: np.ndarray
    edges: np.ndarray
    live_edges: np.ndarray
    live_ends: np.ndarray
    parent: np.ndarray
    jumped: np.ndarray


def chances_in_views(
    run: Run, bonds: np.ndarray, values: np.ndarray, undecided: np.ndarray
) -> tuple[np.ndarray, list[int]]:
    """Each undecided update's chance, and the live edges of all views together in each round of hook-and-jump."""
    vertices = run.log_lam.shape[1]
    # Hook-and-jump takes O(log n) rounds, but the room for them rests on no such constant.
    chances, with_life = np.empty(len(undecided)), np.zeros(2 * vertices + 2, np.int64)
    graph, done, rounds = _incidence(run.ends, vertices), 0, 0
    while done < len(undecided):
        checkpoint()
        visited, longest = _visit(run, graph, bonds, values, undecided[done:], chances[done:], with_life)
        done, rounds = done + visited, max(rounds, longest)
    return chances, np.cumsum(with_life[rounds:0:-1])[::-1].tolist()


@kernel
def _incidence(ends: np.ndarray, vertices: int) -> _Incidence:
    starts = np.zeros(vertices + 2, np.uint32)
    for v in ends.flat:
        starts[v + 2] += 1
    for v in range(vertices):
        starts[v + 2] += starts[v + 1]
    halves, neighbours = np.empty(ends.size, np.uint32), np.empty(ends.size, np.uint32)
    for edge in range(len(ends)):
        for side in range(2):
            slot = starts[ends[edge, side] + 1]
            halves[slot], neighbours[slot] = 2 * edge + side, ends[edge, 1 - side]
            starts[ends[edge, side] + 1] += 1
    return _Incidence(starts, halves, neighbours)


@inline
def _room(n: int, m: int) -> _Region:
    # Lists are written first and counted after, which has no branch to mispredict but needs a spare cell.
    return _Region(
        np.empty(n + 1, np.uint32),
        np.zeros(n, np.bool_),
        np.empty(m + 1, np.uint32),
        np.empty(m, np.uint32),
        np.empty((m, 2), np.uint32),
        np.empty(n, np.uint32),
        np.empty(n, np.uint32),
    )


@inline
def _list_if(wanted: bool, region: _Region, size: int, v: int) -> int:
    new = wanted & (not region.listed[v])
    region.vertices[np.uint64(size)] = v
    region.listed[v] |= new
    return size + new


@inline
def _set_life(view: _View, edge: int, life: int) -> None:
    view.with_life[view.life[edge]] -= 1
    view.with_life[np.uint64(life)] += 1
    view.life[edge] = life


@inline
def _set_edge(view: _View, ends: np.ndarray, edge: int, present: bool, region: _Region, size: int) -> int:
    """If this changes the edge, its ends join the region. Returns the region's size."""
    if view.present[edge] != present:
        view.present[edge] = present
        _set_life(view, edge, 0)
        size = _list_if(True, region, size, ends[edge, 0])
        size = _list_if(True, region, size, ends[edge, 1])
    return size


@inline
def _grow(region: _Region, size: int, graph: _Incidence, present: np.ndarray, whole: bool) -> tuple[int, int]:
    """Extend the region to whole clusters, or to the whole view. Returns how many vertices and edges it has."""
    n, searched, edges = len(region.listed), 0, 0
    limit = 0 if whole else int(_SEARCHED_SHARE * n)
    while searched < size <= limit:
        v = region.vertices[np.uint64(searched)]
        for slot in range(graph.starts[v], graph.starts[v + np.uint32(1)]):
            half = graph.halves[slot]
            edge = half >> np.uint32(1)
            size = _list_if(present[edge], region, size, graph.neighbours[slot])
            region.edges[np.uint64(edges)] = edge
            edges += present[edge] & (half & 1 == 0)
        searched += 1
    if searched == size:
        return size, edges
    edges = 0
    for v in range(n):
        region.vertices[v] = v
    for edge in range(len(present)):
        region.edges[np.uint64(edges)] = edge
        edges += present[edge]
    return n, edges


@inline
def _contract(region: _Region, size: int, live: int, ends: np.ndarray, view: _View) -> int:
    """Run hook-and-jump on the region, and renew its edges' lives. Returns the rounds; `parent` has the labels."""
    vertices, edges, parent, jumped = (
        region.vertices[:size],
        region.edges[:live],
        region.parent,
        region.jumped,
    )
    for v in vertices:
        parent[v], region.listed[v] = v, False
    for place in range(live):
        edge = edges[place]
        region.live_edges[place] = edge
        region.live_ends[place, 0], region.live_ends[place, 1] = ends[edge, 0], ends[edge, 1]
        view.with_life[view.life[edge]] -= 1
    rounds, moved = 0, True
    while moved:
        rounds += 1
        for place in range(live):
            view.life[region.live_edges[place]] = rounds
        view.with_life[rounds] += live
        live, moved = hook_and_jump(parent, jumped, vertices, region.live_ends[:live], region.live_edges)
        view.with_life[rounds] -= live
        parent, jumped = jumped, parent
    # The last round moved no pointer, so both arrays hold the labels.
    return rounds


@inline
def _chance(run: Run, chain: int, edge: int, region: _Region, size: int) -> float:
    """The edge's chance, given the labels of a region that holds its ends."""
    labels = region.parent
    left, right = labels[run.ends[edge, 0]], labels[run.ends[edge, 1]]
    if left == right:
        return float(run.p[chain, edge])
    log_a = log_b = 0.0
    for place in range(size):
        v = region.vertices[place]
        log_lam = run.log_lam[chain, v]
        log_a += log_lam if labels[v] == left else 0.0
        log_b += log_lam if labels[v] == right else 0.0
    return float(as_a_bridge(run.p[chain, edge], np.exp(log_a), np.exp(log_b)))


@kernel
def _visit(
    run: Run,
    graph: _Incidence,
    bonds: np.ndarray,
    values: np.ndarray,
    undecided: np.ndarray,
    chances: np.ndarray,
    with_life: np.ndarray,
) -> tuple[int, int]:
    """Fill in the first `chances`, and add those views' edges to `with_life`. Returns how many, and the most rounds."""
    n, m = run.log_lam.shape[1], len(run.ends)
    view = _View(np.zeros(m, np.bool_), np.zeros(m, np.uint32), np.zeros_like(with_life))
    region, budget = _room(n, m), max(_VERTICES_A_CALL, _WHOLE_VIEWS_A_CALL * n)
    time = rounds = 0
    for index in range(len(undecided)):
        if budget < 0:
            return index, rounds
        chain, update = np.uint64(undecided[index, 0]), undecided[index, 1]
        new_chain = index == 0 or undecided[index, 0] != undecided[index - 1, 0]
        if new_chain:
            view.life[:], view.with_life[: rounds + 1], time = 0, 0, 0
            for edge in range(m):
                view.present[edge] = bonds[chain, edge] != 0
        size, own = 0, np.uint64(run.edges[update])
        for earlier in range(np.uint64(time), np.uint64(update)):
            edge = np.uint64(run.edges[earlier])
            size = _set_edge(view, run.ends, edge, values[chain, earlier] != 0, region, size)
        size = _set_edge(view, run.ends, own, False, region, size)
        size = _list_if(True, region, size, run.ends[own, 0])
        size = _list_if(True, region, size, run.ends[own, 1])
        size, edges = _grow(region, size, graph, view.present, new_chain)
        rounds = max(rounds, _contract(region, size, edges, run.ends, view))
        chances[index] = _chance(run, chain, own, region, size)
        for life in range(1, rounds + 1):
            with_life[life] += view.with_life[life]
        time, budget = update, budget - size
    return len(undecided), rounds
