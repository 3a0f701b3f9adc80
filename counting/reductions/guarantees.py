"""How many draws and repeats each finite-sample theorem asks for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import count

from scipy.special import betainc, betaincinv

from counting.oracles.problem import Bounds, Goal
from pram import Machine, sort

# Theorems 1 and 2 succeed with probability 0.7.
PAPER_FAILURE = 0.3
# The bounds on curvature in the proofs of Theorem 1 and Theorem 2.
KAPPA_ONE_ROUND, KAPPA_THREE_ROUND = 3.0, 30.0


def paper_theta(bounds: Bounds) -> float:
    return 1 / (5 * math.log(bounds.h))


def paper_k(kappa: float, eps: float) -> int:
    return math.ceil(100 * math.expm1(kappa) / eps**2)


def paper_repeats(confidence: float) -> int:
    """The least odd number of runs whose median fails rarely enough, by the exact binomial tail."""
    halves = (
        half for half in count(1) if betainc(half, half, PAPER_FAILURE) <= (1 - confidence) * (1 + 1e-12)
    )
    return 2 * next(halves) - 1


def proven_size(kappa: float, eps: float, failure: float) -> tuple[int, int]:
    """The cheapest (k, repeats) for which the median is within a factor 1 + eps but with probability `failure`.

    By Cantelli, a run misses on one side with probability at most σ²/(σ² + eps²), for σ² = v(1 + (1 + eps)²)
    and v = (e^κ - 1)/k. The median misses on that side only if most runs do.
    """
    options = []
    for half in range(1, 100):
        miss = float(betaincinv(half, half, failure / 2))
        relative_variance = eps**2 * miss / (1 - miss) / (1 + (1 + eps) ** 2)
        options.append((max(2, math.ceil(math.expm1(kappa) / relative_variance)), 2 * half - 1))
    return min(options, key=math.prod)


def median(machine: Machine, estimates: Sequence[float]) -> float:
    with machine.phase("median"):
        return float(sort(machine, estimates)[len(estimates) // 2])


def repeats_phrase(repeats: int, k: int, goal: Goal) -> str:
    runs = "one run" if repeats == 1 else f"the median of {repeats} parallel runs"
    return (
        f"{runs} with k = {k:.6g}, which is within the interval with probability at least {goal.confidence:g}"
    )
