"""Ordinary jobs on which fixed clouds or loose steps go wrong, and on which `accuracy` must not."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from sparse_rt import Clouds, Field, Model, deposit, trace

pytestmark = pytest.mark.filterwarnings("error")

CYLINDER = "x^2 + y^2 - 1"
# Langmuir and Blodgett (1946), table II, as transcribed in icinganalysis/icinganalysis.github.io.
IMPACTION = {0.196: 0.018, 0.256: 0.045, 0.4: 0.129, 0.625: 0.253, 0.9: 0.358, 1.6: 0.506, 3.6: 0.696, 10: 0.864}


def middles(count):
    return (np.arange(count) + 0.5) / count


def test_mixed_sizes_land_in_a_power_law_wind(truth, holds):
    model = Model.from_si(["2*(max(y, 0)/10)**0.14", 0], "d", 998, gravity=[0, -9.81], states={"d": 0})
    marginals = [0, 2, 0, 0, stats.lognorm(np.log(1.3), scale=100e-6)]
    expected = truth(model, np.array([0.0, 5, 200]), marginals, count=3000, stop="y")
    result = holds(model, Clouds.from_distributions(marginals), expected, 1e-3, stop="y")
    assert result.mean[-1, 0] == pytest.approx(12.7, abs=0.05)


def test_the_footprint_in_a_uniform_wind():
    """Drops that start at the wind's speed and fall at their own land at x + 3 y / v."""
    model, settling = Model([3, 0], 0.025, acceleration=[0, -10]), 0.25
    release = Clouds.from_distributions([stats.norm(0, 0.02), stats.norm(2, 0.2), 3, -settling])
    result = trace(model, (0, 30), release, stop="y", accuracy=1e-3)
    exact = stats.norm(3 * 2 / settling, np.hypot(0.02, 3 * 0.2 / settling))
    np.testing.assert_allclose([result.mean[-1, 0], result.std[-1, 0]], [exact.mean(), exact.std()], atol=2.4e-3)
    edges = np.arange(16.0, 33, 2)
    landed = deposit(model, 30, result.clouds[-1], [edges, [-np.inf, np.inf]]).weight.values.ravel()
    np.testing.assert_allclose(landed, np.diff(exact.cdf(edges)), atol=2e-3)


def test_the_share_of_cooling_drops_that_dry():
    def vapour(T):
        return f"(610.94*exp(17.625*({T} - 273.15)/({T} - 30.11))/(461.5*{T}))"

    shrinking = f"-4*2.45e-5*(2 + 0.506*sqrt(Re_p))*({vapour('Td')} - {vapour(293.15)}/2)/998"
    warming = f"(6*0.0257*(2 + 0.535*sqrt(Re_p))*(293.15 - Td)/998 + 1.5*2.45e6*({shrinking}))/(4186*d2)"
    model = Model.from_si([0], "sqrt(d2)", 998, gravity=[-9.81], states={"d2": shrinking, "Td": warming})
    sizes, stop = stats.lognorm(2 * np.log(1.5), scale=1e-8), ["d2 - 1e-12", "x"]

    def dries(d2):
        return trace(model, (0, 60), Clouds([2, 0, d2, 293.15]), stop=stop, rtol=1e-8).fates[stop[0]][-1] - 0.5

    dried = sizes.cdf(brentq(dries, 1e-9, 1e-7, xtol=1e-14))
    result = trace(model, (0, 60), Clouds.from_distributions([2, 0, sizes, 293.15]), stop=stop, accuracy=1e-2)
    assert dried == pytest.approx(0.52, abs=0.01)
    np.testing.assert_allclose([result.fates[each][-1] for each in stop], [dried, 1 - dried], atol=1e-2)


def potential_flow(St):
    return Model(["1 - (x^2 - y^2)/(x^2 + y^2)^2", "-2*x*y/(x^2 + y^2)^2"], St)


def impacted(St, accuracy):
    release = Clouds.from_distributions([-20, stats.uniform(-1, 2), 1, 0])
    return trace(potential_flow(St), (0, 40), release, walls={CYLINDER: "stick"}, accuracy=accuracy).fates[CYLINDER][-1]


