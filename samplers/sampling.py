"""`sample`: configurations under the user's own labels."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from pram import Cost, Machine
from pram.host.workers import Workers
from samplers.advice import Advice, Remedy, sampler_remedies
from samplers.bits.coins import stream_for
from samplers.bits.packing import from_lanes
from samplers.burn_in.mixing import (
    BOUNDS_MET,
    GIVEN,
    GIVEN_NOTE,
    STARTS_AGREE,
    STUCK,
    Mixing,
    Waiting,
    probe_task,
)
from samplers.chains.sampler import Sampler, Tuning
from samplers.lanes.exact_draws import exact_draws
from samplers.lanes.sampler import Lanes
from samplers.models.base import Model, Regime, as_model
from samplers.models.checks import checked_threads, fits_in_memory, seed_or_fresh, whole
from samplers.models.path import AnnealingPath
from samplers.registry import build_sampler, build_samplers, checked_tuning, may_turn_to_tempering
from samplers.tempering.draws import fill_by_tempering
from samplers.tempering.ladders import TEMPERING

# Burn-in aims to leave a draw about this far from the Gibbs law, in total variation.
_DISTANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Draws:
    """`states[i, j]` is 1 if site `sites[j]` is occupied, matched or plus in draw i. Draws are independent."""

    sites: tuple[Hashable, ...]
    states: np.ndarray
    exact: bool
    sampler: str
    burn_in: int
    seed: int
    reliable: bool
    warnings: tuple[str, ...]
    regime: Regime
    cost: Cost

    def to_dict(self) -> dict[str, Any]:
        return {
            "schema": 1,
            "sites": [plain_label(site) for site in self.sites],
            "states": self.states.tolist(),
            "exact": self.exact,
            "sampler": self.sampler,
            "burn_in": self.burn_in,
            "seed": self.seed,
            "reliable": self.reliable,
            "warnings": list(self.warnings),
            "regime": asdict(self.regime),
            "cost": self.cost.to_dict(),
        }


def plain_label(label: Any) -> Any:
    if isinstance(label, tuple):
        return [plain_label(part) for part in label]
    label = label.item() if isinstance(label, np.generic) else label
    return (
        label
        if isinstance(label, str | int) or (isinstance(label, float) and math.isfinite(label))
        else str(label)
    )


def sample(
    model: Model,
    count: int = 1,
    sampler: str = "auto",
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    *,
    burn_in: int | None = None,
    theta: float | None = None,
) -> Draws:
    """Draw `count` independent configurations: one chain each, or under tempering a few from each ladder.

    They are exact where the lanes' coupling closes. Otherwise each chain runs for `burn_in` sweeps, which is
    measured unless given. `theta` is the field dynamics' parameter.
    """
    model, count, seed = as_model(model), whole("count", count, least=0), seed_or_fresh(seed)
    tuning = checked_tuning(sampler, burn_in, theta)
    threads = checked_threads(threads)
    path, machine = model.path(), Machine()
    fits_in_memory(count * max(path.system.sites, 1), f"{count:,} draws", "ask for fewer at a time")
    regime = model.regime(path)
    warnings = model.notes()
    states = np.zeros((count, path.system.sites), np.uint8)
    name, mixing = "none", Mixing(0, 0, 1, BOUNDS_MET, 0)
    if count and not path.is_point:
        with Workers(threads, executor) as workers:
            filled = (
                None if sampler == TEMPERING else _fill(states, path, sampler, tuning, seed, workers, machine)
            )
            name, mixing = filled or _fill_from_ladders(states, model, tuning, seed, workers, machine)
    # A heated path names the spins as the model's own path does.
    states ^= model.turned(path)
    if mixing.evidence == STUCK:
        seen = (
            "Some replicas had still not been to the hot end"
            if name == TEMPERING
            else f"Chains from opposite starts still disagreed after {mixing.watched:,} sweeps"
        )
        advice = Advice(sampler_remedies(model, path, TEMPERING if name == TEMPERING else sampler, burn_in))
        remedies = (
            Remedy.CLUSTER,
            Remedy.TEMPERING,
            *[Remedy.LONGER_BURN_IN] * bool(burn_in),
            Remedy.EASIER_MODEL,
        )
        warnings.insert(0, advice.after(f"{seen}, so these draws depend on where they started.", *remedies))
    if burn_in is not None and name != "none":
        warnings.append(GIVEN_NOTE)
    exact, reliable = mixing.evidence == BOUNDS_MET, mixing.evidence != STUCK
    sites = tuple(model.sites())
    return Draws(
        sites, states, exact, name, mixing.burn_in, seed, reliable, tuple(warnings), regime, machine.cost
    )


def _fill(
    states: np.ndarray,
    path: AnnealingPath,
    name: str,
    tuning: Tuning,
    seed: int,
    workers: Workers,
    machine: Machine,
) -> tuple[str, Mixing] | None:
    """The sampler that ran and its mixing, or None if tempering should take over."""
    count, hasty = len(states), may_turn_to_tempering(name, path, tuning)
    widest = count if tuning.burn_in else 256
    samplers = build_samplers(name, path, tuning, machine, widest, workers.count if count > 32 else 1)
    if tuning.burn_in is None:
        decay = math.log(path.system.sites / _DISTANCE)
        with machine.calibration(), machine.parallel() as fork:
            ((mixing, probe),) = workers.map(
                partial(probe_task, waiting=Waiting(hasty)), samplers, [(path.beta_max, decay, (seed, 0))]
            )
            fork.join(probe)
        if hasty and mixing.evidence == STUCK:
            return None
    else:
        mixing = Mixing(0, tuning.burn_in, 1, GIVEN, 0)
    sampler = samplers[mixing.sampler]
    firsts = range(0, count, sampler.width)
    tasks = ((path.beta_max, min(sampler.width, count - first), mixing, (seed, 1, first)) for first in firsts)
    with machine.phase("sampling"):
        with machine.parallel() as fork:
            for first, (block, branch) in zip(firsts, workers.map(_block_task, samplers, tasks), strict=True):
                states[first : first + len(block)] = block
                fork.join(branch)
        machine.round(count)
    return sampler.name, mixing


def _fill_from_ladders(
    states: np.ndarray, model: Model, tuning: Tuning, seed: int, workers: Workers, machine: Machine
) -> tuple[str, Mixing]:
    path = model.heated_path().in_single_precision()
    lanes = build_sampler(Lanes, path, tuning, machine)
    sweeps, renewed = fill_by_tempering(states, lanes, path, tuning.burn_in, seed, workers, machine)
    return TEMPERING, Mixing(0, sweeps, sweeps, STARTS_AGREE if renewed else STUCK, sweeps)


def _block_task(
    samplers: Sequence[Sampler], task: tuple[float, int, Mixing, tuple[int, ...]]
) -> tuple[np.ndarray, Machine]:
    beta, count, mixing, key = task
    sampler, betas, rng, machine = samplers[mixing.sampler], np.full(count, beta), stream_for(key), Machine()
    if mixing.evidence == BOUNDS_MET and isinstance(sampler, Lanes):
        (snapshots,), _ = exact_draws(sampler, betas, mixing.watched, rng, machine, instead="give a burn-in")
    else:
        chains = sampler.start(betas, rng.integers(4, size=count), rng, machine)
        snapshots = chains.draw_one(mixing.burn_in)
    return from_lanes(snapshots[0], sampler.width)[:, :count].T, machine
