"""What a count would take under each guarantee, without running it."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

from counting.oracles.chain_oracle import burn_in_decay, draws_a_chain
from counting.oracles.durations import DAY
from counting.oracles.exact_oracle import ROUNDING_SHARE
from counting.oracles.problem import Bounds, Goal
from counting.planning.routes import choose_route
from counting.quadrature.exact_round import SWEEPS_A_READING, SWEEPS_A_SQUEEZE, draw_error
from counting.quadrature.proven import PILOT_DRAWS, pilot_units
from counting.quadrature.strata import stratum_tops
from counting.quadrature.tuning import rough_draws
from counting.questions.result import SCHEMA
from counting.reductions import one_round
from counting.reductions.schedules import envelope_lengths, static_length
from pram import Machine
from pram.host.workers import OutOfTime, Workers
from samplers.burn_in.mixing import BOUNDS_MET, CORRELATION_LEFT, STUCK, Mixing, probe_task
from samplers.chains.sampler import Tuning
from samplers.lanes.families import family_for
from samplers.models import Model, Regime
from samplers.models.path import AnnealingPath
from samplers.registry import build_samplers, may_turn_to_tempering

_PROBE_SECONDS = 2.0
# Typical shares of the envelope's variance that H itself has, and that control variates leave.
_VARIANCE_SHARE = {"three-round": 0.7, "quadrature": 0.005}
_PILOT_SAMPLES = 30_000
# Proven quadrature draws all along the path, so its mean past is about this share of the one at the target.
_PAST_SHARE = 0.5
_TURNS_ELSEWHERE = (
    "the chains do not mix: count would turn to elimination or tempering, whose time is not forecast"
)
_UNRELIABLE = "the chains do not mix: the result would not be reliable"


@dataclass(frozen=True)
class Forecast:
    """`points` is None where the schedule depends on the samples. `seconds` is None where the run would refuse."""

    guarantee: str
    method: str
    points: int | None
    samples: float
    seconds: float | None
    note: str


@dataclass(frozen=True)
class Forecasts:
    model: Model
    goal: Goal
    regime: Regime
    q: float
    h: float
    schedule_length: int
    threads: int
    forecasts: tuple[Forecast, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {
            "schema": SCHEMA,
            "model": self.model.name,
            "parameters": self.model.parameters,
            "vertices": self.model.graph.number_of_nodes(),
            "edges": self.model.graph.number_of_edges(),
            "eps": self.goal.asked_eps,
            "tolerance": self.goal.half_width,
            "confidence": self.goal.confidence,
            "regime": asdict(self.regime),
            "q": self.q,
            "h": self.h,
            "schedule_length": self.schedule_length,
            "threads": self.threads,
            "guarantees": {forecast.guarantee: asdict(forecast) for forecast in self.forecasts},
            "warnings": list(self.warnings),
        }


def plan(model: Model, goal: Goal, threads: int | None, seed: int) -> Forecasts:
    """Forecast from the model's bounds and a short measurement of mixing at the target."""
    path = model.path()
    regime = model.regime(path)
    with Workers(threads, max_seconds=_PROBE_SECONDS) as workers:
        if path.is_point:
            length, forecasts = (
                1,
                [Forecast(name, "none", 1, 0, 0.0, "") for name in ("estimated", "proven", "paper")],
            )
        else:
            length, forecasts = (
                static_length(Bounds.of(path), 1.0),
                _forecasts(model, path, goal, workers, seed),
            )
    return Forecasts(
        model,
        goal,
        regime,
        path.q,
        path.h,
        length,
        workers.count,
        tuple(forecasts),
        tuple(model.notes()),
    )


def _forecasts(model: Model, path: AnnealingPath, goal: Goal, workers: Workers, seed: int) -> list[Forecast]:
    samplers = build_samplers("auto", path, Tuning(), Machine())
    decay = burn_in_decay(path.q, goal.half_width)
    typical = math.ceil(4 * decay)
    mixing, note = (
        Mixing(0, typical, 1, BOUNDS_MET, typical),
        "if the chains mix quickly (too slow to measure here)",
    )
    with suppress(OutOfTime):
        ((mixing, _),) = workers.map(probe_task, samplers, [(path.beta_max, decay, (seed, 0))])
        note = ""
    sweep = [sampler.sweep_seconds / sampler.width / workers.count for sampler in samplers]

    def priced(guarantee: str, method: str, points: int | None, samples: float, each: float) -> Forecast:
        remark = "days: count would refuse" if samples * each > DAY else note
        return Forecast(guarantee, method, points, float(math.ceil(samples)), samples * each, remark)

    method = choose_route(model, "auto", "auto", goal)[0]
    assert path.envelope is not None
    length = envelope_lengths(path.envelope, path.beta_max)[1][-1]
    samples = _PILOT_SAMPLES + _VARIANCE_SHARE[method] * CORRELATION_LEFT * length**2 / goal.variance()
    sweeps = mixing.spacing + 1 + mixing.burn_in / draws_a_chain(path.system.sites, goal.eps)
    forecasts = [priced("estimated", method, None, samples, sweeps * sweep[mixing.sampler])]
    if mixing.evidence == STUCK:
        reserve = may_turn_to_tempering("auto", path, Tuning())
        forecasts[0] = replace(forecasts[0], note=_TURNS_ELSEWHERE if reserve else _UNRELIABLE)
    points, samples = one_round.forecast(Bounds.of(path), replace(goal, guarantee="paper"))
    strata, exact_samples, most_coins = _proven_size(model, goal)
    closing = SWEEPS_A_SQUEEZE * mixing.watched
    exact = [
        priced(
            "proven",
            "quadrature",
            strata,
            exact_samples,
            (_PAST_SHARE * closing + SWEEPS_A_READING) * sweep[0],
        ),
        priced("paper", "one-round", points, samples, closing * sweep[0]),
    ]
    if mixing.evidence != BOUNDS_MET:
        note = "the coupling did not close, so there are no exact draws"
        return [*forecasts, *(replace(each, seconds=None, note=note) for each in exact)]
    if exact[0].samples * path.system.sites * 2 * _PAST_SHARE * mixing.watched > most_coins:
        exact[0] = replace(exact[0], seconds=None, note="more float64 coins than the proof covers")
    return [*forecasts, *exact]


def _proven_size(model: Model, goal: Goal) -> tuple[int, float, float]:
    """The strata; the samples of the pilot and the exact draws together; and the most coins that the proof covers."""
    path, failure = model.counting_path(), 1 - goal.confidence
    family, tops = family_for(path.system)(path.system), stratum_tops(path)
    controls = family.bounded_controls()
    pilot = len(tops) * pilot_units(controls) * PILOT_DRAWS * controls.chains_in_unit(family.width)
    samples = pilot + rough_draws(controls, tops, goal.half_width, failure)
    return len(tops), samples, ROUNDING_SHARE * failure / draw_error(path, tops)
