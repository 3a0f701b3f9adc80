"""Summing out keeps Z exactly, and a count on what is left covers. At SURE, an honest interval misses once in 10⁶."""

import networkx as nx
import numpy as np
import pytest

from counting import count
from counting.exact import spin_core
from counting.planning import cores
from pram import Machine
from samplers import Ising, Matchings, TwoSpin
from tests.coverage import SURE, covers


def leafy(size, seed):
    graph = nx.random_labeled_tree(size, seed=seed)
    graph.add_edges_from(nx.gnm_random_graph(min(size, 14), 30, seed=seed).edges)
    return graph


def models(graph, seed):
    rng = np.random.default_rng(seed)
    on_edges, on_sites = ({key: rng.normal() for key in keys} for keys in (graph.edges, graph))
    return [
        Ising.from_physics(graph, 0.3),
        Ising.from_physics(graph, 0.4, on_edges),
        Ising.from_physics(graph, 0.4, on_edges, on_sites),
        TwoSpin(graph, 0.6, 1.1, 3.0),
        Matchings(graph, {edge: abs(value) for edge, value in on_edges.items()}),
    ]


@pytest.mark.parametrize("seed", range(8))
def test_a_core_has_the_models_z(seed, monkeypatch):
    monkeypatch.setattr(cores, "FEWEST_SITES", 0)
    graph = nx.disjoint_union_all(
        [leafy(80, seed), nx.path_graph(2), nx.empty_graph(1), nx.complete_graph(4)]
    )
    for model in models(graph, seed):
        core = cores.core_for(model, machine := Machine())
        exact = count(model, method="exact").log_z
        assert core.log_factor + count(core.model, method="exact").log_z == pytest.approx(exact, abs=1e-9)
        assert machine.cost.phase("set-up").work > 0


def test_a_ferromagnet_stays_one_in_no_field():
    energy = cores.core_for(Ising.from_physics(leafy(600, 0), 1e-6), Machine()).model.energy
    assert energy.couplings.min() >= 0
    assert not energy.fields.any()


@pytest.mark.parametrize("kind", range(5))
def test_a_count_samples_the_core_and_says_so(kind):
    model = models(leafy(600, 1), 1)[kind]
    result = count(model, seed=0, confidence=SURE)
    assert ("summed out exactly" in result.rests_on, result.cost.samples > 0) == (True, True)
    assert covers([result], count(model, method="exact").log_z)
    assert "summed out" not in count(model, 0.5, sampler="lanes", seed=0).rests_on


def test_coverage_fails_if_new_bonds_are_lost(monkeypatch):
    monkeypatch.setattr(spin_core.np, "copysign", lambda bonds, _signs: 0 * bonds)
    model = Ising.from_physics(leafy(600, 1), 0.8)
    assert not covers([count(model, seed=0, confidence=SURE)], count(model, method="exact").log_z)
