"""Block moves that turn over a whole droplet of spins at once.

Two cold states of a sparse glass differ in a few connected droplets. Each costs little energy, but single flips must
cross a high barrier to turn it. A fixed list of droplets is offered in turn. Each takes its state or the opposite
one by the heat-bath rule, which keeps the Gibbs law.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from pram.host.jit import inline, kernel
from pram.machine import forest_widths
from samplers.bits.coins import close_stream, open_stream
from samplers.bits.floats import (
    COIN_RANGE,
    SLABS,
    Floats,
    at_most,
    every,
    exp2_plus,
    float_rows,
    from_bits,
    load_floats,
    multiply_add,
    random_coins,
    signs_from_bits,
    slabs_of,
    store_floats,
    to_bits,
)
from samplers.bits.vector import WORDS, Rows, load, store
from samplers.models.system import System

# Nominal times, for a block: of one term of a droplet's energy, and of deciding on a droplet.
_TERM_SECONDS, _DROPLET_SECONDS = 6e-9, 100e-9
# The whole list takes at most as long as this many sweeps. It is run so seldom that it adds this share to the time.
_SWEEPS_A_LIST, _SHARE_OF_TIME = 4, 0.5


class Droplets(NamedTuple):
    """Droplet d is `sites[site_starts[d]:site_starts[d + 1]]`, and all are offered every `period` sweeps.

    It toggles the terms of H from `term_starts[d]`, which are as in `Terms`. If the path starts from uneven
    odds, `biases` has the log odds of each of `sites`, in units of ln 2.
    """

    sites: np.ndarray
    site_starts: np.ndarray
    ends: np.ndarray
    values: np.ndarray
    term_starts: np.ndarray
    period: int
    biases: np.ndarray = np.zeros(0, np.float32)

    @property
    def seconds(self) -> float:
        """Nominal, for each sweep of a block."""
        return float(_price(len(self.values), len(self.site_starts) - 1) / self.period)

    def widths(self) -> list[int]:
        """The processors in each step of one chain's pass. A droplet waits for the last one that it touches."""
        waves: dict[int, list[tuple[int, int]]] = defaultdict(list)
        changed_in, read_in = np.zeros((2, 1 + max(self.sites.max(initial=0), self.ends.max(initial=0))), int)
        members, terms = np.split(self.sites, self.site_starts), np.split(self.ends, self.term_starts)
        for sites, ends in zip(members[1:-1], terms[1:-1], strict=True):
            wave = 1 + max(changed_in[ends].max(initial=0), changed_in[sites].max(), read_in[sites].max())
            changed_in[sites], read_in[ends] = wave, np.maximum(read_in[ends], wave)
            waves[wave].append((len(ends), len(sites)))
        sizes = (np.array(waves[wave]).T for wave in sorted(waves))
        return [width for read, set_ in sizes for width in (read.sum(), *forest_widths(read), set_.sum())]


def _price(terms: Any, droplets: Any) -> Any:
    return _TERM_SECONDS * terms + _DROPLET_SECONDS * droplets


def _terms_of(system: System, members: list[np.ndarray]) -> Any:
    """A sparse row for each droplet, which marks the terms of H that it toggles: its sites' and its boundary's."""
    # It is slow to import, and most runs never need it.
    from scipy.sparse import csr_array

    ends, values = system.energy_parts
    sites, starts = np.concatenate([np.zeros(0, int), *members]), np.cumsum([0, *map(len, members)])
    inside = csr_array((np.ones(len(sites)), sites, starts), (len(members), system.sites))
    # The two ends of an inner edge cancel.
    signs = np.column_stack((np.ones(len(ends)), -1.0 * (ends[:, 0] != ends[:, 1]))) * (values != 0)[:, None]
    toggled = inside @ csr_array(
        (signs.ravel(), (ends.ravel(), np.arange(len(ends)).repeat(2))), (system.sites, len(ends))
    )
    toggled.eliminate_zeros()
    return toggled.sorted_indices()


NO_DROPLETS = Droplets(
    np.zeros(0, np.uint32),
    np.zeros(1, int),
    np.zeros((0, 2), np.uint32),
    np.zeros(0, np.float32),
    np.zeros(1, int),
    1,
)


