"""A table as CSV, in which a user's label stays text."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from counting.questions.result import all_digits
from counting.questions.tables import Sizes, Table
from counting.render.table_text import keys_of
from counting.render.text import printable

# A spreadsheet runs a cell that starts with one of the first four, also after blanks or in their wide forms. An
# apostrophe in front prevents that, and so a label that starts with one gets another.
_RISKY_STARTS = tuple("=+-@＝＋－＠'")
# A file is shown in terminals too, which these could steer. Tabs and line feeds are harmless.
_CONTROLS = re.compile("[\\x00-\\x08\\x0b-\\x1f\\x7f-\\x9f\\u202a-\\u202e\\u2066-\\u2069]")


def _cell(value: Any) -> Any:
    if isinstance(value, Real):
        return value if math.isfinite(value) else None
    text = _CONTROLS.sub(lambda found: printable(found[0]), str(value))
    return f"'{text}" if text[:1].isspace() or text.startswith(_RISKY_STARTS) else text


def _columns(table: Table) -> dict[str, Any]:
    columns: dict[str, Any] = keys_of(table)
    for name, values, intervals in table.columns():
        columns |= {
            name: values.tolist(),
            f"{name}_low": intervals[:, 0].tolist(),
            f"{name}_high": intervals[:, 1].tolist(),
        }
    if isinstance(table, Sizes):
        columns["exact_count"] = [*map(all_digits, table.exact_count or ())] or [math.nan] * len(table.sizes)
    # The file may be passed on without the warnings.
    return columns | {"reliable": [str(table.reliable).lower()] * len(table.columns()[0].values)}


def write_csv(file: Path, table: Table, place: Mapping[str, Any], append: bool = False) -> None:
    """`place` gives leading columns that are the same in every row. A row with no estimate has empty cells."""
    columns = _columns(table)
    rows = [
        [_cell(value) for value in (*place.values(), *row)] for row in zip(*columns.values(), strict=True)
    ]
    # Excel takes a file for UTF-8 only if it is marked, and the mark trips other readers. So it comes only at need.
    marked = not append and not all(cell.isascii() for row in rows for cell in row if isinstance(cell, str))
    with file.open(
        "a" if append else "w",
        encoding="utf-8-sig" if marked else "utf-8",
        errors="backslashreplace",
        newline="",
    ) as stream:
        writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows(rows if append else [[*place, *columns], *rows])
