"""Each model, built from the user's parameters beside its exact answers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from scipy.special import gammaln, stirling2

from benchmarks.trials.truth import (
    OnlyLogZ,
    States,
    Tables,
    Torus,
    Truth,
    Tube,
    enumerated,
    log_binomial,
    on_blocks,
    potts_on_clique,
)
from counting import read_graph
from samplers import Colourings, HardCore, Ising, Matchings, Potts, TwoSpin
from samplers.models import Model
from samplers.models.factor_graph import FactorGraph
from samplers.models.target import Factor

Link = tuple[int, int]
EXCLUSION = np.array([[0, 0], [0, -np.inf]])


class Case(NamedTuple):
    model: Model
    truth: Truth


class Shape(NamedTuple):
    """Disjoint `copies` of a graph of blocks. A link a ≤ b joins every site of block a to every other of block b."""

    sizes: Sequence[int]
    links: Collection[Link]
    copies: int = 1

    @classmethod
    def of(cls, graph: nx.Graph) -> Shape:
        """Any small graph: each vertex is a block."""
        edges = nx.convert_node_labels_to_integers(graph).edges
        return cls([1] * len(graph), [(min(edge), max(edge)) for edge in edges])

    def by_site(self, by_block: Any) -> dict[int, Any]:
        return dict(enumerate(list(np.repeat(by_block, self.sizes, axis=0)) * self.copies))

    def by_edge(self, by_link: Mapping[Link, Any]) -> dict[Link, Any]:
        firsts = np.cumsum([0, *self.sizes]).tolist()
        return {
            (shift + u, shift + v): value
            for shift in range(0, self.copies * firsts[-1], firsts[-1])
            for (a, b), value in by_link.items()
            for u, v in itertools.product(range(*firsts[a : a + 2]), range(*firsts[b : b + 2]))
            if u < v
        }

    def graph(self) -> nx.Graph:
        graph = nx.empty_graph(self.copies * sum(self.sizes))
        graph.add_edges_from(self.by_edge(dict.fromkeys(self.links)))
        return graph

    def each_block(self, values: Any) -> np.ndarray:
        return np.broadcast_to(values, len(self.sizes)).astype(float)

    def each_link(self, values: Any) -> dict[Link, float]:
        return dict(zip(self.links, np.broadcast_to(values, len(self.links)).astype(float), strict=True))

    def states(self, if_zero: Any, if_one: Any, tables: Tables) -> States:
        singles = np.column_stack((self.each_block(if_zero), self.each_block(if_one)))
        return on_blocks(self.sizes, singles, tables, self.copies)


def hard_core(shape: Shape, lam: Any) -> Case:
    model = HardCore(shape.graph(), shape.by_site(shape.each_block(lam)))
    return Case(model, shape.states(0, np.log(lam), dict.fromkeys(shape.links, EXCLUSION)))


def two_spin(shape: Shape, gamma1: float, gamma2: float, lam: float) -> Case:
    tables = dict.fromkeys(shape.links, np.diag(np.log([gamma2, gamma1])))
    return Case(TwoSpin(shape.graph(), gamma1, gamma2, lam), shape.states(0, np.log(lam), tables))


def ising(shape: Shape, gamma: Any, lam: Any) -> Case:
    gammas = shape.each_link(gamma)
    model = Ising(shape.graph(), shape.by_edge(gammas), shape.by_site(shape.each_block(lam)))
    tables = {link: np.log(value) * np.eye(2) for link, value in gammas.items()}
    return Case(model, shape.states(0, np.log(lam), tables))


def physical(shape: Shape, beta: float, coupling: Any, field: Any) -> Case:
    couplings, fields = shape.each_link(coupling), shape.each_block(field)
    model = Ising.from_physics(shape.graph(), beta, shape.by_edge(couplings), shape.by_site(fields))
    tables = {link: beta * value * (2 * np.eye(2) - 1) for link, value in couplings.items()}
    return Case(model, shape.states(-beta * fields, beta * fields, tables))


def network(shape: Shape, log_odds: Any, tables: Tables) -> Case:
    odds = shape.by_site(shape.each_block(log_odds))
    factors = [Factor((site,), np.array([0, value])) for site, value in odds.items()]
    factors += [Factor(edge, table) for edge, table in shape.by_edge(tables).items()]
    return Case(FactorGraph.of_logs([2] * len(odds), factors, {}), shape.states(0, log_odds, tables))


def matchings(shape: Shape, lam: float) -> Case:
    """On few edges a copy. They are listed in order, as the model lists them."""
    edges = sorted(shape._replace(copies=1).graph().edges)
    pairs = itertools.combinations(range(len(edges)), 2)
    line = Shape([1] * len(edges), [(e, f) for e, f in pairs if {*edges[e]} & {*edges[f]}], shape.copies)
    return Case(Matchings(shape.graph(), lam), hard_core(line, lam).truth)


def bipartite_matchings(left: int, right: int, lam: float) -> Case:
    """On a complete bipartite graph: choose k vertices on each side, and pair them off."""
    k, edges = np.arange(min(left, right) + 1), left * right
    log_count = log_binomial(left, k) + log_binomial(right, k) + gammaln(k + 1)
    states = States(log_count, k * np.log(lam), k, k[:, None] / edges, np.zeros(edges, int))
    return Case(Matchings(nx.complete_bipartite_graph(left, right), lam), states)


def torus(side: int, beta: float) -> Case:
    return Case(Ising.from_physics(read_graph(f"torus:{side}x{side}"), beta), Torus(side, beta))


def tube(couplings: np.ndarray, fields: np.ndarray) -> Case:
    """Rings of spins in a row. `couplings` has those to the next spin of each ring, and then to the next ring."""
    rings, size = fields.shape
    site = np.arange(fields.size).reshape(fields.shape)
    ends = np.concatenate((np.stack((site, np.roll(site, -1, 1)), -1), np.stack((site[:-1], site[1:]), -1)))
    by_edge = dict(
        zip(
            map(tuple, ends.reshape(-1, 2).tolist()),
            couplings.reshape(2 * rings, size)[:-1].flat,
            strict=True,
        )
    )
    model = Ising.from_physics(nx.Graph(list(by_edge)), 1, by_edge, dict(enumerate(fields.flat)))
    return Case(model, Tube(couplings, fields))


def _alike(states: int, agreement: float) -> np.ndarray:
    return np.where(np.eye(states, dtype=bool), agreement, 0)


def potts(shape: Shape, states: int, beta: float, coupling: Any) -> Case:
    """On blocks of one site each, or on a single clique."""
    couplings = shape.each_link(coupling)
    model = Potts(shape.graph(), states, beta, shape.by_edge(couplings))
    if len(shape.sizes) == 1:
        return Case(model, potts_on_clique(shape.sizes[0], states, beta * coupling, shape.copies))
    tables = [(link, _alike(states, beta * value)) for link, value in couplings.items()]
    return Case(model, enumerated([states] * len(shape.sizes), tables, shape.copies))


def colourings(shape: Shape, states: int) -> Case:
    tables = [(link, _alike(states, -np.inf)) for link in shape.links]
    return Case(
        Colourings(shape.graph(), states), enumerated([states] * len(shape.sizes), tables, shape.copies)
    )


def bipartite_colourings(left: int, right: int, states: int) -> Case:
    """On a complete bipartite graph: one side uses exactly k colours, and the other any of the rest."""
    ways = sum(
        math.perm(states, k) * stirling2(left, k, exact=True) * (states - k) ** right
        for k in range(1, states)
    )
    return Case(Colourings(nx.complete_bipartite_graph(left, right), states), OnlyLogZ(math.log(ways)))


def tables(
    domains: Sequence[int], factors: Sequence[tuple[Sequence[int], np.ndarray]], copies: int = 1
) -> Case:
    """From log weights. The model is given the weights themselves, as a user would give them."""
    factors = [*(((site,), np.zeros(size)) for site, size in enumerate(domains)), *factors]
    named = [
        ([(copy, v) for v in scope], np.exp(table)) for copy in range(copies) for scope, table in factors
    ]
    return Case(FactorGraph(named), enumerated(domains, factors, copies))