def grazing_height(St):
    """By SciPy alone: the height at release of the path that just touches the cylinder."""

    def rates(_, state):
        carrier = np.conj(1 - 1 / complex(*state[:2]) ** 2)
        return [*state[2:], (carrier.real - state[2]) / St, (carrier.imag - state[3]) / St]

    def nearest(_, state):
        return state[:2] @ state[2:]

    def deep(_, state):
        return np.hypot(*state[:2]) - 0.95

    nearest.terminal = deep.terminal = True

    def clearance(height):
        path = solve_ivp(
            rates, (0, 40), np.array([-20, height, 1, 0]), "DOP853", events=[nearest, deep], rtol=1e-8, atol=1e-10
        )
        return np.hypot(*path.y[:2, -1]) - 1

    return brentq(clearance, 1e-3, 1, xtol=1e-6)


@pytest.mark.slow
def test_nothing_hits_a_cylinder_below_the_critical_stokes_number():
    assert impacted(0.1, 1e-2) < 1e-4


@pytest.mark.parametrize("St", IMPACTION)
def test_impaction_on_a_cylinder_matches_langmuir_and_blodgett(St):
    assert impacted(St, 3e-3) == pytest.approx(IMPACTION[St], abs=0.02)


@pytest.mark.parametrize("St", [0.4, 3.6])
def test_impaction_matches_the_grazing_path(St):
    assert impacted(St, 1e-3) == pytest.approx(grazing_height(St), abs=1e-3)


@pytest.mark.parametrize("kappa", [0.05, 0.3, 0.8])
def test_settling_in_a_laminar_tube(kappa):
    """The tube has radius 1, length 10 and mean speed 1, and the release is even in flux."""
    settling, St, wall = 4 * 2 * kappa / (3 * 10), 1e-4, "1 - y^2 - z^2"
    model = Model([f"2*({wall})", 0, 0], St, acceleration=[0, "-g", 0], parameters={"g": settling / St})
    area, turn = np.repeat(middles(100), 200), (np.arange(20_000) * (np.sqrt(5) - 1) / 2) % 1
    z = np.zeros((20_000, 6))
    z[:, 1:3] = (np.sqrt(area) * [np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)]).T
    z[:, 3], z[:, 4] = 2 * (1 - area), -settling
    release = Clouds.from_particles(z, weight=(1 - area) / (1 - area).sum())
    result = trace(model, (0, 3 / settling), release, walls={wall: "stick", "10 - x": "open"}, accuracy=1e-2)
    root = np.sqrt(1 - kappa ** (2 / 3))
    loss = 2 / np.pi * (2 * kappa * root - kappa ** (1 / 3) * root + np.arcsin(kappa ** (1 / 3)))
    np.testing.assert_allclose([result.fates[wall][-1], result.fates["10 - x"][-1]], [loss, 1 - loss], atol=1e-2)


@pytest.mark.parametrize("others", [0, 1, 2], ids=lambda count: f"{count} more axes")
@pytest.mark.parametrize(
    ("centre", "radius", "accuracy"),
    [(-0.52, 0.01, 1e-2), (0.11, 0.0051, 1e-2), (0.37, 0.004, 1e-3), (0.83, 6e-4, 1e-3)],
)
def test_a_small_obstacle_is_found_whatever_other_axes_spread(centre, radius, accuracy, others):
    """Paths are straight, and end on the circle or at x + 10 u."""
    model, obstacle = Model([1, 0], 1e14, parameters={"c": centre, "r": radius}), "(x - 2)^2 + (y - c)^2 - r^2"
    x, u = stats.norm(0, 0.1) if others else 0, stats.uniform(0.98, 0.04) if others > 1 else 1
    result = trace(
        model, (0, 10), Clouds.from_distributions([x, stats.uniform(-1, 2), u, 0]), stop=obstacle, accuracy=accuracy
    )
    on_it, share = 2 - radius * np.sqrt(1 - (2 * middles(1000) - 1) ** 2), radius
    mean = share * on_it.mean() + (1 - share) * 10
    square = share * (on_it**2).mean() + (1 - share) * (100 + 0.01 * (others > 0) + 0.4**2 / 12 * (others > 1))
    assert result.fates[obstacle][-1] == pytest.approx(share, abs=accuracy)
    assert result.cov[-1, 0, 0] == pytest.approx(square - mean**2, rel=accuracy)
    assert result.mean[-1, 0] == pytest.approx(mean, abs=accuracy * result.std[-1, 0])


