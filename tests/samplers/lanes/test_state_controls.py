"""Controls of many states have mean zero under the exact law, and take out most of the variance of H."""

import networkx as nx
import numpy as np
import pytest

from samplers import Potts
from samplers.bits.packing import to_lanes
from samplers.bits.vector import LANES
from samplers.lanes import potts_controls
from samplers.lanes.controls import GROUPS
from samplers.lanes.families import family_for
from tests.samplers.laws import many_state_cases

CASES = many_state_cases()


def features_of_every_state(model, law):
    path = model.drawing_path()
    system, states = path.system, np.indices(law.shape).reshape(law.ndim, -1)
    controls = family_for(system)(system).controls()
    bits = system.encoded(np.pad(states, ((0, 0), (0, -law.size % GROUPS))).repeat(LANES // GROUPS, axis=1))
    snapshots = np.array([to_lanes(block, LANES) for block in np.split(bits, bits.shape[1] // LANES, axis=1)])
    features = controls.measure(snapshots, None, np.full(GROUPS, path.beta_max), LANES)
    return features.swapaxes(0, 1).reshape(controls.features, -1)[:, : law.size]


@pytest.mark.parametrize("name", CASES)
def test_controls_have_mean_zero_under_the_law_and_no_other(name):
    model, law = CASES[name]
    _, *controls = features_of_every_state(model, law)
    assert np.abs(controls @ law.ravel()).max() < 1e-6
    assert np.abs(np.mean(controls, axis=1)).max() > 1e-3


def test_walks_leave_little_variance_and_need_their_returns(monkeypatch):
    model, law = CASES["uneven Potts"]
    features, roots = features_of_every_state(model, law), np.sqrt(law.ravel())
    centred = (features[0] - features[0] @ law.ravel()) * roots
    fitted = np.linalg.lstsq((features[1:] * roots).T, centred)[0] @ (features[1:] * roots)
    assert np.square(centred - fitted).sum() < np.square(centred).sum() / 10
    monkeypatch.setattr(potts_controls, "_returns", lambda _graph: np.zeros((4, 4), np.float32))
    assert np.abs(features_of_every_state(model, law)[1:] @ law.ravel()).max() > 1e-3


def test_a_hub_gets_short_walks():
    system = Potts(nx.star_graph(500), 3, 0.1).drawing_path().system
    assert family_for(system)(system).controls().reach == 2
