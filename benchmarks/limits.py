"""The error of ln Z against the time limit, on one core; and what a checkpoint costs."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.bounds.drawing import panels, save
from benchmarks.common import find_file, show
from benchmarks.kaufman import moments
from benchmarks.speed import data_folder
from counting import count, read_graph, read_model
from pram.host.journal import Stage
from samplers import HardCore, Ising

_LIMITS, _SEEDS = (1, 2, 5, 10, 20), 3
# The first is the mean of long counts, good to 0.05. The second is exact.
_NETWORKS = {"grid40x40.f2": 2809.78, "rus_20_40_0_3": 3240.290342}
PLOT = Path(__file__).parents[1] / "docs" / "time_limits.svg"


def _cases(data: Path | None) -> dict[str, tuple[Any, float]]:
    critical = (
        Ising.from_physics(read_graph("torus:200x200"), 0.4407),
        float(moments(200, np.array([0.4407]))[0][0]),
    )
    files = {name: file for name in _NETWORKS if (file := find_file(data, f"{name}.uai.gz"))}
    return {name: (read_model(file), _NETWORKS[name]) for name, file in files.items()} | {
        "critical Ising, torus:200x200": critical
    }


def _errors(model: Any, log_z: float) -> list[list[float]]:
    return [
        [count(model, seed=seed, threads=1, max_seconds=limit).log_z - log_z for seed in range(_SEEDS)]
        for limit in _LIMITS
    ]


def _plot(errors: dict[str, list[list[float]]]) -> None:
    figure, ((axes,),) = panels(1, size=(6.4, 3.2))
    for name, by_limit in errors.items():
        sizes = np.abs(by_limit)
        (line,) = axes.loglog(_LIMITS, np.median(sizes, axis=1), label=name)
        axes.loglog(_LIMITS, sizes, ".", color=line.get_color())
    axes.set(xlabel="time limit, seconds", ylabel="error of ln Z")
    axes.set_xticks(_LIMITS, map(str, _LIMITS))
    axes.set_xticks([], minor=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    save(figure, PLOT)


def _saving_row(name: str, model: Any, **options: Any) -> list[str]:
    """Timed inside the run, since two runs differ by more than saving takes."""
    spent, keep = list[float](), Stage.keep

    def timed(stage: Stage, state: Any) -> None:
        began = time.perf_counter()
        keep(stage, state)
        spent.append(time.perf_counter() - began)

    with tempfile.TemporaryDirectory() as folder, patch.object(Stage, "keep", timed):
        seconds = count(
            model, seed=0, threads=1, checkpoint=(file := Path(folder) / "run"), **options
        ).seconds
        return [name, f"{seconds:.3g}", f"{sum(spent) / seconds:.2%}", f"{file.stat().st_size / 1e3:,.0f}"]


def main(data: Path | None = None) -> None:
    cases = _cases(data)
    errors = {name: _errors(*case) for name, case in cases.items()}
    rows = ([name, *(f"{max(each, key=abs):+.2f}" for each in found)] for name, found in errors.items())
    show(
        f"The largest error of ln Z over {_SEEDS} seeds", ["model", *(f"{each} s" for each in _LIMITS)], rows
    )
    _plot(errors)
    saving = [_saving_row("torus:1000x1000, ±1", HardCore(read_graph("torus:1000x1000")), tolerance=1)]
    saving += [_saving_row(name, cases[name][0]) for name in list(_NETWORKS)[:1] if name in cases]
    show("With a checkpoint", ["count", "seconds", "spent on saving", "kB at the end"], saving)


if __name__ == "__main__":
    main(data_folder())
