"""The processors in each step, kept so that a loop takes the same memory however often it turns."""

from __future__ import annotations

from collections import Counter
from itertools import groupby
from typing import NamedTuple

import numpy as np

# A loop of fewer steps than this is simply written out.
_LONG = 1 << 16
# A running sum is quicker than adding loops one by one, if they have so long a period and lie so many deep.
_LONG_PERIOD, _OVERLAP = 128, 2


class Stretch(NamedTuple):
    """From step `first` on: these `widths`, so many `times` over."""

    first: int
    widths: np.ndarray
    times: int = 1

    @property
    def end(self) -> int:
        return self.first + len(self.widths) * self.times

    def written_out(self) -> np.ndarray:
        return np.tile(self.widths, self.times) if self.times > 1 else self.widths


def exact_type(work: int) -> type:
    """An array type that holds, without rounding, every width of a run with this much work."""
    return np.int64 if work < 1 << 63 else object


def _is_long_loop(stretch: Stretch) -> bool:
    return stretch.times > 1 and stretch.end - stretch.first > _LONG


def _running_sum(loops: list[Stretch], start: int, total: np.ndarray) -> None:
    """Loops of one period. Each goes in at its first turn and out after its last, and a running sum does the rest."""
    period = len(loops[0].widths)
    for each in loops:
        total[each.first - start :][:period] += each.widths
        total[each.end - start :][:period] -= each.widths
    for first in range(period, len(total), period):
        total[first : first + period] += total[first - period : first]


def _added(stretches: list[Stretch], work: int) -> Stretch:
    if len(stretches) == 1:
        return stretches[0]
    start, covered = stretches[0].first, Counter[int]()
    for each in stretches:
        covered[len(each.widths)] += each.end - each.first
    ((period, steps),), length = covered.most_common(1), max(each.end for each in stretches) - start
    overlaps = period >= _LONG_PERIOD and steps > _OVERLAP * length
    total: np.ndarray = np.zeros((length // period + 2) * period if overlaps else length, exact_type(work))
    if overlaps:
        _running_sum([each for each in stretches if len(each.widths) == period], start, total)
    for each in stretches:
        if not overlaps or len(each.widths) != period:
            total[each.first - start : each.end - start].reshape(each.times, -1)[:] += each.widths
    return Stretch(start, total[:length])


def merged(stretches: list[Stretch], work: int) -> list[Stretch]:
    """The same steps, in order and with no overlap. A long loop stays a loop if nothing runs beside it."""
    if len(stretches) < 2:
        return stretches
    ordered = sorted(stretches, key=lambda each: each.first)
    result: list[Stretch] = []
    for looping, group in groupby(ordered, _is_long_loop):
        for part in group if looping else [_added(list(group), work)]:
            if result and part.first < result[-1].end:
                return [_added(ordered, work)]
            result.append(part)
    return result
