"""The order in which to eliminate variables, which decides how large the tables grow."""

from __future__ import annotations

import heapq
import math
import threading
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pram.components import connected_components
from pram.machine import Machine
from samplers.models.graph import Graph
from samplers.models.many_states import MOST_STATES
from samplers.models.pruning import joining
from samplers.models.target import Factor

# No product has more cells than 2 to this power. What is kept of it then takes a gigabyte at most.
MOST_BITS = 28
# A search for a better order takes about as long as this many cells for each pair of neighbours that it looks at.
# Searches go on while they have cost less than this share of the best order's work, and so many at most.
_CELLS_A_LOOK, _SEARCH_SHARE, _MOST_SEARCHES = 60, 0.3, 40
# Adding up so many neighbours takes as long as one look.
_NEIGHBOURS_A_LOOK = 4
# A random search finds tables up to about so many bits smaller than the first one's.
_BITS_TO_GAIN = 5
# It scales each variable's score by up to this much.
_JITTER = 0.3
Score = Callable[[list[set[int]], int], float]


class Order(NamedTuple):
    """Its tables have `cells` in all, and the largest has `bits`. With no order, both are infinite."""

    cells: float
    bits: float
    variables: tuple[int, ...]


_NO_ORDER = Order(math.inf, math.inf, ())


def _rank(order: Order) -> tuple[bool, float]:
    return order.bits > MOST_BITS, order.cells


class _Search:
    """Greedy orders on one connected graph, whose vertices have so many `sizes` of states."""

    def __init__(self, graph: Sequence[Collection[int]], sizes: Sequence[int]) -> None:
        self._graph, self._sizes, self._bits, self.looks = graph, sizes, np.log2(sizes).tolist(), 0.0
        # The best order so far and the looks so far, after each search.
        self._bests: list[tuple[Order, float]] = []
        self._lock = threading.Lock()

    def table_bits(self, neighbours: list[set[int]], v: int) -> float:
        self.looks += len(neighbours[v]) / _NEIGHBOURS_A_LOOK
        return float(self._bits[v] + sum(map(self._bits.__getitem__, neighbours[v])))

    def fill_in(self, neighbours: list[set[int]], v: int) -> float:
        """The edges that eliminating v would add, each weighed by the bits of its ends."""
        around, bits = neighbours[v], self._bits
        if len(around) > MOST_BITS + _BITS_TO_GAIN:
            return len(around) ** 2 * math.log2(MOST_STATES)
        self.looks += len(around) ** 2
        return float(sum(bits[u] * (len(around) - 1 - len(around & neighbours[u])) for u in around))

    def sweep(self) -> Score:
        """Across the graph from its edge, which suits grids, where greedy orders do badly."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        starts = np.cumsum([0, *map(len, self._graph)], dtype=np.int32)
        columns = np.array([u for around in self._graph for u in sorted(around)], dtype=np.int32)
        matrix = csr_array((np.ones(len(columns)), columns, starts), shape=(len(self._graph),) * 2)
        ranks = np.argsort(reverse_cuthill_mckee(matrix, symmetric_mode=True)).tolist()
        return lambda _, v: float(ranks[v])

    def jittered(self, seed: int) -> Score:
        factors = (1 + _JITTER * np.random.default_rng(seed).random(len(self._graph))).tolist()
        if seed % 4 == 3:
            return lambda neighbours, v: float(
                factors[v] * 2 ** min(self.table_bits(neighbours, v), 2 * MOST_BITS)
            )
        return lambda neighbours, v: float(factors[v] * (self.fill_in(neighbours, v) + _JITTER))

    def greedy(self, score: Score, most_bits: float) -> Order:
        """From always taking the lowest score. Once a table would pass `most_bits`, it ends unfinished."""
        neighbours = [set(around) for around in self._graph]
        scores = [score(neighbours, v) for v in range(len(neighbours))]
        heapq.heapify(heap := [(value, v) for v, value in enumerate(scores)])
        order, cells, widest = list[int](), 0.0, 0.0
        while heap:
            value, v = heapq.heappop(heap)
            if value != scores[v]:
                continue
            around, scores[v], bits = neighbours[v], -1, self.table_bits(neighbours, v)
            if bits > most_bits:
                return _NO_ORDER._replace(variables=tuple(order))
            order.append(v)
            cells, widest, self.looks = cells + 2**bits, max(widest, bits), self.looks + _CELLS_A_LOOK
            for u in around:
                neighbours[u] |= around
                neighbours[u] -= {u, v}
            for u in around:
                scores[u] = score(neighbours, u)
                heapq.heappush(heap, (scores[u], u))
        return Order(cells, widest, tuple(order))

    def _first(self) -> Order:
        smallest = self.greedy(self.table_bits, 2 * MOST_BITS)
        if smallest.cells <= _CELLS_A_LOOK * self.looks:
            return smallest
        return min(smallest, self.greedy(self.sweep(), MOST_BITS), key=_rank)

    def _after(self, searches: int) -> tuple[Order, float]:
        with self._lock:
            if not self._bests:
                self._bests.append((self._first(), self.looks))
            while (seed := len(self._bests) - 1) < searches:
                best, score = self._bests[-1][0], self.jittered(seed) if seed else self.fill_in
                found = self.greedy(score, min(best.bits + 1, MOST_BITS + _BITS_TO_GAIN))
                self._bests.append((min(best, found, key=_rank), self.looks))
        return self._bests[searches]

    def best(self, most_cells: float) -> Order:
        """For a caller who would spend so many cells at most."""
        for searches in range(_MOST_SEARCHES + 1):
            order, looks = self._after(searches)
            is_hopeless = order.cells == math.inf or (searches and order.bits > MOST_BITS + _BITS_TO_GAIN)
            if is_hopeless or _CELLS_A_LOOK * looks > _SEARCH_SHARE * min(order.cells, most_cells):
                break
        return order if order.bits <= MOST_BITS else _NO_ORDER


# A plan prices the order that it then runs, and disjoint copies share theirs.
_search_on = lru_cache(maxsize=8)(_Search)


def orders_by_component(factors: Sequence[Factor], most_cells: float) -> list[tuple[np.ndarray, Order]]:
    """Each component's variables, and the best order that was found, in places among those."""
    sizes = {v: size for scope, table in factors for v, size in zip(scope, table.shape, strict=True)}
    graph = joining(range(len(sizes)), factors)
    labels, (starts, neighbours, _) = connected_components(Machine(), len(sizes), graph.ends), graph.adjacency
    by_label, place, found = np.argsort(labels, kind="stable"), np.zeros(len(sizes), int), []
    for members in np.split(by_label, np.flatnonzero(np.diff(labels[by_label])) + 1) if sizes else ():
        place[members] = np.arange(len(members))
        # A graph of width w has fewer than w edges a vertex.
        if graph.degrees[members].sum() > 2 * MOST_BITS * len(members):
            found.append((members, _NO_ORDER))
            continue
        around = tuple(
            frozenset(place[neighbours[starts[v] : starts[v + 1]]].tolist()) for v in members.tolist()
        )
        found.append(
            (members, _search_on(around, tuple(max(sizes[v], 2) for v in members.tolist())).best(most_cells))
        )
    return found


def easy_variables(graph: Graph, sizes: Sequence[int], most_bits: float) -> tuple[int, ...]:
    """Those that can go first, in order, with no table of over `most_bits`."""
    starts, neighbours, _ = graph.adjacency
    search = _Search([each.tolist() for each in np.split(neighbours, starts[1:-1])], sizes)
    return search.greedy(search.table_bits, most_bits).variables
