"""The core of a model of matchings: what is left once the trees that hang from it have been summed out.

A leaf on an edge of activity λ lets its neighbour stay out of the rest in two ways, of weight 1 + λ together. So

    Z(G) = (1 + λ) · Z(G - leaf), with the λ of the neighbour's other edges divided by 1 + λ.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pram import Machine
from pram.machine import forest_widths, pack_widths
from samplers.models.graph import Graph


class Dimers(NamedTuple):
    """Z is e^`log_factor` times that of the matchings of `graph` at these activities."""

    graph: Graph
    lams: np.ndarray
    log_factor: float = 0.0


def leaves(dimers: Dimers, machine: Machine) -> np.ndarray:
    """With the lone vertices. Of an edge that stands alone, one end stays for the next layer."""
    graph = dimers.graph
    gone = graph.degrees <= 1
    gone[graph.ends[gone[graph.ends].all(axis=1), 1]] = False
    machine.steps([graph.ends.size, *forest_widths(graph.degrees)])
    return gone


def without_leaves(dimers: Dimers, gone: np.ndarray, machine: Machine) -> Dimers:
    graph, lams, log_factor = dimers
    kept, renumbered = ~gone[graph.ends].any(axis=1), np.cumsum(~gone) - 1
    weights = 1 + graph.around(lams * ~kept) * ~gone
    machine.steps([*forest_widths(graph.degrees), *pack_widths(len(gone) + len(lams))])
    smaller = Graph(range(np.count_nonzero(~gone)), renumbered[graph.ends[kept]].astype(np.uint32))
    u, v = graph.ends[kept].T
    return Dimers(smaller, lams[kept] / weights[u] / weights[v], log_factor + float(np.log(weights).sum()))
