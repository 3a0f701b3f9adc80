"""Each site's probability: from independent chains, or from the coldest rungs of independent ladders."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from counting.bands.band import Band, union_multiple
from counting.oracles.chain_oracle import ChainOracle
from counting.oracles.estimate import Estimate
from counting.oracles.loop import on_chains, on_ladders
from counting.oracles.problem import need
from counting.oracles.setting import BIAS_SHARE, Setting
from counting.oracles.tempered_oracle import STARTS_OF_LADDERS, TemperedOracle
from counting.recorders.chances import ChanceObserver, ChanceRecorder, StartSums
from counting.reductions.diagnostics import different_starts
from pram.machine import tree_widths
from samplers.lanes.chances import chances_for
from samplers.models.checks import fits_in_memory
from samplers.tempering.exchange import ROUND_TRIPS

# The first round on ladders only shows how long the second must be. It lasts so many sweeps a rung.
_FIRST_SWEEPS_A_RUNG = 64
# A chain is read for this many times its burn-in, within these numbers of draws.
_BURN_INS_A_CHAIN, _DRAWS = 2.0, (16, 512)
# Each site's variance is measured on its own, and the largest of many rough ones would be far too large.
_FEWEST_CHAINS = 256
# A float for each chain of a block, and the sums made of them.
_BYTES_A_SITE = 1500


def _judged(setting: Setting, sums: StartSums, looks: float, units_are: str) -> Estimate:
    """All the units together had so many independent `looks` at the slowest site."""
    goal, sites, units = setting.goal, len(sums.means), int(sums.units.sum())
    setting.machine.steps([sites, *tree_widths(sites)], times=2)
    noise = union_multiple(sites, units - 1, goal.confidence) * np.sqrt(sums.scatter / (units * (units - 1)))
    # A state that is rarer than this may not have been seen at all, and then shows in no variance.
    unseen = math.log(2 * sites / (1 - goal.confidence)) / looks
    allowance = BIAS_SHARE * goal.half_width + setting.path.rounding / setting.path.system.sites
    half_widths = np.hypot(noise, unseen) + allowance
    means, of_all = setting.path.all_chances(sums.means, half_widths)
    # A site that was summed out adds up its neighbours' errors, and so may need them smaller.
    half_width = goal.half_width * (half_widths.max() / of_all.max())
    basis = (
        f"Each probability is a mean over {units:,} independent {units_are}. The intervals add their sampling error, "
        "and allowances for rare states and for the burn-in."
    )
    doubts = (different_starts(setting.advice),) if sums.starts_differ(allowance) else ()
    band = Band.around(means, of_all).clipped(0, 1)
    # The noise falls as the root of the draws, and the unseen share as the draws themselves.
    of_noise, of_unseen = (need(each, half_width, allowance) for each in (float(noise.max()), unseen))
    more = of_noise / 2 + math.sqrt(of_noise**2 / 4 + of_unseen)
    return Estimate(0.0, band.widest, basis, doubts, rows=band, need=more)


def by_chains(setting: Setting) -> tuple[Estimate, ChainOracle]:
    oracle, end = ChainOracle(setting, ChanceRecorder), np.array([setting.path.beta_max])
    needed = _BYTES_A_SITE * oracle.recorder.meter.cells * oracle.local_workers
    fits_in_memory(needed, "the marginals", "use fewer threads or workers")
    oracle.calibrate(end)
    (mixing,) = oracle.burn_ins.found
    draws = oracle.draws_allowed(int(np.clip(_BURN_INS_A_CHAIN * mixing.burn_in / mixing.spacing, *_DRAWS)))
    draws = oracle.decided("draws", draws)
    looks_a_chain = max(draws / max(mixing.burn_in / oracle.decay / mixing.spacing, 1), 1)

    def record(sums: StartSums | None, times: float) -> Any:
        # A block takes as long when it is not full.
        chains = max(times * sums.units.sum() if sums else 0, _FEWEST_CHAINS)
        width = oracle.samplers[mixing.sampler].width
        return oracle.record(end, np.array([width * math.ceil(chains / width)], float), draws)

    def judge(sums: StartSums) -> Estimate:
        return _judged(setting, sums, looks_a_chain * sums.units.sum(), "chains")

    return on_chains(oracle, record, judge), oracle


def by_tempering(setting: Setting) -> tuple[Estimate, TemperedOracle]:
    path = setting.path
    oracle = TemperedOracle(setting, ChanceObserver(chances_for(path.system, path.beta_max)))

    def judge() -> Estimate:
        observed = oracle.readings.observed
        assert observed is not None
        sums = StartSums.of(observed.sums / observed.looks, STARTS_OF_LADDERS)
        # Each round trip has brought a fresh state to the cold end.
        looks = min(
            oracle.ladders.log(ROUND_TRIPS).sum() + oracle.ladders.count,
            observed.looks * oracle.ladders.count,
        )
        return _judged(setting, sums, float(looks), "ladders")

    def first() -> int:
        return oracle.sweeps_up_to(_FIRST_SWEEPS_A_RUNG * len(oracle.ladders.betas))

    return on_ladders(oracle, first, judge), oracle
