"""The one form in which samplers see every model."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from samplers.bits.tally import Terms, grouped_terms
from samplers.models.graph import Graph

# A zero field comes out of its sum of couplings as ±1e-16 or so, and must still count as zero.
FIELD_TOLERANCE = 1e-9
# Stands for a hard edge among soft ones, where -inf would be subtracted from itself.
_AS_GOOD_AS_HARD = -1e9


@dataclass(frozen=True, eq=False)
class System:
    """Sites are 0 or 1, with log weight Σ (bias + β·weight)·x + Σ coupling·x·x' and H = Σ weight·x.

    Sites are the graph's vertices, with a coupling on each edge (-inf forbids the pair), or, for matchings,
    its edges, no two of which may touch. The empty configuration has weight 1.

    If `tempered`, β is an inverse temperature, and the couplings are part of H: the log weight is Σ bias·x + β·H,
    with H = offset + Σ weight·x + Σ coupling·x·x'. With `single_precision`, kernels may round to float32.
    """

    graph: Graph
    coupling: np.ndarray
    bias: np.ndarray
    weight: np.ndarray
    on_edges: bool = False
    tempered: bool = False
    offset: float = 0.0
    single_precision: bool = False

    def __post_init__(self) -> None:
        # Labels and attributes stay at home: a system travels to workers, and they may not pickle.
        object.__setattr__(self, "graph", Graph(range(self.graph.number_of_nodes()), self.graph.ends))

    @property
    def sites(self) -> int:
        return len(self.bias)

    @cached_property
    def site_degrees(self) -> np.ndarray:
        """How many other sites each site interacts with."""
        degrees = self.graph.degrees
        return degrees[self.graph.ends].sum(axis=1) - 2 if self.on_edges else degrees

    @cached_property
    def counts_sites(self) -> bool:
        """Whether H is simply the number of sites at 1."""
        return not self.tempered and bool(np.all(self.weight == 1))

    @cached_property
    def hard_core(self) -> bool:
        """Whether neighbours exclude each other, and H counts sites."""
        return self.counts_sites and bool(np.all(self.coupling == -np.inf))

    @property
    def lowest_beta(self) -> float:
        return 0.0 if self.tempered else -math.inf

    @cached_property
    def attractive(self) -> bool:
        return not self.on_edges and bool(np.all(self.coupling >= 0))

    @cached_property
    def has_hard_edges(self) -> bool:
        return bool(np.any(self.coupling == -np.inf))

    @cached_property
    def has_soft_edges(self) -> bool:
        """Whether any edge couples its ends without forbidding a pair."""
        return bool(np.any(np.isfinite(self.coupling) & (self.coupling != 0)))

    def around(self, per_edge: np.ndarray) -> np.ndarray:
        return self.graph.around(per_edge)

    @cached_property
    def best_bias(self) -> np.ndarray:
        """The log odds of each site at β = 0, under the neighbours that favour it most."""
        return self.bias if self.on_edges else self.bias + self.around(np.maximum(self.coupling, 0))

    @cached_property
    def ising_field(self) -> np.ndarray:
        """ln λ of each vertex at β = 0, when an attractive system is read as an Ising model with γ = e^(coupling/2)."""
        return self.bias + self.around(self.coupling) / 2

    @cached_property
    def spin_weight(self) -> np.ndarray:
        """What a site at 1 adds to H, averaged over all states of its neighbours."""
        return self.weight + self.around(self.coupling) / 2 if self.tempered else self.weight

    @cached_property
    def middle_energy(self) -> float:
        """The mean of a tempered H over all configurations."""
        return float(self.offset + self.weight.sum() / 2 + self.coupling.sum() / 4)

    @cached_property
    def energy_terms(self) -> Terms:
        """H, as `sum_terms` adds it up. Since 2·x·x' = x + x' - [x ≠ x'], a coupling counts where its ends differ."""
        alone = np.arange(self.sites).repeat(2).reshape(-1, 2)
        if not self.tempered:
            return grouped_terms(0.0, alone, self.weight)
        values = np.concatenate((self.spin_weight, -self.coupling / 2))
        return grouped_terms(self.offset, np.concatenate((alone, self.graph.ends)), values)

    def log_weight(self, state: np.ndarray, beta: float) -> float:
        """Of a configuration that is allowed, given as booleans, up to a constant."""
        pairs = 0.0 if self.on_edges else self.coupling[state[self.graph.ends].all(axis=1)].sum()
        return float((self.bias + beta * self.weight)[state].sum() + pairs * (beta if self.tempered else 1))

    def fields_agree(self, beta: float) -> bool:
        """Whether this is a ferromagnet with every λ at most 1, up to rounding."""
        return self.attractive and bool(np.all(self.ising_field + beta * self.weight <= FIELD_TOLERANCE))

    def dobrushin_norm(self, beta: float) -> float:
        """The largest total influence of one site on the others. With uneven couplings, an upper bound on it."""
        base = self.bias + beta * self.weight
        if self.on_edges:
            chances = expit(base)
            return float((self.around(chances)[self.graph.ends].sum(axis=1) - 2 * chances).max(initial=0))
        starts, neighbours, edge_of = self.graph.adjacency
        coupling, base = self.coupling[edge_of], base[neighbours]
        if np.all(coupling == -np.inf):
            influence = expit(base)
        else:
            # The other neighbours shift the odds within a range; the flip matters most when they centre it on 0.
            finite, coupling = (
                np.maximum(self.coupling, _AS_GOOD_AS_HARD),
                np.maximum(coupling, _AS_GOOD_AS_HARD),
            )
            least = self.around(np.minimum(finite, 0))[neighbours] - np.minimum(coupling, 0)
            most = self.around(np.maximum(self.coupling, 0))[neighbours] - np.maximum(coupling, 0)
            shift = np.clip(-coupling / 2 - base, least, most)
            if np.all(coupling == coupling[0]) and coupling[0] != 0:
                shift = np.round(shift / coupling) * coupling
            influence = np.abs(expit(base + shift + coupling) - expit(base + shift))
        return float(np.bincount(np.repeat(np.arange(self.sites), np.diff(starts)), influence).max(initial=0))


class WeightedGraph(NamedTuple):
    """The log odds of plus at v are `bias[v] + beta * weight[v]`, plus `coupling[slot]` for each plus neighbour."""

    starts: np.ndarray
    neighbours: np.ndarray
    coupling: np.ndarray
    bias: np.ndarray
    weight: np.ndarray


def weighted_graph(system: System) -> WeightedGraph:
    starts, neighbours, edge_of = system.graph.adjacency
    return WeightedGraph(starts, neighbours, system.coupling[edge_of], system.bias, system.weight)
