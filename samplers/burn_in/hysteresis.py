"""Finds a first-order transition, where chains are far slower than at any β a little way off.

Evenly spaced probes would step over it. But there, chains from order and from disorder keep different energies longest.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from pram import Machine
from pram.machine import tree_widths
from samplers.bits.coins import stream_for
from samplers.chains.meter import EnergyMeter
from samplers.chains.sampler import Sampler

# A scan has so many values of β, with so many chains of each start, and compares this many draws of each chain.
_POINTS, _CHAINS, _DRAWS = 32, 8, 4
# The sweeps of each scan. The first covers the path, and the next so many points on either side of its peak.
_SWEEPS, _REACH = (24, 48, 96), (6, 3, 3)
# Standard errors past which the starts still differ. A false alarm only adds probes.
_ALARM = 5


def _gaps(
    sampler: Sampler, betas: np.ndarray, sweeps: int, rng: np.random.Generator, machine: Machine
) -> np.ndarray:
    """At each β, how far the mean of H from order is from that from disorder; or 0, where that could be chance."""
    lanes, means = betas.repeat(_CHAINS), []
    with machine.parallel() as fork:
        for start, block in itertools.product((0, 1), np.split(lanes, len(lanes) // sampler.width)):
            with fork.branch():
                chains = sampler.start(block, np.full(len(block), start), rng, machine)
                means.append(chains.read(EnergyMeter(sampler.system), sweeps, _DRAWS, 1).mean(axis=0))
    machine.look(2 * _DRAWS * len(lanes))
    machine.steps(tree_widths(_DRAWS * len(lanes)), copies=2)
    differences = np.subtract(*np.reshape(means, (2, _POINTS, _CHAINS)))
    gaps, errors = (
        np.abs(differences.mean(axis=1)),
        differences.std(axis=1, ddof=1) / np.sqrt(differences.shape[1]),
    )
    return np.where(gaps > _ALARM * np.median(errors), gaps, 0)


def around_a_jump(
    samplers: Sequence[Sampler], task: tuple[tuple[float, float], tuple[int, ...]]
) -> tuple[list[float], Machine]:
    """For a task of the path's two ends and a stream's key: the β of the widest gap and one on either side, if any."""
    (ends, key), machine, found = task, Machine(), list[float]()
    rng, betas = stream_for(key), np.linspace(*ends, _POINTS)
    for sweeps, reach in zip(_SWEEPS, _REACH, strict=True):
        gaps = _gaps(samplers[-1 if found else 0], betas, sweeps, rng, machine)
        if not gaps.any():
            break
        peak = int(gaps.argmax())
        low, high = betas[max(peak - reach, 0)], betas[min(peak + reach, _POINTS - 1)]
        found, betas = [betas[peak], *(found[1:] or (low, high))], np.linspace(low, high, _POINTS)
    return found, machine
