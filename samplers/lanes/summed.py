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
    SLABS,
    Floats,
    at_most,
    every,
    exp2_plus,
    float_rows,
    from_bits,
    greatest,
    least,
    load_floats,
    multiply_add,
    random_coins,
    slabs_of,
    store_floats,
    to_bits,
)
from samplers.bits.vector import LANES, Rows
from samplers.lanes.dense import DenseFamily, DenseGraph, members_of, sweep_teams
from samplers.lanes.family import Family
from samplers.lanes.layer_pulls import TEAM, Room, find_pulls, room_for
from samplers.lanes.single import add_to_lanes, as_exponent
from samplers.models.system import System, ThermalSystem

# A site is drawn at its own rung, and in case of a swap at the next one up and the next one down.
OWN, UP, DOWN = _PLACES = range(3)
# Each site gives a factor of at most 2, and the product over so many teams is still a float32.
_TEAMS_A_FLUSH = 127 // TEAM
# Nominal, for a site of one chain: three chances in place of one.
_MORE_NANOSECONDS = 0.22


class Summed(NamedTuple):
    """The first `kept_teams` of the `dense` graph are kept, and hold `kept_sites`. No two of those are neighbours."""

    dense: DenseGraph
    kept_teams: int
    kept_sites: np.ndarray
    offset: float


@inline
def _sum_site(against: Floats, coins: Floats, powers: np.ndarray, factors: np.ndarray, row: int) -> int:
    """Draw a site whose odds against 1 are 2^`against`. Its sum 1 + 2^-against goes in as a power and a factor."""
    favour = every(0) - against
    factor = exp2_plus(least(against, favour), every(1))
    store_floats(powers, row, load_floats(powers, row) + greatest(favour, every(0)))
    store_floats(factors, row, load_floats(factors, row) * factor)
    return to_bits(at_most(coins * factor, every(COIN_RANGE))) ^ to_bits(against)


@inline
def _sum_team(
    graph: DenseGraph,
    team: int,
    betas: np.ndarray,
    room: Room,
    drawn: np.ndarray,
    powers: np.ndarray,
    factors: np.ndarray,
    generator: Generator,
) -> Generator:
    plain, sites = graph.plain, len(graph.plain.bias)
    for slab in range(SLABS):
        for member in range(graph.teams.sizes[team]):
            v = np.uint64(graph.teams.members[team, member])
            gain = load_floats(room.pulls, slab * TEAM + member) + every(plain.weight[v])
            coins, generator = random_coins(generator)
            for place in range(DOWN + 1):
                against = multiply_add(load_floats(betas, place * SLABS + slab), gain, every(plain.bias[v]))
                drawn[np.uint64((place * sites + np.int64(v)) * SLABS + slab)] = _sum_site(
                    against, coins, powers, factors, place * SLABS + slab
                )
    return generator


@inline
def _add_slopes(powers: np.ndarray, factors: np.ndarray, betas: np.ndarray, slopes: np.ndarray) -> None:
    for side in range(2):
        for lane in range(LANES):
            other = (UP + side) * LANES + lane
            factor = np.float64(factors[other]) / factors[lane]
            step = np.float64(betas[OWN, lane]) - betas[UP + side, lane]
            if step != 0:
                slopes[side, lane] += (np.float64(powers[other]) - powers[lane] + np.log2(factor)) / step


@inline
def _keep(graph: Summed, slabs: np.ndarray, drawn: np.ndarray, slopes: np.ndarray) -> None:
    """The kept sites are the same at every rung, and add their own part of H to both slopes."""
    weight, totals, spare = graph.dense.plain.weight, slopes[0], float_rows(1)
    totals[:] = graph.offset
    for v in graph.kept_sites:
        for slab in range(SLABS):
            bits = slabs[np.uint64(v * SLABS + slab)]
            for place in range(DOWN + 1):
                drawn[np.uint64((place * len(weight) + v) * SLABS + slab)] = bits
            add_to_lanes(totals, slab, from_bits(bits) * every(weight[v]), spare, 0)
    for lane in range(LANES):
        slopes[1, lane] = totals[lane]


@kernel
def sweep_and_sum(
    graph: Summed, betas: np.ndarray, stream: Rows, state: Rows, spare: Rows, slopes: np.ndarray
) -> None:
    """One sweep from `state`. `spare` gets the new state at each place, and `slopes` a row up and a row down.

    The kept sites are redrawn in `state` itself.
    """
    dense, slabs, drawn, room = graph.dense, slabs_of(state), slabs_of(spare), room_for(len(state))
    powers, factors = float_rows(len(betas) * SLABS), float_rows(len(betas) * SLABS)
    count, (generator, tick) = len(dense.teams.sizes), open_stream(stream)
    generator = sweep_teams(dense, graph.kept_teams, betas, slabs, room, np.zeros(LANES), generator)
    _keep(graph, slabs, drawn, slopes)
    for first in range(graph.kept_teams, count, _TEAMS_A_FLUSH):
        powers[:], factors[:] = 0, 1
        for team in range(first, min(first + _TEAMS_A_FLUSH, count)):
            find_pulls(dense.teams, team, slabs, room)
            generator = _sum_team(dense, team, betas, room, drawn, powers, factors, generator)
        _add_slopes(powers, factors, betas, slopes)
    close_stream(stream, generator, tick + len(state))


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
        self.graph = Summed(
            self.graph, len(members_of(self._kept)), np.concatenate(self._kept), system.offset
        )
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
