"""A curve that is held at both ends. Its error is then largest half way, where it has a quarter of the variance.

A cold ferromagnet reaches the end of its curve far sooner along the field than through its critical point. So ln Z
there is also found that way, in the same rounds.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from counting.bands.band import Noisy
from counting.bands.curves import Moments, by_quadrature, goal_at_the_end
from counting.oracles.control_oracle import ControlOracle
from counting.oracles.graph_oracle import NoMixing, Setting
from counting.quadrature.panels import Panels
from counting.quadrature.rounds import integrate
from pram.host.workers import OutOfTime
from samplers.advice import Remedy

# The half-widths of the curve alone and of its anchor, as multiples of the goal. The root of their squares' sum is
# under 2 by what a band that is loose in the middle needs more than one that is loose at the end.
_CURVE_SHARE, _ANCHOR_SHARE = 1.7, 0.6
# The two ways to the end may differ by so many standard errors. That is a false alarm once in millions of runs.
_DISAGREEMENT = 5.5


def _with_goal(setting: Setting, share: float) -> Setting:
    return replace(setting, goal=replace(setting.goal, tolerance=share * setting.goal.half_width))


def _anchor(setting: Setting, log_z_min: float, curve_oracle: ControlOracle) -> Noisy | None:
    """ln Q of the curve, from a count on the path of `setting`; or None if that gave nothing to trust."""
    # Its coins must be independent of the curve's.
    oracle, goal = (
        ControlOracle(replace(setting, seed=int(curve_oracle.rng.integers(1 << 62)))),
        goal_at_the_end(setting.goal),
    )
    estimate, integral = integrate(oracle, goal, Panels.over(setting.path, goal.half_width))
    curve_oracle.stopped = oracle.stopped
    if estimate.doubts or oracle.doubts():
        return None
    value, allowance = (
        estimate.log_ratio + setting.path.log_z_min - log_z_min,
        integral.allowed_error(goal) + oracle.bias,
    )
    return Noisy(
        np.array([value]),
        np.array([[math.sqrt(integral.variance)]]),
        np.array([allowance]),
        np.array([integral.freedom + 1]),
    )


def _held(moments: Moments, anchor: Noisy, setting: Setting) -> Moments:
    """Each point gives back the share of the last one's excess that it is expected to have caused."""
    assert anchor.units is not None
    free, mean, variance = (rows.with_noise_of(anchor.units) for rows in moments[:3])
    excess, allowance = free.values[-1] - anchor.values[0], free.allowance[-1] + anchor.allowance[0]
    of_excess = np.append(free.deviations[-1, :-1], -anchor.deviations[0])
    shares = free.deviations @ of_excess / (of_excess @ of_excess)
    held = Noisy(
        free.values - shares * excess,
        free.deviations - np.outer(shares, of_excess),
        np.abs(1 - shares) * free.allowance + np.abs(shares) * allowance,
        free.units,
    )
    remark = "ln Z at the last β comes from a separate count, and the curve is adjusted to meet it."
    summary = replace(moments.summary, basis=f"{moments.summary.basis} {remark}")
    if abs(excess) > _DISAGREEMENT * np.linalg.norm(of_excess) + allowance:
        doubt = (
            f"Cooling and a count along the field disagree by {abs(excess):.2g} on ln Z at the curve's end."
        )
        summary = replace(summary, doubts=(setting.advice.after(doubt, Remedy.TEMPERING, Remedy.EXACT),))
    return Moments(held, mean, variance, summary)


def by_two_paths(cooling: Setting, field: Setting, betas: np.ndarray) -> tuple[Moments, ControlOracle]:
    anchor = None
    with cooling.machine.parallel() as fork:
        with fork.branch():
            moments, oracle = by_quadrature(_with_goal(cooling, _CURVE_SHARE), betas)
        if moments.doubts or oracle.doubts() or oracle.stopped:
            return moments, oracle
        try:
            with fork.branch(), suppress(NoMixing):
                anchor = _anchor(_with_goal(field, _ANCHOR_SHARE), cooling.path.log_z_min, oracle)
        except (OutOfTime, KeyboardInterrupt) as stop:
            oracle.stopped = stop
    return _held(moments, anchor, cooling) if anchor else moments, oracle
