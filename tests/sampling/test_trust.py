"""A plain run with noise warns if random particles show it to be wrong, and only then."""

import re
import warnings

import numpy as np
import pytest

from sparse_rt import Clouds, Field, Model, trace
from tests.sampling.answers import on_grid, on_mesh

PUFF = Clouds([1, 0])


def still_air():
    return Model([0], 1e-4, diffusivity=0.05)


def cells():
    flow = on_grid(lambda x, y: np.sin(x) * np.cos(y), lambda x, y: -np.cos(x) * np.sin(y), low=-1, high=4.2)
    k, epsilon = (on_grid(lambda x, y, value=value: value, low=-1, high=4.2) for value in (0.03, 0.012))
    return Model(flow, 0.3, turbulence={"k": k, "epsilon": epsilon})


def test_a_cloud_that_spreads_through_a_wall_warns_with_the_right_value():
    with pytest.warns(UserWarning, match="cannot be trusted.*wall.*deviation of x") as caught:
        trace(still_air(), (0, 40), PUFF, walls={"x": "reflect"})
    # That of a folded normal distribution.
    assert float(re.search(r"should be about ([\d.]+\d)", str(caught[0].message))[1]) == pytest.approx(1.34, rel=0.1)


def test_a_cloud_that_outgrows_the_eddies_warns():
    with pytest.warns(UserWarning, match="cannot be trusted.*wider than the features"):
        trace(cells(), (0, 7), Clouds([1, 1, 0, 0], 1e-3 * np.eye(4)))


@pytest.mark.parametrize("end", [0.5, 1, 2])
def test_runs_that_are_right_are_silent(end):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert trace(still_air(), (0, end), PUFF, stop="x").std[-1, 0] == pytest.approx(np.sqrt(0.1 * end), rel=0.02)
        assert trace(cells(), (0, end), Clouds([1, 1, 0, 0], 1e-3 * np.eye(4))).success


@pytest.mark.parametrize("wall", ["0.25 - y**2", "0.5 - sqrt(y**2 + 1e-12)"])
@pytest.mark.parametrize("outlet", [[], ["3 - x"]])
def test_a_cloud_on_the_axis_of_a_channel_warns_once_it_reaches_the_walls(wall, outlet):
    model, puff = Model([1, 0], 0.01, diffusivity=[0, 0.05]), Clouds([0, 0, 1, 0])
    with pytest.warns(UserWarning, match="cannot be trusted.*reached across a wall"):
        trace(model, (0, 4), puff, stop=[wall, *outlet])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        trace(model, (0, 0.1), puff, stop=[wall, *outlet])


def test_so_does_one_without_noise():
    fan = Clouds([0, 0, 1, 0], np.diag([0, 0, 0, 0.04]))
    with pytest.warns(UserWarning, match="cannot be trusted.*reached across a wall"):
        trace(Model([1, 0], 100), (0, 4), fan, stop="0.25 - y**2")


@pytest.mark.parametrize(
    "noise",
    [
        {"diffusivity": "where(x < 0.3, 0.1, 0.01)"},
        {"diffusivity": "0.055 - 0.045*tanh(2000*(x - 0.3))"},
        {"turbulence": {"k": "0.1 + (x < 0.3)", "epsilon": 1}},
    ],
)
def test_noise_that_jumps_warns(noise):
    with pytest.warns(UserWarning, match=r"abruptly at x = 0\.(3|299|301), so"):
        trace(Model([0], 0.01, **noise), (0, 2), Clouds([0, 0]), samples=200)


@pytest.mark.parametrize(
    "diffusivity", ["where(x < 0.3, 0.1, x/3)", "where(t < 1, 0.1, 0.01)", "0.2 + 0.1*tanh(20*x)", [0.1, "x < 0.3"]]
)
def test_a_kink_and_jumps_that_need_no_drift_are_silent(diffusivity):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        trace(Model([0, 0], 0.01, diffusivity=diffusivity), (0, 2), Clouds([0, 0, 0, 0]), samples=200)


@pytest.mark.parametrize("along", ["t", "x"])
def test_a_burst_of_noise_is_resolved_or_warned_of(along):
    model = Model([1, 0], 0.05, diffusivity=[0, f"0.001 + 0.5*exp(-(({along} - 2.3)/0.005)**2)"])
    job, exact = (model, (0, 4), Clouds([0, 0, 1, 0])), 0.008 + 0.005 * np.sqrt(np.pi)
    with pytest.warns(UserWarning, match="leapt"):
        trace(*job)
    for options in ({"samples": 4000}, {"accuracy": 0.05}):
        result = trace(*job, **options)
        assert abs(result.cov[-1, 1, 1] / exact - 1) < max(result.error, 1e-3) < 0.1


def well_mixed_in(diffusivity, samples):
    """How far tracers that fill the unit square have shifted along x, in deviations, and the stated error."""
    square = Clouds.from_particles({"x": (np.arange(4000) + 0.5) / 4000, "y": 0.5, "up": 0, "vp": 0})
    walls = dict.fromkeys(diffusivity.patches, "reflect")
    result = trace(Model([0, 0], 1e-4, diffusivity=diffusivity), (0, 2), square, walls=walls, samples=samples)
    return abs(result.mean[-1, 0] - 0.5) * np.sqrt(12), result.error


def step_on_a_grid(nodes, ratio):
    x = np.linspace(0, 1, nodes)
    return Field([x, np.linspace(0, 1, 5)], np.tile(np.where(x < 0.5, 0.1, 0.1 / ratio)[:, None, None], (1, 5, 1)))


@pytest.mark.parametrize(("nodes", "ratio"), [(100, 4), (1000, 1.5), (10, 50), (20, 10)])
def test_a_field_of_diffusivity_that_jumps_within_a_cell_warns(nodes, ratio):
    with pytest.warns(UserWarning, match=r"diffusivity changes abruptly at x = 0\.[45].*smoothing the field"):
        well_mixed_in(step_on_a_grid(nodes, ratio), 200)


def test_a_field_that_the_steps_resolve_is_silent_and_right(tmp_path):
    for field in (step_on_a_grid(20, 4), on_mesh(tmp_path / "D.vtk", lambda x, y: 0.01 + 0.09 * x)):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            shift, error = well_mixed_in(field, 2000)
        assert shift < error
