"""The options that all the commands share, and what a script prints when it runs alone."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import Any

import click

from benchmarks.bounds.claims import Study, checks_of
from benchmarks.bounds.sweeps import DESIGN_SEED, REPORT_SEED, Runner, Runs, Sweep, run_sweeps, shortened
from benchmarks.bounds.wording import Table, checks_table
from benchmarks.common import show

# The largest runs hold a gigabyte or two each.
_MOST_PROCESSES = 4

quick_option = click.option(
    "--quick", is_flag=True, help="Short ranges and two seeds: a check, not evidence."
)


def run_options(command: Callable[..., Any]) -> Callable[..., Any]:
    seed = click.option("--seed", type=click.IntRange(0), help="The first seed. Default: the report's.")
    processes = click.option(
        "--processes",
        type=click.IntRange(1),
        help=f"Runs at a time. Default: one for each core, up to {_MOST_PROCESSES}; with --quick, one.",
    )
    return seed(processes(command))


def runner(seed: int | None, processes: int | None, quick: bool = False) -> Runner:
    """A quick run is shorter than the time that more processes would take to start."""
    default = (
        Runner(DESIGN_SEED, 1) if quick else Runner(REPORT_SEED, min(os.cpu_count() or 1, _MOST_PROCESSES))
    )
    return Runner(default.first_seed if seed is None else seed, processes or default.processes)


def _script_command(
    sweeps: Sequence[Sweep], table: Callable[[Runs, bool], Table], title: str | None = None
) -> click.Command:
    @click.command(help=title)
    @quick_option
    @run_options
    def main(quick: bool, seed: int | None, processes: int | None) -> None:
        runs = run_sweeps(shortened(sweeps) if quick else sweeps, runner(seed, processes, quick))
        show(*table(runs, quick))

    return main


def table_command(sweeps: Sequence[Sweep], table: Callable[[Runs], Table]) -> click.Command:
    return _script_command(sweeps, lambda runs, _: table(runs))


def study_command(study: Study) -> click.Command:
    def table(runs: Runs, quick: bool) -> Table:
        return checks_table(study.title, checks_of(study.shortened() if quick else study, runs))

    return _script_command(study.sweeps, table, study.title)
