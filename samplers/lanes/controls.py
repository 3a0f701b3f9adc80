"""Control variates for E[H].

For any g that ignores site v, (x_v - P(x_v = 1 | the rest))·g has mean zero. Sums of such terms follow H
closely, so subtracting fitted multiples of them removes most of its variance, and of its burn-in bias.
"""

from __future__ import annotations

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from pram.machine import forest_widths, tree_widths
from samplers.bits.packing import one_of_each_group
from samplers.bits.vector import BYTES
from samplers.chains.meter import Meter
from samplers.models.target import Target

GROUPS = BYTES
# Each class adds multiples that the pilot must fit.
_MOST_CLASSES = 8


# Each class of sites gets three: g of degree 0, 1 and 2 in the state of a site's neighbours.
POWERS = 3
# On temperature it gets four. With φ a site's own part of H, ℓ all that it adds to H and p its chance, they are
# φ, p - ½, ℓp(1 - p) and ℓ.
THERMAL_CONTROLS = 4


def degree_classes(degrees: np.ndarray) -> np.ndarray:
    """Number the sites by degree, merging degrees until few enough classes are left to fit."""
    distinct, index, counts = np.unique(degrees, return_inverse=True, return_counts=True)
    if len(distinct) <= _MOST_CLASSES:
        return index
    # Square roots keep the many rare high degrees from falling into one class.
    shares = np.cumsum(np.sqrt(counts)) - np.sqrt(counts) / 2
    merged = (shares * _MOST_CLASSES / np.sqrt(counts).sum()).astype(int)
    return np.unique(merged, return_inverse=True)[1][index]


class Surroundings(NamedTuple):
    """All that a site can meet. Kind k has `sites[k]` sites, and its cases are those from `firsts[k]`.

    In a case the site's log odds are `log_odds` + β, and its controls weigh (x - p) by `multiple` in all.
    Each of the `balances` has a number for each case, with the site at 1 and at 0. In no configuration do those
    numbers add up to less than 0 over the sites.
    """

    log_odds: np.ndarray
    multiple: np.ndarray
    firsts: np.ndarray
    sites: np.ndarray
    balances: tuple[np.ndarray, ...] = ()


class Controls(Meter):
    """Turns snapshots into features: first H, then the controls of each class of sites."""

    each_class = POWERS
    # How many steps out from a site its g looks.
    reach = 1

    def __init__(self, system: Target, class_of: np.ndarray) -> None:
        self.class_of, self.class_count = class_of, int(class_of.max()) + 1
        self.features = 1 + self.class_count * self.each_class
        # For each step out, fold each vertex's neighbours and mark the sites. Then total each mark.
        folds = [*forest_widths(system.graph.degrees), system.sites] * self.reach
        self.widths = [*folds, *(4 * width for width in tree_widths(system.sites))]

    def chains_in_unit(self, width: int) -> int:
        return width // GROUPS

    def measure(
        self, snapshots: np.ndarray, residuals: np.ndarray | None, betas: np.ndarray, width: int
    ) -> np.ndarray:
        """Means over each group of chains, of shape (draws, features, groups)."""
        size, draws, groups = self.chains_in_unit(width), len(snapshots), len(betas)
        padded = np.pad(betas, (0, GROUPS - groups), mode="edge")
        sums = self.group_totals(snapshots, padded, width)[..., :groups]
        if residuals is not None:
            # A large cluster turns over rarely and moves H a long way. This leaves its expectation in its place.
            sums[:, 0] -= residuals.reshape(draws, groups, size).sum(axis=2)
        return sums / size

    @abstractmethod
    def group_totals(self, snapshots: np.ndarray, betas: np.ndarray, width: int) -> np.ndarray:
        """Each feature summed over each group's chains, of shape (draws, features, GROUPS)."""


class BoundedControls(Controls):
    """Controls on a field path, in float64, whose extremes can be listed. In each class the first has g = 1."""

    # Reading each chain on its own takes about as long as so many sweeps.
    sweeps_by_chain = 16

    @abstractmethod
    def surroundings(self, multiples: np.ndarray, lowest: float, highest: float) -> Surroundings:
        """Cases among which a site's extremes lie, for β in this range. `multiples` has a row for each class."""

    def by_chain(self, snapshot: np.ndarray, betas: np.ndarray, width: int) -> np.ndarray:
        """The features of each chain at its own β, of shape (features, chains)."""
        size, padded = self.chains_in_unit(width), np.full(width, betas[-1])
        padded[: len(betas)] = betas
        by_member = [
            self.group_totals(one_of_each_group(snapshot, member), padded[member::size], GROUPS)[0]
            for member in range(size)
        ]
        return np.stack(by_member, axis=-1).reshape(self.features, width)[:, : len(betas)]
