"""What a caller may read off the ladders, beside the sums that give ln Q."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np


class Observer(ABC):
    """It is sent to the workers with each task."""

    # How the observations of two stretches of time become those of both.
    combine: ClassVar[np.ufunc] = np.add
    # It sees the states after so many readings of H, or never.
    readings_a_snapshot: ClassVar[int | None] = None

    @abstractmethod
    def observe(self, betas: np.ndarray, energies: np.ndarray, snapshots: list[np.ndarray]) -> np.ndarray:
        """From H of shape (readings, ladders, rungs): an array of a fixed shape, whose first axis is the ladder."""

    @abstractmethod
    def widths(self, rungs: int) -> Sequence[int]:
        """The processors in each step of one look at one ladder."""
