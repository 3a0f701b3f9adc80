"""The core of a network of tables: what is left once the variables with small tables have been summed out.

Its chains have fewer sites, and mix sooner, since no site has to wait for those that are gone.
"""

from __future__ import annotations

import math

import numpy as np

from counting.exact.elimination import IN_LOGS, Elimination, may_be_cheap
from counting.exact.ordering import easy_variables
from pram import Machine
from samplers.models.factor_graph import FactorGraph
from samplers.models.target import Factor

# A variable goes if its tables' product has at most so many bits. What is kept of it then still fits in a cache.
_MOST_BITS = 17
# So many variables always stay, since sampling was asked for. A network with under twice as many is quick as it is.
_FEWEST_LEFT = 8


def network_core(model: FactorGraph, machine: Machine) -> FactorGraph | None:
    """A network with the same Z, or None if no variable can go."""
    factors, sites = model.pruned.factors, len(model.pruned.free)
    if sites < 2 * _FEWEST_LEFT or not may_be_cheap(sites):
        return None
    sizes = np.array([len(table) for _, table in factors[:sites]])
    gone = easy_variables(model.pruned.graph, sizes.tolist(), _MOST_BITS)[: sites - _FEWEST_LEFT]
    if not gone:
        return None
    stay = np.setdiff1d(np.arange(sites), gone)
    elimination = Elimination(np.argsort([*gone, *stay]).tolist(), 0, 0, math.inf, machine, lambda: None)
    with machine.phase("set-up"):
        left = elimination.summed(factors, len(gone), IN_LOGS)
    renamed = [Factor(tuple(rank - len(gone) for rank in ranks), table) for ranks, table in left]
    return FactorGraph.of_logs(
        sizes[stay].tolist(), [*renamed, Factor((), np.array(model.pruned.constant))], {}
    )
