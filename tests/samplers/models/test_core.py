"""Summing out leaves and cliques keeps Z. tests/coverage.py gives the false-alarm rate of the counts."""

import networkx as nx
import numpy as np
import pytest

from counting import count, marginals
from counting.exact.elimination import Elimination, exact_log_ratio
from counting.exact.marginals import exact_marginals
from pram import Machine
from samplers import HardCore, Matchings, sample
from samplers.models import core
from tests.counting.tables import all_cover, runs, widest
from tests.coverage import SURE, covers
from tests.enumeration import log_z
from tests.samplers.laws import FALSE_ALARM, Case, p_value


def network(seed=0):
    """A narrow core that is not chordal, under trees, triangles and cliques."""
    rng, graph = np.random.default_rng(seed), nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 40))
    while len(graph) < 600:
        members = [int(rng.integers(len(graph))), *range(len(graph), len(graph) + rng.choice([1, 1, 2, 9]))]
        graph.add_edges_from(nx.complete_graph(members).edges)
    return graph


@pytest.mark.parametrize("seed", range(60))
def test_the_core_has_the_same_z(seed, monkeypatch):
    monkeypatch.setattr(core, "FEWEST_SITES", 0)
    monkeypatch.setattr(core, "LARGEST_SHARE", 1)
    rng = np.random.default_rng(seed)
    graph = nx.gnm_random_graph(11, int(rng.integers(5, 45)), seed)
    lam = dict(enumerate(np.exp(rng.uniform(-4, 4, 11)) * (rng.random(11) > 0.1)))
    path = core.core_of(HardCore(graph, lam).path(), Machine())
    assert not path.is_point
    assert path.log_z_min + exact_log_ratio(path, Machine()) == pytest.approx(
        log_z(graph, "hardcore", lam=lam)
    )


def test_a_network_is_counted_on_its_core_and_says_so():
    model = HardCore(network(), 2.0)
    results, exact = [count(model, seed=seed, threads=1) for seed in range(60)], count(model, method="exact")
    assert covers(results, exact.log_z)
    assert "are summed out exactly" in results[0].rests_on
    assert results[0].cost.phase("set-up", "summing out").work > model.graph.number_of_edges()
    assert (results[0].vertices, results[0].regime) == (exact.vertices, exact.regime)


@pytest.mark.parametrize("seed", range(12))
def test_draws_and_chances_of_the_core_extend_to_the_whole_graph(seed, monkeypatch):
    monkeypatch.setattr(core, "FEWEST_SITES", 0)
    monkeypatch.setattr(core, "LARGEST_SHARE", 1)
    graph = nx.cycle_graph(4)
    graph.add_edges_from(nx.gnm_random_graph(8, 5, seed).edges)
    graph.add_edges_from(nx.complete_graph([0, 8, 9, 10]).edges)
    case = Case(
        graph,
        "hardcore",
        {"lam": dict(zip(graph, np.random.default_rng(seed).uniform(0.3, 3, 11), strict=False))},
    )
    draws, path = sample(case.model, 4000, seed=seed), core.core_of(case.model.path(), Machine())
    assert draws.cost.phase("summing in").work > 0
    assert p_value(draws.states, case.law()) > FALSE_ALARM
    of_core = exact_marginals(Elimination.planned(path.system, Machine()), path)[:, 1]
    assert path.all_chances(of_core, of_core)[0] == pytest.approx(
        marginals(case.model, method="exact").probability
    )


def test_the_marginals_of_a_network_are_found_on_its_core():
    tables, exact = runs(marginals, HardCore(network(), 2.0), 24, eps=0.02)
    assert "are summed out exactly" in tables[0].rests_on
    assert all_cover(tables, exact)
    assert np.median([widest(table) for table in tables]) <= 0.02


def test_coverage_fails_if_neighbours_keep_their_lam(monkeypatch):
    monkeypatch.setattr(core, "_over_neighbours", lambda graph, values, machine: 0 * values)
    model = HardCore(network())
    assert not covers([count(model, seed=0, confidence=SURE)], count(model, method="exact").log_z)


@pytest.mark.parametrize("options", [{"method": "three-round", "eps": 0.5}, {"sampler": "lanes"}])
def test_a_named_reduction_or_sampler_runs_on_the_whole_graph(options):
    assert "summed out" not in count(HardCore(network()), seed=0, **options).rests_on


@pytest.mark.parametrize("model", [HardCore(nx.grid_2d_graph(30, 30)), Matchings(network())])
def test_other_models_keep_their_path(model):
    path = model.path()
    assert core.core_of(path, Machine()) is path


def test_a_graph_that_could_all_be_summed_out_is_still_sampled():
    result = count(HardCore(nx.star_graph(600), 0.001), seed=0, confidence=SURE)
    assert result.cost.samples > 0
    assert covers([result], np.log(1.001**600 + 0.001))
