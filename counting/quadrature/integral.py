"""From the readings at the nodes to ln Q and its interval."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from counting.oracles.control_oracle import ControlOracle, Moments
from counting.oracles.problem import LARGEST_EPS, Goal
from counting.quadrature.control_fit import Readings, read
from counting.quadrature.panels import Panels
from counting.reductions.diagnostics import starts_disagree
from counting.reductions.estimate import Estimate, Trace, welch
from pram import reduce
from samplers.advice import Remedy

# Across a jump the true error of a panel reaches up to this many times its estimate.
_UNRESOLVED_FACTOR = 3
# An error past the widest goal is a doubt. The line is the same at every eps, so a finer goal cannot cross it.
_DOUBTFUL_ERROR = math.log1p(LARGEST_EPS)


@dataclass(frozen=True)
class Integral:
    """`standard_errors` are those of E[H] at each node, and `panel_errors` the rule's own in each panel.

    The first include what events too rare to have been drawn may add, which is `unseen`.
    """

    panels: Panels
    readings: Readings
    standard_errors: np.ndarray
    panel_errors: np.ndarray
    unseen: np.ndarray

    @classmethod
    def of(
        cls,
        oracle: ControlOracle,
        panels: Panels,
        moments: Moments,
        draws: int,
        multiples: np.ndarray | None = None,
    ) -> Integral:
        betas, readings = panels.betas, read(oracle.machine, moments, draws, multiples)
        samples = readings.units * oracle.unit_prices(betas, readings.draws)[1]
        readings = readings._replace(unseen_weight=readings.unseen_weight * oracle.path.unseen_size(betas))
        unseen, envelope = readings.unseen_weight / samples, oracle.path.envelope
        if envelope is not None:
            unseen = np.minimum(envelope(betas), unseen)
        standard_errors = np.sqrt(readings.unit_variances / readings.units + unseen**2)
        return cls(panels, readings, standard_errors, panels.errors(readings.means, standard_errors), unseen)

    @property
    def rule_error(self) -> float:
        return float(self.panel_errors.sum())

    @property
    def _node_variances(self) -> np.ndarray:
        """What each node adds to the variance of the integral."""
        return (self.panels.weights * self.standard_errors) ** 2

    @property
    def variance(self) -> float:
        return float(self._node_variances.sum())

    @property
    def freedom(self) -> float:
        return welch(self._node_variances, self.readings.units)

    def _is_unresolved(self, goal: Goal) -> bool:
        noise = goal.quantile(self.freedom) * math.sqrt(self.variance)
        return self.readings.corrected and self.rule_error > max(goal.half_width, noise)

    def allowed_error(self, goal: Goal) -> float:
        """What the interval allows for the rule's own error."""
        return self.rule_error * (_UNRESOLVED_FACTOR if self._is_unresolved(goal) else 1)

    def estimate(self, oracle: ControlOracle, goal: Goal, *, last: bool = False) -> Estimate:
        """Until the `last` round a coarse panel is no fault, since the next round splits it."""
        panels, readings, weights = self.panels, self.readings, self.panels.weights
        with oracle.machine.phase("estimate"):
            log_ratio, variance = reduce(
                oracle.machine, np.column_stack((weights * readings.means, self._node_variances))
            )
        noise, error = goal.quantile(self.freedom) * math.sqrt(variance), self.allowed_error(goal)
        basis = (
            f"A Student interval (±{noise:.2g}) from {readings.units.sum():,.0f} independent groups of chains at "
            f"{len(weights)} nodes, widened by the quadrature error ({error:.1g}) and burn-in bias ({oracle.bias:.1g})."
        )
        doubts = starts_disagree(
            weights / readings.units, readings.by_start, readings.unit_variances, oracle.advice
        )
        trace = Trace(panels.betas, readings.means, panels.running_integral(readings.means))
        estimate = Estimate(float(log_ratio), noise + error + oracle.bias, basis, doubts, trace)
        if not self._is_unresolved(goal):
            return estimate
        cause = f"E[H] changes too sharply near {oracle.advice.dial.place(self._roughest_beta())}"
        if last and error > _DOUBTFUL_ERROR:
            doubts += (oracle.advice.after(f"{cause}.", Remedy.THREE_ROUND, Remedy.TEMPERING),)
        return replace(estimate, doubts=doubts, shortfall=cause)

    def _roughest_beta(self) -> float:
        order = self.panels.order
        return float(self.panels.betas[order * int(self.panel_errors.argmax()) + order // 2])
