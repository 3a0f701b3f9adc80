import numpy as np

from counting.quadrature.panels import Panels
from samplers.models.path import CrossingScale, FieldScale


def test_panel_errors_bound_the_true_error_of_smooth_and_sharp_integrands():
    panels = Panels(FieldScale(-2.0), np.linspace(0, 6, 3), 8)
    top = float(panels.scale.beta(np.array(6.0)))
    ratios = []
    for sharpness in (1, 3, 10, 100):
        for centre in np.linspace(-2, 3, 41):
            means = sharpness / (1 + np.exp(-np.clip(sharpness * (panels.betas - centre), -500, 500)))
            error = abs(panels.weights @ means - np.logaddexp(0, sharpness * (top - centre)))
            ratios.append(error / panels.errors(means, np.zeros_like(means)).sum())
    assert np.quantile(ratios, 0.95) < 1
    assert 0.1 < max(ratios) < 3


def test_running_panels_end_in_a_node_and_integrate_up_to_any_point():
    panels, points = Panels(FieldScale(-2.0), np.linspace(0, 4, 3), 8, running=True), np.array([0.3, 2.9, 4])
    assert panels.positions[[7, 15]].tolist() == [2, 4]
    # E[H] = e^β integrates to itself.
    found = panels.weights_up_to(points) @ np.exp(panels.betas)
    np.testing.assert_allclose(found, np.exp(panels.scale.beta(points)), rtol=1e-6)


def test_the_scale_across_a_jump_is_finest_there_and_knows_its_inverse_and_slope():
    scale = CrossingScale(pole=-1.0, centre=0.5, gap=0.01)
    t = np.linspace(0.01, scale.position(3), 400)
    betas = scale.beta(t)
    np.testing.assert_allclose([scale.position(beta) for beta in betas], t)
    np.testing.assert_allclose(
        (scale.beta(t + 1e-6) - scale.beta(t - 1e-6)) / 2e-6, scale.slope(t), rtol=1e-5
    )
    assert abs(betas[scale.slope(t).argmin()] - 0.5) < 0.01
