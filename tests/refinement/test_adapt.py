import json

import numpy as np
import pytest
from scipy import stats

from sparse_rt import Clouds, trace
from sparse_rt.clouds import batch_of
from sparse_rt.clouds.factoring import cholesky
from sparse_rt.model import dynamics_of
from sparse_rt.refinement import adapted_outputs
from sparse_rt.tracing import Stepping

UNIFORM = [stats.uniform(), stats.uniform(), 0, 0]
PUFF = Clouds([1, 1, 0, 0], np.diag([0.09, 0.09, 0, 0]))
PUFF_MARGINALS = [stats.norm(1, 0.3), stats.norm(1, 0.3), 0, 0]


def random_clouds(seed, count=60):
    """Clouds of random rank, with states of very different scale, and their square roots."""
    rng = np.random.default_rng(seed)
    n = rng.integers(4, 8)
    units = 10.0 ** rng.uniform(-6, 3, n)
    roots = rng.normal(size=(count, rng.integers(1, n + 1), n)) * units
    return Clouds(rng.normal(size=(count, n)) * units, roots.swapaxes(1, 2) @ roots, rng.lognormal(size=count)), roots


@pytest.mark.parametrize("seed", range(8))
def test_splitting_and_merging_keep_the_whole(eddies, seed):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.uniform(-6, 0, 4)
    roots = rng.normal(size=(60, rng.integers(1, 5), 4)) * units
    clouds = Clouds(rng.normal(size=(60, 4)) * units, roots.swapaxes(1, 2) @ roots, rng.lognormal(size=60))
    mean, cov = clouds.join()
    deviation = np.sqrt(np.diag(cov))
    scale = np.outer(deviation, deviation)
    for most in (1, 7, 59, 300):
        result = trace(eddies(), (0, 1e-20), clouds, adapt=True, max_clouds=most, stop="100 - x")
        last = result.clouds[-1]
        assert len(last) <= most and (most < 300 or len(last) > 60)
        assert last.weight.sum() == pytest.approx(clouds.weight.sum(), rel=1e-14)
        assert np.abs((result.mean[-1] - mean) / deviation).max() < 1e-12
        assert np.abs((result.cov[-1] - cov) / scale).max() < 1e-12
        assert np.linalg.eigvalsh(last.cov / scale).min() > -1e-11


@pytest.mark.parametrize("seed", range(8))
def test_directions_give_back_the_covariance(seed):
    clouds, roots = random_clouds(seed)
    deviation = np.sqrt(np.diag(clouds.join()[1]))
    directions = cholesky(clouds.cov, deviation, 1e-6)
    assert directions.shape == roots.shape
    assert np.abs((directions.swapaxes(1, 2) @ directions - clouds.cov) / np.outer(deviation, deviation)).max() < 1e-10


def test_a_split_keeps_the_fourth_moment_of_a_gaussian(eddies):
    cloud = Clouds([0, 0, 0, 0], np.diag([4.0, 0, 0, 0]))
    parts = trace(eddies(), (0, 1e-20), cloud, adapt=True, max_clouds=1000, stop="100 - x").clouds[-1]
    mean, variance = parts.mean[:, 0], parts.cov[:, 0, 0]
    assert len(parts) > 3
    # Only the merging of the lightest parts changes it.
    assert parts.weight @ (mean**4 + 6 * mean**2 * variance + 3 * variance**2) == pytest.approx(3 * 4**2, rel=1e-5)


def test_merging_takes_neighbours(eddies):
    points = Clouds.from_particles({"x": [0, 5, 0.1, 9, 5], "y": [0, 5, 0, 0, 5.2]}, 5)
    merged = trace(eddies(), (0, 1), points, adapt=True, max_clouds=3).clouds[0]
    np.testing.assert_allclose(sorted(merged.mean[:, :2].tolist()), [[0.05, 0], [5, 5.1], [9, 0]])


def test_one_gaussian_through_the_abc_flow(abc_model, truth, worst_error):
    abc = abc_model()
    times = np.linspace(0, 8, 5)
    expected = truth(abc, times, [stats.norm(np.pi, 0.2)] * 3 + [0] * 3, count=26, rtol=1e-5)
    cloud = Clouds([np.pi] * 3 + [0] * 3, np.diag([0.04] * 3 + [0] * 3))
    result = trace(abc, (0, 8), cloud, t_eval=times, adapt=True, max_clouds=1000)
    assert worst_error(result, expected) < 1e-2
    assert len(result.clouds[0]) == 1 and max(map(len, result.clouds)) <= 1000


@pytest.mark.parametrize("end", [5, -1.5])
def test_a_release_keeps_its_own_shape(eddies, truth, worst_error, end):
    marginals, times = [stats.uniform(0.5, 1), stats.expon(0.5, 0.2), 0, 0], np.linspace(0, end, 4)
    result = trace(eddies(), (0, end), Clouds.from_distributions(marginals), t_eval=times, adapt=True, max_clouds=300)
    assert worst_error(result, truth(eddies(), times, marginals)) < 1e-2


