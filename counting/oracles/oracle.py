"""The oracle that methods see. Each call is one round: all its queries are fixed before any answer is read."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from counting.oracles.durations import DAY, duration
from counting.oracles.pieces import Piece
from counting.oracles.sums import Batch, Sums
from pram import Machine
from pram.host.workers import OutOfTime, Workers
from pram.machine import forest_widths
from samplers.advice import Advice, Remedy
from samplers.bits.coins import stream_for
from samplers.models.checks import Refused

# Called with the round's number and the share of it that is done.
Progress = Callable[[int, float], None]


# Each piece of a batch in order, with its answer and the machine that it ran on.
Answers = Iterator[tuple[Piece, Any, Machine]]
# Answers a batch from the random streams under a key.
Source = Callable[[Batch, tuple[int, ...]], Answers]
# Turns a piece's readings, whose axes start with the draw and end with the unit, and its starts into its answer.
Digest = Callable[[Piece, np.ndarray, Any], Any]

# A variance is trusted once it rests on this many units at each query, and this many in all.
_FEWEST_UNITS, _FEWEST_UNITS_IN_ALL = 8, 400
# With fewer draws at a query, the logarithm of their mean is noticeably biased.
_FEWEST_DRAWS = 32


def keep_energies(_piece: Piece, energies: np.ndarray, _starts: Any) -> np.ndarray:
    return energies


def sum_energies(piece: Piece, energies: np.ndarray, starts: Any) -> Sums:
    return Sums.of(energies, piece.counts, piece.tilts, starts)


class Oracle(ABC):
    # The most draws that one unit may give. Above 1 they may be correlated, by `correlation` at most.
    max_draws = 1
    correlation = 1.0
    # How far burn-in may have moved ln Q.
    bias = 0.0

    def __init__(
        self,
        machine: Machine,
        workers: Workers,
        seed: int,
        advice: Advice | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.machine, self.workers, self.seed = machine, workers, seed
        self.advice = advice or Advice()
        # For the method's own coins. Rounds take the keys from 1 up.
        self.rng = stream_for((seed, 0))
        self.stopped: BaseException | None = None
        self._progress = progress or (lambda _round, _share: None)
        self._rounds = 0

    @abstractmethod
    def _energies(self, batch: Batch, key: tuple[int, ...]) -> Answers:
        """Answers that hold H, of shape (draws, units)."""

    @abstractmethod
    def _sums(self, batch: Batch, key: tuple[int, ...]) -> Answers:
        """Answers that are Sums."""

    def _prepare(self, batch: Batch) -> Batch:
        """The first part of a round, which may refuse it."""
        return batch

    def _chains_in_unit(self, piece: Piece) -> int:
        return 1

    def draws_allowed(self, wanted: int) -> int:
        """`wanted` draws a unit, or fewer if the sampler sets a limit."""
        return wanted

    def foresee(self, samples: float, whole: bool = False) -> None:
        """Refuse now if a later round of this many samples could not be afforded."""
        return

    def calibrate(self) -> None:
        """Measure what must be known before any round. It is adaptive, and is counted apart from the rounds."""
        return

    def _refuse_days(self, seconds: float, samples: float, whole: bool = False) -> None:
        """Say at once that a run would take days. A time limit excuses it, unless only the `whole` run is of use."""
        seconds /= self.workers.count
        if seconds > DAY and (whole or self.workers.max_seconds is None):
            faster = (Remedy.ESTIMATED, Remedy.AUTO_METHOD, Remedy.AUTO_SAMPLER)
            advice = self.advice.listed(*faster, Remedy.TIME_LIMIT, Remedy.LARGER_EPS, Remedy.MORE_WORKERS)
            raise Refused(
                f"this would take at least {duration(seconds)} ({samples:.1e} samples); use {advice}"
            )

    def rounding_allowance(self, samples: float, failure: float) -> float:
        """The part of a failure probability that this oracle's inexact arithmetic may use."""
        return 0.0

    def draw(self, betas: np.ndarray, draws: int = 1) -> np.ndarray:
        """One round: H of shape (len(betas), draws), a unit for each β."""
        energies = np.empty((len(betas), draws))

        def place(piece: Piece, answer: np.ndarray) -> None:
            energies[piece.queries] = answer.T

        self._round(
            Batch(betas, np.ones(len(betas)), draws, np.zeros((len(betas), 2))), self._energies, place
        )
        self.raise_if_stopped()
        return energies

    def sums(self, batch: Batch) -> Sums:
        """One round that returns sums only. If it is cut short, the sums so far, once every query has some."""
        sums = Sums.empty(len(batch.betas))
        self._round(batch, self._sums, lambda piece, answer: sums.add(piece.queries, answer))
        self._finish_sums(sums.units, batch.draws, terms=2)
        return sums

    def raise_if_stopped(self) -> None:
        if self.stopped is not None:
            raise self.stopped

    def _finish_sums(self, units: np.ndarray, draws: int, terms: int) -> None:
        if units.min() < 2:
            self.raise_if_stopped()
        with self.machine.phase("sums"):
            # Each sample's terms are formed in one step, and then every query has its own trees.
            widths = forest_widths(units * draws)
            self.machine.steps([sum(widths) + len(units), *widths], copies=terms)

    def _round(self, batch: Batch, source: Source, collect: Callable[[Piece, Any], None]) -> None:
        self.raise_if_stopped()
        self._rounds += 1
        self._progress(self._rounds, 0.0)
        batch = self._prepare(batch)
        samples, done, asked = 0, 0, batch.samples
        answers: Any = source(batch, (self.seed, self._rounds))
        try:
            with self.machine.parallel() as fork, closing(answers):
                for piece, answer, branch in answers:
                    self._collect_whole(collect, piece, answer)
                    fork.join(branch)
                    samples += piece.samples * self._chains_in_unit(piece)
                    done += piece.samples
                    self._progress(self._rounds, done / asked)
        except (OutOfTime, KeyboardInterrupt) as stop:
            if self.stopped is not None:
                raise
            self.stopped = stop
        self.machine.round(samples)

    def _collect_whole(self, collect: Callable[[Piece, Any], None], piece: Piece, answer: Any) -> None:
        try:
            collect(piece, answer)
        except KeyboardInterrupt as stop:
            # Half an answer would leave the sums inconsistent, so this round is given up.
            self.stopped = stop
            raise

    def split(self, samples: float, queries: int) -> tuple[float, int]:
        """Units and draws a unit, for `samples` draws at each query and enough units in all to trust a variance."""
        least = max(_FEWEST_UNITS, math.ceil(_FEWEST_UNITS_IN_ALL / queries))
        draws = int(min(max(samples // least, 1), self.max_draws))
        return float(max(least, math.ceil(samples / draws), math.ceil(_FEWEST_DRAWS / draws))), draws


class DrawingOracle(Oracle):
    """An oracle that makes every draw, and digests them where they were made."""

    @abstractmethod
    def _answers(self, digest: Digest, batch: Batch, key: tuple[int, ...]) -> Answers: ...

    def _energies(self, batch: Batch, key: tuple[int, ...]) -> Answers:
        return self._answers(keep_energies, batch, key)

    def _sums(self, batch: Batch, key: tuple[int, ...]) -> Answers:
        return self._answers(sum_energies, batch, key)
