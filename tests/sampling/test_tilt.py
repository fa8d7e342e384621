"""More of an accuracy's random points go to the particles that land, with smaller weights."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from sparse_rt import Clouds, Model, trace
from sparse_rt.refinement.noisy import search
from sparse_rt.sampling import swarm
from sparse_rt.sampling.tilt import tilt_for
from tests.sampling.answers import first_passage

NORMAL = np.random.default_rng(0).standard_normal((4096, 3))
# Particles start at heights from 1 to 2.5, and diffuse to the ground or away from it.
PLUME = Model([1, 0], 1e-3, diffusivity=[0, 0.05])
RELEASE = Clouds.from_distributions({"x": 0, "y": stats.uniform(1, 1.5), "up": 1, "vp": 0})
HEIGHTS = 1 + 1.5 * (np.arange(500) + 0.5) / 500


@pytest.fixture
def by_points(monkeypatch):
    monkeypatch.setattr(search._Search, "climb", lambda self: "the test asks for them")


def test_the_weights_give_the_release_its_law_again():
    tilt = tilt_for(NORMAL, NORMAL[:, 0] - NORMAL[:, 2] > 1)
    uniform, weight = tilt.applied(stats.qmc.Sobol(3, seed=0).random(1 << 16))
    assert uniform[:, 0].mean() > 0.55 and weight.max() < 1.55
    shares = np.histogram2d(*uniform.T, 4, [(0, 1)] * 2, weights=weight)[0] / len(weight)
    np.testing.assert_allclose(shares, 1 / 16, rtol=0.01)


@pytest.mark.parametrize("landed", [NORMAL[:, 0] > -1, NORMAL[:, 0] > 3, np.abs(NORMAL[:, 0]) > 1])
def test_there_is_no_tilt_if_most_land_or_hardly_any_or_no_direction_foretells_it(landed):
    assert tilt_for(NORMAL, landed) is None


def test_a_tilted_run_meets_the_exact_deposit_and_moments(by_points):
    places = np.linspace(1, 10, 19)
    exact = first_passage(HEIGHTS[:, None], 0, 0.05, places).mean(axis=0)
    ratios = []
    for seed in range(10):
        result = trace(PLUME, (0, 10), RELEASE, t_eval=[0, 10], stop="y", accuracy=2e-2, seed=seed)
        last = result.clouds[-1]
        landed = last[last.status == 1]
        assert len(landed) / len(last) > 1.3 * exact[-1] and last.weight.sum() == pytest.approx(1)
        assert landed.weight.sum() == pytest.approx(result.fates["y"][-1])
        errors = [
            result.fates["y"][-1] - exact[-1],
            # A deposit of less than a quarter is measured against a quarter.
            *(landed.cdf("x", places) - exact / exact[-1]) * exact[-1] / 0.25,
            # The height is a martingale.
            *(result.mean[:, 1] - 1.75) / result.std[-1, 1],
            (result.cov[0, 1, 1] - 1.5**2 / 12) / result.cov[-1, 1, 1],
        ]
        ratios.append(np.abs(errors).max() / result.error)
    assert np.sum(np.array(ratios) > 1) <= 1


def test_threads_executors_and_waves_change_no_bit_of_a_tilted_run(by_points, monkeypatch):
    one = trace(PLUME, (0, 10), RELEASE, stop="y", accuracy=5e-2, workers=1)
    assert np.ptp(one.clouds[-1].weight) > 0
    monkeypatch.setattr(swarm, "_WAVE", 1024)
    with ThreadPoolExecutor(2) as pool:
        for how in ({"workers": 3}, {"executor": pool}):
            other = trace(PLUME, (0, 10), RELEASE, stop="y", accuracy=5e-2, **how)
            assert np.array_equal(one.cov, other.cov) and one.error == other.error
            assert np.array_equal(one.clouds[-1].weight, other.clouds[-1].weight)
