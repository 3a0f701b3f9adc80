"""Independent ladders of replicas, in blocks that the workers advance."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from pram import Machine
from pram.host.workers import Workers, raise_if_cancelled
from samplers.bits.coins import STREAM_SHAPE, new_stream
from samplers.bits.packing import from_lanes
from samplers.bits.vector import LANES, rows
from samplers.lanes.droplets import NO_DROPLETS, Droplets
from samplers.lanes.sampler import Lanes
from samplers.models.path import AnnealingPath
from samplers.tempering.exchange import LOG, MARKS, PASSES, SWEEPS, Block, climb, rungs_in_lanes
from samplers.tempering.observer import Observer
from samplers.tempering.readings import NO_BINS, Bins, Observed, Readings, tilts

TEMPERING = "tempering"
# Nominal: finding H and swapping add this share to a sweep, and the coins of the swaps this much time.
_EXCHANGE_SHARE, _EXCHANGE_SECONDS = 0.2, 1e-6
# H is read this seldom, or every sweep, so that digesting it takes the smaller part of the time.
_SECONDS_A_READING = 8e-6
# Readings stay in cache, and an H that is carried along in float32 is added up afresh this often.
_READINGS_A_CALL = 256
# A task is long enough to outweigh sending its block, and short enough that a stopped run loses little.
_TASK_SECONDS = 0.25
# A few sweeps, far colder than the coldest rung, strip a state of its thermal noise.
_QUENCH_SWEEPS, _QUENCH_FACTOR = 4, 100.0


class _Task(NamedTuple):
    block: Block
    betas: np.ndarray
    droplets: Droplets
    readings: int
    spacing: int
    binned: bool
    observer: Observer | None


def _advance_block(lanes: Lanes, task: _Task) -> tuple[Block, Readings]:
    # A copy, so that a task which is run again starts where it did.
    block, betas = Block(*(array.copy() for array in task.block)), task.betas
    shape, system = (LANES // len(betas), len(betas)), lanes.system
    run, sides = lanes.bind(climb, np.tile(betas, shape[0])), 2 if lanes.family.sweep_and_sum else 1
    rungs = rungs_in_lanes(betas)
    tilted = tilts(betas, from_empty=system.lowest_beta == -math.inf)
    observer = task.observer

    def read(count: int) -> Readings:
        raise_if_cancelled()
        energies = np.empty((count, sides, math.prod(shape)))
        accepted = np.zeros(math.prod(shape))
        before = block.log[SWEEPS]
        stride, snapshots = observer and observer.readings_a_snapshot, []
        for first in range(0, count, stride or count):
            part = energies[first : first + (stride or count)]
            run(system.energy_terms, rungs, task.droplets, block, part, task.spacing, accepted)
            if stride:
                snapshots.append(block.state.copy())
        by_side = energies.reshape(count, sides, *shape)
        by_rung = by_side[:, 0]
        bins = Bins.of(by_rung, betas) if task.binned else NO_BINS
        readings = Readings.of(
            by_side, tilted, int(block.log[SWEEPS] - before), accepted.reshape(shape), bins
        )
        if observer is None:
            return readings
        sums = observer.observe(betas, by_rung, snapshots)
        return replace(readings, observed=Observed(sums, len(snapshots) or count, observer.combine))

    calls = (read(min(_READINGS_A_CALL, left)) for left in range(task.readings, 0, -_READINGS_A_CALL))
    return block, reduce(Readings.then, calls)


def _restored_block(saved: dict[str, Any]) -> Block:
    """Checkpoints of format 1 hold a narrower generator, which seeds today's."""
    block = Block(**saved)
    if block.stream.shape == STREAM_SHAPE:
        return block
    return block._replace(stream=new_stream(np.random.default_rng(block.stream.ravel())))


