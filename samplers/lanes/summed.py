"""Replicas of a Boltzmann machine whose largest layers are summed out of their swaps.

Given the other sites, each site of those layers is on its own, and sums to 1 + e^(log odds). So the kept sites have a
log weight F(β) in closed form. It varies far less than βH does, and a ladder needs fewer rungs.

A rung reports the slope of F to the rung above, and to the one below. Where all sites are kept both slopes are H, and
the swaps and the paired product estimator use them just as they use H.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pram.host.jit import inline, kernel
from pram.machine import tree_widths
from samplers.bits.coins import Generator, close_stream, open_stream
from samplers.bits.floats import (
    COIN_RANGE,
    SLAB,
    SLABS,
    Floats,
    at_most,
    every,
    exp2_plus,
    float_rows,
    greatest,
    least,
    load_floats,
    multiply_add,
    random_coins,
    slabs_of,
    store_floats,
    to_bits,
)
from samplers.bits.vector import Rows
from samplers.lanes.dense import ABREAST, DenseFamily, DenseGraph, find_pulls, sweep_teams, teams_of
from samplers.lanes.family import Family
from samplers.lanes.single import as_exponent, spread_slab
from samplers.models.system import System, ThermalSystem

# A site is drawn at its own rung, and in case of a swap at the next one up and the next one down.
OWN, UP, DOWN = _PLACES = range(3)
# Each site gives a factor of at most 2, and the product over so many teams is still a float32.
_TEAMS_A_FLUSH = 120 // ABREAST
# Nominal, for a site of one chain: three chances in place of one.
_MORE_NANOSECONDS = 0.22


class Summed(NamedTuple):
    """The first `kept_teams` of the `dense` graph are kept, and hold `kept_sites`. No two of those are neighbours."""

    dense: DenseGraph
    kept_teams: int
    kept_sites: np.ndarray
    offset: float


@inline
def _sum_site(against: Floats, coins: Floats, sums: np.ndarray, place: int) -> int:
    """Draw a site whose odds against 1 are 2^`against`. Its sum 1 + 2^-against goes in as a power and a factor."""
    favour = every(0) - against
    factor = exp2_plus(least(against, favour), every(1))
    store_floats(sums, 2 * place, load_floats(sums, 2 * place) + greatest(favour, every(0)))
    store_floats(sums, 2 * place + 1, load_floats(sums, 2 * place + 1) * factor)
    return to_bits(at_most(coins * factor, every(COIN_RANGE))) ^ to_bits(against)


@inline
def _sum_teams(
    graph: DenseGraph,
    teams: range,
    betas: np.ndarray,
    slab: int,
    spins: np.ndarray,
    drawn: np.ndarray,
    sums: np.ndarray,
    generator: Generator,
) -> Generator:
    plain, pulls, sites = graph.plain, float_rows(ABREAST), len(graph.plain.bias)
    for place in range(len(betas)):
        store_floats(sums, 2 * place, every(0))
        store_floats(sums, 2 * place + 1, every(1))
    for team in teams:
        find_pulls(graph, spins, team, pulls)
        for member in range(graph.sizes[team]):
            v = np.uint64(graph.teams[team, member])
            gain = load_floats(pulls, member) + every(plain.weight[v])
            coins, generator = random_coins(generator)
            for place in range(DOWN + 1):
                against = multiply_add(load_floats(betas, place * SLABS + slab), gain, every(plain.bias[v]))
                drawn[np.uint64((place * sites + np.int64(v)) * SLABS + slab)] = _sum_site(
                    against, coins, sums, place
                )
    return generator


@inline
def _add_slopes(sums: np.ndarray, betas: np.ndarray, slab: int, slopes: np.ndarray) -> None:
    for side in range(2):
        for lane in range(SLAB):
            at, other = slab * SLAB + lane, 2 * (UP + side) * SLAB + lane
            factor = np.float64(sums[other + SLAB]) / sums[lane + SLAB]
            step = np.float64(betas[OWN, at]) - betas[UP + side, at]
            if step != 0:
                slopes[side, at] += (np.float64(sums[other]) - sums[lane] + np.log2(factor)) / step


@inline
def _keep(graph: Summed, spins: np.ndarray, slab: int, drawn: np.ndarray, slopes: np.ndarray) -> None:
    """The kept sites are the same at every rung, and add their own part of H to both slopes."""
    weight, totals = graph.dense.plain.weight, np.full(SLAB, graph.offset)
    for v in graph.kept_sites:
        for place in range(DOWN + 1):
            drawn[np.uint64((place * len(weight) + v) * SLABS + slab)] = to_bits(load_floats(spins, v))
        for lane in range(SLAB):
            totals[lane] += weight[v] * spins[np.uint64(v * SLAB + lane)]
    for lane in range(SLAB):
        slopes[0, slab * SLAB + lane] = slopes[1, slab * SLAB + lane] = totals[lane]


@kernel
def sweep_and_sum(
    graph: Summed, betas: np.ndarray, stream: Rows, state: Rows, spare: Rows, slopes: np.ndarray
) -> None:
    """One sweep from `state`. `spare` gets the new state at each place, and `slopes` a row up and a row down."""
    dense, sites, drawn = graph.dense, len(state), slabs_of(spare)
    spins, sums, (generator, tick) = float_rows(sites), float_rows(2 * len(betas)), open_stream(stream)
    for slab in range(SLABS):
        spread_slab(slabs_of(state), slab, sites, spins, 0)
        _, generator = sweep_teams(dense, graph.kept_teams, load_floats(betas, slab), spins, generator)
        _keep(graph, spins, slab, drawn, slopes)
        for first in range(graph.kept_teams, len(dense.teams), _TEAMS_A_FLUSH):
            teams = range(first, min(first + _TEAMS_A_FLUSH, len(dense.teams)))
            generator = _sum_teams(dense, teams, betas, slab, spins, drawn, sums, generator)
            _add_slopes(sums, betas, slab, slopes)
    close_stream(stream, generator, tick + sites)


def _sides(system: System, layers: list[list[int]]) -> tuple[list[list[int]], list[list[int]]] | None:
    """The layers to keep and to sum out, the largest being summed first. None, if two kept ones would be neighbours."""
    (starts, neighbours, _), is_kept = system.graph.adjacency, np.zeros(system.sites, bool)
    kept, summed = list[list[int]](), list[list[int]]()
    for layer in sorted(layers, key=len, reverse=True):
        (kept if is_kept[layer[0]] else summed).append(layer)
        is_kept[neighbours[starts[layer[0]] : starts[layer[0] + 1]]] |= not is_kept[layer[0]]
    return None if is_kept[system.graph.ends].all(axis=1).any() else (kept, summed)


class SummedFamily(DenseFamily):
    name, graph_type, sweep_and_sum = "summed", Summed, staticmethod(sweep_and_sum)

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.graph = Summed(self.graph, len(teams_of(self._kept)), np.concatenate(self._kept), system.offset)
        summed = system.sites - len(self.graph.kept_sites)
        self.remark = (
            f" Its swaps and its estimate sum out {summed:,} of the {system.sites:,} sites in closed form."
        )

    def in_order(self, layers: list[list[int]]) -> list[list[int]]:
        self._kept, summed = _sides(self.system, layers) or ([], [])
        return self._kept + summed

    @staticmethod
    def serves_ladders(plain: Family, for_ln_z: bool) -> bool:
        system = plain.system
        # A site that is never 1 has odds too large to subtract.
        is_soft = isinstance(system, ThermalSystem) and bool(system.bias.min() > -np.inf)
        return for_ln_z and is_soft and isinstance(plain, DenseFamily) and bool(_sides(system, plain.layers))

    @staticmethod
    def site_nanoseconds(degrees: np.ndarray) -> np.ndarray:
        return DenseFamily.site_nanoseconds(degrees) + _MORE_NANOSECONDS

    def table(self, betas: np.ndarray) -> np.ndarray:
        """A row for each place. `betas` are those of ladders side by side, and an end takes its one neighbour twice."""
        above, below = np.roll(betas, -1), np.roll(betas, 1)
        return as_exponent(
            np.array([betas, np.where(above > betas, above, below), np.where(below < betas, below, above)])
        )

    def weighing_widths(self) -> Sequence[int]:
        return [len(_PLACES) * width for width in (self.system.sites, *tree_widths(self.system.sites))]
