"""Three rounds that each add to the draws, until every row is precise enough."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

import numpy as np
from scipy.special import fdtrc

from counting.oracles.chance_oracle import StartSums
from counting.oracles.graph_oracle import GraphOracle
from counting.oracles.tempered_oracle import TemperedOracle
from pram.host.workers import OutOfTime

# Each round aims this many times past what it needs: furthest, when no other can follow.
ROUNDS = (("round 1: sample", 1.0), ("round 2: top up", 1.1), ("round 3: top up", 1.4))
# Ladders start in disorder and in order, by turns.
STARTS_OF_LADDERS = 2
# The chance that the test of starts doubts a sound run, whatever the number of rows.
_FALSE_ALARM = 1e-6


class Judged(Protocol):
    @property
    def need(self) -> float:
        """How many times the draws so far would meet the goal."""

    @property
    def doubts(self) -> tuple[str, ...]: ...


_Judged = TypeVar("_Judged", bound=Judged)


def refine(
    oracle: GraphOracle | TemperedOracle,
    draw: Callable[[float | None], bool],
    judge: Callable[[], _Judged],
    rounds: Sequence[tuple[str, float]] = ROUNDS,
) -> _Judged:
    """`draw` brings the draws to so many times their number, or with None makes the first. It says whether it could."""
    best: _Judged | None = None
    try:
        for name, margin in rounds:
            with oracle.machine.phase(name):
                if not draw(None if best is None else margin * best.need):
                    break
            with oracle.machine.phase("estimate"):
                best = judge()
            if best.need <= 1 or best.doubts or oracle.doubts() or oracle.stopped:
                break
    except (OutOfTime, KeyboardInterrupt) as stop:
        if best is None:
            raise
        oracle.stopped = stop
    assert best is not None
    return best


def climbing(oracle: TemperedOracle, first: Callable[[], int]) -> Callable[[float | None], bool]:
    """A `draw` on ladders, whose `first` round is of so many sweeps."""
    oracle.calibrate()

    def draw(times: float | None) -> bool:
        sweeps = max(first(), 1) if times is None else oracle.sweeps_up_to(times * oracle.sweeps_done)
        if sweeps:
            oracle.climb(sweeps)
        return sweeps > 0

    return draw


def starts_differ(sums: StartSums, harmless: float) -> bool:
    """Whether some row's mean depends on the start, by Fisher's test, and by more than is `harmless`."""
    units, totals = sums.units[sums.units > 0], sums.totals[sums.units > 0]
    pulls, kinds, left = totals / units[:, None] - sums.means, len(units) - 1, units.sum() - len(units)
    if min(kinds, left) < 1:
        return False
    between = units @ pulls**2
    ratios = between / kinds / np.maximum((sums.scatter - between) / left, np.finfo(float).eps ** 2)
    alarming = fdtrc(kinds, left, ratios) * len(ratios) < _FALSE_ALARM
    return bool(np.any(alarming & (np.abs(pulls).max(axis=0) > harmless)))
