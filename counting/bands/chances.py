"""Each site's probability: from independent chains, or from the coldest rungs of independent ladders."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from counting.bands.band import Band, union_multiple
from counting.bands.refining import STARTS_OF_LADDERS, climbing, refine, starts_differ
from counting.oracles.chance_oracle import ChanceOracle, StartSums
from counting.oracles.graph_oracle import BIAS_SHARE, Setting
from counting.oracles.observers import ChanceObserver
from counting.oracles.problem import need
from counting.oracles.tempered_oracle import TemperedOracle
from counting.reductions.diagnostics import different_starts
from pram.machine import tree_widths
from samplers.lanes.chances import Chances
from samplers.tempering.exchange import ROUND_TRIPS

# The first round on ladders only shows how long the second must be. It lasts so many sweeps a rung.
_FIRST_SWEEPS_A_RUNG = 64


class Probabilities(NamedTuple):
    band: Band
    need: float
    basis: str
    doubts: tuple[str, ...]


def _judged(setting: Setting, sums: StartSums, looks: float, units_are: str) -> Probabilities:
    """All the units together had so many independent `looks` at the slowest site."""
    goal, sites, units = setting.goal, setting.path.system.sites, int(sums.units.sum())
    setting.machine.steps([sites, *tree_widths(sites)], times=2)
    noise = union_multiple(sites, units - 1, goal.confidence) * np.sqrt(sums.scatter / (units * (units - 1)))
    # A state that is rarer than this may not have been seen at all, and then shows in no variance.
    unseen = math.log(2 * sites / (1 - goal.confidence)) / looks
    allowance = BIAS_SHARE * goal.half_width + setting.path.rounding / sites
    half_widths = np.hypot(noise, unseen)
    basis = (
        f"Each probability is a mean over {units:,} independent {units_are}. The intervals add their sampling error, "
        "and allowances for rare states and for the burn-in."
    )
    doubts = (different_starts(setting.advice),) if starts_differ(sums, allowance) else ()
    band = Band.around(sums.means, half_widths + allowance).clipped(0, 1)
    # The noise falls as the root of the draws, and the unseen share as the draws themselves.
    of_noise, of_unseen = (need(each, goal.half_width, allowance) for each in (float(noise.max()), unseen))
    return Probabilities(band, of_noise / 2 + math.sqrt(of_noise**2 / 4 + of_unseen), basis, doubts)


def by_chains(setting: Setting) -> tuple[Probabilities, ChanceOracle]:
    oracle, seen = ChanceOracle(setting), list[StartSums]()
    oracle.calibrate()

    def draw(times: float | None) -> bool:
        more = oracle.chances(0 if times is None else (times - 1) * seen[0].units.sum())
        seen[:] = [seen[0].plus(more) if seen else more]
        return True

    return refine(
        oracle, draw, lambda: _judged(setting, seen[0], oracle.looks * seen[0].units.sum(), "chains")
    ), oracle


def by_tempering(setting: Setting) -> tuple[Probabilities, TemperedOracle]:
    path = setting.path
    oracle = TemperedOracle(setting, ChanceObserver(Chances(path.system, path.beta_max)))

    def judge() -> Probabilities:
        observed = oracle.readings.observed
        assert observed is not None
        sums = StartSums.of(observed.sums / observed.looks, STARTS_OF_LADDERS)
        # Each round trip has brought a fresh state to the cold end.
        looks = min(
            oracle.ladders.log(ROUND_TRIPS).sum() + oracle.ladders.count,
            observed.looks * oracle.ladders.count,
        )
        return _judged(setting, sums, float(looks), "ladders")

    draw = climbing(oracle, lambda: oracle.sweeps_up_to(_FIRST_SWEEPS_A_RUNG * len(oracle.ladders.betas)))
    return refine(oracle, draw, judge), oracle
