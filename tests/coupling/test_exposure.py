"""The exposure, against residence times and plumes that are known exactly."""

import pickle
import warnings

import numpy as np
import pytest
import xarray
from scipy import stats
from scipy.integrate import quad_vec

from sparse_rt import Clouds, Field, Model, Result, trace

U, D, RATE = 2.0, 0.05, 3.0
PLUME_GRID = [np.linspace(-0.25, 5.75, 13), np.linspace(0, 2, 9)]
SOURCE = Clouds.from_distributions({"x": 0, "y": 0.6, "up": U}, weight=RATE)


def exact_plume(edges, heights):
    """The mass in each cell of a steady plume: its puffs of every age, and those of any mirror image."""

    def puff(age):
        deviation = np.sqrt(2 * D * age)
        across = sum(np.diff(stats.norm.cdf(edges[1], height, deviation)) for height in heights)
        return RATE * np.outer(np.diff(stats.norm.cdf(edges[0], U * age, deviation)), across)

    return quad_vec(puff, 0, 5, epsabs=1e-6, points=np.linspace(0.1, 3, 6))[0]


def assert_is_the_plume(exposure, exact, tolerance):
    """Each cell is measured against the largest at its distance downwind."""
    assert np.max(np.abs(exposure.values - exact) / exact.max(axis=1, keepdims=True)) < tolerance


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [({}, 1e-3), ({"adapt": True}, 1e-3), pytest.param({"samples": 200_000}, 0.02, marks=pytest.mark.slow)],
)
def test_a_steady_source_gives_the_exact_plume(options, tolerance):
    result = trace(Model([U, 0], St=1, diffusivity=D), (0, 5), SOURCE, grid=PLUME_GRID, **options)
    assert_is_the_plume(result.exposure, exact_plume(PLUME_GRID, [0.6]), tolerance)
    assert result.exposure.sum() + result.exposure.outside == pytest.approx(5 * RATE)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"adapt": True}, {"samples": 200_000}])
def test_a_plume_over_ground_that_reflects_it(options):
    model = Model([U, 0], St=1, diffusivity=D)
    result = trace(model, (0, 5), SOURCE, grid=PLUME_GRID, walls={"y": "reflect"}, **options)
    assert_is_the_plume(result.exposure, exact_plume(PLUME_GRID, [0.6, -0.6]), 0.02)


@pytest.mark.parametrize("cov", [None, np.zeros((4, 4))])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_particle_spends_its_time_where_it_is(cov, direction):
    # It slows down as x = 4 (1 - exp(-t)), until it meets the wall. Backward, it retraces that path.
    edges, end = np.array([0, 0.1, 1, 2.5, 3]), np.log(8)
    model, grid = Model([0, 0], St=1), [edges, [-np.inf, np.inf]]
    if direction == 1:
        result = trace(model, (0, 100), Clouds([0, 0, 4, 0], cov, 2), stop="3.5 - x", grid=grid)
    else:
        result = trace(model, (end, 0), Clouds([3.5, 0, 0.5, 0], cov, 2), grid=grid)
    tolerance = 1e-5 if cov is None else 5e-3
    assert result.exposure.values[:, 0] == pytest.approx(-2 * np.diff(np.log(1 - edges / 4)), rel=tolerance)
    assert result.exposure.outside == pytest.approx(2 * np.log(2), rel=tolerance)


@pytest.mark.parametrize("options", [{"accuracy": 2e-3}, {"adapt": True}, {"samples": 40_000}])
def test_a_fan_that_lasts_fills_each_quarter_of_a_grid(options):
    # Without drag, each particle flies straight until the run ends or it leaves the field.
    axis = np.linspace(-1, 1, 5)
    still = Field([axis, axis], np.zeros((5, 5, 2)))
    spray = Clouds.from_nozzle([0, 0], [1, 0], 1, 180, states={"start": stats.uniform(0, 1)})
    result = trace(Model(still, St=1e9), (0, 1.5), spray, grid=[[0, 0.3, 1], [-1, 0, 0.5, 1]], **options)
    angle, start = np.meshgrid((np.arange(600) + 0.5) / 600 * np.pi - np.pi / 2, (np.arange(50) + 0.5) / 50)
    ages = (1.5 - start)[..., None] * (np.arange(100) + 0.5) / 100
    x, y = (np.ravel(ages * f(angle)[..., None]) for f in (np.cos, np.sin))
    weights = np.repeat(1.5 - start, 100) / len(x)
    exact = np.histogram2d(x, y, [[0, 0.3, 1], [-1, 0, 0.5, 1]], weights=weights)[0]
    assert result.exposure.values == pytest.approx(exact, abs=0.003)


@pytest.mark.parametrize("options", [{}, {"samples": 500}])
def test_the_outputs_and_the_threads_change_no_bit(options):
    model = Model([U, "0.1*sin(t)"], St=1, diffusivity=D)
    first, second = (
        trace(model, (0, 5), SOURCE, grid=PLUME_GRID, t_eval=times, workers=workers, **options).exposure
        for times, workers in (([1], 1), (np.linspace(0, 5, 30), 3))
    )
    xarray.testing.assert_identical(first, second)


def test_it_is_saved_loaded_and_pickled(tmp_path):
    result = trace(Model([U, 0], St=1, diffusivity=D), (0, 5), SOURCE, grid=[PLUME_GRID[0], [0, 1, np.inf]], samples=99)
    result.save(tmp_path / "plume.nc")
    for other in (Result.load(tmp_path / "plume.nc"), pickle.loads(pickle.dumps(result))):
        xarray.testing.assert_identical(other.exposure, result.exposure)
        assert other.exposure.y.edges.tolist() == [0, 1, np.inf]
    with xarray.open_dataset(tmp_path / "plume.nc") as stored:
        xarray.testing.assert_equal(stored.exposure, result.exposure)


def test_without_a_grid_or_without_time_there_is_none():
    assert trace(Model([U, 0], St=1), (0, 1), SOURCE).exposure is None
    assert not trace(Model([U, 0], St=1), (1, 1), SOURCE, grid=PLUME_GRID).exposure.any()


@pytest.mark.parametrize(
    ("grid", "message"),
    [([[0, 1]], "2 axes"), ([[0, 1], [1, 0]], r"grid\[1\] must be strictly increasing"), (10, "grid must be")],
)
def test_a_bad_grid_is_refused(grid, message):
    with pytest.raises((ValueError, TypeError), match=message):
        trace(Model([U, 0], St=1), (0, 1), SOURCE, grid=grid)


@pytest.mark.parametrize("periodic", [True, False])
def test_a_grid_over_a_periodic_box_warns_of_what_has_gone_on_into_its_images(periodic):
    axis = np.linspace(0, 1, 5)
    wind = Field([axis, axis], np.broadcast_to([1.0, 0.0], (5, 5, 2)), periodic=[periodic, False])
    job = Model(wind, 0.1), (0, 4), Clouds.from_particles({"x": 0.0, "y": 0.5, "up": 1.0, "vp": 0.0})
    if periodic:
        with pytest.warns(UserWarning, match="75% of the exposure is beyond the grid. The flow is periodic in x"):
            trace(*job, grid=[axis, axis])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        exposure = trace(*job, grid=[np.arange(6.0) if periodic else axis[:3], axis]).exposure
    assert exposure.sum() == pytest.approx(4 if periodic else 0.5, rel=1e-2)
