"""What the trials must show. A row is a set of runs, judged on one column of their answers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from scipy.stats import binom, binomtest

from benchmarks.trials.questions import CONFIDENCE
from benchmarks.trials.runs import Trial

# The chance that honest intervals fail any row of a table by their miss rate.
FALSE_ALARM = 1e-3
# Three half-widths are six standard errors or more, which no honest run of a hundred thousand comes near.
LARGEST_MISS = 3.0


class Row(NamedTuple):
    """Of `runs`, so many were `flagged` as not reliable. The others have these `distances`, in half-widths."""

    group: str
    column: str
    runs: int
    flagged: int
    distances: list[float]

    @property
    def misses(self) -> int:
        return sum(distance > 1 for distance in self.distances)

    @property
    def worst(self) -> float:
        return max(self.distances, default=0.0)

    def miss_rate_interval(self) -> tuple[float, float]:
        """Clopper and Pearson's."""
        low, high = binomtest(self.misses, len(self.distances)).proportion_ci(CONFIDENCE)
        return float(low), float(high)

    def holds(self, false_alarm: float) -> bool:
        as_many_by_chance = binom.sf(self.misses - 1, len(self.distances), 1 - CONFIDENCE)
        return bool(as_many_by_chance > false_alarm) and all(each <= LARGEST_MISS for each in self.distances)


def tabulate(trials: Iterable[Trial], group_of: Callable[[Trial], str]) -> list[Row]:
    """A row for each group and column. A run that has no estimate yet claims nothing, and is in none."""
    cells: dict[tuple[str, str], list[float | None]] = defaultdict(list)
    for trial in trials:
        for column, distance in trial.distances.items():
            cells[group_of(trial), f"{trial.asking.question}: {column}"].append(
                distance if trial.reliable else None
            )
    return [
        Row(*key, len(cell), cell.count(None), [each for each in cell if each is not None])
        for key, cell in sorted(cells.items())
    ]


def failing(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if not row.holds(FALSE_ALARM / len(rows))]
