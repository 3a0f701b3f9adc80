"""Which method runs on which path, where the user left that open."""

from __future__ import annotations

import numpy as np

from counting.oracles.problem import Goal
from counting.quadrature.rounds import is_sound
from samplers.models.base import Model
from samplers.models.checks import Refused
from samplers.models.path import AnnealingPath
from samplers.models.state_paths import CoolingPath
from samplers.models.system import ThermalSystem
from samplers.models.temperature import TemperaturePath
from samplers.registry import rounding_of
from samplers.tempering.ladders import TEMPERING

# Float32 is given up where its rounding would take more than this share of the half-width.
_ROUNDING_SHARE = 0.25
# Below this |ln λ|, a dense spot of dozens of sites still turns over as a whole.
_WEAK_FIELD = 0.02
# The paper's samplers, whose bounds are about its own paths.
ON_THE_FIELD = ("glauber", "field")


def choose_route(model: Model, method: str, sampler: str, goal: Goal) -> tuple[str, AnnealingPath]:
    named = "quadrature" if method == "auto" else method
    if isinstance(cooling := model.drawing_path(), CoolingPath):
        if named == "quadrature" and sampler != TEMPERING:
            return named, cooling.for_quadrature()
        return named, cooling if named in ("quadrature", "exact") else cooling.backwards()
    if sampler == TEMPERING and method != "exact":
        return named, model.heated_path().in_single_precision()
    if (named, goal.guarantee) == ("quadrature", "proven"):
        return named, model.counting_path()
    field_method, field = _on_the_field(model, method)
    if method == "exact" or goal.guarantee != "estimated" or sampler in ON_THE_FIELD or field.is_point:
        return field_method, field
    if _warms_better(model, field, named):
        heated = model.heated_path()
        if isinstance(heated, TemperaturePath) and _rounds_finely(heated, goal):
            return named, heated
    return field_method, as_coarse_as_allowed(field, goal, sampler)


def as_coarse_as_allowed(path: AnnealingPath, goal: Goal, sampler: str) -> AnnealingPath:
    """The path in float32, unless its rounding would matter. Tempering has no other kernels for uneven weights."""
    if isinstance(path.system, ThermalSystem) and sampler in ON_THE_FIELD:
        raise Refused(
            f"sampler {sampler!r} anneals the field, and this follows the temperature; use sampler 'auto'"
        )
    rounded = path.in_single_precision()
    coarse = sampler == TEMPERING or (sampler not in ON_THE_FIELD and _rounds_finely(rounded, goal))
    return rounded if coarse else path


def _on_the_field(model: Model, method: str) -> tuple[str, AnnealingPath]:
    if method in ("auto", "quadrature"):
        path = model.counting_path()
        if method == "quadrature" or path.is_point or is_sound(path):
            return "quadrature", path
    return "three-round" if method == "auto" else method, model.path()


def _rounds_finely(path: AnnealingPath, goal: Goal) -> bool:
    return rounding_of(path) <= _ROUNDING_SHARE * goal.half_width


def _warms_better(model: Model, field: AnnealingPath, method: str) -> bool:
    """Whether temperature is the better path.

    A repulsive system may freeze at any field, unless it is known to be unique. A ferromagnet whose fields agree
    has its only transition at zero field, whereas cooling it may pass a critical point. If it is warm there is none,
    and on temperature the controls leave quadrature less to do. So too if only a few dense spots are cold, and no
    field holds them. Hard edges cost nothing on the field, so they turn to temperature only under tempering.
    """
    if not field.system.attractive:
        return not model.in_papers_regime() and not field.system.has_hard_edges
    no_field = np.abs(field.system.ising_field + field.beta_max * field.system.weight).max() < _WEAK_FIELD
    warm = field.contraction < 1 or (no_field and field.typical_contraction < 1)
    return field.may_jump or (method == "quadrature" and bool(warm))
