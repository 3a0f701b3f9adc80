"""The rule that says whether a counter keeps its bound. tests/benchmarks/test_rule.py tries it on known laws.

A finite range shows no limit, so growth is judged by one number. Fit

    counter = bound · (ln x)^k

along the axis x. A true bound has k ≤ 0, and one that lacks a logarithm or more has k ≥ 1. The rule takes
whichever is nearer, provided that the other is more than two standard errors away.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.stats import binom

# Counters are staircases, since trees have whole levels. No mean is trusted to follow a smooth law closer than this.
NOISE_FLOOR = 0.02
# Glauber's widest step is up to a third wider at those sizes where its test of convergence falls beside it.
WIDEST_STEP_NOISE_FLOOR = 0.08
STANDARD_ERRORS = 2
# The tails of a range are further looks at the same data. They need more evidence, or true bounds would fail by chance.
TAIL_STANDARD_ERRORS = 2.5
# Two points fit any line, and so would show no error.
SHORTEST_TAIL = 3
# The chance that the theorems promise, and the tail beyond which a share of runs is not put down to luck.
PROMISED_SHARE, SHARE_TAIL = 0.7, 0.025
# A row that would pass with this extra power of x has not shown its bound.
REQUIRED_POWER = 0.25
# On the longest range of n, that is a factor of 8. The range of h is far longer, and is allowed no larger a factor.
LARGEST_UNSEEN_FACTOR = 8
# The extra powers that are tried. The loosest bound here has Δ⁴ to spare.
EXTRA_POWERS = np.arange(501) / 100
# A bound that is met with equality may be passed in the last places.
_ROUNDING = 1e-6


class Finding(Enum):
    PASSES = "passes"
    REJECTED = "rejected"
    UNDECIDED = "undecided"


class Series(NamedTuple):
    """A counter along an axis: its value for each seed at each x > 1, and a row for each of its bound's terms."""

    xs: np.ndarray
    by_seed: Sequence[np.ndarray]
    terms: np.ndarray
    noise_floor: float = NOISE_FLOOR

    @property
    def means(self) -> np.ndarray:
        return np.array([row.mean() for row in self.by_seed])

    @property
    def errors(self) -> np.ndarray:
        """Each mean's relative error. A few seeds say little of their own spread, so it is pooled over the axis."""
        seeds = np.array([len(row) for row in self.by_seed])
        squares = sum(((row / row.mean() - 1) ** 2).sum() for row in self.by_seed)
        return np.sqrt(squares / (seeds - 1).sum() / seeds)

    @property
    def limits(self) -> np.ndarray:
        """The bound, where it states its own constants."""
        return self.terms.sum(axis=0)

    def times_power(self, power: float) -> Series:
        """What the runs would have shown with an extra x^power, from the same values at the first x."""
        factors = (self.xs / self.xs[0]) ** power
        return self._replace(
            by_seed=[row * factor for row, factor in zip(self.by_seed, factors, strict=True)]
        )


Judge = Callable[[Series], Finding]


def fitted_bound(means: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The bound at each x, with the best constant for each of its terms."""
    shares = terms / means
    # Terms may differ by twenty orders of magnitude, so each is brought near 1 first.
    shares /= shares.max(axis=1, keepdims=True)
    constants, _ = nnls(shares.T, np.ones(len(means)))
    return means * (constants @ shares)


class Excess(NamedTuple):
    """The k of counter = bound · (ln x)^k, and its standard error."""

    k: float
    error: float

    def is_past(self, standard_errors: float) -> bool:
        """Whether k is nearer to 1 than to 0, and so many standard errors above 0."""
        return self.k > max(0.5, standard_errors * self.error)


def _excess(xs: np.ndarray, ratios: np.ndarray, weights: np.ndarray) -> Excess:
    """By weighted least squares, of ln(counter / bound) on ln ln x."""
    logs, ratios = (
        values - weights @ values / weights.sum() for values in (np.log(np.log(xs)), np.log(ratios))
    )
    leverage = weights @ logs**2
    k = weights @ (logs * ratios) / leverage
    # Where the means scatter about the line by more than their errors, the errors were too small by that much.
    roughness = max(1.0, weights @ (ratios - k * logs) ** 2 / max(len(xs) - 2, 1))
    return Excess(float(k), math.sqrt(roughness / leverage))


def excesses(series: Series) -> Iterator[Excess]:
    """Over the whole range, and then over ever shorter tails of it."""
    means, weights = series.means, 1 / (series.errors**2 + series.noise_floor**2)
    for first in range(max(len(means) - SHORTEST_TAIL, 0) + 1):
        bound = fitted_bound(means[first:], series.terms[:, first:])
        yield _excess(series.xs[first:], means[first:] / bound, weights[first:])


def judge_growth(series: Series) -> Finding:
    """Whether the counter is O(bound). A fixed cost can hide growth, so any tail of the range may reject it."""
    tails = excesses(series)
    whole = next(tails)
    if whole.is_past(STANDARD_ERRORS) or any(tail.is_past(TAIL_STANDARD_ERRORS) for tail in tails):
        return Finding.REJECTED
    return Finding.PASSES if whole.k < min(0.5, 1 - STANDARD_ERRORS * whole.error) else Finding.UNDECIDED


def judge_every_run(series: Series) -> Finding:
    largest = np.array([row.max() for row in series.by_seed])
    return Finding.PASSES if np.all(largest <= series.limits * (1 + _ROUNDING)) else Finding.REJECTED


def judge_mean(series: Series) -> Finding:
    means, margin = series.means, STANDARD_ERRORS * series.errors
    if np.all(means * (1 + margin) <= series.limits):
        return Finding.PASSES
    return Finding.REJECTED if np.any(means * (1 - margin) > series.limits) else Finding.UNDECIDED


def runs_within(series: Series, first: int = 0) -> tuple[int, int]:
    """How many runs are within the bound, and of how many, from the `first` point on."""
    by_point = [row <= limit for row, limit in zip(series.by_seed, series.limits, strict=True)]
    within = np.concatenate(by_point[first:])
    return int(within.sum()), len(within)


def judge_share(series: Series) -> Finding:
    """Whether the promised share of runs is within the bound. Most runs are small, so the large must agree."""
    overall, upper = runs_within(series), runs_within(series, (len(series.xs) - 1) // 2)
    if any(binom.cdf(hits, runs, PROMISED_SHARE) < SHARE_TAIL for hits, runs in (overall, upper)):
        return Finding.REJECTED
    above_promise = binom.sf(overall[0] - 1, overall[1], PROMISED_SHARE) < SHARE_TAIL
    return Finding.PASSES if above_promise and upper[0] >= PROMISED_SHARE * upper[1] else Finding.UNDECIDED


def required_power(series: Series) -> float:
    return min(REQUIRED_POWER, math.log(LARGEST_UNSEEN_FACTOR, series.xs[-1] / series.xs[0]))


def least_rejected_power(judge: Judge, series: Series) -> float:
    """A row's power: the least extra power of x that it would reject. Infinite if none that is tried will do."""
    rejected = (power for power in EXTRA_POWERS if judge(series.times_power(power)) is Finding.REJECTED)
    return float(next(rejected, math.inf))
