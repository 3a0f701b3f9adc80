"""Under `estimated`, PseudoTPA's second round is also a pilot: it thins B'' and forecasts the variance."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from counting.reductions.paired_product import SHARED_DRAWS_FACTOR
from counting.reductions.pseudo_tpa import PseudoSchedule
from counting.reductions.schedules import thin
from pram import Machine, reduce, scan
from pram.machine import ceil_log2, tree_widths
from samplers.models.path import Envelope

# The thinned schedule's steps of sd(H)·Δβ. Neighbouring points then overlap well, with κ near 1/8 each.
_STEP = 0.7
# A pilot of some dozens of draws cannot measure a smaller chance of H = 0 than this.
_RAREST_EMPTY = 0.02
# This share of the length is spread evenly over z, to keep steps short where the pilot happened to see no spread.
_EVEN_SHARE = 0.1
# A pilot that claims more curvature in one interval has resolved nothing, and the diagnostics will say so.
_LARGEST_CURVATURE = 4.0


class _Profile(NamedTuple):
    """E[H] and Var H at the finite points of B'', and z at the lowest of them."""

    betas: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    lowest_z: float


def thin_by_pilot(
    machine: Machine, pilot: PseudoSchedule, envelope: Envelope | None
) -> tuple[np.ndarray, float]:
    """B'' thinned to equal steps of sd(H)·Δβ, and the variance of ln Q from one draw at each point."""
    from_infinity = bool(pilot.schedule[0] == -np.inf)
    profile = _reweighted(machine, pilot, from_infinity)
    if envelope is not None and profile.lowest_z >= -math.log(_RAREST_EMPTY):
        # The pilot lay too high to see H = 0. Left at that guess, z would cost ten times the samples.
        profile = profile._replace(lowest_z=min(profile.lowest_z, envelope.integral(profile.betas[0])))
    z = profile.lowest_z + _integral(machine, profile.betas, profile.means)
    kept = thin(machine, _lengths(machine, profile, z), _STEP)
    kept = kept if from_infinity else np.union1d(0, kept)
    # The interval from -inf has its width for a curvature.
    curvatures = np.append(_curvatures(machine, profile, kept), z[kept[0]])
    variance = _variance_of_product(machine, curvatures) * _inflation(machine, pilot.energies)
    return np.append(pilot.schedule[: int(from_infinity)], profile.betas[kept]), variance


def _reweighted(machine: Machine, pilot: PseudoSchedule, from_infinity: bool) -> _Profile:
    """Each point of B'' borrows the draws of the next point of B' above it."""
    betas = pilot.schedule[int(from_infinity) :]
    owner = np.searchsorted(pilot.pruned, betas)
    machine.steps([len(betas)] * ceil_log2(len(pilot.pruned)))
    energies = pilot.energies.reshape(len(pilot.pruned), -1)[owner]
    weights = np.exp(
        (betas - pilot.pruned[owner])[:, None] * (energies - energies.min(axis=1, keepdims=True))
    )
    weights /= weights.sum(axis=1, keepdims=True)
    means = (weights * energies).sum(axis=1)
    variances = (weights * (energies - means[:, None]) ** 2).sum(axis=1)
    # Four trees at each point: the least H, the total weight, the mean and the variance.
    machine.steps([energies.shape[1], *tree_widths(energies.shape[1])], copies=len(betas), times=4)
    empty = float(np.clip(weights[0, energies[0] == 0].sum(), _RAREST_EMPTY, 1.0))
    return _Profile(betas, means, variances, -math.log(empty) if from_infinity else 0.0)


def _integral(machine: Machine, betas: np.ndarray, values: np.ndarray) -> np.ndarray:
    """By trapezoids, from the lowest β to each."""
    return np.append(0.0, scan(machine, np.diff(betas) * (values[1:] + values[:-1]) / 2))


def _lengths(machine: Machine, profile: _Profile, z: np.ndarray) -> np.ndarray:
    """∫ sd(H) dβ up to each point."""
    # Near -inf, H is Poisson, so the length up to a point is twice the root of its z.
    lengths = 2 * math.sqrt(profile.lowest_z) + _integral(machine, profile.betas, np.sqrt(profile.variances))
    return lengths + _EVEN_SHARE * lengths[-1] * z / max(z[-1], 1e-300)


def _curvatures(machine: Machine, profile: _Profile, kept: np.ndarray) -> np.ndarray:
    """κ of each kept interval: the integral of Var H against a tent that stands on it."""
    betas, variances = profile.betas, profile.variances
    segments = np.arange(kept[0], kept[-1])
    interval = np.searchsorted(kept, segments, side="right") - 1
    low, middle = betas[kept[interval]], (betas[kept[interval]] + betas[kept[interval + 1]]) / 2

    def tent_area(up_to: np.ndarray) -> np.ndarray:
        return (up_to - low) ** 2 / 2 - np.maximum(up_to - middle, 0) ** 2

    areas = tent_area(betas[segments + 1]) - tent_area(betas[segments])
    machine.steps([len(segments), *tree_widths(len(segments))])
    return np.bincount(interval, areas * (variances[segments] + variances[segments + 1]) / 2)


def _variance_of_product(machine: Machine, curvatures: np.ndarray) -> float:
    relative = np.expm1(np.minimum(curvatures, _LARGEST_CURVATURE))
    return SHARED_DRAWS_FACTOR * float(reduce(machine, relative))


def _inflation(machine: Machine, energies: np.ndarray) -> float:
    """How much the correlation along a chain raises the variance of a mean."""
    draws = energies.shape[2]
    if draws == 1:
        return 1.0
    machine.steps(tree_widths(energies.size), times=2)
    # Var H grows about as E[H], so these weights give each point a like say.
    weights = 1 / (1 + energies.mean(axis=(1, 2)))
    of_draw = float((weights * energies.var(axis=(1, 2))).sum())
    of_chain = float((weights * energies.mean(axis=2).var(axis=1, ddof=1)).sum())
    return draws * of_chain / of_draw if of_draw else 1.0
