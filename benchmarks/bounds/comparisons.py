"""Rows that are not the paper's claims, and so stay out of the tally."""

from __future__ import annotations

from benchmarks.bounds import reductions, schedules
from benchmarks.bounds.bounds import log_n_over_eps, order
from benchmarks.bounds.claims import Claim, Role, Study
from benchmarks.bounds.counts import counts_along
from benchmarks.bounds.promises import PROMISES
from benchmarks.bounds.sweeps import doubling
from benchmarks.bounds.terminal import study_command

_TWO_LOGS = order("log²(n/ε)", lambda run: log_n_over_eps(run) ** 2)


def _on_lanes(model: str) -> Claim:
    sweep = counts_along("n", doubling(32, 1024), model, "regular", "on lanes", (2, 8))
    return Claim(f"{model}, on lanes", "depth", _TWO_LOGS, [sweep], Role.COMPARISON)


def _with_one_log(subject: str, method: str, guarantee: str) -> Claim:
    return Claim(subject, "samples", reductions.ONE_LOG, reductions.axes(method, guarantee), Role.COMPARISON)


STUDY = Study(
    "comparisons",
    "For comparison",
    "`lanes` is the tuned sampler and not the paper's: it colours the graph and sweeps the classes in turn. Its rows "
    "are calibrated three-round counts. *Piloted* reductions take a round more, to measure the variance that their "
    "proofs only bound. The curvature 2θ is tighter than the paper's bound, and gives `one-round` a logarithm less.",
    [
        *map(_on_lanes, PROMISES),
        *(_with_one_log(f"{method}, piloted", method, "piloted") for method in reductions.PILOTED),
        _with_one_log("one-round", "one-round", "estimated"),
        schedules.TIGHTER_CURVATURE,
    ],
)

if __name__ == "__main__":
    study_command(STUDY)()
