"""Each site's chance of being 1, at the end of the path alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from counting.oracles.oracle import charge_sums
from counting.oracles.pieces import Piece
from counting.oracles.recorder import Recorder
from pram import Machine
from samplers.bits.floats import SLAB
from samplers.burn_in.mixing import Mixing
from samplers.chains.sampler import STARTS, Sampler
from samplers.lanes.chances import ChanceMeter, Chances
from samplers.models.path import AnnealingPath
from samplers.tempering.observer import Observer

# Some site forgets as slowly as the burn-in says, whatever H does. Reading it more often than this gains little.
_READINGS_A_FOLD = 3
# The chance that the test of starts doubts a sound run, whatever the number of rows.
_FALSE_ALARM = 1e-6


@dataclass
class StartSums:
    """Of `units[s]` independent units from start s: the `totals[s]` of their values, and all their `squares`."""

    units: np.ndarray
    totals: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, starts: int, turns: np.ndarray | None = None) -> StartSums:
        """From a row of values for each unit. Units took so many starts in turn, and these are of the given `turns`."""
        turns = np.arange(len(values)) if turns is None else turns
        by_start = [values[turns % starts == start] for start in range(starts)]
        units = np.array([len(each) for each in by_start])
        totals = np.array([each.sum(axis=0) for each in by_start])
        return cls(units, totals, np.square(values).sum(axis=0))

    def add(self, _queries: np.ndarray, part: StartSums) -> None:
        vars(self).update(vars(self.plus(part)))

    def plus(self, more: StartSums) -> StartSums:
        return StartSums(self.units + more.units, self.totals + more.totals, self.squares + more.squares)

    @property
    def means(self) -> np.ndarray:
        return np.asarray(self.totals.sum(axis=0) / self.units.sum())

    @property
    def scatter(self) -> np.ndarray:
        """The sum of the units' squared distances from their mean."""
        return np.asarray(np.maximum(self.squares - self.units.sum() * self.means**2, 0))

    def starts_differ(self, harmless: float) -> bool:
        """Whether some row's mean depends on the start, by Fisher's test, and by more than is `harmless`."""
        units, totals = self.units[self.units > 0], self.totals[self.units > 0]
        pulls, kinds, left = totals / units[:, None] - self.means, len(units) - 1, units.sum() - len(units)
        if min(kinds, left) < 1:
            return False
        between = units @ pulls**2
        ratios = between / kinds / np.maximum((self.scatter - between) / left, np.finfo(float).eps ** 2)
        alarming = fdtrc(kinds, left, ratios) * len(ratios) < _FALSE_ALARM
        return bool(np.any(alarming & (np.abs(pulls).max(axis=0) > harmless)))


class ChanceRecorder(Recorder):
    def __init__(self, path: AnnealingPath, sampler: Sampler) -> None:
        self.meter = meter = ChanceMeter(path.system, path.beta_max)
        self._cells = meter.cells

    @staticmethod
    def digest(_piece: Piece, sums: np.ndarray, starts: np.ndarray) -> StartSums:
        by_turn = sums.reshape(*sums.shape[:2], -1, STARTS).sum(axis=2)
        totals = np.roll(by_turn[0].T, starts[0], axis=0)
        return StartSums(np.bincount(starts, minlength=STARTS), totals, by_turn[1].sum(axis=1))

    def empty(self, betas: np.ndarray) -> StartSums:
        return StartSums(np.zeros(STARTS, int), np.zeros((STARTS, self._cells)), np.zeros(self._cells))

    def spacing(self, mixing: Mixing, decay: float) -> int:
        return max(mixing.spacing, int(mixing.burn_in / decay / _READINGS_A_FOLD))

    def charge(self, machine: Machine, units: np.ndarray, draws: int) -> None:
        """Each chain has kept its own sums."""
        charge_sums(machine, units, terms=2 * self._cells)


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
