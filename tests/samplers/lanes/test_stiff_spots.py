"""Each check of a law fails a correct sampler with chance FALSE_ALARM, and each of an interval with 1 - SURE."""

import networkx as nx
import numpy as np
import pytest

from counting import count
from counting.oracles.chain_oracle import _tiers
from pram import Machine
from samplers import Ising
from samplers.lanes.droplets import listed
from samplers.lanes.sampler import Lanes
from samplers.lanes.stiff_spots import StiffSpots, stiff_spots
from samplers.models.temperature import temperature_path
from tests.coverage import SURE, covers
from tests.samplers.laws import FALSE_ALARM, KITE, ising, law_p_value, uneven

# Bonds of βJ = ±4 hold two groups, which single flips turn once in thousands of sweeps.
STIFF = {(0, 1): 4, (1, 2): -4, (4, 5): 4, (5, 6): 4}
GLASS = ising(
    KITE,
    {edge: np.exp(2 * STIFF.get(edge, weak)) for edge, weak in uneven(KITE.edges, -0.5, 0.5).items()},
    uneven(KITE, 0.3, 2),
)


def sampler_from(start):
    path = temperature_path(GLASS.model.counting_path(), start=start)
    return StiffSpots(Lanes(path.system, Machine()), path, Machine()), path


@pytest.mark.parametrize("start", [0.0, np.linspace(-2, 2, 7)], ids=["fair coins", "uneven odds"])
def test_the_law_is_reached_where_single_flips_are_stuck(start):
    sampler, path = sampler_from(start)
    assert law_p_value(sampler, path, GLASS.law(), sweeps=40) > FALSE_ALARM
    assert law_p_value(sampler.lanes, path, GLASS.law(), sweeps=40) < FALSE_ALARM


def test_droplets_that_forget_the_odds_at_the_start_are_caught():
    sampler, path = sampler_from(np.linspace(-2, 2, 7))
    sampler.droplets = sampler.droplets._replace(biases=0 * sampler.droplets.biases)
    assert law_p_value(sampler, path, GLASS.law(), sweeps=40) < FALSE_ALARM


@pytest.mark.parametrize(("closing", "merges"), [(1, True), (-1, False)])
def test_parallel_bonds_add_up_or_cancel(closing, merges):
    model = Ising.from_physics(nx.cycle_graph(3), 1, {(0, 1): 5, (1, 2): 1, (0, 2): closing})
    spots = stiff_spots((path := model.heated_path()).system, path.beta_max, Machine())
    assert [sorted(each) for each in spots] == [[0, 1], *[[0, 1, 2]] * merges]


def test_droplets_go_side_by_side_only_if_they_do_not_touch():
    system = Ising.from_physics(nx.path_graph(8), 1).heated_path().system
    apart, touching = (listed(system, [np.array([1, 2]), np.array(other)], 1.0) for other in ([4, 5], [3, 4]))
    assert (apart.widths(), touching.widths()) == ([4, 2, 4], [2, 1, 2] * 2)


def test_a_large_glass_is_counted_on_chains():
    graph = nx.grid_2d_graph(5, 80, periodic=(True, True))
    model = Ising.from_physics(graph, 1, uneven(graph.edges, -2, 2), uneven(graph, -1, 1, seed=1))
    one, two = (count(model, 0.3, SURE, seed=0, threads=threads) for threads in (1, 2))
    assert "tightly bound groups" in one.to_dict()["rests_on"]
    assert covers([one], count(model, method="exact").log_z)
    assert (one.log_z, one.cost.work) == (two.log_z, two.cost.work)


def test_only_a_wide_gap_in_price_parts_the_queries():
    assert _tiers(np.array([4, 1, 100, 2, 100.0])).tolist() == [0, 0, 1, 0, 1]
