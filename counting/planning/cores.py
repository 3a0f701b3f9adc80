"""Whether a count should first sum out the easy sites of its model, and the smaller model that is then left."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from counting.exact.matching_core import Dimers, leaves, without_leaves
from counting.exact.network_core import network_core
from counting.exact.spin_core import MOST_NEIGHBOURS, as_energy, easy_spins, without_spins
from pram import Machine
from pram.machine import ceil_log2
from samplers.models.base import Model
from samplers.models.core import FEWEST_SITES, LARGEST_LOG_LAM, LARGEST_SHARE, THINNEST_LAYER
from samplers.models.energy import Energy
from samplers.models.factor_graph import FactorGraph
from samplers.models.ising import Ising
from samplers.models.matchings import Matchings
from samplers.models.path import AnnealingPath
from samplers.models.state_paths import CoolingPath
from samplers.models.system import EdgeSystem, System
from samplers.models.values import LARGEST_LOG_WEIGHT

# A core's couplings vary, so it runs in floats. That takes three times as long a site as equal couplings do in bits.
_LARGEST_SHARE_OF_SPINS = 1 / 2
_Form = TypeVar("_Form", Energy, Dimers)


class Core(NamedTuple):
    """With so many `gone`, ln Z is `log_factor` more than that of `model`, which has so many `left`."""

    model: Model
    gone: int
    left: int
    log_factor: float = 0.0
    noun: str = "sites"

    @property
    def remark(self) -> str:
        return f"{self.gone:,} {self.noun} are summed out exactly, which leaves {self.left:,} to sample."


def _peeled(
    form: _Form,
    easy: Callable[[_Form, Machine], np.ndarray],
    without: Callable[[_Form, np.ndarray, Machine], _Form],
    machine: Machine,
) -> _Form:
    """Layer by layer. Some edges always stay, since sampling was asked for."""
    with machine.phase("set-up"), machine.phase("summing out"):
        for _ in range(ceil_log2(form.graph.number_of_nodes())):
            gone = easy(form, machine)
            if (
                gone.mean() < THINNEST_LAYER
                or not (less := without(form, gone, machine)).graph.number_of_edges()
            ):
                break
            form = less
    return form


def _of_spins(path: AnnealingPath, machine: Machine) -> Core | None:
    if path.system.graph.degrees.min() > MOST_NEIGHBOURS:
        return None
    energy, sites = _peeled(as_energy(path), easy_spins, without_spins, machine), path.system.sites
    left, largest = len(energy.fields), np.abs(np.append(energy.fields, energy.couplings)).max()
    if left > _LARGEST_SHARE_OF_SPINS * sites or largest > LARGEST_LOG_WEIGHT:
        return None
    return Core(Ising.of_energy(replace(energy, offset=0.0), 1), sites - left, left, -energy.offset)


def _of_matchings(path: AnnealingPath, machine: Machine) -> Core | None:
    graph = path.system.graph
    if graph.degrees.min() > 1 or path.beta_max > LARGEST_LOG_LAM:
        return None
    smaller, lams, log_factor = _peeled(
        Dimers(graph, np.exp(path.system.bias + path.beta_max)), leaves, without_leaves, machine
    )
    if (left := smaller.number_of_nodes()) > LARGEST_SHARE * graph.number_of_nodes():
        return None
    model = Matchings(replace(smaller, edge_data={"lam": lams}), "lam")
    return Core(model, graph.number_of_nodes() - left, left, log_factor, "vertices")


def core_for(model: Model, machine: Machine) -> Core | None:
    """Hard-core is not here: its core is a path, since marginals and draws go through it too."""
    path = model.counting_path()
    if isinstance(model, FactorGraph) and isinstance(path, CoolingPath):
        if (smaller := network_core(model, machine)) is None:
            return None
        return Core(smaller, len(model.pruned.free) - len(smaller.domains), len(smaller.domains))
    system, core = path.system, None
    if not isinstance(system, System) or system.sites < FEWEST_SITES or path.is_point:
        return None
    if isinstance(system, EdgeSystem):
        core = _of_matchings(path, machine)
    elif not system.has_hard_edges and system.bias.min() > -np.inf:
        core = _of_spins(path, machine)
    if core:
        core.model.easier = model.easier
    return core
