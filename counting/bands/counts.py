"""The number of configurations at each level of H, as far along the path as the sampler can go."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from counting.bands.band import Band, union_multiple
from counting.bands.refining import ROUNDS, STARTS_OF_LADDERS, climbing, need, refine, starts_differ
from counting.bands.reweighting import Reweighted, reweighted
from counting.oracles.chance_oracle import StartSums
from counting.oracles.graph_oracle import Setting
from counting.oracles.level_oracle import GROUPS, Histograms, LevelOracle, Levels
from counting.oracles.observers import LevelObserver
from counting.oracles.sums import STARTS, Batch
from counting.oracles.tempered_oracle import TemperedOracle
from counting.reductions.diagnostics import different_starts
from pram.machine import scan_widths
from samplers.models.temperature import TemperaturePath
from samplers.tempering.spacing import first_guess

# The goal holds up to the last level that is this likely beside the likeliest. Below that, it spares only the levels
# that are this rare at every β.
_PROMINENT, _RARE = 0.25, 0.02
# A count is given only if so many draws fell on its level, whose number varies from group to group by at most this
# share. Its logarithm is then near enough to normal.
_FEWEST_VISITS, _LARGEST_OWN_ERROR = 100, 0.1
# The pilot's points, and the chains and draws at each.
_PILOT_POINTS, _PILOT_CHAINS, _PILOT_DRAWS = 48, 16, 8
# Nodes are this many standard deviations of H apart. The path is cut where less than this is left of it: H has frozen.
_STEP, _FROZEN = 1.0, 0.5
# A node's levels are this many times rarer than its likeliest, and those of the last node this many.
_RARITY, _RARITY_AT_THE_TOP = 1.5, 6
# That forecast errs on the high side, and a round follows, so the first takes this share of it.
_HOPE = 0.55
# A shorter chain would be mostly burn-in.
_FEWEST_DRAWS = 8
# The first round on ladders is one that would give ln Q alone this many times too precisely.
_FIRST_MARGIN = 2.0


class Wanted(NamedTuple):
    """The levels of H, of which those from `first` on are asked for."""

    levels: Levels
    first: int = 0


class Counts(NamedTuple):
    """ln of the count at each level, or NaN."""

    band: Band
    need: float
    basis: str
    doubts: tuple[str, ...]


def _own_errors(histograms: Histograms, seen: np.ndarray) -> np.ndarray:
    """The relative standard error of the visits to each level."""
    counts, shares = histograms.counts[:, seen], histograms.draws.sum(axis=1) / histograms.draws.sum()
    visits = counts.sum(axis=0)
    scatter = np.linalg.norm(counts / visits - shares[:, None], axis=0)
    return np.asarray(np.maximum(scatter, _LARGEST_OWN_ERROR * np.sqrt(_FEWEST_VISITS / visits)))


def _in_range(found: Reweighted, first: int) -> np.ndarray:
    asked = found.linked & (found.seen >= first)
    return np.asarray(
        asked & (found.seen <= found.seen[asked & (found.prominence >= _PROMINENT)].max(initial=-1))
    )


def _judged(
    setting: Setting, wanted: Wanted, histograms: Histograms, allowance: float, starts: int
) -> Counts:
    path, goal = setting.path, setting.goal
    log_states = path.log_states if isinstance(path, TemperaturePath) else None
    found = reweighted(histograms, wanted.levels, log_states, setting.machine)
    own, in_range = _own_errors(histograms, found.seen), _in_range(found, wanted.first)
    aimed_at = in_range & (found.prominence >= _RARE)
    sound = found.linked & (found.seen >= wanted.first) & (own <= _LARGEST_OWN_ERROR)
    rows = found.log_weights.only(sound)
    band = replace(rows, allowance=allowance * (rows.standard_errors > 0)).band(goal.confidence)
    half_widths = (band.high - band.low) / 2
    widest = float(half_widths[aimed_at[sound]].max(initial=0))
    # Past the range, the tail of the last histogram is given for as long as it is no worse than the rest.
    given = band.where(in_range[sound] | (half_widths <= max(widest, goal.half_width)))
    whole = Band.unknown(wanted.levels.size)
    for column, part in zip(whole, given, strict=True):
        column[found.seen[sound]] = part

    unsound = found.log_weights.standard_errors[aimed_at & ~sound].max(initial=0)
    noise = max(
        widest - allowance,
        unsound * float(union_multiple(len(own), len(histograms.counts) - 1, goal.confidence)),
    )
    times = max(
        need(noise, goal.half_width, allowance), (own[aimed_at].max(initial=0) / _LARGEST_OWN_ERROR) ** 2
    )
    groups = found.log_weights.deviations.shape[1]
    differ = groups == len(histograms.counts) and starts_differ(
        StartSums.of(rows.deviations.T * groups, starts), allowance
    )
    basis = (
        f"Histograms at {len(histograms.betas)} points up to {path.dial.place(histograms.betas[-1])}, reweighted "
        f"together, with Student intervals from {groups} independent groups, widened by burn-in bias."
    )
    return Counts(whole, times, basis, (different_starts(setting.advice),) * differ)


def _nodes(oracle: LevelOracle) -> np.ndarray:
    """β at equal steps of sd(H)·Δβ, from a pilot. A step is √(Δβ·ΔE[H]) long, even across a jump."""
    betas = first_guess(oracle.path.up_to(oracle.top), _PILOT_POINTS)
    with oracle.machine.phase("round 1: pilot"):
        pilot = oracle.sums(
            Batch(betas, np.full(len(betas), _PILOT_CHAINS), _PILOT_DRAWS, np.zeros((len(betas), 2)))
        )
        oracle.machine.steps(scan_widths(len(betas)), times=2)
    rises = np.diff(np.maximum.accumulate(pilot.mean_energy))
    lengths = np.append(0, np.cumsum(np.sqrt(np.diff(betas) * rises) + np.finfo(float).eps))
    whole = max(lengths[-1] - _FROZEN, lengths[-1] / 2)
    return np.asarray(np.interp(np.linspace(0, whole, math.ceil(whole / _STEP) + 1), lengths, betas))


def _samples(oracle: LevelOracle, setting: Setting, levels: Levels, betas: np.ndarray) -> np.ndarray:
    """At each node. Half the variance is for the ratios up to a level (Neyman), and half for the level's own visits."""
    goal, roots = setting.goal, np.sqrt(oracle.unit_prices(betas, oracle.max_draws)[0])
    multiple = float(union_multiple(levels.size, GROUPS - 1, goal.confidence))
    looks = (
        2
        * _HOPE
        * oracle.correlation
        * (multiple / max(goal.half_width - oracle.bias, goal.half_width / 2)) ** 2
    )
    levels_a_node = np.maximum(_STEP**2 / np.gradient(betas) / levels.step, 1)
    rarity = np.append(np.full(len(betas) - 1, _RARITY), _RARITY_AT_THE_TOP)
    visits = max(looks, _FEWEST_VISITS * oracle.correlation)
    return np.asarray(
        np.maximum(
            looks * _STEP**2 * roots.sum() / roots, visits * np.minimum(levels_a_node, levels.size) * rarity
        )
    )