def listed(
    system: System, members: list[np.ndarray], sweep_seconds: float, sweeps: float = _SWEEPS_A_LIST
) -> Droplets:
    """As many of these droplets, from the first on, as take no longer than so many sweeps."""
    toggled, (ends, values) = _terms_of(system, members), system.energy_parts
    prices = _price(toggled.indptr, np.arange(len(members) + 1))
    count = int(np.searchsorted(prices, sweeps * sweep_seconds, "right")) - 1
    terms, sites = (
        toggled.indices[: toggled.indptr[count]],
        np.concatenate([np.zeros(0, int), *members[:count]]),
    )
    biases = system.bias[sites] / math.log(2)
    return Droplets(
        sites.astype(np.uint32),
        np.cumsum([0, *map(len, members[:count])]),
        ends[terms].astype(np.uint32),
        values[terms].astype(np.float32),
        toggled.indptr[: count + 1].astype(int),
        max(1, math.ceil(prices[count] / sweep_seconds / _SHARE_OF_TIME)),
        biases[: len(biases) * biases.any()].astype(np.float32),
    )


@inline
def _gains(
    droplets: Droplets, droplet: int, slabs: np.ndarray, first: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """What turning it over would add to H, in four slabs, whose sums hide each other's latency."""
    a = b = c = d = every(0)
    for term in range(np.uint64(droplets.term_starts[droplet]), np.uint64(droplets.term_starts[droplet + 1])):
        u, v = droplets.ends[term, 0] * SLABS + first, droplets.ends[term, 1] * SLABS + first
        value, is_edge = every(droplets.values[term]), np.uint32(-(u != v))
        # A term that counts now will not after the flip, and the other way round.
        a = multiply_add(value, signs_from_bits(_counts(slabs, u, v, is_edge)), a)
        b = multiply_add(value, signs_from_bits(_counts(slabs, u + 1, v + 1, is_edge)), b)
        c = multiply_add(value, signs_from_bits(_counts(slabs, u + 2, v + 2, is_edge)), c)
        d = multiply_add(value, signs_from_bits(_counts(slabs, u + 3, v + 3, is_edge)), d)
    return a, b, c, d


@inline
def _counts(slabs: np.ndarray, u: int, v: int, is_edge: int) -> Any:
    return slabs[np.uint64(u)] ^ (slabs[np.uint64(v)] & is_edge)


@inline
def _own_gains(
    droplets: Droplets, droplet: int, slabs: np.ndarray, first: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """What turning it over would add to the log weight at β = 0, in the same four slabs."""
    a = b = c = d = every(0)
    last = min(droplets.site_starts[droplet + 1], len(droplets.biases))
    for member in range(np.uint64(droplets.site_starts[droplet]), np.uint64(last)):
        v, bias = droplets.sites[member] * SLABS + first, every(droplets.biases[member])
        a = multiply_add(bias, signs_from_bits(slabs[np.uint64(v)]), a)
        b = multiply_add(bias, signs_from_bits(slabs[np.uint64(v + 1)]), b)
        c = multiply_add(bias, signs_from_bits(slabs[np.uint64(v + 2)]), c)
        d = multiply_add(bias, signs_from_bits(slabs[np.uint64(v + 3)]), d)
    return a, b, c, d


@kernel
def offer_droplets(
    droplets: Droplets, betas: np.ndarray, stream: Rows, state: Rows, energies: np.ndarray
) -> None:
    """Offer each droplet in every lane, and keep H up to date. `betas` are float32, in units of ln 2."""
    slabs, gained, (generator, tick) = slabs_of(state), float_rows(SLABS), open_stream(stream)
    turned = np.empty((1, WORDS), np.uint64)
    gained[:], turned_slabs = 0, slabs_of(turned)
    for droplet in range(len(droplets.site_starts) - 1):
        leader = droplets.sites[droplets.site_starts[droplet]] * SLABS
        for first in range(0, SLABS, 4):
            own = _own_gains(droplets, droplet, slabs, first)
            for slab, gain in enumerate(_gains(droplets, droplet, slabs, first), first):
                # The coin sets the first site, so that chains on the same coins tend to meet.
                before = slabs[np.uint64(leader + slab)]
                favour = multiply_add(load_floats(betas, slab), gain, own[slab - first])
                against = favour * signs_from_bits(~before)
                coins, generator = random_coins(generator)
                lanes = before ^ to_bits(at_most(coins * exp2_plus(against, every(1)), every(COIN_RANGE)))
                turned_slabs[np.uint64(slab)] = lanes
                store_floats(gained, slab, multiply_add(from_bits(lanes), gain, load_floats(gained, slab)))
        for member in range(droplets.site_starts[droplet], droplets.site_starts[droplet + 1]):
            site = droplets.sites[np.uint64(member)]
            store(state, site, load(state, site) ^ load(turned, 0))
    for lane in range(len(energies)):
        energies[lane] += gained[lane]
    close_stream(stream, generator, tick)
