"""`count`: edge cases, results, refusals and stopping."""

import dataclasses
import json
import math
import tracemalloc

import networkx as nx
import numpy as np
import pytest

from counting import count
from counting.planning.request import Request
from counting.questions.count import CountQuestion
from pram.host.workers import OutOfTime, Workers
from samplers import HardCore, Ising, Matchings, TwoSpin
from tests.coverage import half_width
from tests.enumeration import log_z, states_of

# With this confidence, all the intervals of this file together raise a false alarm with probability under 1e-4.
SURE = {"confidence": 0.999999, "eps": 0.3, "seed": 0}
TRIANGLES = nx.disjoint_union_all([nx.complete_graph(3)] * 3)


def holds(result, exact):
    return result.reliable and result.interval[0] - 1e-12 <= exact <= result.interval[1] + 1e-12


@pytest.mark.parametrize("method", ["auto", "one-round", "three-round", "exact"])
@pytest.mark.parametrize(
    ("model", "exact"),
    [
        (HardCore(nx.Graph()), 0),
        (Ising(nx.Graph(), 2, 0.5), 0),
        (HardCore(nx.empty_graph(1)), math.log(2)),
        (Matchings(nx.empty_graph(5)), 0),
        (Ising(nx.empty_graph(5), 3, 0.5), 5 * math.log(1.5)),
        (HardCore(TRIANGLES, 0), 0),
        (TwoSpin(TRIANGLES, 0.5, 2, 0), 9 * math.log(2)),
        (Ising(TRIANGLES, 3, 0), 9 * math.log(3)),
        (HardCore(TRIANGLES), 3 * math.log(4)),
        (HardCore(TRIANGLES, 1e-300), 0),
        (TwoSpin(TRIANGLES, 1, 0, 1), 3 * math.log(4)),
        (TwoSpin(TRIANGLES, 0.5, 0.5, 1e200), 9 * math.log(0.5e200)),
        (Ising(nx.cycle_graph(9), 1e100, 1), 900 * math.log(10) + math.log(2)),
    ],
    ids=lambda value: repr(value)[:50],
)
def test_edge_cases(model, exact, method):
    result = count(model, method=method, **SURE)
    assert holds(result, exact)
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_partition_function_far_past_the_largest_float():
    assert holds(count(HardCore(nx.cycle_graph(5000)), **SURE), 5000 * math.log((1 + math.sqrt(5)) / 2))


@pytest.mark.parametrize(
    ("beta", "coupling", "field"), [(0.4, 1, 0), (2.0, 1, 0.05), (0.3, -1, -0.7), (0, 1, 1)]
)
def test_the_physicists_convention(beta, coupling, field):
    graph, spins = nx.petersen_graph(), 2 * states_of(10) - 1
    energy = coupling * sum(spins[:, u] * spins[:, v] for u, v in graph.edges) + field * spins.sum(axis=1)
    result = count(Ising.from_physics(graph, beta, coupling, field), **SURE)
    assert holds(result, np.log(np.exp(beta * energy).sum()))
    assert result.parameters == {"beta": beta, "coupling": coupling, "field": field}


def test_the_result_is_frozen_and_replays_from_its_drawn_seed():
    result = count(HardCore(TRIANGLES))
    assert count(HardCore(TRIANGLES), seed=result.seed) == result
    assert count(HardCore(TRIANGLES), seed=result.seed + 1).log_z != result.log_z
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.log_z = 0


def test_the_result_says_when_the_papers_bounds_do_not_apply():
    inside, outside = (count(HardCore(nx.complete_graph(6), lam), **SURE) for lam in (0.5, 3))
    assert inside.regime.paper_bounds_apply
    assert not inside.warnings
    assert holds(outside, math.log(19))
    assert outside.regime.uniqueness_gap < 0
    assert not outside.regime.paper_bounds_apply
    assert not outside.warnings


def test_auto_leaves_the_field_where_the_path_may_jump():
    graph = nx.barbell_graph(4, 0)
    lam = {v: 1.5 if v < 4 else 0.6 for v in graph}
    result = count(Ising(graph, 4, lam), **SURE)
    assert result.trace.axis.name == "strength" or result.method == "exact"
    assert count(Ising(graph, 4, lam), sampler="glauber", eps=0.5, seed=0).method == "three-round"
    assert holds(result, log_z(graph, "ising", gamma=4, lam=lam))


@pytest.mark.parametrize("method", ["quadrature", "three-round"])
def test_accuracy_costs_work_but_hardly_depth_or_memory(method):
    model, costs, peaks = HardCore(nx.grid_2d_graph(8, 8)), [], []
    for eps in (0.002, 0.0005) if method == "quadrature" else (0.04, 0.01):
        count(model, eps=0.5, method=method, seed=0)
        tracemalloc.start()
        costs.append(count(model, eps=eps, method=method, seed=0, threads=1).cost)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert costs[1].samples > 6 * costs[0].samples
    assert costs[1].depth < 2.5 * costs[0].depth
    assert peaks[1] < 2.5 * peaks[0]


