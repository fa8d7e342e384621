"""Evaporation, slip and Brownian motion, against PsychroLib, measurements and the droplet's equations in SciPy."""

import numpy as np
import psychrolib
import pytest
from scipy import stats
from scipy.integrate import simpson, solve_ivp

from sparse_rt import Clouds, Field, Model, deposit, trace

pytestmark = pytest.mark.filterwarnings("error")
AT_REST = Clouds.from_particles({"x": 0})
EVERYWHERE = [[-np.inf, np.inf]]
MU = 1.813e-5
psychrolib.SetUnitSystem(psychrolib.SI)  # once, since with Numba it compiles again after each call


def water(diameter=50e-6, temperature=293.15, humidity=0.5, residue=0.2, wind=0, gravity=0, **options):
    """Every call with only numbers shares one kernel."""
    arguments = {"temperature": temperature, "humidity": humidity, "residue": residue, "gravity": [gravity]}
    return Model.from_si([wind], diameter, 998, evaporation="water", **arguments | options)


@pytest.mark.parametrize("celsius", [20, *(pytest.param(each, marks=pytest.mark.slow) for each in (5, 30, 40))])
@pytest.mark.parametrize("humidity", [0.1, 0.5, 0.9])
def test_a_drop_takes_the_wet_bulb_temperature(celsius, humidity):
    result = trace(water(100e-6, 273.15 + celsius, humidity, gravity=-9.81), (0, 1), AT_REST)
    assert result.names == ("x", "up", "Tp", "d2_ratio")
    assert tuple(result.mean[0, 2:]) == (273.15 + celsius, 1)
    assert result.mean[-1, 2] - 273.15 == pytest.approx(
        psychrolib.GetTWetBulbFromRelHum(celsius, humidity, 101325), abs=1
    )


@pytest.mark.parametrize(
    ("wind", "celsius", "rate"), [(2.46, 19.9, 5.24e-9), (0.285, 24.6, 3.03e-9), (0, 24.9, 1.39e-9)]
)
@pytest.mark.slow
def test_the_rates_of_ranz_and_marshall(wind, celsius, rate):
    # Their drop hung from a capillary, so drag is switched off.
    held = water(954e-6, 273.15 + celsius, 0, wind=wind, drag=0)
    result = trace(held, (0, 21), Clouds.from_particles({"x": 0, "Tp": 280}), t_eval=[20, 21])
    assert -np.diff(result.mean[:, 3])[0] * 954e-6**2 == pytest.approx(rate, rel=0.2)


def test_a_drop_dries_to_its_residue_and_grows_above_saturation():
    dried = trace(water(gravity=-9.81), (0, 8), AT_REST, t_eval=[3.5, 8])
    assert dried.mean[0, 3] > 0.1
    np.testing.assert_allclose(dried.mean[1, 2:], [293.15, 0.04], rtol=1e-6)
    assert dried.mean[1, 1] == pytest.approx(-(998 - 1.204) * 9.81 * 1e-5**2 / (18 * MU), rel=3e-3)
    assert trace(water(humidity=1), (0, 8), AT_REST).mean[-1, 3] == pytest.approx(1, abs=1e-12)
    wetted = trace(water(humidity=1.05), (0, 1), Clouds.from_particles({"x": 0, "d2_ratio": 0.04}))
    assert wetted.mean[-1, 3] > 0.05
    assert wetted.mean[-1, 2] > 293.15


def test_a_drop_without_a_residue_ends_as_evaporated():
    model, times = water(residue=0, gravity=-9.81), [0, 4, 5]
    result = trace(model, (0, 5), Clouds.from_particles({"x": 0}, weight=2), t_eval=times, walls={"x + 1": "stick"})
    assert result.fates["evaporated"].tolist() == [0, 0, 2]
    assert result.fates["moving"].tolist() == [2, 2, 0]
    assert (result.clouds[-1].status[0], result.clouds[-1].stopped_by[0]) == (3, -1)

    def gone(t, cloud):
        return cloud[3] - 1e-4

    gone.terminal = True
    life = solve_ivp(model.rhs, (0, 5), result.clouds[0].pack()[0], "LSODA", events=gone, rtol=1e-9, atol=1e-12).t[-1]
    assert result.clouds[-1].stop_time[0] == pytest.approx(life, rel=1e-5)
    assert deposit(model, 5, result.clouds[-1], EVERYWHERE).vapour.item() == 0


def test_a_drop_that_starts_above_its_boiling_point_warns_and_a_hot_residue_does_not():
    with pytest.warns(UserWarning, match="above their boiling point, at 500 K.*Tp"):
        trace(water(temperature=500, humidity=0), (0, 1), AT_REST)
    dried = trace(water(temperature=500, humidity=0), (0, 1), Clouds.from_particles({"x": 0, "Tp": 290}))
    np.testing.assert_allclose(dried.mean[-1, 2:], [500, 0.04], rtol=1e-6)


ETHANOL = {
    "vapour_pressure": "exp(23.8 - 3804/(T - 41.7))",
    "latent_heat": 9.2e5,
    "vapour_diffusivity": "1.2e-5*(T/298)**1.75",
    "molar_mass": 0.046,
    "specific_heat": 2440,
    "pressure": 9e4,
}


