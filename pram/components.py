"""Connected components by hooking and pointer jumping.

This is algorithm RA of Liu and Tarjan, "Simple concurrent connected components algorithms": O(log n)
rounds. Its hook is a concurrent write of a minimum, for which a CREW machine pays a logarithm.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pram.host.jit import inline, kernel
from pram.machine import Machine, combining_widths, tree_widths


def connected_components(machine: Machine, vertices: int, edges: Any) -> np.ndarray:
    """Label each vertex with the least vertex of its component. `edges` has shape (m, 2)."""
    if not 0 <= vertices < 1 << 32:
        raise ValueError(f"vertices must lie in 0..2**32 - 1, not {vertices}")
    pairs = np.asarray(edges)
    if pairs.size and (pairs.shape[1:] != (2,) or pairs.dtype.kind not in "iu"):
        raise ValueError("edges must be pairs of integers, of shape (m, 2)")
    if pairs.size and not 0 <= pairs.min() <= pairs.max() < vertices:
        raise ValueError(f"edges must join vertices in 0..{vertices - 1}")
    return contract(machine, vertices, pairs.reshape(-1, 2).astype(np.uint32, order="C")).astype(np.int64)


def contract(machine: Machine, vertices: int, ends: np.ndarray) -> np.ndarray:
    """`connected_components` for callers that own a valid uint32 array `ends`, which it overwrites."""
    parent, jumped = np.arange(vertices, dtype=np.uint32), np.empty(vertices, dtype=np.uint32)
    live, moved, live_by_round = len(ends), vertices > 0, []
    while moved:
        live_by_round.append(live)
        live, moved = _round(parent, jumped, ends[:live])
        parent, jumped = jumped, parent
    machine.steps(contraction_widths(vertices, live_by_round))
    return parent


def contraction_widths(vertices: int, live_by_round: Sequence[int]) -> list[int]:
    """The processors in each step of a run whose rounds began with so many live edges."""
    cells = vertices + sum(live_by_round[:1])
    widths = [cells]
    for live in live_by_round:
        # Hook, jump, move each live edge to its ends' parents, and ask whether anything is left to do.
        # Only the host closes the gaps that dead edges leave, so the question spans all the edges.
        widths += [*combining_widths(live), vertices, live, *tree_widths(cells)]
    return widths


@kernel
def _round(parent: np.ndarray, jumped: np.ndarray, ends: np.ndarray) -> tuple[int, bool]:
    return hook_and_jump(parent, jumped, range(len(parent)), ends, None)


@inline
def hook_and_jump(
    parent: np.ndarray, jumped: np.ndarray, vertices: Any, ends: np.ndarray, names: np.ndarray | None
) -> tuple[int, bool]:
    """One round on `vertices`, which are whole components. Returns the edges still live, and whether to go on.

    The new parents are left in `jumped`. Live edges move to the front of `ends`, and their `names` with them.
    """
    # `jumped` first holds the parents of the step before, so that every edge sees the same roots.
    for v in vertices:
        jumped[v] = parent[v]
    for e in range(len(ends)):
        low, high = min(ends[e, 0], ends[e, 1]), max(ends[e, 0], ends[e, 1])
        parent[high] = min(parent[high], low if jumped[high] == high else high)
    moved = np.uint32(0)
    for v in vertices:
        jumped[v] = parent[parent[v]]
        moved |= jumped[v] ^ parent[v]
    live = np.uint64(0)
    for e in range(len(ends)):
        u, w = jumped[ends[e, 0]], jumped[ends[e, 1]]
        ends[live, 0], ends[live, 1] = u, w
        if names is not None:
            names[live] = names[e]
        live += np.uint64(u != w)
    return int(live), bool(moved != 0 or live > 0)
