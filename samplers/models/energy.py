"""The physicists' energy, and the whole numbers that it can take."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from samplers.models.checks import Refused, real
from samplers.models.graph import Graph, simple_graph

# Sums of whole numbers are exact in a float up to about here.
_LARGEST_SUM = 2.0**50


def check_whole(changes: np.ndarray, largest: float) -> None:
    """That energies of up to this size, which are sums of these `changes`, are whole numbers."""
    if largest > _LARGEST_SUM:
        raise Refused(
            "the energies are too large to tell apart; divide the couplings and fields by a common factor"
        )
    if np.any(changes % 1):
        raise Refused(
            "sizes needs whole-number energies; scale the couplings and fields until they are whole, or use curve"
        )


@dataclass(frozen=True, eq=False)
class Energy:
    """E = offset - Σ J σσ - Σ h σ over spins ±1, with `couplings` J and `fields` h."""

    graph: Graph
    couplings: np.ndarray
    fields: np.ndarray
    offset: float = 0.0

    states = 2

    def negated(self) -> Energy:
        return replace(self, couplings=-self.couplings, fields=-self.fields, offset=-self.offset)

    @property
    def reach(self) -> float:
        """No energy is further than this from the offset, which is also their mean."""
        return float(np.abs(self.couplings).sum() + np.abs(self.fields).sum())

    @property
    def hottest_variance(self) -> float:
        """Among independent spins the terms are uncorrelated, and each is as often plus as minus."""
        return float(np.square(self.couplings).sum() + np.square(self.fields).sum())

    def levels(self) -> range:
        """Evenly spaced whole numbers, among which is the energy of every state."""
        all_minus = self.offset - self.couplings.sum() + self.fields.sum()
        # What a plus spin adds among minus ones, and what a plus pair adds to that.
        changes = np.append(2 * (self.fields - self.graph.around(self.couplings)), 4 * self.couplings)
        check_whole(np.append(changes, all_minus), self.reach + abs(self.offset))
        anchor, step = int(all_minus), int(np.gcd.reduce(changes.astype(np.int64))) or 1
        below = math.floor((all_minus - self.offset + self.reach) / step)
        return range(anchor - below * step, math.floor(self.offset + self.reach) + 1, step)


def quadratic_energy(
    labels: Sequence[Hashable], pairs: np.ndarray, biases: np.ndarray, vartype: str, offset: float
) -> Energy:
    """`offset` + Σ bias·x·y, in dimod's terms: x is a SPIN ±1 or BINARY, and a variable paired with itself is alone."""
    if not np.isfinite(biases).all():
        raise ValueError("a bias is not a finite number")
    pairs, offset = pairs.reshape(-1, 2), real("the offset", offset)
    alone = pairs[:, 0] == pairs[:, 1]
    graph = simple_graph(labels, pairs[~alone], edge_data={"bias": biases[~alone]})
    linear, repeats = np.bincount(pairs[alone, 0], biases[alone], len(labels)), graph.repeats
    quadratic = graph.edge_data["bias"] + np.bincount(repeats.owners, repeats.data["bias"], len(graph.ends))
    if vartype == "BINARY":
        # x = (1 + σ)/2.
        offset += linear.sum() / 2 + quadratic.sum() / 4
        linear, quadratic = linear / 2 + graph.around(quadratic) / 4, quadratic / 4
    # Biases add to the energy, where the physicists' J and h lower it.
    return Energy(Graph(labels, graph.ends), -quadratic, -linear, float(offset))
