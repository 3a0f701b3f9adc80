"""A plan is a few steps, each of which gives way to the next if it cannot answer. It is made and followed here."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from counting.oracles.setting import NoMixing
from counting.planning.verdict import NOT_YET, Finding
from pram.host.workers import OutOfTime
from samplers.lanes.sampler import Lanes
from samplers.models.checks import Refused
from samplers.models.path import AnnealingPath
from samplers.registry import before_tempering, may_turn_to_tempering
from samplers.tempering.ladders import TEMPERING

if TYPE_CHECKING:
    from counting.planning.question import Question

_INSTEAD = "Variable elimination, so the answer is exact. The chains did not mix, and the graph is narrow."


@dataclass(frozen=True)
class Sampling:
    """It gives way if its chains do not mix."""

    method: str
    path: AnnealingPath
    sampler: str

    def in_words(self) -> list[str]:
        sampler = f"sampler {Lanes.name if self.sampler == 'auto' else self.sampler!r}"
        sampler += ", or cluster moves where those mix sooner" * (
            self.sampler == "auto" and self.path.system.attractive
        )
        return [
            *filter(None, [self.path.remark]),
            self.path.description,
            f"Run method {self.method!r} on {sampler}.",
        ]


@dataclass(frozen=True)
class Eliminating:
    """It gives way if the graph is too wide: with `cheap`, for an answer within a few seconds."""

    cheap: bool

    def in_words(self) -> list[str]:
        return [
            "Answer exactly, by variable elimination"
            + (", if that takes only seconds." if self.cheap else ".")
        ]


# A Finding is an answer that is known at once.
Plan = tuple[Finding | Sampling | Eliminating, ...]


def make_plan(question: Question) -> Plan:
    request = question.request
    if request.method == "exact":
        return (Eliminating(request.only_if_cheap),)
    if known := question.known():
        return (known,)
    # The theorems need exact draws, which only the lanes give.
    first, *others = question.routes(request.sampler if request.goal.guarantee == "estimated" else Lanes.name)
    if may_turn_to_tempering(first.sampler, first.path, request.tuning) and not question.shortens_its_path:
        first, others = replace(first, sampler=before_tempering(first.path)), question.routes(TEMPERING)
    is_ours_to_choose = bool(others) and request.method == request.sampler == "auto"
    return (first, *[Eliminating(cheap=True)] * is_ours_to_choose, *others)


def in_words(plan: Plan) -> list[str]:
    words: list[str] = []
    for place, step in enumerate(plan):
        first, *rest = [step.estimate.basis] if isinstance(step, Finding) else step.in_words()
        turn = "If the chains do not mix" if isinstance(plan[place - 1], Sampling) else "Otherwise"
        words += [f"{turn}: {first[0].lower()}{first[1:]}" if place else first, *rest]
    return words


def follow(question: Question, plan: Plan, stops: tuple[type[BaseException], ...] = (OutOfTime,)) -> Finding:
    """What the first step that can answer finds. If one of `stops` comes before any estimate, it says so."""
    unanswered = Finding(NOT_YET)
    try:
        for step in plan:
            is_last = step is plan[-1]
            if isinstance(step, Finding):
                return step
            if isinstance(step, Eliminating):
                with suppress(*[] if is_last else [Refused]):
                    found = question.eliminate(step.cheap)
                    return found if step is plan[0] else found.having(basis=_INSTEAD)
            else:
                unanswered = Finding(NOT_YET, step.method, path=step.path)
                with suppress(NoMixing):
                    found = question.sample(question.setting(step, has_fallback=not is_last), step.method)
                    basis = f"{step.path.remark} {found.estimate.basis}".strip()
                    return found.having(basis=basis)._replace(method=step.method, path=step.path)
    except stops as stop:
        return unanswered._replace(stop=stop)
    raise AssertionError("a plan's last step never gives way")