def by_chains(setting: Setting, wanted: Wanted, hasty: bool) -> tuple[Counts, LevelOracle]:
    oracle, seen = LevelOracle(setting, hasty), list[Histograms]()
    oracle.calibrate()
    betas = _nodes(oracle)
    samples = _samples(oracle, setting, wanted.levels, betas)
    draws = int(np.clip(samples.min() / GROUPS, _FEWEST_DRAWS, oracle.max_draws))

    def draw(times: float | None) -> bool:
        units = np.maximum(np.ceil(samples / draws), GROUPS) * (1 if times is None else times - 1)
        more = oracle.histograms(wanted.levels, betas, np.ceil(units), draws)
        seen[:] = [seen[0].plus(more) if seen else more]
        return True

    rounds = (("round 2: histograms", 1.0), ROUNDS[-1])
    return refine(
        oracle, draw, lambda: _judged(setting, wanted, seen[0], oracle.bias, STARTS), rounds
    ), oracle


def ladders_for(setting: Setting, wanted: Wanted, patience: float) -> TemperedOracle:
    """Calibrated, so that the caller can see whether they mix."""
    oracle = TemperedOracle(setting, LevelObserver(wanted.levels), patience)
    oracle.calibrate()
    return oracle


def by_tempering(oracle: TemperedOracle, setting: Setting, wanted: Wanted) -> Counts:
    def judge() -> Counts:
        readings, betas = oracle.readings, oracle.ladders.betas
        assert readings.observed is not None
        histograms = Histograms(
            betas, readings.observed.sums, np.full((readings.ladders, len(betas)), readings.count)
        )
        return _judged(setting, wanted, histograms, oracle.allowance, STARTS_OF_LADDERS)

    return refine(
        oracle,
        climbing(oracle, lambda: oracle.sweeps_to_reach(setting.goal.half_width, _FIRST_MARGIN)),
        judge,
    )
