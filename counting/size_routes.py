"""How far along λ or β `sizes` goes, on which sampler, and in which directions."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from counting.bands.band import Band
from counting.bands.counts import by_chains, by_tempering, ladders_for
from counting.bands.resolving import Counts, Wanted
from counting.inquiry import Finding, Inquiry, sampled
from counting.oracles.graph_oracle import Setting
from counting.oracles.level_oracle import Levels
from counting.reductions.estimate import Estimate
from counting.request import stop_name
from counting.routes import as_coarse_as_allowed
from pram import Machine
from pram.colouring import NO_SIDE, bipartition
from pram.host.workers import OutOfTime
from samplers.advice import Advice, Remedy
from samplers.models import Ising
from samplers.models.energy import Energy
from samplers.models.path import AnnealingPath
from samplers.tempering.ladders import TEMPERING

REWEIGHTING = "reweighting"
# On temperature, the path is aimed where the ground state would outweigh this many excitations a site.
_EXCITATIONS_A_SITE = 4
# `auto` tries ladders on up to so many sites, or on a ferromagnet so many.
_SITES_FOR_LADDERS, _SITES_BEFORE_CLUSTERS = 1200, 512
# Ladders are watched for so many nominal seconds on each of these shares of the path, until they mix. Under `auto`,
# chains take the place of the last.
_PATIENT_SECONDS, _SHARES = 12.0, (1.0, 0.5, 0.25)
_NOTHING_RESOLVED = "No size was resolved."
_LEFT_OUT = "The high energies are left out."


def _setting(run: Inquiry, path: AnnealingPath, sampler: str) -> Setting:
    """The range is ours to shorten: no doubt need end the run, and the user's own λ or β is no remedy."""
    setting = run.setting(as_coarse_as_allowed(path, run.request.goal, sampler), sampler)
    remedies: dict[Remedy, str] = {
        remedy: words for remedy, words in setting.advice.remedies.items() if remedy != Remedy.EASIER_MODEL
    }
    return replace(setting, sampler=sampler, advice=Advice(remedies, path.axis), has_fallback=False)


def _shortened(path: AnnealingPath, share: float) -> AnnealingPath:
    top = float(path.scale.beta(np.array(share * path.scale.position(path.beta_max))))
    return path.up_to(top) if share < 1 else path


def counts_within_reach(run: Inquiry, path: AnnealingPath, wanted: Wanted) -> Finding[Band]:
    """Ladders reach furthest on a small system. On a ferromagnet of some size, clusters get as far sooner."""
    system, sampler = path.system, run.sampler
    has_clusters = system.attractive and bool(np.all(system.spin_weight <= 0))
    most_sites = _SITES_BEFORE_CLUSTERS if has_clusters else _SITES_FOR_LADDERS
    unasked = sampler == "auto" and run.tuning.burn_in is None and system.sites <= most_sites
    shares = _SHARES if sampler == TEMPERING else _SHARES[:-1] if unasked else ()
    for share in shares:
        # Under a time limit, all the waiting together may take half of it.
        limit, setting = run.workers.max_seconds, _setting(run, _shortened(path, share), TEMPERING)
        ladders = ladders_for(setting, wanted, limit / (2 * len(shares)) if limit else _PATIENT_SECONDS)
        if not ladders.is_stuck or share == _SHARES[-1]:
            counts = by_tempering(ladders, setting, wanted)
            return sampled(counts.band, _summary(counts), REWEIGHTING, ladders)
    counts, oracle = by_chains(_setting(run, path, sampler), wanted, hasty=sampler == "auto")
    return sampled(counts.band, _summary(counts), REWEIGHTING, oracle)


def _summary(counts: Counts) -> Estimate:
    doubts = counts.doubts or (_NOTHING_RESOLVED,) * bool(np.isnan(counts.band.values).all())
    return Estimate(0.0, counts.band.widest, counts.basis, doubts)


def _low_half(run: Inquiry, model: Ising, energy: Energy) -> Finding[Band]:
    """The levels of the energy in rising order, of which those up to their mean are resolved. H runs the other way."""
    levels = energy.levels()
    beta = math.log(_EXCITATIONS_A_SITE * len(energy.fields)) / levels.step
    path = model.cooling(energy, beta if run.tuning.burn_in is None else model.parameters["beta"] or 1)
    per_unit = (path.physical_beta or 1) / path.beta_max
    of_h = Levels(path.lift - per_unit * levels[-1], per_unit * levels.step, len(levels))
    found = counts_within_reach(
        run, path, Wanted(of_h, int(np.count_nonzero(np.array(levels) > energy.offset)))
    )
    return found.with_rows(found.rows.reversed())


def _is_symmetric(energy: Energy, machine: Machine) -> bool:
    """Whether each state has a partner of the opposite energy: that with one side of the graph turned over."""
    with machine.phase("set-up"), machine.phase("symmetry"):
        bonds = energy.graph.ends[energy.couplings != 0]
        sides = bipartition(machine, len(energy.fields), bonds)
    return not np.any(sides == NO_SIDE) and not energy.fields[bonds].any()


def density_of_states(run: Inquiry, model: Ising, energy: Energy) -> Finding[Band]:
    """The high energies are the low ones of the negated model, which is cooled side by side with the model itself."""
    is_low = np.array(energy.levels()) <= energy.offset
    if _is_symmetric(energy, run.machine):
        low = _low_half(run, model, energy)
        return low._replace(rows=low.rows.where(is_low, low.rows.reversed()))
    goal = run.request.goal
    each = replace(
        run, request=replace(run.request, goal=replace(goal, confidence=(1 + goal.confidence) / 2))
    )
    with run.machine.parallel() as fork:
        with fork.branch():
            low = _low_half(each, model, energy)
        if low.summary.doubts:
            return low
        try:
            if low.stop:
                raise low.stop
            with fork.branch():
                high = _low_half(each, model, energy.negated())
        except (OutOfTime, KeyboardInterrupt) as stop:
            return low._replace(stop=stop, notes=(f"{_LEFT_OUT} The {stop_name(stop)} came first.",))
    if high.summary.doubts:
        return low._replace(stop=high.stop, notes=(f"{_LEFT_OUT} {high.summary.doubts[0]}",))
    band = low.rows.where(is_low, high.rows.reversed())
    basis = f"{low.summary.basis} Negated, for the high energies: {high.summary.basis}"
    worse = max(low.summary, high.summary, key=lambda summary: summary.half_width)
    return low._replace(rows=band, summary=replace(worse, basis=basis), stop=high.stop)
