"""What the curve, the sizes and the marginals read off ladders of replicas."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from counting.oracles.level_oracle import Levels
from pram.machine import combining_widths
from samplers.bits.floats import SLAB
from samplers.lanes.chances import Chances
from samplers.tempering.observer import Observer
from samplers.tempering.spacing import nearest_rungs


@dataclass(frozen=True, eq=False)
class MomentObserver(Observer):
    """ln Σ w·Hᵖ for p = 0, 1 and 2, where w reweights the nearest rung to each of `points`: (ladders, 3, points)."""

    points: np.ndarray

    combine = np.logaddexp

    def observe(self, betas: np.ndarray, energies: np.ndarray, snapshots: list[np.ndarray]) -> np.ndarray:
        rung = nearest_rungs(betas, self.points)
        values = energies[..., rung]
        exponents = values * (self.points - betas[rung])
        # Shifting by the extreme value keeps every exponential at most 1.
        top = exponents.max(axis=0)
        weights = np.exp(exponents - top)
        sums = np.stack(
            [weights.sum(axis=0), (weights := weights * values).sum(axis=0), (weights * values).sum(axis=0)],
            axis=1,
        )
        return np.asarray(top[:, None] + np.log(np.maximum(sums, np.finfo(float).tiny)))

    def widths(self, rungs: int) -> Sequence[int]:
        return [3 * len(self.points)]


@dataclass(frozen=True)
class LevelObserver(Observer):
    """How often any rung had H at each level: (ladders, levels)."""

    levels: Levels

    def observe(self, betas: np.ndarray, energies: np.ndarray, snapshots: list[np.ndarray]) -> np.ndarray:
        ladders, levels = energies.shape[1], self.levels.size
        cells = self.levels.of(energies) + levels * np.arange(ladders)[:, None]
        return np.bincount(cells.ravel(), minlength=ladders * levels).reshape(ladders, levels)

    def widths(self, rungs: int) -> Sequence[int]:
        return combining_widths(rungs)


@dataclass(frozen=True)
class ChanceObserver(Observer):
    """The sum of each site's chances on the coldest rung: (ladders, sites)."""

    chances: Chances

    # The coldest state is swapped out far less often than H is read, and a look costs a sweep.
    readings_a_snapshot = 8

    def observe(self, betas: np.ndarray, energies: np.ndarray, snapshots: list[np.ndarray]) -> np.ndarray:
        sums, coldest = self.chances.zeros(), len(betas) * np.arange(1, energies.shape[1] + 1) - 1
        self.chances.add(np.array(snapshots), sums)
        return sums[coldest // SLAB, :, coldest % SLAB].astype(float)

    def widths(self, rungs: int) -> Sequence[int]:
        return self.chances.widths
