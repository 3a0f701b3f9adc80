"""`curve`: ln Z and the first two moments, all along λ or β."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from counting.bands.anchor import by_two_paths
from counting.bands.band import Band, Noisy
from counting.bands.curves import by_quadrature, by_tempering
from counting.exact.moments import exact_moments
from counting.inquiry import Finding, Inquiry, check_table_request, exactly, inquiry, sampled
from counting.oracles.oracle import Progress
from counting.request import DEFAULT_EPS, Request, checked_goal
from counting.routes import as_coarse_as_allowed, choose_route
from counting.tables import Curve
from samplers.chains.sampler import Tuning
from samplers.models import Ising
from samplers.models.base import Model, as_model
from samplers.models.checks import Refused, whole
from samplers.models.energy import Energy
from samplers.models.path import AnnealingPath
from samplers.models.temperature import TemperaturePath
from samplers.registry import checked_tuning
from samplers.tempering.ladders import TEMPERING

# Fifty steps fall on round values. The most bound the memory of the fits, and are more than any plot shows.
DEFAULT_POINTS, _MOST_POINTS = 51, 2001
# Whatever its weights, a system with nothing to vary has one value of H.
_CONSTANT = "Every configuration has the same size or energy, so there was nothing to sample."
_Rows = tuple[Noisy, Noisy, Noisy]


def curve(
    model: Model,
    eps: float = DEFAULT_EPS,
    confidence: float = 0.95,
    method: str = "auto",
    sampler: str = "auto",
    guarantee: str = "estimated",
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    *,
    max_seconds: float | None = None,
    burn_in: int | None = None,
    theta: float | None = None,
    tolerance: float | None = None,
    points: int = DEFAULT_POINTS,
) -> Curve:
    """ln Z, and the mean and variance of the size, at `points` even steps of λ from 0 to the model's own.

    For the physicists' Ising model the steps are of β, and the moments are of the energy. Where λ varies by site, all
    grow in proportion. The band of ln Z is nowhere wider than ±ln(1 + eps). Other arguments are those of `count`.
    """
    request = Request.checked(
        checked_goal(eps, confidence, guarantee, tolerance), method, seed, threads, executor, max_seconds
    )
    return run_curve(
        as_model(model), request, sampler, checked_tuning(sampler, burn_in, theta), points=points
    )


def _known(values: np.ndarray) -> Noisy:
    return Noisy(values, np.zeros((len(values), 0)), np.zeros(len(values)))


def _shortcut(run: Inquiry, path: AnnealingPath, sampler: str) -> AnnealingPath | None:
    """The field path, if the curve cools a ferromagnet that a count would rather reach that way."""
    if (
        not isinstance(path, TemperaturePath)
        or sampler not in ("auto", "cluster")
        or run.tuning.burn_in is not None
    ):
        return None
    method, other = choose_route(run.model, "auto", sampler, run.request.goal)
    on_the_field = method == "quadrature" and not isinstance(other, TemperaturePath)
    return (
        other
        if on_the_field and other.system.fields_agree(other.beta_max) and other.contraction >= 1
        else None
    )


def _moments(
    run: Inquiry, path: AnnealingPath, betas: np.ndarray, log_z_at_start: float
) -> Finding[_Rows | None]:
    """ln Q, E[H] and Var H at `betas`, which lie past the start of the path."""

    def eliminate(cheap: bool) -> _Rows:
        log_z, mean, variance = exact_moments(run.elimination(path.system, cheap), path.system, betas)
        return _known(log_z - log_z_at_start), _known(mean), _known(variance)

    def sample(sampler: str) -> Finding[_Rows]:
        setting = run.setting(as_coarse_as_allowed(path, run.request.goal, sampler), sampler)
        shortcut = _shortcut(run, path, sampler)
        moments, oracle = (
            by_two_paths(setting, run.setting(shortcut, sampler), betas)
            if shortcut
            else (by_tempering if sampler == TEMPERING else by_quadrature)(setting, betas)
        )
        return sampled(moments[:3], moments.summary, "quadrature", oracle)

    return run.find(eliminate, sample, "quadrature")


def _along_lam(run: Inquiry, shares: np.ndarray) -> tuple[float, Finding[_Rows | None]]:
    """The largest λ, and rows of ln Z and the moments of the size."""
    path, lam = run.model.lam_path(), run.model.parameters["lam"]
    top = (lam["max"] or 0.0) if isinstance(lam, dict) else lam
    if path.system.sites and not top:
        raise Refused("a curve runs from 0 up to lam, so lam must be above 0")
    if path.is_point:
        nothing = _known(0 * shares)
        return top, exactly((nothing.scaled(1, path.log_z_min), nothing, nothing), _CONSTANT)
    finding = _moments(run, path, path.beta_max + np.log(shares[1:]), 0.0)
    if finding.rows is None:
        return top, finding
    log_ratio, mean, variance = (each.after(0) for each in finding.rows)
    return top, finding.with_rows((log_ratio.scaled(1, path.log_z_min), mean, variance))


def _along_beta(
    run: Inquiry, model: Ising, energy: Energy, shares: np.ndarray
) -> tuple[float, Finding[_Rows | None]]:
    """The model's β, and rows of ln Z and the moments of the energy."""
    if not (top := model.parameters["beta"]):
        raise Refused("a curve runs from 0 up to beta, so beta must be above 0")
    if not energy.reach:
        log_z = len(energy.fields) * math.log(2) - top * shares * energy.offset
        return top, exactly(
            (_known(log_z), _known(0 * shares + energy.offset), _known(0 * shares)), _CONSTANT
        )
    path = model.cooling(energy, top)
    betas, per_unit = path.beta_max * shares[1:], path.beta_max / top
    finding = _moments(run, path, betas, path.log_states)
    if finding.rows is None:
        return top, finding
    log_ratio, mean, variance = finding.rows
    # At β = 0 the terms of the energy are uncorrelated, and each is as often plus as minus.
    rows = (
        log_ratio.scaled(1, path.log_states - betas * path.lift).after(path.log_states),
        mean.scaled(-per_unit, per_unit * path.lift).after(energy.offset),
        variance.scaled(per_unit**2).after(
            float(np.square(energy.couplings).sum() + np.square(energy.fields).sum())
        ),
    )
    return top, finding.with_rows(rows)


