"""A study's page is cut into sections. Each has one subject, a table of its rows, and a plot."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.bounds.claims import Check, Role
from benchmarks.bounds.graphs import FAMILIES
from benchmarks.bounds.instances import CASES
from benchmarks.bounds.sweeps import Sweep

MADE_UP = "√n in place of each depth"


class Section(NamedTuple):
    page: str
    title: str
    checks: list[Check]

    @property
    def plotted(self) -> list[Check]:
        """A constant number of rounds, or a made-up law, would show nothing."""
        return [each for each in self.checks if each.claim.role is not Role.ROUNDS and not each.claim.made_up]

    @property
    def plot(self) -> str:
        # Two subjects may differ only in the sign of a number.
        words = re.findall(r"[a-z0-9.]+", self.title.lower().replace("−", " minus "))
        return f"plots/{'-'.join([self.page, *words])}.svg"

    @property
    def setting(self) -> str:
        sweeps = {check.sweep.name: check.sweep for check in self.plotted}
        return " ".join(
            dict.fromkeys(sentence for sweep in sweeps.values() for sentence in _sentences(sweep))
        )


def _sentences(sweep: Sweep) -> list[str]:
    model, family, plan = map(sweep.setting.get, ("model", "family", "plan"))
    return [
        *([f"The model has {CASES[model].description}."] if model else []),
        *([f"Graphs are {FAMILIES[family].description}."] if family else []),
        *([f"Count: {plan}."] if plan else []),
        *([f"Along {sweep.symbol}, {sweep.held_fixed}."] if sweep.held_fixed else []),
    ]


def sections(page: str, checks: Sequence[Check]) -> list[Section]:
    by_title: dict[str, list[Check]] = {}
    for check in checks:
        by_title.setdefault(MADE_UP if check.claim.made_up else check.claim.subject, []).append(check)
    return [Section(page, title, own) for title, own in by_title.items()]
