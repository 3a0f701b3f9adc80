"""A restricted Boltzmann machine of MNIST digits, on one core, beside annealing on BLAS."""

from __future__ import annotations

import json
import math
import os
import statistics
import sys
import time
from pathlib import Path

import numpy as np
from scipy.special import expit, logsumexp

from benchmarks.common import find_file, in_fresh_process, show
from benchmarks.speed import data_folder
from counting import count, read_model

_MACHINE, _TOLERANCE = "mnist_cd25.npz", 0.3
# The peer's chains, steps and runs.
_CHAINS, _STEPS, _RUNS = 128, 5000, 4


def _annealed(weights: np.ndarray, visible: np.ndarray, hidden: np.ndarray, seed: int) -> np.ndarray:
    """Each chain's log weight, from the machine's own biases, with the hidden units summed out."""
    rng, logs = np.random.default_rng(seed), np.zeros(_CHAINS)

    def drawn(log_odds: np.ndarray) -> np.ndarray:
        return (rng.random(log_odds.shape, np.float32) < expit(log_odds)).astype(np.float32)

    def summed(log_odds: np.ndarray) -> np.ndarray:
        return np.asarray((np.maximum(log_odds, 0) + np.log1p(np.exp(-np.abs(log_odds)))).sum(axis=1))

    states = drawn(np.tile(visible, (_CHAINS, 1)))
    for step in range(_STEPS):
        before, beta, pulls = step / _STEPS, (step + 1) / _STEPS, states @ weights
        logs += summed(log_odds := hidden + beta * pulls) - summed(hidden + before * pulls)
        states = drawn(visible + beta * (drawn(log_odds) @ weights.T))
    return np.asarray(logs + np.logaddexp(0, np.append(visible, hidden), dtype=float).sum())


def _peer(file: str) -> tuple[float, float]:
    """ln Z, and the seconds to the tolerance, scaled by the variance of all its chains' weights."""
    arrays, began = (
        {name: each.astype(np.float32) for name, each in np.load(file).items()},
        time.perf_counter(),
    )
    logs = np.concatenate([_annealed(**arrays, seed=seed) for seed in range(_RUNS)])
    log_z = float(logsumexp(logs)) - math.log(len(logs))
    half_width = statistics.NormalDist().inv_cdf(0.975) * np.exp(logs - log_z).std() / math.sqrt(len(logs))
    return log_z, (time.perf_counter() - began) * float(half_width / _TOLERANCE) ** 2


def main(data: Path | None = None) -> None:
    if file := find_file(data, _MACHINE):
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
        ours = count(read_model(file), seed=0, threads=1, tolerance=_TOLERANCE)
        log_z, seconds = in_fresh_process("benchmarks.machine", "--peer", str(file))
        rows = [
            ["pramcount" + ", not reliable" * (not ours.reliable), f"{ours.log_z:.2f}", f"{ours.seconds:.0f}"]
        ]
        rows.append(["annealing on BLAS", f"{log_z:.2f}", f"{seconds:.0f}"])
        show(f"{_MACHINE} to ±{_TOLERANCE}", ["solver", "ln Z", "seconds"], rows)


if __name__ == "__main__":
    print(json.dumps(_peer(sys.argv[2]))) if sys.argv[1:2] == ["--peer"] else main(data_folder())
