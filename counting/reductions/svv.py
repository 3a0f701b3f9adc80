"""The adaptive schedule of Štefankovič, Vempala and Vigoda, with the product estimator: about √q rounds.

Each step is as long as keeps the ratio's second moment bounded. Partition functions are compared through a
heavy interval of H, as in the original; its binary searches are batched into one ladder a round.
"""

from __future__ import annotations

import math

import numpy as np

from counting.oracles.estimate import Estimate
from counting.oracles.oracle import Oracle
from counting.oracles.problem import Bounds, Goal
from counting.reductions.diagnostics import contradiction
from counting.reductions.paired_product import piloted_product
from pram.machine import tree_widths

# Enough at each rung to tell a heavy interval from a light one.
_DRAWS = 128
# The most that a step's ratio may have, relative to its mean squared.
_SECOND_MOMENT = 2.0
# The interval of H through which rungs are compared holds the middle 90% of the draws.
_INTERVAL = (0.05, 0.95)
# A step has width about ½ or more, so an honest q ends the schedule long before this many steps for each unit of it.
_STEPS_A_Q, _SPARE_STEPS = 8, 100
# An interval is heavy where it holds this share of the draws, and so is H = 0.
_HEAVY = 0.25


def svv(oracle: Oracle, bounds: Bounds, goal: Goal) -> Estimate:
    oracle.calibrate()
    downward, mean = [bounds.beta_max], bounds.h
    with oracle.machine.phase("Chebyshev schedule"):
        while downward[-1] > bounds.beta_min:
            if len(downward) > _STEPS_A_Q * bounds.q + _SPARE_STEPS:
                doubt = contradiction("q", bounds.q, "the schedule does not end", oracle.advice)
                return Estimate(math.nan, math.inf, "", (doubt,))
            beta, mean = _next_point(oracle, bounds, downward[-1], mean)
            downward.append(beta)
    return piloted_product(oracle, bounds, goal, np.array(downward[::-1]), share_up=0.0)


def _next_point(oracle: Oracle, bounds: Bounds, beta: float, mean: float) -> tuple[float, float]:
    """One round: the next β below `beta`, and the mean of H there. `mean` is about E[H] at `beta`."""
    # The shortest step has width about ½, so it is always safe. Each step is √2 times the one before.
    steps = 0.5 / max(mean, 0.5) * math.sqrt(2) ** np.arange(math.ceil(2 * math.log2(4 * bounds.q)) + 1)
    rungs = np.append(beta, np.maximum(beta - steps, bounds.beta_min))
    energies = oracle.draw(np.repeat(rungs, _DRAWS)).reshape(len(rungs), _DRAWS)
    oracle.machine.steps([_DRAWS, *tree_widths(_DRAWS)], copies=len(rungs), times=3)
    here = energies[0]
    if np.mean(here == 0) >= 2 * _HEAVY:
        return bounds.beta_min, 0.0
    low, high = np.quantile(here, _INTERVAL, method="nearest")
    inside = (energies >= low) & (energies <= high)
    shares = inside.mean(axis=1)
    heavy = int(np.cumprod(shares >= _HEAVY).sum())
    # ln Z(rung) - ln Z(beta), from the interval's weight at both, less a part that is linear in the step.
    tilted = np.exp((rungs[:heavy, None] - beta) * (here[inside[0]] - low)).sum(axis=1) / _DRAWS
    z = np.log(tilted / shares[:heavy])
    # The second moment of a step is Z(β - 2Δ)Z(β)/Z(β - Δ)², and 2Δ is two rungs on. It is unknown past βmin.
    bounded = (z[3:] - 2 * z[1:-2] <= math.log(_SECOND_MOMENT)) & (rungs[3:heavy] > bounds.beta_min)
    chosen = max(1, int(np.cumprod(bounded).sum()))
    return float(rungs[chosen]), float(energies[chosen].mean())
