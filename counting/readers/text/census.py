"""Refusing a table that is past the limits, before its names take gigabytes as Python strings.

Names are hashed in one compiled pass. Distinct hashes are never more than distinct names, so a collision can
only leave the refusal to the full reading.
"""

from __future__ import annotations

import numpy as np

from counting.readers.text.errors import ReadError
from counting.readers.text.lines import BLOCK, block_end
from pram.host.jit import inline, kernel
from samplers.models.graph import MAX_EDGES, MAX_VERTICES

# Hashes are counted in parts, by this many top bits, so that the table stays small.
_PART_BITS = 2
_LINE_END, _SPACE, _TAB, _QUOTE, _POINT, _ZERO, _HASH, _PERCENT = b'\n \t".0#%'
# An odd multiplier, 2^64 over the golden ratio, spreads each byte over the whole word.
_SPREAD, _FOLD = np.uint64(0x9E3779B97F4A7C15), np.uint64(29)


def check_table_size(text: str, start: int, separator: str | None, ends: tuple[int, int]) -> None:
    """Count the rows from the position `start` on, whose vertices are in the columns `ends`."""
    if len(text) - start <= 2 * MAX_VERTICES or 2 * (lines := text.count("\n", start) + 1) <= MAX_VERTICES:
        return
    if (
        lines > MAX_EDGES
        and _count_distinct(_hashes(text, start, separator, ends, np.empty((lines, 1), np.uint64)))
        > MAX_EDGES
    ):
        raise ReadError(f"the graph has more edges than the limit of {MAX_EDGES:,}")
    if _count_distinct(_hashes(text, start, separator, ends, np.empty((lines, 2), np.uint64))) > MAX_VERTICES:
        raise ReadError(f"the graph has more vertices than the limit of {MAX_VERTICES:,}")


def _hashes(
    text: str, start: int, separator: str | None, ends: tuple[int, int], room: np.ndarray
) -> np.ndarray:
    """Of each row's edge if `room` has one column, and of both its vertices if two."""
    rows = 0
    while start < len(text):
        end = block_end(text, start, BLOCK)
        block = np.frombuffer(f"{text[start:end]}\n".encode(errors="replace"), np.uint8)
        rows += _hash_ends(block, ord(separator or " "), *ends, room[rows:])
        start = end
    return room[:rows].ravel()


@kernel
def _count_distinct(hashes: np.ndarray) -> int:
    """How many values other than 0 there are. Sorting would take several times as long as a table a part."""
    sizes, shift = np.zeros(1 << _PART_BITS, np.int64), np.uint64(64 - _PART_BITS)
    for value in hashes:
        sizes[value >> shift] += value != 0
    distinct, table = 0, np.empty(2 * sizes.max() + 1, np.uint64)
    for part in range(len(sizes)):
        table[:] = 0
        for value in hashes:
            if value >> shift == part and value:
                slot = int(np.int64(value % np.uint64(len(table))))
                while table[slot] and table[slot] != value:
                    slot = slot + 1 if slot + 1 < len(table) else 0
                distinct += table[slot] == 0
                table[slot] = value
    return distinct


@inline
def _mixed(running: np.uint64, byte: np.uint8) -> np.uint64:
    spread = (running + byte) * _SPREAD
    return spread ^ (spread >> _FOLD)


@kernel
def _hash_ends(block: np.ndarray, separator: int, first: int, second: int, hashes: np.ndarray) -> int:
    """Hash two cells of each row, and return the number of rows.

    Spellings of one name must agree, so spaces, quotes and a final `.0` are left out. An empty cell gives 0.
    """
    empty = np.uint64(0)
    rows = column = 0
    running = settled = u = v = empty
    quoted = decimal = comment = False
    for byte in block:
        # Most bytes are plain letters and digits, which need none of the tests below.
        if byte > _ZERO and byte != separator:
            running = settled = _mixed(running, byte)
            decimal = False
            continue
        blank = byte in (_SPACE, _TAB)
        parts = blank and running != empty if separator == _SPACE else byte == separator
        if byte == _LINE_END or (parts and not quoted):
            u = settled if column == first else u
            v = settled if column == second else v
            running, settled, decimal, column = empty, empty, False, column + 1
            if byte == _LINE_END:
                if not comment and u != empty:
                    v = u if v == empty else v
                    if hashes.shape[1] == 2:
                        hashes[rows, 0], hashes[rows, 1] = u, v
                    else:
                        # A sum is the same for both directions of an edge. A self-loop is 0, which is not counted.
                        hashes[rows, 0] = u + v if u != v else empty
                    rows += 1
                u, v, column, quoted, comment = empty, empty, 0, False, False
        elif byte == _QUOTE:
            quoted = not quoted
        elif not blank:
            comment |= column == 0 and running == empty and byte in (_HASH, _PERCENT)
            running = _mixed(running, byte)
            decimal = byte == _POINT or (decimal and byte == _ZERO)
            settled = settled if decimal else running
    return rows