@pytest.mark.parametrize(("when", "width"), [(61.3, 0.2), (7.7, 0.05), (83.1, 0.02)])
def test_a_gust_is_not_leapt(when, width):
    model = Model(["1 + 5*exp(-((t - when)/width)**2)*(1 + y)", 0], 1, parameters={"when": when, "width": width})
    release = Clouds.from_distributions([stats.norm(0, 0.1), stats.norm(0, 0.1), 1, 0])
    result, push = trace(model, (0, 100), release, accuracy=1e-3), 5 * width * np.sqrt(np.pi)
    assert result.mean[-1, 0] == pytest.approx(100 + push, abs=1e-4)
    np.testing.assert_allclose(result.cov[-1, 0, :2], [0.01 * (1 + push**2), 0.01 * push], atol=1e-5)


@pytest.mark.parametrize("when", [2.675, 3.125, 3.275, 3.35])
def test_a_gust_that_the_first_trials_meet_by_luck_is_leapt_by_no_particle(when):
    """A jet sets each particle's steps, so a few in a thousand would pass the gust between two stages.

    After a late gust, `up` is left with a spread that is only rounding, and is no reason to refuse the request.
    """
    flow = ["1.26 + 3.7*exp(-((t - when)/0.018)**2)", "2*exp(-((x - 1.1)/0.02)**2)"]
    model, z = Model(flow, 0.068, parameters={"when": when}), np.zeros((1000, 4))
    z[:, 0], z[:, 2] = 0.03 * (middles(1000) - 0.5), 1.26
    result = trace(model, (0, 4.9), Clouds.from_particles(z), t_eval=[0, 4.9], accuracy=3e-3)
    shift = 1.26 * 4.9 + 3.7 * 0.018 * np.sqrt(np.pi)
    np.testing.assert_allclose([result.mean[-1, 0], result.std[-1, 0]], [shift, z[:, 0].std()], atol=2.6e-5)


@pytest.mark.parametrize("seed", range(12))
def test_a_gust_that_meets_a_few_percent_of_the_particles_is_leapt_by_none(seed):
    """Without drag, vp is the integral of the force. Its slow part gives each particle steps of its own."""
    rng = np.random.default_rng(seed)
    force = "40*exp(-((t - when)/0.01)**2 - ((x - side)/0.3)**2) + 0.05*sin(t + x)"
    when, side, z = rng.uniform(1, 8), rng.uniform(2, 2.6), np.zeros((3000, 4))
    z[:, :2] = rng.normal(0, [1, 0.1], (3000, 2))
    model = Model([0, 0], 1e30, acceleration=[0, force], parameters={"when": when, "side": side})
    result, x = trace(model, (0, 10), Clouds.from_particles(z), accuracy=1e-2), z[:, 0]
    vp = 0.4 * np.sqrt(np.pi) * np.exp(-(((x - side) / 0.3) ** 2)) + 0.05 * (np.cos(x) - np.cos(10 + x))
    assert result.cov[-1, 3, 3] == pytest.approx(vp.var(), rel=1e-2)


@pytest.mark.parametrize("heights", [0, stats.uniform(-0.2, 0.4)], ids=["a point", "a line"])
def test_a_thin_jet_is_not_leapt(heights):
    """The jet's push, ∫ v dt, is the same for every particle."""
    model = Model([1, "5*exp(-((x - 5)/0.05)**2)"], 0.1)
    result = trace(model, (0, 10), Clouds.from_distributions([0, heights, 1, 0]), accuracy=1e-3)
    assert result.mean[-1, 1] == pytest.approx(5 * 0.05 * np.sqrt(np.pi), abs=1e-4)


def heated(rate, **parameters):
    """Particles stay where they are, and a state of theirs grows at this rate."""
    return Model([0, 0], 1, states={"heat": rate}, parameters=parameters)


@pytest.mark.parametrize("form", ["particles", "distributions"])
@pytest.mark.parametrize("seed", range(6))
def test_a_brief_gust_is_found_in_little_over_half_of_the_accuracy_of_the_weight(seed, form):
    """It adds 3 to the heat in a strip with 0.2% of the weight, and lasts a thousandth of the flight."""
    rng, width = np.random.default_rng(seed), 2e-3
    when, side, z = rng.uniform(1, 9), rng.uniform(-0.9, 0.9), np.zeros((8000, 5))
    z[:, 0], z[:, 1] = 2 * middles(8000) - 1, rng.uniform(-1, 1, 8000)
    gust = "3/(0.006*sqrt(pi))*exp(-((t - when)/0.006)**2)*where(abs(x - side) < width, 1, 0)"
    model = heated(f"x/10 + {gust}", when=when, side=side, width=width)
    square = Clouds.from_distributions([stats.uniform(-1, 2)] * 2 + [0] * 3)
    result = trace(model, (0, 10), Clouds.from_particles(z) if form == "particles" else square, accuracy=3e-3)
    assert result.cov[-1, 4, 4] == pytest.approx(1 / 3 + width * (9 + 6 * side - 9 * width), rel=3e-3)


