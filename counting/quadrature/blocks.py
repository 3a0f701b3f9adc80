"""Fits a round's plan to the blocks that will run it. A block takes as long when it is not full."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np

from counting.oracles.chain_oracle import ChainOracle

# A round of fewer nominal seconds takes no longer than a search for a better plan would.
_WORTH_FITTING = 0.05
# The factors by which the cheaper nodes' units may change, to make up for the dearest nodes'.
_FACTORS = np.geomspace(1 / 4, 4, 41)
# A top-up needs a block of the dearest nodes. Past this share of the main round, it is worth paying to avoid one.
_LOPSIDED_SHARE = 1 / 3


class Blocks(NamedTuple):
    """The nominal price of a unit at each node, each node's kind, and the units in a block of each kind."""

    prices: np.ndarray
    kind_of: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, oracle: ChainOracle, betas: np.ndarray, prices: np.ndarray) -> Blocks:
        kind_of, samplers = oracle.kinds(betas, prices)
        return cls(prices, kind_of, oracle.units_a_block[samplers])

    def seconds(self, units: np.ndarray) -> float:
        counts, spent = (np.bincount(self.kind_of, each) for each in (units, units * self.prices))
        return float((spent * self.sizes * np.ceil(counts / self.sizes) / np.maximum(counts, 1)).sum())

    def _is_worth_fitting(self, units: np.ndarray) -> bool:
        return len(self.sizes) > 1 and float((units * self.prices).sum()) > _WORTH_FITTING

    def is_lopsided(self, units: np.ndarray) -> bool:
        """Whether one block of the dearest nodes takes much of the round's time, beside cheaper ones."""
        block = self.sizes[-1] * self.prices[self.kind_of == len(self.sizes) - 1].max()
        return self._is_worth_fitting(units) and bool(block > _LOPSIDED_SHARE * self.seconds(units))

    def filled(
        self, units: np.ndarray, fewest: np.ndarray, suffices: Callable[[np.ndarray], bool]
    ) -> np.ndarray:
        """`units`, or a cheaper plan that suffices too, in which the dearest nodes fill whole blocks."""
        dearest = self.kind_of == len(self.sizes) - 1
        blocks, plans = units[dearest].sum() / self.sizes[-1], [units]
        if not self._is_worth_fitting(units) or blocks.is_integer():
            return units
        for whole in (math.floor(blocks), math.ceil(blocks)):
            shares = np.diff(np.round(np.cumsum(units * dearest) * whole / blocks), prepend=0)
            rising = (np.maximum(np.where(dearest, shares, np.ceil(by * units)), fewest) for by in _FACTORS)
            plans += islice(filter(suffices, rising), 1)
        return min(plans, key=self.seconds)
