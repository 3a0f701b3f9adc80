"""A whole table, kept as one array of cells so that a column of a million rows is quick to take."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from counting.readers.text.lines import after_lines, block_end
from counting.readers.text.rows import Row, split_rows

# No text holds this character, so it can stand for the end of a row among the cells.
_ROW_END = "\0"
_UNPLAIN_WORDS = re.compile(r"""["'(#%{]""")


@dataclass(frozen=True, eq=False)
class Cells:
    """Row k is `cells[starts[k]:starts[k] + widths[k]]`. The last cell is empty and belongs to no row."""

    cells: np.ndarray
    starts: np.ndarray
    widths: np.ndarray
    lines: np.ndarray
    marked: np.ndarray

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | np.ndarray) -> Cells:
        return Cells(self.cells, self.starts[rows], self.widths[rows], self.lines[rows], self.marked[rows])

    def __iter__(self) -> Iterator[Row]:
        return map(self.row, range(len(self)))

    @property
    def width(self) -> int:
        return int(self.widths.max(initial=0))

    def row(self, index: int) -> Row:
        start = self.starts[index]
        fields = self.cells[start : start + self.widths[index]].tolist()
        return Row(int(self.lines[index]), fields, bool(self.marked[index]))

    def column(self, index: int) -> np.ndarray:
        """Empty where a row is too short."""
        return self.cells[np.where(index < self.widths, self.starts + index, -1)]

    def without_columns(self, count: int) -> Cells:
        return replace(self, starts=self.starts + count, widths=np.maximum(self.widths - count, 0))

    def without_margin(self) -> Cells:
        """A spreadsheet's table need not start in its first column."""
        table = self
        while table.width and not table.row(0).fields[0] and not table.column(0).any():
            table = table.without_columns(1)
        return table

    def flattened(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every cell, with its row and its column."""
        rows = np.repeat(np.arange(len(self)), self.widths)
        columns = np.arange(len(rows)) - (np.cumsum(self.widths) - self.widths)[rows]
        return self.cells[self.starts[rows] + columns], rows, columns


def table_of(rows: Iterable[Row]) -> Cells:
    return _joined([_part_of(list(rows))])


def split_table(text: str, separator: str | None) -> Cells:
    """The rows of `split_rows`. Blocks of alike rows are split at one stroke."""
    parts, start, line = [], 0, 1
    while start < len(text):
        end = block_end(text, start)
        block = text[start:end].removesuffix("\n")
        following = line + block.count("\n") + 1
        # The first block may hold Excel's hint.
        part = _split_block(block, separator, range(line, following)) if start else None
        if part is None:
            rows, resume = _rows_before(split_rows(text, separator, line, start), following)
            part = _part_of(rows)
            end = len(text) if resume is None else after_lines(text, resume - following, end)
            following = resume or following
        parts.append(part)
        start, line = end, following
    return _joined(parts)


# The cells of some rows, and each row's width, line and mark.
_Part = tuple[list[str], np.ndarray, np.ndarray, np.ndarray]


def _rows_before(rows: Iterator[Row], line: int) -> tuple[list[Row], int | None]:
    """The rows that begin before `line`, and where the next begins: a quoted cell can run on past it."""
    taken: list[Row] = []
    for row in rows:
        if row.line >= line:
            return taken, row.line
        taken.append(row)
    return taken, None


def _part_of(rows: Sequence[Row]) -> _Part:
    return (
        [cell for row in rows for cell in row.fields],
        np.array([len(row.fields) for row in rows], dtype=np.int64),
        np.array([row.line for row in rows], dtype=np.int64),
        np.array([row.marked for row in rows], dtype=bool),
    )


def _split_block(block: str, separator: str | None, lines: range) -> _Part | None:
    """None unless each line is a row, all are equally long, and none needs more than its quotes removed."""
    cells = _block_cells(f"{block}\n", separator)
    if cells is None:
        return None
    width = len(cells) // len(lines) - 1
    if width < 1 or len(cells) % len(lines) or cells[width :: width + 1].count(_ROW_END) != len(lines):
        return None
    del cells[width :: width + 1]
    if "" in cells[width - 1 :: width]:
        return None
    return cells, np.full(len(lines), width), np.arange(lines.start, lines.stop), np.zeros(len(lines), bool)


def _block_cells(block: str, separator: str | None) -> list[str] | None:
    if separator is None:
        return None if _UNPLAIN_WORDS.search(block) else block.replace("\n", f" {_ROW_END} ").split()
    if "{" in block or (("#" in block or "%" in block) and re.search(r"(?m)^\s*[#%]", block)):
        return None
    joined = block.replace("\n", separator + _ROW_END + separator)[:-1]
    if '"' not in block:
        return list(map(str.strip, joined.split(separator)))
    try:
        cells = next(csv.reader([joined], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    return list(map(str.strip, cells))


def _joined(parts: Sequence[_Part]) -> Cells:
    cell_lists, *per_row = zip(*parts, strict=True)
    widths, lines, marked = map(np.concatenate, per_row)
    cells = np.fromiter(chain(*cell_lists, [""]), object, int(widths.sum()) + 1)
    return Cells(cells, np.cumsum(widths) - widths, widths, lines, marked)
