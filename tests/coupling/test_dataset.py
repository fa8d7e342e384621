"""The public deposit, against point particles whose drag and heating are written out here."""

import numpy as np
import pytest
import xarray

from sparse_rt import Clouds, Field, Model, deposit, trace

ST, PR, CP = 0.7, 0.7, 2.5
EDGES = [np.linspace(-2, 2, 13), np.linspace(-1.5, 2, 8)]


def heated(shear=1.0, wave=0.0, gravity=0.0):
    return Model(
        ["s*y + k*sin(2*x)", "0.5*x + t"],
        St=ST,
        temperature="1 + 0.3*x",
        cp_ratio=CP,
        acceleration=["0", "g*(1 + x)"],
        parameters={"s": shear, "k": wave, "g": gravity},
    )


def by_particles(z, weight, t, wave=0.0):
    x, y, up, vp, Tp = z.T
    drag = np.array([y + wave * np.sin(2 * x) - up, 0.5 * x + t - vp]) / ST
    heating = 2 / (3 * PR * CP) * (1 + 0.3 * x - Tp) / ST
    amounts = [np.ones(len(z)), -drag[0], -drag[1], -CP * heating]
    return np.array([np.histogramdd(z[:, :2], EDGES, weights=weight * amount)[0] for amount in amounts])


def stacked(grid):
    return np.array([grid.weight, grid.momentum[..., 0], grid.momentum[..., 1], grid.heat])


def test_points_give_the_histogram_of_their_drag_and_heating_without_the_body_force():
    rng = np.random.default_rng(0)
    z, weight = rng.normal(size=(20_000, 5)), rng.uniform(size=20_000)
    grid = deposit(heated(gravity=-9), 0.4, Clouds(z, weight=weight), EDGES)
    np.testing.assert_allclose(stacked(grid), by_particles(z, weight, 0.4), rtol=0, atol=1e-10)
    assert grid.outside == pytest.approx(weight.sum() - grid.weight.sum().item(), rel=1e-12)


def test_sources_vary_across_one_cloud_as_among_its_particles():
    rng = np.random.default_rng(1)
    mean, shape = np.array([0.2, 0.1, 1, -1, 2]), 0.35 * rng.normal(size=(5, 5))
    z = mean + rng.normal(size=(10**6, 5)) @ shape.T
    grid = stacked(deposit(heated(gravity=-9), 0.4, Clouds(mean, shape @ shape.T, 1.0), EDGES))
    expected = by_particles(z, 1e-6, 0.4)
    for found, wanted in zip(grid, expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=0, atol=0.015 * np.abs(wanted).max())
    uniform = expected[0] * expected[1].sum() / expected[0].sum()
    assert np.abs(uniform - expected[1]).max() > 0.1 * np.abs(expected[1]).max()


def test_the_picture_converges_to_a_histogram_of_point_particles():
    model, positions = heated(wave=0.5), np.random.default_rng(2).uniform(-0.8, 0.8, (200_000, 2))
    z = np.hstack([positions, np.zeros((len(positions), 3))])
    expected = by_particles(trace(model, (0, 1), Clouds(z)).clouds[-1].mean, 1 / len(z), 1, wave=0.5)
    errors = []
    for divisions in (1, 4, 32):
        clouds = trace(model, (0, 1), Clouds.from_particles(z, divisions)).clouds[-1]
        difference = stacked(deposit(model, 1, clouds, EDGES)) - expected
        errors.append((np.abs(difference).sum(axis=(1, 2)) / np.abs(expected).sum(axis=(1, 2))).max())
    assert errors[0] > 3 * errors[1] > 9 * errors[2]
    assert errors[2] < 0.01


def test_cells_and_outside_sum_to_the_clouds_totals():
    rng, model = np.random.default_rng(3), heated(wave=0.5)
    shape = 0.3 * rng.normal(size=(50, 5, 5))
    clouds = Clouds(rng.normal(size=(50, 5)), shape @ shape.swapaxes(1, 2), rng.uniform(size=50))
    rates = clouds.weight @ np.array([model.rhs(0.4, y) for y in clouds.pack()])
    grid = deposit(model, 0.4, clouds, EDGES)
    outside = [grid.outside, *grid.outside_momentum, grid.outside_heat]
    totals = [clouds.weight.sum(), -rates[2], -rates[3], -CP * rates[4]]
    np.testing.assert_allclose(stacked(grid).sum(axis=(1, 2)) + outside, totals, rtol=1e-13)
    assert grid.outside > 1


