"""Whatever enters the particle equations gets moment equations that converge to point particles."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from sparse_rt import Clouds, Model, trace
from sparse_rt.paper.errors import worst_error

FLOW = ["2 + 0.5*sin(x)"]
CASES = {
    "boiko with heat": (
        Model(FLOW, 1, "boiko", temperature="2 + cos(x)", heat="ranz_marshall", Re=200, density_ratio=1000),
        {"x": (0, 1), "up": (-1, 0), "Tp": 1},
        1,
    ),
    "mixed sizes": (
        Model.from_si(FLOW, "d", 1000, gravity=[9.81], states={"d": 0}),
        {"x": (0, 0.5), "d": (2e-4, 4e-4)},
        0.05,
    ),
    "evaporation": (
        Model.from_si(FLOW, "sqrt(d2)", 1000, states={"d2": "-K*(1 + 0.3*sqrt(Re_p))"}, parameters={"K": 2e-8}),
        {"x": (0, 0.5), "d2": (6e-8, 12e-8)},
        0.3,
    ),
    "random drag": (
        Model(FLOW, 2, "1 + c*Re_p**0.687", Re=100, density_ratio=1000, states={"c": 0}),
        {"x": (0, 1), "c": (0.05, 0.5)},
        1,
    ),
    "body force and density": (
        Model(FLOW, 2, "putnam", Re=100, diameter=0.1, density="2 + sin(x)", acceleration=["-x*up**2*cos(t) + slip/9"]),
        {"x": (0, 1), "up": (0, 0.5)},
        1,
    ),
}


def gauss_points(release):
    nodes, weights = np.polynomial.legendre.leggauss(24)
    spread = [name for name, value in release.items() if isinstance(value, tuple)]
    grids = np.meshgrid(*(np.mean(release[name]) + np.ptp(release[name]) / 2 * nodes for name in spread))
    columns = {name: np.full(24**2, value) for name, value in release.items() if name not in spread}
    columns |= {name: grid.ravel() for name, grid in zip(spread, grids, strict=True)}
    return Clouds(columns, weight=np.outer(weights, weights).ravel())


@pytest.mark.parametrize("name", CASES)
def test_fourth_order_in_bin_width(name):
    model, release, end = CASES[name]
    options = {"t_eval": np.linspace(0, end, 6), "rtol": 1e-10, "atol": 1e-20}
    exact = trace(model, (0, end), gauss_points(release), **options)
    marginals = {key: stats.uniform(v[0], v[1] - v[0]) if isinstance(v, tuple) else v for key, v in release.items()}
    runs = [trace(model, (0, end), Clouds.from_distributions(marginals, count), **options) for count in (4, 8)]
    coarse, fine = (worst_error(run, exact) for run in runs)
    assert 3.6 < np.log2(coarse / fine) < 4.5
    assert fine < 1e-4


@pytest.mark.parametrize("size", [1e-9, 1e-11])
@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_a_droplet_that_evaporates_ends_cleanly(method, size):
    model = Model.from_si([1], "sqrt(d2)", 1000, gravity=[9.81], states={"d2": "-K"}, parameters={"K": size})
    clouds = Clouds.from_distributions({"x": 0, "d2": stats.uniform(size, size)}, 4)
    for release in (clouds, Clouds({"x": clouds.mean[:, 0], "d2": clouds.mean[:, 1]})):
        result = trace(model, (0, 3), release, stop="d2 - K/1e4", method=method)
        assert result.success, result.message
        np.testing.assert_allclose(result.clouds[-1].stop_time, clouds.mean[:, 1] / size - 1e-4, rtol=1e-9)


def test_a_cloud_with_no_spread_in_size_dries_like_its_particles():
    rate = "-K*(1 + 0.3*sqrt(Re_p))*(1 + 0.9*sin(20*x))"
    model = Model.from_si([1], "sqrt(d2)", 1000, states={"d2": rate}, parameters={"K": 1e-9}, gravity=[-9.81])
    clouds = Clouds.from_distributions({"x": stats.norm(0, 0.001), "d2": 1e-9}, 2)
    result = trace(model, (0, 5), clouds, stop="d2 - K*1e-4")
    assert result.success, result.message

    def dry(t, y):
        return y[2] - 1e-13

    dry.terminal = True
    y0 = np.append([clouds.mean[0, 0], 0, 1e-9], np.zeros(6))
    point = solve_ivp(model.rhs, (0, 5), y0, "LSODA", events=dry, rtol=1e-8, atol=1e-20)
    assert result.clouds[-1].stop_time[0] == pytest.approx(point.t[-1], abs=1e-4)
