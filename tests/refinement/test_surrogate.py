"""Given particles that one polynomial carries, or that are all traced."""

import gc
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from sparse_rt import Clouds, Model, trace
from sparse_rt.clouds import Status
from sparse_rt.native import _moments

pytestmark = pytest.mark.filterwarnings("error")

TIMES = np.linspace(0, 3, 6)


def particles(shape, count=20_000, width=0.03):
    rng, z = np.random.default_rng(3), np.zeros((count, 4))
    draw = {"uniform": rng.random, "skewed": lambda size: rng.lognormal(0, 0.4, size)}.get(shape, rng.standard_normal)
    z[:, :2] = 1 + width * draw((count, 2))
    if shape == "on a parabola":
        z[:, 2] = 10 * (z[:, 0] - 1) ** 2
    if shape == "in two rows":
        z[:, 1] = 1 + width * (z[:, 1] > 1)
    return z


def assert_clouds_are_the_result(result):
    for k, clouds in enumerate(result.clouds):
        out = clouds.status != Status.WAITING
        if not out.any():
            continue
        share = clouds.weight[out] / clouds.weight[out].sum()
        offsets = clouds.mean[out] - (mean := share @ clouds.mean[out])
        cov = np.einsum("m,mij->ij", share, clouds.cov[out] + offsets[:, :, None] * offsets[:, None])
        np.testing.assert_allclose(mean, result.mean[k], atol=1e-12)
        np.testing.assert_allclose(cov, result.cov[k], atol=1e-12)


@pytest.mark.parametrize("shape", ["uniform", "normal", "skewed", "on a parabola", "in two rows"])
def test_one_polynomial_carries_a_narrow_release(eddies, holds, shape):
    z, weight = (
        particles(shape, width=0.2 if shape == "uniform" else 0.03),
        np.random.default_rng(4).lognormal(0, 0.5, 20_000),
    )
    expected = trace(eddies(), (0, 3), Clouds(z, weight=weight), t_eval=TIMES, rtol=1e-9, keep_clouds=False)
    result = holds(eddies(), Clouds.from_particles(z, weight=weight), expected, 2e-3)
    assert "polynomial" in result.message
    assert_clouds_are_the_result(result)


def test_a_polynomial_leaves_each_size_as_it_is(eddies, truth, holds):
    model, z = eddies(St="0.3*d**2", states={"d": 0}), particles("normal")
    z = np.column_stack([z, np.random.default_rng(5).lognormal(0, 0.1, len(z))])
    result = holds(model, Clouds.from_particles(z), truth(model, TIMES, z), 3e-3)
    assert "polynomial" in result.message
    np.testing.assert_allclose(result.clouds[-1].mean[:, -1], result.clouds[0].mean[:, -1], rtol=1e-7)


def test_a_polynomial_does_not_hide_a_thin_jet_that_few_particles_meet(truth, holds):
    model, z = Model(["1 + 3*exp(-((y - 1.011)/5e-5)**2)", 0], 1), particles("uniform")
    holds(model, Clouds.from_particles(z), truth(model, TIMES, z), 3e-3)


@pytest.mark.parametrize("staggered", [False, True])
def test_all_the_particles_give_the_plain_result_and_its_clouds(eddies, holds, staggered):
    model, z = eddies(g=1), particles("uniform", 30_000, width=1)
    start = np.random.default_rng(6).uniform(0, 1, len(z)) if staggered else None
    points = Clouds.from_particles(z, 10**9, start=start) if staggered else Clouds(z)
    expected = trace(model, (0, 3), points, t_eval=TIMES, stop="y", rtol=1e-9, keep_clouds=False)
    release = Clouds.from_particles(z, start=start)
    result = holds(model, release, expected, 1e-4, stop="y")
    assert "all 30,000 particles" in result.message
    np.testing.assert_allclose(result.fates["y"], expected.fates["y"], atol=1.5)
    assert_clouds_are_the_result(result)
    lean = trace(model, (0, 3), release, t_eval=TIMES, stop="y", accuracy=1e-4, keep_clouds=False)
    np.testing.assert_array_equal(lean.cov, result.cov)
    np.testing.assert_array_equal(lean.clouds[-1].pack(), result.clouds[-1].pack())


@pytest.mark.parametrize("count", [1, 24, 25, 5001])
@pytest.mark.parametrize("spread", [0, 1, 30], ids=["equal", "log-normal", "over many decades"])
def test_quantiles_are_those_of_a_sort(count, spread):
    rng = np.random.default_rng(count)
    values, weight = rng.choice(rng.lognormal(0, spread, count), count), rng.lognormal(0, 2, count)
    levels, order = np.sort(rng.random(300)) * weight.sum(), np.argsort(values)
    expected = values[order][np.searchsorted(np.cumsum(weight[order]), levels)]
    np.testing.assert_array_equal(values[_moments.quantiles(values, weight, levels)], expected)


@pytest.mark.parametrize("form", ["polynomial", "Gauss rule", "weighted points"])
def test_a_result_without_its_clouds_lets_go_of_the_paths(eddies, form):
    release = Clouds.from_distributions([stats.uniform(0.5, 1), stats.uniform(0.6, 0.8), 0, 0])
    release = Clouds.from_particles(particles("uniform", width=0.2)) if form == "polynomial" else release
    options = {"t_eval": np.linspace(0, 3, 200), "accuracy": 3e-3, "stop": "1.6 - x" if "points" in form else None}
    full = trace(eddies(), (0, 3), release, **options)
    tracemalloc.start()
    lean = trace(eddies(), (0, 3), release, keep_clouds=False, **options)
    gc.collect()
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert form in lean.message and held < peak / 3 and held < 2000 * 200 * 4 * 8 / 5
    np.testing.assert_array_equal(lean.clouds[-1].pack(), full.clouds[-1].pack())
