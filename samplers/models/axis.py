"""The paper's β is a coordinate of our own. People are told of the parameter that they gave."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

# e^x is a float up to about here.
_LARGEST_EXPONENT = 700


@dataclass(frozen=True)
class Axis:
    """The user's parameter `name` is slope·β, or if `logarithmic` e to that power."""

    name: str
    slope: float = 1.0
    logarithmic: bool = False

    @property
    def label(self) -> str:
        """What `values` gives."""
        return f"ln {self.name}" if self.logarithmic else self.name

    def values(self, betas: np.ndarray) -> np.ndarray:
        return self.slope * betas

    def place(self, beta: float, digits: int = 3) -> str:
        """Such as "λ = 0.25"."""
        value = self.slope * beta + 0.0
        if self.logarithmic and abs(value) > _LARGEST_EXPONENT:
            return f"{self.name} = e^{value:.{digits + 3}g}"
        return f"{self.name} = {math.exp(value) if self.logarithmic else value:.{digits}g}"


# Whoever brings an oracle gives the paper's β itself.
PAPERS_BETA = Axis("β")
