"""Exact marginals and draws: eliminate once, and then hand each bucket's law back down the order."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce

import numpy as np

from counting.exact.elimination import IN_LOGS, Elimination
from counting.exact.factors import log_factors
from samplers.models.checks import Refused, fits_in_memory
from samplers.models.path import AnnealingPath

# The way back takes about this many times as long as the way out.
_PASSES = 4
# Every bucket's tables are kept, which have up to half its cells. The largest product is held three times over.
_BYTES_A_CELL, _BYTES_A_WIDEST_CELL = 4, 24
_Bucket = tuple[list[int], list[np.ndarray]]


class NoConfiguration(Refused):
    def __init__(self) -> None:
        super().__init__(
            "Z is 0: the zeros and any evidence leave no configuration, so there is no distribution"
        )


def _buckets(elimination: Elimination, path: AnnealingPath) -> list[_Bucket]:
    """For each variable in the order of elimination: its bucket's scope, and the tables there."""
    elimination.afford(_PASSES)
    needed = _BYTES_A_CELL * elimination.cells + _BYTES_A_WIDEST_CELL * elimination.widest
    fits_in_memory(needed, "exact marginals", "use method 'auto'")
    buckets: list[_Bucket] = []
    factors = log_factors(path.system, path.beta_max)
    if elimination.total(factors, IN_LOGS, lambda *bucket: buckets.append(bucket)) == -np.inf:
        raise NoConfiguration()
    return buckets


def _conditional(parts: Iterable[np.ndarray]) -> np.ndarray:
    """The law along the first axis. Where no state has weight, the rest never occurs, and it is left at 0."""
    logs = reduce(np.add, parts)
    weights = np.exp(logs - np.nan_to_num(logs.max(axis=0), neginf=0))
    return np.asarray(np.divide(weights, np.maximum(weights.sum(axis=0), 1), out=weights))


def exact_marginals(elimination: Elimination, path: AnnealingPath) -> np.ndarray:
    """A row for each site, with the chance of each state. A bucket gets the law of its others from a later one."""
    buckets = _buckets(elimination, path)
    heirs: list[list[list[int]]] = [[] for _ in buckets]
    for scope, _ in buckets:
        if scope[1:]:
            heirs[scope[1]].append(scope)
    chances, laws = (
        np.zeros((len(buckets), max(len(parts[0]) for _, parts in buckets))),
        dict[int, np.ndarray](),
    )
    with elimination.machine.phase("variable elimination"):
        while buckets:
            elimination.check()
            scope, parts = buckets.pop()
            joint = _conditional(parts) * laws.pop(scope[0], 1.0)
            chances[scope[0], : len(joint)] = joint.reshape(len(joint), -1).sum(axis=1)
            for heir, *needed in heirs[scope[0]]:
                laws[heir] = joint.sum(axis=tuple(axis for axis, v in enumerate(scope) if v not in needed))
            elimination.machine.steps([joint.size], times=len(parts) + 1 + len(heirs[scope[0]]))
    return chances[elimination.rank[: path.system.sites]]


def fill_by_elimination(
    states: np.ndarray, elimination: Elimination, path: AnnealingPath, rng: np.random.Generator
) -> None:
    """An exact draw in each row. The last variable to be eliminated is drawn first."""
    buckets = _buckets(elimination, path)
    values = np.zeros((len(buckets), len(states)), np.uint8)
    with elimination.machine.phase("variable elimination"):
        for (first, *rest), parts in reversed(buckets):
            picked = (
                part[:, *(values[v] * (size > 1) for v, size in zip(rest, part.shape[1:], strict=True))]
                for part in parts
            )
            below = np.cumsum(_conditional(picked).reshape(len(parts[0]), -1), axis=0)
            values[first] = (below < below[-1] * (1 - rng.random(len(states)))).sum(axis=0)
            elimination.machine.steps([len(states) * len(below)], times=len(parts))
    states[:] = values[elimination.rank[: path.system.sites]].T
