"""The rounds that fill histograms of H, as far along the path as the sampler can go."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from counting.bands.band import union_multiple
from counting.bands.resolving import FEWEST_VISITS, Wanted, resolved
from counting.oracles.burn_ins import probe_betas
from counting.oracles.chain_oracle import ChainOracle
from counting.oracles.estimate import Estimate
from counting.oracles.loop import ROUNDS, on_chains, on_ladders
from counting.oracles.problem import Goal, need
from counting.oracles.setting import Setting
from counting.oracles.sums import Batch
from counting.oracles.tempered_oracle import STARTS_OF_LADDERS, TemperedOracle
from counting.recorders.levels import HISTOGRAM_GROUPS, Histograms, LevelObserver, LevelRecorder, Levels
from pram.machine import scan_widths
from samplers.burn_in.mixing import STUCK, Mixing
from samplers.chains.sampler import STARTS
from samplers.tempering.spacing import first_guess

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
# A burn-in of over so many sweeps and nominal seconds a block would make minutes of the last few sizes.
_SLOW_SWEEPS, _SLOW_SECONDS = 600, 0.02


def _nodes(oracle: ChainOracle) -> np.ndarray:
    """β at equal steps of sd(H)·Δβ, from a pilot. A step is √(Δβ·ΔE[H]) long, even across a jump."""
    betas = first_guess(oracle.path.up_to(float(oracle.burn_ins.betas[-1])), _PILOT_POINTS)
    with oracle.machine.phase("round 1: pilot"):
        pilot = oracle.sums(Batch.untilted(betas, np.full(len(betas), _PILOT_CHAINS), _PILOT_DRAWS))
        oracle.machine.steps(scan_widths(len(betas)), times=2)
    rises = np.diff(np.maximum.accumulate(pilot.mean_energy))
    lengths = np.append(0, np.cumsum(np.sqrt(np.diff(betas) * rises) + np.finfo(float).eps))
    whole = max(lengths[-1] - _FROZEN, lengths[-1] / 2)
    return np.asarray(np.interp(np.linspace(0, whole, math.ceil(whole / _STEP) + 1), lengths, betas))


def _looks(oracle: ChainOracle, goal: Goal, levels: Levels) -> float:
    """The draws whose count would be known well enough, if it had half of a level's variance to itself."""
    multiple = float(union_multiple(levels.size, HISTOGRAM_GROUPS - 1, goal.confidence))
    return 2 * _HOPE * oracle.correlation * need(multiple, goal.half_width, oracle.bias)


def _samples(oracle: ChainOracle, goal: Goal, levels: Levels, betas: np.ndarray) -> np.ndarray:
    """At each node: enough for the ratios that lead up to a level (Neyman), and for the visits to each of its own."""
    looks, roots = _looks(oracle, goal, levels), np.sqrt(oracle.unit_prices(betas, oracle.max_draws)[0])
    for_ratios = looks * _STEP**2 * roots.sum() / roots
    levels_a_node = np.clip(_STEP**2 / np.gradient(betas) / levels.step, 1, levels.size)
    rarity = np.append(np.full(len(betas) - 1, _RARITY), _RARITY_AT_THE_TOP)
    for_visits = max(looks, FEWEST_VISITS * oracle.correlation) * levels_a_node * rarity
    return np.asarray(np.maximum(for_ratios, for_visits))


def _calibrate_within_reach(oracle: ChainOracle, may_shorten: bool) -> None:
    """Up to the first probe whose chains do not mix, or if we `may_shorten` the path, are too slow to wait for."""

    def is_too_slow(mixing: Mixing) -> bool:
        seconds = mixing.burn_in * oracle.samplers[mixing.sampler].sweep_seconds
        return mixing.evidence == STUCK or (
            may_shorten and mixing.burn_in > _SLOW_SWEEPS and seconds > _SLOW_SECONDS
        )

    found = oracle.measure(betas := probe_betas(oracle.path), is_too_slow)
    if len(found) > 1 and is_too_slow(found[-1]):
        found.pop()
    oracle.calibrate(betas[: len(found)], found)


def by_chains(setting: Setting, wanted: Wanted) -> tuple[Estimate, ChainOracle]:
    oracle = ChainOracle(setting, partial(LevelRecorder, wanted.levels))
    _calibrate_within_reach(oracle, may_shorten=setting.sampler == "auto")
    betas = oracle.decided("nodes", _nodes(oracle))
    samples = _samples(oracle, setting.goal, wanted.levels, betas)
    draws = oracle.decided(
        "draws", int(np.clip(samples.min() / HISTOGRAM_GROUPS, _FEWEST_DRAWS, oracle.max_draws))
    )
    units = np.maximum(np.ceil(samples / draws), HISTOGRAM_GROUPS)

    def record(_seen: Histograms | None, times: float) -> Any:
        return oracle.record(betas, np.ceil(units * times), draws)

    judge = partial(resolved, setting, wanted, allowance=oracle.bias, starts=STARTS)
    return on_chains(oracle, record, judge, (("round 2: histograms", 1.0), ROUNDS[-1])), oracle


def by_tempering(setting: Setting, wanted: Wanted, patience: float) -> tuple[Estimate, TemperedOracle]:
    oracle = TemperedOracle(setting, LevelObserver(wanted.levels), patience)

    def judge() -> Estimate:
        readings, betas = oracle.readings, oracle.ladders.betas
        assert readings.observed is not None
        histograms = Histograms(
            betas, readings.observed.sums, np.full((readings.ladders, len(betas)), readings.count)
        )
        return resolved(setting, wanted, histograms, oracle.allowance, STARTS_OF_LADDERS)

    return on_ladders(
        oracle, partial(oracle.sweeps_to_reach, setting.goal.half_width, _FIRST_MARGIN), judge
    ), oracle
