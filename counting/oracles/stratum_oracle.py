"""A model on a graph as an oracle for proven quadrature: a pilot on chains, then exact draws at random β."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from counting.oracles.control_oracle import ControlOracle
from counting.oracles.exact_oracle import CoinBudget, CoupledOracle
from counting.oracles.graph_oracle import Setting
from counting.oracles.graph_tasks import Kit
from counting.oracles.oracle import Answers
from counting.oracles.pieces import Piece
from counting.oracles.strata import Strata, floors_of, stratum_tops
from counting.oracles.sums import Batch
from pram import Machine
from samplers.bits.coins import stream_for
from samplers.burn_in.mixing import BOUNDS_MET, Mixing
from samplers.lanes.controls import BoundedControls
from samplers.lanes.exact_draws import coin_error, exact_draws
from samplers.lanes.sampler import Lanes
from samplers.models.path import AnnealingPath

# A block that is still open must be run again from further back, so it starts this much further than the probe needed.
_PAST_MARGIN = 1.1
# The bounds take this many times longer to meet than a chain takes to forget its H.
_CLOSINGS_A_SPACING = 16
# A task is long enough to outweigh its overhead, and short enough to share out and to stop.
_TASK_SECONDS, _MOST_BLOCKS_A_TASK = 0.02, 16
# A sweep of both bounds takes about this many plain ones, and reading each chain on its own about this many.
SWEEPS_A_SQUEEZE, SWEEPS_A_READING = 1.5, 16


class _Shared(NamedTuple):
    lanes: Lanes
    controls: BoundedControls
    strata: Strata
    pasts: np.ndarray


def _draw_piece(shared: _Shared, piece: Piece) -> tuple[Piece, np.ndarray, Machine, int]:
    """For each of the piece's strata, the sum of the surprises and of their squares; and the coins compared."""
    (lanes, controls, strata, pasts), machine, rng = shared, Machine(), stream_for(piece.key)
    stratum, features, coins = piece.by_unit(piece.queries), [], 0
    s = 1 - (1 - strata.floors[stratum]) * rng.random(len(stratum))
    betas = strata.tops[stratum] + np.log(s)
    with machine.phase("coupling from the past"), machine.parallel() as fork:
        for first in range(0, len(stratum), lanes.width):
            block = slice(first, first + lanes.width)
            with fork.branch():
                (snapshot,), sweeps = exact_draws(
                    lanes, betas[block], int(pasts[stratum[block]].max()), rng, machine
                )
            features.append(controls.by_chain(snapshot, betas[block], lanes.width))
            coins += 2 * sweeps * lanes.system.sites * len(betas[block])
    with machine.phase("terms"):
        machine.steps([*controls.widths, controls.features], copies=len(betas))
    values = strata.surprises(controls, np.concatenate(features, axis=1), stratum, s)
    sums = np.add.reduceat(np.column_stack((values, values**2)), np.cumsum(piece.counts) - piece.counts)
    return piece, sums, machine, coins


def beta_error(tops: np.ndarray) -> float:
    """A bound on how far a coin's probability moves because s is a float64, and β a rounded function of it."""
    # In the first stratum all odds are below 1, and a chance moves by less than s does.
    steepest = max(1.0, 1 / (4 * float(floors_of(tops)[1:].min())))
    return 2.0**-52 * (steepest + (float(np.abs(tops).max()) + 2) / 2)


def draw_error(path: AnnealingPath, tops: np.ndarray) -> float:
    """How far any one coin of an exact draw at a random β may be off."""
    return coin_error(path.system, path.beta_max) + beta_error(tops)


class StratumOracle(CoupledOracle, ControlOracle):
    """Its rungs are the tops of the strata. `moments` runs ordinary chains, and serves only to tune."""

    def _build_kit(self, setting: Setting) -> Kit:
        lanes = self._build_lanes(setting)
        self.controls = lanes.family.bounded_controls()
        self.features = self.controls.features
        return Kit([lanes], self.controls)

    @cached_property
    def tops(self) -> np.ndarray:
        return stratum_tops(self.path)

    def _rung_betas(self) -> np.ndarray:
        return self.tops

    def _measure(self, betas: np.ndarray) -> Sequence[Mixing]:
        times = self._closing_times(betas)
        return [Mixing(0, time, math.ceil(time / _CLOSINGS_A_SPACING), BOUNDS_MET, time) for time in times]

    @property
    def pasts(self) -> np.ndarray:
        """How far back each stratum's draws start."""
        return np.ceil(_PAST_MARGIN * self.ladder.at(self.tops)[:, 1])

    def draw_seconds(self) -> np.ndarray:
        """Nominal, for an exact draw in each stratum."""
        sweeps = SWEEPS_A_SQUEEZE * self._lanes.family.bound_passes * self.pasts + SWEEPS_A_READING
        return np.asarray(sweeps * self._lanes.sweep_seconds / self._lanes.width)

    def rounding_allowance(self, samples: float, failure: float) -> float:
        error = draw_error(self.path, self.tops)
        self._budget = CoinBudget(error, samples, self.path.system.sites, failure, self.advice)
        return self._budget.allowance

    def _pieces(self, strata: Strata, key: tuple[int, ...]) -> Iterator[Piece]:
        """In order of β, so that the lanes of a block need about the same past."""
        ends, width, seconds = np.cumsum(strata.draws), self._lanes.width, self.draw_seconds()
        first = 0
        while first < ends[-1]:
            blocks = _TASK_SECONDS / (width * seconds[np.searchsorted(ends, first, side="right")])
            last = min(first + width * int(np.clip(blocks, 1, _MOST_BLOCKS_A_TASK)), int(ends[-1]))
            queries, counts = np.unique(
                np.searchsorted(ends, np.arange(first, last), side="right"), return_counts=True
            )
            yield Piece(queries, counts, strata.tops[queries], np.zeros((len(queries), 2)), 1, (*key, first))
            first = last

    def surprises(self, strata: Strata) -> np.ndarray:
        """One round: for each stratum, the sum of its draws' surprises and of their squares. It is whole or raises."""
        self._refuse_days(float(self.draw_seconds() @ strata.draws), float(strata.draws.sum()), whole=True)
        self._budget.pay_for_drift(strata.drift(self.controls, draw_error(self.path, self.tops)))
        sums, shared = (
            np.zeros((len(strata.tops), 2)),
            _Shared(self._lanes, self.controls, strata, self.pasts),
        )

        def answers(batch: Batch, key: tuple[int, ...]) -> Answers:
            return self._budget.within(
                self.workers.map(_draw_piece, shared, self._pieces(strata, key)), batch.samples
            )

        batch = Batch(strata.tops, strata.draws, 1, np.zeros((len(sums), 2)))
        self._round(batch, answers, lambda piece, part: np.add.at(sums, piece.queries, part))
        self.raise_if_stopped()
        self._finish_sums(strata.draws, 1, terms=2)
        return sums

    def _chains_in_unit(self, piece: Piece) -> int:
        # The pilot's units are groups of chains, which give several draws. An exact draw is a unit on its own.
        return 1 if piece.draws == 1 else super()._chains_in_unit(piece)