def ethanol_drop(t, state):
    """The equations as textbooks have them, in mass, for a wind of 1 + x and air at 300 + 20 x kelvin."""
    x, up, Tp, mass = state
    d, T, slip = np.cbrt(6 * mass / (np.pi * 789)), 300 + 20 * x, 1 + x - up
    Re, Pr, conductance = 1.204 * abs(slip) * d / MU, MU * 1005 / 0.0257, 1.204 * 1.2e-5 * ((2 * Tp + T) / 894) ** 1.75
    moles = np.array([1, 0.1]) * np.exp(23.8 - 3804 / (np.array([Tp, T]) - 41.7)) / 9e4
    surface, ambient = 0.046 * moles / (0.046 * moles + 0.028965 * (1 - moles))
    Sh, Nu = (2 + 0.6 * np.sqrt(Re) * np.cbrt(number) for number in (MU / conductance, Pr))
    growth = -np.pi * d * Sh * conductance * np.log(1 + (surface - ambient) / (1 - surface))
    drag = 3 * np.pi * MU * d * (1 + 0.15 * Re**0.687) * slip
    return [up, drag / mass, (np.pi * d * Nu * 0.0257 * (T - Tp) + 9.2e5 * growth) / (mass * 2440), growth]


@pytest.mark.slow
def test_a_cloud_of_mixed_sizes_of_another_liquid_and_its_sources():
    arguments = {"temperature": "300 + 20*x", "evaporation": ETHANOL, "humidity": 0.1, "states": {"d": 0}}
    model = Model.from_si(["1 + x"], "d", 789, **arguments)
    release = Clouds.from_distributions({"x": 0, "up": -1, "d": stats.uniform(198e-6, 4e-6)})
    result = trace(model, (0, 0.15), release, rtol=1e-9)

    nodes, weights = np.polynomial.legendre.leggauss(4)
    ends, sources = [], []
    for d in 200e-6 + 2e-6 * nodes:
        first = 789 * np.pi * d**3 / 6
        end = solve_ivp(ethanol_drop, (0, 0.15), [0, -1, 300, first], rtol=1e-11, atol=1e-20).y[:, -1]
        (_, force, warming, growth), share = ethanol_drop(0, end), end[3] / first
        ends.append([*end[:3], d, share ** (2 / 3)])
        sources.append([share, -growth / first, -share * force, -share * 2440 * warming + 9.2e5 * growth / first])
    deviation = np.sqrt(np.diag(np.cov(ends, rowvar=False, aweights=weights, ddof=0)))
    assert np.abs((result.mean[-1] - np.average(ends, 0, weights)) / deviation).max() < 1e-3
    np.testing.assert_allclose(result.std[-1], deviation, rtol=2e-3)
    grid = deposit(model, 0.15, result.clouds[-1], EVERYWHERE)
    found = [grid[name].item() for name in ("mass", "vapour", "momentum", "heat")]
    np.testing.assert_allclose(found, np.average(sources, 0, weights), rtol=1e-5)


def test_liquid_and_vapour_sum_to_the_mass_released():
    model, times = water(gravity=-9.81), 3 * np.linspace(0, 1, 61) ** 2
    result = trace(model, (0, 3), Clouds.from_particles({"x": [0, 1]}, divisions=2, weight=[1, 2]), t_eval=times)
    grids = [deposit(model, t, clouds, [[-1, 0.5]]) for t, clouds in zip(times, result.clouds, strict=True)]
    vapour = [grid.vapour.item() + grid.outside_vapour for grid in grids]
    assert grids[-1].mass.item() == pytest.approx(result.mean[-1, 3] ** 1.5)
    assert grids[-1].mass.item() + grids[-1].outside_mass + simpson(vapour, x=times) == pytest.approx(3, rel=1e-3)
    # At the wet-bulb temperature, all the heat that a drop takes goes into vapour.
    assert grids[-1].heat.item() == pytest.approx(-2.469e6 * grids[-1].vapour.item(), rel=2e-3)


@pytest.mark.parametrize(("diameter", "correction"), [(1e-8, 22.5), (1e-7, 2.888), (1e-6, 1.166)])
def test_slip_and_brownian_motion(diameter, correction):
    still = Field([np.linspace(-1, 1, 4)], np.zeros((4, 1)))
    model = Model.from_si(still, diameter, 1000, gravity=[-9.81], mean_free_path=66e-9, diffusivity="brownian")
    result = trace(model, (0, 10), AT_REST, atol=1e-20)
    assert result.mean[-1, 1] == pytest.approx(-(1000 - 1.204) * 9.81 * diameter**2 * correction / (18 * MU), rel=3e-3)
    diffusivity = 1.380649e-23 * 293.15 * correction / (3 * np.pi * MU * diameter)
    assert result.cov[-1, 0, 0] == pytest.approx(20 * diffusivity, rel=3e-3)


