"""What a worker does with one piece of a round on a graph."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from counting.oracles.oracle import Digest
from counting.oracles.pieces import Piece
from pram import Machine
from samplers.bits.coins import stream_for
from samplers.burn_in.mixing import Mixing, Waiting, probe_task
from samplers.chains.meter import Meter
from samplers.chains.sampler import STARTS, Sampler


@dataclass(frozen=True)
class Kit:
    """All that a worker needs of the model. It is sent once."""

    samplers: Sequence[Sampler]
    meter: Meter


def probe(kit: Kit, task: tuple[float, float, tuple[int, ...]], waiting: Waiting) -> tuple[Mixing, Machine]:
    return probe_task(kit.samplers, task, waiting)


def run_chains(kit: Kit, task: tuple[Piece, Digest, np.ndarray]) -> tuple[Piece, Any, Machine]:
    """Run the piece's chains block by block. `mixing` has a row (sampler, burn-in, spacing) for each query."""
    (piece, digest, mixing), machine = task, Machine()
    sampler, rng = kit.samplers[mixing[0, 0]], stream_for(piece.key)
    size = kit.meter.chains_in_unit(sampler.width)
    betas, burn_in, spacing = (piece.by_unit(column) for column in (piece.betas, mixing[:, 1], mixing[:, 2]))
    starts = (np.arange(len(betas)) + piece.key[-1]) % STARTS
    blocks = []
    with machine.parallel() as fork:
        for first in range(0, len(betas), sampler.width // size):
            block = slice(first, first + sampler.width // size)
            with fork.branch():
                with machine.phase("starts"):
                    chains = sampler.start(
                        betas[block].repeat(size), starts[block].repeat(size), rng, machine
                    )
                meter = kit.meter.for_block()
                blocks.append(
                    chains.read(meter, int(burn_in[block].max()), piece.draws, int(spacing[block].max()))
                )
    return piece, digest(piece, np.concatenate(blocks, axis=-1), starts), machine
