"""What a run of random particles promises besides its numbers: its bits, its memory, its files and its errors."""

import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sparse_rt import Clouds, Model, Result, trace
from sparse_rt.cases import load_case
from sparse_rt.cli import main
from sparse_rt.native._engine import random_numbers
from sparse_rt.native.isa import current_isa
from sparse_rt.resumable import saving, trace_to_file
from sparse_rt.sampling import swarm
from tests.resumable.test_saving import break_off
from tests.sampling.answers import first_passage, on_grid

RELEASE = Clouds([0.5, 0.5, 0, 0], np.diag([1e-3, 1e-3, 0, 0]))
CASE = """
[model]
velocity = [0]
St = 1e-4
diffusivity = 0.05
[release]
x = 1
[run]
t_span = [0, 12]
outputs = 7
stop = "x"
samples = 4e3
seed = 3
"""


@pytest.fixture(scope="module")
def stirred():
    turbulence = {"k": on_grid(lambda x, y: 0.03 + 0.1 * x), "epsilon": on_grid(lambda x, y: 0.1)}
    return Model(on_grid(lambda x, y: 0.5 - y, lambda x, y: x - 0.5), 0.1, acceleration=[0, -1], turbulence=turbulence)


def run(model, **options):
    return trace(model, (0, 2), RELEASE, t_eval=[1, 2], walls={"ymin": "reflect"}, **{"samples": 3000} | options)


def assert_same(one, other):
    assert_array_equal(one.mean, other.mean)
    assert_array_equal(one.cov, other.cov)
    assert_array_equal(list(one.fates.values()), list(other.fates.values()))
    kept = min(len(one.clouds[-1]), len(other.clouds[-1]))
    assert_array_equal(one.clouds[-1].mean[:kept], other.clouds[-1].mean[:kept])
    assert one.error == other.error


def test_the_generator_is_philox_and_its_numbers_are_independent_normals(each_isa):
    # The known answer for Philox4x32-7 in Random123.
    assert random_numbers(current_isa(), 0, [0] * 4, 0)[0] == [0x5F6FB709, 0x0D893F64, 0x4F121F81, 0x4F730A48]
    normals = random_numbers(current_isa(), 1, [0] * 4, 100_000)[1]
    assert stats.kstest(normals.ravel(), "norm").pvalue > 1e-3
    neighbours = np.hstack([normals[1:], normals[:-1]])
    assert_allclose(np.corrcoef(np.hstack([neighbours, neighbours**2]).T), np.eye(24), atol=0.02)
    # A pair's direction borrows bits from its radius, which must not show even far out.
    pairs = normals.reshape(-1, 2)
    far = pairs[np.hypot(*pairs.T) > 3]
    assert stats.kstest(np.arctan2(*far.T), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3
    assert stats.kstest(np.sum(far**2, axis=1), stats.expon(9, 2).cdf).pvalue > 1e-3


def test_the_bits_depend_on_the_seed_alone(stirred, monkeypatch):
    alone = run(stirred, workers=1)
    assert 0.01 < alone.fates["left"][-1] < 0.9
    for options in ({"workers": 3}, {"keep_clouds": False}, {"max_clouds": 7}, {"seed": np.int64(0)}):
        assert_same(run(stirred, **options), alone)
    with ThreadPoolExecutor(2) as pool:
        assert_same(run(stirred, executor=pool), alone)
    monkeypatch.setattr(swarm, "_WAVE", 256)
    assert_same(run(stirred), alone)
    assert not np.isin(run(stirred, seed=2**70).clouds[0].mean[:, 1], alone.clouds[0].mean[:, 1]).any()


@pytest.mark.slow
def test_other_processes_give_the_same_bits(stirred):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_same(run(stirred, executor=pool), run(stirred))


def test_the_kept_particles_have_the_joined_moments_and_the_whole_weight(stirred):
    result = run(stirred)
    assert_allclose(result.cov[-1], np.cov(result.clouds[-1].mean.T, bias=True), atol=1e-12)
    few = run(stirred, max_clouds=10).clouds[-1]
    assert (len(few), few.weight.sum()) == (10, pytest.approx(1))
    assert "3,000 random particles" in result.message


def test_memory_does_not_grow_with_particles_that_are_not_kept():
    def peak(samples):
        tracemalloc.start()
        trace(Model([0], 1e-4, diffusivity=0.05), (0, 1), Clouds([0, 0]), samples=samples, max_clouds=100)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(600_000) < peak(150_000) + 2e6


def test_a_case_file_runs_and_resumes_to_the_same_bits(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(saving, "SEGMENT_BYTES", 0)
    Path("case.toml").write_text(CASE)
    assert main(["run", "case.toml", "-o", "whole.nc"]) == 0
    assert "Traced 4,000 random particles" in capsys.readouterr().out
    whole = Result.load("whole.nc")
    assert_allclose(whole.fates["x"][1:], first_passage(1, 0, 0.05, whole.t[1:]), atol=0.025)
    direct = trace(
        Model([0], 1e-4, diffusivity=0.05),
        (0, 12),
        Clouds.from_distributions({"x": 1}),
        t_eval=whole.t,
        stop="x",
        samples=4000,
        seed=3,
    )
    assert_same(whole, direct)
    break_off(load_case(Path("case.toml")), "out.nc", after=1)
    trace_to_file(load_case(Path("case.toml")), Path("out.nc"), resume=True)
    xr.testing.assert_identical(xr.load_dataset("out.nc"), xr.load_dataset("whole.nc"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"samples": bad}, "samples must") for bad in (0, -5, 2.5, "many", True, np.nan, np.inf, 1e13, [10])),
        *(({"seed": bad}, "seed must") for bad in (-1, 0.5, "one", None, np.nan, np.inf, np.random.default_rng(0))),
        ({"accuracy": 1e-2}, "samples cannot be combined with accuracy"),
        ({"adapt": True}, "samples cannot be combined with adapt"),
        ({"samples": 10**11}, "keep_clouds=False"),
        ({"max_step": 1e-9}, "max_steps"),
    ],
)
def test_bad_options_are_refused(stirred, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(stirred, **options)


def test_noise_cannot_be_traced_backward(stirred):
    for model in (stirred, Model([0, 0], 1, diffusivity=0.1)):
        with pytest.raises(ValueError, match="backward"):
            trace(model, (1, 0), RELEASE, samples=10)


def test_one_particle_has_no_known_error(stirred):
    assert run(stirred, samples=1).error == np.inf
