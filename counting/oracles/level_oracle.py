"""An oracle that counts how often H takes each of its values, and finds how far along the path its chains mix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from counting.oracles.graph_oracle import GraphOracle, Setting
from counting.oracles.ladder import Ladder
from counting.oracles.pieces import Piece
from counting.oracles.sums import Batch
from pram.machine import combining_widths
from samplers.burn_in.mixing import STUCK, Mixing
from samplers.chains.sampler import STARTS

# Chains are dealt into so many independent groups. All of group g began at start g mod 4.
GROUPS = 16 * STARTS
# A burn-in of over so many sweeps and nominal seconds a block would make minutes of the last few sizes.
_SLOW_SWEEPS, _SLOW_SECONDS = 600, 0.02


class Levels(NamedTuple):
    """H is `lowest` + k·`step` for some k below `size`."""

    lowest: float
    step: float
    size: int

    @property
    def values(self) -> np.ndarray:
        return self.lowest + self.step * np.arange(self.size)

    def of(self, energies: np.ndarray) -> np.ndarray:
        return np.rint((energies - self.lowest) / self.step).astype(np.int64)


@dataclass(frozen=True)
class Histograms:
    """For each independent group: its `counts` of each level at all the `betas` together, and its `draws` at each."""

    betas: np.ndarray
    counts: np.ndarray
    draws: np.ndarray

    def plus(self, more: Histograms) -> Histograms:
        return Histograms(self.betas, self.counts + more.counts, self.draws + more.draws)


class _Tally(NamedTuple):
    """A piece's counts by group, from level `first` on, and the group of each of its units."""

    first: int
    counts: np.ndarray
    groups: np.ndarray


def _tally(levels: Levels, piece: Piece, energies: np.ndarray, starts: np.ndarray) -> _Tally:
    level, groups = levels.of(energies), (np.arange(len(starts)) + piece.key[-1]) % GROUPS
    first, span = int(level.min()), int(np.ptp(level)) + 1
    counts = np.bincount((level - first + span * groups).ravel(), minlength=GROUPS * span)
    return _Tally(first, counts.reshape(GROUPS, span), groups)


class LevelOracle(GraphOracle):
    """If `hasty`, it also stops short of chains that mix, but too slowly to wait for."""

    def __init__(self, setting: Setting, hasty: bool) -> None:
        super().__init__(setting)
        self._hasty = hasty

    def _is_too_slow(self, rung: Mixing) -> bool:
        seconds = rung.burn_in * self.samplers[rung.sampler].sweep_seconds
        return rung.evidence == STUCK or (
            self._hasty and rung.burn_in > _SLOW_SWEEPS and seconds > _SLOW_SECONDS
        )

    @property
    def top(self) -> float:
        """The highest β at which it may be asked."""
        return float(self.ladder.betas[-1])

    def _calibrated(self, betas: np.ndarray) -> Ladder:
        """The rungs below the first that is too slow. Only if that is the lowest does it stay."""
        rungs: Sequence[Mixing] = []
        for beta in betas:
            (rung,) = self._measure(np.array([beta]))
            if self._is_too_slow(rung):
                rungs = rungs or [rung]
                break
            rungs = [*rungs, rung]
        return self._ladder_of(betas[: len(rungs)], rungs)

    def histograms(self, levels: Levels, betas: np.ndarray, units: np.ndarray, draws: int) -> Histograms:
        """One round. If it is cut short, the counts so far, once every query has some."""
        seen = Histograms(betas, np.zeros((GROUPS, levels.size)), np.zeros((GROUPS, len(betas))))

        def collect(piece: Piece, tally: _Tally) -> None:
            seen.counts[:, tally.first : tally.first + tally.counts.shape[1]] += tally.counts
            np.add.at(seen.draws, (tally.groups, piece.by_unit(piece.queries)), draws)

        batch = Batch(betas, units, draws, np.zeros((len(betas), 2)))
        self._round(batch, partial(self._answers, partial(_tally, levels)), collect)
        if not seen.draws.sum(axis=0).all():
            self.raise_if_stopped()
        with self.machine.phase("sums"):
            self.machine.steps(combining_widths(int(seen.draws.sum())))
        return seen