@pytest.mark.parametrize("fields", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_slip_leaves_heat_transfer_alone(fields):
    flow, air = (Field([np.linspace(-1, 1, 4)], np.full((4, 1), value)) if fields else value for value in (0.0, 350.0))
    arguments = {"temperature": air, "particle_cp": 900, "mean_free_path": 66e-9, "diffusivity": "brownian"}
    rates = Model.from_si(flow, 1e-7, 1000, **arguments).rhs(0, [0, 1e-9, 300, *[0] * 6])
    assert rates[1] == pytest.approx(-1e-9 * 18 * MU / (1000 * 1e-14 * 2.888), rel=1e-3)
    assert rates[2] == pytest.approx(12 * 0.0257 * 50 / (1000 * 900 * 1e-14), rel=1e-3)
    assert rates[3] == pytest.approx(2 * 1.380649e-23 * 350 * 2.888 / (3 * np.pi * MU * 1e-7), rel=1e-3)


@pytest.mark.slow
def test_small_particles_in_a_gas_warn_without_a_mean_free_path():
    with pytest.warns(UserWarning, match="0.1 µm.*mean_free_path"):
        Model.from_si([0], 1e-7, 1000)
    with pytest.warns(UserWarning, match="1 µm.*mean_free_path"):
        water(5e-6)
    with pytest.warns(UserWarning, match="1 µm.*mean_free_path"):
        trace(Model.from_si([0], "d", 1000, states={"d": 0}), (0, 1), Clouds([0, 0, 1e-6]))
    Model.from_si([0], 1e-7, 2650, fluid_density=998, viscosity=1e-3, added_mass=0.5)
    water(5e-6, residue=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"humidity": 50}, "write 0.5 for 50%"),
        ({"humidity": -0.1}, "from 0 to 1.1"),
        ({"humidity": "50 + x"}, "write 0.5 for 50%"),
        ({"humidity": Field([[-1, 1]], [[40.0], [60.0]])}, "write 0.6 for 60%"),
        ({"temperature": 20}, "looks like °C; give it in kelvin, as 293.15"),
        ({"temperature": "20 + x"}, "looks like °C"),
        ({"temperature": 500}, "at 500 K it puts the vapour's pressure above the gas's"),
        ({"temperature": None}, "evaporation needs temperature"),
        ({"residue": 1}, "residue must be from 0 to below 1"),
        ({"evaporation": "watter"}, "did you mean 'water'"),
        ({"evaporation": {"latent_heat": 1e6}}, "lacks vapour_pressure"),
        ({"evaporation": ETHANOL | {"molar_mass": 46}}, "kg/mol"),
        ({"evaporation": None}, "humidity needs evaporation"),
        ({"mean_free_path": 0}, "mean_free_path must be positive"),
    ],
)
def test_bad_input(arguments, message):
    sound = {"temperature": 293.15, "evaporation": "water", "humidity": 0.5}
    with pytest.raises(ValueError, match=message):
        trace(Model.from_si([0], 1e-4, 998, **sound | arguments), (0, 1), AT_REST)


@pytest.mark.parametrize(
    ("state", "message"), [({"Tp": 20}, "Tp is 20, which looks like °C"), ({"d2_ratio": 0}, "d2_ratio")]
)
def test_a_bad_release(state, message):
    with pytest.raises(ValueError, match=message):
        trace(water(), (0, 1), Clouds.from_particles({"x": 0} | state))


@pytest.mark.parametrize("particles", [0, 3000])
def test_an_accuracy_gives_the_vapour_while_part_of_a_release_is_dry(particles):
    """In still air every drop has the same history, so a steady release loses what one drop does in its life."""
    leak = Clouds.from_distributions({"x": stats.uniform(), "up": stats.uniform(0, 1e-9)}, start=stats.uniform(0, 4))
    if particles:
        x, up = np.random.default_rng(0).random((2, particles))
        leak = Clouds.from_particles({"x": x, "up": 1e-9 * up, "start": np.linspace(0, 4, particles)})
    model, total = water(20e-6, residue=0.5), leak.weight.sum()
    result = trace(model, (0, 4), leak, t_eval=[2, 3], accuracy=1e-4 if particles else 1e-2)
    for t, clouds in zip(result.t, result.clouds, strict=True):
        assert deposit(model, t, clouds, EVERYWHERE).vapour.item() == pytest.approx(total * (1 - 0.5**3) / 4, rel=0.02)


@pytest.mark.slow
def test_one_drop_in_a_field_of_humidity_raises_no_warning():
    x = np.linspace(-1, 6, 30)
    means = [
        trace(water(80e-6, humidity=humidity, residue=0, wind=1), (0, 8), AT_REST, t_eval=[0.5, 8]).mean
        for humidity in (Field([x], 0.1 + 0.01 * x[:, None]), "0.1 + 0.01*x")
    ]
    np.testing.assert_allclose(means[0][0], means[1][0], rtol=1e-3)


def test_a_mean_free_path_in_the_wrong_unit_warns():
    with pytest.warns(UserWarning, match="mean_free_path is in metres"):
        Model.from_si([0], 1e-6, 1000, mean_free_path=0.066)
