"""Counts behind the control variates, totalled by byte: each byte of a row is one group of chains."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pram.host.jit import inline
from samplers.bits.doubles import from_bytes, load_doubles, store_doubles
from samplers.bits.vector import (
    Pair,
    Vector,
    count_by_byte,
    load,
    load_pair,
    splat,
    splat_pair,
    store,
    store_pair,
    twice,
)

# A byte holds 255, and a site adds at most 8 to it.
SITES_A_FLUSH = 31
# Sites are told apart by whether they alone block 0, 1, 2 or more neighbours.
LEVELS = 4


@inline
def tally(partial: np.ndarray, cell: int, lanes: Pair) -> None:
    """Each cell is a pair of rows. The first counts where a control's x is 1, and the second where its p applies."""
    store_pair(partial, cell, load_pair(partial, cell) + count_by_byte(lanes))


@inline
def tally_levels(partial: np.ndarray, lanes: Pair, one: Vector, two: Vector, three: Vector) -> None:
    tally(partial, 0, lanes)
    tally(partial, 1, lanes & twice(one))
    tally(partial, 2, lanes & twice(two))
    tally(partial, 3, lanes & twice(three))


@inline
def flush(partial: np.ndarray, cells: int, totals: np.ndarray, first: int) -> None:
    """Move so many cells of byte counts into `totals`, from its cell `first` on."""
    for row in range(2 * cells):
        store_doubles(
            totals, 2 * first + row, load_doubles(totals, 2 * first + row) + from_bytes(load(partial, row))
        )
        store(partial, row, splat(0))


class Runs(NamedTuple):
    """Run r is `members[starts[r]:starts[r + 1]]`: sites of one class and one cell, few enough for one flush."""

    members: np.ndarray
    starts: np.ndarray
    class_of: np.ndarray
    cell_of: np.ndarray


def runs_of(class_of: np.ndarray, cell_of: np.ndarray, longest: int = SITES_A_FLUSH) -> Runs:
    members = np.lexsort((cell_of, class_of))
    changes = (np.diff(class_of[members]) != 0) | (np.diff(cell_of[members]) != 0)
    firsts = np.flatnonzero(np.append(True, changes) | (np.arange(len(members)) % longest == 0))
    leaders = members[firsts]
    return Runs(
        members.astype(np.uint32), np.append(firsts, len(members)), class_of[leaders], cell_of[leaders]
    )


@inline
def flush_levels(
    partial: np.ndarray, runs: Runs, run: int, chances: np.ndarray, sums: np.ndarray, draw: int
) -> None:
    """Turn a run's occupied and unblocked sites, a cell for each level, into its part of H and of the controls."""
    chance, first = load_doubles(chances, runs.cell_of[run]), draw * sums.shape[1]
    store_doubles(sums, first, load_doubles(sums, first) + from_bytes(load(partial, 0)))
    for level in range(LEVELS):
        feature = first + 1 + LEVELS * runs.class_of[run] + level
        control = from_bytes(load(partial, 2 * level)) - chance * from_bytes(load(partial, 2 * level + 1))
        store_doubles(sums, feature, load_doubles(sums, feature) + control)
        store_pair(partial, level, splat_pair(0))
