"""`count`: from a model to ln Z."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from counting.exact.elimination import exact_log_ratio, may_be_narrow
from counting.methods import method_for
from counting.oracles.graph_oracle import NoMixing, Setting
from counting.oracles.oracle import Progress
from counting.oracles.problem import Bounds
from counting.reductions.estimate import Estimate
from counting.request import DEFAULT_EPS, NOT_YET, POINT, Request, checked_goal, conclude
from counting.result import Result
from counting.routes import choose_route
from pram import Machine
from pram.host.workers import OutOfTime, Workers
from samplers.advice import Advice, Remedy, sampler_remedies
from samplers.chains.sampler import Tuning
from samplers.mixing import GIVEN_NOTE
from samplers.models.base import Model, as_model
from samplers.models.checks import Refused
from samplers.models.core import core_of
from samplers.models.path import AnnealingPath
from samplers.registry import before_tempering, checked_tuning, may_turn_to_tempering
from samplers.tempering.ladders import TEMPERING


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


@dataclass(frozen=True)
class _Count:
    """One count, on whichever route it ends up taking."""

    model: Model
    request: Request
    tuning: Tuning
    machine: Machine
    workers: Workers
    progress: Progress | None

    def run(self, sampler: str) -> _Outcome:
        method, path = choose_route(self.model, self.request.method, sampler, self.request.goal)
        try:
            if path.is_point:
                return _Outcome(POINT, method, path)
            if method == "exact":
                return self._eliminate(path, "Variable elimination.")
            if (method, sampler, self.request.goal.guarantee) == ("quadrature", "auto", "estimated"):
                path = core_of(path, self.machine)
            try:
                return self._sample(method, path, sampler)
            except NoMixing:
                return self._exactly_if_cheap() or self.run(TEMPERING)
        except OutOfTime as out_of_time:
            return _Outcome(NOT_YET, method, path, stop=out_of_time)

    def _eliminate(self, path: AnnealingPath, basis: str, cheap: bool = False) -> _Outcome:
        log_ratio = exact_log_ratio(path, self.machine, cheap=cheap, check=self.workers.check_time)
        return _Outcome(Estimate(log_ratio, 0.0, basis), "exact", path)

    def _exactly_if_cheap(self) -> _Outcome | None:
        if self.request.method == "auto":
            with suppress(Refused):
                basis = "Variable elimination, so the answer is exact. The chains did not mix, and the graph is narrow."
                return self._eliminate(self.model.counting_path(), basis, cheap=True)
        return None

    def _sample(self, method: str, path: AnnealingPath, sampler: str) -> _Outcome:
        goal, seed, advice = self.request.goal, self.request.seed, self._advice(path, method, sampler)
        reserve = goal.guarantee == "estimated" and may_turn_to_tempering(sampler, path, self.tuning)
        first = before_tempering(path) if reserve else sampler
        setting = Setting(
            path, first, self.tuning, goal, self.machine, self.workers, seed, advice, self.progress, reserve
        )
        chosen = method_for(method, goal.guarantee, sampler)
        oracle = chosen.oracle_for(setting)
        estimate = chosen.run(oracle, Bounds.of(path), goal)
        # A chain that does not mix explains every other doubt.
        doubts = oracle.doubts() or estimate.doubts
        basis = " ".join(filter(None, (path.remark, estimate.basis, oracle.basis())))
        estimate = replace(estimate, basis=basis, doubts=doubts)
        return _Outcome(estimate, method, path, oracle.sampler_name(), oracle.stopped)

    def _advice(self, path: AnnealingPath, method: str, sampler: str) -> Advice:
        model, request = self.model, self.request
        by_auto = (
            method if request.method == "auto" else choose_route(model, "auto", sampler, request.goal)[0]
        )
        remedies = request.remedies(method, by_auto)
        # Exact draws leave no choice of sampler or burn-in.
        if request.goal.guarantee == "estimated":
            remedies |= sampler_remedies(model, path, sampler, self.tuning.burn_in)
        if may_be_narrow(path.system):
            remedies[Remedy.EXACT] = "method 'exact' if the graph is narrow"
        return Advice(remedies, path.dial)


def run_count(
    model: Model, request: Request, sampler: str, tuning: Tuning, progress: Progress | None = None
) -> Result:
    goal, machine = request.goal, Machine()
    if goal.guarantee != "estimated" and (sampler not in ("auto", "lanes") or tuning.burn_in is not None):
        raise ValueError(
            f"guarantee {goal.guarantee!r} needs exact draws: sampler 'lanes', and no given burn-in"
        )
    with request.workers() as workers:
        estimate, method, path, used, stop = _Count(model, request, tuning, machine, workers, progress).run(
            sampler
        )
        return conclude(
            request,
            estimate,
            machine,
            workers,
            stop,
            log_z_min=path.log_z_min,
            dial=path.dial,
            notes=model.notes() + [GIVEN_NOTE] * (used != "none" and tuning.burn_in is not None),
            model=model.name,
            parameters=model.parameters,
            vertices=model.graph.number_of_nodes(),
            edges=model.graph.number_of_edges(),
            guarantee="exact" if method == "exact" else goal.guarantee,
            method=method,
            sampler=used,
            regime=model.regime(model.counting_path() if path.is_derived else path),
        )
