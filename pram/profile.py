"""The processors in each step, kept so that a loop takes the same memory however often it turns."""

from __future__ import annotations

from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

import numpy as np

# A loop of fewer steps than this is simply written out.
_LONG = 1 << 16
# A running sum takes as long as adding so many loops that each cover all the steps.
_OVERLAP = 4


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


def _add_loops(total: np.ndarray, start: int, loops: list[Stretch]) -> None:
    """Of one period. Each goes in at its first turn and out after its last, and a running sum does the rest."""
    period = len(loops[0].widths)
    low, high = min(each.first for each in loops), max(each.end for each in loops)
    changes = np.zeros(((high - low) // period + 2, period), total.dtype)
    flat = changes.reshape(-1)
    for each in loops:
        flat[each.first - low :][:period] += each.widths
        flat[each.end - low :][:period] -= each.widths
    np.cumsum(changes, axis=0, out=changes)
    total[low - start : high - start] += flat[: high - low]


def _added(stretches: list[Stretch], work: int) -> Stretch:
    if len(stretches) == 1:
        return stretches[0]
    start = stretches[0].first
    total: np.ndarray = np.zeros(max(each.end for each in stretches) - start, exact_type(work))
    by_period = defaultdict(list)
    for each in stretches:
        by_period[len(each.widths)].append(each)
    for alike in by_period.values():
        if sum(each.end - each.first for each in alike) > _OVERLAP * len(total):
            _add_loops(total, start, alike)
            continue
        for each in alike:
            total[each.first - start : each.end - start].reshape(each.times, -1)[:] += each.widths
    return Stretch(start, total)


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