@pytest.mark.parametrize("when", [2.3, 6.1, 8.77])
def test_a_gust_that_is_a_fraction_is_not_leapt(when):
    model = heated("x*(0.1 + 50/(1 + ((t - when)/0.01)**8))", when=when)
    result = trace(model, (0, 10), Clouds.from_distributions([stats.norm(0, 1), 0, 0, 0, 0]), accuracy=1e-2)
    assert result.std[-1, 4] == pytest.approx(1 + np.pi / 8 / np.sin(np.pi / 8), rel=5e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_jet_at_one_node_of_a_grid_is_not_leapt(seed):
    """It meets about a thousandth of the weight, whose paths are straight until then."""
    rng, x, y = np.random.default_rng(seed), np.linspace(0, 12, 301), np.linspace(-1.2, 1.2, 1201)
    values, i, j = np.zeros((301, 1201, 1)), rng.integers(50, 200), rng.integers(200, 1000)
    values[i, j] = 75
    z = np.zeros((20_000, 6))
    z[:, 1], z[:, 2], z[:, 5] = 2 * middles(20_000) - 1, 1, 0.1 * rng.normal(size=20_000)
    z[:, 4] = 1
    model = Model([1, 0], 1, temperature=Field([x, y], 1 + values), states={"dose": "T - 1"})
    result = trace(model, (0, 10), Clouds.from_particles(z), accuracy=3e-3)
    assert result.mean[-1, -1] == pytest.approx(z[:, 5].mean() + 75 * 0.04 * 0.002 / 2, abs=3e-4)


def test_a_bump_that_too_few_scouts_meet_is_sampled_again():
    """Their variance alone would call the first estimate good enough, though it is off by 1.7 times the request."""
    centre, sharpness, height = np.array([0.0245, -0.2059]), 576, 1.67
    bump = "height*exp(-sharpness*((x - a)**2 + (y - b)**2))"
    parameters = {"a": centre[0], "b": centre[1], "sharpness": sharpness, "height": height}
    model = Model([0, 0, 0], 1, states={"heat": f"x + 0.5*y + 0.7*z + {bump}"}, parameters=parameters)
    result = trace(model, (0, 1), Clouds.from_distributions([stats.norm(0, 0.5)] * 3 + [0] * 4), accuracy=5e-3)

    def mean_of_power(k):
        widening = 1 + k * sharpness / 2
        return height**k / widening * np.exp(-k * sharpness * (centre @ centre) / widening)

    under_bump = centre @ [1, 0.5] * sharpness / (2 + sharpness)
    variance = 0.25 * 1.74 + mean_of_power(2) + 2 * under_bump * mean_of_power(1) - mean_of_power(1) ** 2
    assert result.cov[-1, 6, 6] == pytest.approx(variance, rel=5e-3)


@pytest.mark.parametrize(("seed", "end", "accuracy"), [(7, 4, 1e-2), (6, 5, 3e-2), (6, 5, 1e-3)])
def test_the_steps_suit_a_few_particles_that_are_flung_far_and_make_the_variance(seed, end, accuracy):
    def rates(_, state):
        x, y, up, vp = state.reshape(4, -1)
        return np.concatenate([up, vp, (y - up) / 0.2, (x - x**3 - vp) / 0.2])

    rng, start = np.random.default_rng(seed), np.zeros((4, 10_000))
    start[:2] = rng.normal(-0.5, 0.15, 10_000), rng.lognormal(np.log(0.15), 0.7, 10_000)
    last = solve_ivp(rates, (0, end), start.ravel(), "DOP853", [end], rtol=1e-10, atol=1e-12).y.reshape(4, -1)
    model = Model(["y", "x - x**3"], St=0.2)
    result = trace(model, (0, end), Clouds.from_particles(start.T), accuracy=accuracy)
    scale = np.outer(last.std(axis=1), last.std(axis=1))
    assert np.abs((result.cov[-1] - np.cov(last, bias=True)) / scale).max() < accuracy