def _bands(
    rows: _Rows, values: np.ndarray, confidence: float, model: Model, is_physics: bool
) -> dict[str, Band]:
    log_z, mean, variance = (
        rows[0].band(confidence, growing=True),
        *(each.band(confidence) for each in rows[1:]),
    )
    bands = {"log_z": log_z, "mean": mean if is_physics else mean.clipped(0), "variance": variance.clipped(0)}
    if not is_physics:
        return bands
    a_site = 1 / max(model.graph.number_of_nodes(), 1)
    return bands | {
        "free_energy": log_z.times(-a_site / np.where(values > 0, values, np.nan)),
        "entropy": rows[0].plus(rows[1].scaled(values)).band(confidence).times(a_site).clipped(0),
        "heat_capacity": bands["variance"].times(a_site * values**2),
    }


def run_curve(
    model: Model,
    request: Request,
    sampler: str,
    tuning: Tuning,
    progress: Progress | None = None,
    *,
    points: int = DEFAULT_POINTS,
) -> Curve:
    check_table_request("curve", request)
    if whole("points", points, least=2) > _MOST_POINTS:
        raise ValueError(f"points must be at most {_MOST_POINTS}, not {points}")
    shares = np.arange(points) / (points - 1)
    with inquiry(model, request, sampler, tuning, progress) as run:
        if isinstance(model, Ising) and model.energy:
            parameter, (top, finding) = "beta", _along_beta(run, model, model.energy, shares)
        else:
            parameter, (top, finding) = "lam", _along_lam(run, shares)
        # To the digits that a person would type, so that 0.6 in 50 steps gives 0.036 and not 0.03599….
        values = np.array([*(float(f"{top * share:.15g}") for share in shares[:-1]), top])
        nothing = _known(np.full(points, np.nan))
        bands = _bands(
            finding.rows or (nothing,) * 3, values, request.goal.confidence, model, parameter == "beta"
        )
        columns: dict[str, Any] = {name: band.values for name, band in bands.items()}
        columns |= {
            "interval" if name == "log_z" else f"{name}_interval": band.intervals
            for name, band in bands.items()
        }
        if finding.method != "exact":
            finding = finding._replace(summary=replace(finding.summary, half_width=bands["log_z"].widest))
        return Curve(
            **run.conclusion(finding),
            eps=request.goal.asked_eps,
            parameter=parameter,
            values=values,
            **columns,
        )
