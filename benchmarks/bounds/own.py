"""Puts a user's own family of graphs through the test of Theorems 3 to 5."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import click

from benchmarks.bounds.applications import count_claims
from benchmarks.bounds.claims import Check, Study, checks_of
from benchmarks.bounds.counts import INVERSE_EPS, exact_log_z, measured_count
from benchmarks.bounds.instances import shape
from benchmarks.bounds.rule import Finding
from benchmarks.bounds.sweeps import Run, Runner, Sweep, finished, run_sweeps
from benchmarks.bounds.terminal import run_options, runner
from benchmarks.bounds.wording import checks_table
from benchmarks.common import show
from counting.cli.model_options import build_model, model_options
from samplers.models import Model

_PROMISE_OF = {"hardcore": "hard-core", "two-spin": "two-spin", "matchings": "matchings", "ising": "Ising"}
_PLAN_OF = {"one-round": "one round", "three-round": "three rounds", "calibrated": "calibrated"}
# Two points fit any law, and the rule looks at the last three as well as the whole.
_FEWEST_GRAPHS = 4
# On the largest graph and on the smallest. The 32 can show a share above 0.7 even if a few of them miss.
_SEEDS = (4, 32)


class _Counts:
    """A measurement on the graph of a given size. Each graph's exact answer is found once, if it is narrow."""

    def __init__(self, models: Mapping[int, Model]) -> None:
        self._models = models
        self.truths = {n: truth for n, model in models.items() if (truth := exact_log_z(model)) is not None}

    def own_count(self, plan: str, n: int, inverse_eps: float, seed: int) -> Run:
        return measured_count(self._models[n], plan, inverse_eps, seed, self.truths.get(n))


def _by_size(graphs: tuple[str, ...], flags: dict[str, Any]) -> dict[int, Model]:
    try:
        models = dict(zip(graphs, map(partial(build_model, **flags), graphs), strict=True))
    except (ValueError, OSError) as error:
        raise click.UsageError(str(error)) from None
    for graph, model in models.items():
        if model.name not in _PROMISE_OF:
            raise click.UsageError(f"{graph} is a whole model, and the bounds are for a model on a graph")
        if model.graph.max_degree < 2:
            raise click.UsageError(f"{graph} has no vertex of degree 2 or more, so its log Δ is not positive")
        if not model.in_papers_regime():
            click.echo(f"{graph} is outside the theorems: {model.regime(model.path()).reason}.", err=True)
    by_size = {shape(model)["n"]: model for model in models.values()}
    if len(by_size) < max(len(graphs), _FEWEST_GRAPHS):
        raise click.UsageError(
            f"give at least {_FEWEST_GRAPHS} graphs, each with a different number of vertices"
        )
    return dict(sorted(by_size.items()))


def _judged(models: dict[int, Model], plan: str, how: Runner) -> tuple[list[Check], int]:
    """The rows, and how many of their runs doubted their own result."""
    counts, sizes = _Counts(models), list(models)
    setting = {"plan": plan, "inverse_eps": INVERSE_EPS}
    sweep = Sweep(counts.own_count, setting, "n", sizes, (), *_SEEDS, INVERSE_EPS)
    promise = _PROMISE_OF[models[sizes[0]].name]
    claims = count_claims(f"{promise}, {plan}", promise, plan, sweep)
    least_n = max(claim.least_x for claim in claims)
    if sum(n >= least_n for n in sizes) < _FEWEST_GRAPHS:
        raise click.UsageError(f"three rounds need {_FEWEST_GRAPHS} graphs of at least {least_n} vertices")
    if not counts.truths:
        click.echo("No graph is narrow enough for an exact answer, so accuracy is not judged.", err=True)
        claims = [claim for claim in claims if claim.counter != "error"]
    runs = run_sweeps([sweep], how)
    doubted = sum(not run["reliable"] for run in finished(runs[sweep.name]))
    return checks_of(Study("own", "", "", claims), runs), doubted


def _save_plot(checks: list[Check], path: Path) -> None:
    # Only this option needs matplotlib.
    from benchmarks.bounds.claim_plot import checks_plot
    from benchmarks.bounds.drawing import save

    save(checks_plot([[check] for check in checks if check.claim.counter != "rounds"]), path)


@click.command()
@model_options
@click.argument("larger", nargs=-1)
@click.option(
    "--count",
    type=click.Choice(list(_PLAN_OF)),
    default="one-round",
    show_default=True,
    help="The first two have a fixed burn-in.",
)
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="Also draw the rows, as SVG.")
@run_options
def main(
    graph: str,
    larger: tuple[str, ...],
    count: str,
    plot: Path | None,
    seed: int | None,
    processes: int | None,
    **flags: Any,
) -> None:
    """Judge depth, work, processors and accuracy on these graphs, which are files or specifications.

    The exit status is 1 unless every row passes and every run is reliable.
    """
    checks, doubted = _judged(_by_size((graph, *larger), flags), _PLAN_OF[count], runner(seed, processes))
    show(*checks_table(checks[0].claim.subject, checks, without="Subject"))
    if plot:
        _save_plot(checks, plot)
    if doubted:
        # On a wide graph, this is the only sign that a shallow count is also a wrong one.
        click.echo(f"{doubted} runs marked their result unreliable, so their depth is no evidence.", err=True)
    if doubted or any(check.finding is not Finding.PASSES for check in checks):
        raise SystemExit(1)


if __name__ == "__main__":
    main()
