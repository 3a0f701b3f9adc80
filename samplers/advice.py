"""What a user might do about a doubt or a refusal. Each is offered only to those who can do it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from samplers.models.axis import PAPERS_BETA, Axis
from samplers.models.base import Model
from samplers.models.path import AnnealingPath


class Remedy(Enum):
    AUTO_METHOD = auto()
    ONE_ROUND = auto()
    THREE_ROUND = auto()
    EXACT = auto()
    AUTO_SAMPLER = auto()
    CLUSTER = auto()
    TEMPERING = auto()
    LONGER_WAIT = auto()
    LONGER_BURN_IN = auto()
    EASIER_MODEL = auto()
    ESTIMATED = auto()
    LARGER_EPS = auto()
    TIME_LIMIT = auto()
    MORE_WORKERS = auto()
    LARGER_Q = auto()
    LARGER_H = auto()


@dataclass(frozen=True)
class Advice:
    """The remedies that are open in one run, in words, and the axis on which its user reads a β."""

    remedies: Mapping[Remedy, str] = field(default_factory=dict)
    axis: Axis = PAPERS_BETA

    def listed(self, *wanted: Remedy) -> str:
        """Those of `wanted` that are open, as "a, b or c"."""
        *others, last = [self.remedies[remedy] for remedy in wanted if remedy in self.remedies] or [""]
        return f"{', '.join(others)} or {last}" if others else last

    def after(self, doubt: str, *wanted: Remedy) -> str:
        listed = self.listed(*wanted)
        return f"{doubt} Try {listed}." if listed else doubt


def sampler_remedies(
    model: Model, path: AnnealingPath, sampler: str, burn_in: int | None
) -> dict[Remedy, str]:
    remedies = {Remedy.EASIER_MODEL: model.easier, Remedy.LONGER_BURN_IN: "a longer burn-in"}
    # Unless the burn-in is given, `auto` has already turned to clusters wherever they help.
    tried = sampler == "cluster" or (sampler == "auto" and burn_in is None)
    if path.system.attractive and not tried:
        remedies[Remedy.CLUSTER] = "sampler 'cluster'"
    if sampler != "tempering":
        remedies[Remedy.TEMPERING] = "sampler 'tempering'"
    if sampler not in ("auto", "lanes", "tempering"):
        remedies[Remedy.AUTO_SAMPLER] = "sampler 'auto'"
    return remedies
