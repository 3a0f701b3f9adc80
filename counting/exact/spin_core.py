"""The core of a model of spins: what is left once its leaves, chains and stars of three have been summed out.

Summing over a spin with field h and couplings J leaves the factor 2 cosh(h + Σ J σ) on its neighbours. On two of them,
any function is a constant, two fields and a coupling. On three it is three couplings if h = 0, since it is then even:
the star-triangle map. A ferromagnet stays one.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from pram import Machine
from pram.independent_set import greedy_independent_set
from pram.machine import ceil_log2, forest_widths, pack_widths
from samplers.models.energy import Energy
from samplers.models.graph import simple_graph
from samplers.models.path import AnnealingPath
from samplers.models.system import FIELD_TOLERANCE

MOST_NEIGHBOURS = 3
# Every state of three neighbours, and the pairs among them.
_STATES = np.array(list(itertools.product((1.0, -1.0), repeat=MOST_NEIGHBOURS)))
_PAIRS = np.array(list(itertools.combinations(range(MOST_NEIGHBOURS), 2)))


def as_energy(path: AnnealingPath) -> Energy:
    """Of a field path with no zeros. At β = 1 its Z is the model's."""
    system = path.system
    couplings, fields = system.coupling / 4, (system.ising_field + path.beta_max * system.weight) / 2
    fields = np.where(np.abs(fields) > FIELD_TOLERANCE, fields, 0)
    return Energy(system.graph, couplings, fields, float(couplings.sum() - fields.sum() - path.log_z_min))


def easy_spins(energy: Energy, machine: Machine) -> np.ndarray:
    """Spins that can go together, since no two are neighbours. Those with fewer neighbours have the first claim."""
    degrees, ends = energy.graph.degrees, energy.graph.ends
    easy = degrees < MOST_NEIGHBOURS + (energy.fields == 0)
    priority = degrees + np.random.default_rng(0).random(len(degrees))
    return easy & greedy_independent_set(machine, ends[easy[ends].all(axis=1)], priority)


def _stars(energy: Energy, gone: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row of three neighbours for each spin, and their couplings. A missing one is -1, with no coupling."""
    starts, neighbours, edge_of = energy.graph.adjacency
    places = np.arange(MOST_NEIGHBOURS)
    present = places < energy.graph.degrees[gone, None]
    slots = np.where(present, starts[:-1][gone, None] + places, -1)
    return np.append(neighbours, -1)[slots], np.append(energy.couplings[edge_of], 0)[slots]


def without_spins(energy: Energy, gone: np.ndarray, machine: Machine) -> Energy:
    graph, (around, couplings) = energy.graph, _stars(energy, gone)
    pulls = energy.fields[gone, None] + np.einsum("vk,sk->vs", couplings, _STATES)
    # Its Fourier coefficients are the new terms.
    logs = np.logaddexp(pulls, -pulls) / len(_STATES)
    fields = np.einsum("vs,sk->vk", logs, _STATES) * (energy.fields[gone, None] != 0)
    bonds, pairs = np.einsum("vs,sk->vk", logs, _STATES[:, _PAIRS].prod(axis=2)), around[:, _PAIRS]
    real, kept, renumbered = (pairs >= 0).all(axis=2), ~gone[graph.ends].any(axis=1), np.cumsum(~gone) - 1
    # Rounding must not turn a weak bond of a ferromagnet negative.
    bonds = np.copysign(bonds, couplings[:, _PAIRS].prod(axis=2))
    merged = simple_graph(
        range(np.count_nonzero(~gone)),
        renumbered[np.concatenate((graph.ends[kept], pairs[real]))],
        edge_data={"J": np.concatenate((energy.couplings[kept], bonds[real]))},
    )
    added = np.bincount(merged.repeats.owners, merged.repeats.data["J"], merged.number_of_edges())
    fields = energy.fields + np.bincount(around[around >= 0], fields[around >= 0], len(gone))
    # The tables, a sort that brings parallel bonds together, and the sums at each spin.
    machine.steps([logs.size], times=ceil_log2(logs.shape[1]) + 1)
    machine.steps([graph.number_of_edges()], times=math.comb(ceil_log2(graph.number_of_edges() + 1) + 1, 2))
    machine.steps([*forest_widths(graph.degrees), *pack_widths(len(gone) + graph.number_of_edges())])
    plain = simple_graph(merged.labels, merged.ends)
    return Energy(plain, merged.edge_data["J"] + added, fields[~gone], energy.offset - float(logs.sum()))
