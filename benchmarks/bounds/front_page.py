"""The report's first page: for each theorem its statement, one plot and one verdict."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from benchmarks.bounds import applications
from benchmarks.bounds.bounds import Kind
from benchmarks.bounds.claims import Check, Judged, Role, Verdict
from benchmarks.bounds.rule import (
    PROMISED_SHARE,
    REQUIRED_POWER,
    SHORTEST_TAIL,
    Finding,
    excesses,
    runs_within,
)
from benchmarks.bounds.sweeps import Runs, failures, finished
from benchmarks.bounds.theorems import THEOREMS, Theorem, worst
from benchmarks.bounds.wording import extent, figure, marked, measured, power, tally

# The two sizes whose depths are compared in words. Depth that grew as n^0.63 would rise by a factor of 2.4.
_COMPARED_SIZES = (64, 256)


def _evidence(headline: Sequence[Check]) -> str:
    growth = [check for check in headline if check.claim.bound.kind is Kind.GROWTH]
    shares = [runs_within(check.series) for check in headline if check.claim.bound.kind is Kind.SHARE]
    (hits, runs), first = np.sum(shares, axis=0), headline[0].sweep
    largest = max(
        check.xs[-1]
        for check in headline
        if check.sweep.measure is first.measure and check.sweep.axis == first.axis
    )
    confirmed = sum(check.verdict is Verdict.CONFIRMED for check in headline)
    weakest = max(growth, key=lambda check: check.power)
    return (
        f"{confirmed} of {len(headline)} rows are confirmed, with counts up to {first.symbol} = {figure(largest)}. "
        f"The weakest would reject an extra {power(weakest) or 'x^0'}. "
        f"{hits / runs:.0%} of {runs} runs were within ε."
    )


def _past_the_bound(check: Check) -> str:
    *_, tail = excesses(check.series)
    bound = check.claim.bound
    tighter = f", which is tighter than the paper's {bound.paper}" * bool(bound.paper)
    return (
        f"- {check.claim.subject}: {check.claim.counter} was held to {bound.text}{tighter}. Over its last "
        f"{SHORTEST_TAIL} sizes it has {tail.k:.1f} ± {tail.error:.1f} logarithms more."
    )


def _theorem_blocks(theorem: Theorem, headline: list[Check]) -> list[str]:
    return [
        f"## Theorem {theorem.number}, {theorem.title}: {marked(worst(headline))}",
        f"*{theorem.statement}*",
        f"![The counters beside their bounds]({theorem.plot})",
        f"{_evidence(headline)} [The rows]({theorem.page}.md).",
        "\n".join(
            _past_the_bound(check)
            for check in headline
            if check.verdict is Verdict.FAILED and check.claim.bound.kind is Kind.GROWTH
        ),
    ]


def _calibrated_ising(runs: Runs) -> str:
    made = finished(runs.get(applications.along_n("Ising", "calibrated").name, []))
    depths = [[run["depth"] for run in made if run["n"] == n] for n in _COMPARED_SIZES]
    if not all(depths):
        return ""
    small, large = map(np.mean, depths)
    return (
        "With calibration inside its depth, a three-round count on random cubic graphs (γ = 1.5, λ = ½, ε = ¼) is "
        f"{large / small:.2f} times as deep at n = {_COMPARED_SIZES[1]} as at n = {_COMPARED_SIZES[0]}."
    )


def _is_amiss(check: Check) -> bool:
    if check.claim.role is Role.CONTROL:
        return check.finding is not Finding.REJECTED
    return check.claim.role is Role.PAPER and check.finding is not Finding.PASSES


def _amiss(judged: Judged) -> str:
    return "\n".join(
        f"- {'❌ A control was not rejected' if check.claim.role is Role.CONTROL else marked(check.verdict)}: "
        f"[{check.claim.subject}]({study.name}.md), {check.claim.counter} against {check.claim.bound.text}, "
        f"{extent(check)}. Measured: {measured(check)}."
        for study, checks in judged
        for check in checks
        if _is_amiss(check)
    )


def _other_pages(judged: Judged, has_coverage: bool) -> str:
    return "\n".join(
        [
            *(f"- [{study.title}]({study.name}.md)" for study, _ in judged),
            "- [Why few rounds matter](rounds.md): Brent curves, and a slow oracle",
            *["- [Coverage](coverage.md): how often the intervals hold the truth"] * has_coverage,
        ]
    )


def front_page(judged: Judged, runs: Runs, quick: bool, has_coverage: bool) -> list[str]:
    every = [check for _, checks in judged for check in checks]
    papers, controls = (
        [each for each in every if each.claim.role is role] for role in (Role.PAPER, Role.CONTROL)
    )
    headlines = {theorem: theorem.headline(judged) for theorem in THEOREMS}
    return [
        "# The paper's theorems, put to the test",
        f"Written by `python -m benchmarks.bounds{' --quick' * quick}` from the counters of real runs. "
        + "**These ranges are too short to be evidence.** " * quick
        + f"Each theorem promises relative error ε with probability {PROMISED_SHARE}. In the counts on this page, "
        "nothing adapts outside the one or three rounds. A row is *confirmed* if its bound passes, and would not with "
        f"an extra n^{REQUIRED_POWER}; a theorem gets the verdict of its worst row. "
        "[The rule](rule.md) was fixed before these runs.",
        *(block for theorem, rows in headlines.items() if rows for block in _theorem_blocks(theorem, rows)),
        _calibrated_ising(runs),
        "## All rows",
        f"With the lemmas, the calibrated counts and the other axes and hypotheses: {tally(papers)}. "
        f"False claims, as controls: {tally(controls)}.",
        _amiss(judged),
        *(f"**A run failed:** `{failure}`" for failure in failures(runs)),
        _other_pages(judged, has_coverage),
    ]
