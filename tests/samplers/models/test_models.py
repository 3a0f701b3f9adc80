import itertools
import json
import math

import networkx as nx
import numpy as np
import pytest
from scipy.special import expit, logsumexp, softmax

from samplers import HardCore, Ising, Matchings, TwoSpin
from samplers.models.system import EdgeSystem
from samplers.models.two_spin import uniqueness_gap
from tests.enumeration import states_of
from tests.samplers.laws import CASES, KITE, Case, family, ising, random_graph, two_spin, uneven

SLACK = 1e-9


def base_log_weights(system, states):
    """A system's log weights at β = 0, from its definition."""
    ends = system.graph.ends
    if isinstance(system, EdgeSystem):
        touches = np.eye(system.graph.number_of_nodes())[ends].sum(axis=1)
        return np.where(
            (states @ touches).max(axis=1) > 1, -np.inf, np.where(states, system.bias, 0).sum(axis=1)
        )
    both = states[:, ends[:, 0]] & states[:, ends[:, 1]]
    return np.where(states, system.bias, 0).sum(axis=1) + np.where(both, system.coupling, 0).sum(axis=1)


def check_path(path, true_log_weights):
    states = states_of(path.system.sites)
    base, energy = base_log_weights(path.system, states), states @ path.system.weight
    at_target = base + path.beta_max * energy
    # Complementing every row of `states_of` reverses their order.
    np.testing.assert_allclose(
        path.log_z_min + at_target, true_log_weights[:: -1 if path.flipped else 1], atol=SLACK
    )
    assert path.beta_min == -math.inf
    assert energy[1:].min() >= 1
    assert logsumexp(at_target) <= path.q + SLACK
    betas = path.beta_max - np.array([0, 0.01, 0.3, 1, 3, 10])
    means = np.array([softmax(base + beta * energy) @ energy for beta in betas])
    assert means[0] <= path.h + SLACK
    assert np.all(means <= path.envelope(betas) * (1 + SLACK))
    assert logsumexp(at_target) <= path.envelope.integral(path.beta_max) + SLACK


def random_cases(seed):
    graph, rng = random_graph(seed), np.random.default_rng(seed)
    for lam, gamma1, gamma2 in np.exp(rng.normal(0, [2.5, 1.2, 1.2], (4, 3))).tolist():
        yield Case(graph, "hardcore", {"lam": lam})
        yield Case(graph, "matchings", {"lam": lam})
        yield two_spin(graph, gamma1, gamma2, lam)
        yield ising(graph, gamma1, lam)
    yield ising(graph, 2.0, 1.0)
    yield ising(graph, 2.0, {**uneven(graph, 0.5, 3), 0: 0.0})
    yield from family(graph, seed).values()


@pytest.mark.parametrize("seed", range(25))
def test_paths_against_enumeration(seed):
    for case in random_cases(seed):
        check_path(case.model.path(), case.log_weights())
        check_path(case.model.counting_path(), case.log_weights())
        assert case.model.counting_path().system.counts_sites


@pytest.mark.parametrize("seed", range(10))
def test_from_physics_against_spins(seed):
    graph = random_graph(seed)
    coupling = uneven(graph.edges, -1 if seed % 2 else 0.1, 1, seed)
    field = uneven(graph, *[(-1, 1), (0.1, 1), (-1, -0.1)][seed % 3], seed)
    spins = 2 * states_of(len(graph)) - 1
    energy = sum(j * spins[:, u] * spins[:, v] for (u, v), j in coupling.items())
    energy = energy + spins @ list(field.values())
    model = Ising.from_physics(graph, 0.7, coupling, field)
    check_path(model.path(), 0.7 * energy)
    check_path(model.counting_path(), 0.7 * energy)


def test_the_ferromagnet_takes_the_papers_hamiltonian():
    lam = uneven(KITE, 0.2, 0.9)
    path, eta = Ising(KITE, 1.5, lam).path(), -1 / math.log(max(lam.values()))
    np.testing.assert_allclose(path.system.weight, -eta * np.log(list(lam.values())))
    assert (path.beta_max, path.q, path.h) == pytest.approx((-1 / eta, 7, 7 * eta / math.e))
    assert path.log_z_min == pytest.approx(8 * math.log(1.5))


@pytest.mark.parametrize(("degree", "gap", "gamma2"), [(3, 0.1, 1.0), (4, 0.5, 0.6), (64, 0.02, 1.7)])
def test_uniqueness_gap_with_hard_edges(degree, gap, gamma2):
    lam = (1 - gap) * gamma2**degree * (degree - 1) ** (degree - 1) / (degree - 2 + gap) ** degree
    assert uniqueness_gap(0.0, gamma2, lam, degree - 1) == pytest.approx(gap)


def interval_ends(gamma1, gamma2, degree, gap):
    middle = gamma1 * gamma2 + 1 - (degree - 1) * (1 - gamma1 * gamma2) / (1 - gap)
    roots = np.sort(np.roots([gamma1, middle, gamma2]))
    return (roots * ((roots + gamma2) / (gamma1 * roots + 1)) ** (degree - 1)).tolist()


