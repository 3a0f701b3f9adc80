"""How the host finds the components of every view in one iteration of ParallelRC.

An undecided update's *view* is the graph just before it, less its own edge. The machine runs hook-and-jump on all
views side by side. The host visits them in order, and gets the same result and the same count of live edges in
each round. A view differs from the one before in a few edges, and hook-and-jump treats each cluster on its own. So
the host keeps the number of rounds for which each edge lives, and redoes only the clusters at the changed edges.
"""

from __future__ import annotations

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from pram.components import hook_and_jump
from pram.host.jit import borrowing_kernel, inline, kernel
from pram.host.workers import raise_if_cancelled
from samplers.random_cluster.updates import Run, as_a_bridge

# Searching for a vertex takes about as long as contracting it. So once a search has met this share of the vertices,
# the whole view is redone instead. A giant cluster lasts, so the same goes for this many views after it, unsearched.
_SEARCHED_SHARE, _VIEWS_UNSEARCHED = 1 / 2, 7
# So that a run can stop, a kernel call ends once it has redone this many vertices, which takes about 0.1 s.
# Each call starts from a whole view, so to repay that it may always redo as many vertices as this many views have.
_VERTICES_A_CALL, _WHOLE_VIEWS_A_CALL = 1 << 22, 16


class _Asked(NamedTuple):
    """The first bonds, the updates' values, the pairs (chain, update) to visit, and the most vertices to redo."""

    bonds: np.ndarray
    values: np.ndarray
    undecided: np.ndarray
    budget: int


class _Incidence(NamedTuple):
    """Slots `starts[v]` to `starts[v + 1]` are the edges at v, as 2·edge + (which end v is), and their far ends."""

    starts: np.ndarray
    halves: np.ndarray
    neighbours: np.ndarray


class _View(NamedTuple):
    """The current view. Edge e is live for `life[e]` rounds, and `with_life[k]` edges have a life of k ≥ 1."""

    present: np.ndarray
    life: np.ndarray
    with_life: np.ndarray


class _Region(NamedTuple):
    """Room for the changed edges; the vertices and edges of their clusters; and hook-and-jump's arrays."""

    changed: np.ndarray
    vertices: np.ndarray
    listed: np.ndarray
    edges: np.ndarray
    live_edges: np.ndarray
    live_ends: np.ndarray
    parent: np.ndarray
    jumped: np.ndarray


class Views:
    """Follows the views of one run of ParallelRC from `bonds`. Its memory is that of one view."""

    def __init__(self, run: Run, bonds: np.ndarray) -> None:
        n, m = run.log_lam.shape[1], len(run.ends)
        self._run, self._bonds, self._graph = run, bonds, _incidence(run.ends, n)
        self._budget = max(_VERTICES_A_CALL, _WHOLE_VIEWS_A_CALL * n)
        # Hook-and-jump takes O(log n) rounds, so no life comes near n + 64, on a small graph or a large one.
        self._view = _View(np.zeros(m, bool), np.zeros(m, np.uint32), np.zeros(n + 64, np.int64))
        # Lists are written first and counted after, which has no branch to mispredict but needs a spare cell.
        self._region = _Region(
            changed=np.empty(len(run.edges) + 1, np.uint32),
            vertices=np.empty(n + 1, np.uint32),
            listed=np.zeros(n, bool),
            edges=np.empty(m + 1, np.uint32),
            live_edges=np.empty(m, np.uint32),
            live_ends=np.empty((m, 2), np.uint32),
            parent=np.empty(n, np.uint32),
            jumped=np.empty(n, np.uint32),
        )

    def chances(self, values: np.ndarray, undecided: np.ndarray) -> tuple[np.ndarray, list[int]]:
        """Each undecided update's chance, and the live edges of all views together in each round of hook-and-jump."""
        chances, with_life = np.empty(len(undecided)), np.zeros(len(self._view.with_life), np.int64)
        done = rounds = 0
        while done < len(undecided):
            raise_if_cancelled()
            asked = _Asked(self._bonds, values, undecided[done:], self._budget)
            visited, longest = _visit(
                self._run, asked, self._graph, self._view, self._region, chances[done:], with_life
            )
            done, rounds = done + visited, max(rounds, longest)
        # An edge is live in each round up to the last of its life.
        return chances, list(accumulate(with_life[rounds:0:-1].tolist()))[::-1]


@kernel
def _incidence(ends: np.ndarray, vertices: int) -> _Incidence:
    # A counting sort. Each count sits two cells on, so that filling the slots moves every start into its place.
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
def _list_if(wanted: bool, region: _Region, size: int, v: int) -> int:
    new = wanted & (not region.listed[v])
    region.vertices[np.uint64(size)] = v
    region.listed[v] |= new
    return size + new


