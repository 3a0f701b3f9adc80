"""`count`: from a model to ln Z."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from counting.exact.whole_numbers import whole_count
from counting.inquiry import ELIMINATED, ELIMINATED_INSTEAD, Inquiry, backed_by, inquiry
from counting.methods import method_for
from counting.oracles.graph_oracle import NoMixing
from counting.oracles.oracle import Progress
from counting.oracles.problem import Bounds
from counting.reductions.estimate import Estimate
from counting.request import DEFAULT_EPS, NOT_YET, POINT, Request, checked_goal, conclude
from counting.result import Result
from counting.routes import choose_route
from pram.host.workers import OutOfTime
from samplers.chains.sampler import Tuning
from samplers.models.base import Model, as_model
from samplers.models.checks import Refused
from samplers.models.core import core_of
from samplers.models.path import AnnealingPath
from samplers.registry import checked_tuning
from samplers.tempering.ladders import TEMPERING

_NO_DIGITS = "Z is a whole number, but all its digits would take too long on a graph this wide or large."


def count(
    model: Model,
    eps: float = DEFAULT_EPS,
    confidence: float = 0.95,
    method: str = "auto",
    sampler: str = "auto",
    guarantee: str = "estimated",
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    *,
    max_seconds: float | None = None,
    burn_in: int | None = None,
    theta: float | None = None,
    tolerance: float | None = None,
) -> Result:
    """Estimate ln Z, with an interval of half-width at most ln(1 + eps), or else `tolerance`, at the given confidence.

    The interval fails if the chains never reach a phase that holds real weight. Where that shows, the result
    is not `reliable`; guarantee "proven" rules it out. After `max_seconds`, or on Ctrl-C, the result is the
    wider interval reached so far; with none yet, Ctrl-C raises as usual. `burn_in` (in sweeps) replaces the
    measured one, and `theta` is the field dynamics' parameter.
    """
    request = Request.checked(
        checked_goal(eps, confidence, guarantee, tolerance), method, seed, threads, executor, max_seconds
    )
    return run_count(as_model(model), request, sampler, checked_tuning(sampler, burn_in, theta))


class _Outcome(NamedTuple):
    estimate: Estimate
    method: str
    path: AnnealingPath
    sampler: str = "none"
    stop: BaseException | None = None
    exact_count: int | None = None


def _run(run: Inquiry, sampler: str) -> _Outcome:
    """One count, on whichever route it ends up taking."""
    request = run.request
    method, path = choose_route(run.model, request.method, sampler, request.goal)
    try:
        if path.is_point:
            return _eliminate(run, path, POINT.basis) if method == "exact" else _Outcome(POINT, method, path)
        if method == "exact":
            return _eliminate(run, path, ELIMINATED)
        if (method, sampler, request.goal.guarantee) == ("quadrature", "auto", "estimated"):
            path = core_of(path, run.machine)
        with suppress(NoMixing):
            return _sample(run, method, path, sampler)
        if request.method == "auto":
            with suppress(Refused):
                return _eliminate(run, run.model.counting_path(), ELIMINATED_INSTEAD, cheap=True)
        return _run(run, TEMPERING)
    except OutOfTime as out_of_time:
        return _Outcome(NOT_YET, method, path, stop=out_of_time)


def _eliminate(run: Inquiry, path: AnnealingPath, basis: str, cheap: bool = False) -> _Outcome:
    try:
        elimination = run.elimination(path.system, cheap)
    except Refused:
        if not path.is_point:
            raise
        return _Outcome(POINT, "exact", path)
    outcome = _Outcome(Estimate(elimination.log_ratio(path), 0.0, basis), "exact", path)
    if (factors := run.model.whole_factors()) is None:
        return outcome
    try:
        log_z = path.log_z_min + outcome.estimate.log_ratio
        return outcome._replace(exact_count=whole_count(elimination, path.system, factors, log_z))
    except (OutOfTime, KeyboardInterrupt) as stop:
        return outcome._replace(stop=stop)


def _sample(run: Inquiry, method: str, path: AnnealingPath, sampler: str) -> _Outcome:
    request, goal = run.request, run.request.goal
    by_auto = method if request.method == "auto" else choose_route(run.model, "auto", sampler, goal)[0]
    chosen = method_for(method, goal.guarantee, sampler)
    oracle = chosen.oracle_for(run.setting(path, sampler, request.remedies(method, by_auto)))
    estimate = backed_by(oracle, chosen.run(oracle, Bounds.of(path), goal))
    estimate = replace(estimate, basis=f"{path.remark} {estimate.basis}".strip())
    return _Outcome(estimate, method, path, oracle.sampler_name(), oracle.stopped)


def run_count(
    model: Model, request: Request, sampler: str, tuning: Tuning, progress: Progress | None = None
) -> Result:
    goal = request.goal
    if goal.guarantee != "estimated" and (sampler not in ("auto", "lanes") or tuning.burn_in is not None):
        raise ValueError(
            f"guarantee {goal.guarantee!r} needs exact draws: sampler 'lanes', and no given burn-in"
        )
    with inquiry(model, request, sampler, tuning, progress) as run:
        estimate, method, path, used, stop, exact_count = _run(run, sampler)
        lacks_digits = (
            request.method == "exact" and not stop and exact_count is None and model.whole_factors()
        )
        return conclude(
            request,
            estimate,
            run.machine,
            run.workers,
            stop,
            log_z_min=path.log_z_min,
            axis=path.axis,
            notes=run.notes(used) + [_NO_DIGITS] * bool(lacks_digits),
            sampler=used,
            regime=model.regime(model.counting_path() if path.is_derived else path),
            exact_count=exact_count,
            **run.description(method),
        )
