"""A model on a graph as an oracle. Before its first round it measures how long the chains must run."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from counting.oracles.graph_tasks import Kit, probe, run_chains
from counting.oracles.ladder import Ladder, rung_betas
from counting.oracles.oracle import Answers, Digest, DrawingOracle, Progress
from counting.oracles.pieces import Piece, cut
from counting.oracles.problem import Goal
from counting.oracles.sums import Batch
from pram import Machine
from pram.host.workers import Workers
from samplers.advice import Advice
from samplers.burn_in.mixing import CORRELATION_LEFT, GIVEN, STUCK, Mixing, Waiting
from samplers.chains.meter import EnergyMeter
from samplers.chains.sampler import Tuning
from samplers.models.path import AnnealingPath
from samplers.registry import build_samplers, rounding_of

# The share of the half-width that is set aside for burn-in bias.
BIAS_SHARE = 0.02
# A task is long enough to outweigh its overhead, and short enough to share out and to stop.
_TASK_SECONDS, _MOST_BLOCKS_A_TASK = (0.004, 0.02), 16
# Within those limits, a round is cut into about so many.
_TASKS_A_ROUND = 32
# Every query gets some chains in each pass of this many blocks, so that a run cut short has an estimate.
_BLOCKS_A_PASS = 8
# Enough for a rough number beside the warning.
_UNITS_WHEN_STUCK = 32
# Reading a snapshot takes about this many of the first sampler's sweeps, whichever sampler made it.
_SWEEPS_A_READING = 1.0
# Draws a chain for each e-fold of n/eps. Burn-in takes a few sweeps an e-fold, and so stays the smaller part.
_DRAWS_A_FOLD = 10
# Memory is checked for a block on each worker. Past this many, the workers are other machines.
_MOST_LOCAL_WORKERS = 64


def burn_in_decay(q: float, half_width: float) -> float:
    """A start can move ln Q by about q; burn-in shrinks that to the allowance, by this many e-folds."""
    return max(math.log(q / (BIAS_SHARE * half_width)), 1)


def draws_a_chain(sites: int, eps: float) -> int:
    """O(log(n/eps)): more accuracy comes from more chains, so that depth stays polylogarithmic."""
    return math.ceil(_DRAWS_A_FOLD * math.log(sites / eps))


def rounding_remark(rounding: float) -> str:
    return f" The interval includes {rounding:.1g} for float32's rounding." if rounding else ""


@dataclass(frozen=True)
class Setting:
    """All that an oracle on a graph is made from."""

    path: AnnealingPath
    sampler: str
    tuning: Tuning
    goal: Goal
    machine: Machine
    workers: Workers
    seed: int
    advice: Advice
    progress: Progress | None = None
    # Whether the caller has another way to count, and wants NoMixing raised rather than a doubtful number.
    has_fallback: bool = False


class NoMixing(Exception):
    """Calibration found chains that do not mix."""


class GraphOracle(DrawingOracle):
    """Draws from Markov chains, several to a chain."""

    correlation = CORRELATION_LEFT
    # Whether a query may take a burn-in between those of its two rungs.
    interpolates = True

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting.machine, setting.workers, setting.seed, setting.advice, setting.progress)
        self.path, self._tuning = setting.path, setting.tuning
        self._local_workers = min(self.workers.count, _MOST_LOCAL_WORKERS)
        self._kit = self._build_kit(setting)
        self.samplers = self._kit.samplers
        self._unit_sizes = np.array([self._kit.meter.chains_in_unit(each.width) for each in self.samplers])
        self._ladder: Ladder | None = None
        self.max_draws = self.draws_allowed(draws_a_chain(self.path.system.sites, setting.goal.eps))
        self._burn_in_bias, self._rounding = BIAS_SHARE * setting.goal.half_width, rounding_of(self.path)
        self.decay = burn_in_decay(self.path.q, setting.goal.half_width)
        self.bias, self._has_fallback = self._burn_in_bias + self._rounding, setting.has_fallback

    def _build_kit(self, setting: Setting) -> Kit:
        samplers = build_samplers(
            setting.sampler, self.path, self._tuning, self.machine, workers=self._local_workers
        )
        return Kit(samplers, EnergyMeter(self.path.system))

    def draws_allowed(self, wanted: int) -> int:
        return int(min(wanted, *(sampler.most_draws for sampler in self.samplers)))

    def _rung_betas(self) -> np.ndarray:
        return rung_betas(self.path)

    def calibrate(self) -> None:
        self._ladder = self.ladder

    @property
    def ladder(self) -> Ladder:
        """Measured once, when first needed."""
        if self._ladder is None:
            self._ladder = self._calibrated(self._rung_betas())
        return self._ladder

    def _calibrated(self, betas: np.ndarray) -> Ladder:
        return self._ladder_of(betas, self._measure(betas))

    def _ladder_of(self, betas: np.ndarray, rungs: Sequence[Mixing]) -> Ladder:
        return Ladder(betas, rungs, self.interpolates and self.path.slows_with_lambda)

    def unit_prices(self, betas: np.ndarray, draws: int) -> tuple[np.ndarray, np.ndarray]:
        """The nominal seconds and the samples of one unit at each β."""
        kind, burn_in, spacing = self.ladder.at(betas).T
        chains = self._unit_sizes[kind]
        sweep = np.array([sampler.sweep_seconds / sampler.width for sampler in self.samplers])[kind]
        reading = _SWEEPS_A_READING * self.samplers[0].sweep_seconds / self.samplers[0].width
        return chains * (sweep * (burn_in + draws * spacing) + draws * reading), chains * draws

    def foresee(self, samples: float, whole: bool = False) -> None:
        self._refuse_days(samples * self.samplers[0].sweep_seconds / self.samplers[0].width, samples, whole)

    def sampler_name(self) -> str:
        return self._ladder.sampler_name(self.samplers) if self._ladder else self.samplers[0].name

    def basis(self) -> str:
        return self._ladder.basis(self.samplers) + rounding_remark(self._rounding) if self._ladder else ""

    def doubts(self) -> tuple[str, ...]:
        return self._ladder.doubts(self.advice) if self._ladder else ()

    def _on_each_rung(
        self, task: Callable[[Any, Any], Any], shared: Any, betas: np.ndarray, aim: float
    ) -> list[Any]:
        # The slow rungs are near the top, so they start first.
        tasks = [(beta, aim, (self.seed, 0, rung)) for rung, beta in enumerate(betas)][::-1]
        findings = []
        answers: Any = self.workers.map(task, shared, tasks)
        with self.machine.calibration(), self.machine.parallel() as fork, closing(answers):
            for finding, branch in answers:
                findings.append(finding)
                fork.join(branch)
                if self._has_fallback and finding.evidence == STUCK:
                    raise NoMixing
        return findings[::-1]

    def _measure(self, betas: np.ndarray) -> Sequence[Mixing]:
        if self._tuning.burn_in is not None:
            return [Mixing(0, self._tuning.burn_in, 1, GIVEN, 0)] * len(betas)
        task = partial(probe, waiting=Waiting(self._has_fallback, wants_bounds=False))
        rungs = self._on_each_rung(task, self._kit, betas, self.decay)
        return [replace(rung, spacing=self._spacing(rung)) for rung in rungs]

    def _spacing(self, rung: Mixing) -> int:
        """The probe spaces draws of H. What else is read may call for another spacing."""
        return rung.spacing

    def _prepare(self, batch: Batch) -> Batch:
        if self.ladder.stuck:
            # No amount of sampling would make this number trustworthy, so do not make the user wait for it.
            batch = replace(batch, units=np.minimum(batch.units, _UNITS_WHEN_STUCK))
        seconds, samples = self.unit_prices(batch.betas, batch.draws)
        self._refuse_days(float((seconds * batch.units).sum()), float((samples * batch.units).sum()))
        return batch

    def _chains_in_unit(self, piece: Piece) -> int:
        return int(self._unit_sizes[self.ladder.at(piece.betas[:1])[0, 0]])

    def _tasks(
        self, digest: Digest, batch: Batch, key: tuple[int, ...]
    ) -> Iterator[tuple[Piece, Digest, np.ndarray]]:
        mixing = self.ladder.at(batch.betas)
        seconds, _ = self.unit_prices(batch.betas, batch.draws)
        blocks = [
            sampler.width // int(size) for sampler, size in zip(self.samplers, self._unit_sizes, strict=True)
        ]
        capacities, task_seconds = [], np.clip((seconds * batch.units).sum() / _TASKS_A_ROUND, *_TASK_SECONDS)
        for kind, block in enumerate(blocks):
            slowest = seconds[mixing[:, 0] == kind].max(initial=1e-9) * block
            capacities.append(block * int(np.clip(task_seconds / slowest, 1, _MOST_BLOCKS_A_TASK)))
        for piece in cut(batch, key, capacities, _BLOCKS_A_PASS * blocks[0], mixing[:, 0], top_first=True):
            yield piece, digest, mixing[piece.queries]

    def _answers(self, digest: Digest, batch: Batch, key: tuple[int, ...]) -> Answers:
        return self.workers.map(run_chains, self._kit, self._tasks(digest, batch, key))
