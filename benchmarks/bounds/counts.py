"""Whole counts on graphs: how they are run, and what is kept of each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.bounds.instances import instance, papers_sampler, shape
from benchmarks.bounds.sweeps import Run, Sweep, counters, relative_error
from counting import count
from counting.exact.elimination import exact_log_ratio
from pram import Machine
from samplers.models import Model
from samplers.models.checks import Refused

INVERSE_EPS = 4
# The stated burn-in, in sweeps for each e-fold of n/ε. The mixing theorems' own constants cannot be run. The rows
# on accuracy fail if these are too small.
SWEEPS_A_FOLD = {"glauber": 6, "field": 2}
# Past this size, elimination on a random graph would take longer than the count.
_MOST_EDGES_OF_A_WIDE_GRAPH = 96


class Plan(NamedTuple):
    """`burn_in_share` is of the stated burn-in, and None has calibration measure it."""

    method: str
    confidence: float
    burn_in_share: float | None
    sampler: str | None = None


# `one-round` takes its size from a proven bound, so the theorems' 0.7 is enough to ask for. `three-round` aims at
# just the confidence that is asked, and a share of exactly 0.7 could not be shown to be at least 0.7.
PLANS = {
    "one round": Plan("one-round", 0.7, 1),
    "three rounds": Plan("three-round", 0.95, 1),
    "calibrated": Plan("three-round", 0.95, None),
    "on lanes": Plan("three-round", 0.95, None, "lanes"),
    "too short a burn-in": Plan("one-round", 0.7, 0.05),
}


def exact_log_z(model: Model) -> float | None:
    """None if elimination would take more than a few seconds."""
    path = model.counting_path()
    try:
        return path.log_z_min + exact_log_ratio(path, Machine(), cheap=True)
    except Refused:
        return None


def measured_count(model: Model, plan: str, inverse_eps: float, seed: int, truth: float | None) -> Run:
    method, confidence, share, sampler = PLANS[plan]
    sampler, size = sampler or papers_sampler(model), shape(model)
    folds = math.log(size["n"] * inverse_eps)
    burn_in = None if share is None else math.ceil(share * SWEEPS_A_FOLD[sampler] * folds)
    result = count(model, 1 / inverse_eps, confidence, method, sampler, seed=seed, threads=1, burn_in=burn_in)
    found = {"calibration depth": result.cost.calibration.depth, "reliable": result.reliable}
    accuracy = {} if truth is None else {"error": relative_error(result.log_z, truth)}
    return size | counters(result.cost) | found | accuracy


def whole_count(
    model: str, family: str, plan: str, n: int, degree: int, inverse_eps: float, seed: int
) -> Run:
    built = instance(model, family, n, degree, seed)
    may_be_narrow = family == "narrow" or built.graph.number_of_edges() <= _MOST_EDGES_OF_A_WIDE_GRAPH
    return measured_count(built, plan, inverse_eps, seed, exact_log_z(built) if may_be_narrow else None)


def count_on_clique(model: str, plan: str, degree: int, inverse_eps: float, seed: int) -> Run:
    return whole_count(model, "regular", plan, degree + 1, degree, inverse_eps, seed)


def counts_along(
    axis: str, xs: Sequence[int], model: str, family: str, plan: str, seeds: tuple[int, int], **fixed: int
) -> Sweep:
    """`seeds` are the fewest and the most. Graphs are cubic and ε is 1/4, unless `fixed` or the axis says not."""
    setting = {
        "model": model,
        "family": family,
        "plan": plan,
        "degree": 3,
        "inverse_eps": INVERSE_EPS,
        **fixed,
    }
    # The bounds' logarithm is of n/ε.
    scale = {"n": INVERSE_EPS, "inverse_eps": fixed.get("n", 1)}.get(axis, 1)
    return Sweep(whole_count, setting, axis, xs, (), *seeds, scale)
