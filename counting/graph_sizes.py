"""`sizes`: how many independent sets or matchings there are of each size, or states of each energy."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from counting.bands.band import Band
from counting.bands.resolving import Wanted
from counting.exact.whole_numbers import counts_by_energy, counts_by_size
from counting.inquiry import Finding, Inquiry, check_table_request, exactly, inquiry
from counting.oracles.level_oracle import Levels
from counting.oracles.oracle import Progress
from counting.request import DEFAULT_EPS, Request, checked_goal
from counting.size_routes import REWEIGHTING, counts_within_reach, density_of_states
from counting.tables import Sizes
from pram import Machine
from pram.independent_set import greedy_matching
from samplers.chains.sampler import Tuning
from samplers.models import HardCore, Ising, Matchings
from samplers.models.base import Model, as_model
from samplers.models.checks import Refused
from samplers.models.energy import Energy
from samplers.models.exclusion import exclusion_path
from samplers.models.path import AnnealingPath
from samplers.models.system import EdgeSystem, System
from samplers.registry import checked_tuning

# Each level takes a cell for each group of chains and for each β.
_MOST_LEVELS = 100_000
# The path is aimed where the largest of K sizes should outweigh the next, of which there are up to about K²/4 as many.
_LEAST_LAM = 16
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


def _largest_size(system: System, machine: Machine) -> int:
    """A bound. An independent set misses an end of each edge of any matching."""
    graph = system.graph
    if isinstance(system, EdgeSystem):
        return min(int(np.count_nonzero(graph.degrees)) // 2, system.sites)
    # Vertices of low degree go first, which leaves few unmatched.
    least_degree = graph.degrees[graph.ends].min(axis=1, initial=system.sites)
    priority = np.random.default_rng(0).random(len(least_degree)) - least_degree
    with machine.phase("set-up"):
        matching = greedy_matching(machine, system.sites, graph.ends, priority)
    return system.sites - int(np.count_nonzero(matching))


def _sharp_bound(system: System) -> int:
    """The same from the largest fractional matching, which is exact on a bipartite graph. It only trims the table."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    n, (starts, neighbours, _) = system.graph.number_of_nodes(), system.graph.adjacency
    double_cover = csr_array(
        (np.ones(len(neighbours)), neighbours.astype(np.int32), starts.astype(np.int32)), (n, n)
    )
    twice = int(np.count_nonzero(maximum_bipartite_matching(double_cover) >= 0))
    return (twice if isinstance(system, EdgeSystem) else 2 * n - twice) // 2


def _check_levels(levels: int) -> None:
    if levels > _MOST_LEVELS:
        raise Refused(
            f"there could be {levels:,} sizes, and sizes resolves at most {_MOST_LEVELS:,}; use curve"
        )


def _by_size(run: Inquiry) -> Finding[_Rows | None]:
    own = run.model.lam_path()
    if np.any(own.system.bias != own.system.bias[:1]):
        raise Refused(
            "sizes counts sets whatever they weigh, so it takes no lam that varies; leave lam out, or use curve"
        )
    largest, sites = _largest_size(own.system, run.machine), own.system.sites

    def path_at(lam: float) -> AnnealingPath:
        return exclusion_path(own.system.graph, np.full(sites, lam), type(own.system))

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
        found = counts_within_reach(run, path_at(lam), Wanted(Levels(0, 1, largest + 1)))
        rows = min(largest, _sharp_bound(own.system)) + 1
        return found.with_rows((np.arange(rows), found.rows.only(slice(rows)), None))

    return run.find(eliminate, sample, REWEIGHTING)


def _by_energy(run: Inquiry, model: Ising, energy: Energy) -> Finding[_Rows | None]:
    levels = energy.levels()
    _check_levels(len(levels))

    def eliminate(cheap: bool) -> _Rows:
        system = model.counting_path().system
        return _exact_rows(counts_by_energy(run.elimination(system, cheap), system, energy))

    def sample(_sampler: str) -> Finding[_Rows]:
        if not energy.reach:
            return exactly(
                _exact_rows({levels[0]: 2 ** len(energy.fields)}), "Every state has the same energy."
            )
        found = density_of_states(run, model, energy)
        return found.with_rows((np.array(levels), found.rows, None))

    return run.find(eliminate, sample, REWEIGHTING)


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
