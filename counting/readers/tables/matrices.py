"""Matrices written out in full, with or without names along their sides."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from counting.readers.declared.numbered import is_mirrored, side_labels
from counting.readers.declared.options import Options
from counting.readers.tables.column_names import is_row_number, is_series, simplified
from counting.readers.tables.questions import SIDE_CHOICES, Ambiguity
from counting.readers.text.cells import Cells
from counting.readers.text.errors import ReadError, quoted
from counting.readers.text.labels import declared_labels
from counting.readers.text.numerals import all_numbers, is_missing, is_number, number_column
from samplers.models.graph import Graph, Origin, matrix_graph, simple_graph

_TRUTHS = {"TRUE": "1", "True": "1", "true": "1", "FALSE": "0", "False": "0", "false": "0"}
_BINARY = frozenset({"", "0", "1", "0.0", "1.0", *_TRUTHS})
# What R and pandas call rows and columns that have no names.
_DEFAULT_NAME = re.compile(r"(?:V|X|Var|col|Column)?([0-9]+)")
# An edge list has a zero here and there. A matrix of a sparse graph is largely zeros.
_SPARSE_SHARE = 1 / 3
# Two vertices and a weight. A table of no more rows or columns than this is often symmetric by chance.
_EDGE_COLUMNS = 3


class Matrix(NamedTuple):
    shape: tuple[int, int]
    # The row and column of each nonzero value.
    cells: np.ndarray
    values: np.ndarray
    # Empty if there are none.
    row_names: list[str]
    column_names: list[str]
    # Set where the first row and column could be names as well as values.
    unsure: bool

    @property
    def square(self) -> bool:
        return self.shape[0] == self.shape[1]

    @property
    def symmetric(self) -> bool:
        return self.square and is_mirrored(self.cells, {"": self.values}, self.shape[0])

    @property
    def hollow(self) -> bool:
        return bool((self.cells[:, 0] != self.cells[:, 1]).all())

    @property
    def binary(self) -> bool:
        """An oriented incidence matrix has -1 too."""
        return bool((np.abs(self.values) == 1).all())

    @property
    def labelled(self) -> bool:
        return any(map(_is_text, self.row_names))

    @property
    def wider_than_edges(self) -> bool:
        return self.shape[1] > _EDGE_COLUMNS

    @property
    def rules_out_edges(self) -> bool:
        """As edges, zeros and ones would make a graph of two vertices, which nobody writes at such length."""
        return self.binary and (self.wider_than_edges or self.labelled or len(self.column_names) > 2)


def parse_matrix(table: Cells, separator: str | None, header: bool | None) -> Matrix:
    """An empty or missing cell is a zero."""
    while len(table) > 1 and _is_caption(table):
        table = table[1:]
    first, below = table.row(0).fields, table[1:]
    unsure = header is None and _could_be_framed(first, below)
    headed = bool(below) and (_is_header(first, below) and not unsure if header is None else header)
    body = below if headed else table
    # R leaves out the corner above the rows' names.
    cornerless = headed and len(first) == body.width - 1
    named = cornerless or _has_row_names(first if headed else [], body)
    row_names = body.column(0).tolist() if named else []
    column_names = first[named and not cornerless :] if headed else []
    body = body.without_columns(named)
    shape = len(body), len(column_names) or body.width
    ragged = body.widths > shape[1] if headed or separator else body.widths != shape[1]
    if ragged.any():
        raise ReadError(f"line {body.lines[ragged][0]}: this row is not as long as the matrix is wide")
    fields, rows, columns = body.flattened()
    spelled = [_TRUTHS.get(field) or field for field in fields]
    values = number_column(spelled, body.lines[rows].tolist(), separator)
    present = np.nan_to_num(values) != 0
    return Matrix(
        shape, np.column_stack((rows, columns))[present], values[present], row_names, column_names, unsure
    )


def _is_caption(table: Cells) -> bool:
    """Whether the first row is a title, or the number of rows."""
    cell, *others = table.row(0).fields
    return not others and table.widths[-1] > 1 and (_is_text(cell) or cell == str(len(table) - 1))


def _is_text(cell: str) -> bool:
    return not (is_number(cell) or is_missing(cell) or cell in _TRUTHS)


def _counts_up(cells: Sequence[str]) -> bool:
    return any(all(cell == str(k) for k, cell in enumerate(cells, start)) for start in (0, 1))


def _name_binary_cells(names: Sequence[str], rest: Cells) -> bool:
    """Different numbers beside nothing but zeros and ones are names, not values."""
    return len(set(names)) == len(names) > 2 and _BINARY.issuperset(rest.flattened()[0])


def _could_be_framed(first: list[str], below: Cells) -> bool:
    """Numbers along both sides could be names, or the first row and column of a symmetric matrix."""
    if len(first) < 3 or first[1:] != below.column(0).tolist() or any(map(_is_text, first)):
        return False
    blank_diagonal = not first[0] and not any(row.fields[k : k + 1] > [""] for k, row in enumerate(below, 1))
    return blank_diagonal or _counts_up(first)


def _is_header(first: list[str], below: Cells) -> bool:
    if not first[0] or any(map(_is_text, first[1:])) or (below.widths == len(first) + 1).all():
        return True
    if _is_text(first[0]):
        rest = below.without_columns(1)
        return not _is_text(below.row(0).fields[0]) or (
            (len(first) > 3 and _counts_up(first[1:])) or _name_binary_cells(first[1:], rest)
        )
    return (len(first) == len(below) > 2 and _counts_up(first)) or _name_binary_cells(first, below)


def _has_row_names(header: list[str], body: Cells) -> bool:
    names = body.column(0).tolist()
    if any(map(_is_text, names)):
        return True
    if not header:
        tall = len(names) > _EDGE_COLUMNS or body.width == len(names) + 1
        return tall and body.width > _EDGE_COLUMNS and _counts_up(names)
    return (
        (is_row_number(header[0]) and len(set(names)) == len(names))
        or header[1:] == names
        or (len(header) == len(names) + 1 and _counts_up(names))
        or _name_binary_cells(names, body.without_columns(1))
    )


def find_matrix(table: Cells, separator: str | None, header: bool | None) -> Matrix | None:
    """The table as a matrix, if it has more the look of one than an edge list has by chance."""
    last = [_TRUTHS.get(cell, cell) for cell in table.row(-1).fields[1:]]
    if not all_numbers(last):
        return None
    try:
        matrix = parse_matrix(table, separator, header)
    except ReadError:
        return None
    signs = (_is_table_of_truths, _is_sparse, _is_square_of_weights, _same_names)
    cornered = not table.row(0).fields[0]
    filled = min(matrix.shape) > 1 and len(matrix.values)
    if filled and (any(sign(matrix) for sign in signs) or _is_cross_table(matrix, cornered)):
        return matrix
    return None


def _is_table_of_truths(matrix: Matrix) -> bool:
    """Two rows of zeros and ones can still be one edge in both directions."""
    return matrix.binary and (matrix.labelled or matrix.shape[0] > 2 or matrix.wider_than_edges)


def _is_sparse(matrix: Matrix) -> bool:
    rows, columns = matrix.shape
    zeros = rows - np.bincount(matrix.cells[:, 1], minlength=columns)
    if matrix.wider_than_edges:
        return bool((rows > 2 or matrix.labelled) and zeros.all() and zeros.mean() >= _SPARSE_SHARE * rows)
    # A star about the vertex 0 fills two columns with zeros, but not that of its weights.
    return bool(columns == _EDGE_COLUMNS and zeros.min() > _SPARSE_SHARE * rows)


def _is_square_of_weights(matrix: Matrix) -> bool:
    if not matrix.square or matrix.shape[0] < _EDGE_COLUMNS:
        return False
    leading = matrix.values[matrix.cells[:, 1] < 2]
    no_ids = ((leading < 0) | (leading != np.floor(leading))).any()
    return matrix.hollow or (matrix.symmetric and bool(no_ids or matrix.wider_than_edges))


def _is_cross_table(matrix: Matrix, empty_corner: bool) -> bool:
    names = matrix.column_names
    return matrix.labelled and len(names) >= _EDGE_COLUMNS and (empty_corner or is_series(names, (0, 1)))


def _is_default(names: Sequence[str]) -> bool:
    matches = [_DEFAULT_NAME.fullmatch(name) for name in names]
    return all(matches) and _counts_up([match[1] for match in matches if match])


def _same_names(matrix: Matrix) -> bool:
    """Whether rows and columns have the same names, and ones that somebody chose."""
    rows, columns = matrix.row_names, matrix.column_names
    if _is_default(rows) or len(rows) != len(columns):
        return False
    # R turns `New York` into `New.York`, and `7` into `X7`, in a header alone.
    return sorted(rows) == sorted(columns) or all(
        simplified(column) in (simplified(row), f"x{simplified(row)}")
        for row, column in zip(rows, columns, strict=True)
    )


def _lists_the_same_vertices(matrix: Matrix) -> bool:
    unnamed = _is_default(matrix.row_names) or _is_default(matrix.column_names)
    one_side_named = not (matrix.row_names and matrix.column_names) or matrix.symmetric
    both_default = _is_default(matrix.row_names) and _is_default(matrix.column_names)
    return _same_names(matrix) or (matrix.square and (both_default or (unnamed and one_side_named)))


def is_adjacency(matrix: Matrix) -> bool:
    """Whether nothing but an adjacency matrix would look like this."""
    if matrix.unsure or not _lists_the_same_vertices(matrix):
        return False
    return _same_names(matrix) or (matrix.hollow and matrix.symmetric)


def matrix_choices(matrix: Matrix, options: Options) -> dict[str, str]:
    """The flags that read it, each with the case in which it is right."""
    if matrix.unsure:
        return _HEADER_CHOICES
    choices = {}
    if not options.bipartite and (_lists_the_same_vertices(matrix) or _shares_names(matrix)):
        choices["--format matrix"] = "it is an adjacency matrix"
    choices["--format matrix --bipartite"] = "its rows and its columns are two sides"
    if not options.bipartite and _edge_ends(matrix) is not None:
        choices["--format vertex-edge"] = "one of them lists the edges"
    return choices


_HEADER_CHOICES = {
    "--format matrix --header": "the first row and column are names",
    "--format matrix --no-header": "they are values",
}


def _shares_names(matrix: Matrix) -> bool:
    rows, columns = matrix.row_names, matrix.column_names
    return not (_is_default(rows) and _is_default(columns)) and not set(rows).isdisjoint(columns)


def _labels(names: list[str], count: int) -> Sequence[Hashable]:
    seen: set[str] = set()
    for name in names:
        if name in seen or not name:
            raise ReadError(
                f"each row and column of a matrix needs a name of its own, and {quoted(name)} is none"
            )
        seen.add(name)
    return declared_labels(names) if names else range(count)


def read_matrix(matrix: Matrix, options: Options) -> Graph:
    """Rows and columns are the same vertices where their names or their number allow it, and else two sides."""
    if matrix.unsure:
        raise Ambiguity("the numbers along the sides could be names", _HEADER_CHOICES)
    rows, columns = _labels(matrix.row_names, matrix.shape[0]), _labels(matrix.column_names, matrix.shape[1])
    cells, paired = matrix.cells, _lists_the_same_vertices(matrix)
    if options.bipartite or not (paired or _shares_names(matrix)):
        graph = matrix_graph(
            side_labels(rows, columns), cells + np.array((0, len(rows))), matrix.values, True
        )
        return replace(graph, origin=Origin("matrix", remarks=("rows and columns as two sides",)))
    if paired and set(matrix.row_names) != set(matrix.column_names):
        labels = columns if _is_default(matrix.row_names) and not _is_default(matrix.column_names) else rows
    elif matrix.row_names:
        labels, cells = _by_name(matrix, options)
    else:
        labels = rows
    graph = matrix_graph(labels, cells, matrix.values, is_mirrored(cells, {"": matrix.values}, len(labels)))
    return replace(graph, origin=Origin("matrix", remarks=("rows and columns as the same vertices",)))


def _by_name(matrix: Matrix, options: Options) -> tuple[Sequence[Hashable], np.ndarray]:
    """A cross-table may order its columns differently, and omit a vertex from either side."""
    names = list(dict.fromkeys(matrix.row_names + matrix.column_names))
    if options.bipartite is None and len(names) > min(matrix.shape) and not any(map(_is_text, names)):
        raise Ambiguity("rows and columns share some of their numbers", SIDE_CHOICES)
    index = {name: position for position, name in enumerate(names)}
    place = np.array([index[name] for name in matrix.column_names])
    return declared_labels(names), np.column_stack((matrix.cells[:, 0], place[matrix.cells[:, 1]]))


def _edge_ends(matrix: Matrix) -> tuple[int, np.ndarray] | None:
    """The axis that lists vertices, and their pairs, if along the other each line holds two of them."""
    for axis in (0, 1):
        edges = matrix.cells[:, 1 - axis]
        if (np.bincount(edges, minlength=matrix.shape[1 - axis]) == 2).all():
            return axis, matrix.cells[np.argsort(edges, kind="stable"), axis]
    return None


def read_vertex_edge(matrix: Matrix, _: Options) -> Graph:
    found = _edge_ends(matrix)
    if found is None:
        raise ReadError(
            "each column, or each row, must be an edge with two entries; --format matrix reads two sides"
        )
    axis, ends = found
    labels = _labels(matrix.column_names if axis else matrix.row_names, matrix.shape[axis])
    origin = Origin("vertex-edge", remarks=(f"each {'row' if axis else 'column'} as an edge",))
    return replace(simple_graph(labels, ends), origin=origin)
