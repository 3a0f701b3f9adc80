"""Theorems 3 to 5: depth, work, processors and accuracy of a whole count."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.bounds.bounds import WITHIN_EPS, Bound, log_n_over_eps, order
from benchmarks.bounds.claims import Claim, Study, rounds_claim
from benchmarks.bounds.counts import INVERSE_EPS, PLANS, SWEEPS_A_FOLD, count_on_clique, counts_along
from benchmarks.bounds.promises import PROMISES, Promise
from benchmarks.bounds.sweeps import Runs, Sweep, doubling, finished
from benchmarks.bounds.terminal import study_command
from benchmarks.bounds.wording import Table, figure

# By plan: the graphs, their sizes, and the fewest and the most seeds. `field` takes minutes at n = 1,024.
_ALONG_N = {
    "glauber": {
        "one round": ("narrow", doubling(32, 1024), (4, 16)),
        "three rounds": ("narrow", doubling(64, 2048), (2, 16)),
        "calibrated": ("regular", doubling(32, 2048), (1, 32)),
    },
    "field": {
        "one round": ("narrow", doubling(64, 1024), (1, 16)),
        "three rounds": ("narrow", doubling(64, 1024), (1, 16)),
        "calibrated": ("regular", doubling(32, 512), (3, 32)),
    },
}
# A pilot is given a least size, which does not grow. From these n on, it no longer outweighs the rest of a
# three-round count's depth, work and processors.
PAST_PILOT_FLOOR = (64, 128, 128)


def along_n(model: str, plan: str) -> Sweep:
    family, ns, seeds = _ALONG_N[PROMISES[model].sampler][plan]
    return counts_along("n", ns, model, family, plan, seeds)


def _cost_claims(
    subject: str,
    promise: Promise,
    bounds: Sequence[Bound],
    sweeps: Sequence[Sweep],
    least_n: Sequence[int] = (0, 0, 0),
) -> list[Claim]:
    """`bounds` and `least_n` are for depth, work and processors."""
    depth, work, processors = (
        Claim(subject, counter, bound, sweeps, least_x=least)
        for counter, bound, least in zip(("depth", "work", "processors"), bounds, least_n, strict=True)
    )
    return [depth, work, replace(processors, noise_floor=promise.processors_noise_floor)]


def count_claims(subject: str, model: str, plan: str, sweep: Sweep) -> list[Claim]:
    """All that a theorem promises of the counts of one sweep along n."""
    promise, method = PROMISES[model], PLANS[plan].method
    bounds = promise.depth, *promise.work_and_processors(method)
    least_n, rounds = (PAST_PILOT_FLOOR, 3) if method == "three-round" else ((0, 0, 0), 1)
    return [
        *_cost_claims(subject, promise, bounds, [sweep], least_n),
        Claim(subject, "error", WITHIN_EPS, [sweep]),
        rounds_claim(subject, rounds, [sweep]),
    ]


def along_eps(model: str) -> Sweep:
    """At a larger ε, a round is no bigger than the least size that it is given."""
    inverse_epsilons = (8, 12, 16, 24, 32) if model == "Ising" else doubling(16, 256)
    return counts_along("inverse_eps", inverse_epsilons, model, "narrow", "one round", (1, 16), n=16)


def _eps_claims(model: str) -> list[Claim]:
    subject, sweeps, promise = f"{model}, one round, along ε", [along_eps(model)], PROMISES[model]
    depth = order("log(n/ε)", log_n_over_eps, paper=promise.depth.paper)
    size = order("ε⁻²", lambda run: run["inverse_eps"] ** 2, paper=promise.papers_size)
    work = order("ε⁻² log(n/ε)", lambda run: run["inverse_eps"] ** 2 * log_n_over_eps(run), paper=size.paper)
    costs = _cost_claims(subject, promise, (depth, work, size), sweeps)
    return [*costs, Claim(subject, "error", WITHIN_EPS, sweeps)]


# The n of the random graphs, their degrees, and the degrees of the cliques.
_DEGREES = {
    "hard-core": (128, doubling(3, 48), (7, 15, 31, 63, 127)),
    "two-spin": (64, doubling(3, 48), (7, 15, 31, 63)),
    "matchings": (32, (3, 4, 6, 8, 12, 16), (5, 7, 11, 15, 19)),
}


def _degree_claims(model: str) -> list[Claim]:
    n, degrees, clique_degrees = _DEGREES[model]
    setting = {"model": model, "plan": "calibrated", "inverse_eps": INVERSE_EPS}
    sweeps = [
        counts_along("degree", degrees, model, "regular", "calibrated", (2, 8), n=n),
        Sweep(count_on_clique, setting, "degree", clique_degrees, (), 2, 8, label="clique Δ"),
    ]
    promise = PROMISES[model]
    bounds = promise.depth, *promise.work_and_processors("three-round")
    return _cost_claims(f"{model}, calibrated, along Δ", promise, bounds, sweeps)


_PLANS_ALONG_N = ("one round", "three rounds", "calibrated")
_QUICK = {("hard-core", "one round"): (16, 32, 64, 128), ("Ising", "one round"): (16, 32, 48)}


def _claims(model: str) -> list[Claim]:
    claims = []
    for plan in _PLANS_ALONG_N:
        sweep = replace(along_n(model, plan), quick_xs=_QUICK.get((model, plan), ()))
        claims += count_claims(f"{model}, {plan}", model, plan, sweep)
    return [*claims, *_eps_claims(model), *(_degree_claims(model) if model in _DEGREES else [])]


STUDY = Study(
    "applications",
    "Theorems 3 to 5: the whole count",
    "Each run is one call of `count` with the paper's sampler: `glauber`, or `field` for Ising. The counters cover "
    "all of it, set-up included. The error is |Ẑ/Z − 1|, with Z from variable elimination.\n\n"
    "- **One round** and **three rounds** are Theorem 1's and Theorem 2's reductions, with a burn-in that is fixed "
    f"beforehand: ⌈{SWEEPS_A_FOLD['glauber']} ln(n/ε)⌉ sweeps of `glauber`, or ⌈{SWEEPS_A_FOLD['field']} ln(n/ε)⌉ "
    "steps of `field`. Nothing adapts outside the rounds. One round is asked for a confidence of "
    f"{PLANS['one round'].confidence}, and three for {PLANS['three rounds'].confidence}.\n"
    "- **Calibrated** is the three-round count as a user gets it: it first measures the burn-in, which is adaptive. "
    "Calibration is inside every counter. The graphs are random, so Z is known only for the small ones.\n\n"
    "Work and processors of three rounds are judged on the larger graphs alone. On the smaller ones, most of both is "
    "the pilot's least size, which does not grow. The paper states no work, so its bound here is processors times "
    "depth. The samplers' page lists [where our constants depart from the paper's]"
    "(sampling.md#where-our-constants-depart-from-the-papers).",
    [claim for model in PROMISES for claim in _claims(model)],
)


def depths_table(runs: Runs) -> Table:
    """The depths behind the rows, and how much of the calibrated count's is calibration."""
    columns = [*((plan, "depth") for plan in _PLANS_ALONG_N), ("calibrated", "calibration depth")]
    rows = []
    for model in PROMISES:
        made = {plan: finished(runs.get(along_n(model, plan).name, [])) for plan in _PLANS_ALONG_N}
        for n in sorted({run["n"] for each in made.values() for run in each}):
            cells = ([run[counter] for run in made[plan] if run["n"] == n] for plan, counter in columns)
            rows.append([model, figure(n), *(figure(np.mean(cell)) if cell else "" for cell in cells)])
    header = ["Model", "n", "One round", "Three rounds", "Calibrated", "of which calibration"]
    return Table("Mean depth at ε = 1/4", header, rows)


if __name__ == "__main__":
    study_command(STUDY)()
