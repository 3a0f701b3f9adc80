"""Parameters that may differ by edge or by vertex."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from samplers.models.checks import real, shown
from samplers.models.graph import Graph

Values = float | str | Mapping[Any, float]
ADDING = "--add-repeats (in Python, add_repeats=True) adds their couplings"
ONE_ROW = "keep one row for each edge"
# Past this, sums of log weights lose the digits that an interval needs.
LARGEST_LOG_WEIGHT = 1e6


def vertex_values(graph: Graph, name: str, given: Values, least: float = -math.inf) -> np.ndarray:
    if isinstance(given, Mapping):
        labels = set(graph.labels)
        _refuse_strangers(name, "a vertex", [key for key in given if key not in labels])
        return _collect(name, "vertex", list(graph.labels), given.get, least)
    _check_readable(graph, name, "vertex", given)
    return _column(
        name, "vertex", given, graph.vertex_data, graph.number_of_nodes(), graph.labels.__getitem__, least
    )


def edge_values(
    graph: Graph,
    name: str,
    given: Values,
    least: float = -math.inf,
    *,
    repeats: bool = False,
    mend: str = ADDING,
) -> np.ndarray:
    """A value for each edge. With `repeats`, one for each of `graph.repeats` follows them.

    `mend` says what to do about repeats that disagree.
    """
    count = graph.number_of_edges()
    again = graph.repeats.owners if repeats else graph.repeats.owners[:0]

    def edge(index: int) -> tuple[Any, Any]:
        u, v = graph.ends[index if index < count else again[index - count]].tolist()
        return graph.labels[u], graph.labels[v]

    if isinstance(given, Mapping):
        edges = [edge(index) for index in range(count + len(again))]
        known = {*edges, *(pair[::-1] for pair in edges), *((label, label) for label in graph.labels)}
        _refuse_strangers(name, "an edge", [key for key in given if key not in known])
        for u, v in edges:
            if (u, v) in given and (v, u) in given and given[u, v] != given[v, u]:
                raise ValueError(f"{name} has two values for the edge {shown((u, v))}")
        return _collect(name, "edge", edges, lambda pair: given.get(pair, given.get(pair[::-1])), least)
    _check_readable(graph, name, "edge", given)
    columns = graph.edge_data
    if len(again):
        columns = {key: np.concatenate((each, graph.repeats.data[key])) for key, each in columns.items()}
    elif isinstance(given, str) and given in graph.ambiguous:
        raise ValueError(f"repeats of an edge disagree on {shown(given)}, so it cannot give {name}; {mend}")
    return _column(name, "edge", given, columns, count + len(again), edge, least)


def loop_values(graph: Graph, given: Values, *, repeats: bool) -> tuple[np.ndarray, int]:
    """What the attribute `given` of its self-loops gives each vertex, and how many self-loops have it."""
    values = graph.loops.data.get(given, np.zeros(0)) if isinstance(given, str) else np.zeros(0)
    present = np.flatnonzero(~np.isnan(values))
    vertices, values = graph.loops.owners[present], values[present]
    crowded = np.flatnonzero(np.bincount(vertices) > 1).tolist()
    if crowded and not repeats:
        raise ValueError(f"the vertex {shown(graph.labels[crowded[0]])} has several self-loops; {ADDING}")
    return np.bincount(vertices, values, graph.number_of_nodes()), len(present)


def _check_readable(graph: Graph, name: str, kind: str, given: Any) -> None:
    if isinstance(given, str) and (cause := graph.unreadable.get((kind, given))):
        raise ValueError(f"the {kind} attribute {shown(given)} cannot give {name}: {cause}")


def _refuse_strangers(name: str, kind: str, strangers: list[Any]) -> None:
    if strangers:
        raise ValueError(f"{name} has a value for {shown(strangers[0])}, which is not {kind} of the graph")


def _collect(
    name: str, kind: str, keys: list[Any], value_at: Callable[[Any], Any], least: float
) -> np.ndarray:
    values = np.empty(len(keys))
    for index, key in enumerate(keys):
        value = value_at(key)
        if value is None:
            raise ValueError(f"{name} has no value for the {kind} {shown(key)}")
        values[index] = real(f"{name} of the {kind} {shown(key)}", value, least=least)
    return values


def _column(
    name: str,
    kind: str,
    given: Any,
    columns: Mapping[str, np.ndarray],
    count: int,
    key_at: Callable[[int], Any],
    least: float,
) -> np.ndarray:
    if not isinstance(given, str):
        return np.full(count, real(name, given, least=least))
    if count and given not in columns:
        present = ", ".join(shown(column) for column in list(columns)[:5]) or "none"
        raise ValueError(
            f"{name}: the graph has no numeric {kind} attribute {shown(given)} (it has {present})"
        )
    values = columns.get(given, np.zeros(0))
    for index in np.flatnonzero(~(np.isfinite(values) & (values >= least)))[:1].tolist():
        where = f"{name} of the {kind} {shown(key_at(index))}"
        if math.isnan(values[index]):
            raise ValueError(f"{where} is missing or NaN")
        real(where, float(values[index]), least=least)
    return values


def summary(given: Values, values: np.ndarray) -> Any:
    """A parameter as results show it: the number, or the range of its values."""
    if not isinstance(given, str | Mapping):
        return float(given)
    return (
        {"min": float(values.min()), "max": float(values.max())}
        if len(values)
        else {"min": None, "max": None}
    )


def may_be_weights(given: Values) -> bool:
    return isinstance(given, Mapping) or (isinstance(given, str) and given == "weight")
