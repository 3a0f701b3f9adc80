"""Variable elimination, in any arithmetic. Its answers are exact, and results say so."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from counting.exact.factors import log_factors
from counting.exact.ordering import MAX_WIDTH, best_order
from pram import Machine
from samplers.models.checks import Refused
from samplers.models.network import Factor
from samplers.models.path import AnnealingPath
from samplers.models.system import System

# About a minute of work, in tables and in the search for an order.
_MOST_CELLS = 1 << 31
_MOST_VARIABLES = 200_000
# What `--check` will spend without being asked twice.
_CHEAP_CELLS, _CHEAP_VARIABLES = 1 << 28, 30_000


class Arithmetic(NamedTuple):
    """How the weights of two parts multiply, and those of two cases add. A table starts with `own_axes` for its use."""

    times: Callable[[Any, Any], Any]
    plus: Callable[[Any, Any], Any]
    own_axes: int = 0


IN_LOGS = Arithmetic(np.add, np.logaddexp)
# Is shown each bucket's variables, by their places in the order, and its table before the first is summed out.
Witness = Callable[[list[int], np.ndarray], None]


def may_be_narrow(system: System) -> bool:
    """False if counting alone rules elimination out: a graph of width w has fewer than w edges a vertex."""
    graph = system.graph
    return system.sites <= _MOST_VARIABLES and graph.number_of_edges() <= MAX_WIDTH * graph.number_of_nodes()


def _too_wide() -> Refused:
    return Refused(
        f"exact counting found no elimination order of width at most {MAX_WIDTH} that is affordable; use method 'auto'"
    )


@dataclass(frozen=True)
class Elimination:
    """Variable v is the `rank[v]`-th to go. The tables have `cells` in all, of the `most_cells` that may be spent."""

    rank: list[int]
    cells: float
    most_cells: float
    machine: Machine
    check: Callable[[], None]

    @classmethod
    def planned(
        cls, system: System, machine: Machine, cheap: bool = False, check: Callable[[], None] = lambda: None
    ) -> Elimination:
        """Or Refused, if no order that we find is narrow enough."""
        most_variables, most_cells = (
            (_CHEAP_VARIABLES, _CHEAP_CELLS) if cheap else (_MOST_VARIABLES, _MOST_CELLS)
        )
        if system.sites > most_variables:
            raise Refused(f"exact counting takes at most {most_variables:,} sites; use method 'auto'")
        if not may_be_narrow(system):
            raise _too_wide()
        cells, order = best_order(log_factors(system, 0.0)) if system.sites else (0, [])
        if cells > most_cells:
            raise _too_wide()
        return cls(np.argsort(order).tolist(), cells, most_cells, machine, check)

    def afford(self, passes: float) -> None:
        """Refuse work that takes so many times as long as one pass in logs."""
        if passes * self.cells > self.most_cells:
            raise _too_wide()

    def widest_table(self, factors: Iterable[Factor]) -> int:
        """Its cells."""
        scopes = [{v for factor in bucket for v in factor.variables} for bucket in self._buckets(factors, 0)]
        for first, scope in enumerate(scopes):
            if rest := scope - {first}:
                scopes[min(rest)] |= rest
        return 1 << max(map(len, scopes))

    def _buckets(self, factors: Iterable[Factor], own_axes: int) -> list[list[Factor]]:
        """Each factor under the first of its variables to go. The last bucket holds those on no variable."""
        buckets: list[list[Factor]] = [[] for _ in range(len(self.rank) + 1)]
        for variables, table in factors:
            ranks = [self.rank[v] for v in variables]
            axes = (*range(own_axes), *(own_axes + np.argsort(ranks)))
            buckets[min(ranks, default=-1)].append(Factor(tuple(sorted(ranks)), table.transpose(axes)))
        return buckets

    def _product(self, bucket: list[Factor], scope: list[int], arithmetic: Arithmetic) -> np.ndarray:
        table = None
        # Small tables first, so that most products stay small.
        for variables, part in sorted(bucket, key=lambda factor: len(factor.variables)):
            spread = part.reshape(
                *part.shape[: arithmetic.own_axes], *(2 if v in variables else 1 for v in scope)
            )
            table = spread if table is None else arithmetic.times(table, spread)
            self.machine.step(table.size)
        assert table is not None
        return table

    def total(self, factors: Iterable[Factor], arithmetic: Arithmetic, witness: Witness | None = None) -> Any:
        """The sum over all configurations of the factors' product. There must be a factor on every variable."""
        *buckets, constants = self._buckets(factors, arithmetic.own_axes)
        own: Any = (slice(None),) * arithmetic.own_axes
        with self.machine.phase("variable elimination"):
            for bucket in buckets:
                self.check()
                scope = sorted({v for factor in bucket for v in factor.variables})
                table = self._product(bucket, scope, arithmetic)
                bucket.clear()
                if witness:
                    witness(scope, table)
                # The ellipsis keeps a lone integer in its array, where it cannot be taken for an int64.
                table = np.asarray(arithmetic.plus(table[*own, 0, ...], table[*own, 1, ...]), table.dtype)
                self.machine.step(table.size)
                (buckets[scope[1]] if scope[1:] else constants).append(Factor(tuple(scope[1:]), table))
        return reduce(arithmetic.times, (factor.table for factor in constants))

    def log_ratio(self, path: AnnealingPath) -> float:
        """ln Z(βmax) - ln Z(-inf), on a field path."""
        return 0.0 if path.is_point else float(self.total(log_factors(path.system, path.beta_max), IN_LOGS))


def exact_log_ratio(path: AnnealingPath, machine: Machine, *, cheap: bool = False) -> float:
    return Elimination.planned(path.system, machine, cheap).log_ratio(path)
