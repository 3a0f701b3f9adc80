"""The table of kernel families, fastest first."""

from __future__ import annotations

from weakref import WeakKeyDictionary

from samplers.lanes.counted import CountedFamily
from samplers.lanes.family import Family
from samplers.lanes.hardcore import HardCoreFamily
from samplers.lanes.matchings import MatchingFamily
from samplers.lanes.single import SingleFamily
from samplers.lanes.weighted import WeightedFamily
from samplers.models.system import System

FAMILIES: tuple[type[Family], ...] = (
    HardCoreFamily,
    MatchingFamily,
    CountedFamily,
    SingleFamily,
    WeightedFamily,
)


# Finding a family sorts the sites, and a count asks many times.
_found: WeakKeyDictionary[System, type[Family]] = WeakKeyDictionary()


def family_for(system: System) -> type[Family]:
    if system not in _found:
        _found[system] = next(family for family in FAMILIES if family.fits(system))
    return _found[system]
