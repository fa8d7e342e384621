"""Random particles at walls, against the exact solutions of diffusion and the well-mixed condition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from sparse_rt import Clouds, Model, trace
from tests.sampling.answers import first_passage, on_grid, on_mesh, taken_up, worst_error

D, TIMES = 0.05, np.array([2, 5, 10, 20.0])
# A share of this many particles has a deviation of at most 1e-3.
MANY = {"samples": 250_000, "max_clouds": 1000}


@pytest.fixture(params=["formulas", "grid", "mesh"])
def square(request, tmp_path):
    """Makes a quantity on the unit square of its formulas, and the square's walls of a behaviour."""

    def quantity(*formulas):
        functions = [lambda x, y, text=text: eval(text) for text in formulas]
        if request.param == "formulas":
            return list(formulas) if len(formulas) > 1 else formulas[0]
        return (
            on_grid(*functions) if request.param == "grid" else on_mesh(tmp_path / f"{hash(formulas)}.vtk", *functions)
        )

    names = {"formulas": ["x", "1 - x", "y", "1 - y"], "grid": ["xmin", "xmax", "ymin", "ymax"], "mesh": ["boundary"]}
    return quantity, lambda behaviour: dict.fromkeys(names[request.param], behaviour)


@pytest.mark.parametrize("settling", [0, 0.1])
def test_first_passage_to_a_plane(settling):
    model = Model([-settling], 1e-4, diffusivity=D)
    result = trace(model, (0, 20), Clouds([1, -settling]), t_eval=TIMES, stop="x", **MANY)
    assert_allclose(result.fates["x"], first_passage(1, settling, D, TIMES), atol=3e-3)
    landed = result.clouds[-1][result.clouds[-1].status == 1]
    assert np.abs(landed.mean[:, 0]).max() < 1e-9
    arrivals = stats.kstest(
        landed.stop_time, lambda t: first_passage(1, settling, D, t) / first_passage(1, settling, D, 20)
    )
    assert arrivals.pvalue > 1e-3


@pytest.mark.parametrize("velocity", [0.02, 0.1, 10])
def test_a_deposition_velocity(velocity):
    walls = {"x": {"deposition_velocity": velocity}}
    result = trace(Model([0], 1e-4, diffusivity=D), (0, 20), Clouds([0.5, 0]), t_eval=TIMES, walls=walls, **MANY)
    assert_allclose(result.fates["x"], taken_up(0.5, velocity, D, TIMES), atol=3e-3)


@pytest.mark.parametrize("height", [0, 0.5])
def test_a_reflected_puff_is_a_folded_normal(height):
    model = Model([0], 1e-4, diffusivity=D)
    result = trace(model, (0, 20), Clouds([height, 0]), t_eval=TIMES, walls={"x": "reflect"}, samples=40_000)
    mean, variance = stats.foldnorm.stats(height / np.sqrt(2 * D * TIMES), scale=np.sqrt(2 * D * TIMES))
    assert worst_error(result, mean[:, None], variance[:, None, None]) < result.error < 0.04
    assert result.clouds[-1].mean[:, 0].min() >= 0


def test_a_puff_in_a_box(square):
    quantity, walls = square
    model, times = Model(quantity("0", "0"), 1e-4, diffusivity=quantity("0.05")), np.array([0.5, 1, 2])
    result = trace(model, (0, 2), Clouds([0.3, 0.5, 0, 0]), t_eval=times, walls=walls("stick"), samples=30_000)
    waves = np.pi * np.arange(1, 40, 2)[:, None]
    left = [np.sum(4 / waves * np.sin(waves * x) * np.exp(-D * waves**2 * times), axis=0) for x in (0.3, 0.5)]
    assert_allclose(result.fates["moving"], left[0] * left[1], atol=0.009)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["diffusivity", "turbulence"])
