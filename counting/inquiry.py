"""One run of any question on a model: what its oracles are made from, and what `auto` turns to."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar

from counting.exact.elimination import Elimination, may_be_narrow
from counting.oracles.graph_oracle import GraphOracle, NoMixing, Setting
from counting.oracles.oracle import Progress
from counting.oracles.tempered_oracle import TemperedOracle
from counting.reductions.estimate import Estimate
from counting.request import NOT_YET, Request, stop_name, wider_than_asked
from pram import Machine
from pram.host.workers import OutOfTime, Workers
from samplers.advice import Advice, Remedy, sampler_remedies
from samplers.burn_in.mixing import GIVEN_NOTE
from samplers.chains.sampler import Tuning
from samplers.models.base import Model
from samplers.models.checks import Refused
from samplers.models.path import AnnealingPath
from samplers.models.system import System
from samplers.registry import before_tempering, may_turn_to_tempering
from samplers.tempering.ladders import TEMPERING

ELIMINATED = "Variable elimination."
ELIMINATED_INSTEAD = (
    "Variable elimination, so the answer is exact. The chains did not mix, and the graph is narrow."
)
_Rows = TypeVar("_Rows")
_Held = TypeVar("_Held", covariant=True)


class Finding(NamedTuple, Generic[_Held]):
    """The `rows` of a table. `summary` has their largest half-width, basis and doubts."""

    rows: _Held
    summary: Estimate
    method: str
    sampler: str = "none"
    stop: BaseException | None = None
    notes: tuple[str, ...] = ()

    def with_rows(self, rows: _Rows) -> Finding[_Rows]:
        return Finding(rows, self.summary, self.method, self.sampler, self.stop, self.notes)


def exactly(rows: _Rows, basis: str = ELIMINATED) -> Finding[_Rows]:
    return Finding(rows, Estimate(0.0, 0.0, basis), "exact")


def backed_by(oracle: GraphOracle | TemperedOracle, estimate: Estimate) -> Estimate:
    # A chain that does not mix explains every other doubt.
    doubts = oracle.doubts() or estimate.doubts
    return replace(estimate, basis=f"{estimate.basis} {oracle.basis()}".strip(), doubts=doubts)


def sampled(
    rows: _Rows, summary: Estimate, method: str, oracle: GraphOracle | TemperedOracle
) -> Finding[_Rows]:
    summary = backed_by(oracle, summary)
    if isinstance(oracle, TemperedOracle) and oracle.shortfall:
        summary = replace(summary, shortfall=oracle.shortfall)
    return Finding(rows, summary, method, oracle.sampler_name(), oracle.stopped)


@dataclass(frozen=True)
class Inquiry:
    model: Model
    request: Request
    sampler: str
    tuning: Tuning
    machine: Machine
    workers: Workers
    progress: Progress | None

    def setting(
        self, path: AnnealingPath, sampler: str, remedies: Mapping[Remedy, str] | None = None
    ) -> Setting:
        """`remedies` are the changes to the request that are open, if any of them is a change of method."""
        request = self.request
        estimated = request.goal.guarantee == "estimated"
        open_to = dict(request.remedies_for_any_method() if remedies is None else remedies)
        # Exact draws leave no choice of sampler or burn-in.
        if estimated:
            open_to |= sampler_remedies(self.model, path, sampler, self.tuning.burn_in)
        if may_be_narrow(path.system):
            open_to[Remedy.EXACT] = "method 'exact' if the graph is narrow"
        reserve = estimated and may_turn_to_tempering(sampler, path, self.tuning)
        first, advice = before_tempering(path) if reserve else sampler, Advice(open_to, path.axis)
        return Setting(
            path,
            first,
            self.tuning,
            request.goal,
            self.machine,
            self.workers,
            request.seed,
            advice,
            self.progress,
            reserve,
        )

    def elimination(self, system: System, cheap: bool = False) -> Elimination:
        return Elimination.planned(system, self.machine, cheap, self.workers.check_time)

    def find(
        self, eliminate: Callable[[bool], _Rows], sample: Callable[[str], Finding[_Rows]], method: str
    ) -> Finding[_Rows | None]:
        """The rows by elimination, which is told if it must be cheap, or by the `method` that `sample` runs.

        There are none if the time limit came first.
        """
        try:
            if self.request.method == "exact":
                return exactly(eliminate(self.request.only_if_cheap))
            with suppress(NoMixing):
                return sample(self.sampler)
            if self.request.method == "auto":
                with suppress(Refused):
                    return exactly(eliminate(True), ELIMINATED_INSTEAD)
            return sample(TEMPERING)
        except OutOfTime as out_of_time:
            return Finding(
                None, NOT_YET, "exact" if self.request.method == "exact" else method, stop=out_of_time
            )

    def notes(self, sampler_used: str) -> list[str]:
        return self.model.notes() + [GIVEN_NOTE] * (
            sampler_used != "none" and self.tuning.burn_in is not None
        )

    def description(self, method: str) -> dict[str, Any]:
        """What was asked about, as every result says it."""
        model = self.model
        return {
            "model": model.name,
            "parameters": model.parameters,
            "vertices": model.graph.number_of_nodes(),
            "edges": model.graph.number_of_edges(),
            "guarantee": "exact" if method == "exact" else self.request.goal.guarantee,
            "method": method,
        }

    def conclusion(self, finding: Finding[Any]) -> dict[str, Any]:
        """The fields that all tables share."""
        goal, summary = self.request.goal, finding.summary
        warnings = [*summary.doubts, *finding.notes, *self.notes(finding.sampler)]
        if not summary.doubts and summary.half_width > goal.half_width:
            warnings.append(wider_than_asked(summary, finding.stop, "The widest interval"))
        return self.description(finding.method) | {
            "tolerance": goal.half_width,
            "confidence": goal.confidence,
            "sampler": finding.sampler,
            "seed": self.request.seed,
            "reliable": not summary.doubts,
            "warnings": tuple(warnings),
            "rests_on": summary.basis,
            "stopped": stop_name(finding.stop),
            "cost": self.machine.cost,
            "seconds": self.workers.seconds,
        }


@contextmanager
def inquiry(
    model: Model, request: Request, sampler: str, tuning: Tuning, progress: Progress | None
) -> Iterator[Inquiry]:
    with request.workers() as workers:
        yield Inquiry(model, request, sampler, tuning, Machine(), workers, progress)


def check_table_request(command: str, request: Request) -> None:
    """The paper's reductions, and the proofs, are about the one number ln Z."""
    if request.goal.guarantee != "estimated":
        raise Refused(
            f"guarantee {request.goal.guarantee!r} covers ln Z alone; {command} takes 'estimated', or method 'exact'"
        )
    if request.method not in ("auto", "quadrature", "exact"):
        raise Refused(f"method {request.method!r} gives ln Z alone; {command} takes method 'auto' or 'exact'")
