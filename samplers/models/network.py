"""A Markov network of binary variables, whose factors each touch one or two."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from samplers.models.base import Model, log
from samplers.models.checks import Refused
from samplers.models.graph import Graph, simple_graph
from samplers.models.path import AnnealingPath
from samplers.models.system import System
from samplers.models.whole import WholeFactors, on_sites

_FREE = -1
# A logarithm no larger than this still tells a whole number from one with a few decimals.
_LARGEST_WHOLE_LOG = 25.0


class Factor(NamedTuple):
    """`table` ends in an axis for each of the variables. A network's holds logarithms."""

    variables: tuple[int, ...]
    table: np.ndarray


class _Pairs(NamedTuple):
    """The factors on each edge of `graph` multiplied together, and the number of the last that has a zero."""

    graph: Graph
    tables: np.ndarray
    blame: np.ndarray


def _gathered(variables: int, factors: Sequence[Factor]) -> tuple[float, np.ndarray, _Pairs]:
    """ln of the product of the factors on no variable, on each variable, and on each pair."""
    constant, singles = 0.0, np.zeros((variables, 2))
    tables: dict[tuple[int, ...], np.ndarray] = {}
    blame: dict[tuple[int, ...], int] = {}
    for number, (scope, table) in enumerate(factors):
        if len(scope) == 2:
            pair = tuple(sorted(scope))
            tables[pair] = tables.get(pair, 0) + (table if pair == scope else table.T)
            if table.min() == -np.inf:
                blame[pair] = number
        elif scope:
            singles[scope[0]] += table
        else:
            constant += float(table)
    pairs = sorted(tables)
    stacked = np.array([tables[pair] for pair in pairs]).reshape(-1, 2, 2)
    return (
        constant,
        singles,
        _Pairs(
            simple_graph(range(variables), pairs), stacked, np.array([blame.get(pair, 0) for pair in pairs])
        ),
    )


def _forced_values(singles: np.ndarray, pairs: _Pairs) -> np.ndarray:
    """Each variable's only possible value, or _FREE. Values that a neighbour rules out get a zero in `singles`."""
    graph, (starts, neighbours, edge_of) = pairs.graph, pairs.graph.adjacency
    has_zero = np.isinf(pairs.tables).any(axis=(1, 2))
    waiting = np.unique(graph.ends[has_zero]).tolist()
    while waiting:
        u = waiting.pop()
        for v, edge in zip(
            neighbours[starts[u] : starts[u + 1]].tolist(), edge_of[starts[u] : starts[u + 1]], strict=True
        ):
            table = pairs.tables[edge] if u < v else pairs.tables[edge].T
            ruled_out = np.isinf(table + singles[u][:, None]).all(axis=0) & np.isfinite(singles[v])
            if ruled_out.any():
                singles[v, ruled_out] = -np.inf
                waiting.append(v)
    possible = np.isfinite(singles)
    for variable in np.flatnonzero(~possible.any(axis=1))[:1]:
        raise ValueError(f"Z is 0: the zeros and any evidence leave variable {variable} no value")
    return np.where(possible.all(axis=1), _FREE, possible[:, 1])


def _turns(forced: np.ndarray, pairs: _Pairs) -> np.ndarray:
    """Which variables to rename, so that a forced one is 0, and a forbidden pair is two 1s, as in hard-core."""
    wanted, asked_by = forced.copy(), np.zeros(len(forced), int)
    both_free = (forced[pairs.graph.ends] == _FREE).all(axis=1)
    for edge in np.flatnonzero(both_free & np.isinf(pairs.tables).any(axis=(1, 2))):
        (u, v) = pairs.graph.ends[edge]
        factor = pairs.blame[edge]
        zeros = np.argwhere(np.isinf(pairs.tables[edge]))
        if len(zeros) > 1:
            raise ValueError(
                f"the zeros of factor {factor} tie variable {u} to variable {v}, which no model here can hold; "
                "merge the two variables, or make the zeros small numbers"
            )
        for variable, forbidden in zip((u, v), zeros[0], strict=True):
            if wanted[variable] == forbidden:
                raise ValueError(
                    f"factors {asked_by[variable]} and {factor} have zeros at different values of variable {variable}, "
                    "which no model here can hold; make the zeros of one of them small numbers"
                )
            wanted[variable], asked_by[variable] = 1 - forbidden, factor
    return wanted == 1


