"""The order in which to eliminate variables, which decides how large the tables grow."""

from __future__ import annotations

import heapq
from collections.abc import Callable

import numpy as np

from samplers.models.network import Factor

# A table then has up to 2**26 cells, or half a gigabyte.
MAX_WIDTH = 25


def _fill_in(neighbours: list[set[int]], v: int) -> int:
    around = neighbours[v]
    if len(around) > MAX_WIDTH:
        return len(around) ** 2
    return sum(len(around) - 1 - len(around & neighbours[u]) for u in around)


def _breadth_first_ranks(neighbours: list[set[int]]) -> list[int]:
    """A sweep across the graph from its edge, which suits grids, where greedy orders do badly."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    starts = np.cumsum([0, *map(len, neighbours)], dtype=np.int32)
    columns = np.array([u for around in neighbours for u in sorted(around)], dtype=np.int32)
    matrix = csr_array((np.ones(len(columns)), columns, starts), shape=(len(neighbours), len(neighbours)))
    return list(np.argsort(reverse_cuthill_mckee(matrix, symmetric_mode=True)).tolist())


def _greedy_order(
    graph: list[set[int]], score: Callable[[list[set[int]], int], int], widest: int
) -> tuple[float, list[int]]:
    """The table cells and the order from always taking the lowest score; infinitely many past `widest`."""
    neighbours = [set(around) for around in graph]
    scores = [score(neighbours, v) for v in range(len(graph))]
    heap = [(value, v) for v, value in enumerate(scores)]
    heapq.heapify(heap)
    order, cells = [], 0
    while heap:
        value, v = heapq.heappop(heap)
        if value != scores[v]:
            continue
        around, scores[v] = neighbours[v], -1
        if len(around) > widest:
            return np.inf, []
        order.append(v)
        cells += 2 << len(around)
        for u in around:
            neighbours[u] |= around
            neighbours[u] -= {u, v}
        for u in around:
            scores[u] = score(neighbours, u)
            heapq.heappush(heap, (scores[u], u))
    return cells, order


def best_order(factors: list[Factor]) -> tuple[float, list[int]]:
    variables = 1 + max(max(factor.variables) for factor in factors)
    graph: list[set[int]] = [set() for _ in range(variables)]
    for factor in factors:
        for v in factor.variables:
            graph[v].update(u for u in factor.variables if u != v)
    ranks = _breadth_first_ranks(graph)
    orders = [_greedy_order(graph, lambda _, v: ranks[v], MAX_WIDTH)]
    # Least fill-in is slow, so it is tried only if least degree came near.
    if _greedy_order(graph, lambda neighbours, v: len(neighbours[v]), 2 * MAX_WIDTH)[1]:
        orders.append(_greedy_order(graph, _fill_in, MAX_WIDTH))
    return min(orders)
