"""Checks on arguments, shared by every public function."""

from __future__ import annotations

import math
import secrets
from collections.abc import Collection
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np

from pram.host.resources import memory_bytes

# More threads than this only cost memory.
_MOST_THREADS = 1024


class Refused(ValueError):
    """A well-formed request that cannot be met. The message names the alternative."""


def shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 40 else text[:39] + "…"


def real(name: str, value: Any, *, least: float = -math.inf) -> float:
    with suppress(OverflowError):
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            if value < least:
                raise ValueError(f"{name} must be at least {least:g}, not {float(value):g}")
            return float(value)
    raise ValueError(f"{name} must be a finite number, not {shown(value)}")


def fraction(name: str, value: Any) -> float:
    if not 0 < real(name, value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value}")
    return float(value)


def whole(name: str, value: Any, *, least: int) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {shown(value)}")
    return int(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}; not {shown(value)}")
    return value


def seed_or_fresh(seed: Any) -> int:
    # 48 bits survive any JSON reader's doubles.
    return secrets.randbits(48) if seed is None else whole("seed", seed, least=0)


def fits_in_memory(needed: float, what: str, alternative: str) -> None:
    allowed = memory_bytes() / 2
    if needed > allowed:
        raise Refused(
            f"{what} would need about {needed / 1e9:,.0f} GB, over half of this machine's memory; {alternative}"
        )


def checked_threads(threads: Any) -> int | None:
    return None if threads is None else min(whole("threads", threads, least=1), _MOST_THREADS)


def finite_array(name: str, given: Any, axes: int) -> np.ndarray:
    """A vector may come as one row or column, as MATLAB saves it."""
    array = np.asarray(given)
    if axes == 1 and array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim != axes or array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a {'vector' if axes == 1 else 'matrix'} of finite numbers")
    return array.astype(float)
