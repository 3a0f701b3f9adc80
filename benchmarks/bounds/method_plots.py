"""The plots that set methods, or uniqueness gaps, side by side."""

from __future__ import annotations

from operator import itemgetter

from matplotlib import colormaps
from matplotlib.figure import Figure

from benchmarks.bounds import brent, hypotheses, latency, reductions
from benchmarks.bounds.drawing import METHOD_COLOURS, log_axes, panels
from benchmarks.bounds.sweeps import Runs, tabulate

# Each panel's title, its counter, and its methods with their guarantees.
_STORY = (
    ("Samples, with k from a proof", "samples", dict.fromkeys(reductions.PILOTED, "estimated")),
    (
        "Samples, with k from a pilot",
        "samples",
        {method: "piloted" if method in reductions.PILOTED else "estimated" for method in reductions.METHODS},
    ),
    ("Rounds", "rounds", dict.fromkeys(reductions.METHODS, "estimated")),
)


def story_plot(runs: Runs) -> Figure:
    """The five reductions against q, like with like."""
    figure, (row,) = panels(len(_STORY), size=(3.6, 3.8))
    row[1].sharey(row[0])
    for axes, (title, counter, guarantees) in zip(row, _STORY, strict=True):
        for method, guarantee in guarantees.items():
            sweep = reductions.axes(method, guarantee)[0]
            qs, means = (
                [each.mean() for each in tabulate(runs[sweep.name], itemgetter(key))]
                for key in ("q", counter)
            )
            # `product` and `one-round` both take one round, and the wider line stays visible beneath.
            width = 4 if (method, counter) == ("product", "rounds") else 1.6
            axes.plot(
                qs,
                means,
                "o-",
                color=METHOD_COLOURS[method],
                linewidth=width,
                markersize=2 + width,
                label=method,
            )
        axes.set_title(title, fontsize=11)
        axes.legend(fontsize=8.5, frameon=False, loc="upper left")
    for axes, (_, counter, _) in zip(row, _STORY, strict=True):
        log_axes(axes, "q = ln Q", counter)
    note = "A pilot adds a round to product and one-round."
    figure.supxlabel(f"Histogram oracle, {sweep.held_fixed}. {note}", fontsize=9)
    return figure


def brent_plot(runs: Runs) -> Figure:
    problems = brent.curves(runs)
    figure, (row,) = panels(len(problems))
    for axes, (problem, by_method) in zip(row, problems.items(), strict=True):
        for method, steps in by_method.items():
            axes.plot(brent.PROCESSORS, steps, color=METHOD_COLOURS[method], label=method)
        log_axes(axes, "processors", "steps")
        axes.set_title(problem, fontsize=11)
        axes.legend(fontsize=9, frameon=False)
    return figure


def latency_plot(runs: Runs) -> Figure:
    delays, rounds, seconds = (latency.medians(runs, key) for key in ("delay", "rounds", "seconds"))
    figure, ((axes,),) = panels(1, size=(7.0, 3.9))
    for method, delay in delays.items():
        axes.plot(delay, seconds[method], "o-", color=METHOD_COLOURS[method], markersize=3.5, label=method)
        axes.plot(delay, delay * rounds[method], "--", color=METHOD_COLOURS[method], linewidth=0.9)
    log_axes(axes, "delay a round (seconds)", "wall time (seconds)")
    axes.set_title("Solid: measured. Dashed: rounds × delay", fontsize=11)
    figure.legend(fontsize=9, frameon=False, loc="outside right center")
    return figure


def gap_plot(runs: Runs) -> Figure:
    """On a logarithmic n, a straight line in the first panel is a logarithm. The second has room for the rest."""
    figure, ((inside, whole),) = panels(2)
    sweeps = {gap: sweep for gap, sweep in hypotheses.GAP_SWEEPS.items() if sweep.name in runs}
    for gap, sweep in sweeps.items():
        ns, depths = (
            [each.mean() for each in tabulate(runs[sweep.name], itemgetter(key))] for key in ("n", "depth")
        )
        # Blues inside the region and reds outside, darker as the gap falls.
        place = list(sweeps).index(gap) / len(hypotheses.GAP_SWEEPS)
        colour = colormaps["Blues"](0.45 + place) if gap > 0 else colormaps["Reds"](place) if gap else "black"
        for axes in [inside, whole] if gap > 0 else [whole]:
            axes.plot(ns, depths, "o-", color=colour, markersize=3.5)
        whole.lines[-1].set_label(f"δ = {gap:g}".replace("-", "−"))
    log_axes(inside, "n", "depth", linear_y=True)
    log_axes(whole, "n", "depth")
    inside.set(title="Inside: a straight line is a logarithm", ylim=0)
    whole.set(title=f"Across the threshold, at Δ = {hypotheses.GAP_DEGREE}")
    figure.legend(fontsize=9, frameon=False, loc="outside right center")
    return figure
