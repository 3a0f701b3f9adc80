"""Small models beside their enumerated laws, and the goodness-of-fit test that judges draws."""

import math
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.special import softmax
from scipy.stats import chi2

from pram.machine import Machine
from samplers import Colourings, FactorGraph, Potts
from samplers.bits.packing import from_lanes
from samplers.chains.sampler import STARTS
from samplers.models import MODELS
from tests.enumeration import log_weights

# The chance that one statistical check fails a correct sampler.
FALSE_ALARM = 1e-6

# A triangle and a square that share a vertex, with a tail.
KITE = nx.Graph([(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5), (2, 5), (5, 6)])


class Case(NamedTuple):
    graph: nx.Graph
    name: str
    parameters: dict

    @property
    def model(self):
        return MODELS[self.name](self.graph, **self.parameters)

    def log_weights(self):
        return log_weights(self.graph, self.name, list(self.model.sites()), **self.parameters)

    def law(self):
        return softmax(self.log_weights())

    def with_lam_times(self, factor):
        lam = self.parameters["lam"]
        scaled = {v: factor * each for v, each in lam.items()} if isinstance(lam, dict) else factor * lam
        return self._replace(parameters={**self.parameters, "lam": scaled})


def uneven(keys, low, high, seed=0):
    keys = list(keys)
    return dict(zip(keys, np.random.default_rng(seed).uniform(low, high, len(keys)).tolist(), strict=True))


def two_spin(graph, gamma1, gamma2, lam):
    return Case(graph, "two-spin", {"gamma1": gamma1, "gamma2": gamma2, "lam": lam})


def ising(graph, gamma, lam):
    return Case(graph, "ising", {"gamma": gamma, "lam": lam})


def family(graph, seed=0):
    """One model of each kind on this graph."""
    return {
        "hard-core": Case(graph, "hardcore", {"lam": 1.3}),
        "matchings": Case(graph, "matchings", {"lam": 0.8}),
        "lower two-spin": two_spin(graph, 0.3, 0.8, 0.6),
        "upper two-spin": two_spin(graph, 0.5, 0.7, 4.0),
        "hard two-spin": two_spin(graph, 0.0, 1.3, 2.0),
        "vertex covers": two_spin(graph, 1.0, 0.0, 0.7),
        "ferromagnet": ising(graph, 1.8, 0.7),
        "uneven ferromagnet": ising(graph, uneven(graph.edges, 1.1, 3, seed), uneven(graph, 0.3, 0.9, seed)),
        "flipped ferromagnet": ising(graph, uneven(graph.edges, 1.1, 3, seed), uneven(graph, 1.1, 2, seed)),
        "mixed fields": ising(graph, 1.6, uneven(graph, 0.3, 2, seed)),
        "uneven hard-core": Case(graph, "hardcore", {"lam": uneven(graph, 0.2, 3, seed)}),
        "uneven matchings": Case(graph, "matchings", {"lam": uneven(graph.edges, 0.2, 2, seed)}),
        "±J glass": ising(
            graph, {edge: 2.0 ** np.sign(j) for edge, j in uneven(graph.edges, -1, 1, seed).items()}, 0.7
        ),
        "spin glass": ising(graph, uneven(graph.edges, 0.3, 2, seed), uneven(graph, 0.3, 2, seed)),
    }


CASES = family(KITE)


def random_graph(seed, most_vertices=7, most_edges=10):
    rng = np.random.default_rng(seed)
    return nx.gnm_random_graph(int(rng.integers(2, most_vertices + 1)), rng.integers(1, most_edges + 1), seed)


def many_state_cases():
    """Models of many states on a triangle with a tail, each beside its law as an array with an axis for each site."""
    graph, rng = nx.Graph([(0, 1), (1, 2), (0, 2), (2, 3)]), np.random.default_rng(0)

    def law(domains, factors):
        states = np.indices(domains)
        weights = math.prod(table[tuple(states[list(scope)])] for scope, table in factors)
        return weights / weights.sum()

    def potts(states, couplings):
        tables = [(edge, np.exp(j * np.eye(states))) for edge, j in zip(graph.edges, couplings, strict=True)]
        return Potts(graph, states, 1, dict(zip(graph.edges, couplings, strict=True))), law(
            [states] * 4, tables
        )

    domains = [2, 9, 3, 4]
    factors = [
        (scope, rng.uniform(0.1, 3, [domains[v] for v in scope])) for scope in ([0, 1], [2, 1], [3, 0, 2])
    ]
    factors[2][1][0, 0, 0] = 0
    named = [([0, 1, 2, 3], np.ones(domains)), *factors]
    return {
        "Potts": potts(3, [0.9] * 4),
        "two-state Potts": potts(2, [0.9] * 4),
        "±J Potts": potts(5, [0.8, -0.8, -0.8, 0.8]),
        "uneven Potts": potts(4, [0.3, 1.2, 0.7, 0.9]),
        "colourings": (Colourings(graph, 6), law([6] * 4, [(edge, 1 - np.eye(6)) for edge in graph.edges])),
        "tables": (FactorGraph(named), law(domains, factors)),
    }


def p_value(states, law):
    """Pearson's test. A flat law is of rows of 0 and 1. A state that the law forbids gives 0."""
    shape, law = law.shape if law.ndim > 1 else [2] * states.shape[1], law.ravel()
    seen = np.bincount(np.ravel_multi_index(states.T, shape), minlength=len(law))
    if seen[law == 0].any():
        return 0.0
    # Rare states are pooled, since the chi-squared tail is only accurate for well-filled cells.
    order = np.argsort(law)
    expected = len(states) * law[order]
    cell, cells, filled = np.zeros(len(law), int), 0, 0.0
    for index, mass in enumerate(expected):
        cell[index], filled = cells, filled + mass
        if filled >= 50:
            cells, filled = cells + 1, 0.0
    seen, expected = np.bincount(cell, seen[order]), np.bincount(cell, expected)
    return chi2.sf(((seen - expected) ** 2 / expected).sum(), len(seen) - 1)


def law_p_value(sampler, path, law, sweeps=150, draws=8192):
    """The check that every kernel goes through: chains from all four starts must end in the path's last law."""
    rng, width = np.random.default_rng(0), sampler.width
    betas, starts = np.full(width, path.beta_max), np.arange(width) % STARTS
    blocks = [sampler.start(betas, starts, rng, Machine()).draw_one(sweeps)[0] for _ in range(draws // width)]
    states = np.concatenate([from_lanes(block, width).T for block in blocks])
    return p_value(path.system.decoded(states) ^ path.flipped, law)
