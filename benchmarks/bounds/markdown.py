"""The report's pages. Every figure in them, and every sentence that depends on one, comes from the runs."""

from __future__ import annotations

import os
import platform
from collections.abc import Sequence

from benchmarks.bounds import applications, brent, hypotheses, latency, prose, reductions, sampling
from benchmarks.bounds.claims import Check, Study
from benchmarks.bounds.sections import MADE_UP, Section, sections
from benchmarks.bounds.sweeps import Runs
from benchmarks.bounds.wording import Table, checks_table


def table_block(table: Table) -> str:
    rows = [table.header, ["---"] * len(table.header), *table.rows]
    return "\n".join("| " + " | ".join(cell.replace("\n", "<br>") for cell in row) + " |" for row in rows)


def _titled(table: Table) -> list[str]:
    return [f"## {table.title}", table_block(table)]


def section_blocks(section: Section) -> list[str]:
    table = checks_table(section.title, section.checks, without="" if section.title == MADE_UP else "Subject")
    plot = [f"![Each row of the table above]({section.plot})"] if section.plotted else []
    return [f"## {section.title}", section.setting, table_block(table), *plot]


def _around_sections(study: Study, runs: Runs) -> tuple[list[str], list[str]]:
    """What comes before a study's sections, and what after."""
    match study.name:
        case reductions.STUDY.name:
            story = "![Samples and rounds against q for the five reductions](story.svg)"
            return [story], _titled(reductions.accuracy_table(runs))
        case applications.STUDY.name:
            return [], _titled(applications.depths_table(runs))
        case sampling.STUDY.name:
            return _titled(prose.DEPARTURES), []
        case hypotheses.STUDY.name:
            return [
                "## As uniqueness ends",
                prose.GAP_PICTURE,
                "![Depth against n for each gap](plots/gap.svg)",
            ], []
    return [], []


def study_page(study: Study, checks: Sequence[Check], runs: Runs) -> list[str]:
    before, after = _around_sections(study, runs)
    return [
        f"# {study.title}",
        study.description,
        f"[The rule](rule.md) explains the tables. Data: [{study.name}.json](data/{study.name}.json).",
        *before,
        *(block for section in sections(study.name, checks) for block in section_blocks(section)),
        *after,
    ]


def rule_page(runs: Runs) -> list[str]:
    made = [run for rows in runs.values() for row in rows for run in row]
    checked, seeds = [run["reliable"] for run in made if "reliable" in run], [run["seed"] for run in made]
    limits = [
        "No finite range proves or refutes an asymptotic bound. A verdict says how these counters grow here.",
        "A true bound can fail on a short range, if the counter only begins to follow it there, as ln n − 5 does.",
        "Bounds are for the worst case, and these are a few families of inputs. A loose one may be tight elsewhere.",
        f"This report has {len(made):,} runs, on seeds {min(seeds):,} to {max(seeds):,}. Of the {len(checked):,} that "
        f"judge their own result, {checked.count(False)} marked it unreliable. None is left out. "
        "Every row's finding is in [rows.json](data/rows.json).",
    ]
    return ["# The rule", prose.RULE, "## What this cannot show", "\n".join(f"- {line}" for line in limits)]


def rounds_page(runs: Runs) -> list[str]:
    return [
        "# Why few rounds matter",
        "A Brent curve is composed from the processors that were active in each step of a real run: on p "
        f"processors, a step of width w takes ⌈w/p⌉. Here ε = {brent.EPS}. An oracle query costs one step; on the "
        "torus the sampler, `lanes`, is counted too. Data: [brent.json](data/brent.json).",
        "![Steps against processors for each method](plots/brent.svg)",
        table_block(brent.table(runs)),
        f"Wall time is measured with an oracle that sleeps once a call, at q = {latency.Q}, h = {latency.H} and "
        f"ε = {latency.EPS}: seconds, the median over seeds, by the delay. It is the only figure here that depends "
        f"on the host ({platform.machine()}, {os.cpu_count()} cores). Data: [latency.json](data/latency.json).",
        "![Wall time against the delay a round](plots/latency.svg)",
        table_block(latency.table(runs)),
    ]


def page_text(blocks: Sequence[str]) -> str:
    return "\n\n".join(filter(None, blocks)) + "\n"
