"""What `plan` forecasts, beside what the count then takes with another seed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.common import find_file, show
from benchmarks.glasses import CASES, Glass
from benchmarks.speed import REAL_GRAPHS, data_folder
from counting import count, read_graph
from counting.planning.request import Request
from counting.questions.forecast import forecast
from samplers.models.base import Model
from samplers.models.ising import Ising
from samplers.models.matchings import Matchings
from samplers.models.two_spin import HardCore

_KINDS: dict[str, Callable[[Any], Model]] = {
    "hard-core": HardCore,
    "matchings": Matchings,
    "Ising": partial(Ising, gamma=1.5, lam=0.8),
    "β = 0.3": partial(Ising.from_physics, beta=0.3),
    "β = 0.4407": partial(Ising.from_physics, beta=0.4407),
}
_CASES = {
    **dict.fromkeys(("torus:32x32", *REAL_GRAPHS), ("hard-core", "matchings", "Ising")),
    **dict.fromkeys(("torus:100x100", "torus:316x316"), ("hard-core",)),
    "torus:64x64": ("β = 0.4407",),
    "PGPgiantcompo.graph": ("hard-core", "matchings"),
    "hep-th.graph": ("β = 0.3",),
}


def _models(data: Path | None) -> Iterator[tuple[str, Model]]:
    for name, kinds in _CASES.items():
        if source := name if ":" in name else find_file(data, name):
            yield from ((f"{name}, {kind}", _KINDS[kind](read_graph(source))) for kind in kinds)
    yield from ((glass.name, glass.model) for glass in (Glass.random(*case) for case in CASES))


def main(data: Path | None = None) -> None:
    rows = []
    for name, model in _models(data):
        priced, result = forecast(model, Request.checked(seed=0)).forecasts[0], count(model, seed=1)
        ratio = priced.samples / result.cost.samples if result.cost.samples else math.nan
        figures = priced.samples, result.cost.samples, ratio, priced.seconds, result.seconds
        rows.append([name, result.sampler, *(f"{each:.3g}" for each in figures), priced.note])
    headings = [
        "case",
        "sampler",
        "plan's samples",
        "count's",
        "ratio",
        "plan's seconds",
        "count's",
        "note",
    ]
    show("`plan` beside `count`, at the default eps", headings, rows)


if __name__ == "__main__":
    main(data_folder())