def blocks_for(ladders: int, rungs: int) -> int:
    """An even number, so that half the ladders can start each way."""
    return 2 * math.ceil(ladders / (LANES // rungs) / 2)


Tell = Callable[[float, float], None]


def tell_nobody(_log_z: float, _half_width: float) -> None:
    return


class Rig(NamedTuple):
    """What all the ladders of a run share. `rng` gives their starts and their coins."""

    lanes: Lanes
    path: AnnealingPath
    rng: np.random.Generator
    workers: Workers
    machine: Machine
    tell: Tell = tell_nobody


class Ladders:
    """Ladders on the rungs `betas`. `starts` holds a block of lanes each."""

    def __init__(self, rig: Rig, betas: np.ndarray, starts: list[np.ndarray]) -> None:
        self.lanes, _, self._rng, self._workers, self._machine, _ = rig
        self.betas, lanes, rng = betas, rig.lanes, rig.rng
        self.count = len(starts) * (LANES // len(betas))
        self.blocks = [
            Block(state, rows(len(MARKS)), new_stream(rng), np.zeros(len(LOG), np.int64)) for state in starts
        ]
        self.droplets = NO_DROPLETS
        self.spacing = math.ceil(_SECONDS_A_READING / self._block_seconds)
        # After the sweep and its H, a step decides the swaps and adds to the sums, and another moves the states.
        self._widths = [*lanes.sweep_widths, *lanes.family.weighing_widths(), 1, lanes.system.sites]

    @property
    def _block_seconds(self) -> float:
        return (1 + _EXCHANGE_SHARE) * self.lanes.sweep_seconds + _EXCHANGE_SECONDS + self.droplets.seconds

    @property
    def chains(self) -> int:
        return self.count * len(self.betas)

    @property
    def sweep_seconds(self) -> float:
        """Nominal, for all the ladders on one core."""
        return len(self.blocks) * self._block_seconds

    def log(self, place: int) -> np.ndarray:
        """That entry of each block's log."""
        return np.array([block.log[place] for block in self.blocks])

    def restart_log(self) -> None:
        """Count renewals and round trips from now."""
        for block in self.blocks:
            block.marks[:], block.log[:] = 0, 0

    def state(self) -> dict[str, Any]:
        return {
            "betas": self.betas,
            "blocks": self.blocks,
            "droplets": self.droplets,
            "coins": self._rng.bit_generator.state,
        }

    @classmethod
    def restored(cls, rig: Rig, saved: dict[str, Any]) -> Ladders:
        ladders = cls(rig, saved["betas"], [block["state"] for block in saved["blocks"]])
        ladders.blocks, ladders.droplets = (
            list(map(_restored_block, saved["blocks"])),
            Droplets(**saved["droplets"]),
        )
        rig.rng.bit_generator.state = saved["coins"]
        return ladders

    def run(
        self,
        sweeps: int,
        binned: bool = False,
        observer: Observer | None = None,
        show: Callable[[Readings], None] = lambda _so_far: None,
    ) -> Readings:
        """Run at least so many sweeps. `show` is given the readings so far after each part of them."""
        wanted, before = math.ceil(sweeps / self.spacing), self.blocks[0].log
        at_once, read = math.ceil(_TASK_SECONDS / self._block_seconds / self.spacing), None
        try:
            with self._workers.journal.stage(
                "ladders", fits=lambda saved: np.array_equal(saved["betas"], self.betas)
            ) as stage:
                if stage.saved:
                    self.blocks = list(map(_restored_block, stage.saved["blocks"]))
                    show(read := Readings.restored(stage.saved["readings"]))
                stage.follow(
                    lambda: {"betas": self.betas, "blocks": self.blocks, "readings": read and read.state()}
                )
                while (left := wanted - (read.count if read else 0)) > 0:
                    task = self.betas, self.droplets, min(at_once, left), self.spacing, binned, observer
                    done = list(
                        self._workers.map(
                            _advance_block, self.lanes, (_Task(block, *task) for block in self.blocks)
                        )
                    )
                    part = Readings.side_by_side([readings for _, readings in done])
                    with stage.step():
                        self.blocks, read = [block for block, _ in done], read.then(part) if read else part
                    show(read)
        finally:
            self._charge(self.blocks[0].log - before, observer, read)
        assert read is not None
        return read

    def _charge(self, ran: np.ndarray, observer: Observer | None, read: Readings | None) -> None:
        if observer and read and read.observed:
            self._machine.steps(
                observer.widths(len(self.betas)), copies=self.count, times=read.observed.looks
            )
        self._machine.steps(self._widths, copies=self.chains, times=ran[SWEEPS])
        if ran[PASSES]:
            self._machine.steps(self.droplets.widths(), copies=self.chains, times=ran[PASSES])

    def states(self, rungs: slice, quenched: bool = False) -> np.ndarray:
        """The configurations on these rungs of every ladder, a row each; or the local optima nearest to them."""
        count, sites = len(self.betas), self.lanes.system.sites
        lanes = np.arange(LANES // count * count).reshape(-1, count)[:, rungs].ravel()
        self._machine.step(len(self.blocks) * len(lanes) * sites)
        packed = [self._quenched(block) if quenched else block.state for block in self.blocks]
        self._machine.steps(self.lanes.sweep_widths, copies=self.chains, times=quenched * _QUENCH_SWEEPS)
        return np.concatenate([from_lanes(state, LANES)[:, lanes].T for state in packed])

    def _quenched(self, block: Block) -> np.ndarray:
        state, snapshot = block.state.copy(), rows(1, len(block.state))
        sweep = self.lanes.bind(self.lanes.family.sweep, np.full(LANES, _QUENCH_FACTOR * self.betas[-1]))
        sweep(new_stream(self._rng), state, snapshot, _QUENCH_SWEEPS)
        return state
