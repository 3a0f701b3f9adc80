"""Burn-in along the path: measured at a few rungs of β, and read off for every query between them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from samplers.advice import Advice, Remedy
from samplers.burn_in.mixing import BOUNDS_MET, GIVEN, STARTS_AGREE, STUCK, Mixing
from samplers.chains.sampler import Sampler
from samplers.models.graph import counted
from samplers.models.path import AnnealingPath

# Mixing changes little over this step of the path's coordinate. The most rungs bound the time spent measuring.
_RUNG_STEP, _FEWEST_RUNGS, _MOST_RUNGS = 0.9, 3, 24


def rung_betas(path: AnnealingPath) -> np.ndarray:
    length = path.scale.position(path.beta_max)
    count = min(max(math.ceil(length / _RUNG_STEP), _FEWEST_RUNGS), _MOST_RUNGS)
    return np.append(
        np.minimum(path.scale.beta(length * np.arange(1, count) / count), path.beta_max), path.beta_max
    )


@dataclass(frozen=True)
class Ladder:
    betas: np.ndarray
    rungs: Sequence[Mixing]
    # Whether e^β is a λ, and the rungs' burn-ins may be interpolated in it.
    in_lambda: bool = False

    @cached_property
    def _table(self) -> np.ndarray:
        table = []
        for below, above in zip([self.rungs[0], *self.rungs], self.rungs, strict=False):
            sampler = max(below.sampler, above.sampler)
            measured = [
                (sampler, rung.burn_in, rung.spacing) for rung in (below, above) if rung.sampler == sampler
            ]
            table.append(np.max(measured, axis=0))
        return np.array(table)

    def at(self, betas: np.ndarray) -> np.ndarray:
        """Rows of (sampler, burn-in, spacing): for each β, the slower of the rungs on either side of it.

        Between two rungs whose bounds met, the burn-in follows the chord. It bends upward in λ, and so lies below that.
        """
        above = np.searchsorted(self.betas[:-1], betas)
        table, below = self._table[above], np.maximum(above - 1, 0)
        if not self.in_lambda:
            return table
        met = np.array([rung.evidence == BOUNDS_MET for rung in self.rungs])
        chord = np.interp(
            np.exp(betas - self.betas[-1]),
            np.exp(self.betas - self.betas[-1]),
            [rung.burn_in for rung in self.rungs],
        )
        table[:, 1] = np.where(met[above] & met[below], np.minimum(np.ceil(chord), table[:, 1]), table[:, 1])
        return table

    @property
    def stuck(self) -> bool:
        return any(rung.evidence == STUCK for rung in self.rungs)

    def sampler_name(self, samplers: Sequence[Sampler]) -> str:
        return samplers[max(rung.sampler for rung in self.rungs)].name

    def basis(self, samplers: Sequence[Sampler]) -> str:
        evidence, longest = {rung.evidence for rung in self.rungs}, max(rung.burn_in for rung in self.rungs)
        if STUCK in evidence:
            return "The chains did not mix."
        if GIVEN in evidence:
            return f"The burn-in of {longest:,} sweeps was given, not measured."
        how = "chains from opposite starts had met"
        if evidence == {BOUNDS_MET}:
            how = "chains from every possible start had met"
        elif STARTS_AGREE in evidence:
            how = (
                "chains from opposite starts could no longer be told apart. A phase that none of those starts leads "
                "to would go unseen"
            )
        used = " and ".join(samplers[index].name for index in sorted({rung.sampler for rung in self.rungs}))
        points = counted(len(self.rungs), "point")
        return (
            f"Each chain first ran for up to {longest:,} sweeps of {used}. That burn-in was measured at {points}, as "
            f"the time by which {how}."
        )

    def doubts(self, advice: Advice) -> tuple[str, ...]:
        for beta, rung in zip(self.betas, self.rungs, strict=True):
            if rung.evidence == STUCK:
                doubt = (
                    f"Slow mixing: at {advice.axis.place(beta)} (the path ends at the model's "
                    f"{advice.axis.place(self.betas[-1])}), chains from opposite starts still disagreed after "
                    f"{rung.watched:,} sweeps, so they may be in different phases."
                )
                return (
                    advice.after(doubt, Remedy.CLUSTER, Remedy.TEMPERING, Remedy.EASIER_MODEL, Remedy.EXACT),
                )
        return ()
