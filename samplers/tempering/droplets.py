"""Block moves that turn over a whole droplet of spins at once.

Two cold states of a sparse glass differ in a few connected droplets. Each costs little energy, but single flips must
cross a high barrier to turn it. Calibration collects such droplets. From then on they are a fixed list of proposals,
each its own inverse, so the Metropolis rule keeps the Gibbs law and the ladders stay independent.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from pram import Machine, connected_components
from pram.host.jit import kernel
from pram.machine import tree_widths
from samplers.bits.coins import close_stream, open_stream
from samplers.bits.floats import (
    COIN_RANGE,
    SLAB,
    SLABS,
    at_most,
    every,
    exp2,
    float_rows,
    load_floats,
    multiply_add,
    random_coins,
    signs_from_bits,
    slabs_of,
    store_floats,
    to_bits,
)
from samplers.bits.vector import Rows
from samplers.models.system import System

# Nominal times, for a block: of one term of a droplet's energy, and of deciding on a droplet.
_TERM_SECONDS, _DROPLET_SECONDS = 12e-9, 100e-9
# The whole list takes at most as long as this many sweeps. It is run so seldom that it adds this share to the time.
_SWEEPS_A_LIST, _SHARE_OF_TIME = 4, 0.5
# The pairs of states that are compared: fewer on a dense graph, so that together they have about this many edges.
_PAIRS, _EDGES_IN_ALL = (2, 256), 5_000_000


class Droplets(NamedTuple):
    """Droplet d is `sites[site_starts[d]:site_starts[d + 1]]`, and all are offered every `period` sweeps.

    It toggles the terms of H from `term_starts[d]`, which are as in `Terms`.
    """

    sites: np.ndarray
    site_starts: np.ndarray
    ends: np.ndarray
    values: np.ndarray
    term_starts: np.ndarray
    period: int

    @property
    def seconds(self) -> float:
        """Nominal, for each sweep of a block."""
        return _price(len(self.values), len(self.site_starts) - 1) / self.period

    def widths(self) -> list[int]:
        """The processors in each step of one chain's pass: droplet by droplet, a tree of its terms and the flip."""
        sizes = zip(np.diff(self.term_starts).tolist(), np.diff(self.site_starts).tolist(), strict=True)
        return [width for terms, sites in sizes for width in (terms, *tree_widths(terms), sites)]


def _price(terms: int, droplets: int) -> float:
    return _TERM_SECONDS * terms + _DROPLET_SECONDS * droplets


def listed(system: System, members: list[np.ndarray], sweep_seconds: float) -> Droplets:
    """As many of these droplets, from the first on, as are worth their time."""
    kept, ends, values, price = [], [np.zeros((0, 2))], [np.zeros(0)], 0.0
    for sites in members:
        inside = np.zeros(system.sites, bool)
        inside[sites] = True
        boundary = np.flatnonzero(inside[system.graph.ends[:, 0]] != inside[system.graph.ends[:, 1]])
        with_field = sites[system.spin_weight[sites] != 0]
        if (price := price + _price(len(boundary) + len(with_field), 1)) > _SWEEPS_A_LIST * sweep_seconds:
            break
        kept.append(sites)
        ends.append(np.concatenate((system.graph.ends[boundary], with_field.repeat(2).reshape(-1, 2))))
        values.append(np.concatenate((-system.coupling[boundary] / 2, system.spin_weight[with_field])))
    return Droplets(
        np.concatenate([np.zeros(0), *kept]).astype(np.uint32),
        np.cumsum([0, *map(len, kept)]),
        np.concatenate(ends).astype(np.uint32),
        np.concatenate(values).astype(np.float32),
        np.cumsum([len(each) for each in values]),
        max(1, math.ceil(min(price / sweep_seconds, _SWEEPS_A_LIST) / _SHARE_OF_TIME)),
    )


def found_between(
    system: System, states: np.ndarray, rng: np.random.Generator, machine: Machine
) -> list[np.ndarray]:
    """The whole system, and then the droplets in which pairs of `states` differ, the commonest first."""
    pairs = int(np.clip(_EDGES_IN_ALL // len(system.coupling), *_PAIRS))
    first, second = states[rng.integers(len(states), size=(2, pairs))].astype(bool)
    differ = first != second
    # A glass in a weak field looks the same upside down, so the sites that agree make droplets too.
    differ ^= (differ.mean(axis=1) > 0.5)[:, None] & (system.bias > -np.inf)
    pair, edge = np.nonzero(differ[:, system.graph.ends].all(axis=2))
    joined = system.graph.ends[edge] + (pair * system.sites)[:, None]
    machine.step(differ.size + pairs * len(system.coupling))
    labels, cells = connected_components(machine, differ.size, joined), np.flatnonzero(differ)
    cells = cells[np.argsort(labels[cells], kind="stable")]
    components = np.split(cells % system.sites, np.flatnonzero(np.diff(labels[cells])) + 1)
    seen = Counter(tuple(sites.tolist()) for sites in components if len(sites) > 1)
    return [np.flatnonzero(system.bias > -np.inf), *(np.array(sites) for sites, _ in seen.most_common())]


@kernel
def offer_droplets(
    droplets: Droplets, betas: np.ndarray, stream: Rows, state: Rows, energies: np.ndarray
) -> None:
    """Offer each droplet in every lane, and keep H up to date. `betas` are float32, in units of ln 2."""
    slabs, gained, (generator, tick) = slabs_of(state), float_rows(1), open_stream(stream)
    for slab in range(SLABS):
        total = every(0)
        for droplet in range(len(droplets.site_starts) - 1):
            gain = every(0)
            for term in range(
                np.uint64(droplets.term_starts[droplet]), np.uint64(droplets.term_starts[droplet + 1])
            ):
                u, v = droplets.ends[term, 0], droplets.ends[term, 1]
                counts = slabs[np.uint64(u * SLABS + slab)] ^ (
                    slabs[np.uint64(v * SLABS + slab)] if u != v else np.uint32(0)
                )
                # A term that counts now will not after the flip, and the other way round.
                gain = multiply_add(every(droplets.values[term]), signs_from_bits(counts), gain)
            coins, generator = random_coins(generator)
            accepted = at_most(coins, exp2(load_floats(betas, slab) * gain) * every(COIN_RANGE))
            total, lanes = multiply_add(accepted, gain, total), to_bits(accepted)
            if lanes:
                for member in range(droplets.site_starts[droplet], droplets.site_starts[droplet + 1]):
                    slabs[np.uint64(droplets.sites[np.uint64(member)] * SLABS + slab)] ^= lanes
        store_floats(gained, 0, total)
        for lane in range(SLAB):
            energies[np.uint64(slab * SLAB + lane)] += gained[lane]
    close_stream(stream, generator, tick)
