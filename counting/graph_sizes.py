"""`sizes`: how many independent sets or matchings there are of each size, or states of each energy."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from counting.bands.band import Band
from counting.bands.counts import Counts, Wanted, by_chains, by_tempering, ladders_for
from counting.exact.whole_numbers import counts_by_energy, counts_by_size
from counting.inquiry import Finding, Inquiry, check_table_request, exactly, inquiry, sampled
from counting.oracles.graph_oracle import Setting
from counting.oracles.level_oracle import Levels
from counting.oracles.oracle import Progress
from counting.reductions.estimate import Estimate
from counting.request import DEFAULT_EPS, Request, checked_goal, stop_name
from counting.routes import as_coarse_as_allowed
from counting.tables import Sizes
from pram import Machine
from pram.colouring import NO_SIDE, bipartition
from pram.host.workers import OutOfTime
from pram.independent_set import greedy_matching
from samplers.advice import Advice, Remedy
from samplers.chains.sampler import Tuning
from samplers.models import HardCore, Ising, Matchings
from samplers.models.base import Model, as_model
from samplers.models.checks import Refused
from samplers.models.energy import Energy
from samplers.models.exclusion import exclusion_path
from samplers.models.path import AnnealingPath
from samplers.models.system import System
from samplers.registry import checked_tuning
from samplers.tempering.ladders import TEMPERING

_METHOD = "reweighting"
# Each level takes a cell for each group of chains and for each β.
_MOST_LEVELS = 100_000
# The path is aimed where the largest of K sizes should outweigh the next, of which there are up to about K²/4 as many.
_LEAST_LAM = 16
# On temperature, it is aimed where this many excitations a site would be outweighed by the ground state.
_EXCITATIONS_A_SITE = 4
# `auto` tries ladders on so many sites. They are watched for so many nominal seconds on each of these shares of the
# path, until they mix. Under `auto`, chains take over from the last.
_SITES_FOR_LADDERS, _PATIENT_SECONDS, _SHARES = 1200, 12.0, (1.0, 0.5, 0.25)
_SITES_BEFORE_CLUSTERS = 512
_NOTHING_RESOLVED = "No size was resolved."
_LEFT_OUT = "The high energies are left out."
_Rows = tuple[np.ndarray, Band, tuple[int, ...] | None]


def sizes(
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
) -> Sizes:
    """ln of the number of independent sets or matchings of each size, or of Ising states of each whole-number energy.

    It chooses its own range of λ or β. A size that it did not resolve is NaN. The intervals hold all together, and are
    at most ±ln(1 + eps). Other arguments are those of `count`.
    """
    request = Request.checked(
        checked_goal(eps, confidence, guarantee, tolerance), method, seed, threads, executor, max_seconds
    )
    return run_sizes(as_model(model), request, sampler, checked_tuning(sampler, burn_in, theta))


def _exact_rows(counts: dict[int, int]) -> _Rows:
    return (
        np.array(list(counts)),
        Band.exact(np.array([math.log(each) for each in counts.values()])),
        tuple(counts.values()),
    )


def _setting(run: Inquiry, path: AnnealingPath, sampler: str) -> Setting:
    """The range is ours to shorten: no doubt need end the run, and the user's own λ or β is no remedy."""
    setting = run.setting(as_coarse_as_allowed(path, run.request.goal, sampler), sampler)
    remedies: dict[Remedy, str] = {
        remedy: words for remedy, words in setting.advice.remedies.items() if remedy != Remedy.EASIER_MODEL
    }
    return replace(setting, sampler=sampler, advice=Advice(remedies, path.dial), has_reserve=False)


def _shortened(path: AnnealingPath, share: float) -> AnnealingPath:
    top = float(path.scale.beta(np.array(share * path.scale.position(path.beta_max))))
    return path.up_to(top) if share < 1 else path


