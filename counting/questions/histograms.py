"""What both kinds of `sizes` share: how far along λ or β they go, and on which sampler."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from counting.bands import counts
from counting.bands.band import Band
from counting.bands.resolving import Wanted
from counting.oracles.setting import Setting
from counting.planning.plan import Sampling
from counting.planning.question import Question
from counting.planning.routes import as_coarse_as_allowed
from counting.planning.verdict import Finding, sampled
from counting.questions.tables import Sizes
from samplers.advice import Remedy
from samplers.models.checks import Refused
from samplers.models.path import AnnealingPath
from samplers.models.state_paths import CoolingPath
from samplers.tempering.ladders import TEMPERING

# Each level takes a cell for each group of chains and for each β.
_MOST_LEVELS = 100_000
# `auto` tries ladders on up to so many sites, or on a ferromagnet so many.
_SITES_FOR_LADDERS, _SITES_BEFORE_CLUSTERS = 1200, 512
# Ladders are watched for so many nominal seconds on each of these shares of the path, until they mix. Under `auto`,
# chains take the place of the last.
_PATIENT_SECONDS, _SHARES = 12.0, (1.0, 0.5, 0.25)


class SizeRows(NamedTuple):
    sizes: np.ndarray
    log_counts: Band
    exact_counts: tuple[int, ...] | None = None

    @classmethod
    def exact(cls, counts: dict[int, int]) -> SizeRows:
        logs = np.array([math.log(each) for each in counts.values()])
        return cls(np.array(list(counts)), Band.exact(logs), tuple(counts.values()))


def check_levels(levels: int) -> None:
    if levels > _MOST_LEVELS:
        raise Refused(
            f"there could be {levels:,} sizes, and sizes resolves at most {_MOST_LEVELS:,}; use curve"
        )


def _shortened(path: AnnealingPath, share: float) -> AnnealingPath:
    top = float(path.scale.beta(np.array(share * path.scale.position(path.beta_max))))
    return path.up_to(top) if share < 1 else path


class HistogramQuestion(Question):
    """Counts the states at each level of H, from histograms along a path that is ours to shorten."""

    name = "sizes"
    shortens_its_path = True

    @abstractmethod
    def aim(self) -> tuple[AnnealingPath, Wanted]:
        """The whole path, and the levels that are asked for."""

    @abstractmethod
    def rows_of(self, log_counts: Band) -> SizeRows:
        """From a row for each level of H."""

    def routes(self, sampler: str) -> list[Sampling]:
        """Ladders reach furthest on a small system. On a ferromagnet of some size, clusters get as far sooner."""
        (path, self._wanted), goal = self.aim(), self.request.goal
        has_clusters = path.system.attractive and (
            isinstance(path, CoolingPath) or np.all(path.system.spin_weight <= 0)
        )
        most_sites = _SITES_BEFORE_CLUSTERS if has_clusters else _SITES_FOR_LADDERS
        unasked = (
            sampler == "auto" and self.request.tuning.burn_in is None and path.system.sites <= most_sites
        )
        shares = _SHARES if sampler == TEMPERING else _SHARES[:-1] if unasked else ()
        # Under a time limit, all the waiting together may take half of it.
        limit = self.workers.budget
        self._patience = limit / (2 * len(shares)) if limit and shares else _PATIENT_SECONDS
        tries = [(_shortened(path, share), TEMPERING) for share in shares] + [(path, sampler)] * (
            sampler != TEMPERING
        )
        return [Sampling("reweighting", as_coarse_as_allowed(part, goal, name), name) for part, name in tries]

    def remedies(self, step: Sampling) -> dict[Remedy, str]:
        """The user's own λ or β has no part in this."""
        return {each: words for each, words in super().remedies(step).items() if each != Remedy.EASIER_MODEL}

    def sample(self, setting: Setting, method: str) -> Finding:
        if setting.sampler == TEMPERING:
            found = sampled(*counts.by_tempering(setting, self._wanted, self._patience))
        else:
            found = sampled(*counts.by_chains(setting, self._wanted))
        return found.having(rows=self.rows_of(found.estimate.rows))

    def result(self, finding: Finding) -> Sizes:
        sizes, band, exact = finding.estimate.rows or SizeRows(np.zeros(0, int), Band.unknown(0))
        shared = self.shared_fields(finding)
        return Sizes(**shared, interval=band.intervals, sizes=sizes, log_count=band.values, exact_count=exact)
