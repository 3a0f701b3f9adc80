"""The report's data: a JSON file for each script, from which the pages can be drawn again."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from benchmarks.bounds.claims import Check
from benchmarks.bounds.sweeps import Runs, Sweep


def _write_json(path: Path, key: str, records: Iterable[dict[str, Any]]) -> None:
    """One record a line, so that a diff shows which changed."""
    lines = ",\n".join(json.dumps(record, ensure_ascii=False, allow_nan=False) for record in records)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'{{"{key}": [\n{lines}\n]}}\n', encoding="utf-8")


def data_file(output: Path, script: str) -> Path:
    return output / "data" / f"{script}.json"


def write_runs(path: Path, runs: Runs) -> None:
    _write_json(
        path, "runs", ({"sweep": name, **run} for name, rows in runs.items() for row in rows for run in row)
    )


def read_runs(path: Path, sweeps: Sequence[Sweep]) -> Runs:
    """Raises LookupError if the file lacks a point of one of the sweeps."""
    records = json.loads(path.read_text(encoding="utf-8"))["runs"] if path.exists() else []
    runs = {}
    for sweep in sweeps:
        own = [record for record in records if record["sweep"] == sweep.name]
        runs[sweep.name] = [[run for run in own if run[sweep.axis] == x] for x in sweep.xs]
        if not all(runs[sweep.name]):
            raise LookupError(f"{path} lacks runs of {sweep.name}")
    return runs


def _check_record(page: str, check: Check) -> dict[str, Any]:
    claim = check.claim
    return {
        "page": page,
        "subject": claim.subject,
        "counter": claim.counter,
        "bound": claim.bound.text,
        "role": claim.role.name.lower(),
        "sweep": check.sweep.name,
        "finding": check.finding.value,
        "power": check.power if math.isfinite(check.power) else None,
        "verdict": check.verdict.value,
    }


def write_rows(path: Path, by_page: dict[str, Sequence[Check]]) -> None:
    _write_json(
        path, "rows", (_check_record(page, check) for page, checks in by_page.items() for check in checks)
    )