def test_tracers_that_are_well_mixed_stay_so(square, noise):
    quantity, walls = square
    turbulence = {"k": quantity("0.03 + 0.27*x"), "epsilon": quantity("0.2")}
    model = Model(
        quantity("0", "0"), 1e-5, **{noise: turbulence if noise == "turbulence" else quantity("0.01 + 0.09*x")}
    )
    release = Clouds.from_distributions({"x": stats.uniform(0, 1), "y": stats.uniform(0, 1)})
    result = trace(model, (0, 2), release, t_eval=[2], walls=walls("reflect"), samples=80_000)
    assert result.fates["moving"][-1] == pytest.approx(1)
    assert_allclose(np.histogram(result.clouds[-1].mean[:, 0], 4, (0, 1))[0], 20_000, rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("mu", [0.05, 0.3])
def test_penetration_of_a_pipe_is_gormley_and_kennedys(mu):
    # Spread as the flux of a parabolic profile is.
    radius = np.sqrt(1 - np.sqrt(1 - (np.arange(10_000) + 0.5) / 10_000))
    model = Model(["2*(1 - y**2 - z**2)", 0, 0], 1e-5, diffusivity=[0, mu, mu])
    walls = {"1 - y**2 - z**2": "stick", "1 - x": "open"}
    result = trace(model, (0, 4), Clouds.from_particles({"x": 0, "y": radius, "z": 0}), walls=walls, **MANY)
    series = np.dot([0.81905, 0.09753, 0.0325, 0.01544], np.exp(-mu * np.array([3.6568, 22.305, 56.961, 107.62])))
    assert result.fates["1 - x"][-1] / result.clouds[0].weight.sum() == pytest.approx(series, abs=3e-3)


@pytest.mark.slow
def test_turbulence_with_a_short_memory_reaches_a_wall_as_diffusion_does():
    # σ² T_L is D, and the wall seems 1.46 σ T_L further off, which is Milne's length.
    model = Model([0], 1e-9, turbulence={"k": 1.5 * 25, "epsilon": 0.3 * 25 / 0.002})
    result = trace(model, (0, 20), Clouds.from_particles({"x": 1}), t_eval=TIMES, stop="x", samples=60_000)
    assert_allclose(result.fates["x"], first_passage(1 + 1.46 * 0.01, 0, D, TIMES), atol=min(result.error, 0.01))


@pytest.mark.parametrize("uptake", [0, 0.08])
def test_ermaks_plume_settles_on_ground_that_takes_some_of_it_up(uptake):
    settling, wall = 0.05, {"deposition_velocity": uptake} if uptake else "reflect"
    model = Model([0], 0.01, acceleration=[-5], diffusivity=D)
    result = trace(model, (0, 20), Clouds([1, -settling]), t_eval=TIMES, walls={"x": wall}, samples=60_000)
    z, spread, net = np.linspace(0, 8, 4001)[:, None], np.sqrt(2 * D * TIMES), uptake - settling / 2
    images = stats.norm.pdf(z, 1, spread) + stats.norm.pdf(z, -1, spread)
    sink = net / D * np.exp(net * (z + 1 + net * TIMES) / D) * 2 * stats.norm.sf(z + 1 + 2 * net * TIMES, 0, spread)
    density = np.exp(-settling * (2 * (z - 1) + settling * TIMES) / (4 * D)) * (images - sink)
    assert_allclose(result.fates["moving"], integrate.simpson(density, x=z[:, 0], axis=0), atol=6e-3)
    assert_allclose(
        result.mean[:, 0], integrate.simpson(z * density, x=z[:, 0], axis=0), atol=result.error * result.std[:, 0].max()
    )
    assert_allclose(result.clouds[-1].mean[:, 1], -settling)
    assert result.error < 0.04


@pytest.mark.slow
@pytest.mark.parametrize("velocity", [0.02, 0.05])
def test_a_stirred_gap_empties_at_its_deposition_velocity(velocity):
    model, walls = Model([0], 1e-5, turbulence={"k": 1.5, "epsilon": 0.6}), {"deposition_velocity": velocity}
    release = Clouds.from_distributions({"x": stats.uniform(0, 1)})
    result = trace(model, (0, 10), release, walls={"x": walls, "1 - x": walls}, samples=60_000, max_clouds=1)
    # Eddies span half the gap, so no diffusion law gives its resistance to mixing. A weighted walk does, with σ = 1.
    rng, step, memory = np.random.default_rng(0), 0.02, np.exp(-0.02 / 0.5)
    x, speed, impacts = rng.random(40_000), rng.normal(size=40_000), 0
    for _ in range(round(10 / step)):
        x += step * speed
        impacts += (hit := (x < 0) | (x > 1))
        x, speed = 1 - np.abs(1 - np.abs(x)), np.where(hit, -speed, speed)
        speed = memory * speed + rng.normal(0, np.sqrt(1 - memory**2), len(x))
    left = np.mean((1 - 2 * velocity / (np.sqrt(2 / np.pi) + velocity)) ** impacts)
    assert -np.log(left) / 20 == pytest.approx(velocity, rel=0.06)
    assert result.fates["moving"][-1] == pytest.approx(left, abs=0.01)


@pytest.fixture(scope="module")
def arrivals():
    """The times and velocities at which tracers with σ = 0.3 and T_L = 0.3 that settle at 0.3 land, by short steps."""
    rng, step, landed = np.random.default_rng(0), 0.01, []
    height, velocity, memory = np.ones(20_000), rng.normal(0, 0.3, 20_000), np.exp(-step / 0.3)
    for k in range(4000):
        later = memory * velocity + rng.normal(0, 0.3 * np.sqrt(1 - memory**2), len(height))
        mean = (velocity + later) / 2 - 0.3
        up = (height := height + step * mean) > 0
        landed.append(np.c_[np.full((~up).sum(), (k + 0.5) * step), mean[~up]])
        height, velocity = height[up], later[up]
    return np.concatenate(landed).T


@pytest.mark.parametrize("end", [50, 1e4, 1e7])
@pytest.mark.parametrize("wall", ["formula", "patch"])
def test_particles_arrive_alike_however_long_the_span(arrivals, wall, end):
    k, epsilon = (on_grid(lambda x, y, value=value: value, high=40) for value in (0.135, 0.09))
    flow = on_grid(lambda x, y: 0, lambda x, y: -0.3, high=40)
    model, floor = Model(flow, 1e-6, turbulence={"k": k, "epsilon": epsilon}), 5 * (wall == "formula")
    release = Clouds.from_particles({"x": 20, "y": floor + 1})
    result = trace(model, (0, end), release, stop="y - 5" if floor else None, samples=10_000)
    assert result.clouds[-1].stop_time.mean() == pytest.approx(arrivals[0].mean(), rel=0.02)
    assert_allclose([result.mean[-1, 3], result.std[-1, 3]], [arrivals[1].mean(), arrivals[1].std()], atol=0.012)
    assert result.error < 0.1


@pytest.mark.parametrize("St", [1e-4, 10])
def test_a_sphere_far_smaller_than_the_puff_catches_smoluchowskis_share(St):
    sphere, puff = "x**2 + y**2 + z**2 - 0.01**2", Clouds([0.03, 0, 0, 0, 0, 0])
    result = trace(Model([0, 0, 0], St, diffusivity=D), (0, 20), puff, t_eval=TIMES, stop=sphere, samples=20_000)
    # Within three deviations of a share of a third.
    assert_allclose(result.fates[sphere], first_passage(0.02, 0, D, TIMES) / 3, atol=0.01)