@inline
def _reset(view: _View, bonds: np.ndarray) -> None:
    for edge in range(len(bonds)):
        view.present[edge], view.life[edge] = bonds[edge] != 0, 0
    for life in range(len(view.with_life)):
        view.with_life[life] = 0


@inline
def _advance(
    view: _View, ends: np.ndarray, edges: np.ndarray, values: np.ndarray, own: int, region: _Region
) -> int:
    """Give `edges` their `values` in turn, and take out `own`. Lists the ends of that and of each edge that changed."""
    changes = size = 0
    for update in range(len(edges)):
        edge, present = np.uint64(edges[update]), values[update] != 0
        region.changed[np.uint64(changes)] = edge
        changes += view.present[edge] != present
        view.present[edge] = present
    region.changed[np.uint64(changes)], view.present[own] = own, False
    for edge in region.changed[: changes + 1]:
        view.with_life[view.life[edge]] -= 1
        view.life[edge] = 0
        size = _list_if(True, region, size, ends[edge, 0])
        size = _list_if(True, region, size, ends[edge, 1])
    return size


@inline
def _search(region: _Region, size: int, graph: _Incidence, present: np.ndarray) -> tuple[int, int]:
    """Extend the region to whole clusters, or to the whole view if they are large. Returns its vertices and edges."""
    searched = edges = 0
    limit = int(_SEARCHED_SHARE * len(region.listed))
    while searched < size <= limit:
        v = region.vertices[np.uint64(searched)]
        for slot in range(graph.starts[v], graph.starts[v + np.uint32(1)]):
            half = graph.halves[slot]
            edge = half >> np.uint32(1)
            size = _list_if(present[edge], region, size, graph.neighbours[slot])
            # An edge is met from both ends, and listed from its first.
            region.edges[np.uint64(edges)] = edge
            edges += present[edge] & (half & 1 == 0)
        searched += 1
    return (size, edges) if searched == size else _whole(region, present)


@inline
def _whole(region: _Region, present: np.ndarray) -> tuple[int, int]:
    """Make the region the whole view."""
    edges = 0
    for v in range(len(region.listed)):
        region.vertices[v] = v
    for edge in range(len(present)):
        region.edges[np.uint64(edges)] = edge
        edges += present[edge]
    return len(region.listed), edges


@inline
def _contract(region: _Region, size: int, live: int, ends: np.ndarray, view: _View) -> int:
    """Run hook-and-jump on the region, and renew its edges' lives. Returns the rounds; `parent` has the labels."""
    vertices, parent, jumped = region.vertices[:size], region.parent, region.jumped
    for v in vertices:
        parent[v], region.listed[v] = v, False
    for place in range(live):
        edge = region.edges[place]
        region.live_edges[place] = edge
        region.live_ends[place, 0], region.live_ends[place, 1] = ends[edge, 0], ends[edge, 1]
        view.with_life[view.life[edge]] -= 1
    rounds, moved = 0, True
    while moved:
        # Every live edge is given this round as its last, and those that outlive it are taken back.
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


@borrowing_kernel
def _visit(
    run: Run,
    asked: _Asked,
    graph: _Incidence,
    view: _View,
    region: _Region,
    chances: np.ndarray,
    with_life: np.ndarray,
) -> tuple[int, int]:
    """Fill in the first `chances`, and add those views' edges to `with_life`. Returns how many, and the most rounds."""
    (bonds, values, undecided, budget), n = asked, len(region.listed)
    time = rounds = unsearched = 0
    for index in range(len(undecided)):
        if budget < 0:
            return index, rounds
        chain, update = np.uint64(undecided[index, 0]), undecided[index, 1]
        if index == 0 or undecided[index, 0] != undecided[index - 1, 0]:
            time, unsearched = 0, 1
            _reset(view, bonds[chain])
        own = np.uint64(run.edges[update])
        size = _advance(view, run.ends, run.edges[time:update], values[chain, time:update], own, region)
        if unsearched:
            size, edges = _whole(region, view.present)
            unsearched -= 1
        else:
            size, edges = _search(region, size, graph, view.present)
            unsearched = _VIEWS_UNSEARCHED if size == n else 0
        rounds = max(rounds, _contract(region, size, edges, run.ends, view))
        chances[index] = _chance(run, chain, own, region, size)
        for life in range(1, rounds + 1):
            with_life[life] += view.with_life[life]
        time, budget = update, budget - size
    return len(undecided), rounds
