"""What a count returns."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from typing import Any

from counting.reductions.estimate import Trace
from pram import Cost
from samplers.models import Regime

SCHEMA = 1


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def all_digits(count: int) -> str:
    """`str` refuses an int of over 4,300 digits."""
    return format(Decimal(count), "f")


@dataclass(frozen=True)
class Result:
    """ln Z and an interval for it. Trust them only if `reliable`; `warnings` says why not.

    A run that stopped before it had any estimate has a NaN `log_z` (null in JSON) and is not reliable.
    """

    model: str
    parameters: dict[str, Any]
    vertices: int | None
    edges: int | None
    log_z: float
    interval: tuple[float, float]
    eps: float
    confidence: float
    guarantee: str
    method: str
    sampler: str
    seed: int
    reliable: bool
    warnings: tuple[str, ...]
    rests_on: str
    regime: Regime | None
    # None, or what cut the run short: "time limit" or "interrupt".
    stopped: str | None
    cost: Cost
    seconds: float = field(compare=False)
    _trace: Trace = field(repr=False, compare=False)
    # The half-width on ln Z that was asked for, by either argument.
    tolerance: float | None = None
    # Z in full, from elimination with whole-number weights. It may have more digits than `repr` allows an int.
    exact_count: int | None = field(default=None, repr=False)

    @property
    def trace(self) -> Trace:
        """What the page plots. It is no part of the public result."""
        return self._trace

    @property
    def log10_z(self) -> float:
        return self.log_z / math.log(10)

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON values, under keys that never change."""
        return {
            "schema": SCHEMA,
            "model": self.model,
            "parameters": {
                name: _finite(v) if isinstance(v, float) else v for name, v in self.parameters.items()
            },
            "vertices": self.vertices,
            "edges": self.edges,
            "log_z": _finite(self.log_z),
            "log10_z": _finite(self.log10_z),
            "interval": [_finite(end) for end in self.interval],
            "exact_count": None if self.exact_count is None else all_digits(self.exact_count),
            "eps": self.eps,
            "tolerance": self.tolerance,
            "confidence": self.confidence,
            "guarantee": self.guarantee,
            "method": self.method,
            "sampler": self.sampler,
            "seed": self.seed,
            "reliable": self.reliable,
            "warnings": list(self.warnings),
            "rests_on": self.rests_on,
            "regime": self.regime and asdict(self.regime),
            "stopped": self.stopped,
            "cost": self.cost.to_dict(),
            "seconds": self.seconds,
        }
