import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sparse_rt import Clouds, Field, Model, trace


@pytest.mark.parametrize("method", ["stiff", "auto"])
def test_tiny_particles_are_fluid_tracers(abc_model, clouds_in_box, method):
    def flow(t, p):
        return np.sqrt([3, 2, 1]) * np.sin(p[[2, 0, 1]]) + np.sqrt([1, 3, 2]) * np.cos(p[[1, 2, 0]])

    points, times = clouds_in_box(3, sigma=0), [0.7, 2, 3]
    result = trace(abc_model(1e-7), (0, 3), points, t_eval=times, method=method, rtol=1e-8)
    for index, start in enumerate(points.mean[:, :3]):
        exact = solve_ivp(flow, (0, 3), start, "DOP853", times, rtol=1e-12, atol=1e-12).y.T
        got = np.array([clouds.mean[index] for clouds in result.clouds])
        np.testing.assert_allclose(got, np.hstack([exact, [flow(0, p) for p in exact]]), atol=2e-5)


def assert_agrees_with_radau(model, end, cloud, method):
    exact = solve_ivp(model.rhs, (0, end), cloud.pack()[0], "Radau", rtol=1e-8, atol=1e-11, vectorized=True).y[:, -1]
    result, n = trace(model, (0, end), cloud, method=method), len(model.names)
    for part in (slice(n), slice(n, None)):
        np.testing.assert_allclose(
            result.clouds[-1].pack()[0, part], exact[part], atol=2e-5 * np.abs(exact[part]).max()
        )
    assert result.nfev < 50_000


@pytest.mark.parametrize("method", ["stiff", "auto"])
def test_clouds_agree_with_radau(abc_model, clouds_in_box, method):
    assert_agrees_with_radau(abc_model(1e-7), 2, clouds_in_box(1), method)


def test_heat_on_an_unsteady_grid_agrees_with_radau():
    x, times = np.linspace(0, 2 * np.pi, 48, endpoint=False), np.array([0, 0.5, 1])
    velocity, heat = (
        Field([x], (2 + np.sin(k * x + times[:, None]))[..., None], times=times, periodic=True, degree=5)
        for k in (1, 2)
    )
    model = Model(velocity, 1e-6, "putnam", temperature=heat, heat="ranz_marshall", Re=100, density_ratio=1000)
    assert_agrees_with_radau(model, 1, Clouds([1, 0, 1], np.diag([1e-3, 0, 0])), "stiff")


@pytest.mark.parametrize("sigma", [0, 0.02])
def test_the_work_is_not_bound_by_the_response_time(abc_model, clouds_in_box, sigma):
    work = {St: trace(abc_model(St), (0, 4), clouds_in_box(8, sigma), method="stiff").nfev for St in (1e-3, 1e-7)}
    assert work[1e-7] < 3 * work[1e-3]


def test_auto_stays_explicit_where_nothing_is_stiff(abc_model, clouds_in_box):
    auto, explicit = (trace(abc_model(), (0, 30), clouds_in_box(8, 0), method=name) for name in ("auto", "DOP853"))
    np.testing.assert_array_equal(auto.mean, explicit.mean)
