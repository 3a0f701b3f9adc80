"""The processors in each step, kept so that a loop takes the same memory however often it turns."""

from __future__ import annotations

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

# A loop of fewer steps than this is simply written out.
_LONG = 1 << 16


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


def _added(stretches: list[Stretch], work: int) -> Stretch:
    if len(stretches) == 1:
        return stretches[0]
    start = stretches[0].first
    total: np.ndarray = np.zeros(max(each.end for each in stretches) - start, exact_type(work))
    for each in stretches:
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


def _widest_between(low: int, high: int, running: list[Stretch]) -> int:
    """All of them run from `low` to `high`, and so their sum repeats."""
    steps = np.arange(min(high - low, math.lcm(*(len(each.widths) for each in running))))
    return int(np.max(sum(each.widths[(steps + (low - each.first)) % len(each.widths)] for each in running)))


def widest(stretches: list[Stretch], work: int) -> int:
    """The most processors in any step. Adding up a deep run would take longer than the run did.

    So we cut the steps wherever a stretch begins or ends, and add up only the parts that could hold the widest.
    """
    firsts, ends = [each.first for each in stretches], [each.end for each in stretches]
    if max(ends, default=0) - min(firsts, default=0) <= _LONG or exact_type(work) is object:
        return max((int(each.widths.max()) for each in merged(stretches, work)), default=0)
    cuts, places = np.unique([firsts, ends], return_inverse=True)
    (begin, end), most = places.reshape(2, -1), np.array([each.widths.max() for each in stretches])
    changes, found = np.zeros(len(cuts), np.int64), 0
    np.add.at(changes, np.append(begin, end), np.append(most, -most))
    for part in np.argsort(-(bounds := np.cumsum(changes)), kind="stable"):
        if bounds[part] <= found:
            break
        running = [stretches[each] for each in np.flatnonzero((begin <= part) & (part < end))]
        found = max(found, _widest_between(int(cuts[part]), int(cuts[part + 1]), running))
    return found
