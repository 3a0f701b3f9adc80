"""The checked arguments that `count` and `estimate_ratio` share, and the result made from an estimate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from counting.methods import GUARANTEES, METHOD_NAMES, METHODS
from counting.oracles.problem import LARGEST_EPS, Goal
from counting.reductions.estimate import Estimate
from counting.result import Result
from pram import Machine
from pram.host.workers import Workers
from samplers.advice import Remedy
from samplers.models.axis import PAPERS_BETA, Axis
from samplers.models.checks import checked_threads, fraction, one_of, real, seed_or_fresh

# Below this, float64 sums no longer resolve the interval.
_SMALLEST_EPS = 1e-9
# No ln Z that can be asked for is larger, and its square is still a float.
_LARGEST_TOLERANCE = 1e15
POINT = Estimate(0.0, 0.0, "The path is a single point, so there was nothing to sample.")
NOT_YET = Estimate(math.nan, math.inf, "", ("There is no estimate yet: the time limit came first.",))


class _Unasked(float):
    """A default that can be told from the same number when it is given."""


DEFAULT_EPS, DEFAULT_MARGINAL_EPS = _Unasked(0.05), _Unasked(0.01)


def checked_goal(eps: Any, confidence: Any, guarantee: Any, tolerance: Any = None) -> Goal:
    confidence, guarantee = fraction("confidence", confidence), one_of("guarantee", guarantee, GUARANTEES)
    if tolerance is None:
        if not 0 < real("eps", eps) <= LARGEST_EPS:
            raise ValueError(f"eps must lie in (0, 1/2], not {eps}; for a wider interval, give a tolerance")
        return Goal(real("eps", eps, least=_SMALLEST_EPS), confidence, guarantee)
    if not isinstance(eps, _Unasked):
        raise ValueError("give eps or tolerance, not both")
    tolerance = real("tolerance", tolerance, least=_SMALLEST_EPS)
    nearest_eps = min(math.expm1(min(tolerance, 1)), LARGEST_EPS)
    return Goal(nearest_eps, confidence, guarantee, min(tolerance, _LARGEST_TOLERANCE))


def checked_marginal_goal(eps: Any, confidence: Any, guarantee: Any, tolerance: Any = None) -> Goal:
    """Either names a half-width on each probability. Budgets go by `Goal.eps`, so the default maps to a count's."""
    goal = checked_goal(eps, confidence, guarantee, tolerance)
    half_width = min(goal.tolerance or goal.eps, LARGEST_EPS)
    budget = min(half_width * DEFAULT_EPS / DEFAULT_MARGINAL_EPS, LARGEST_EPS)
    return Goal(budget, goal.confidence, goal.guarantee, half_width)


@dataclass(frozen=True)
class Request:
    goal: Goal
    method: str
    seed: int
    threads: int | None
    executor: Any
    max_seconds: float | None
    # Under method "exact": whether to refuse what would take more than a few seconds.
    only_if_cheap: bool = False

    @classmethod
    def checked(
        cls, goal: Goal, method: Any, seed: Any, threads: Any, executor: Any, max_seconds: Any
    ) -> Request:
        if one_of("method", method, METHOD_NAMES) == "auto" and goal.guarantee == "paper":
            method = "one-round"
        if method in METHODS and goal.guarantee not in METHODS[method].guarantees:
            able = " or ".join(
                repr(name) for name, each in METHODS.items() if goal.guarantee in each.guarantees
            )
            raise ValueError(f"guarantee {goal.guarantee!r} needs method {able}, not {method!r}")
        if max_seconds is not None and real("max_seconds", max_seconds) <= 0:
            raise ValueError(f"max_seconds must be positive, not {max_seconds}")
        return cls(goal, method, seed_or_fresh(seed), checked_threads(threads), executor, max_seconds)

    def remedies(self, method: str, auto_method: str) -> dict[Remedy, str]:
        """The changes to this request that are still open, given the `method` that runs and what `auto` runs."""
        estimated = self.goal.guarantee == "estimated"
        candidates = (
            (Remedy.ESTIMATED, "guarantee 'estimated'", not estimated),
            (Remedy.AUTO_METHOD, "method 'auto'", estimated and method != auto_method),
            (Remedy.ONE_ROUND, "method 'one-round'", method != "one-round"),
            (Remedy.THREE_ROUND, "method 'three-round'", estimated and method != "three-round"),
            (Remedy.TIME_LIMIT, "a time limit", estimated and self.max_seconds is None),
            (Remedy.LONGER_WAIT, "a long time limit, within which the ladders wait longer", estimated),
            (Remedy.LARGER_EPS, "a larger eps", self.goal.eps < LARGEST_EPS),
            (Remedy.LARGER_EPS, "a larger tolerance", self.goal.tolerance is not None),
            (Remedy.MORE_WORKERS, "more workers", True),
        )
        return {remedy: words for remedy, words, is_open in candidates if is_open}

    def remedies_for_any_method(self) -> dict[Remedy, str]:
        of_method = (Remedy.AUTO_METHOD, Remedy.ONE_ROUND, Remedy.THREE_ROUND)
        return {remedy: words for remedy, words in self.remedies("", "").items() if remedy not in of_method}

    def workers(self) -> Workers:
        return Workers(self.threads, self.executor, self.max_seconds)


def stop_name(stop: BaseException | None) -> str | None:
    return "interrupt" if isinstance(stop, KeyboardInterrupt) else "time limit" if stop else None


def wider_than_asked(estimate: Estimate, stop: BaseException | None, what: str = "The interval") -> str:
    cause = f"the {stop_name(stop)} cut the run short" if stop else estimate.shortfall
    return f"{what} (±{estimate.half_width:.3g}) is wider than was asked for: {cause}."


def conclude(
    request: Request,
    estimate: Estimate,
    machine: Machine,
    workers: Workers,
    stop: BaseException | None,
    *,
    log_z_min: float = 0.0,
    axis: Axis = PAPERS_BETA,
    notes: Sequence[str] = (),
    **description: Any,
) -> Result:
    """`description` holds the fields of Result that say what was counted, and with what."""
    goal, log_z = request.goal, log_z_min + estimate.log_ratio
    known = math.isfinite(log_z)
    warnings = [*estimate.doubts, *notes]
    if known and not estimate.doubts and estimate.half_width > goal.half_width:
        warnings.append(wider_than_asked(estimate, stop))
    # Even an exact answer has rounding in its last places.
    half_width = max(estimate.half_width, 1e-13 * abs(log_z))
    low, high = (log_z - half_width, log_z + half_width) if known else (-math.inf, math.inf)
    if known and half_width <= goal.half_width < (high - low) / 2:
        low, high = math.nextafter(low, log_z), math.nextafter(high, log_z)
    return Result(
        log_z=log_z,
        interval=(low, high),
        eps=goal.asked_eps,
        tolerance=goal.half_width,
        confidence=goal.confidence,
        seed=request.seed,
        reliable=known and not estimate.doubts,
        warnings=tuple(warnings),
        rests_on=estimate.basis,
        stopped=stop_name(stop),
        cost=machine.cost,
        seconds=workers.seconds,
        _trace=estimate.trace._replace(log_ratio=estimate.trace.log_ratio + log_z_min, axis=axis),
        **{"guarantee": goal.guarantee, **description},
    )
