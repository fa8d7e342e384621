import numpy as np
import pytest
from scipy import stats

from sparse_rt import Clouds, Model, trace


def test_a_point_in_shear_spreads_with_the_exact_variance():
    shear, D, St, t = 2.0, 0.01, 0.3, np.linspace(0, 5, 6)
    model = Model(["s*y", 0], St, diffusivity=D, parameters={"s": shear})
    result = trace(model, (0, 5), Clouds(np.zeros(4)), t_eval=t, rtol=1e-10, atol=1e-14)
    # A kick in y moves x by s (τ - St (1 - exp(-τ / St))) after a time τ. This is the integral of its square.
    decay = np.exp(-t / St)
    response = ((t - St) ** 3 + St**3) / 3 - 2 * St**2 * t * decay + St**3 * (1 - decay**2) / 2
    np.testing.assert_allclose(result.cov[:, 0, 0], 2 * D * (t + shear**2 * response), rtol=1e-7, atol=1e-14)
    np.testing.assert_allclose(result.cov[:, 1, 1], 2 * D * t, rtol=1e-10)
    with pytest.warns(UserWarning, match="backward"):
        back = trace(model, (5, 4), result.clouds[-1], rtol=1e-10)
    np.testing.assert_allclose(back.cov[-1], result.cov[4], atol=1e-7)


def test_diffusion_in_a_curved_flow_matches_a_random_walk():
    D, St, steps, count = np.array([2e-3, 5e-4]), 0.5, 100, 40_000
    rng, dt = np.random.default_rng(0), 2 / steps

    def rates(z):
        return np.vstack([z[2:], (np.array([np.sin(z[0]) * np.cos(z[1]), -np.cos(z[0]) * np.sin(z[1])]) - z[2:]) / St])

    z = np.zeros((4, count))
    z[:2] = rng.uniform([[0.9], [0.5]], [[1.1], [0.7]], (2, count))
    for _ in range(steps):
        kick = np.vstack([np.sqrt(2 * D * dt)[:, None] * rng.normal(size=(2, count)), np.zeros((2, count))])
        slope = rates(z)
        z += 0.5 * dt * (slope + rates(z + dt * slope + kick)) + kick
    model = Model(["sin(x)*cos(y)", "-cos(x)*sin(y)"], St, diffusivity=D)
    clouds = Clouds.from_distributions([stats.uniform(0.9, 0.2), stats.uniform(0.5, 0.2), 0, 0], 3)
    result, sigma = trace(model, (0, 2), clouds), z.std(axis=1)
    # Four standard errors of the walk.
    np.testing.assert_allclose((result.mean[-1] - z.mean(axis=1)) / sigma, 0, atol=4 / np.sqrt(count))
    np.testing.assert_allclose((result.cov[-1] - np.cov(z)) / np.outer(sigma, sigma), 0, atol=4 * np.sqrt(2 / count))
