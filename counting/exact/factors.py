"""A system as a product of small tables."""

from __future__ import annotations

import numpy as np

from samplers.models.many_states import ManyStates
from samplers.models.system import EdgeSystem, System
from samplers.models.target import AnyTarget, Factor, Target

_EXCLUDE = np.array([[True, True], [True, False]])
# Axes (before, edge, after): `after` says whether the vertex is matched so far, and it is matched at most once.
_RUNNING_MATCH = np.array([[[1, 0], [0, 1]], [[0, 1], [0, 0]]], bool)


def matching_rules(system: Target) -> list[Factor]:
    """Tables of what is allowed. They chain helper variables at each vertex, where the line graph has a clique."""
    if not isinstance(system, EdgeSystem):
        return []
    graph = system.graph
    rules, variables, (starts, _, edge_of) = [], graph.number_of_edges(), graph.adjacency
    for edges in np.split(edge_of, starts[1:-1]):
        if len(edges) > 1:
            so_far, *middle, last = edges.tolist()
            for edge in middle:
                rules.append(Factor((so_far, edge, variables), _RUNNING_MATCH))
                so_far, variables = variables, variables + 1
            rules.append(Factor((so_far, last), _EXCLUDE))
    return rules


def _on_ones(on_site: np.ndarray, on_pair: np.ndarray, system: System) -> list[Factor]:
    """Tables that hold these values where all their variables are 1, and 0 elsewhere."""
    sites = [Factor((site,), np.array([0.0, value])) for site, value in enumerate(on_site)]
    pairs = zip(system.pairs.tolist(), on_pair, strict=False)
    return sites + [Factor(tuple(ends), np.array([[0.0, 0.0], [0.0, value]])) for ends, value in pairs]


def log_factors(system: AnyTarget, beta: float) -> list[Factor]:
    """Tables that add up to the log weight at β, less any offset of H. A zero stays one at every β."""
    if isinstance(system, ManyStates):
        strength = beta * system.scale
        return [
            Factor(scope, np.multiply(table, strength, out=table.copy(), where=table > -np.inf))
            for scope, table in system.log_factors()
        ]
    coupling, rules = system.coupling * system.strength(beta), matching_rules(system)
    return _on_ones(system.bias + beta * system.weight, coupling, system) + [
        Factor(variables, np.where(allowed, 0.0, -np.inf)) for variables, allowed in rules
    ]


def energy_factors(system: AnyTarget) -> list[Factor]:
    """Tables that add up to H, less its offset. They match the first of `log_factors` one for one."""
    if isinstance(system, ManyStates):
        return log_factors(system, 1.0)
    return _on_ones(system.weight, system.coupling_in_h, system)