def test_stopped_clouds_give_weight_but_no_sources():
    release = Clouds([[0, -0.9, 0, -5, 0], [0, 1, 0, 0, 0]], weight=[2, 3])
    clouds = trace(heated(), (0, 0.2), release, stop="y + 1").clouds[-1]
    assert list(clouds.status) == [1, 0]
    grid = stacked(deposit(heated(), 0.2, clouds, EDGES))
    np.testing.assert_allclose(grid[0], by_particles(clouds.mean, clouds.weight, 0.2)[0])
    np.testing.assert_allclose(grid[1:], by_particles(clouds.mean[1:], 3, 0.2)[1:], atol=1e-14)


def test_a_droplet_at_terminal_velocity_hands_the_air_its_weight_and_its_heat():
    d, mass = 50e-6, 2e-3
    model = Model.from_si(
        ["0"], d, 1000, drag="stokes", gravity=[-9.81], temperature=300, heat="conduction", particle_cp=4186
    )
    gravity = 9.81 * (1 - 1.204 / 1000)
    terminal = gravity * 1000 * d**2 / (18 * 1.813e-5)
    grid = deposit(model, 0, Clouds([0.5, -terminal, 310], weight=mass), [[0, 1]])
    droplets = mass / (1000 * np.pi * d**3 / 6)
    assert grid.momentum.item() == pytest.approx(-mass * gravity, rel=1e-12)
    assert grid.heat.item() == pytest.approx(droplets * 2 * np.pi * 0.0257 * d * 10, rel=1e-12)
    assert grid.x.units == "m"


def test_a_cloud_beyond_the_field_gives_weight_and_a_warning():
    model = Model(Field([np.linspace(0, 1, 6)], np.ones((6, 1))), St=0.5)
    with pytest.warns(UserWarning, match="1 of 2 clouds give weight but no momentum"):
        grid = deposit(model, 0, Clouds([[0.5, 0], [1.5, 0]]), np.array([0, 1, 2]))
    np.testing.assert_allclose([grid.weight, grid.momentum[:, 0], grid.heat], [[0.5, 0.5], [-1, 0], [0, 0]])


def test_the_dataset_is_labelled_and_can_be_saved(tmp_path):
    clouds = Clouds.from_particles({"Tp": [1.0], "y": [0.5], "x": [0.25]})
    grid = deposit(heated(), 0, clouds, [[0, 0.5, 2], [-np.inf, np.inf]])
    assert grid.momentum.dims == ("x", "y", "component")
    assert list(grid.x) == [0.25, 1.25]
    assert grid.weight.values.tolist() == [[1], [0]]
    grid.to_netcdf(tmp_path / "grid.nc")
    xarray.testing.assert_equal(xarray.load_dataset(tmp_path / "grid.nc"), grid)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"edges": EDGES[:1]}, ValueError, "each of the model's 2 axes"),
        ({"edges": [0, 1]}, ValueError, "one row of numbers"),
        ({"edges": 10}, TypeError, "edges must be"),
        ({"edges": [[0, 1], [1, 0]]}, ValueError, r"edges\[1\] must be strictly increasing"),
        ({"edges": [[0, np.nan], [0, 1]]}, ValueError, "NaN"),
        ({"edges": [[0], [0, 1]]}, ValueError, "two or more"),
        ({"edges": [["a", "b"], [0, 1]]}, TypeError, "real numbers"),
        ({"edges": [np.arange(1e6)] * 2}, ValueError, "memory"),
        ({"t": np.nan}, ValueError, "t must be finite"),
        ({"model": None}, TypeError, "must be a Model"),
        ({"clouds": np.zeros(5)}, TypeError, "must be a Clouds"),
        ({"clouds": Clouds(np.zeros(4))}, ValueError, "states"),
    ],
)
def test_bad_input_is_named(change, error, words):
    with pytest.raises(error, match=words):
        deposit(**{"model": heated(), "t": 0, "clouds": Clouds(np.zeros(5)), "edges": EDGES} | change)