def test_a_linear_flow_splits_nothing(eddies):
    box = trace(eddies(eddy=0, shear=1), (0, 5), Clouds.from_distributions(UNIFORM), adapt=True)
    puff = trace(eddies(eddy=0, shear=1, diffusivity=0.1), (0, 5), Clouds([0, 0, 0, 0]), adapt=True)
    assert len(box.clouds[-1]) == len(puff.clouds[-1]) == 1
    assert puff.cov[-1, 1, 1] == pytest.approx(1.0)


def test_a_diffusing_point_matches_a_random_walk(eddies):
    rng, count, step, D = np.random.default_rng(0), 20_000, 0.04, 0.02
    z = np.tile([[1.0], [1.0], [0.0], [0.0]], count)

    def rates(z):
        flow = np.array([np.sin(z[0]) * np.cos(z[1]), -np.cos(z[0]) * np.sin(z[1])])
        return np.vstack([z[2:], (flow - z[2:]) / 0.2])

    for _ in range(100):
        kick = np.vstack([rng.normal(0, np.sqrt(2 * D * step), (2, count)), np.zeros((2, count))])
        z = z + kick + step * rates(z + kick / 2 + step / 2 * rates(z))
    result = trace(eddies(0.2, diffusivity=D), (0, 4), Clouds([1, 1, 0, 0]), adapt=True, max_clouds=300)
    deviation = z.std(axis=1)
    # The walk's own sampling error is about 0.01.
    assert np.abs((result.mean[-1] - z.mean(axis=1)) / deviation).max() < 0.04
    assert np.abs((result.cov[-1] - np.cov(z)) / np.outer(deviation, deviation)).max() < 0.04


def test_a_cloud_lands_by_parts(eddies, truth):
    model, marginals = eddies(eddy=0, shear=1, g=1), [0, stats.norm(1.1, 0.2), 0, 0]
    times = np.linspace(0, 2.7, 4)
    clouds = Clouds.from_distributions(marginals)
    result = trace(model, (0, 2.7), clouds, t_eval=times, stop="y", adapt=True)
    expected = truth(model, times, marginals, count=2000, stop="y")
    landed = [
        each.clouds[-1].weight @ each.clouds[-1].status / each.clouds[-1].weight.sum() for each in (result, expected)
    ]
    assert landed[0] == pytest.approx(landed[1], abs=0.02)
    deviation = expected.std[:, :2].max(axis=0)
    assert np.abs((result.mean - expected.mean)[:, :2] / deviation).max() < 1e-2
    assert np.abs((result.cov - expected.cov)[:, :2, :2] / np.outer(deviation, deviation)).max() < 1e-2


def test_a_run_goes_on_from_its_result(eddies, truth):
    first = trace(eddies(), (0, 2), PUFF, adapt=True, max_clouds=300)
    second = trace(eddies(), (2, 4), first.clouds[-1], t_eval=[4], adapt=True, max_clouds=200)
    expected = truth(eddies(), [0, 4], PUFF_MARGINALS)
    assert len(second.clouds[-1]) <= 200
    assert np.abs((second.cov[-1] - expected.cov[-1]) / np.outer(expected.std[-1], expected.std[-1])).max() < 2e-2


def test_resuming_from_any_output_changes_no_bit(eddies):
    stepping = Stepping("auto", 1e-6, np.full(4, 1e-9), None, np.inf, 10**6, (), 1, None)
    arguments = (
        dynamics_of(eddies()),
        (0.0, 3.0),
        batch_of(Clouds.from_distributions(UNIFORM)),
        np.linspace(0, 3, 4),
        stepping,
    )
    whole = list(adapted_outputs(*arguments, max_clouds=40))
    for output in whole[:2]:
        resume = (output.index, output.clouds, json.loads(json.dumps(output.memo)))
        *_, last = adapted_outputs(*arguments, max_clouds=40, resume=resume)
        np.testing.assert_array_equal(last.clouds.pack(), whole[-1].clouds.pack())


@pytest.mark.filterwarnings("ignore:the result cannot be trusted")
def test_long_chaos_does_not_run_away(abc_model, truth, worst_error):
    times, cloud = np.linspace(0, 24, 7), Clouds([np.pi] * 3 + [0] * 3, np.diag([0.04] * 3 + [0] * 3))
    expected = truth(abc_model(), times, [stats.norm(np.pi, 0.2)] * 3 + [0] * 3, count=30, rtol=1e-4, atol=1e-7)
    assert worst_error(trace(abc_model(), (0, 24), cloud, t_eval=times, adapt=True), expected) < 0.2


def test_a_state_with_almost_no_spread_does_not_spoil_the_merging(eddies):
    """All fall at one speed, so the few that have landed lie thousands of deviations away in that."""
    heights, times = stats.norm(1.1, 0.2), np.array([1.8, 2.6, 2.72, 2.85])
    clouds = Clouds.from_distributions([0, heights, 0, 0])
    result = trace(eddies(eddy=0, shear=1, g=1), (0, 2.85), clouds, t_eval=times, stop="y", adapt=True)
    np.testing.assert_allclose(result.fates["y"], heights.cdf((times + np.expm1(-2 * times) / 2) / 2), atol=1e-2)
