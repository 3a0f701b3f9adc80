"""Quadrature under tempering, in at most three rounds.

The rungs are the nodes. They stand where swaps need them, so no Gauss rule fits them. Each rung's draws are
instead reweighted half way to its neighbours, which integrates E[H] over that stretch with no error of its own.
"""

from __future__ import annotations

from dataclasses import replace

from counting.oracles.problem import Bounds, Goal
from counting.oracles.tempered_oracle import TemperedOracle
from counting.reductions.estimate import Estimate, Trace
from pram.machine import tree_widths

# Each round aims this many times below the variance that it needs: furthest, when no other can follow.
_ROUNDS = (("round 1: integrate", 1.0), ("round 2: top up", 1.15), ("round 3: top up", 1.5))


def along_rungs(oracle: TemperedOracle, _bounds: Bounds, goal: Goal) -> Estimate:
    oracle.calibrate()
    for name, margin in _ROUNDS:
        if sweeps := oracle.sweeps_to_reach(goal.half_width, margin):
            with oracle.machine.phase(name):
                oracle.climb(sweeps)
        estimate = _estimate(oracle)
        if oracle.stopped or oracle.doubts() or estimate.half_width <= goal.half_width:
            break
    return estimate


def _estimate(oracle: TemperedOracle) -> Estimate:
    readings, noise = oracle.readings, oracle.noise()
    with oracle.machine.phase("estimate"):
        oracle.machine.steps(tree_widths(oracle.ladders.chains), copies=2, times=2)
    along = readings.log_ratios()
    trace = Trace(oracle.ladders.betas, readings.energies.mean(axis=0) / readings.count, along)
    basis = (
        "ln Z comes from reweighting the draws of each replica towards its neighbours. Its sampling error "
        f"(±{noise:.2g}) is measured between independent ladders of replicas."
    )
    estimate = Estimate(float(along[-1]), noise + oracle.allowance, basis, (), trace)
    return replace(estimate, shortfall=oracle.shortfall or estimate.shortfall)
