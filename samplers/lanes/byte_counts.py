"""Counts behind the control variates, totalled by byte: each byte of a row is one group of chains."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pram.host.jit import inline
from samplers.bits.vector import BYTES, Vector, count_by_byte, load, splat, store

# A byte holds 255, and a site adds at most 8 to it.
SITES_A_FLUSH = 31
# Sites are told apart by whether they alone block 0, 1, 2 or more neighbours.
LEVELS = 4


@inline
def tally(partial: np.ndarray, row: int, lanes: Vector) -> None:
    store(partial, row, load(partial, row) + count_by_byte(lanes))


@inline
def tally_levels(
    partial: np.ndarray, row: int, lanes: Vector, one: Vector, two: Vector, three: Vector
) -> None:
    tally(partial, row, lanes)
    tally(partial, row + 1, lanes & one)
    tally(partial, row + 2, lanes & two)
    tally(partial, row + 3, lanes & three)


@inline
def flush(partial: np.ndarray, cells: int, totals: np.ndarray, first: int) -> None:
    """Move `cells` rows of byte counts into flat `totals`, from row `first` on."""
    small = partial.view(np.uint8).reshape(-1)
    for index in range(cells * BYTES):
        totals[np.uint64(first * BYTES + index)] += small[np.uint64(index)]
    for row in range(cells):
        store(partial, row, splat(0))


class Runs(NamedTuple):
    """Run r is `members[starts[r]:starts[r + 1]]`: sites of one class and one cell, few enough for one flush."""

    members: np.ndarray
    starts: np.ndarray
    class_of: np.ndarray
    cell_of: np.ndarray


def runs_of(class_of: np.ndarray, cell_of: np.ndarray) -> Runs:
    members = np.lexsort((cell_of, class_of))
    changes = (np.diff(class_of[members]) != 0) | (np.diff(cell_of[members]) != 0)
    firsts = np.flatnonzero(np.append(True, changes) | (np.arange(len(members)) % SITES_A_FLUSH == 0))
    leaders = members[firsts]
    return Runs(
        members.astype(np.uint32), np.append(firsts, len(members)), class_of[leaders], cell_of[leaders]
    )


@inline
def flush_levels(
    partial: np.ndarray, runs: Runs, run: int, chances: np.ndarray, sums: np.ndarray, draw: int
) -> None:
    """Turn a run's occupied and unblocked sites, a row for each level, into its part of H and of the controls."""
    counts, cell = partial.view(np.uint8), runs.cell_of[run]
    for group in range(chances.shape[1]):
        sums[draw, 0, group] += counts[0, group]
    for level in range(LEVELS):
        feature = np.uint64(1 + LEVELS * runs.class_of[run] + level)
        for group in range(chances.shape[1]):
            sums[draw, feature, group] += (
                counts[level, group] - chances[cell, group] * counts[LEVELS + level, group]
            )
    for row in range(2 * LEVELS):
        store(partial, row, splat(0))
