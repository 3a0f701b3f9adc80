"""`marginals`: the probability of each vertex or edge."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from counting.bands.band import Band
from counting.bands.chances import by_chains, by_tempering
from counting.exact.marginals import exact_marginals
from counting.inquiry import Finding, Inquiry, check_table_request, exactly, inquiry, sampled
from counting.oracles.oracle import Progress
from counting.reductions.estimate import Estimate
from counting.request import DEFAULT_MARGINAL_EPS, Request, checked_marginal_goal
from counting.routes import ON_THE_FIELD
from counting.tables import Marginals
from pram import Machine, connected_components
from pram.machine import combining_widths
from samplers.chains.sampler import Tuning
from samplers.models.base import Model, as_model
from samplers.models.path import AnnealingPath
from samplers.models.system import FIELD_TOLERANCE, EdgeSystem
from samplers.models.temperature import has_temperature, temperature_path
from samplers.registry import checked_tuning
from samplers.tempering.ladders import TEMPERING

_SETTLED = "Every site is fixed, or is ½ by symmetry, so there was nothing to sample."


def marginals(
    model: Model,
    eps: float = DEFAULT_MARGINAL_EPS,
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
) -> Marginals:
    """The probability that each vertex is occupied or plus, or each edge matched, to within ±eps.

    The intervals hold for all sites together. Other arguments are those of `count`.
    """
    goal = checked_marginal_goal(eps, confidence, guarantee, tolerance)
    request = Request.checked(goal, method, seed, threads, executor, max_seconds)
    return run_marginals(as_model(model), request, sampler, checked_tuning(sampler, burn_in, theta))


def _settled(path: AnnealingPath, machine: Machine) -> Band:
    """The sites that are never 1, and those of components that have no field.

    Turning such a component over keeps its weight. So its sites are ½, even where no chain would ever turn it. Fields
    that add up to f, as rounding leaves them, move that by under f/4.
    """
    system = path.system
    never = (system.bias == -np.inf) | path.is_point
    settled = Band.around(np.zeros(system.sites), 0).where(never)
    if isinstance(system, EdgeSystem) or path.is_point:
        return settled
    fields = np.abs(system.ising_field + path.beta_max * system.weight)
    if not np.any(fields <= FIELD_TOLERANCE):
        return settled
    with machine.phase("set-up"), machine.phase("symmetry"):
        component = connected_components(machine, system.sites, system.graph.ends[system.coupling != 0])
        machine.steps(combining_widths(system.sites), copies=2)
    symmetric = np.bincount(component, fields > FIELD_TOLERANCE)[component] == 0
    return Band.around(np.full(system.sites, 0.5), np.bincount(component, fields)[component] / 4).where(
        symmetric, settled
    )


def _sample(run: Inquiry, path: AnnealingPath, sampler: str) -> Finding[Band]:
    settled = _settled(path, run.machine)
    known = np.isfinite(settled.values)
    if known.all():
        return exactly(settled, _SETTLED)
    # What is settled stays at 0, so that it cannot hold up the rest.
    path = replace(path, system=replace(path.system, bias=np.where(known, -np.inf, path.system.bias)))
    if sampler == TEMPERING and has_temperature(path):
        path = temperature_path(path, run.model.parameters.get("beta"))
    setting = run.setting(path if sampler in ON_THE_FIELD else path.in_single_precision(), sampler)
    found, oracle = (by_tempering if sampler == TEMPERING else by_chains)(setting)
    band = settled.where(known, found.band)
    halves = np.count_nonzero(settled.values == 0.5)
    basis = f"{halves:,} sites are ½ by symmetry. " * bool(halves) + found.basis
    return sampled(band, Estimate(0.0, band.widest, basis, found.doubts), "averaging", oracle)


def run_marginals(
    model: Model, request: Request, sampler: str, tuning: Tuning, progress: Progress | None = None
) -> Marginals:
    check_table_request("marginals", request)
    path = model.counting_path()

    def eliminate(cheap: bool) -> Band:
        if path.is_point:
            return Band.around(np.zeros(path.system.sites), 0)
        return Band.exact(exact_marginals(run.elimination(path.system, cheap), path)).clipped(0, 1)

    with inquiry(model, request, sampler, tuning, progress) as run:
        finding = run.find(eliminate, lambda name: _sample(run, path, name), "averaging")
        ones = finding.rows or Band.unknown(path.system.sites)
        band = Band(1 - ones.values, 1 - ones.high, 1 - ones.low).where(model.turned(path), ones)
        sites, eps = tuple(model.sites()), request.goal.half_width
        return Marginals(
            **run.conclusion(finding), eps=eps, interval=band.intervals, sites=sites, probability=band.values
        )