def _counts(run: Inquiry, path: AnnealingPath, wanted: Wanted) -> Finding[Band]:
    """Ladders reach furthest on a small system. On a ferromagnet of some size, clusters get as far sooner."""
    system, sampler = path.system, run.sampler
    has_clusters = system.attractive and bool(np.all(system.spin_weight <= 0))
    most_sites = _SITES_BEFORE_CLUSTERS if has_clusters else _SITES_FOR_LADDERS
    unasked = sampler == "auto" and run.tuning.burn_in is None and system.sites <= most_sites
    shares = _SHARES if sampler == TEMPERING else _SHARES[:-1] if unasked else ()
    for share in shares:
        setting = _setting(run, _shortened(path, share), TEMPERING)
        ladders = ladders_for(
            setting, wanted, (run.workers.max_seconds or 0) / (2 * len(shares)) or _PATIENT_SECONDS
        )
        if not ladders.is_stuck or share == _SHARES[-1]:
            counts = by_tempering(ladders, setting, wanted)
            return sampled(counts.band, _summary(counts), _METHOD, ladders)
    counts, oracle = by_chains(_setting(run, path, sampler), wanted, hasty=sampler == "auto")
    return sampled(counts.band, _summary(counts), _METHOD, oracle)


def _summary(counts: Counts) -> Estimate:
    doubts = counts.doubts or (_NOTHING_RESOLVED,) * bool(np.isnan(counts.band.values).all())
    return Estimate(0.0, counts.band.widest, counts.basis, doubts)


