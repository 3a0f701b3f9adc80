"""What all the plots share: their look, and small SVG files that are the same from run to run."""

from __future__ import annotations

import io
import re
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from benchmarks.bounds.wording import figure as in_figures

# Okabe and Ito's palette, which survives colour blindness.
BLUE, RED, GREEN, ORANGE, PINK, GREY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#666666"
METHOD_COLOURS = {
    "product": RED,
    "svv": PINK,
    "tpa": ORANGE,
    "one-round": GREEN,
    "three-round": BLUE,
    "quadrature": GREY,
}
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "pramcount"}


def panels(columns: int, rows: int = 1, size: tuple[float, float] = (4.6, 3.7)) -> tuple[Figure, np.ndarray]:
    """`size` is that of one column, in inches."""
    figure = Figure((size[0] * columns, size[1]), facecolor="white", layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def _tick_label(value: float) -> str:
    if value < 1e4:
        return in_figures(value)
    mantissa, power = f"{value:e}".split("e")
    factor = f"{float(mantissa):g}×" if float(mantissa) != 1 else ""
    return f"{factor}10{str(int(power)).translate(_SUPERSCRIPTS)}"


def log_axes(axes: Axes, x_label: str, y_label: str, linear_y: bool = False) -> None:
    """Call this after plotting: the ticks depend on how many decades the data span."""
    axes.set(xscale="log", yscale="linear" if linear_y else "log", xlabel=x_label, ylabel=y_label)
    for axis in [axes.xaxis] if linear_y else [axes.xaxis, axes.yaxis]:
        low, high = axis.get_view_interval()
        if high < 5 * low:
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        else:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 120 * low else (1,), numticks=6))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(FuncFormatter(lambda value, _: _tick_label(value)))
    axes.tick_params(length=0, labelsize=9)
    axes.grid(color="#e8e8e8")
    axes.spines[["top", "right"]].set_visible(False)


def save(figure: Figure, path: Path) -> None:
    svg = io.StringIO()
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    # Indentation, the list of fallback fonts and millionths of a point are half of the file.
    text = re.sub(r"font-family: [^;\"]*", "font-family: DejaVu Sans, Verdana, sans-serif", svg.getvalue())
    text = re.sub(r"(\.\d{2})\d{3,}(?=[^<]*>)", r"\1", re.sub(r"\s*\n\s*", " ", text))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text.strip() + "\n", encoding="utf-8")
