"""Variable elimination, in any arithmetic. Its answers are exact, and results say so."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from counting.exact.factors import log_factors
from counting.exact.in_floats import summed_in_floats
from counting.exact.ordering import MOST_BITS, Order, orders_by_component
from pram import Machine
from pram.host.workers import Workers
from pram.machine import tree_widths
from samplers.models.checks import Refused, fits_in_memory
from samplers.models.path import AnnealingPath
from samplers.models.state_paths import CoolingPath
from samplers.models.target import Factor, Target

# About a minute of work, in tables and in the search for an order.
_MOST_CELLS, _MOST_VARIABLES = 1 << 33, 200_000
# What `--check` will spend without being asked twice.
_CHEAP_CELLS, _CHEAP_VARIABLES = 1 << 30, 30_000
# Nominal, in logs.
_SECONDS_A_CELL, _SECONDS_A_VARIABLE = 3e-9, 1e-4
CHEAP_SECONDS = _SECONDS_A_CELL * _CHEAP_CELLS + _SECONDS_A_VARIABLE * _CHEAP_VARIABLES
# The largest product is summed as it is made, from a table of half its cells and that table's exponential.
_BYTES_A_WIDEST_CELL = 16


class Arithmetic(NamedTuple):
    """How the weights of two parts multiply, and those of two cases add. A table starts with `own_axes` for its use.

    A `short_cut` may give the sum over a bucket's first variable sooner, or else None.
    """

    times: Callable[[Any, Any], Any]
    plus: Callable[[Any, Any], Any]
    own_axes: int = 0
    short_cut: Callable[[list[np.ndarray]], np.ndarray | None] = lambda _parts: None


IN_LOGS = Arithmetic(np.add, np.logaddexp, short_cut=summed_in_floats)
# Is shown each bucket's variables, by their places in the order, and the tables whose product it sums over the first.
Witness = Callable[[list[int], list[np.ndarray]], None]


def may_be_cheap(variables: int) -> bool:
    return variables <= _CHEAP_VARIABLES


def cheap_cells(budget: float | None) -> float:
    """Elimination gives nothing until it ends, so it may take only half of a time limit."""
    return min(_CHEAP_CELLS, (budget or math.inf) / 2 / _SECONDS_A_CELL)


def _product(arithmetic: Arithmetic, parts: Iterable[np.ndarray]) -> np.ndarray:
    return reduce(lambda a, b: np.asarray(arithmetic.times(a, b), a.dtype), parts)


def nominal_seconds(order: Order) -> float:
    return _SECONDS_A_CELL * order.cells + _SECONDS_A_VARIABLE * len(order.variables)


def may_be_narrow(system: Target) -> bool:
    """False if counting alone rules elimination out: a graph of width w has fewer than w edges a vertex."""
    graph = system.graph
    return system.sites <= _MOST_VARIABLES and graph.number_of_edges() <= MOST_BITS * graph.number_of_nodes()


def _too_wide() -> Refused:
    return Refused(
        "exact counting found no elimination order of a width that is affordable; use method 'auto'"
    )


@dataclass(frozen=True)
class Elimination:
    """Variable v is the `rank[v]`-th to go. The tables have `cells` in all, of the `most_cells` that may be spent.

    The largest has `widest`.
    """

    rank: list[int]
    cells: float
    widest: float
    most_cells: float
    machine: Machine
    check: Callable[[], None]

    @classmethod
    def planned(
        cls, system: Target, machine: Machine, cheap: bool = False, workers: Workers | None = None
    ) -> Elimination:
        """Or Refused, if no order that we find is narrow enough."""
        most_variables, most_cells = (
            (_CHEAP_VARIABLES, cheap_cells(workers.budget if workers else None))
            if cheap
            else (_MOST_VARIABLES, _MOST_CELLS)
        )
        if system.sites > most_variables:
            raise Refused(f"exact counting takes at most {most_variables:,} sites; use method 'auto'")
        if not may_be_narrow(system):
            raise _too_wide()
        orders = orders_by_component(log_factors(system, 0.0), most_cells)
        if (cells := sum(order.cells for _, order in orders)) > most_cells:
            raise _too_wide()
        widest = 2 ** max((order.bits for _, order in orders), default=0)
        fits_in_memory(_BYTES_A_WIDEST_CELL * widest, "exact counting", "use method 'auto'")
        in_turn = [v for members, order in orders for v in members[list(order.variables)].tolist()]
        check = workers.check_time if workers else lambda: None
        return cls(np.argsort(in_turn).tolist(), cells, widest, most_cells, machine, check)

    def limited(self) -> Elimination:
        """The same, refusing any further work that would take over about a second."""
        return replace(self, most_cells=1 / _SECONDS_A_CELL)

    def afford(self, passes: float) -> None:
        """Refuse work that takes so many times as long as one pass in logs."""
        if passes * self.cells > self.most_cells:
            raise _too_wide()

    def _buckets(self, factors: Iterable[Factor], own_axes: int) -> list[list[Factor]]:
        """Each factor under the first of its variables to go. The last bucket holds those on no variable."""
        buckets: list[list[Factor]] = [[] for _ in range(len(self.rank) + 1)]
        for variables, table in factors:
            ranks = [self.rank[v] for v in variables]
            axes = (*range(own_axes), *(own_axes + np.argsort(ranks)))
            buckets[min(ranks, default=-1)].append(Factor(tuple(sorted(ranks)), table.transpose(axes)))
        return buckets

    def _spread(self, bucket: list[Factor], own_axes: int) -> tuple[list[int], list[np.ndarray]]:
        """The bucket's variables, and its tables with an axis for each. Small ones go first, to keep products small."""
        scope, parts, joined = (
            sorted({v for factor in bucket for v in factor.variables}),
            [],
            dict[int, int](),
        )
        for variables, table in sorted(bucket, key=lambda factor: factor.table.size):
            sizes = dict(zip(variables, table.shape[own_axes:], strict=True))
            parts.append(table.reshape(*table.shape[:own_axes], *(sizes.get(v, 1) for v in scope)))
            joined |= sizes
            self.machine.step(math.prod((*table.shape[:own_axes], *joined.values())))
        return scope, parts

    def total(self, factors: Iterable[Factor], arithmetic: Arithmetic, witness: Witness | None = None) -> Any:
        """The sum over all configurations of the factors' product. There must be a factor on every variable."""
        constants = self.summed(factors, len(self.rank), arithmetic, witness)
        return reduce(arithmetic.times, (factor.table for factor in constants))

    def summed(
        self, factors: Iterable[Factor], count: int, arithmetic: Arithmetic, witness: Witness | None = None
    ) -> list[Factor]:
        """The factors that are left once so many variables have gone. They name their variables by rank."""
        *buckets, constants = self._buckets(factors, arithmetic.own_axes)
        own: Any = (slice(None),) * arithmetic.own_axes
        with self.machine.phase("variable elimination"):
            for bucket in buckets[:count]:
                self.check()
                scope, parts = self._spread(bucket, arithmetic.own_axes)
                bucket.clear()
                if witness:
                    witness(scope, parts)
                states = parts[0].shape[arithmetic.own_axes]
                if (table := arithmetic.short_cut(parts)) is None:
                    # The ellipsis keeps a lone integer in its array, where it cannot be taken for an int64.
                    cases = (
                        _product(arithmetic, [part[*own, state, ...] for part in parts])
                        for state in range(states)
                    )
                    table = reduce(lambda a, b: np.asarray(arithmetic.plus(a, b), a.dtype), cases)
                self.machine.steps([table.size * width for width in tree_widths(states)])
                (buckets[scope[1]] if scope[1:] else constants).append(Factor(tuple(scope[1:]), table))
        return [*chain(*buckets), *constants]

    def log_z(self, path: AnnealingPath) -> float:
        """At the end of a path on the field, or of one that cools many states."""
        constant = path.log_constant if isinstance(path, CoolingPath) else path.log_z_min
        return constant + (
            0.0 if path.is_point else float(self.total(log_factors(path.system, path.beta_max), IN_LOGS))
        )


def exact_log_ratio(path: AnnealingPath, machine: Machine, *, cheap: bool = False) -> float:
    return Elimination.planned(path.system, machine, cheap).log_z(path) - path.log_z_min
