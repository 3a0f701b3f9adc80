"""Many states in lanes: from rows of bits to floats and back, and the entries of tables that they pick."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pram.host.jit import inline, kernel
from samplers.bits.floats import (
    SLAB,
    SLABS,
    Floats,
    at_most,
    every,
    float_rows,
    from_bits,
    load_floats,
    multiply_add,
    slabs_of,
    store_floats,
    to_bits,
)
from samplers.bits.tally import Terms, sum_terms
from samplers.bits.tiles import TILE, as_places
from samplers.bits.vector import LANES, Rows

# The places of so many tables stay in the fastest cache.
_TABLES_AT_ONCE = 64


class PackedTables(NamedTuple):
    """Table t has the variables `variables[starts[t]:starts[t + 1]]`, and its entries from `firsts[t]` on."""

    starts: np.ndarray
    variables: np.ndarray
    strides: np.ndarray
    firsts: np.ndarray
    entries: np.ndarray


class TableTerms(NamedTuple):
    """A sum of `constant` and an entry of each table."""

    constant: float
    planes: int
    tables: PackedTables


def packed_tables(tables: Sequence[tuple[Sequence[int], np.ndarray]], kind: type) -> PackedTables:
    """A table may have a last axis more than it has variables. Its rows are then read a tile at a time."""
    strides = [math.prod(table.shape[axis + 1 :]) for scope, table in tables for axis in range(len(scope))]
    return PackedTables(
        np.cumsum([0, *(len(scope) for scope, _ in tables)]),
        np.array([variable for scope, _ in tables for variable in scope], np.int64),
        np.array(strides, np.float32),
        np.cumsum([0, *(table.size for _, table in tables)]),
        np.concatenate([*(table.ravel() for _, table in tables), np.zeros(TILE)], dtype=kind),
    )


@inline
def state_in_slab(slabs: np.ndarray, row: int, planes: int, slab: int) -> Floats:
    """The state whose bits begin in this row."""
    state = every(0)
    for plane in range(planes):
        state = multiply_add(
            from_bits(slabs[np.uint64((row + plane) * SLABS + slab)]), every(1 << plane), state
        )
    return state


@inline
def set_in_slab(slabs: np.ndarray, row: int, planes: int, slab: int, state: Floats) -> None:
    for plane in range(planes - 1, -1, -1):
        bit = at_most(every(1 << plane), state)
        slabs[np.uint64((row + plane) * SLABS + slab)], state = to_bits(bit), state - bit * every(1 << plane)


@inline
def spread_states(slabs: np.ndarray, first: int, planes: int, slab: int, states: np.ndarray) -> None:
    """A row of `states` for each site, from the snapshot that begins in row `first`."""
    for site in range(len(states) // SLAB):
        store_floats(states, site, state_in_slab(slabs, first + site * planes, planes, slab))


@inline
def places_in(tables: PackedTables, table: int, states: np.ndarray) -> Floats:
    place = every(0)
    for slot in range(np.uint64(tables.starts[table]), np.uint64(tables.starts[table + 1])):
        place = multiply_add(load_floats(states, tables.variables[slot]), every(tables.strides[slot]), place)
    return as_places(place)


@kernel
def sum_tables(terms: TableTerms, snapshots: Rows, sums: np.ndarray) -> None:
    """Set `sums`, of shape (draws, 256)."""
    tables, rows, slabs = terms.tables, snapshots.shape[1], slabs_of(snapshots)
    count = len(tables.starts) - 1
    states, places = float_rows(rows // terms.planes), float_rows(_TABLES_AT_ONCE)
    whole = places.view(np.uint32)
    sums[:] = terms.constant
    for draw in range(len(snapshots)):
        for slab in range(SLABS):
            spread_states(slabs, draw * rows, terms.planes, slab, states)
            for first in range(0, count, _TABLES_AT_ONCE):
                firsts = tables.firsts[first : min(first + _TABLES_AT_ONCE, count)]
                for table in range(len(firsts)):
                    store_floats(places, table, places_in(tables, first + table, states))
                for lane in range(0, SLAB, 4):
                    # Four sums at a time stay in registers, and hide each other's latency.
                    a = b = c = d = 0.0
                    for table in range(len(firsts)):
                        start, at = np.uint64(firsts[table]), table * SLAB + lane
                        a += tables.entries[start + whole[np.uint64(at)]]
                        b += tables.entries[start + whole[np.uint64(at + 1)]]
                        c += tables.entries[start + whole[np.uint64(at + 2)]]
                        d += tables.entries[start + whole[np.uint64(at + 3)]]
                    for step, total in enumerate((a, b, c, d)):
                        sums[draw, slab * SLAB + lane + step] += total


# The kernel that adds up each kind of terms.
WEIGHERS: dict[type, Any] = {Terms: sum_terms, TableTerms: sum_tables}


def energies(terms: Terms | TableTerms, snapshots: np.ndarray) -> np.ndarray:
    """Of shape (draws, 256)."""
    sums = np.empty((len(snapshots), LANES))
    WEIGHERS[type(terms)](terms, snapshots, sums)
    return sums
