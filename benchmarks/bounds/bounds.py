"""A bound as a function of one run, and the logarithms that bounds are made of."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

from benchmarks.bounds.sweeps import Run

Term = Callable[[Run], float]

# Where a row tests a bound with Õ or polylog as it stands, these are the logarithms that it is allowed.
TILDE, POLYLOG = 2, 4


class Kind(Enum):
    GROWTH = "growth"
    EVERY_RUN = "every run"
    MEAN = "mean"
    SHARE = "share of runs"


@dataclass(frozen=True)
class Bound:
    """A sum of `terms`. Under GROWTH each has a free constant; the other kinds include theirs.

    Where the paper's bound is looser, or hides logarithms, `paper` gives it, and this bound implies it.
    """

    text: str
    terms: tuple[Term, ...]
    paper: str = ""
    kind: Kind = Kind.GROWTH


def order(text: str, *terms: Term, paper: str = "") -> Bound:
    return Bound(f"O({text})", terms, paper)


def at_most(limit: int) -> Bound:
    return Bound(f"≤ {limit}", (lambda _: limit,), kind=Kind.EVERY_RUN)


def logs_text(logs: float) -> str:
    return "log" + {1.0: "", 2.0: "²", 3.0: "³", 4.0: "⁴"}.get(logs, f"^{logs}")


def polylog(axis: str) -> Bound:
    return order(
        f"{logs_text(POLYLOG)} {axis}", lambda run: math.log(run[axis]) ** POLYLOG, paper=f"polylog {axis}"
    )


WITHIN_EPS = Bound("≤ ε in 70% of runs", (lambda run: 1 / run["inverse_eps"],), kind=Kind.SHARE)


def log_n(run: Run) -> float:
    return math.log(run["n"])


def log_degree(run: Run) -> float:
    return math.log(run["max_degree"])


def log_n_over_eps(run: Run) -> float:
    return math.log(run["n"] * run["inverse_eps"])
