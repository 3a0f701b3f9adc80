"""The paths of a model with many states: cooling from independent sites, and the same path read backwards."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from samplers.models.axis import Axis
from samplers.models.many_states import MOST_STATES, ManyStates, TableSystem
from samplers.models.path import AnnealingPath, Scale
from samplers.models.temperature import FORBIDDEN_SHARE, TemperaturePath

# What float32 may add to a log weight: for each state of a site, and as a share of the logarithms that are summed.
_ERROR_A_STATE, _RELATIVE_ERROR = 2.0**-22, 2.0**-22
# With colours to spare, the zeros of Z lie about as far from the path as it is long. That is π in other scales.
_PENALTY_LENGTH = 3.0


@dataclass(frozen=True, eq=False)
class CoolingPath(TemperaturePath):
    """ln Z is `log_constant` + ln Σ e^S. Here q bounds only how far ln Σ e^S falls, since no reduction runs on it."""

    log_constant: float = 0.0
    least_log_z: float = -math.inf

    @property
    def is_point(self) -> bool:
        return not self.system.sites

    @property
    def log_states(self) -> float:
        return float(self.system.log_states)

    @property
    def typical_contraction(self) -> float:
        """As on a tree of the mean degree, for a Potts ferromagnet."""
        gains = np.expm1(np.minimum(self.system.agreement * self.system.scale * self.beta_max, MOST_STATES))
        return float(
            max(self.system.site_degrees.mean() - 1, 1) * np.mean(gains / (gains + self.system.states))
        )

    @property
    def rounding(self) -> float:
        """A penalty's own rounding shrinks with the β at which its states still occur."""
        return float(
            _ERROR_A_STATE * self.system.domains.sum() + _RELATIVE_ERROR * self.system.spans[0].sum()
        )

    def in_single_precision(self) -> AnnealingPath:
        return self

    def on_tables(self) -> CoolingPath:
        """The same path, with the system's factors written out."""
        system = self.system
        shared = {each.name: getattr(system, each.name) for each in fields(ManyStates)}
        return replace(self, system=TableSystem(**shared, factors=system.log_factors()))

    def for_quadrature(self) -> CoolingPath:
        """The same laws, in the coordinate that needs the fewest nodes on independent chains."""
        system = self.system
        if system.may_freeze or not system.penalty:
            return self
        own = {each.name: getattr(self, each.name) for each in fields(self)}
        start = {"system": replace(system, offset=0.0), "log_z_min": self.log_constant + self.log_states}
        return _PenaltyPath(**own | start)

    def backwards(self) -> HeatingPath:
        system, top = replace(self.system, offset=1.0, scale=-1.0), self.log_constant + self.log_states + 1
        return HeatingPath(
            system, 0.0, top, self.q, 1 + float(system.ranges.sum()), beta_min=-1.0, forwards=self
        )


@dataclass(frozen=True)
class _PenaltyScale:
    """t is even in the weight e^(-β/unit) of a broken edge. Z is a polynomial in that, so one panel may do."""

    unit: float

    def position(self, beta: float) -> float:
        return -_PENALTY_LENGTH * math.expm1(-beta / self.unit)

    def beta(self, t: np.ndarray) -> np.ndarray:
        return -self.unit * np.log1p(-t / _PENALTY_LENGTH)

    def slope(self, t: np.ndarray) -> np.ndarray:
        return self.unit / (_PENALTY_LENGTH - t)


class _PenaltyPath(CoolingPath):
    """For colourings with colours to spare. H is not lifted, so it fades as fast as the scale's slope grows."""

    @cached_property
    def scale(self) -> Scale:
        return _PenaltyScale(self.beta_max / self.system.penalty)


@dataclass(frozen=True)
class _Mirrored:
    """The coordinate of a cooling path that ends at β = `top`, counted from that end."""

    forwards: Scale
    top: float

    def position(self, beta: float) -> float:
        return self.forwards.position(self.top) - self.forwards.position(-beta * self.top)

    def beta(self, t: np.ndarray) -> np.ndarray:
        return -self.forwards.beta(self.position(0) - t) / self.top

    def slope(self, t: np.ndarray) -> np.ndarray:
        return self.forwards.slope(self.position(0) - t) / self.top


@dataclass(frozen=True, eq=False, kw_only=True)
class HeatingPath(AnnealingPath):
    """The paper's frame: H = 1 - S, from the model at β = -1 to independent sites at β = 0, where Z is known.

    So ln Z is `log_z_min` less ln Q. That is small however large the penalties are, and only h grows with them.
    """

    forwards: CoolingPath

    is_derived, envelope, may_jump, slows_with_lambda = True, None, False, False
    starts_cold = True
    description = "Follow the temperature backwards, from the model up to independent sites."

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "least_log_z", self.forwards.least_log_z)

    @property
    def axis(self) -> Axis:
        return Axis(self.forwards.axis.name, -self.forwards.axis.slope * self.forwards.beta_max)

    @cached_property
    def scale(self) -> Scale:
        return _Mirrored(self.forwards.scale, self.forwards.beta_max)

    @property
    def is_point(self) -> bool:
        return self.forwards.is_point

    @property
    def rounding(self) -> float:
        return self.forwards.rounding

    def in_single_precision(self) -> AnnealingPath:
        return self

    def log_z(self, log_ratio: float) -> float:
        return self.log_z_min - log_ratio

    def log_z_along(self, betas: np.ndarray, log_ratios: np.ndarray, log_ratio: float) -> np.ndarray:
        return self.forwards.log_states + log_ratios - log_ratio - betas * (1 + self.forwards.log_constant)

    @property
    def cooling(self) -> AnnealingPath:
        return self.forwards

    def on_cooling(self, betas: np.ndarray) -> np.ndarray:
        return -betas * self.forwards.beta_max

    def from_cooling(self, beta: float, energies: np.ndarray) -> tuple[float, np.ndarray]:
        unit = self.forwards.beta_max
        return -beta / unit, 1 + unit * (self.forwards.system.offset - energies)


def cooling_path(
    system: ManyStates,
    log_constant: float,
    physical_beta: float | None = None,
    least_log_sum: float | None = None,
    penalty: float | None = None,
) -> CoolingPath:
    """`least_log_sum` is a proven bound on ln Σ e^S, where some state is known to break no zero.

    Otherwise any such state has S ≥ -Σ spans. Either way, the penalty leaves all the others a negligible share.
    The caller may know of a smaller `penalty` that does.
    """
    soft, has_zeros = system.spans
    may_be_empty = least_log_sum is None and has_zeros.any()
    least = -float(soft.sum()) if least_log_sum is None else least_log_sum
    fall = system.log_states - least
    system = replace(system, penalty=(penalty or fall - math.log(FORBIDDEN_SHARE)) * bool(has_zeros.any()))
    unit = float(system.around(system.ranges).max(initial=0)) or 1.0
    offset = 1 + float(system.ranges.sum()) / unit
    return CoolingPath(
        replace(system, offset=offset, scale=1 / unit),
        beta_max=unit,
        log_z_min=log_constant + system.log_states - unit * offset,
        q=1 + fall,
        h=offset,
        physical_beta=physical_beta,
        log_constant=log_constant,
        least_log_z=log_constant + least if may_be_empty else -math.inf,
    )