def test_phases_add_up():
    cost = count(Matchings(nx.petersen_graph()), method="three-round", seed=0).cost
    for counter in ("rounds", "samples", "depth", "work"):
        assert sum(getattr(phase, counter) for phase in cost.phases) == getattr(cost, counter)
    assert cost.brent_time(1) == cost.work
    assert cost.brent_time(cost.processors) == cost.depth


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (HardCore(nx.complete_bipartite_graph(30, 30)), {"guarantee": "proven"}, "still open"),
        (HardCore(nx.grid_2d_graph(40, 40)), {"guarantee": "paper", "max_seconds": 5}, "days|years"),
        (HardCore(TRIANGLES), {"guarantee": "paper", "method": "three-round"}, "years"),
        (HardCore(nx.grid_2d_graph(30, 30)), {"eps": 1e-8}, "days|years"),
        (HardCore(TRIANGLES), {"guarantee": "proven", "method": "three-round"}, "one-round"),
        (HardCore(TRIANGLES), {"guarantee": "proven", "sampler": "glauber"}, "exact draws"),
        (HardCore(TRIANGLES), {"sampler": "cluster"}, "lanes"),
        (HardCore(TRIANGLES), {"eps": math.nan}, "eps"),
        (HardCore(TRIANGLES), {"threads": 0}, "threads"),
        (HardCore(TRIANGLES), {"max_seconds": 0}, "max_seconds"),
        (HardCore(TRIANGLES), {"executor": 4}, "executor"),
        (TRIANGLES, {}, "expected a model"),
    ],
)
def test_refusals_name_their_cause(model, options, message):
    with pytest.raises(ValueError, match=message):
        count(model, **options)


def stopped_at(stop, round_number, share, method, guarantee="estimated"):
    """Stop a count at a fixed place, as the clock or Ctrl-C would at a random one."""

    def progress(number, done):
        if (number, done) >= (round_number, share):
            raise stop

    eps, confidence = (0.002, 0.999999) if guarantee == "estimated" else (0.1, 0.95)
    request = Request.checked(eps, confidence, method, "auto", guarantee, seed=0, threads=1)
    return CountQuestion.ask(HardCore(nx.cycle_graph(100)), request, progress)


@pytest.mark.parametrize(("stop", "name"), [(OutOfTime, "time limit"), (KeyboardInterrupt, "interrupt")])
@pytest.mark.parametrize(
    ("method", "round_number", "share"),
    [("three-round", 3, 0.001), ("quadrature", 2, 0), ("quadrature", 2, 0.3)],
)
def test_a_stopped_run_returns_the_wider_interval_so_far(stop, name, method, round_number, share):
    result = stopped_at(stop, round_number, share, method)
    assert holds(result, 100 * math.log((1 + math.sqrt(5)) / 2))
    assert half_width(result) > math.log(1.002)
    assert result.stopped == name
    assert name in result.warnings[-1]


def test_a_proof_stopped_too_soon_has_no_estimate():
    result = stopped_at(OutOfTime, 1, 1e-9, "one-round", "proven")
    assert not result.reliable
    assert result.to_dict()["interval"] == [None, None]
    assert "no estimate yet" in result.warnings[0]
    with pytest.raises(KeyboardInterrupt):
        stopped_at(KeyboardInterrupt, 1, 1e-9, "one-round", "proven")


def test_max_seconds_reads_the_clock(monkeypatch):
    readings = iter(range(10**9))
    monkeypatch.setattr(Workers, "seconds", property(lambda _: next(readings)))
    result = count(HardCore(nx.cycle_graph(100)), eps=1e-5, max_seconds=200, seed=0)
    assert result.stopped == "time limit"


def test_a_tolerance_is_a_half_width_of_any_size_and_a_loose_one_costs_less():
    model = HardCore(nx.grid_2d_graph(30, 30))
    tight, loose, absurd = (count(model, tolerance=tolerance, seed=0) for tolerance in (0.01, 3, 1e300))
    for result in (tight, loose, absurd):
        assert result.reliable
        assert result.interval[1] - result.log_z <= result.tolerance
        json.dumps(result.to_dict(), allow_nan=False)
    assert (loose.tolerance, loose.eps) == (3, pytest.approx(math.expm1(3)))
    assert loose.cost.calibration.work < tight.cost.calibration.work
    assert loose.cost.phase("round 1: pilot").work < tight.cost.phase("round 1: pilot").work


@pytest.mark.parametrize(
    "options", [{"eps": 0.05, "tolerance": 1}, {"tolerance": 0}, {"tolerance": math.inf}]
)
def test_a_bad_tolerance_is_refused(options):
    with pytest.raises(ValueError, match="tolerance"):
        count(HardCore(TRIANGLES), **options)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "one-round"},
        {"method": "three-round"},
        {"method": "tpa"},
        {"sampler": "tempering"},
        {"guarantee": "proven"},
    ],
)
def test_every_route_takes_a_wide_tolerance(options):
    result = count(HardCore(TRIANGLES), tolerance=50, seed=0, confidence=0.99999, **options)
    assert holds(result, log_z(TRIANGLES, "hardcore"))
