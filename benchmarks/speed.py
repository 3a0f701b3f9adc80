"""Time to eps = 0.05 at confidence 0.95 on one core, against scalar annealed importance sampling."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from benchmarks.annealing import anneal
from benchmarks.common import find_file, median_seconds, show
from counting import read_graph
from samplers import HardCore, Ising, Matchings

REAL_GRAPHS = ("power.graph", "airfoil1.graph")
# About this many updates a baseline whose time is then scaled by its variance.
_SHORT_RUN, _RUNS = 8e8, 128


def _row(graph: str, model: Any, method: str, baseline: float, how: str) -> list[str]:
    seconds = median_seconds(model, 7, method=method, threads=1)
    ratio = baseline / seconds
    return [graph, model.name, method, f"{seconds:.3g}", f"{baseline:,.0f}", how, f"{ratio:,.0f}"]


def main(data: Path | None = None) -> None:
    small, large = read_graph("torus:32x32"), read_graph("torus:100x100")
    baseline = anneal(HardCore(small), 8000, 64, seed=0, until_goal=True)
    seconds = baseline.seconds_to_goal
    rows = [
        _row("torus:32x32", HardCore(small), "three-round", seconds, "run to the goal"),
        _row("torus:32x32", HardCore(small), "auto", seconds, "run to the goal"),
        _row("torus:100x100", HardCore(large), "auto", seconds * (10_000 / 1024) ** 2, "scaled by n²"),
    ]
    graphs = {"torus:32x32": small} | {
        name: read_graph(file) for name in REAL_GRAPHS if (file := find_file(data, name))
    }
    for name, graph in graphs.items():
        for model in (HardCore(graph), Matchings(graph), Ising(graph, 1.5, 0.8))[graph is small :]:
            sites = graph.number_of_edges() if model.name == "matchings" else graph.number_of_nodes()
            short = anneal(model, int(_SHORT_RUN / _RUNS / sites), _RUNS, seed=0)
            rows.append(_row(name, model, "auto", short.seconds_to_goal, "scaled by variance"))
    show(
        "Seconds to ±ln 1.05 at 95% on one core (ours: median of 7 seeds)",
        ["graph", "model", "method", "ours", "baseline", "baseline is", "sooner"],
        rows,
        f"The baseline gave ln Z = {baseline.log_z:.3f} ± {baseline.half_width:.3f} on torus:32x32 (true: 417.275)."
        + ("" if data else f" Give --data a folder with {' and '.join(REAL_GRAPHS)} for their rows."),
    )


def data_folder() -> Path | None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--data", type=Path, help="a folder that holds the real files, at any depth")
    beside = Path(__file__).resolve().parents[2] / "shared"
    return parser.parse_args().data or (beside if beside.is_dir() else None)


if __name__ == "__main__":
    main(data_folder())
