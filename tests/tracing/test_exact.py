"""Runs against exact solutions and against SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from sparse_rt import Clouds, Model, trace

METHODS = [{"method": name} for name in ("auto", "RK45", "DOP853", "stiff")] + [{"method": "RK4", "max_step": 0.002}]
seeded = settings(derandomize=True, max_examples=15, deadline=None)


def linear_model(G, St):
    return Model(["a*x + b*y", "c*x + d*y"], St, parameters=dict(zip("abcd", G.ravel(), strict=True)))


@pytest.mark.parametrize("options", METHODS, ids=lambda options: options["method"])
@seeded
@given(seed=st.integers(0, 10**6), backward=st.booleans())
def test_stokes_drag_in_a_linear_flow_follows_the_matrix_exponential(options, seed, backward):
    rng = np.random.default_rng(seed)
    G, St, mean, root = rng.normal(size=(2, 2)), rng.uniform(0.5, 3), rng.normal(size=4), rng.normal(size=(4, 4))
    times = 1 + np.sort(rng.uniform(0, 2, 6)) * (-1 if backward else 1)
    span = (1, -1 if backward else 3)
    result = trace(
        linear_model(G, St), span, Clouds(mean, root @ root.T), t_eval=times, rtol=1e-10, atol=1e-12, **options
    )
    J = np.block([[np.zeros((2, 2)), np.eye(2)], [G / St, -np.eye(2) / St]])
    for k, t in enumerate(times):
        flow_map = expm(J * (t - 1))
        cov = flow_map @ root @ root.T @ flow_map.T
        np.testing.assert_allclose(result.mean[k], flow_map @ mean, atol=2e-8 * np.abs(flow_map).max())
        np.testing.assert_allclose(result.cov[k], cov, atol=2e-8 * np.abs(cov).max())


@pytest.mark.parametrize(("method", "order"), [("RK4", 4), ("RK45", 5), ("stiff", 5), ("DOP853", 8)])
def test_each_method_has_its_order(method, order):
    model, start = Model(["sin(x + t)"], 1), Clouds([0.3, 1], [[0.1, 0], [0, 0.05]])
    exact = solve_ivp(model.rhs, (0, 4), start.pack()[0], "DOP853", rtol=1e-13, atol=1e-15).y[:, -1]
    steps = (0.25, 0.125) if order == 8 else (0.2, 0.1)
    runs = [trace(model, (0, 4), start, method=method, first_step=h, max_step=h, rtol=0.9, atol=1) for h in steps]
    coarse, fine = (np.abs(run.clouds[-1].pack()[0] - exact).max() for run in runs)
    assert np.log2(coarse / fine) > order - 0.4


def test_a_cloud_without_spread_is_a_point_particle(abc_model, clouds_in_box):
    points = clouds_in_box(11, sigma=0)
    runs = [
        trace(abc_model(), (0, 4), each, rtol=1e-11, atol=1e-13) for each in (points, Clouds(points.mean, points.cov))
    ]
    np.testing.assert_allclose(runs[0].clouds[-1].mean, runs[1].clouds[-1].mean, atol=1e-9)
    assert not runs[1].clouds[-1].cov.any()


@pytest.mark.parametrize("closure", ["smooth", "paper"])
def test_only_smooth_is_unchanged_by_turning_the_axes(waves, closure):
    flow, R = waves(3, 3), Rotation.random(random_state=1).as_matrix()

    class Turned:
        dim = 3

        def jet(self, t, points):
            value, gradient, hessian = flow.jet(t, points @ R)
            return value @ R.T, R @ gradient @ R.T, np.einsum("ia,jb,kc,pabc->pijk", R, R, R, hessian)

    both, rng = np.kron(np.eye(2), R), np.random.default_rng(0)
    mean, root = rng.normal(size=6) + 1, 0.1 * rng.normal(size=(6, 6))

    def run(carrier, Q):
        model = Model(carrier, 2, "putnam", Re=50, diameter=0.1, closure=closure)
        return trace(model, (0, 1), Clouds(Q @ mean, Q @ root @ root.T @ Q.T), rtol=1e-10)

    plain, turned = run(flow, np.eye(6)), run(Turned(), both)
    gap = max(np.abs(turned.mean - plain.mean @ both.T).max(), np.abs(turned.cov - both @ plain.cov @ both.T).max())
    assert gap < 1e-9 if closure == "smooth" else gap > 1e-4


@pytest.mark.parametrize("sigma", [1, 1e-5])
def test_a_tiny_cloud_keeps_its_shape_as_well_as_a_large_one(sigma):
    G = np.array([[0, 3.0], [-3, 0]])
    cov = np.diag([sigma**2, sigma**2 / 4, 0, 0])
    flow_map = expm(5 * np.block([[np.zeros((2, 2)), np.eye(2)], [G, -np.eye(2)]]))
    exact = flow_map @ cov @ flow_map.T
    result = trace(linear_model(G, 1), (0, 5), Clouds(np.zeros(4), cov))
    np.testing.assert_allclose(result.cov[-1], exact, atol=1e-5 * exact.max())


def test_a_jet_object_gives_what_its_formulas_give(waves):
    flow, heat = waves(2, 2), waves(2, 1, 3.0)
    start = Clouds.from_particles(np.random.default_rng(0).uniform(1, 2, (500, 5)), divisions=2)
    runs = [
        trace(Model(u, 1, "boiko", temperature=T, Re=20, diameter=0.1), (0, 2), start, rtol=1e-9).clouds[-1].pack()
        for u, T in ((flow, heat), (flow, heat.formulas[0]))
    ]
    np.testing.assert_allclose(*runs, atol=1e-9)


def test_an_empty_span_gives_the_release(abc_model, clouds_in_box):
    result = trace(abc_model(), (2, 2), clouds_in_box(3))
    assert result.success
    np.testing.assert_array_equal(result.clouds[-1].pack(), clouds_in_box(3).pack())


@pytest.mark.parametrize("rtol", [0.3, 1e-2, 1e-6])
def test_every_result_is_valid_input(abc_model, clouds_in_box, rtol):
    result = trace(abc_model(0.05), (0, 3), clouds_in_box(40), t_eval=[0.01, 0.5, 3], rtol=rtol, atol=rtol)
    for k, clouds in enumerate(result.clouds):
        assert len(Clouds(clouds.mean, clouds.cov, clouds.weight)) == 40
        assert len(Clouds(result.mean[k], result.cov[k])) == 1
