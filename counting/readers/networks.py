"""From a UAI file and its evidence to a model."""

from __future__ import annotations

import os
from dataclasses import replace

from counting.readers.declared.uai import read_evidence, read_factors
from counting.readers.text.errors import naming
from counting.readers.text.sources import read_text
from samplers.models.base import Model
from samplers.models.factor_graph import FactorGraph
from samplers.models.graph import Origin

Source = str | os.PathLike[str]


def read_model(path: Source, evidence: Source | None = None) -> Model:
    """Read a Markov or Bayesian network in the UAI format, and a file of `evidence` that fixes some variables."""
    with naming(path):
        text = read_text(path, None).text
    return network_of(text, path, evidence)


def network_of(text: str, path: Source, evidence: Source | None) -> Model:
    with naming(path):
        domains, factors = read_factors(text)
    observed: dict[int, int] = {}
    if evidence is not None:
        with naming(evidence):
            observed = read_evidence(read_text(evidence, None).text, domains)
    model = FactorGraph.of_logs(domains, factors, observed)
    model.graph = replace(model.graph, origin=Origin("uai"))
    return model
