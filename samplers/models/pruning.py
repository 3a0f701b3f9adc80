"""What is left of a network once evidence, and zeros that follow from it, have ruled states out."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import combinations, starmap
from typing import NamedTuple

import numpy as np

from samplers.models.graph import Graph, simple_graph
from samplers.models.target import Factor


class Pruned(NamedTuple):
    """Site i is the variable `free[i]`, and variable v can only have the states `kept[v]`. With none, Z is 0.

    ln Z is `constant` + ln Σ Π `factors`. The first of those are on one site each, and the rest are in order of scope.
    """

    free: np.ndarray
    kept: Sequence[np.ndarray]
    factors: Sequence[Factor]
    constant: float

    @property
    def graph(self) -> Graph:
        return joining(range(len(self.free)), self.factors)

    def restricted(self, factors: Iterable[Factor]) -> Iterator[Factor]:
        """Factors on the variables, as factors on the sites."""
        site_of = dict(zip(self.free.tolist(), range(len(self.free)), strict=True))
        for variables, table in factors:
            if table.shape != tuple(len(self.kept[v]) for v in variables):
                table = table[np.ix_(*(self.kept[v] for v in variables))]
            yield Factor(tuple(site_of[v] for v in variables if v in site_of), table.squeeze())

    def only(self, chosen: np.ndarray) -> Pruned:
        """The chosen sites, which no factor joins to the others. The constant goes with the first site."""
        place = (np.cumsum(chosen) - 1).tolist()
        factors = [
            Factor(tuple(place[v] for v in scope), table) for scope, table in self.factors if chosen[scope[0]]
        ]
        return Pruned(self.free[chosen], self.kept, factors, self.constant if chosen[0] else 0.0)


def joining(labels: Sequence[Hashable], factors: Iterable[Factor]) -> Graph:
    """The graph in which two variables are neighbours if they share a factor."""
    return simple_graph(
        labels, sorted({pair for scope, _ in factors for pair in combinations(sorted(scope), 2)})
    )


def _merged(factors: Iterable[Factor]) -> dict[tuple[int, ...], np.ndarray]:
    """One table for each set of variables, which come in rising order."""
    tables: dict[tuple[int, ...], np.ndarray] = {}
    for variables, table in factors:
        if (scope := tuple(sorted(variables))) != variables:
            table = table.transpose(np.argsort(variables))
        tables[scope] = tables[scope] + table if scope in tables else table
    return tables


def _drop_unsupported(kept: list[np.ndarray], tables: Mapping[tuple[int, ...], np.ndarray]) -> None:
    """Drop each state that some table forbids whatever the others are, until there is none (arc consistency)."""
    waiting = {scope: None for scope, table in tables.items() if table.min() == -np.inf}
    hard_at = defaultdict(list)
    for scope in waiting:
        for variable in scope:
            hard_at[variable].append(scope)
    while waiting:
        scope, _ = waiting.popitem()
        allowed = tables[scope][np.ix_(*(kept[v] for v in scope))] > -np.inf
        for axis, variable in enumerate(scope):
            supported = allowed.any(axis=tuple(other for other in range(len(scope)) if other != axis))
            if not supported.all():
                kept[variable] = kept[variable][supported]
                waiting |= dict.fromkeys(hard_at[variable])


def pruned(domains: Sequence[int], factors: Iterable[Factor], evidence: Mapping[int, int]) -> Pruned:
    kept = [np.array([evidence[v]]) if v in evidence else np.arange(size) for v, size in enumerate(domains)]
    _drop_unsupported(kept, tables := _merged(factors))
    sizes, nothing = np.array([len(each) for each in kept]), Pruned(np.zeros(0, int), kept, [], -math.inf)
    if not sizes.all():
        return nothing
    left = Pruned(np.flatnonzero(sizes > 1), kept, [], 0.0)
    alone = [Factor((site,), np.zeros(size)) for site, size in enumerate(sizes[left.free].tolist())]
    tables = _merged([*alone, *left.restricted(starmap(Factor, tables.items()))])
    constant = float(tables.pop((), 0.0))
    ordered = [
        Factor(scope, tables[scope]) for scope in sorted(tables, key=lambda scope: (len(scope), scope))
    ]
    # Tables that evidence has brought onto the same sites may forbid more together than apart.
    if constant == -math.inf or any(table.max() == -np.inf for _, table in ordered):
        return nothing
    return left._replace(factors=ordered, constant=constant)
