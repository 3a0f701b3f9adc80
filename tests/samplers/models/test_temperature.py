import dimod
import networkx as nx
import numpy as np
import pytest
from scipy.special import logsumexp

from benchmarks.trials.cases import EXCLUSION, Shape, network
from counting import count
from samplers import HardCore, Ising, Matchings, sample
from samplers.models.system import ThermalSystem
from tests.enumeration import states_of
from tests.samplers.laws import CASES, KITE, family, ising, random_graph, uneven

SOFT = ["lower two-spin", "upper two-spin", "ferromagnet", "flipped ferromagnet", "±J glass", "spin glass"]


def check_path(case):
    path = case.model.heated_path()
    system, states = path.system, states_of(path.system.sites)
    pairs = states[:, system.graph.ends].prod(axis=2)
    energies = system.offset + states @ system.weight + pairs @ system.coupling
    alive = ~states[:, system.bias == -np.inf].any(axis=1)
    assert isinstance(system, ThermalSystem)
    assert 1 - 1e-9 <= energies.min() <= energies.max() <= path.h + 1e-9
    found = path.log_z_min - np.log(alive.sum()) + path.beta_max * energies
    np.testing.assert_allclose(
        np.where(alive, found, -np.inf), case.log_weights()[:: -1 if path.flipped else 1], atol=1e-8
    )


@pytest.mark.parametrize("name", SOFT)
@pytest.mark.parametrize("seed", range(4))
def test_the_path_ends_at_the_models_weights_with_h_in_the_papers_range(name, seed):
    check_path(family(random_graph(seed), seed)[name])


def test_a_site_that_is_never_plus_stays_so_on_temperature():
    check_path(ising(KITE, uneven(KITE.edges, 0.3, 2), uneven(KITE, 0.3, 2) | {2: 0.0}))


@pytest.mark.parametrize("name", ["hard-core", "matchings", "vertex covers"])
def test_hard_edges_keep_the_field(name):
    assert not isinstance(CASES[name].model.heated_path().system, ThermalSystem)


def test_a_physicists_path_is_read_in_their_own_beta():
    path = Ising.from_physics(KITE, 0.7, -3).heated_path()
    assert [path.axis.place(beta) for beta in (path.beta_min, path.beta_max)] == ["β = 0", "β = 0.7"]


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_a_dimod_model_is_weighed_by_its_own_energies(vartype):
    bqm = dimod.BinaryQuadraticModel(
        {"a": 0.5, ("b", 1): -2, 7: 0, "lone": 1}, {("a", ("b", 1)): 1.5, (7, "a"): -0.4}, 3.25, vartype
    )
    solved = dimod.ExactSolver().sample(bqm)
    assert count(Ising.from_bqm(bqm, beta=0.8), method="exact").log_z == pytest.approx(
        logsumexp(-0.8 * solved.record.energy)
    )
    bqm.add_linear(7, 0.7)
    best, draws = dimod.ExactSolver().sample(bqm).first.sample, sample(Ising.from_bqm(bqm, beta=100), seed=0)
    assert dict(zip(draws.sites, draws.states[0], strict=True)) == {v: int(best[v] == 1) for v in best}
    with pytest.raises(ValueError, match="expected a dimod"):
        Ising.from_bqm(KITE)


def test_lam_may_name_an_attribute():
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, {0: 2, 1: 3, 2: 5}, "size")
    nx.set_edge_attributes(graph, {(0, 1): 7, (1, 2): 0}, "weight")
    for model, z in ((HardCore(graph, "size"), 1 + 2 + 3 + 5 + 10), (Matchings(graph, "weight"), 8)):
        assert count(model, method="exact").log_z == pytest.approx(np.log(z))
    assert not count(Matchings(graph, "weight"), method="exact").warnings
    assert HardCore(graph, "size").parameters == {"lam": {"min": 2, "max": 5}}


@pytest.mark.parametrize("seed", range(20))
def test_penalties_in_place_of_hard_edges_leave_z_as_it_was(seed):
    rng, shape = np.random.default_rng(seed), Shape.of(nx.gnm_random_graph(8, 14, seed))
    tables = {
        link: EXCLUSION if i % 3 == 0 else rng.normal(0, 9, (2, 2)) for i, link in enumerate(shape.links)
    }
    model, truth = network(shape, rng.normal(0, 30, 8), tables)
    path = model.heated_path()
    log_weights = [path.system.log_weight(state, path.beta_max) for state in states_of(8).astype(bool)]
    at_the_end = logsumexp(log_weights) + path.beta_max * path.system.offset
    assert isinstance(path.system, ThermalSystem)
    assert path.log_z_min + at_the_end - path.log_states == pytest.approx(truth.log_z, abs=1e-7)
