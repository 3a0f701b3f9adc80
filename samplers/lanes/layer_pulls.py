"""The pulls on a layer of sites that all have the same neighbours: a matrix times 256 chains' bits.

Four neighbours have only 16 states. So their couplings are added up once for each state, and every chain then takes
one row of that table in place of four multiply-adds (the method of the Four Russians). BLAS would add in an order of
the host's own, and one seed would no longer give one result everywhere.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from pram.host.jit import inline, kernel
from samplers.bits.floats import (
    SLAB,
    SLABS,
    Floats,
    every,
    float_rows,
    floats_from,
    load_floats,
    store_floats,
)
from samplers.bits.intrinsics import instruction
from samplers.bits.tiles import HALF_TILE, TILE, load_half_tile, store_tile
from samplers.bits.vector import LANES, VECTOR, WORDS, splat, store

# A team is the sites whose couplings to one neighbour fill a slab.
TEAM = SLAB
NEIGHBOURS_A_TABLE = 4
_STATES = 2**NEIGHBOURS_A_TABLE
# So many tables are half of a small first-level cache, and are read by every chain before the next are made.
_TABLES = 8
NEIGHBOURS_A_PASS = _TABLES * NEIGHBOURS_A_TABLE
# A state is stored as 16 times its number, since an address can scale that to its row for free.
_FIRST_BIT = 4
_FLOATS_A_STEP = SLAB >> _FIRST_BIT
_IN_EVERY_BYTE = 0x0101010101010101


def _emit_bytes(builder: Any, bits: Any) -> Any:
    mask = builder.bitcast(bits, ir.VectorType(ir.IntType(1), SLAB))
    as_bytes = builder.sext(mask, ir.VectorType(ir.IntType(8), SLAB))
    return builder.bitcast(as_bytes, ir.VectorType(ir.IntType(64), WORDS))


_full_bytes = instruction(VECTOR(types.uint32), _emit_bytes)


class Teams(NamedTuple):
    """Each row of `members` is `sizes[team]` sites of one layer, and then -1. A team that `opens` a layer is its first.

    Its `neighbours` and its rows of `couplings` run from `starts[team]`, padded to whole passes by couplings of 0.
    """

    members: np.ndarray
    sizes: np.ndarray
    opens: np.ndarray
    starts: np.ndarray
    neighbours: np.ndarray
    couplings: np.ndarray


class Room(NamedTuple):
    """Each table's state in each chain; the tables; and a team's pulls, `by_chain` and then as slabs of chains."""

    states: np.ndarray
    tables: np.ndarray
    by_chain: np.ndarray
    chain_starts: np.ndarray
    pulls: np.ndarray


@kernel
def room_for(sites: int) -> Room:
    states = np.empty(((sites // NEIGHBOURS_A_TABLE + _TABLES) * SLABS, WORDS), np.uint64)
    chain_starts = np.empty(LANES, np.uint32)
    for lane in range(LANES):
        chain_starts[lane] = lane * TEAM
    return Room(states, float_rows(_TABLES * _STATES), float_rows(LANES), chain_starts, float_rows(LANES))


@inline
def _read_states(neighbours: np.ndarray, slabs: np.ndarray, states: np.ndarray) -> None:
    for table in range(len(neighbours) // NEIGHBOURS_A_TABLE):
        for slab in range(SLABS):
            state = splat(0)
            for bit in range(NEIGHBOURS_A_TABLE):
                site = neighbours[np.uint64(table * NEIGHBOURS_A_TABLE + bit)]
                ones = _full_bytes(slabs[np.uint64(site * SLABS + slab)])
                state |= ones & (splat(_IN_EVERY_BYTE) << (_FIRST_BIT + bit))
            store(states, table * SLABS + slab, state)


@inline
def _fill_tables(couplings: np.ndarray, first: int, tables: np.ndarray) -> None:
    for table in range(_TABLES):
        store_floats(tables, table * _STATES, every(0))
        for bit in range(NEIGHBOURS_A_TABLE):
            coupling = load_floats(couplings, first + table * NEIGHBOURS_A_TABLE + bit)
            for row in range(table * _STATES, table * _STATES + (1 << bit)):
                store_floats(tables, row + (1 << bit), load_floats(tables, row) + coupling)


@inline
def _add_rows(tables: np.ndarray, states: np.ndarray, by_chain: np.ndarray) -> None:
    for lane in range(LANES):
        # Two sums hide each other's latency.
        even = load_floats(by_chain, lane) + _row(tables, states, 0, lane)
        odd = _row(tables, states, 1, lane)
        for table in range(2, _TABLES, 2):
            even, odd = even + _row(tables, states, table, lane), odd + _row(tables, states, table + 1, lane)
        store_floats(by_chain, lane, even + odd)


@inline
def _row(tables: np.ndarray, states: np.ndarray, table: int, lane: int) -> Floats:
    step = np.int64(states[np.uint64(table * LANES + lane)])
    return floats_from(tables, table * _STATES * SLAB + step * _FLOATS_A_STEP)


@inline
def _turn_into_slabs(room: Room, size: int) -> None:
    for lane in range(0, LANES, TILE):
        for member in range(0, size, TILE):
            low = load_half_tile(room.by_chain, member, room.chain_starts, lane)
            high = load_half_tile(room.by_chain, member, room.chain_starts, lane + HALF_TILE)
            store_tile(room.pulls, (lane // SLAB * TEAM + member) * SLAB + lane % SLAB, low, high)


@kernel
def find_pulls(teams: Teams, team: int, slabs: np.ndarray, room: Room) -> None:
    """Row `slab * TEAM + member` of the room's pulls gets Σ coupling·x. A layer's teams must come in order."""
    first, last = teams.starts[team], teams.starts[team + 1]
    if teams.opens[team]:
        _read_states(teams.neighbours[first:last], slabs, room.states)
    states = room.states.reshape(-1).view(np.uint8)
    for lane in range(LANES):
        store_floats(room.by_chain, lane, every(0))
    for slot in range(first, last, NEIGHBOURS_A_PASS):
        _fill_tables(teams.couplings, slot, room.tables)
        _add_rows(room.tables, states[(slot - first) // NEIGHBOURS_A_TABLE * LANES :], room.by_chain)
    _turn_into_slabs(room, teams.sizes[team])
