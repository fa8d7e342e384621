"""Walls that are no half-space, and eddies that never fade: clouds are right, or give way to points, or warn."""

import numpy as np
import pytest
from scipy import special, stats

from sparse_rt import Clouds, Model, trace

D = 0.05
BLOCK, PLATE = "max(-x, -y)", "max(-x, abs(y) - 0.0005)"


def diffusing(start, end, **options):
    model = Model([0] * len(start), St=1e-4, diffusivity=D)
    return trace(model, (0, end), Clouds([*start, *[0] * len(start)]), **options)


def taken_by_wedge(angle, radius, t):
    """From a point on the bisector of a wedge of fluid, by the Bessel series of its heat kernel."""
    z, n = radius**2 / (8 * D * t), np.arange(1, 400, 2)
    order = n * np.pi / angle
    terms = np.sin(n * np.pi / 2) / n * (special.ive((order - 1) / 2, z) + special.ive((order + 1) / 2, z))
    return 1 - radius / np.sqrt(np.pi * D * t) * terms.sum()


@pytest.mark.parametrize(("most", "tolerance"), [(100, 1e-2), (500, 3e-3)])
@pytest.mark.parametrize("end", [0.12, 1, 8])
def test_a_corner_takes_its_own_share_and_not_that_of_its_planes(end, most, tolerance):
    result = diffusing([-0.2, -0.2], end, stop=BLOCK, adapt=True, max_clouds=most)
    assert result.fates[BLOCK][-1] == pytest.approx(taken_by_wedge(1.5 * np.pi, 0.2 * np.sqrt(2), end), abs=tolerance)


def test_a_wedge_that_is_too_sharp_is_warned_of():
    with pytest.warns(UserWarning, match="thin wall"):
        diffusing([-0.28, 0], 3, stop="abs(y) - 0.27*x", adapt=True, max_clouds=100)


def test_a_thin_plate_is_warned_of_and_an_accuracy_is_met():
    with pytest.warns(UserWarning, match="thin wall") as caught:
        diffusing([-0.2, 0], 0.12, stop=PLATE, adapt=True, max_clouds=300)
    assert "max_clouds" not in str(caught[0].message)
    result = diffusing([-0.2, 0], 0.12, stop=PLATE, accuracy=1e-2)
    assert abs(result.fates[PLATE][-1] - taken_by_wedge(2 * np.pi, 0.2, 0.12)) <= result.error <= 1e-2


def test_nothing_diffuses_through_a_partition_unnoticed():
    options = {"walls": {"abs(x) - 0.001": "reflect"}, "t_eval": [0.1, 0.25]}
    with pytest.warns(UserWarning, match="thin wall"):
        diffusing([0.3], 0.25, adapt=True, **options)
    result, deviation = diffusing([0.3], 0.25, accuracy=1e-2, **options), np.sqrt(2 * D * 0.25)
    assert result.cov[-1, 0, 0] == pytest.approx(stats.foldnorm(0.299 / deviation, scale=deviation).var(), rel=1e-2)


def test_a_narrow_puff_does_not_jump_a_sheet_unnoticed():
    sheet = "abs(x - 0.537) - 0.0005"
    puff = Model([1], St=1e-3, diffusivity=1e-8), (0, 1), Clouds([0, 1])
    with pytest.warns(UserWarning) as caught:
        trace(*puff, stop=sheet, adapt=True, max_clouds=30)
    assert any("thin wall" in str(each.message) for each in caught)
    assert trace(*puff, stop=sheet, accuracy=1e-2).fates[sheet][-1] == pytest.approx(1, abs=1e-2)


@pytest.mark.parametrize("accuracy", [3e-2, 1e-2])
def test_frozen_eddies_land_the_share_that_the_error_allows(accuracy):
    model, times = Model([0], St=1e-4, turbulence={"k": 1.5, "epsilon": 1e-7}), np.array([0.5, 2, 8])
    result = trace(model, (0, 8), Clouds.from_particles({"x": 1}), t_eval=times, stop="x", accuracy=accuracy)
    assert np.abs(result.fates["x"] - stats.norm.cdf(-1 / times)).max() <= result.error <= accuracy


@pytest.mark.parametrize(("most", "tolerance"), [(100, 2e-3), (1000, 1.5e-3)])
def test_splits_leave_no_ripples_in_frozen_eddies(most, tolerance):
    model, times = Model([0], St=1e-4, turbulence={"k": 1.5, "epsilon": 1e-7}), np.linspace(0.5, 8, 16)
    result = trace(model, (0, 8), Clouds.from_particles({"x": 1}), t_eval=times, stop="x", adapt=True, max_clouds=most)
    np.testing.assert_allclose(result.fates["x"], stats.norm.cdf(-1 / times), atol=tolerance)
