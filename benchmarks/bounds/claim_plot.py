"""Checks as plots: a panel shows one counter along one axis, beside its bound."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.bounds.bounds import Kind
from benchmarks.bounds.claims import Check
from benchmarks.bounds.drawing import BLUE, GREEN, ORANGE, PINK, log_axes, panels
from benchmarks.bounds.rule import fitted_bound

_COLOURS = (BLUE, ORANGE, GREEN, PINK)
_MOST_COLUMNS = 4
# Inches.
_PANEL_WIDTH, _PANEL_HEIGHT = 2.9, 2.6
# The largest error that a panel has room for, in multiples of ε. Larger ones are drawn at its top.
_LARGEST_ERROR = 2.0


def checks_plot(groups: Sequence[Sequence[Check]]) -> Figure:
    """A panel for each group. Several subjects in one panel are told apart by colour."""
    rows = math.ceil(len(groups) / _MOST_COLUMNS)
    figure, grid = panels(math.ceil(len(groups) / rows), rows, (_PANEL_WIDTH, _PANEL_HEIGHT * rows))
    subjects = dict.fromkeys(check.claim.subject for group in groups for check in group)
    colours = dict(zip(subjects, _COLOURS, strict=False))
    for axes, group in zip(grid.flat, groups, strict=False):
        _panel(axes, group, colours)
    for spare in grid.flat[len(groups) :]:
        spare.remove()
    if len(subjects) > 1:
        keys = [grid[0, 0].plot([], "o-", color=colour, markersize=3.5)[0] for colour in colours.values()]
        figure.legend(keys, colours, loc="outside lower center", ncols=len(keys), fontsize=9, frameon=False)
    return figure


def _panel(axes: Axes, group: Sequence[Check], colours: dict[str, str]) -> None:
    claim, sweep = group[0].claim, group[0].sweep
    is_share = claim.bound.kind is Kind.SHARE
    for check in group:
        if not math.isnan(check.power):
            (_draw_errors if is_share else _draw_counter)(axes, check, colours[check.claim.subject])
    log_axes(axes, sweep.symbol, "", linear_y=is_share)
    bounds = " or ".join(dict.fromkeys(check.claim.bound.text for check in group))
    title = "error ÷ ε, of every run" if is_share else claim.counter
    axes.set_title(f"{title}\ndashed: {bounds}", fontsize=9 if len(bounds) < 34 else 7)


def _draw_counter(axes: Axes, check: Check, colour: str) -> None:
    series = check.series
    lows, highs = ([extreme(row) for row in series.by_seed] for extreme in (np.min, np.max))
    bound = (
        fitted_bound(series.means, series.terms) if check.claim.bound.kind is Kind.GROWTH else series.limits
    )
    axes.fill_between(check.xs, lows, highs, color=colour, alpha=0.2, linewidth=0)
    axes.plot(check.xs, series.means, "o-", color=colour, markersize=3.5, linewidth=1.2)
    axes.plot(check.xs, bound, "--", color="black", linewidth=0.9)


def _draw_errors(axes: Axes, check: Check, colour: str) -> None:
    series = check.series
    xs = np.repeat(check.xs, [len(row) for row in series.by_seed])
    errors = np.concatenate([row / limit for row, limit in zip(series.by_seed, series.limits, strict=True)])
    axes.plot(xs, np.minimum(errors, _LARGEST_ERROR), "_", color=colour, markersize=7, alpha=0.7)
    axes.axhline(1, linestyle="--", color="black", linewidth=0.9)
    axes.set_ylim(0, 1.05 * _LARGEST_ERROR)
