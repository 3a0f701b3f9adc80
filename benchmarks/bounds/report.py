"""Writes the report's pages and plots."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure
from rich.console import Console
from rich.progress import track

from benchmarks.bounds.bounds import Kind
from benchmarks.bounds.claim_plot import checks_plot
from benchmarks.bounds.claims import Check, Judged
from benchmarks.bounds.drawing import save
from benchmarks.bounds.front_page import front_page
from benchmarks.bounds.markdown import page_text, rounds_page, rule_page, study_page
from benchmarks.bounds.method_plots import brent_plot, gap_plot, latency_plot, story_plot
from benchmarks.bounds.sections import sections
from benchmarks.bounds.store import data_file, write_rows
from benchmarks.bounds.sweeps import Runs
from benchmarks.bounds.theorems import THEOREMS


def _headline_plot(headline: Sequence[Check]) -> Figure:
    """A panel for each counter and axis. Errors are shown along the first axis alone."""
    groups: dict[tuple[str, str], list[Check]] = {}
    for check in headline:
        if check.claim.bound.kind is not Kind.SHARE or check.sweep.axis == headline[0].sweep.axis:
            groups.setdefault((check.claim.counter, check.sweep.axis), []).append(check)
    return checks_plot(list(groups.values()))


def _plots(judged: Judged, runs: Runs) -> dict[str, Callable[[], Figure]]:
    return {
        "story.svg": partial(story_plot, runs),
        "plots/brent.svg": partial(brent_plot, runs),
        "plots/latency.svg": partial(latency_plot, runs),
        "plots/gap.svg": partial(gap_plot, runs),
        **{each.plot: partial(_headline_plot, rows) for each in THEOREMS if (rows := each.headline(judged))},
        **{
            section.plot: partial(checks_plot, [[check] for check in section.plotted])
            for study, checks in judged
            for section in sections(study.name, checks)
            if section.plotted
        },
    }


def write_report(judged: Judged, runs: Runs, output: Path, quick: bool) -> None:
    write_rows(data_file(output, "rows"), {study.name: checks for study, checks in judged})
    for name, draw in track(_plots(judged, runs).items(), "Drawing", console=Console(stderr=True)):
        save(draw(), output / name)
    pages = {
        "README": front_page(judged, runs, quick, (output / "coverage.md").exists()),
        "rule": rule_page(runs),
        "rounds": rounds_page(runs),
        **{study.name: study_page(study, checks, runs) for study, checks in judged},
    }
    for name, blocks in pages.items():
        (output / f"{name}.md").write_text(page_text(blocks), encoding="utf-8")
