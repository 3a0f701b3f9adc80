"""A run that resumes follows the plan that its checkpoint holds, even where this release would make another."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from counting.planning.plan import Eliminating, Plan, Sampling, Splitting
from samplers.models.checks import Refused
from samplers.models.path import AnnealingPath

if TYPE_CHECKING:
    from counting.planning.question import Question


def _name_of(path: AnnealingPath) -> str:
    """To fewer digits than two hosts could round apart."""
    ends = f"β from {path.beta_min:.6g} to {path.beta_max:.6g}"
    return f"{path.system.sites} sites, {ends}, ln Z from {path.log_z_min:.6g}"


def _outline(step: Any) -> dict[str, Any]:
    if isinstance(step, Sampling):
        return {"step": "sample", "method": step.method, "sampler": step.sampler, "path": _name_of(step.path)}
    if isinstance(step, Splitting):
        return {
            "step": "split",
            "sites": step.rest.model.drawing_path().system.sites,
            "plan": list(map(_outline, step.plan)),
        }
    return {"step": "eliminate", "cheap": step.cheap} if isinstance(step, Eliminating) else {"step": "known"}


def _paths(question: Question, sampler: str) -> Iterator[AnnealingPath]:
    """Every path that a release has taken. A later one must go on making them."""
    model = question.model
    yield from (step.path for step in question.routes(sampler))
    yield from (make().in_single_precision() for make in (model.heated_path, model.counting_path, model.path))


def _rebuilt(question: Question, kept: dict[str, Any], plan: Plan) -> Any:
    for step in plan:
        if _outline(step) == kept:
            return step
        if isinstance(step, Splitting) and _outline(step)["sites"] == kept.get("sites"):
            return replace(step, plan=tuple(_rebuilt(step.rest, each, step.plan) for each in kept["plan"]))
    if kept["step"] == "eliminate":
        return Eliminating(kept["cheap"])
    for path in _paths(question, kept["sampler"]) if kept["step"] == "sample" else ():
        if _name_of(path) == kept["path"]:
            return Sampling(kept["method"], path, kept["sampler"])
    raise Refused(
        "the checkpoint holds a plan that this release cannot follow; use the release that wrote it"
    )


def kept_plan(question: Question, plan: Plan) -> Plan:
    journal = question.workers.journal
    if not journal.is_open:
        return plan
    return tuple(
        _rebuilt(question, kept, plan) for kept in journal.decided("plan", list(map(_outline, plan)))
    )
