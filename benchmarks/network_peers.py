"""Other solvers of UAI networks. Each runs in a process of its own, so that it can be stopped."""

from __future__ import annotations

import json
import math
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import logsumexp

from benchmarks.common import in_fresh_process
from benchmarks.glasses import HALF_WIDTH
from counting.readers.text.sources import read_text

TIME_OUT, _MOST_BYTES = 20.0, 8 << 30
# The mini-buckets' largest tables that are tried, their rounds of tightening, and how long each then samples.
_CELLS, _TIGHTENINGS, _SAMPLING_SECONDS = (10**4, 10**6), 3, 10.0
# Zeros would make them NaN.
_FLOOR = 1e-30


def _pygms_model(path: str, evidence: str = "") -> tuple[Any, list[int]]:
    import pygms

    model = pygms.GraphModel(pygms.readUai(path))
    if evidence:
        model.condition(pygms.readEvidence14(evidence))
    return model, pygms.eliminationOrder(model, "wtminfill")[0]


def _eliminated(path: str, evidence: str = "") -> tuple[float, float]:
    began, (model, order) = time.perf_counter(), _pygms_model(path, evidence)
    model.toLog()
    model.eliminate(order, "lse")
    return float(model.joint().table.sum()), time.perf_counter() - began


def _importance_sampled(path: str) -> tuple[float, float]:
    """ln Z, and the least seconds to the goal: the set-up, and the draws scaled by their variance."""
    from pygms.wmb import WMB

    outcomes = []
    for cells in _CELLS:
        began, (model, order) = time.perf_counter(), _pygms_model(path)
        for factor in model.factors:
            np.maximum(factor.table, _FLOOR, out=factor.table)
        proposal = WMB(model, order, sBound=cells)
        for _ in range(_TIGHTENINGS):
            proposal.msgForward(0.5, 0.1)
            proposal.msgBackward(0.0, 0.0)
        proposal.msgForward(0.0, 0.0)
        ready, logs = time.perf_counter(), []
        while time.perf_counter() < ready + _SAMPLING_SECONDS:
            state, log_chance = proposal.sample()
            logs.append(model.logValue(state) - log_chance)
        log_z = float(logsumexp(logs)) - math.log(len(logs))
        half_width = 1.96 * np.exp(np.array(logs) - log_z).std() / math.sqrt(len(logs))
        outcomes.append((ready - began + _SAMPLING_SECONDS * (half_width / HALF_WIDTH) ** 2, log_z))
    return min(outcomes)[::-1]


def _toulbar2(files: list[str]) -> tuple[float, float] | None:
    began = time.perf_counter()
    try:
        printed = subprocess.check_output(["toulbar2", *files, "-logz"], timeout=TIME_OUT, text=True)
    except subprocess.TimeoutExpired:
        return None
    found = re.search(r"(\S+) <= Log\(Z\) <=", printed)
    return (float(found[1]), time.perf_counter() - began) if found else None


def peer_cell(peer: str, network: Path, evidence: Path | None, log_z: float) -> str:
    """Its seconds, and its distance from `log_z`."""
    with tempfile.TemporaryDirectory() as folder:
        (plain := Path(folder) / "network.uai").write_text(read_text(network, None).text)
        files = [str(plain), *[str(evidence)] * bool(evidence)]
        if peer == "toulbar2":
            if not shutil.which(peer):
                return "not installed"
            answer = _toulbar2(files)
        else:
            limit = TIME_OUT if peer == "elimination" else None
            answer = in_fresh_process(__name__, peer, *files, timeout=limit)
    return "no answer" if answer is None else f"{answer[1]:.3g} ({answer[0] - log_z:+.2f})"


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    solver: Any = _eliminated if sys.argv[1] == "elimination" else _importance_sampled
    try:
        print(json.dumps(solver(*sys.argv[2:])))
    except MemoryError:
        print("null")
