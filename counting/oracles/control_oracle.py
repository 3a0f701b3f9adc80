"""An oracle that opens the black box: it sums control variates beside H."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from counting.oracles.graph_oracle import GraphOracle, Setting, burn_in_decay
from counting.oracles.graph_tasks import Kit
from counting.oracles.pieces import Piece
from counting.oracles.spreads import SpreadMeter, Spreads
from counting.oracles.sums import Batch
from samplers.burn_in.mixing import BOUNDS_MET, Mixing
from samplers.chains.sampler import STARTS
from samplers.registry import controls_for

# Controls take out the slow part of H, so what they leave is worth measuring this many times as often.
_CLOSER_WITH_CONTROLS = 3
# From this many sites, time matters more than depth: chains give that many times the draws, to spread their burn-in.
_SITES_FOR_LONG_CHAINS = 2048
# A few chains that are still near their start hardly move ln Z, but may be most of a variance. So a curve's chains are
# burnt in as for this half-width, however loose its goal.
_LOOSEST_BURN_IN = 0.05


@dataclass(frozen=True)
class Moments:
    """For each query, sums over its units of the features that a `Controls` measures.

    `by_start[i, s]` holds the number of units that began at start s, then the sums of their mean features.
    `of_units` sums the outer product of a unit's mean features, and `of_draws` its draws' mean outer product.
    A curve also has the `spreads` of H.
    """

    by_start: np.ndarray
    of_units: np.ndarray
    of_draws: np.ndarray
    spreads: Spreads | None = None

    @classmethod
    def empty(cls, queries: int, features: int) -> Moments:
        return cls(np.zeros((queries, STARTS, 1 + features)), *np.zeros((2, queries, features, features)))

    @classmethod
    def of(cls, features: np.ndarray, counts: np.ndarray, starts: np.ndarray) -> Moments:
        """From features of shape (draws, features, units), whose units come in runs of `counts`."""
        moments = cls.empty(len(counts), features.shape[1])
        means = features.mean(axis=0)
        rows = np.column_stack((np.ones(len(starts)), means.T))
        np.add.at(moments.by_start, (np.repeat(np.arange(len(counts)), counts), starts), rows)
        # einsum, not BLAS: its rounding does not depend on the number of threads.
        for run, (first, last) in enumerate(zip(np.cumsum(counts) - counts, np.cumsum(counts), strict=True)):
            flat = features[..., first:last].transpose(1, 0, 2).reshape(len(means), -1)
            moments.of_units[run] = np.einsum("fu,gu->fg", means[:, first:last], means[:, first:last])
            moments.of_draws[run] = np.einsum("fu,gu->fg", flat, flat) / len(features)
        return moments

    def add(self, queries: np.ndarray, part: Moments) -> None:
        np.add.at(self.by_start, queries, part.by_start)
        np.add.at(self.of_units, queries, part.of_units)
        np.add.at(self.of_draws, queries, part.of_draws)
        if self.spreads and part.spreads:
            self.spreads.add(queries, part.spreads)

    def only(self, queries: np.ndarray) -> Moments:
        spreads = self.spreads and self.spreads.only(queries)
        return Moments(self.by_start[queries], self.of_units[queries], self.of_draws[queries], spreads)

    @property
    def units(self) -> np.ndarray:
        return self.by_start[..., 0].sum(axis=1)


class ControlOracle(GraphOracle):
    """Its unit is a group of chains, since the kernels total the controls by group."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.is_large = self.path.system.sites >= _SITES_FOR_LONG_CHAINS
        if self.is_large:
            self.max_draws = self.draws_allowed(self.max_draws * _CLOSER_WITH_CONTROLS)

    def _build_kit(self, setting: Setting) -> Kit:
        samplers = super()._build_kit(setting).samplers
        controls = controls_for(samplers[0])
        self.features = controls.features
        return Kit(samplers, controls)

    def _spacing(self, rung: Mixing) -> int:
        # The controls leave the slowest mode, whose time the bounds have measured.
        slowest = rung.burn_in / self.decay if rung.evidence == BOUNDS_MET else 0
        return max(math.ceil(rung.spacing / _CLOSER_WITH_CONTROLS), int(slowest / _CLOSER_WITH_CONTROLS))

    def no_moments(self, queries: int) -> Moments:
        return Moments.empty(queries, self.features)

    @staticmethod
    def _digest(piece: Piece, features: np.ndarray, starts: np.ndarray) -> Moments:
        return Moments.of(features, piece.counts, starts)

    def moments(self, betas: np.ndarray, units: np.ndarray, draws: int) -> Moments:
        """One round that returns sums of the features, as `sums` does of H."""
        moments = self.no_moments(len(betas))
        batch = Batch(betas, units, draws, np.zeros((len(betas), 2)))
        source = partial(self._answers, self._digest)
        self._round(batch, source, lambda piece, answer: moments.add(piece.queries, answer))
        self._finish_sums(moments.units, draws, terms=self.features * (self.features + 1) // 2)
        return moments


class CurveOracle(ControlOracle):
    """Also measures how H varies from chain to chain, which a group's total hides."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.decay = max(self.decay, burn_in_decay(self.path.q, _LOOSEST_BURN_IN))

    def _build_kit(self, setting: Setting) -> Kit:
        kit = super()._build_kit(setting)
        return Kit(kit.samplers, SpreadMeter(kit.meter, self.path.system))

    def no_moments(self, queries: int) -> Moments:
        return replace(super().no_moments(queries), spreads=Spreads.empty(queries))

    @staticmethod
    def _digest(piece: Piece, features: np.ndarray, starts: np.ndarray) -> Moments:
        moments = Moments.of(features[:, :-2], piece.counts, starts)
        return replace(moments, spreads=Spreads.of(features[:, -2], features[:, -1], piece.counts))

    def looks(self, betas: np.ndarray, draws: int) -> np.ndarray:
        """How many independent looks one unit has, at each β, at whatever its chains forget most slowly."""
        kind, burn_in, spacing = self.ladder.at(betas).T
        return np.asarray(self._unit_sizes[kind] * np.clip(draws * spacing * self.decay / burn_in, 1, draws))
