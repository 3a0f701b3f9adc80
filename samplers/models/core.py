"""The core of a hard-core model: what is left once its leaves and cliques have been summed out.

If the neighbours of v all exclude each other, at most one of them is occupied, and v is free just when none is. So

    Z(G) = (1 + λ_v) · Z(G - v), with the λ of each neighbour divided by 1 + λ_v.

Real networks are mostly such vertices, and their cliques are where chains are slowest.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pram import Machine
from pram.machine import ceil_log2, forest_widths, pack_widths
from samplers.models.axis import Axis
from samplers.models.graph import Graph
from samplers.models.path import AnnealingPath
from samplers.models.system import EdgeSystem, System

# A smaller graph is counted at once as it is.
FEWEST_SITES = 512
# The core's λ vary, which makes a site dearer and its controls weaker. It pays if at most this share is left.
LARGEST_SHARE = 2 / 3
# Peeling ends with the first layer that takes less than this share of what is left.
THINNEST_LAYER = 0.02
# Testing a neighbourhood takes its size squared.
_LARGEST_CLIQUE = 64
# Past this ln λ, a sum of λ would leave the range of a float.
LARGEST_LOG_LAM = 600


class _Layer(NamedTuple):
    """The vertices of `graph` that are `gone`. While no vertex that stays blocks it, each is 1 with its `chance`."""

    graph: Graph
    gone: np.ndarray
    chance: np.ndarray

    def spread(self, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values of the vertices that stay, with 0 for the others; and their sum around each vertex."""
        values = np.zeros(len(self.gone))
        values[~self.gone] = kept
        return values, self.graph.over_neighbours(values)


@dataclass(frozen=True, eq=False)
class CorePath(AnnealingPath):
    """`log_z_min` includes the factors of the summed-out `layers`. Only the path's end is the user's model."""

    layers: tuple[_Layer, ...] = ()

    is_derived = True

    @property
    def axis(self) -> Axis:
        return Axis("the core's λ", logarithmic=True)

    @property
    def remark(self) -> str:
        kept, whole = self.system.sites, len(self.layers[0].gone)
        return f"{whole - kept:,} sites in leaves and cliques are summed out exactly, which leaves {kept:,} to sample."

    def all_chances(self, chances: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At most one neighbour of a summed-out site is occupied, so its chance is linear in theirs."""
        for layer in reversed(self.layers):
            (chances, blocked), (errors, of_blocked) = layer.spread(chances), layer.spread(errors)
            chances, errors = chances + layer.chance * (1 - blocked), errors + layer.chance * of_blocked
        return chances, errors

    def completed(self, states: np.ndarray, rng: np.random.Generator, machine: Machine) -> np.ndarray:
        """Draws of the core, with the other sites drawn given those."""
        for graph, gone, chance in reversed(self.layers):
            # Adjacent vertices of a layer form a clique. They share its least one's uniform, and each has a part of it.
            (u, v), (a, b), n = graph.ends.T, graph.ends[gone[graph.ends].all(axis=1)].T, len(gone)
            leader, below = np.arange(n), np.bincount(b, chance[a], n)
            np.minimum.at(leader, b, a)
            kept, states = states, np.zeros((len(states), n), np.uint8)
            states[:, ~gone] = kept
            for state in states:
                wanted = rng.random(n)[leader] - below
                wanted[u[state[v] > 0]] = wanted[v[state[u] > 0]] = -1
                state |= (wanted >= 0) & (wanted < chance)
            with machine.phase("summing in"):
                machine.steps([*forest_widths(graph.degrees), n], copies=len(states))
        return states


def _has_clique_around(graph: Graph, machine: Machine) -> np.ndarray:
    """Whether each vertex's neighbours are all adjacent. A step tests those that are `apart` places apart."""
    n, (starts, neighbours, _) = graph.number_of_nodes(), graph.adjacency
    keys, owner = np.sort(graph.ends @ np.array([n, 1])), np.arange(n).repeat(graph.degrees)
    passed = graph.degrees <= _LARGEST_CLIQUE
    slots, apart = np.arange(len(owner)), 1
    while len(slots := slots[passed[owner[slots]] & (slots + apart < starts[owner[slots] + 1])]):
        a, b = neighbours[slots].astype(np.int64), neighbours[slots + apart].astype(np.int64)
        wanted = np.minimum(a, b) * n + np.maximum(a, b)
        passed[owner[slots[keys[np.searchsorted(keys[:-1], wanted)] != wanted]]] = False
        # A binary search for each pair, and a tree over each vertex's pairs.
        machine.steps([len(slots)], times=ceil_log2(len(keys)) + ceil_log2(_LARGEST_CLIQUE))
        apart += 1
    return np.asarray(passed)


def _over_neighbours(graph: Graph, values: np.ndarray, machine: Machine) -> np.ndarray:
    machine.steps([*forest_widths(graph.degrees), len(values)])
    return graph.over_neighbours(values)


def _log_factors(
    graph: Graph, lams: np.ndarray, layer: np.ndarray, machine: Machine
) -> tuple[np.ndarray, _Layer]:
    """What each vertex of the layer adds to ln Z. Adjacent ones have the same neighbours, and share 1 + Σ λ."""
    own = lams * layer
    together = own + _over_neighbours(graph, own, machine)
    factors = np.divide(np.log1p(together) * own, together, out=np.zeros(len(own)), where=own > 0)
    return factors, _Layer(graph, layer, own / (1 + together))


def _without(graph: Graph, layer: np.ndarray, machine: Machine) -> Graph:
    machine.steps(pack_widths(len(layer) + graph.number_of_edges()))
    renumbered, kept = np.cumsum(~layer) - 1, ~layer[graph.ends].any(axis=1)
    return Graph(range(np.count_nonzero(~layer)), renumbered[graph.ends[kept]].astype(np.uint32))


def _may_pay(path: AnnealingPath) -> bool:
    system = path.system
    if not system.hard_core or isinstance(system, EdgeSystem) or system.sites < FEWEST_SITES:
        return False
    # In a regular graph only whole components could go, so a large torus is spared the search.
    return bool(np.ptp(system.site_degrees) and path.beta_max + system.bias.max() < LARGEST_LOG_LAM)


def core_of(path: AnnealingPath, machine: Machine) -> AnnealingPath:
    """A path to the same Z on fewer sites, or `path` itself if too few can go. Some always stay to be sampled."""
    if not _may_pay(path):
        return path
    graph, log_lams, log_factor = path.system.graph, path.system.bias + path.beta_max, 0.0
    layers: tuple[_Layer, ...] = ()
    with machine.phase("set-up"), machine.phase("summing out"):
        for _ in range(ceil_log2(path.system.sites)):
            layer = _has_clique_around(graph, machine)
            if layer.mean() < THINNEST_LAYER or np.all(layer | (log_lams == -np.inf)):
                break
            factors, summed = _log_factors(graph, np.exp(log_lams), layer, machine)
            log_factor, layers = log_factor + float(factors.sum()), (*layers, summed)
            log_lams = (log_lams - _over_neighbours(graph, factors, machine))[~layer]
            graph = _without(graph, layer, machine)
    sites, top = len(log_lams), float(log_lams.max())
    if sites > LARGEST_SHARE * path.system.sites:
        return path
    system = System(graph, np.full(graph.number_of_edges(), -np.inf), log_lams - top, np.ones(sites))
    q = float(np.logaddexp(0, log_lams).sum())
    return CorePath(system, top, path.log_z_min + log_factor, q, sites, layers=layers)
