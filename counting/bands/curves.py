"""ln Q, E[H] and Var H at many points of a path: from a quadrature, or from ladders of replicas."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from counting.bands.band import Noisy
from counting.bands.local_fit import mean_and_variance
from counting.bands.unseen import Seen, unseen_sizes
from counting.oracles.chain_oracle import ChainOracle
from counting.oracles.estimate import Estimate
from counting.oracles.loop import on_ladders
from counting.oracles.problem import Goal, need
from counting.oracles.setting import Setting
from counting.oracles.tempered_oracle import TemperedOracle
from counting.quadrature.integral import Integral
from counting.quadrature.panels import WIDEST_PANEL, Panels
from counting.quadrature.rounds import integrate
from counting.recorders.moments import CurveRecorder, MomentObserver
from pram.machine import scan_widths, tree_widths
from samplers.models.path import AnnealingPath
from samplers.models.temperature import TemperaturePath
from samplers.tempering.readings import log_means_without_each
from samplers.tempering.spacing import nearest_rungs

# A band around a running sum has about this many times the chances to miss that its last interval alone has.
_CHANCES_TO_MISS = 4.5
# A critical peak narrows as the side of a lattice grows. It lies within one widest panel of β = 0, and that
# stretch gets a panel for so many sites along a side.
_SIDE_A_PANEL, _MOST_PARTS = 3, 32
# An event too rare to have been drawn may have happened this many times in as long a run.
_UNSEEN_EVENTS = 5.0


class CurveRows(NamedTuple):
    log_ratio: Noisy
    mean: Noisy
    variance: Noisy


def goal_at_the_end(goal: Goal) -> Goal:
    """What the last point alone must meet, for the whole band to meet `goal`."""
    return replace(goal, confidence=1 - (1 - goal.confidence) / _CHANCES_TO_MISS)


def _panels(path: AnnealingPath, goal: Goal) -> Panels:
    """Where cooling may pass a critical point they start fine, which saves a second pilot and leaves a round spare."""
    panels = replace(Panels.over(path, goal.half_width), running=True)
    if not (isinstance(path, TemperaturePath) and path.system.attractive and path.typical_contraction > 1):
        return panels
    length = panels.edges[-1]
    parts = min(math.ceil(math.sqrt(path.system.sites) / _SIDE_A_PANEL), _MOST_PARTS)
    hot = np.linspace(0, min(length, WIDEST_PANEL), parts + 1)
    return replace(panels, edges=np.union1d(hot, np.linspace(hot[-1], length, len(panels.edges) - 1)))


def _running_integral(
    oracle: ChainOracle, integral: Integral, points: np.ndarray, rule_error: float
) -> Noisy:
    panels, readings = integral.panels, integral.readings
    weights = panels.weights_up_to(points)
    with oracle.machine.phase("estimate"):
        oracle.machine.steps([weights.shape[1], *tree_widths(weights.shape[1])], copies=2 * len(points))
    values, entered = weights @ readings.means, panels.edges[:-1] < points[:, None]
    allowance = (
        entered @ integral.panel_errors * (rule_error / max(integral.rule_error, 1e-300)) + oracle.bias
    )
    return Noisy(values, weights * integral.standard_errors, allowance, readings.units)


def _with_bias(rows: Noisy, share: float) -> Noisy:
    return rows.widened(share * np.abs(rows.values))


def by_quadrature(setting: Setting, betas: np.ndarray) -> tuple[Estimate, ChainOracle]:
    oracle, path, goal = ChainOracle(setting, CurveRecorder), setting.path, goal_at_the_end(setting.goal)
    estimate = integrate(oracle, goal, _panels(path, goal))
    integral, points = estimate.rows, np.array([path.scale.position(beta) for beta in betas])
    log_ratio = _running_integral(oracle, integral, points, integral.allowed_error(goal))
    mean, variance = (
        _with_bias(rows, oracle.bias / path.q) for rows in mean_and_variance(oracle, integral, points)
    )
    basis = (
        f"{integral.readings.units.sum():,.0f} independent groups of chains measured the mean and the variance at "
        f"{len(integral.panels.betas)} points, and polynomials join those. The bands add the sampling error, the "
        "error of the polynomials, and allowances for rare events and for the burn-in."
    )
    return replace(estimate, basis=basis, rows=CurveRows(log_ratio, mean, variance)), oracle


def _reweighted(log_ratios: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """ln Q, E[H] and Var H in a first axis. `logs` are those of the means of w, wH and wH², in the last but one."""
    weight, first, second = np.moveaxis(logs, -2, 0)
    mean = np.exp(first - weight)
    return np.array([log_ratios + weight, mean, np.exp(second - weight) - mean**2])


def _looks_at_phases(oracle: TemperedOracle) -> float:
    """On the field, no hotter rung holds a cold ferromagnet's rare phase. It comes as seldom as it stays long.

    The ladders that began in it showed how long: the last of k replicas leaves after about ln k of its lifetimes.
    """
    path, ladders = oracle.path, oracle.ladders
    if path.envelope is None or not path.system.attractive or path.contraction < 1:
        return math.inf
    lifetime = oracle.renewal / math.log(ladders.count)
    return ladders.count * max(oracle.readings.sweeps / lifetime, 1)


def _from_ladders(oracle: TemperedOracle, observer: MomentObserver, goal: Goal) -> Estimate:
    readings, rung, path = oracle.readings, nearest_rungs(oracle.ladders.betas, observer.points), oracle.path
    assert readings.observed is not None
    logs = readings.observed.sums - math.log(readings.count)
    whole = _reweighted(readings.log_ratios()[rung], logsumexp(logs, axis=0) - math.log(len(logs)))
    without_each = _reweighted(readings.log_ratios_without_each()[:, rung], log_means_without_each(logs))
    oracle.machine.steps([*tree_widths(len(logs)), *scan_widths(len(oracle.ladders.betas)), logs.size])
    looks = np.full(len(rung), readings.count * len(logs))
    at_rungs = oracle.ladders.betas, readings.energies.mean(axis=0) / readings.count
    at_phases = np.minimum(looks, _looks_at_phases(oracle))
    at_points = Seen(observer.points, whole[1], np.maximum(whole[2], 0), at_phases)
    size = unseen_sizes(path, at_rungs, at_points, oracle.machine, crosses_phases=True)
    # Reweighting from a distant rung magnifies what was too rare to be drawn there.
    folds = np.abs(observer.points - at_rungs[0][rung]) * path.unseen_size(at_rungs[0][rung])
    magnified = np.exp(np.minimum(folds, np.log(looks / _UNSEEN_EVENTS)))
    share = _UNSEEN_EVENTS * np.maximum(1 / at_phases, magnified / looks)
    allowances = oracle.allowance + _UNSEEN_EVENTS / looks, share * size, share * size**2
    log_ratio, mean, variance = (
        Noisy.jackknifed(*each) for each in zip(whole, without_each, allowances, strict=True)
    )
    mean, variance = (_with_bias(rows, oracle.allowance / path.q) for rows in (mean, variance))
    widest = log_ratio.band(goal.confidence, growing=True).widest
    basis = (
        "Each row comes from reweighting the draws of the nearest replica. The bands add the sampling error, measured "
        "between independent ladders of replicas, and an allowance for rare events."
    )
    more = need(widest - oracle.allowance, goal.half_width, oracle.allowance)
    return Estimate(float(whole[0, -1]), widest, basis, rows=CurveRows(log_ratio, mean, variance), need=more)


def by_tempering(setting: Setting, betas: np.ndarray) -> tuple[Estimate, TemperedOracle]:
    observer, goal = MomentObserver(betas), setting.goal
    oracle = TemperedOracle(setting, observer)
    margin = (goal_at_the_end(goal).quantile() / max(goal.quantile(), 1)) ** 2
    first = partial(oracle.sweeps_to_reach, goal.half_width, margin)
    return on_ladders(oracle, first, partial(_from_ladders, oracle, observer, goal)), oracle
