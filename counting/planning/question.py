"""What every question provides, and how it is asked."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple

from counting.exact.elimination import Elimination, may_be_narrow
from counting.oracles.oracle import Progress
from counting.oracles.setting import NoMixing, Setting
from counting.planning.plan import Sampling, follow, make_plan
from counting.planning.request import DEFAULT_EPS, Request
from counting.planning.verdict import Finding, verdict
from pram import Machine
from pram.host.workers import Workers
from samplers.advice import Advice, Remedy, sampler_remedies
from samplers.models.base import Model, as_model
from samplers.models.checks import Refused
from samplers.models.target import Target
from samplers.tempering.ladders import TEMPERING


class Core(NamedTuple):
    """With so many sites `gone`, ln Z is `log_factor` more than that of `model`."""

    model: Model
    gone: int
    log_factor: float = 0.0


@dataclass
class Question(ABC):
    """One run on a model. A subclass says what it would sample, and how to answer from draws or by elimination."""

    model: Model
    request: Request
    machine: Machine
    workers: Workers
    progress: Progress | None = None

    name: ClassVar[str]
    default_eps: ClassVar[float] = DEFAULT_EPS
    # Whether it stops where its chains stop mixing, and so has no need of tempering after them.
    shortens_its_path: ClassVar[bool] = False

    @classmethod
    def ask(cls, model: Model, request: Request, progress: Progress | None = None, **own: Any) -> Any:
        with request.workers() as workers:
            question = cls(as_model(model), request, Machine(), workers, progress, **own)
            return question.result(question.find())

    @classmethod
    def answer(cls, model: Model, progress: Progress | None = None, **arguments: Any) -> Any:
        """From a public function's arguments. Those that are fields of the question are its own."""
        own = {each.name: arguments.pop(each.name) for each in fields(cls) if each.name in arguments}
        return cls.ask(model, Request.checked(**{"eps": cls.default_eps} | arguments), progress, **own)

    def __post_init__(self) -> None:
        """Refuse what cannot be asked. The paper's reductions, and the proofs, are about the one number ln Z."""
        if (guarantee := self.request.goal.guarantee) != "estimated":
            raise Refused(
                f"guarantee {guarantee!r} covers ln Z alone; {self.name} takes 'estimated', or method 'exact'"
            )
        if (method := self.request.method) not in ("auto", "quadrature", "exact"):
            raise Refused(f"method {method!r} gives ln Z alone; {self.name} takes method 'auto' or 'exact'")

    def known(self) -> Finding | None:
        """The answer, if there is nothing to sample."""
        return None

    @abstractmethod
    def routes(self, sampler: str) -> list[Sampling]:
        """What to sample under this sampler, in the order in which to try it."""

    @abstractmethod
    def sample(self, setting: Setting, method: str) -> Finding: ...

    @abstractmethod
    def eliminate(self, cheap: bool) -> Finding: ...

    @abstractmethod
    def result(self, finding: Finding) -> Any: ...

    def core(self) -> Core | None:
        """A smaller model to ask in this one's place, if summing out pays."""
        return None

    def joined(self, exact: Finding, rest: Finding, part: Any) -> Finding:
        """From an exact finding, and one on the `part` of the model that was left."""
        raise NotImplementedError

    def no_valid_state(self, setting: Setting) -> str:
        """The doubt when every chain still breaks a zero, unless the plan has a next step."""
        if setting.has_fallback:
            raise NoMixing("The chains found no valid configuration")
        doubt = "Sampling did not settle in configurations that break no zero, so Z may be 0."
        return setting.advice.after(doubt, Remedy.EXACT, Remedy.TEMPERING, Remedy.EASIER_MODEL)

    def find(self) -> Finding:
        return follow(self, make_plan(self))

    def remedies(self, step: Sampling) -> dict[Remedy, str]:
        """What the user could change, should this step end in a doubt or a refusal."""
        request, remedies = self.request, self.request.remedies()
        # Exact draws leave no choice of sampler or burn-in.
        if request.goal.guarantee == "estimated":
            tried = TEMPERING if step.sampler == TEMPERING else request.sampler
            remedies |= sampler_remedies(self.model, step.path, tried, request.tuning.burn_in)
        if may_be_narrow(step.path.system):
            remedies[Remedy.EXACT] = "method 'exact' if the graph is narrow"
        return remedies

    def setting(self, step: Sampling, has_fallback: bool) -> Setting:
        request, advice = self.request, Advice(self.remedies(step), step.path.axis)
        asked = step.path, step.sampler, request.tuning, request.goal
        return Setting(*asked, self.machine, self.workers, request.seed, advice, self.progress, has_fallback)

    def elimination(self, system: Target, cheap: bool) -> Elimination:
        return Elimination.planned(system, self.machine, cheap, self.workers.check_time)

    def shared_fields(self, finding: Finding, what: str = "The widest interval") -> dict[str, Any]:
        """Those that every result has: what was asked about, the verdict, and what it took."""
        spent = {"cost": self.machine.cost, "seconds": self.workers.seconds}
        return described(self.model) | verdict(self.request, finding, self.model.notes(), what) | spent


def described(model: Model) -> dict[str, Any]:
    sizes = {"vertices": model.graph.number_of_nodes(), "edges": model.graph.number_of_edges()}
    return {"model": model.name, "parameters": model.parameters} | sizes