def _whole_entries(log_table: np.ndarray) -> np.ndarray | None:
    """The whole numbers of which these are the logarithms, to the last bit, if there are any."""
    entries = np.rint(np.exp(np.minimum(log_table, _LARGEST_WHOLE_LOG)))
    exact = [log(entry) for entry in entries.ravel().tolist()] == log_table.ravel().tolist()
    return np.asarray(entries) if exact else None


class Network(Model):
    """Z = Σ Π factors, over the configurations that agree with `evidence`. Factors are numbered from 0."""

    name = "network"
    easier = "factors nearer 1"

    def __init__(
        self,
        variables: int,
        factors: Sequence[Factor],
        evidence: Mapping[int, int],
        one_valued: Sequence[int] = (),
    ) -> None:
        constant, singles, pairs = _gathered(variables, factors)
        if constant == -np.inf:
            raise ValueError("Z is 0: a factor on no variable is 0")
        super().__init__(pairs.graph)
        self._parameters = {"factors": len(factors), "evidence": len(evidence)}
        self._given = list(factors)
        for variable, value in (dict.fromkeys(one_valued, 0) | dict(evidence)).items():
            singles[variable, 1 - value] = -np.inf
            self._given.append(Factor((variable,), np.where(np.arange(2) == value, 0, -np.inf)))
        forced = _forced_values(singles, pairs)
        self._turned = _turns(forced, pairs)
        self._path = self._annealed(constant, singles, pairs.tables, forced == _FREE)

    def _annealed(
        self, constant: float, singles: np.ndarray, tables: np.ndarray, free: np.ndarray
    ) -> AnnealingPath:
        """The tables as a bias a site and a coupling an edge, in the renamed values. H counts the 1s."""
        ends, zero = self.graph.ends, self._turned.astype(int)
        sites, edges, (u, v) = np.arange(len(free)), np.arange(len(ends)), zero[ends].T
        neither = tables[edges, u, v]
        # A forced variable is never 1, so what its 1 would weigh, perhaps nothing, is left out.
        one = np.column_stack((tables[edges, 1 - u, v], tables[edges, u, 1 - v])) - neither[:, None]
        one[~free[ends]] = 0
        coupling = np.where(
            free[ends].all(axis=1), tables[edges, 1 - u, 1 - v] - neither - one.sum(axis=1), 0
        )
        bias = (
            singles[sites, 1 - zero]
            - singles[sites, zero]
            + np.bincount(ends.ravel(), one.ravel(), len(free))
        )
        system = System(self.graph, coupling, bias, np.ones(len(free)))
        log_z_min = constant + float(singles[sites, zero].sum() + neither.sum())
        return AnnealingPath(
            system, 0.0, log_z_min, q=float(np.logaddexp(0, system.best_bias).sum()), h=len(free)
        )

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self._parameters)

    def path(self) -> AnnealingPath:
        return self._path

    def lam_path(self) -> AnnealingPath:
        raise Refused("a network has no λ or β for a curve to follow; use count or marginals")

    def _factors(self) -> list[WholeFactors] | None:
        factors = [on_sites(np.ones(self.graph.number_of_nodes()))]
        for scope, log_table in self._given:
            entries = _whole_entries(log_table)
            if entries is None:
                return None
            factors.append(WholeFactors(np.array([scope], int), entries[None]))
        return factors

    def turned(self, path: AnnealingPath) -> np.ndarray:
        return self._turned

    def _standing(self) -> tuple[bool, str, float | None]:
        return False, "the paper has no theorem for a general network", None
