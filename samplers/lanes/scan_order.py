"""The order in which a sweep visits the sites: colour class by colour class."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pram.host.jit import inline, subroutine
from samplers.bits.coins import hashed_uniform
from samplers.bits.vector import LANES, Rows, load, store

# In a fixed order, the occupied site of a large clique (or a hub's matched edge) only creeps from one
# class to the next. Past this many classes each sweep shuffles them.
FIXED_ORDER_CLASSES = 8


class Classes(NamedTuple):
    """Class c is `members[starts[c]:starts[c + 1]]`."""

    members: np.ndarray
    starts: np.ndarray


def colour_classes(colours: np.ndarray, degrees: np.ndarray | None = None) -> Classes:
    """Within a class the order is free. In order of `degrees`, the host can predict its loops over neighbours."""
    starts = np.concatenate(([0], np.cumsum(np.bincount(colours))))
    members = np.argsort(colours, kind="stable") if degrees is None else np.lexsort((degrees, colours))
    return Classes(members.astype(np.uint32), starts)


@subroutine
def sweep_order(classes: Classes, tick: int) -> np.ndarray:
    """The sites of one sweep. It depends on the tick alone, so a replay visits them alike."""
    count = len(classes.starts) - 1
    if count <= FIXED_ORDER_CLASSES:
        return classes.members
    shuffled = np.empty(count, np.uint32)
    for colour in range(count):
        place = np.int64(hashed_uniform(tick + colour, np.int64(LANES)) * (colour + 1))
        shuffled[colour] = shuffled[place]
        shuffled[place] = colour
    order = np.empty(len(classes.members), np.uint32)
    filled = 0
    for chosen in shuffled:
        for member in range(classes.starts[chosen], classes.starts[chosen + 1]):
            order[filled] = classes.members[member]
            filled += 1
    return order


@inline
def record(state: Rows, snapshots: Rows, sweep: int, spacing: int) -> None:
    """Copy the state out after every `spacing`-th sweep, unless it is its own snapshot."""
    if (sweep + 1) % spacing == 0 and snapshots.ctypes.data != state.ctypes.data:
        first = sweep // spacing * len(state)
        for site in range(len(state)):
            store(snapshots, first + site, load(state, site))
