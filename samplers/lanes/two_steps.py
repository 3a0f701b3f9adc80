"""Hard-core controls that look two steps out from a site. They leave a quarter of the variance, for more time.

Let u have c unblocked neighbours, and let v be one of them. If u is in no triangle, c is the same whether v is
occupied or not. So g = [u is free but for v, and c = k] ignores v. Summed over all v around u, its control is

    [c = k] · ((1 - p)·[u has one occupied neighbour] - p·k·[u has none]).

So does g = [u has one occupied neighbour besides v, and c = k], whose control is

    [c = k] · ((1 - p)·2·[u has two occupied neighbours] - p·(k - 1)·[u has one]).
"""

from __future__ import annotations

import threading

import numpy as np

from pram.host.jit import inline, kernel
from samplers.bits.packing import first_lanes
from samplers.bits.vector import Rows, Vector, load, no_lanes, pair_of, rows, splat, twice
from samplers.lanes.byte_counts import LEVELS, Runs, flush, tally, tally_levels
from samplers.lanes.conflicts import Conflicts, free_but_for, mark_blocked, unblocked
from samplers.lanes.controls import GROUPS
from samplers.lanes.exclusion import ExclusionFamily, LevelControls
from samplers.models.graph import Adjacency

# Levels 0 to 4 of the site itself, and then k = 2, 3 and 4 for each of the two controls.
_LEVELS, _COUNTS = 5, 3
_EACH = _LEVELS + 2 * _COUNTS
# For each control: how many sites are at 1 in a lane of its first row, and how many may be in one of its second.
_K = 2 + np.arange(_COUNTS)
_ONES = np.repeat([1, 2], [_LEVELS + _COUNTS, _COUNTS])[:, None]
_CHANCES = np.concatenate((np.ones(_LEVELS), _K, _K - 1))[:, None]
# Looking through a hub's neighbours from each of them would take its degree squared.
_HUB = 256
_threads = threading.local()


@kernel
def in_no_triangle(graph: Adjacency) -> np.ndarray:
    """-1 or 0 for each vertex, as a mask of all lanes or none. One beside two hubs is taken to be in a triangle."""
    n = len(graph.starts) - 1
    clear, beside = np.full(n, -1, np.int8), np.full(n, -1)
    for u in range(n):
        around, hubs = graph.neighbours[graph.starts[u] : graph.starts[u + 1]], 0
        for v in around:
            beside[v] = u
        for v in around:
            further = graph.neighbours[graph.starts[v] : graph.starts[v + 1]]
            hubs += len(further) > _HUB
            for w in further[: len(further) * (len(further) <= _HUB)]:
                hubs += 2 * (beside[w] == u)
        clear[u] = -(hubs < 2)
    return clear


@inline
def _tally_site(
    graph: Conflicts, site: int, occupied: Vector, clear: Vector, used: Vector, blocked: Rows, partial: Rows
) -> None:
    """Where the site is empty, its level is also its number c of unblocked neighbours."""
    one = two = three = four = five = splat(0)
    for slot in range(np.uint64(graph.starts[site]), np.uint64(graph.starts[site + 1])):
        free = free_but_for(blocked, np.int64(graph.neighbours[slot]), occupied)
        five, four, three = five | (four & free), four | (three & free), three | (two & free)
        two, one = two | (one & free), one | free
    low, high, none = load(blocked, 2 * site), load(blocked, 2 * site + 1), used & unblocked(blocked, site)
    own, empty = pair_of(occupied, none), twice(clear & ~occupied)
    tally_levels(partial, own, one, two, three)
    tally(partial, LEVELS, own & twice(four))
    alone, beside_one = empty & pair_of(low & ~high, none), empty & pair_of(high & ~low, low & ~high)
    for place, count in enumerate((two ^ three, three ^ four, four ^ five)):
        tally(partial, _LEVELS + place, alone & twice(count))
        tally(partial, _LEVELS + _COUNTS + place, beside_one & twice(count))


@kernel
def two_step_counts(
    graph: Conflicts,
    runs: Runs,
    clear: np.ndarray,
    snapshots: Rows,
    used: Rows,
    blocked: Rows,
    totals: np.ndarray,
) -> None:
    """Add to `totals`, of shape (draws, classes, controls, 2, groups)."""
    draws, n = snapshots.shape[:2]
    partial = no_lanes(2 * _EACH)
    for draw in range(draws):
        mark_blocked(graph, snapshots, draw * n, blocked)
        for run in range(len(runs.class_of)):
            for member in range(runs.starts[run], runs.starts[run + 1]):
                site = np.int64(runs.members[np.uint64(member)])
                occupied = load(snapshots, draw * n + site)
                _tally_site(graph, site, occupied, splat(clear[site]), load(used, 0), blocked, partial)
            flush(partial, _EACH, totals, (draw * totals.shape[1] + runs.class_of[run]) * _EACH)


def _scratch(count: int) -> np.ndarray:
    """Rows that this thread keeps between draws. On a large graph, fresh memory would cost more than the counting."""
    if len(getattr(_threads, "rows", ())) != count:
        _threads.rows = rows(count, make=np.empty)
    return np.asarray(_threads.rows)


class TwoStepControls(LevelControls):
    """For one λ. Their limits are not listed, so they serve no proof."""

    each_class, reach = _EACH, 3

    def __init__(self, family: ExclusionFamily, clear: np.ndarray) -> None:
        super().__init__(family, 0)
        self._clear = clear

    def group_totals(self, snapshots: Rows, betas: np.ndarray, width: int) -> np.ndarray:
        totals = np.zeros((len(snapshots), self.class_count, _EACH, 2, GROUPS))
        two_step_counts(
            self._family.graph,
            self._runs,
            self._clear,
            snapshots,
            first_lanes(width, width),
            _scratch(2 * len(self._clear)),
            totals,
        )
        p, two_steps = self._family.chances(betas), np.arange(_EACH)[:, None] >= _LEVELS
        controls = (1 - p * two_steps) * _ONES * totals[..., 0, :] - p * _CHANCES * totals[..., 1, :]
        controls *= self._usable(betas)
        return np.concatenate(
            (totals[:, :, :1, 0].sum(axis=1), controls.reshape(len(totals), -1, GROUPS)), axis=1
        )
