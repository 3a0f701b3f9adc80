"""Exact marginals and draws: eliminate once, and then hand each bucket's law back down the order."""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from counting.exact.elimination import IN_LOGS, Elimination
from counting.exact.factors import log_factors
from samplers.models.checks import fits_in_memory
from samplers.models.path import AnnealingPath

# The way back takes about as long as the way out, and needs the log odds of half the cells, at 8 bytes each.
_PASSES, _BYTES_A_CELL = 2, 4


def _conditionals(elimination: Elimination, path: AnnealingPath) -> list[tuple[list[int], np.ndarray]]:
    """For each variable in the order of elimination: its bucket's scope, and its log odds given the rest of that."""
    elimination.afford(_PASSES)
    fits_in_memory(_BYTES_A_CELL * elimination.cells, "exact marginals", "use method 'auto'")
    buckets: list[tuple[list[int], np.ndarray]] = []

    def keep_log_odds(scope: list[int], table: np.ndarray) -> None:
        # Where neither value has weight, the rest of the scope never occurs, and any odds will do.
        buckets.append((scope, table[1] - np.where(table[1] == -np.inf, 0, table[0])))

    elimination.total(log_factors(path.system, path.beta_max), IN_LOGS, keep_log_odds)
    return buckets


def exact_marginals(elimination: Elimination, path: AnnealingPath) -> np.ndarray:
    """The chance that each site is 1."""
    buckets = _conditionals(elimination, path)
    with elimination.machine.phase("variable elimination"):
        return _chances(elimination, buckets)[elimination.rank[: path.system.sites]]


def fill_by_elimination(
    states: np.ndarray, elimination: Elimination, path: AnnealingPath, rng: np.random.Generator
) -> None:
    """An exact draw in each row. The last variable to be eliminated is drawn first."""
    buckets = _conditionals(elimination, path)
    values = np.zeros((len(buckets), len(states)), np.uint8)
    with elimination.machine.phase("variable elimination"):
        for (first, *rest), log_odds in reversed(buckets):
            values[first] = rng.random(len(states)) < expit(log_odds[tuple(values[rest])])
            elimination.machine.step(len(states))
    states[:] = values[elimination.rank[: path.system.sites]].T


def _chances(elimination: Elimination, buckets: list[tuple[list[int], np.ndarray]]) -> np.ndarray:
    """Of each variable, in the order of elimination. A bucket gets the law of its other variables from a later one."""
    heirs: list[list[list[int]]] = [[] for _ in buckets]
    for scope, _ in buckets:
        if scope[1:]:
            heirs[scope[1]].append(scope)
    chances, laws = np.empty(len(buckets)), dict[int, np.ndarray]()
    while buckets:
        elimination.check()
        (first, *rest), log_odds = buckets.pop()
        joint = expit(np.stack((-log_odds, log_odds))) * laws.pop(first, 1.0)
        chances[first] = joint[1].sum()
        for heir, *needed in heirs[first]:
            laws[heir] = joint.sum(
                axis=tuple(axis for axis, v in enumerate([first, *rest]) if v not in needed)
            )
        elimination.machine.steps([joint.size], times=2 + len(heirs[first]))
    return chances
