"""The stratified particles that an accuracy takes under noise, and the limit on their work."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from scipy.special import erfc

from sparse_rt import Clouds, Model, trace
from sparse_rt.refinement.noisy import search
from sparse_rt.sampling import guiding, swarm, targeted
from sparse_rt.sampling.strata import NETS, stratified

DIFFUSING = Model([0], St=1, diffusivity=1e-3)
SKEWED = Clouds.from_distributions({"x": stats.expon(), "up": 0})


@pytest.fixture
def by_points(monkeypatch):
    monkeypatch.setattr(search._Search, "climb", lambda self: "the test asks for them")


def test_each_net_covers_every_stratum_and_each_point_is_uniform():
    nets = np.stack([stratified(key, 0, 16 * NETS, 4, 3) for key in range(64)]).reshape(64, 4, NETS, 4, 3)
    nets = nets.swapaxes(1, 2).reshape(-1, 16, 3)
    assert (np.sort((nets * 16).astype(int), axis=1) == np.arange(16)[:, None]).all()
    for point in (0, 5):
        counts = np.histogramdd(nets[:, point], 4, [(0, 1)] * 3)[0]
        assert stats.chisquare(counts.ravel()).pvalue > 1e-3


def test_a_net_that_is_full_starts_again_elsewhere():
    first, again = (stratified(0, start, 8, 8, 2) for start in (0, NETS << 16))
    assert np.abs(first - again).min() > 0 and len(set((8 * again[:, 0]).astype(int))) == 8


@pytest.mark.parametrize(("St", "epsilon"), [(0.4, 0.1), (1e-3, 3), (30, 1e-3), (1, 10)])
def test_guided_turbulence_has_the_moments_of_one_exact_cloud(by_points, St, epsilon):
    """Steps are far below and far above both St and T_L, and gravity is along no axis."""
    model = Model([1, "0.1*x"], St, turbulence={"k": 0.3, "epsilon": epsilon}, acceleration=[0.3, -0.4])
    release, times = Clouds([0, 0, 1, 0]), [0.37, 1, 4]
    exact, result = (trace(model, (0, 4), release, t_eval=times, **how) for how in ({}, {"accuracy": 2e-2}))
    deviation = exact.std.max(axis=0)[:4]
    assert np.abs((result.mean - exact.mean)[:, :4] / deviation).max() < 2e-2
    assert np.abs((result.cov - exact.cov)[:, :4, :4] / np.outer(deviation, deviation)).max() < 2e-2


def test_fluctuations_that_the_release_gives_are_kept(by_points):
    model = Model([0], 0.1, turbulence={"k": 1.5, "epsilon": 0.3})
    result = trace(model, (0, 1), Clouds([0, 0, 2], np.diag([0, 0, 0.25])), t_eval=[0, 1], accuracy=3e-2)
    np.testing.assert_allclose(result.mean[:, 2], [2, 2 / np.e], atol=0.02)
    np.testing.assert_allclose(result.cov[:, 2, 2], [0.25, 1 - 0.75 / np.e**2], rtol=0.04)


def test_guided_diffusion_meets_first_passage_and_its_curve(by_points):
    plume, places = Model([1, 0], 0.01, diffusivity=[0, 0.05]), np.linspace(0.5, 10, 20)
    exact = erfc(1 / np.sqrt(0.2 * places))
    results = [trace(plume, (0, 10), Clouds([0, 1, 1, 0]), stop="y", accuracy=2e-2, seed=seed) for seed in range(10)]
    lasts = [each.clouds[-1] for each in results]
    of_fates = [abs(each.fates["y"][-1] - exact[-1]) for each in results]
    of_curves = [np.abs(last[last.status == 1].cdf("x", places) - exact / exact[-1]).max() for last in lasts]
    assert np.sum(np.maximum(of_fates, of_curves) > [each.error for each in results]) <= 1


def test_guided_noise_takes_far_fewer_particles(by_points):
    result = trace(Model([0], 0.4, turbulence={"k": 0.3, "epsilon": 0.1}), (0, 1), Clouds([0, 0]), accuracy=1e-2)
    # A Gaussian's sample variance has the variance 2 / N.
    assert len(result.clouds[-1]) < 0.25 * 2 * (2 / 1e-2) ** 2


def test_threads_executors_and_waves_change_no_bit(by_points, monkeypatch):
    model, release = Model(["y", 0], 0.1, turbulence={"k": 0.1, "epsilon": 0.05}), Clouds([0, 0.3, 0, 0])
    one = trace(model, (0, 2), release, stop="y", accuracy=5e-2, workers=1)
    monkeypatch.setattr(swarm, "_WAVE", 1024)
    with ThreadPoolExecutor(2) as pool:
        for how in ({"workers": 3}, {"executor": pool}):
            other = trace(model, (0, 2), release, stop="y", accuracy=5e-2, **how)
            assert np.array_equal(one.cov, other.cov) and one.error == other.error


def test_the_stated_error_holds_with_fewer_particles_than_a_random_draw_takes(by_points):
    results = [trace(DIFFUSING, (0, 1), SKEWED, accuracy=0.05, seed=seed) for seed in range(20)]
    errors = np.array([max(abs(each.mean[-1, 0] - 1), abs(each.cov[-1, 0, 0] - 1.002)) for each in results])
    assert np.sum(errors > [each.error for each in results]) <= 3
    # An exponential's sample variance has the variance 8 / N.
    assert np.median([len(each.clouds[-1]) for each in results]) < 0.6 * 8 * (2 / 0.05) ** 2


def test_a_request_beyond_the_limit_on_work_ends_with_a_warning(by_points, monkeypatch):
    monkeypatch.setattr(targeted, "_MOST_WORK", 2e6)
    with pytest.warns(UserWarning, match="accuracy=0.0003 was not reached.*more would take long"):
        result = trace(Model([0], St=1, diffusivity=1), (0, 1), SKEWED, accuracy=3e-4)
    assert 3e-4 < result.error < 0.05 and abs(result.cov[-1, 0, 0] / 3 - 1) < result.error


def test_whether_and_where_particles_land_get_the_first_axes():
    uniform = np.random.default_rng(0).random((4096, 6))
    noise = stats.norm.ppf(uniform)
    landings = np.stack([noise[:, 4] > 0, 0.2 * noise[:, 2], np.zeros(4096)], axis=1)
    axes = guiding._leading_axes(uniform, 3 * noise[:, [1]], landings)
    np.testing.assert_allclose(axes.T @ axes, np.eye(6), atol=1e-12)
    assert (np.abs(axes[[4, 2, 1], [0, 1, 2]]) > 0.99).all()


@pytest.mark.parametrize("early", [0.01, 0.03])
def test_an_output_within_the_first_stride_is_accurate(by_points, early):
    """Particles are shot into still air, and slow by a drag that grows with their speed."""
    model = Model([0], 0.05, drag="1 + abs(up)", diffusivity=0.05)
    release = Clouds.from_distributions({"x": 0, "up": stats.uniform(5, 20)})
    result = trace(model, (0, 4), release, t_eval=[early, 4], accuracy=2e-2)
    speed = 1 / ((1 + 1 / np.linspace(5, 25, 2001)) * np.exp(early / 0.05) - 1)
    assert result.mean[0, 1] == pytest.approx(speed.mean(), abs=2e-2 * speed.std())
    assert result.cov[0, 1, 1] == pytest.approx(speed.var(), rel=2e-2)
