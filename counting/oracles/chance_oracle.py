"""An oracle that sums each site's chance of being 1, at the end of the path alone."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from counting.oracles.graph_oracle import GraphOracle, Setting
from counting.oracles.graph_tasks import Kit
from counting.oracles.pieces import Piece
from counting.oracles.sums import Batch
from samplers.burn_in.mixing import Mixing
from samplers.chains.sampler import STARTS
from samplers.lanes.chances import ChanceMeter
from samplers.models.checks import fits_in_memory

# A chain is read for this many times its burn-in, within these numbers of draws.
_BURN_INS_A_CHAIN, _DRAWS = 2.0, (16, 512)
# Some site forgets as slowly as the burn-in says, whatever H does. Reading it more often than this gains little.
_READINGS_A_FOLD = 3
# Each site's variance is measured on its own, and the largest of many rough ones would be far too large.
_FEWEST_CHAINS = 256
# A float for each chain of a block, and the sums made of them.
_BYTES_A_SITE = 1500


@dataclass(frozen=True)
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
        units, totals = (
            np.array([len(each) for each in by_start]),
            np.array([each.sum(axis=0) for each in by_start]),
        )
        return cls(units, totals, np.square(values).sum(axis=0))

    def plus(self, more: StartSums) -> StartSums:
        return StartSums(self.units + more.units, self.totals + more.totals, self.squares + more.squares)

    @property
    def means(self) -> np.ndarray:
        return np.asarray(self.totals.sum(axis=0) / self.units.sum())

    @property
    def scatter(self) -> np.ndarray:
        """The sum of the units' squared distances from their mean."""
        return np.asarray(np.maximum(self.squares - self.units.sum() * self.means**2, 0))


def _by_start(piece: Piece, sums: np.ndarray, starts: np.ndarray) -> StartSums:
    by_turn = sums.reshape(*sums.shape[:2], -1, STARTS).sum(axis=2)
    totals = np.roll(by_turn[0].T, starts[0], axis=0)
    return StartSums(np.bincount(starts, minlength=STARTS), totals, by_turn[1].sum(axis=1))


class ChanceOracle(GraphOracle):
    def _build_kit(self, setting: Setting) -> Kit:
        needed = _BYTES_A_SITE * self.path.system.sites * self._local_workers
        fits_in_memory(needed, "the marginals", "use fewer threads or workers")
        return Kit(super()._build_kit(setting).samplers, ChanceMeter(self.path.system, self.path.beta_max))

    def _rung_betas(self) -> np.ndarray:
        return np.array([self.path.beta_max])

    def _spacing(self, rung: Mixing) -> int:
        return max(rung.spacing, int(rung.burn_in / self.decay / _READINGS_A_FOLD))

    @property
    def _draws(self) -> int:
        (rung,) = self.ladder.rungs
        return self.draws_allowed(int(np.clip(_BURN_INS_A_CHAIN * rung.burn_in / rung.spacing, *_DRAWS)))

    @property
    def looks(self) -> float:
        """How many independent looks one chain has at the slowest site."""
        (rung,) = self.ladder.rungs
        return max(self._draws / max(rung.burn_in / self.decay / rung.spacing, 1), 1)

    def chances(self, chains: float) -> StartSums:
        """One round of at least so many chains. If it is cut short, the sums so far, if there are any."""
        sites, width = self.path.system.sites, self.samplers[self.ladder.rungs[0].sampler].width
        sums = StartSums(np.zeros(STARTS, int), np.zeros((STARTS, sites)), np.zeros(sites))

        def collect(_piece: Piece, part: StartSums) -> None:
            nonlocal sums
            sums = sums.plus(part)

        # A block takes as long when it is not full.
        units = np.array([width * math.ceil(max(chains, _FEWEST_CHAINS) / width)], float)
        self._round(
            Batch(self.ladder.betas, units, self._draws, np.zeros((1, 2))),
            partial(self._answers, _by_start),
            collect,
        )
        self._finish_sums(sums.units.sum(keepdims=True), 1, terms=2 * sites)
        return sums
