"""Exact draws, each at a random β, turned into bounded terms whose means add up to ln Q. See docs/proof.md.

Stratum k covers e^β = s·e^top for s from its `floor` to 1, so that its part of ln Q is the integral of E[H]/s over s.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from samplers.lanes.controls import BoundedControls, Surroundings
from samplers.models.path import AnnealingPath, FieldScale

# Strata are this wide in ln(1 + e^β/x₀) on so many sites. A parabola for E[H] within a stratum then adds
# little variance. That variance grows as the sites squared and the width to the sixth, so more sites get more strata.
_WIDTH, _SITES_AT_WIDTH = 0.12, 1000
# A guess needs a few tops to pass through, and each stratum costs a probe and a pilot.
_FEWEST_STRATA, _MOST_STRATA = 3, 400
# e^x is a float up to about here. Larger odds give the same chance, 1, at every s of a later stratum.
_LARGEST_LOG_ODDS = 600.0
# Rounding may carry a term this far past its limits: a share of their distance, and a few last places of H/s.
_SLACK, _LAST_PLACES = 1e-9, 2.0**-46
# A chance's relative error is at most this many times the bound on its absolute error, since its log odds are
# above -700. The second factor covers the steps from there to a term. docs/proof.md derives both.
_RELATIVE_TO_ABSOLUTE, _TERM_FACTOR = 1500, 8
# Rounding is weighed against the reach, so a term that hardly varies still reaches this share of its size.
_LEAST_REACH = 1e-6
# The multiples of a balance that are tried, as shares of the most that one site adds.
_PARTS = np.geomspace(0.004, 1, 64)


def stratum_tops(path: AnnealingPath) -> np.ndarray:
    """Below x₀, no site's odds pass 1/(1 + its mean number of neighbours), so E[H] is nearly straight in e^β."""
    system = path.system
    pole = -float(system.best_bias.max()) - math.log1p(float(system.site_degrees.mean()))
    length = float(np.logaddexp(0, path.beta_max - pole))
    count = math.ceil(length / _WIDTH * max(system.sites / _SITES_AT_WIDTH, 1) ** (1 / 6))
    if length < _WIDTH:
        return path.beta_max + np.log(np.arange(1, _FEWEST_STRATA + 1) / _FEWEST_STRATA)
    # Where the path is too long for even widths, the first stratum must still be short.
    positions = np.linspace(
        min(_WIDTH, length / max(count, _FEWEST_STRATA)),
        length,
        int(np.clip(count, _FEWEST_STRATA, _MOST_STRATA)),
    )
    return np.append(FieldScale(pole).beta(positions[:-1]), path.beta_max)


def floors_of(tops: np.ndarray) -> np.ndarray:
    return np.exp(np.append(-np.inf, tops[:-1]) - tops)


def limits(controls: BoundedControls, extra: np.ndarray, top: float, floor: float) -> tuple[float, float]:
    """The least and the most that `terms` can be in one stratum, whatever the configuration and the β.

    A site of odds b·s and multiple -1 + k·s adds (b + k)/(1 + b·s) if it is 1, and b(1 - k·s)/(1 + b·s) if it is 0.
    Each is monotone in each of b, k and s, so its extremes lie at theirs.
    """
    lowest = top + math.log(floor) if floor else -math.inf
    cases = controls.surroundings(extra.reshape(controls.class_count, -1), lowest, top)
    b = np.exp(np.minimum(cases.log_odds + top, _LARGEST_LOG_ODDS))
    k = cases.multiple
    s = np.array([floor, 1.0])[:, None, None]
    values = np.concatenate(((b + k) / (1 + b * s), b * (1 - k * s) / (1 + b * s)), axis=1)
    return -_most(-values.min(axis=0), cases), _most(values.max(axis=0), cases)


