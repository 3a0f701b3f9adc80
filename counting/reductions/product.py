"""The product estimator of Dyer, Frieze and Kannan, on the schedule of Bezáková et al.: one round, q² samples."""

from __future__ import annotations

import math

from counting.oracles.estimate import Estimate
from counting.oracles.oracle import Oracle
from counting.oracles.problem import Bounds, Goal
from counting.reductions.paired_product import estimated_product
from counting.reductions.schedules import static_length, static_schedule


def product(oracle: Oracle, bounds: Bounds, goal: Goal) -> Estimate:
    # A ratio of width w ≤ 1 has relative variance at most e^w - 1 ≤ (e - 1)w, and the widths sum to at most q.
    samples = (math.e - 1) * bounds.q * oracle.correlation / goal.variance(oracle.bias)
    oracle.foresee(samples * static_length(bounds, 1.0))
    oracle.calibrate()
    with oracle.machine.phase("static schedule"):
        schedule = static_schedule(oracle.machine, bounds, 1.0)
    with oracle.machine.phase("round 1: product"):
        return estimated_product(oracle, bounds, goal, schedule, samples, share_up=0.0)
