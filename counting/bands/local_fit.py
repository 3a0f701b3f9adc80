"""E[H] and its slope at any point of the path, from noisy values at the nodes of a quadrature.

A polynomial is fitted to the nodes nearest to the point. More nodes leave less noise, so the window grows for as long
as a polynomial of two degrees fewer would have done. Those two degrees are the margin against a bias too small to see.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from counting.bands.band import Noisy
from counting.quadrature.integral import Integral
from pram import Machine
from pram.machine import tree_widths

# The narrowest window has the nodes of one panel, and each next one this many times more.
_GROWTH = 1.4
# The degrees of the margin, and those past the fit that are also looked at.
_MARGIN, _BEYOND = 2, 4
# A coefficient of so many standard errors rules a window out. One stray node can raise that alarm in a few windows,
# so only this many in a row end the search.
_STANDS_OUT, _ALARMS = 2.8, 4
# What the last coefficients have above so many standard errors is taken to be real.
_NOISE = 1.0
# The polynomials that a fit lacks add up to this many times the first of them.
_TAIL = 3.0
# A window is chosen on the values that it then fits, which makes their noise count this many times.
_CHOICE = 1.08


class _Fit(NamedTuple):
    """For each point, in the order (point, value or slope, node): the nodes' weights, and the error of the degree."""

    weights: np.ndarray
    errors: np.ndarray
    is_smooth: np.ndarray


def _scales(integral: Integral) -> np.ndarray:
    """Each node's standard error, up to a factor. Unlike the measured one, it does not hang on a few units' luck."""
    readings = integral.readings
    of_draws = readings.draw_variances / readings.units
    inflation = np.median((readings.unit_variances / readings.units + 1e-300) / (of_draws + 1e-300))
    scales = np.sqrt(inflation * of_draws + integral.unseen**2)
    return np.asarray(np.maximum(scales, 1e-6 * scales.max() + 1e-300))


def _fit(
    integral: Integral, node_scales: np.ndarray, points: np.ndarray, size: int, machine: Machine
) -> _Fit:
    nodes, order = integral.panels.positions, integral.panels.order
    first = np.clip(np.searchsorted(nodes, points) - size // 2, 0, len(nodes) - size)
    window, degrees = first[:, None] + np.arange(size), min(size, order + _BEYOND)
    middle, radius = (
        (nodes[window[:, -1:]] + nodes[window[:, :1]]) / 2,
        np.ptp(nodes[window], axis=1, keepdims=True) / 2,
    )
    scales = node_scales[window]
    # Polynomials that are orthonormal on the window's nodes, and each node's part in their coefficients.
    basis, triangle = np.linalg.qr(
        legendre.legvander((nodes[window] - middle) / radius, degrees - 1) / scales[..., None]
    )
    parts = basis / scales[..., None]
    machine.steps([size * degrees, *tree_widths(size)], copies=len(points), times=degrees)

    at_point = legendre.legvander((points[:, None] - middle) / radius, order - 1)
    slope = at_point[..., :-1] @ legendre.legder(np.eye(order)) / radius[..., None]
    polynomials = np.concatenate((at_point, slope), axis=1) @ np.linalg.inv(triangle[:, :order, :order])
    weights = np.zeros((len(points), 2, len(nodes)))
    np.put_along_axis(weights, window[:, None], polynomials @ parts[..., :order].swapaxes(1, 2), axis=2)

    coefficients = np.einsum("pnk,pn->pk", parts, integral.readings.means[window])
    noise = np.sqrt(np.einsum("pnk,pn->pk", parts**2, integral.standard_errors[window] ** 2))
    lacking = _lacking(coefficients[:, :order], noise[:, :order])
    errors = _TAIL * lacking[:, None] * np.linalg.norm(polynomials[..., -_MARGIN:], axis=2)
    stands_out = np.abs(coefficients) > _STANDS_OUT * noise
    return _Fit(weights, errors, ~stands_out[:, order - _MARGIN :].any(axis=1))


def _lacking(coefficients: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The size of the next coefficient, from the last two and their decay. Either alone may vanish by symmetry."""
    last, before = (np.linalg.norm(each, axis=1) for each in (coefficients[:, -2:], coefficients[:, -4:-2]))
    real = np.maximum(last - _NOISE * np.linalg.norm(noise[:, -2:], axis=1), 0)
    return np.asarray(real * np.minimum(real / np.maximum(before, 1e-300), 1))


def mean_and_variance(integral: Integral, points: np.ndarray, machine: Machine) -> tuple[Noisy, Noisy]:
    """At these positions t of the path. Var H is the slope of E[H] in β."""
    panels, readings = integral.panels, integral.readings
    size, nodes, scales = panels.order, len(panels.positions), _scales(integral)
    with machine.phase("estimate"):
        weights, errors, is_smooth = _fit(integral, scales, points, size, machine)
        alarms = 1 - is_smooth
        while size < nodes and len(open_points := np.flatnonzero(alarms < _ALARMS)):
            size = min(round(size * _GROWTH), nodes)
            fit = _fit(integral, scales, points[open_points], size, machine)
            taken = open_points[fit.is_smooth]
            weights[taken], errors[taken] = fit.weights[fit.is_smooth], fit.errors[fit.is_smooth]
            alarms[open_points] = np.where(fit.is_smooth, 0, alarms[open_points] + 1)
    # What no node has seen is missing from them all alike, and does not average out.
    errors += np.abs(weights @ integral.unseen)
    mean, slope = (
        Noisy(rows @ readings.means, rows * integral.standard_errors * _CHOICE, error, readings.units)
        for rows, error in zip(weights.swapaxes(0, 1), errors.T, strict=True)
    )
    return mean, slope.scaled(1 / panels.scale.slope(points))
