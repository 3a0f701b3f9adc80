import math

import networkx as nx
import numpy as np
import pytest

from counting import count
from counting.quadrature import rounds
from samplers import HardCore
from tests.coverage import half_width

CUBE = HardCore(nx.grid_graph([10, 10, 10], periodic=True))


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(3))
def test_a_finer_goal_gives_a_narrower_interval_near_a_transition(seed):
    """The pilot often misses this panel's error. Intervals twice as wide fail to meet with probability 1e-4."""
    coarse, fine = (count(CUBE, eps, seed=seed) for eps in (0.05, 0.015))
    assert (coarse.reliable, fine.reliable) == (True, True)
    assert half_width(fine) <= math.log(1.015)
    assert fine.cost.rounds <= 3
    assert abs(coarse.log_z - fine.log_z) < 2 * (half_width(coarse) + half_width(fine))


@pytest.mark.sweep
def test_a_panel_that_no_round_resolves_widens_the_interval_and_says_so(monkeypatch):
    monkeypatch.setattr(rounds, "_parts", lambda errors, goal: np.ones(len(errors), int))
    monkeypatch.setattr(rounds, "_PANEL_SHARE", math.inf)
    monkeypatch.setattr(rounds, "_SPLITTING_SHARE", 0.0)
    result = count(CUBE, 0.02, seed=0)
    assert result.reliable
    assert half_width(result) > math.log(1.05)
    assert "too sharply near λ" in result.warnings[0]