def _largest_size(system: System, machine: Machine) -> int:
    """A bound. An independent set misses an end of each edge of any matching."""
    graph = system.graph
    if system.on_edges:
        return min(int(np.count_nonzero(graph.degrees)) // 2, system.sites)
    with machine.phase("set-up"):
        # Vertices of low degree go first, which leaves few unmatched.
        priority = np.random.default_rng(0).random(graph.number_of_edges()) - graph.degrees[graph.ends].min(
            axis=1, initial=system.sites
        )
        return system.sites - int(
            np.count_nonzero(greedy_matching(machine, system.sites, graph.ends, priority))
        )


def _sharp_bound(system: System) -> int:
    """The same from the largest fractional matching, which is exact on a bipartite graph. It only trims the table."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    n, (starts, neighbours, _) = system.graph.number_of_nodes(), system.graph.adjacency
    double_cover = csr_array(
        (np.ones(len(neighbours)), neighbours.astype(np.int32), starts.astype(np.int32)), (n, n)
    )
    twice = int(np.count_nonzero(maximum_bipartite_matching(double_cover) >= 0))
    return (twice if system.on_edges else 2 * n - twice) // 2


def _check_levels(levels: int) -> None:
    if levels > _MOST_LEVELS:
        raise Refused(
            f"there could be {levels:,} sizes, and sizes resolves at most {_MOST_LEVELS:,}; use curve"
        )


def _by_size(run: Inquiry) -> Finding[_Rows]:
    own = run.model.lam_path()
    if np.any(own.system.bias != own.system.bias[:1]):
        raise Refused(
            "sizes counts sets whatever they weigh, so it takes no lam that varies; leave lam out, or use curve"
        )
    largest, sites = _largest_size(own.system, run.machine), own.system.sites

    def path_at(lam: float) -> AnnealingPath:
        return exclusion_path(own.system.graph, np.full(sites, lam), own.system.on_edges)

    def eliminate(cheap: bool) -> _Rows:
        path = path_at(1)
        elimination = run.elimination(path.system, cheap)
        return _exact_rows(counts_by_size(elimination, path.system, largest, elimination.log_ratio(path)))

    def sample(_sampler: str) -> Finding[_Rows]:
        if not sites:
            return exactly(eliminate(True))
        _check_levels(largest + 1)
        # With the burn-in given, nothing measures how far the chains mix, so the user's own λ is the end.
        lam = max(largest**2 / 4, _LEAST_LAM) if run.tuning.burn_in is None else math.exp(own.beta_max) or 1
        found = _counts(run, path_at(lam), Wanted(Levels(0, 1, largest + 1)))
        assert found.rows is not None
        rows = min(largest, _sharp_bound(own.system)) + 1
        return Finding((np.arange(rows), Band(*(each[:rows] for each in found.rows)), None), *found[1:])

    return run.find(eliminate, sample, _METHOD)


def _low_half(run: Inquiry, model: Ising, energy: Energy) -> Finding[Band]:
    """The levels of the energy in rising order, of which those up to their mean are resolved. H runs the other way."""
    levels = energy.levels()
    beta = math.log(_EXCITATIONS_A_SITE * len(energy.fields)) / levels.step
    path = model.cooling(energy, beta if run.tuning.burn_in is None else model.parameters["beta"] or 1)
    per_unit = (path.physical_beta or 1) / path.beta_max
    of_h = Levels(path.lift - per_unit * levels[-1], per_unit * levels.step, len(levels))
    found = _counts(run, path, Wanted(of_h, int(np.count_nonzero(np.array(levels) > energy.offset))))
    assert found.rows is not None
    return found._replace(rows=found.rows.reversed())


def _is_symmetric(energy: Energy, machine: Machine) -> bool:
    """Whether each state has a partner of the opposite energy: that with one side of the graph turned over."""
    with machine.phase("set-up"), machine.phase("symmetry"):
        bonds = energy.graph.ends[energy.couplings != 0]
        sides = bipartition(machine, len(energy.fields), bonds)
    return not np.any(sides == NO_SIDE) and not energy.fields[bonds].any()


def _both_halves(run: Inquiry, model: Ising, energy: Energy) -> Finding[Band]:
    """The high energies are the low ones of the negated model, which is cooled side by side with the model itself."""
    is_low = np.array(energy.levels()) <= energy.offset
    if _is_symmetric(energy, run.machine):
        low = _low_half(run, model, energy)
        assert low.rows is not None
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
    assert low.rows is not None
    assert high.rows is not None
    band, basis = (
        low.rows.where(is_low, high.rows.reversed()),
        f"{low.summary.basis} Negated, for the high energies: {high.summary.basis}",
    )
    worse = max(low.summary, high.summary, key=lambda summary: summary.half_width)
    return low._replace(rows=band, summary=replace(worse, basis=basis), stop=high.stop)


def _by_energy(run: Inquiry, model: Ising, energy: Energy) -> Finding[_Rows]:
    levels = energy.levels()

    def eliminate(cheap: bool) -> _Rows:
        system = model.counting_path().system
        return _exact_rows(counts_by_energy(run.elimination(system, cheap), system, energy))

    def sample(_sampler: str) -> Finding[_Rows]:
        if not energy.reach:
            return exactly(
                _exact_rows({levels[0]: 2 ** len(energy.fields)}), "Every state has the same energy."
            )
        _check_levels(len(levels))
        found = _both_halves(run, model, energy)
        assert found.rows is not None
        return Finding((np.array(levels), found.rows, None), *found[1:])

    return run.find(eliminate, sample, _METHOD)


def run_sizes(
    model: Model, request: Request, sampler: str, tuning: Tuning, progress: Progress | None = None
) -> Sizes:
    check_table_request("sizes", request)
    with inquiry(model, request, sampler, tuning, progress) as run:
        if isinstance(model, Ising) and model.energy:
            finding = _by_energy(run, model, model.energy)
        elif isinstance(model, HardCore | Matchings):
            finding = _by_size(run)
        else:
            raise Refused(
                "sizes counts independent sets, matchings, or states by the physicists' energy, and this model's "
                "configurations have weights of their own; use curve, or for Ising give beta and coupling"
            )
        levels, band, counts = finding.rows or (np.zeros(0, int), Band.unknown(0), None)
        return Sizes(
            **run.conclusion(finding),
            eps=request.goal.asked_eps,
            interval=band.intervals,
            sizes=levels,
            log_count=band.values,
            exact_count=counts,
        )