def _most(values: np.ndarray, cases: Surroundings) -> float:
    """The most that the sites' `values` can add up to. Adding any part of a balance can only raise that sum."""

    def site_by_site(each: np.ndarray) -> np.ndarray:
        return np.asarray(
            (np.maximum.reduceat(each.max(axis=-2), cases.firsts, axis=-1) * cases.sites).sum(axis=-1)
        )

    bounds = [float(site_by_site(values))]
    for balance in cases.balances:
        parts = _PARTS * np.abs(values).max()
        # These sums cancel, so they are widened by far more than rounding could narrow them.
        rounding = _SLACK * (site_by_site(np.abs(values)) + parts * site_by_site(np.abs(balance)))
        bounds.append(float((site_by_site(values + parts[:, None, None] * balance) + rounding).min()))
    return min(bounds)


def plain_multiples(controls: BoundedControls) -> np.ndarray:
    """Those that replace each site by its chance of being 1. Any others would leave H/s unbounded as s → 0."""
    return -np.tile(np.eye(controls.each_class)[0], controls.class_count)


def terms(controls: BoundedControls, features: np.ndarray, extra: np.ndarray, s: np.ndarray) -> np.ndarray:
    """(H + multiples·controls)/s for each draw, where the multiples are the plain ones plus s·`extra`."""
    plain = features[0] + np.einsum("f,fd->d", plain_multiples(controls), features[1:])
    return np.asarray(plain / s + np.einsum("df,fd->d", extra, features[1:]))


def term_error(controls: BoundedControls, extra: np.ndarray, size: float, coin_error: float) -> float:
    """How far rounding can move the mean of a term whose limits are within `size` of 0."""
    sites = len(controls.class_of)
    multiples = np.abs(extra).reshape(controls.class_count, -1).sum(axis=1).max()
    relative = (sites + controls.features) * 2.0**-53 + _RELATIVE_TO_ABSOLUTE * coin_error
    return float(_TERM_FACTOR * relative * (size + multiples * (size + sites)))


class Strata(NamedTuple):
    """All that the main round is told, a row for each stratum. Whatever they hold, its interval is valid.

    `guesses` are the three Bézier points of a parabola in s, which guesses a term's mean. It stays between the least
    and the most of them, and its average is theirs. `limits` are a term's least and most.
    """

    tops: np.ndarray
    extra: np.ndarray
    guesses: np.ndarray
    limits: np.ndarray
    draws: np.ndarray

    @property
    def floors(self) -> np.ndarray:
        return floors_of(self.tops)

    @property
    def weights(self) -> np.ndarray:
        """What one draw's term counts for in ln Q."""
        return np.asarray((1 - self.floors) / self.draws)

    @property
    def sizes(self) -> np.ndarray:
        """How far a term can lie from 0."""
        return np.asarray(np.abs(self.limits).max(axis=1))

    def reach(self) -> np.ndarray:
        """How far a term can lie from its guess."""
        below = self.guesses.max(axis=1) - self.limits[:, 0]
        above = self.limits[:, 1] - self.guesses.min(axis=1)
        return np.asarray(np.maximum(np.maximum(below, above), _LEAST_REACH * self.sizes))

    def drift(self, controls: BoundedControls, coin_error: float) -> float:
        """How far the rounding of all terms can move the estimate's mean, in units of what one draw can move it."""
        errors = [
            term_error(controls, *each, coin_error) for each in zip(self.extra, self.sizes, strict=True)
        ]
        moved = float((1 - self.floors) @ errors)
        return moved and moved / float((self.weights * self.reach()).max())

    def surprises(
        self, controls: BoundedControls, features: np.ndarray, stratum: np.ndarray, s: np.ndarray
    ) -> np.ndarray:
        """Each draw's term less its guess."""
        found, (least, most) = terms(controls, features, self.extra[stratum], s), self.limits[stratum].T
        slack = _SLACK * (np.abs(least) + np.abs(most)) + _LAST_PLACES * features[0] / s
        if not np.all((least - slack <= found) & (found <= most + slack)):
            raise RuntimeError(
                "a draw fell outside its proven limits; this is a bug in pramcount, and there is no interval"
            )
        (start, control, end), floor = self.guesses[stratum].T, self.floors[stratum]
        t = (s - floor) / (1 - floor)
        return np.asarray(
            np.clip(found, least, most) - (1 - t) ** 2 * start - 2 * t * (1 - t) * control - t**2 * end
        )
