"""Heat-bath sweeps of a Boltzmann machine, whose layers are sites that all have the same neighbours.

A layer's pulls are a matrix product. We take six sites at a time, so that each neighbour's slab is loaded once for
all of them. BLAS would add in an order of the host's own, and one seed would no longer give one result everywhere.
"""

from __future__ import annotations

from collections import defaultdict
from typing import ClassVar, NamedTuple

import numpy as np

from pram.host.jit import inline, kernel
from samplers.bits.coins import Generator, close_stream, open_stream
from samplers.bits.floats import (
    SLAB,
    SLABS,
    Floats,
    every,
    float_rows,
    load_floats,
    multiply_add,
    slabs_of,
    store_floats,
)
from samplers.bits.vector import Rows
from samplers.lanes.scan_order import Classes, record
from samplers.lanes.single import FloatGraph, SingleFamily, add_to_lanes, gather_slab, redraw, spread_slab
from samplers.lanes.single import squeeze as single_squeeze
from samplers.models.graph import Graph
from samplers.models.system import System

# Their sums fill twelve registers of AVX-512, which hide an addition's latency and a load's. More gain nothing.
ABREAST = 6
# With fewer neighbours a site, most of the time goes into its coin. With over this share of padding, nothing is gained.
_LEAST_DEGREE, _MOST_PADDING = 12, 0.5


class DenseGraph(NamedTuple):
    """Each row of `teams` is `sizes[team]` sites of one layer, and then -1.

    Its `couplings` begin in row `firsts[team]`.
    """

    plain: FloatGraph
    teams: np.ndarray
    sizes: np.ndarray
    firsts: np.ndarray
    couplings: np.ndarray


def layers_of(graph: Graph) -> list[list[int]]:
    (starts, neighbours, _), layers = graph.adjacency, defaultdict(list)
    for site, around in enumerate(np.split(neighbours, starts[1:-1])):
        layers[around.tobytes()].append(site)
    return list(layers.values())


def teams_of(layers: list[list[int]]) -> np.ndarray:
    padded = ([*layer, *[-1] * (-len(layer) % ABREAST)] for layer in layers)
    return np.array([site for layer in padded for site in layer]).reshape(-1, ABREAST)


@inline
def find_pulls(graph: DenseGraph, spins: np.ndarray, team: int, pulls: np.ndarray) -> None:
    plain, leader = graph.plain, np.uint64(graph.teams[team, 0])
    around = plain.neighbours[plain.starts[leader] : plain.starts[leader + np.uint64(1)]]
    couplings = graph.couplings[graph.firsts[team] :]
    a = b = c = d = e = f = every(0)
    for slot in range(len(around)):
        x = load_floats(spins, around[slot])
        a, b = multiply_add(every(couplings[slot, 0]), x, a), multiply_add(every(couplings[slot, 1]), x, b)
        c, d = multiply_add(every(couplings[slot, 2]), x, c), multiply_add(every(couplings[slot, 3]), x, d)
        e, f = multiply_add(every(couplings[slot, 4]), x, e), multiply_add(every(couplings[slot, 5]), x, f)
    store_floats(pulls, 0, a)
    store_floats(pulls, 1, b)
    store_floats(pulls, 2, c)
    store_floats(pulls, 3, d)
    store_floats(pulls, 4, e)
    store_floats(pulls, 5, f)


@inline
def sweep_teams(
    graph: DenseGraph, count: int, betas: Floats, spins: np.ndarray, generator: Generator
) -> tuple[Floats, Generator]:
    """Update the first `count` teams. Returns the change in H."""
    change, pulls = every(0), float_rows(ABREAST)
    for team in range(count):
        find_pulls(graph, spins, team, pulls)
        for place in range(graph.sizes[team]):
            pull, site = load_floats(pulls, place), graph.teams[team, place]
            change, generator = redraw(graph.plain, betas, pull, spins, site, change, generator)
    return change, generator


@kernel
def sweep_and_weigh(
    graph: DenseGraph, betas: np.ndarray, _classes: Classes, stream: Rows, state: Rows, energies: np.ndarray
) -> None:
    n, slabs = len(state), slabs_of(state)
    spins, (generator, tick) = float_rows(n + 1), open_stream(stream)
    for slab in range(SLABS):
        spread_slab(slabs, slab, n, spins, 0)
        change, generator = sweep_teams(graph, len(graph.teams), load_floats(betas, slab), spins, generator)
        gather_slab(spins, 0, n, slabs, slab)
        add_to_lanes(energies, slab, change, spins, n)
    close_stream(stream, generator, tick + n)


@kernel
def sweep(
    graph: DenseGraph,
    betas: np.ndarray,
    classes: Classes,
    stream: Rows,
    state: Rows,
    snapshots: Rows,
    spacing: int,
) -> int:
    """Fill `snapshots`, one every `spacing` sweeps. Returns the sweeps run."""
    unread = np.zeros(SLAB * SLABS)
    for done in range(len(snapshots) * spacing):
        sweep_and_weigh(graph, betas, classes, stream, state, unread)
        record(state, snapshots, done, spacing)
    return len(snapshots) * spacing


@kernel
def squeeze(
    graph: DenseGraph,
    betas: np.ndarray,
    classes: Classes,
    stream: Rows,
    lower: Rows,
    upper: Rows,
    sweeps: int,
) -> int:
    """The bounds read a neighbour by the sign of its coupling, so they go a site at a time, in the same order."""
    in_order = Classes(classes.members, np.array([0, len(lower)]))
    return int(single_squeeze(graph.plain, betas, in_order, stream, lower, upper, sweeps))


class DenseFamily(SingleFamily):
    name = "dense"
    graph_type: ClassVar[type] = DenseGraph
    sweep, squeeze, sweep_and_weigh = (
        staticmethod(sweep),
        staticmethod(squeeze),
        staticmethod(sweep_and_weigh),
    )

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.layers = self.in_order(layers_of(system.graph))
        plain, teams = self.plain, teams_of(self.layers)
        degrees, starts = system.graph.degrees[teams[:, 0]], plain.starts[teams]
        slots = [np.add.outer(np.arange(degree), own) for degree, own in zip(degrees, starts, strict=True)]
        couplings = plain.coupling.take(np.concatenate(slots), mode="clip")
        self.graph = DenseGraph(
            plain, teams, (teams >= 0).sum(axis=1), np.cumsum(degrees) - degrees, couplings
        )

    @staticmethod
    def fits(system: System) -> bool:
        if not SingleFamily.fits(system) or (degrees := system.graph.degrees).mean() < _LEAST_DEGREE:
            return False
        return bool(
            ABREAST * degrees[teams_of(layers_of(system.graph))[:, 0]].sum() * (1 - _MOST_PADDING)
            <= degrees.sum()
        )

    @staticmethod
    def site_nanoseconds(degrees: np.ndarray) -> np.ndarray:
        return 0.55 + 0.015 * degrees

    def in_order(self, layers: list[list[int]]) -> list[list[int]]:
        return layers

    def scanned(self, _classes: Classes) -> Classes:
        return Classes(np.concatenate(self.layers).astype(np.uint32), np.cumsum([0, *map(len, self.layers)]))
