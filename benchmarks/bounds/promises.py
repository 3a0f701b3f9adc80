"""What Theorems 3 to 5 promise of a count, and the tighter bounds by which that is tested."""

from __future__ import annotations

from typing import NamedTuple

from benchmarks.bounds.bounds import Bound, Term, log_degree, log_n_over_eps, logs_text, order
from benchmarks.bounds.rule import NOISE_FLOOR, WIDEST_STEP_NOISE_FLOOR

# The logarithms of n/ε that stand for Õ, in work and in processors: as many as show on these ranges. Any number would
# imply the paper's bound, but one too many would let a power of n pass.
_LOGS: dict[str, dict[str, tuple[float, float]]] = {
    "glauber": {"one-round": (2, 1), "three-round": (1.5, 2)},
    "field": {"one-round": (2, 0), "three-round": (1, 0)},
}
# Field dynamics could take four logarithms, but up to n = 1,024 even three grow as fast as √n.
_FIELD_DEPTH_LOGS = 2.5


class Promise(NamedTuple):
    """The paper's processors are Õ(size · ε⁻²). So is its work, since Õ takes in the depth."""

    sampler: str
    depth: Bound
    size_text: str
    size: Term

    @property
    def papers_size(self) -> str:
        return f"Õ({self.size_text} ε⁻²)"

    @property
    def processors_noise_floor(self) -> float:
        return WIDEST_STEP_NOISE_FLOOR if self.sampler == "glauber" else NOISE_FLOOR

    def work_and_processors(self, method: str) -> tuple[Bound, Bound]:
        work, processors = map(self._size_times_logs, _LOGS[self.sampler][method])
        return work, processors

    def _size_times_logs(self, logs: float) -> Bound:
        return order(
            f"{self.size_text} ε⁻²" + f" {logs_text(logs)}(n/ε)" * bool(logs),
            lambda run: self.size(run) * run["inverse_eps"] ** 2 * log_n_over_eps(run) ** logs,
            paper=self.papers_size,
        )


_ANTIFERROMAGNET_DEPTH = order("log Δ log(n/ε)", lambda run: log_degree(run) * log_n_over_eps(run))
_MATCHINGS_DEPTH = order(
    "Δ log(n/ε)", lambda run: run["max_degree"] * log_n_over_eps(run), paper="O(Δ⁴ log³ n log(n/ε))"
)
_ISING_DEPTH = order(
    f"{logs_text(_FIELD_DEPTH_LOGS)}(n/ε)",
    lambda run: log_n_over_eps(run) ** _FIELD_DEPTH_LOGS,
    paper="polylog(n/ε)",
)
PROMISES = {
    "hard-core": Promise("glauber", _ANTIFERROMAGNET_DEPTH, "mn", lambda run: run["m"] * run["n"]),
    "two-spin": Promise("glauber", _ANTIFERROMAGNET_DEPTH, "m²", lambda run: run["m"] ** 2),
    "matchings": Promise("glauber", _MATCHINGS_DEPTH, "m²Δ", lambda run: run["m"] ** 2 * run["max_degree"]),
    "Ising": Promise("field", _ISING_DEPTH, "nm²", lambda run: run["n"] * run["m"] ** 2),
}
