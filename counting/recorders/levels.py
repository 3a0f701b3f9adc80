"""How often H takes each of its values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from counting.oracles.pieces import Piece
from counting.oracles.recorder import Recorder
from pram import Machine
from pram.machine import combining_widths
from samplers.chains.sampler import STARTS, Sampler
from samplers.models.path import AnnealingPath
from samplers.tempering.observer import Observer

# Chains are dealt into so many independent groups. All of group g began at start g mod 4.
HISTOGRAM_GROUPS = 16 * STARTS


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

    def add(self, _queries: np.ndarray, tally: _Tally) -> None:
        self.counts[:, tally.first : tally.first + tally.counts.shape[1]] += tally.counts
        np.add.at(self.draws, tally.cells, tally.draws)

    def plus(self, more: Histograms) -> Histograms:
        return Histograms(self.betas, self.counts + more.counts, self.draws + more.draws)


class _Tally(NamedTuple):
    """A piece's counts by group, from level `first` on; and the group and query of each unit, which made `draws`."""

    first: int
    counts: np.ndarray
    cells: tuple[np.ndarray, np.ndarray]
    draws: int


def _tally(levels: Levels, piece: Piece, energies: np.ndarray, starts: np.ndarray) -> _Tally:
    level, groups = levels.of(energies), (np.arange(len(starts)) + piece.key[-1]) % HISTOGRAM_GROUPS
    first, span = int(level.min()), int(np.ptp(level)) + 1
    counts = np.bincount((level - first + span * groups).ravel(), minlength=HISTOGRAM_GROUPS * span)
    return _Tally(
        first, counts.reshape(HISTOGRAM_GROUPS, span), (groups, piece.by_unit(piece.queries)), piece.draws
    )


class LevelRecorder(Recorder):
    def __init__(self, levels: Levels, path: AnnealingPath, sampler: Sampler) -> None:
        super().__init__(path, sampler)
        self._levels, self.digest = levels, partial(_tally, levels)

    def empty(self, betas: np.ndarray) -> Histograms:
        return Histograms(
            betas, np.zeros((HISTOGRAM_GROUPS, self._levels.size)), np.zeros((HISTOGRAM_GROUPS, len(betas)))
        )

    def charge(self, machine: Machine, units: np.ndarray, draws: int) -> None:
        with machine.phase("sums"):
            machine.steps(combining_widths(int(units.sum()) * draws))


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
