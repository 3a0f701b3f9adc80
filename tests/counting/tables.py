"""What the tests of curve, sizes and marginals share. tests/coverage.py gives the false-alarm rate."""

import networkx as nx
import numpy as np

from counting.render.table_text import exact_beside
from samplers import Ising
from tests.coverage import enough_hits

GRID = nx.grid_2d_graph(4, 5)
TORUS = nx.grid_2d_graph(4, 4, periodic=True)


def glass(graph, beta, whole=False, seed=0):
    rng = np.random.default_rng(seed)
    draw = (lambda: int(rng.integers(-2, 3))) if whole else rng.normal
    return Ising.from_physics(graph, beta, {edge: draw() for edge in graph.edges}, {v: draw() for v in graph})


def misses(table, exact):
    """For each column, whether any of its intervals misses. A row with no estimate misses nothing."""
    truths = [exact_beside(table, exact), *(column.values for column in exact.columns()[1:])]
    return [
        bool(np.any((truth < column.intervals[:, 0] - 1e-9) | (truth > column.intervals[:, 1] + 1e-9)))
        for column, truth in zip(table.columns(), truths, strict=True)
    ]


def all_cover(tables, exact):
    """Whether in each column, all the intervals together hold often enough."""
    hits = np.sum([table.reliable & ~np.array(misses(table, exact)) for table in tables], axis=0)
    return enough_hits(hits, len(tables), tables[0].confidence, len(hits))


def widest(table):
    return np.nanmax(np.diff(table.interval)) / 2


def runs(ask, model, seeds, **options):
    """The estimates, and the exact answer."""
    return [ask(model, seed=seed, threads=1, **options) for seed in range(seeds)], ask(model, method="exact")
