"""What `adapt` converges to where a Gaussian fits worst: at walls, round obstacles, and across the turbulent slip."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import erfc

from benchmarks.peers.random_walk import random_walk
from benchmarks.turbulent_flows import FLOWS
from sparse_rt import Clouds, Model, trace
from sparse_rt.clouds.packing import pack, unpack
from sparse_rt.model import dynamics_of

BY_LABEL = {flow.label: flow for flow in FLOWS}
BALL = "x**2 + y**2 + z**2 - 0.2**2"


def error_with(label, most):
    flow = BY_LABEL[label]
    options = {"t_eval": flow.times, "stop": flow.stop, "keep_clouds": False}
    return flow.true_error(trace(flow.model(), (0, flow.end), flow.clouds(), adapt=True, max_clouds=most, **options))


@pytest.mark.slow
@pytest.mark.parametrize(("label", "least"), [("drift", 4e-3), ("jet, mixed sizes", 1e-2)])
def test_the_error_goes_on_falling(label, least):
    errors = [error_with(label, most) for most in (16, 64, 256, 1024)]
    assert errors == sorted(errors, reverse=True) and errors[-1] < least


@pytest.mark.parametrize("mean_slip", [0, 0.2, 1])
def test_a_drag_law_is_averaged_across_a_wide_slip(mean_slip):
    turbulence = {"k": 0.06, "epsilon": 0.1}
    model = Model([0, 0], 0.3, "schiller_naumann", Re=3e4, diameter=1e-3, turbulence=turbulence)
    mean, deviation = np.array([0, 0, -mean_slip, 0, 0, 0]), np.array([0, 0, 0.1, 0.15, 1, 1])
    offsets = stats.norm.ppf(stats.qmc.Sobol(6, seed=0).random(1 << 15)) * deviation
    slip = 0.2 * offsets[:, 4:] - (mean + offsets)[:, 2:4]
    drag = slip * (1 + 0.15 * (30 * np.linalg.norm(slip, axis=1, keepdims=True)) ** 0.687) / 0.3
    of_mean, of_cov = unpack(dynamics_of(model).rates(0, pack(mean, np.diag(deviation**2))[None]), 6)
    np.testing.assert_allclose(of_mean[0, 2], drag[:, 0].mean(), rtol=0.03, atol=1e-3)
    # Truncated at second order, these are a tenth too small.
    np.testing.assert_allclose(np.diag(of_cov[0, 2:4, 4:]), (drag * offsets[:, 4:]).mean(axis=0), rtol=0.03)


@pytest.mark.parametrize("St", [1e-3, 1e-2, 0.05])
def test_particles_that_diffuse_to_a_wall_remember_the_wind_above_it(St):
    """With the density y, the mean m of y × velocity obeys D m'' = (m - y²) / St, whose slope at 0 is 2 √(D St)."""
    model = Model(["y", 0], St, diffusivity=[0, 0.05])
    last = trace(model, (0, 8), Clouds([0, 1, 1, 0]), stop="y", adapt=True, max_clouds=300).clouds[-1]
    landed = np.average(last.mean[:, 2], weights=last.weight * (last.status == 1))
    assert landed == pytest.approx(2 * np.sqrt(0.05 * St), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(("St", "gravity"), [(0.01, 0), (0.3, 0.5), (1.5, 0.15)])
def test_turbulence_lands_particles_at_the_speed_of_a_random_walk(St, gravity):
    flow = BY_LABEL["drift"]._replace(velocity=["1", "0"], eddy_time="0.4", St=St, gravity=gravity, end=4)
    released = np.tile([0, 0.5, 1, 0, 1], (400_000, 1))
    options = {"St": St, "Re_p": 0, "gravity": gravity, "ground": True, "seed": 0}
    walk = random_walk(flow.velocity, flow.k, flow.eddy_time, released, np.array([0, 4]), 500, **options)
    result = trace(flow.model(), (0, 4), Clouds.from_particles({"x": 0, "y": 0.5, "up": 1}), stop="y", adapt=True)
    variance = walk.cov[-1, 3, 3]
    # The walk's own errors are 1.6e-3 and 2.2e-3.
    assert result.mean[-1, 3] == pytest.approx(walk.mean[-1, 3], abs=6e-3 * np.sqrt(variance))
    assert result.cov[-1, 3, 3] == pytest.approx(variance, rel=8e-3)


def diffusing_to_a_ball(most):
    model = Model([0, 0, 0], 0.01, diffusivity=0.05)
    result = trace(model, (0, 6), Clouds([1, 0, 0, 0, 0, 0]), stop=BALL, adapt=True, max_clouds=most)
    return result.fates[BALL][-1] - 0.2 * erfc(0.8 / np.sqrt(4 * 0.05 * 6))


@pytest.mark.slow
def test_a_small_ball_in_a_wide_puff_takes_smoluchowskis_share():
    assert abs(diffusing_to_a_ball(1000)) < 1e-2


def test_an_obstacle_is_resolved_or_warned_of():
    model, wire = Model([1, 0], 0.01, diffusivity=0.05), "(x - 3)**2 + (y - 0.2)**2 - 0.05**2"
    plume = model, (0, 6), Clouds([0, 0, 1, 0])
    points = trace(*plume, stop=wire, samples=20_000).fates[wire][-1]
    assert trace(*plume, stop=wire, adapt=True, max_clouds=300).fates[wire][-1] == pytest.approx(points, abs=0.02)
    with pytest.warns(UserWarning, match="max_clouds") as caught:
        trace(*plume, stop=wire, adapt=True, max_clouds=30)
    assert any("clouds too wide for it" in str(each.message) for each in caught)


@pytest.mark.slow
@pytest.mark.parametrize("mu", [0.05, 0.3])
def test_a_pipe_lets_gormley_and_kennedys_share_through(mu):
    # Spread as the flux of a parabolic profile is.
    radius = np.sqrt(1 - np.sqrt(1 - (np.arange(10_000) + 0.5) / 10_000))
    model = Model(["2*(1 - y**2 - z**2)", 0, 0], 1e-5, diffusivity=[0, mu, mu])
    inlet, walls = Clouds.from_particles({"x": 0, "y": radius, "z": 0}), {"1 - y**2 - z**2": "stick", "1 - x": "open"}
    result = trace(model, (0, 4), inlet, walls=walls, accuracy=3e-3, keep_clouds=False)
    series = np.dot([0.81905, 0.09753, 0.0325, 0.01544], np.exp(-mu * np.array([3.6568, 22.305, 56.961, 107.62])))
    assert result.error <= 3e-3
    assert result.fates["1 - x"][-1] / inlet.weight.sum() == pytest.approx(series, abs=3e-3)
