"""A network of binary variables and pairs, as a System, for which there are far faster kernels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from samplers.models.graph import Graph
from samplers.models.path import AnnealingPath
from samplers.models.system import System
from samplers.models.target import Factor


def _turns(sites: int, ends: np.ndarray, tables: np.ndarray) -> np.ndarray | None:
    """Which variables to rename, so that a forbidden pair is two 1s, as in hard-core. None if no renaming will do."""
    edge, *forbidden = np.nonzero(tables == -np.inf)
    variables, turns = ends[edge].T.ravel(), np.zeros(sites, np.uint8)
    turns[variables] = wanted = 1 - np.concatenate(forbidden)
    return turns if np.array_equal(turns[variables], wanted) else None


def pairwise_path(
    graph: Graph, factors: Sequence[Factor], constant: float
) -> tuple[AnnealingPath, np.ndarray] | None:
    """The path on which H counts the 1s, and which variables it renames; or None for any other kind of network.

    There is a factor on each site, and then one on each edge of the graph, in order.
    """
    sites, ends = np.arange(graph.number_of_nodes()), graph.ends
    if any(table.shape not in ((2,), (2, 2)) for _, table in factors):
        return None
    singles = np.array([table for _, table in factors[: len(sites)]]).reshape(-1, 2)
    tables = np.array([table for _, table in factors[len(sites) :]]).reshape(-1, 2, 2)
    if (zero := _turns(len(sites), ends, tables)) is None:
        return None
    edges, (u, v) = np.arange(len(ends)), zero[ends].T
    neither = tables[edges, u, v]
    one = np.column_stack((tables[edges, 1 - u, v], tables[edges, u, 1 - v])) - neither[:, None]
    coupling = tables[edges, 1 - u, 1 - v] - neither - one.sum(axis=1)
    bias = (
        singles[sites, 1 - zero] - singles[sites, zero] + np.bincount(ends.ravel(), one.ravel(), len(sites))
    )
    system = System(graph, coupling, bias, np.ones(len(sites)))
    log_z_min, q = (
        constant + float(singles[sites, zero].sum() + neither.sum()),
        np.logaddexp(0, system.best_bias).sum(),
    )
    return AnnealingPath(system, 0.0, log_z_min, float(q), h=len(sites)), zero
