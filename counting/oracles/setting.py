"""What an oracle on a model is made from."""

from __future__ import annotations

from dataclasses import dataclass

from counting.oracles.oracle import Progress
from counting.oracles.problem import Goal
from pram import Machine
from pram.host.workers import Workers
from samplers.advice import Advice
from samplers.chains.sampler import Tuning
from samplers.models.path import AnnealingPath
from samplers.tempering.ladders import Tell, tell_nobody

# The share of the half-width that is set aside for burn-in bias.
BIAS_SHARE = 0.02


@dataclass(frozen=True)
class Setting:
    """With `has_fallback`, the plan has a next step, and wants NoMixing raised rather than a doubtful number."""

    path: AnnealingPath
    sampler: str
    tuning: Tuning
    goal: Goal
    machine: Machine
    workers: Workers
    seed: int
    advice: Advice
    progress: Progress | None = None
    has_fallback: bool = False
    # Is given ln Z and its half-width whenever the run has a new figure, however rough.
    tell: Tell = tell_nobody


class NoMixing(Exception):
    """Calibration found chains that do not mix."""


def rounding_remark(rounding: float) -> str:
    return f" The interval includes {rounding:.1g} for float32's rounding." if rounding else ""
