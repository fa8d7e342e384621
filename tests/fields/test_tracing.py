"""Clouds traced through fields, against formulas and exact solutions."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sparse_rt import Clouds, Field, Model, trace
from sparse_rt.native.isa import RUNNABLE
from sparse_rt.paper.cases import ABC_FLOW
from sparse_rt.paper.errors import worst_error

TIGHT = {"rtol": 1e-10, "atol": 1e-12}
X, Y = np.linspace(0, 1, 21), np.linspace(0, 1, 11) ** 1.5


def wind(u=1.0, v=0.0):
    return np.full((len(X), len(Y), 2), [u, v], float)


def release(mean, spread):
    """Points, or clouds whose positions have this deviation."""
    mean = np.atleast_2d(mean).astype(float)
    return Clouds(mean, np.tile(np.diag([spread**2] * 2 + [0] * 2), (len(mean), 1, 1)) if spread else None)


def test_abc_on_a_grid_matches_the_formulas_point_particles():
    nodes = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    x, y, z = np.meshgrid(nodes, nodes, nodes, indexing="ij")
    a, b = np.sqrt(3), np.sqrt(2)
    values = np.stack([a * np.sin(z) + np.cos(y), b * np.sin(x) + a * np.cos(z), np.sin(y) + b * np.cos(x)], -1)
    laws = {"St": 2, "drag": "schiller_naumann", "Re": 1, "density_ratio": 4240}
    positions = np.pi + 0.02 * np.sqrt(3) * np.random.default_rng(0).uniform(-1, 1, (4000, 3))
    particles, times = np.hstack([positions, 0 * positions]), np.linspace(0, 8, 21)

    clouds = Clouds.from_particles(particles, 4)
    gridded = trace(Model(Field([nodes] * 3, values, periodic=True), **laws), (0, 8), clouds, t_eval=times)
    exact = trace(Model(ABC_FLOW, **laws), (0, 8), Clouds(particles), t_eval=times, rtol=1e-8)
    assert len(clouds) == 64
    assert worst_error(gridded, exact) < 2e-3


@pytest.mark.parametrize("spread", [0, 0.01])
@pytest.mark.parametrize("span", [(0.2, 2.9), (2.9, 0.2), (3, 1)])
def test_a_wind_that_is_linear_between_frames_is_followed_exactly(span, spread):
    times, speeds = np.array([0, 0.3, 1, 1.1, 3]), np.array([1, -2, 0.5, 3, 0])
    field = Field([X, Y], [wind(speed) for speed in speeds], times=times, periodic=[True, False])
    result = trace(Model(field, St=2), span, release([0.5, 0.5, 0, 0], spread), **TIGHT)

    x, u = 0.5, 0.0
    ends = [span[0], *sorted((t for t in times if min(span) < t < max(span)), reverse=span[0] > span[1]), span[1]]
    for dt, a, b in zip(
        np.diff(ends), np.interp(ends[:-1], times, speeds), np.interp(ends[1:], times, speeds), strict=True
    ):
        lag = 2 * (b - a) / dt
        transient = u - (a - lag)
        x += ((a + b) / 2 - lag) * dt - 2 * transient * np.expm1(-dt / 2)
        u = b - lag + transient * np.exp(-dt / 2)
    np.testing.assert_allclose(result.mean[-1], [x, 0.5, u, 0], atol=1e-8)


@pytest.mark.parametrize("method", ["auto", "RK45", "DOP853", "stiff"])
@pytest.mark.parametrize("spread", [0, 0.01])
def test_a_cloud_that_leaves_stops_at_the_crossing(method, spread):
    clouds = release([[0.25, 0.5, 1, -0.25], [0.1, 0.1, 1, -0.25], [0, 1, 1, -0.25]], spread)
    result = trace(Model(Field([X, Y], wind(1, -0.25)), St=1), (0, 0.9), clouds, method=method)
    end = result.clouds[-1]
    assert result.success
    assert end.status.tolist() == [2, 2, 0]
    np.testing.assert_allclose(end.stop_time[:2], [0.75, 0.4], atol=1e-8)
    np.testing.assert_allclose(end.mean[:, :2], [[1, 0.3125], [0.5, 0], [0.9, 0.775]], atol=1e-8)


def test_the_crossing_keeps_the_steppers_accuracy_in_a_curved_flow():
    field = Field([X, Y], wind(1, 0) * (1 + X**3)[:, None, None])
    start = release([0.1, 0.5, 0, 0], 0)
    gridded = trace(Model(field, St=0.3), (0, 5), start, **TIGHT).clouds[-1]
    exact = trace(Model(["1 + x**3", "0"], St=0.3), (0, 5), start, stop="1 - x", **TIGHT).clouds[-1]
    np.testing.assert_allclose(gridded.stop_time, exact.stop_time, rtol=1e-8)
    np.testing.assert_allclose(gridded.mean, exact.mean, atol=1e-8)


def test_a_cloud_may_slide_along_the_edge():
    result = trace(Model(Field([X, Y], wind()), St=1), (0, 0.5), release([[0, 0, 1, 0], [0, 1, 1, 0]], 0.01))
    assert not result.clouds[-1].status.any()


@pytest.mark.parametrize("isa", RUNNABLE)
@pytest.mark.parametrize("spread", [0, 0.01])
def test_no_step_leaps_over_a_wall_of_one_node(monkeypatch, isa, spread):
    monkeypatch.setenv("SPARSE_RT_ISA", isa)
    values = wind()
    values[12, 4:] = np.nan
    starts = [[x, y, 1, 0] for x in np.linspace(0, 0.5, 7) for y in (0.05, 0.7)]
    model = Model(Field([X, Y], values, periodic=[True, False], missing="stop"), St=1)
    end = trace(model, (0, 50), release(starts, spread)).clouds[-1]
    assert end.status.tolist() == [0, 2] * 7
    np.testing.assert_allclose(end.mean[1::2, 0], X[11], atol=1e-8)
    np.testing.assert_allclose(end.mean[::2, 0], np.linspace(50, 50.5, 7))


def test_a_cloud_at_rest_does_not_leap_a_wall_on_a_stretched_axis():
    values = wind(0, -1)
    values[:, 2] = np.nan
    model = Model(Field([X, Y], values, missing="stop"), St=0.1)
    end = trace(model, (0, 100), release([0.5, 0.99, 0, 0], 0), rtol=1e-3).clouds[-1]
    assert end.status == 2
    assert end.mean[0, 1] == pytest.approx(Y[3])


@pytest.mark.parametrize("gridded", ["velocity", "temperature", "both"])
def test_velocity_and_temperature_each_on_its_own_grid_or_a_formula(gridded):
    formulas = {"velocity": ["y**2 - x", "x*y*t"], "temperature": "1 + x**3 - y*t"}
    t, x, y = np.meshgrid([0, 0.4, 1], X, Y, indexing="ij")
    fields = {"velocity": Field([X, Y], np.stack([y**2 - x, x * y * t], -1), times=[0, 0.4, 1])}
    coarse = [np.linspace(-1, 2, 5), np.linspace(3, -1, 4)]
    t, x, y = np.meshgrid([-1, 0.7, 2], *coarse, indexing="ij")
    fields["temperature"] = Field(coarse, (1 + x**3 - y * t)[..., None], times=[-1, 0.7, 2], degree=5)
    mixed = fields if gridded == "both" else {**formulas, gridded: fields[gridded]}

    clouds = Clouds([0.5, 0.4, 0, 0, 1], np.diag([1e-3, 2e-3, 0, 0, 0]))
    found, expected = (trace(Model(St=0.5, **carrier), (0, 1), clouds, **TIGHT) for carrier in (mixed, formulas))
    np.testing.assert_allclose(found.mean, expected.mean, atol=1e-9)
    np.testing.assert_allclose(found.cov, expected.cov, atol=1e-11)


def test_the_smaller_of_two_grids_bounds_the_run():
    temperature = Field([X / 2, Y], np.ones((len(X), len(Y), 1)))
    model = Model(Field([X, Y], wind()), St=1, temperature=temperature)
    end = trace(model, (0, 1), Clouds([0.1, 0.5, 1, 0, 1])).clouds[-1]
    assert end.status == 2
    assert end.stop_time == pytest.approx(0.4)


def test_refusals_give_both_ranges():
    model = Model(Field([X, Y], [wind(), wind()], times=[1, 2]), St=1)
    with pytest.raises(ValueError, match=r"t_span runs from 1 to 2\.5.*cover only 1 to 2"):
        trace(model, (1, 2.5), release([0.5, 0.5, 0, 0], 0))
    with pytest.raises(ValueError, match=r"1 of 2 start outside.*y from 0\.5 to 1\.25.*y from 0 to 1"):
        trace(model, (1, 2), release([[0.5, 0.5, 0, 0], [0.5, 1.25, 0, 0]], 0))


def test_a_span_may_end_on_a_last_frame_that_rounding_has_moved():
    times = np.cumsum([0] + [0.1] * 10)
    assert times[-1] < 1
    result = trace(Model(Field([X, Y], [wind(0.5)] * 11, times=times), St=1), (0, 1), release([0, 0.5, 0.5, 0], 0))
    assert result.mean[-1, 0] == pytest.approx(0.5)


def test_a_gridded_run_needs_no_compiler(tmp_path):
    program = """
import sys, numpy as np
from sparse_rt import Clouds, Field, Model, trace
x = np.linspace(0, 1, 5)
wind, warmth = (Field([x] * 3, np.full((5, 5, 5, count), value)) for count, value in [(3, 0.1), (1, 300)])
model = Model.from_si(wind, 2e-5, 1000, gravity=[0, 0, -9.81], temperature=warmth, particle_cp=4200)
result = trace(model, (0, 1), Clouds([0.5] * 3 + [0] * 3 + [280], 1e-6 * np.eye(7)))
print(result.mean[-1, 3], result.mean[-1, 6], "sympy" in sys.modules)
"""
    environment = {**os.environ, "CC": "/nonexistent", "SPARSE_RT_CACHE": str(tmp_path)}
    root = Path(__file__).parents[2]
    command = [sys.executable, "-W", "error", "-c", program]
    run = subprocess.run(command, env=environment, cwd=root, capture_output=True, text=True, check=True)
    speed, temperature, imported_sympy = run.stdout.split()
    assert (float(speed), float(temperature), imported_sympy) == (pytest.approx(0.1), pytest.approx(300), "False")
