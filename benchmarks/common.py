"""What the speed benchmarks share."""

from __future__ import annotations

import json
import statistics
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from counting import count

# Baxter's hard-square constant: Z is its n-th power on a large torus.
HARD_SQUARE = 1.5030480824753322


def show(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], caption: str = "") -> None:
    table = Table(*headings, box=box.MARKDOWN)
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console(width=None if sys.stdout.isatty() else 200)
    console.print(title, table, caption, sep="\n", markup=False, highlight=False)


def median_seconds(model: Any, repeats: int, **options: Any) -> float:
    """The median counting time over seeds 0, 1, ... Every run must be reliable, or its time means nothing."""
    results = [count(model, seed=seed, **options) for seed in range(repeats)]
    if not all(result.reliable for result in results):
        raise RuntimeError(f"{model} was not reliable")
    return statistics.median(result.seconds for result in results)


def in_fresh_process(module: str, *arguments: str, timeout: float | None = None) -> Any:
    """The JSON that `python -m module` prints, or None if it runs out of time."""
    try:
        output = subprocess.check_output(
            [sys.executable, "-m", module, *arguments], timeout=timeout, text=True
        )
    except subprocess.TimeoutExpired:
        return None
    return json.loads(output.splitlines()[-1])


def find_file(data: Path | None, name: str) -> Path | None:
    """A real file, which is no part of the project, anywhere below the folder `data`."""
    return next(data.rglob(name), None) if data else None
