"""Random particles far from walls, against exact moments and against a walk in NumPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sparse_rt import Clouds, Model, trace
from sparse_rt.clouds.packing import unpack
from sparse_rt.run.options import Options
from sparse_rt.run.request import checked_request
from sparse_rt.sampling import sample_to
from tests.physics.test_turbulence import lyapunov
from tests.sampling.answers import on_grid, walk_in_cells, worst_error

TIMES = np.array([0.5, 1, 1.5, 2])
POINT = Clouds.from_particles({"x": 0, "y": 0})
AIR = {"temperature": 293.15, "humidity": 0.5, "evaporation": "water"}
GUSTY = {"k": "0.1*(1.1 + sin(5*x))", "epsilon": 0.1}


def constant(*values):
    return on_grid(*(lambda x, y, value=value: value for value in values), low=-50, high=50)


def uniform_turbulence(St=0.4, epsilon=0.1, gravity=(1, -2)):
    """The model, and the exact moments of its positions and velocities."""
    model = Model(
        constant(0, 0), St, acceleration=gravity, turbulence={"k": constant(0.3), "epsilon": constant(epsilon)}
    )
    settled, terminal = -np.expm1(-TIMES / St)[:, None], St * np.array(gravity)
    mean = np.hstack([terminal * (TIMES[:, None] - St * settled), terminal * settled])
    return model, mean, np.array([lyapunov(0.3, epsilon, St, gravity, t)[:4, :4] for t in TIMES])


@pytest.mark.parametrize("samples", [200, 2000])
def test_the_stated_error_holds_for_nine_seeds_in_ten_and_is_not_slack(samples):
    model, *exact = uniform_turbulence()
    results = [trace(model, (0, 2), POINT, t_eval=TIMES, samples=samples, seed=seed) for seed in range(50)]
    ratios = np.array([worst_error(result, *exact) / result.error for result in results])
    assert (ratios <= 1).sum() >= 45
    assert np.median(ratios) > 0.35


@pytest.mark.parametrize("St", [1e-6, 1e-2, 0.4, 30])
@pytest.mark.parametrize("epsilon", [1e-5, 0.15, 1e3])
def test_steps_may_be_far_above_or_below_St_and_T_L(St, epsilon):
    model, *exact = uniform_turbulence(St, epsilon, (0, -0.02))
    result = trace(model, (0, 2), POINT, t_eval=TIMES, samples=20_000, method="RK4", max_step=0.25)
    # The step is exact here, so all the error is sampling's: a variance's has the deviation 0.01.
    assert worst_error(result, *exact) < min(result.error, 0.035)


def test_every_instruction_set_gives_the_lyapunov_solution(each_isa):
    model, *exact = uniform_turbulence()
    result = trace(model, (0, 2), POINT, t_eval=TIMES, samples=20_000)
    assert worst_error(result, *exact) < result.error < 0.05


@pytest.mark.parametrize("accuracy", [0.1, 0.02])
def test_sampling_goes_on_until_an_accuracy_is_met(accuracy):
    model, *exact = uniform_turbulence()
    request = checked_request(model, (0, 2), POINT, Options(TIMES))
    run = sample_to(*request[:5], accuracy=accuracy, most_kept=10)
    mean, cov = unpack(run.joined, request[2].n)
    assert worst_error(SimpleNamespace(mean=mean, cov=cov), *exact) < accuracy
    assert accuracy / 2 < run.error <= accuracy
    assert (run.shortfall, len(run.batch_at(3))) == (None, 10)


def test_without_energy_the_answer_is_laminar():
    model = Model(constant(1, 0), 0.3, turbulence={"k": constant(0), "epsilon": constant(0)})
    result = trace(model, (0, 8), POINT, samples=100)
    assert_allclose(result.mean[-1, :4], [7.7, 0, 1, 0], atol=1e-9)
    assert not result.cov[-1, :4, :4].any()


def test_without_noise_the_particles_are_a_random_release():
    result = trace(Model(constant(1, 0), 0.3), (0, 8), Clouds([0, 0, 1, 0], np.eye(4)), t_eval=[8], samples=4000)
    flow = np.kron([[1, 0.3], [0, 0]], np.eye(2))
    assert worst_error(result, np.array([[8, 0]]), (flow @ flow.T)[None, :2, :2]) < result.error < 0.1


def test_a_diffusivity_that_varies_gives_the_exact_moments():
    model = Model(constant(0, 0), 0.1, diffusivity=on_grid(lambda x, y: 0.3 * (x + 50), low=-50, high=50))
    result = trace(model, (0, 2), Clouds([-46, 0, 0, 0]), t_eval=TIMES, samples=40_000)
    mean = np.stack([0.3 * TIMES - 46, 0 * TIMES], axis=1)
    cov = (2.4 * TIMES + 0.09 * TIMES**2)[:, None, None] * np.eye(2)
    assert worst_error(result, mean, cov) < result.error < 0.04


def test_a_brief_gust_is_not_leapt():
    model, still = Model(["100*exp(-((t - 3.3)/0.02)**2)"], 0.1, diffusivity=0.1), Clouds([0, 0])
    exact = np.array([[2 * np.sqrt(np.pi)]]), np.array([[[1.6]]])
    result = trace(model, (0, 8), still, t_eval=[8], samples=2000)
    assert worst_error(result, *exact) < result.error < 0.15
    assert trace(model, (0, 8), still, t_eval=[8], samples=2000, method="RK4", max_step=1).error > 1


def test_turbulence_and_diffusion_add_up():
    model = Model([0], 1e-6, turbulence={"k": 1.5, "epsilon": 0.6}, diffusivity=0.3)
    result = trace(model, (0, 2), Clouds.from_particles({"x": 0}), t_eval=TIMES, samples=20_000)
    taylor = TIMES + 0.5 * np.expm1(-2 * TIMES)
    assert worst_error(result, np.zeros((4, 1)), (taylor + 0.6 * TIMES)[:, None, None]) < result.error < 0.05


def test_a_release_that_lasts_has_particles_of_every_age():
    release = Clouds.from_distributions({"x": 0, "y": 0, "up": 1}, start=stats.uniform(0, 2))
    result = trace(Model(constant(1, 0), 0.1, diffusivity=constant(0.1)), (0, 2), release, t_eval=TIMES, samples=40_000)
    cov = [np.diag([t**2 / 12 + 0.1 * t, 0.1 * t]) for t in TIMES]
    assert worst_error(result, np.outer(TIMES, [0.5, 0]), np.array(cov)) < result.error < 0.05
    assert_allclose(result.fates["waiting"], 1 - TIMES / 2, atol=0.01)


def test_brownian_particles_spread_by_their_own_sizes():
    model = Model.from_si(
        [0], "d", 998, states={"d": 0}, viscosity=1.8e-5, mean_free_path=66e-9, diffusivity="brownian"
    )
    x, _, d = (
        trace(model, (0, 100), Clouds.from_particles({"x": 0, "d": [2e-8, 1e-7]}), samples=40_000).clouds[-1].mean.T
    )
    for size in (2e-8, 1e-7):
        knudsen = 2 * 66e-9 / size
        diffusivity = (
            1.380649e-23 * 293.15 * (1 + knudsen * (1.257 + 0.4 * np.exp(-1.1 / knudsen))) / (5.4e-5 * np.pi * size)
        )
        assert_allclose(x[np.isclose(d, size, atol=0)].var(), 200 * diffusivity, rtol=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("mixed", [False, True], ids=["Stokes", "Schiller-Naumann, sizes and gravity"])
def test_turbulent_cells_against_a_walk_in_numpy(mixed):
    rng, count, k = np.random.default_rng(0), 30_000, "0.03*(1 + cos(x)*cos(y)/2)"
    start, times = rng.normal([1, 1, 0, 0], 1e-3**0.5, (count, 4)), np.array([1.5, 3])
    St, gravity = (rng.uniform(0.1, 0.6, count), -1.0) if mixed else (np.full(count, 0.3), 0.0)
    diameter = np.sqrt(18 * St / (1000 * 1e4))
    states = walk_in_cells(
        start, lambda slip: St / (1 + 0.15 * mixed * (1e4 * diameter * slip) ** 0.687), times, 0.02, rng, gravity
    )
    model = Model(
        ["sin(x)*cos(y)", "-cos(x)*sin(y)"],
        "s",
        "schiller_naumann" if mixed else "stokes",
        Re=1e4,
        density_ratio=1000,
        states={"s": 0},
        acceleration=[0, gravity],
        turbulence={"k": k, "epsilon": f"0.4*{k}"},
    )
    result = trace(
        model, (0, 3), Clouds.from_particles(np.c_[start, St]), t_eval=times, samples=4 * count, max_clouds=1
    )
    # The walk in NumPy has a quarter of the particles, and so twice the error of sampling.
    assert (
        worst_error(result, states.mean(axis=1), np.array([np.cov(each.T) for each in states]))
        < 2 * result.error
        < 0.06
    )


@pytest.mark.slow
def test_heat_follows_the_carrier_that_diffusion_brings_a_particle_to():
    model = Model([0], 0.2, temperature="x", Pr=0.7, cp_ratio=2, diffusivity=0.1)
    result = trace(model, (0, 2), Clouds([0, 0, 1]), t_eval=TIMES, samples=40_000)
    lag = 1.5 * 0.7 * 2 * 0.2
    left = np.exp(-TIMES / lag)
    assert_allclose(result.mean[:, 2], left, atol=result.error * result.std[-1, 2])
    variance = 0.2 * (TIMES - 2 * lag * (1 - left) + lag * (1 - left**2) / 2)
    assert_allclose(result.cov[:, 2, 2], variance, atol=result.error * variance[-1])
    assert result.error < 0.04


@pytest.mark.slow
@pytest.mark.parametrize("residue", [0, 0.2])
def test_droplets_in_faint_turbulence_dry_as_in_still_air(residue):
    release, times = Clouds.from_particles({"x": 0}), [1, 4, 8]
    still = trace(Model.from_si([0], 50e-6, 998, residue=residue, **AIR), (0, 8), release, t_eval=times)
    faint = {"k": "1e-9*(1.1 + sin(5*x))", "epsilon": 1e-10}
    model = Model.from_si([0], 50e-6, 998, residue=residue, turbulence=faint, **AIR)
    result = trace(model, (0, 8), release, t_eval=times, samples=1000)
    assert_allclose(result.mean[:, 2], still.mean[:, 2], atol=0.02)
    assert_allclose(result.mean[:, 3], still.mean[:, 3], atol=2e-3)
    assert_allclose(result.clouds[-1].stop_time, still.clouds[-1].stop_time[0], rtol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("temperature", [293.15, 600])
def test_drying_is_stable_and_a_faint_spread_takes_few_steps(temperature):
    air = AIR | {"temperature": temperature, "humidity": 0}
    model = Model.from_si([0], 50e-6, 998, residue=0.2, turbulence=GUSTY, **air)
    result = trace(model, (0, 8), Clouds.from_particles({"x": 0, "Tp": 293}), samples=1000)
    assert_allclose(result.mean[-1, 2:4], [temperature, 0.04], rtol=1e-6)
    assert result.error < 0.2
    assert result.nfev < 1000 * 1000


@pytest.mark.parametrize("crossing", [0, 0.35])
def test_a_drag_law_that_follows_the_fluctuation_slows_a_long_fall(crossing):
    sigma, eddy_time, gravity, end, h = np.sqrt(2 / 3), 0.4, 10, 40, 0.005
    rng = np.random.default_rng(1)
    x, up, xi = np.zeros(4000), np.zeros(4000), rng.standard_normal(4000)
    for _ in range(round(end / h)):
        slip = sigma * xi - up
        drag = 1 + np.abs(slip)
        kept = np.exp(-h / eddy_time * np.hypot(1, crossing * gravity / drag / sigma))
        x, up = x + h * up, up + h * (drag * slip - gravity)
        xi = kept * xi + np.sqrt(1 - kept**2) * rng.standard_normal(len(xi))
    turbulence = {"k": 1, "epsilon": 0.2 / eddy_time, "crossing": crossing}
    model = Model([0], 1, drag="1 + slip", acceleration=[-gravity], turbulence=turbulence)
    result = trace(model, (0, end), Clouds([0, 0]), samples=4000)
    own_error = 2 / np.sqrt(len(x))
    assert abs(result.mean[-1, 0] - x.mean()) / x.std() < result.error + own_error < 0.12
