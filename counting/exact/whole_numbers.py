"""Exact counts to the last digit: elimination on Python's integers.

A polynomial whose coefficients are below 2^b is read off the binary digits of its value at 2^b.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from counting.exact.elimination import Arithmetic, Elimination
from counting.exact.factors import matching_rules
from samplers.models.checks import Refused, fits_in_memory
from samplers.models.energy import Energy
from samplers.models.many_states import PottsSystem
from samplers.models.potts import PottsEnergy
from samplers.models.system import System
from samplers.models.target import Factor, Target
from samplers.models.whole import WholeFactors, on_pairs, on_sites

_WHOLE = Arithmetic(np.multiply, np.add)
# A cell of small integers takes about as long as this many in logs, and one more for so many bits.
_PASSES, _BITS_A_PASS = 12, 150
# Under exclusion most cells are 0, and their products cost nothing.
_FULL_SHARE_UNDER_EXCLUSION = 0.1
# A cell points to an integer, which has a header beside its digits. A product is made while its factor still lives.
_POINTER_BYTES, _INTEGER_BYTES, _TABLES_AT_ONCE = 8, 32, 2


class _Power:
    """2^`bits`. Python would multiply by it digit by digit, where a shift will do."""

    def __init__(self, bits: int) -> None:
        self.bits = bits

    def __int__(self) -> int:
        return 1 << self.bits

    def __mul__(self, other: int | _Power) -> int | _Power:
        if isinstance(other, _Power):
            return _Power(self.bits + other.bits)
        return self if other == 1 else other << self.bits

    def __add__(self, other: int | _Power) -> int:
        return int(self) + int(other)

    __rmul__, __radd__ = __mul__, __add__


def _integers(table: np.ndarray) -> np.ndarray:
    return table if table.dtype == object else table.astype(np.int64).astype(object)


def _total(elimination: Elimination, system: Target, groups: Iterable[WholeFactors], bits: float) -> int:
    """The answer has about so many `bits`."""
    full_share = _FULL_SHARE_UNDER_EXCLUSION if system.hard_core else 1
    elimination.afford(_PASSES + full_share * bits / _BITS_A_PASS)
    factors = [Factor(variables, _integers(allowed)) for variables, allowed in matching_rules(system)]
    for scopes, tables in groups:
        integers = _integers(tables)
        factors += [Factor(tuple(scope), integers[place, ...]) for place, scope in enumerate(scopes.tolist())]
    cell = _POINTER_BYTES + full_share * (_INTEGER_BYTES + bits / 8)
    fits_in_memory(_TABLES_AT_ONCE * cell * elimination.widest, "whole numbers", "use method 'auto'")
    return int(elimination.total([Factor((), np.array(1, object)), *factors], _WHOLE))


def whole_count(
    elimination: Elimination, system: Target, factors: list[WholeFactors], log_z: float
) -> int | None:
    """Z, of which `log_z` is already known; or None if its digits would take too long."""
    if log_z == -math.inf:
        return 0
    try:
        return _total(elimination, system, factors, log_z / math.log(2))
    except Refused:
        return None


def _coefficient_bytes(log_count: float) -> int:
    """Enough for any part of e^log_count, with a bit to spare for its rounding."""
    return math.ceil((log_count / math.log(2) + 1) / 8)


def _coefficients(value: int, size: int) -> list[int]:
    digits = value.to_bytes(value.bit_length() // 8 + 1, "little")
    return [int.from_bytes(digits[first : first + size], "little") for first in range(0, len(digits), size)]


def counts_by_size(
    elimination: Elimination, system: System, largest: int, log_count: float
) -> dict[int, int]:
    """Of the e^log_count independent sets or matchings, none of which is above the `largest` size."""
    size = _coefficient_bytes(log_count)
    groups = [on_sites(np.array([_Power(8 * size)] * system.sites, object)), on_pairs(system.pairs, 1, 0)]
    value = _total(elimination, system, groups, 8 * size * (largest + 1))
    return {k: count for k, count in enumerate(_coefficients(value, size)) if count}


def counts_by_energy(elimination: Elimination, system: System, energy: Energy) -> dict[int, int]:
    """Each bond and field that a state violates lifts it by twice its size above -reach. These are the exponents."""
    terms = np.append(energy.fields, energy.couplings)
    # Whole energies leave J and h multiples of a quarter.
    quarters = np.abs(4 * terms).astype(np.int64)
    unit, size = int(np.gcd.reduce(quarters)) or 1, _coefficient_bytes(system.sites * math.log(2))
    bits = 8 * size * (int(quarters.sum()) // unit + 1)
    powers = np.array([_Power(8 * size * exponent) for exponent in (quarters // unit).tolist()], object)
    if_against, if_along = (
        np.split(np.where(sign * terms > 0, powers, 1), [system.sites]) for sign in (1, -1)
    )
    groups = [
        on_sites(if_along[0], if_against[0]),
        on_pairs(system.graph.ends, if_along[1], if_along[1], if_against[1]),
    ]
    counts = _coefficients(_total(elimination, system, groups, bits), size)
    return {
        round(energy.offset - energy.reach + k * unit / 2): count for k, count in enumerate(counts) if count
    }


def counts_by_agreement(elimination: Elimination, system: PottsSystem, energy: PottsEnergy) -> dict[int, int]:
    """The Potts model's states by energy. Each broken edge lifts it by its coupling's size above the least."""
    levels, size, alike = (
        energy.levels(),
        _coefficient_bytes(system.log_states),
        np.eye(energy.states, dtype=bool),
    )
    powers = np.array([_Power(8 * size * int(abs(each) // levels.step)) for each in energy.couplings], object)
    tables = np.where(alike ^ (energy.couplings > 0)[:, None, None], powers[:, None, None], 1)
    free = WholeFactors(np.arange(system.sites)[:, None], np.ones((system.sites, energy.states)))
    total = _total(
        elimination, system, [free, WholeFactors(system.graph.ends, tables)], 8 * size * len(levels)
    )
    return {level: count for level, count in zip(levels, _coefficients(total, size), strict=False) if count}
