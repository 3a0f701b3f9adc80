"""The rounds that fill histograms of H, as far along the path as the sampler can go."""

from __future__ import annotations

import math

import numpy as np

from counting.bands.band import union_multiple
from counting.bands.refining import ROUNDS, STARTS_OF_LADDERS, climbing, refine
from counting.bands.resolving import FEWEST_VISITS, Counts, Wanted, resolved
from counting.oracles.graph_oracle import Setting
from counting.oracles.level_oracle import GROUPS, Histograms, LevelOracle, Levels
from counting.oracles.observers import LevelObserver
from counting.oracles.problem import Goal, need
from counting.oracles.sums import Batch
from counting.oracles.tempered_oracle import TemperedOracle
from pram.machine import scan_widths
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


def _looks(oracle: LevelOracle, goal: Goal, levels: Levels) -> float:
    """The draws whose count would be known well enough, if it had half of a level's variance to itself."""
    multiple = float(union_multiple(levels.size, GROUPS - 1, goal.confidence))
    return 2 * _HOPE * oracle.correlation * need(multiple, goal.half_width, oracle.bias)


def _samples(oracle: LevelOracle, goal: Goal, levels: Levels, betas: np.ndarray) -> np.ndarray:
    """At each node: enough for the ratios that lead up to a level (Neyman), and for the visits to each of its own."""
    looks, roots = _looks(oracle, goal, levels), np.sqrt(oracle.unit_prices(betas, oracle.max_draws)[0])
    for_ratios = looks * _STEP**2 * roots.sum() / roots
    levels_a_node = np.clip(_STEP**2 / np.gradient(betas) / levels.step, 1, levels.size)
    rarity = np.append(np.full(len(betas) - 1, _RARITY), _RARITY_AT_THE_TOP)
    for_visits = max(looks, FEWEST_VISITS * oracle.correlation) * levels_a_node * rarity
    return np.asarray(np.maximum(for_ratios, for_visits))


def by_chains(setting: Setting, wanted: Wanted, hasty: bool) -> tuple[Counts, LevelOracle]:
    oracle, seen = LevelOracle(setting, hasty), list[Histograms]()
    oracle.calibrate()
    betas = _nodes(oracle)
    samples = _samples(oracle, setting.goal, wanted.levels, betas)
    draws = int(np.clip(samples.min() / GROUPS, _FEWEST_DRAWS, oracle.max_draws))

    def draw(times: float | None) -> bool:
        units = np.maximum(np.ceil(samples / draws), GROUPS) * (1 if times is None else times - 1)
        more = oracle.histograms(wanted.levels, betas, np.ceil(units), draws)
        seen[:] = [seen[0].plus(more) if seen else more]
        return True

    def judge() -> Counts:
        return resolved(setting, wanted, seen[0], oracle.bias, STARTS)

    return refine(oracle, draw, judge, (("round 2: histograms", 1.0), ROUNDS[-1])), oracle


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
        return resolved(setting, wanted, histograms, oracle.allowance, STARTS_OF_LADDERS)

    return refine(
        oracle,
        climbing(oracle, lambda: oracle.sweeps_to_reach(setting.goal.half_width, _FIRST_MARGIN)),
        judge,
    )