@pytest.mark.parametrize(("gamma1", "gamma2", "degree"), [(0.2, 0.2, 3), (0.1, 0.9, 4), (0.05, 2.0, 6)])
@pytest.mark.parametrize("gap", [0.01, 0.3])
def test_both_intervals_have_the_papers_ends_and_anneal_from_their_own_side(gamma1, gamma2, degree, gap):
    graph, ends = nx.complete_graph(degree + 1), interval_ends(gamma1, gamma2, degree, gap)
    for upper, lam in enumerate(ends):
        model = TwoSpin(graph, gamma1, gamma2, lam)
        regime = model.regime(model.path())
        assert (regime.paper_bounds_apply, regime.uniqueness_gap) == (True, pytest.approx(gap))
        assert model.path().flipped == upper
        check_path(model.path(), two_spin(graph, gamma1, gamma2, lam).log_weights())
    assert uniqueness_gap(gamma1, gamma2, math.sqrt(math.prod(ends)), degree - 1) < 0


def test_weak_edges_are_unique_at_every_activity():
    gamma = (5 - 2 + 0.2) / (5 - 0.2)
    gaps = [uniqueness_gap(gamma, gamma, lam, 4) for lam in np.logspace(-6, 6, 25)]
    assert min(gaps) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (HardCore(nx.petersen_graph(), 4.01), "uniqueness fails"),
        (TwoSpin(KITE, 2.0, 0.6), "not anti-ferromagnetic"),
        (TwoSpin(KITE, 0.1, 1.5, 0.1), "regular graph"),
        (Ising(KITE, 0.9, 0.5), "not ferromagnetic"),
        (Ising(KITE, 1.5, 1.0), "a field is zero"),
        (CASES["mixed fields"].model, "disagree in sign"),
    ],
)
def test_models_outside_the_papers_regime_say_so(model, reason):
    regime = model.regime(model.path())
    assert not regime.paper_bounds_apply
    assert reason in regime.reason


def influence_norm(system, beta):
    """The largest column sum of Dobrushin's matrix, over every configuration of the other sites."""
    states, ends = states_of(system.sites), system.graph.ends.tolist()
    coupling = np.zeros((system.sites, system.sites))
    if isinstance(system, EdgeSystem):
        for e, f in itertools.permutations(range(len(ends)), 2):
            coupling[e, f] = -np.inf if set(ends[e]) & set(ends[f]) else 0
    else:
        for (u, v), value in zip(ends, system.coupling, strict=True):
            coupling[u, v] = coupling[v, u] = value
    chance = expit(system.bias + beta * system.weight + np.where(states[:, :, None], coupling, 0).sum(axis=1))
    rows = np.arange(len(states))
    return max(np.abs(chance - chance[rows ^ 1 << bit]).max(axis=0).sum() for bit in range(system.sites))


@pytest.mark.parametrize("seed", range(10))
def test_dobrushin_norm_is_exact_for_even_couplings_and_a_bound_otherwise(seed):
    for case in random_cases(seed):
        path = case.model.path()
        exact, reported = influence_norm(path.system, path.beta_max), case.model.regime(path).dobrushin_norm
        if isinstance(case.parameters.get("gamma"), dict):
            assert exact - SLACK <= reported <= path.system.graph.max_degree
        else:
            assert reported == pytest.approx(exact, abs=SLACK)


def test_attributes_and_mappings_give_the_same_model():
    case, graph = CASES["uneven ferromagnet"], KITE.copy()
    gamma, lam = case.parameters["gamma"], case.parameters["lam"]
    nx.set_edge_attributes(graph, gamma, "weight")
    nx.set_node_attributes(graph, lam, "pull")
    for model in Ising(graph, "weight", "pull"), Ising(graph, {e[::-1]: g for e, g in gamma.items()}, lam):
        check_path(model.path(), case.log_weights())
        assert model.notes() == []
        assert json.loads(json.dumps(model.parameters))["lam"]["max"] == max(lam.values())


@pytest.mark.parametrize("value", [-1, math.nan, math.inf, 10**400, None, True, 1j, [1.0]], ids=type)
@pytest.mark.parametrize(
    ("build", "name"),
    [
        (lambda x: HardCore(KITE, x), "lam"),
        (lambda x: Matchings(KITE, x), "lam"),
        (lambda x: TwoSpin(KITE, x, 1), "gamma1"),
        (lambda x: TwoSpin(KITE, 1, x), "gamma2"),
        (lambda x: Ising(KITE, x), "gamma"),
        (lambda x: Ising(KITE, 2, dict.fromkeys(KITE, x)), "lam"),
        (lambda x: Ising.from_physics(KITE, x), "beta"),
    ],
)
def test_bad_numbers_are_named(build, name, value):
    with pytest.raises(ValueError, match=f"^{name} "):
        build(value)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: TwoSpin(KITE, 0, 0), "gamma2 = 0"),
        (lambda: Ising(KITE, 0), "positive"),
        (lambda: Ising(KITE, "weight"), "no numeric edge attribute 'weight'"),
        (lambda: Ising(KITE, {(0, 1): 2}), "no value for the edge"),
        (lambda: Ising(KITE, {(0, 6): 2}), "not an edge"),
        (lambda: Ising(KITE, {(0, 1): 2, (1, 0): 3}), "two values"),
        (lambda: Ising(KITE, 2, {"0": 1}), "not a vertex"),
        (lambda: Ising(nx.Graph([(0, 1, {"j": 2}), (1, 2)]), "j"), r"\(1, 2\) is missing"),
        (lambda: Ising(nx.MultiGraph([(0, 1, {"j": 2}), (0, 1, {"j": 3})]), "j"), "disagree"),
        (lambda: Ising.from_physics(KITE, 1e300), "at most"),
    ],
)
def test_bad_parameters(build, message):
    with pytest.raises(ValueError, match=message):
        build()
