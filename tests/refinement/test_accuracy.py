import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from sparse_rt import Clouds, Field, Model, trace
from sparse_rt.refinement.accuracy import steps

NORMAL = [stats.norm(1, 0.1), stats.norm(1, 0.15), 0, 0]
UNIFORM = [stats.uniform(0.5, 1), stats.uniform(0.6, 0.8), 0, 0]
SKEWED = [stats.lognorm(0.4, scale=0.6), stats.gamma(4, scale=0.15), 0, 0]
PAPER_BOX = [stats.uniform(-1, 2), stats.uniform(-5, 20)]
TIMES = np.linspace(0, 4, 5)


def sample(marginals, count, seed=0):
    rng = np.random.default_rng(seed)
    return np.stack([m.rvs(count, random_state=rng) if hasattr(m, "rvs") else np.full(count, m) for m in marginals], 1)


@pytest.mark.parametrize(
    ("flow", "marginals", "times"),
    [({}, SKEWED, TIMES), ({"sway": 0.8}, UNIFORM, TIMES), ({}, NORMAL, -TIMES / 3)],
    ids=["skewed", "unsteady", "backward"],
)
def test_distributions_and_particles_reach_each_request(eddies, truth, holds, flow, marginals, times):
    model, z = eddies(**flow), sample(marginals, 10_000)
    for clouds, release in ((Clouds.from_distributions(marginals), marginals), (Clouds.from_particles(z), z)):
        expected = truth(model, times, release)
        for accuracy in (1e-2, 1e-4):
            holds(model, clouds, expected, accuracy)


def test_a_wide_abc_release_needs_under_a_thousand_clouds(abc_model, truth, holds):
    abc = abc_model()
    marginals = [stats.uniform(np.pi - 0.2 * 3**0.5, 0.4 * 3**0.5)] * 3 + [0] * 3
    expected = truth(abc, np.linspace(0, 8, 9), marginals, count=16, rtol=1e-6)
    assert len(holds(abc, Clouds.from_distributions(marginals), expected, 1e-2).clouds[-1]) < 1000


def test_plain_clouds_stand_for_gaussians(eddies, truth, holds):
    mean, root = np.array([1, 1, 0.2, 0]), np.array([[0.1, 0.05, 0.1, 0], [0, 0.1, 0, -0.2]])
    scores, weight = np.polynomial.hermite_e.hermegauss(40)
    points = mean + np.stack(np.meshgrid(scores, scores), axis=-1).reshape(-1, 2) @ root
    expected = trace(eddies(), (0, 4), Clouds(points, weight=np.outer(weight, weight).ravel()), rtol=1e-9)
    holds(eddies(), Clouds(mean, root.T @ root, 3.0), expected, 1e-3)


def test_named_weighted_and_divided_particles_are_remembered_through_pickling(eddies, holds):
    z, weight = sample(SKEWED, 5000), np.random.default_rng(1).lognormal(size=5000)
    clouds = pickle.loads(pickle.dumps(Clouds.from_particles({"y": z[:, 1], "x": z[:, 0]}, 3, weight)))
    holds(eddies(), clouds, trace(eddies(), (0, 4), Clouds(z, weight=weight), rtol=1e-9), 1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_a_few_particles_are_traced_as_points(eddies, truth, holds, seed):
    z = sample(UNIFORM, 9, seed)
    result = holds(eddies(), Clouds.from_particles(z), truth(eddies(), TIMES, z, rtol=1e-12), 1e-7)
    assert len(result.clouds[-1]) <= 9


def test_a_gridded_flow_that_particles_leave_one_by_one(truth, holds):
    x = np.linspace(0, 3, 25)
    values = np.stack([1 + np.outer(np.sin(x), np.cos(x)) / 2, -np.outer(np.cos(x), np.sin(x)) / 2], axis=-1)
    model, z = Model(Field([x, x], values), 0.3), sample(UNIFORM, 8000)
    result = holds(model, Clouds.from_particles(z), truth(model, TIMES / 2, z), 1e-3)
    assert set(result.clouds[-1].status) == {0, 2}


@pytest.mark.parametrize("height", [1.0, 1.55], ids=["most land", "only a tail lands, unseen by the halves"])
def test_particles_that_stop_one_by_one(eddies, truth, holds, height):
    model, marginals = eddies(eddy=0, shear=1, g=1), [0, stats.norm(height, 0.15), 0, 0]
    expected = truth(model, np.linspace(0, 2.7, 4), marginals, count=4000, stop="y", rtol=1e-11)
    holds(model, Clouds.from_distributions(marginals), expected, 1e-3, stop="y")


@pytest.mark.filterwarnings("ignore:the result cannot be trusted")
def test_clouds_that_have_stopped_stay_as_they_are(eddies):
    model = eddies(g=1)
    before = trace(model, (0, 2), Clouds.from_distributions(UNIFORM, 3), stop="y").clouds[-1]
    after = trace(model, (2, 5), before, stop="y", accuracy=1e-2).clouds[-1]
    early = after.stop_time < 2
    assert 0 < early.sum() < len(before) < len(after)
    np.testing.assert_array_equal(after.pack()[early], before.pack()[before.status == 1])


@pytest.mark.parametrize(
    "size",
    [stats.lognorm(0.5), stats.weibull_min(2.5), stats.norm(1, 0.18)],
    ids=["log-normal", "Rosin-Rammler", "normal"],
)
def test_mixed_sizes_with_heat(eddies, truth, holds, size):
    model = eddies(St="0.3*d**2", states={"d": 0}, temperature="1 + sin(x)/2")
    marginals = [stats.norm(1, 0.05), 1, 0, 0, 1, size]
    holds(model, Clouds.from_distributions(marginals), truth(model, TIMES, marginals, count=40), 1e-3)


@pytest.mark.slow
def test_the_parts_of_a_gaussian_keep_positive_sizes(eddies):
    model = eddies(St="0.3*d**2", states={"d": 0}, temperature="1 + sin(x)/2")
    cloud = Clouds([1, 1, 0, 0, 1, 1], np.diag([0.01, 0, 0, 0, 0, 0.16]))
    with pytest.warns(UserWarning, match="sizes below zero"):
        refined = trace(model, (0, 4), cloud, accuracy=1e-3)
    adapted = trace(model, (0, 4), cloud, adapt=True, max_clouds=100)
    for result in (refined, adapted):
        assert len(result.clouds[-1]) > 5 and result.clouds[-1].mean[:, -1].min() > 0
    np.testing.assert_allclose([adapted.mean[-1, -1], adapted.std[-1, -1]], [1, 0.4], rtol=1e-12)
    # The particles below zero are given a hundredth of the mean size.
    sizes = np.maximum(stats.norm(1, 0.4).ppf((np.arange(10**5) + 0.5) / 10**5), 0.01)
    np.testing.assert_allclose([refined.mean[-1, -1], refined.std[-1, -1]], [sizes.mean(), sizes.std()], atol=4e-4)


def test_outliers_that_go_astray_are_found(eddies, truth, holds):
    """One particle in ten thousand starts in the next eddy."""
    model, marginals, times = eddies(St=0.1), [stats.lognorm(0.6, scale=0.05, loc=2.65), 0.05, 0, 0], TIMES[:2]
    z = sample(marginals, 100_000)
    holds(model, Clouds.from_particles(z), truth(model, times, z), 2e-3)
    holds(model, Clouds.from_distributions(marginals), truth(model, times, marginals, count=2000), 2e-3)


def test_a_height_that_ends_without_spread_is_left_out(eddies):
    clouds = Clouds.from_distributions([0, 1, 0, stats.uniform(0, 1)])
    result = trace(eddies(eddy=0, shear=1, g=1), (0, 9), clouds, stop="y", accuracy=1e-2)
    assert result.clouds[-1].status.all() and result.error < 1e-2 and len(result.clouds[-1]) < 2000


def test_a_coarse_cloud_that_blows_up_is_split(truth, holds):
    model, times = Model(["10"], 10, "ax"), np.linspace(0, 1.9, 5)
    holds(model, Clouds.from_distributions(PAPER_BOX), truth(model, times, PAPER_BOX), 1e-3)
    z = np.array([[0, -30.0], [0, 11.0]]).repeat([1, 9], axis=0) + sample([stats.uniform(0, 0.1)] * 2, 10)
    assert not trace(model, (0, 8), Clouds.from_particles(z)).success
    holds(model, Clouds.from_particles(z), truth(model, 2 * TIMES, z), 1e-3)


def test_particles_that_blow_up_end_the_search():
    with pytest.warns(UserWarning, match="particles fail"):
        result = trace(Model(["10"], 10, "ax"), (0, 3), Clouds.from_distributions(PAPER_BOX), accuracy=1e-3)
    assert result.error == np.inf and not result.success


@pytest.mark.parametrize("options", [{"rtol": 0.1, "atol": 0.1}, {"method": "RK4", "max_step": 2.0}])
def test_loose_time_steps_are_tightened(eddies, truth, holds, options):
    z = sample(NORMAL, 500)
    expected = truth(eddies(), TIMES, z, rtol=1e-11)
    for clouds in (Clouds(z), Clouds.from_particles(z)):
        holds(eddies(), clouds, expected, 1e-4, **options)


def test_a_search_that_starts_anew_draws_each_particle_once(eddies, truth, holds, monkeypatch):
    review, reviews = steps.review, []

    def tightening_once(trials, *arguments):
        reviews.append(review(trials, *arguments))
        if len(reviews) == 1:
            trials.stepping = steps.tighter(trials.stepping)
        return reviews[-1]

    monkeypatch.setattr(steps, "review", tightening_once)
    model, z = eddies(g=1), sample(UNIFORM, 20_000)
    holds(model, Clouds.from_particles(z), truth(model, TIMES / 2, z, stop="y"), 1e-2, stop="y")
    assert len(reviews) > 1


def test_a_gauss_node_may_meet_a_wall_that_no_scout_does():
    """A needle lies along the path of one node of the first rule. Paths are straight, and nearly none meet it."""
    node = np.polynomial.legendre.leggauss(18)[0][9]
    model = Model(["2 + sin(9*y)*sin(9*z)", 0, 0], 1, parameters={"c": node})
    needle, across = "1e-10*((x - 2)^2 - 1) + (y - c)^2 + (z - c)^2", stats.uniform(-1, 2)
    assert trace(model, (0, 3), Clouds([0, node, node, 2, 0, 0]), stop=needle).fates[needle][-1] == 1
    result = trace(model, (0, 3), Clouds.from_distributions([0, across, across, 2, 0, 0]), stop=needle, accuracy=1e-2)
    deviation = (2 + np.exp(-3)) * (1 - np.sin(18) / 18) / 2
    assert result.error <= 1e-2 and result.fates[needle][-1] < 1e-3
    np.testing.assert_allclose([result.mean[-1, 0], result.std[-1, 0]], [6, deviation], atol=5e-3 * deviation)


def test_a_narrow_release_far_from_the_origin(eddies, truth, holds):
    marginals = [stats.norm(100, 1e-5), stats.norm(1, 1e-5), 0, 0]
    expected = truth(eddies(), TIMES, marginals, count=20, rtol=1e-13)
    assert len(holds(eddies(), Clouds.from_distributions(marginals), expected, 1e-3).clouds[-1]) < 5


def test_states_without_spread_are_left_out(eddies):
    clouds = Clouds.from_distributions([stats.norm(0, 1), 1, stats.norm(0, 30), 0])
    result = trace(eddies(eddy=0, wind=1, g=1), (0, 3), clouds, accuracy=1e-4)
    assert len(result.clouds[-1]) == 1 and result.error < 1e-4
    assert trace(eddies(), (0, 1), Clouds([1, 1, 0, 0]), accuracy=1e-4).error == 0


def test_max_clouds_limits_the_result_and_not_its_accuracy(eddies, truth, holds):
    expected = truth(eddies(), TIMES, UNIFORM, rtol=1e-10)
    result = holds(eddies(), Clouds.from_distributions(UNIFORM), expected, 1e-6, max_clouds=20)
    assert all(10 < len(clouds) <= 20 for clouds in result.clouds)


def test_a_request_out_of_reach_gives_the_best_result_and_a_warning(eddies, truth, worst_error, monkeypatch):
    monkeypatch.setattr("sparse_rt.refinement.accuracy.budget._POINTS", 25_000)
    model, options = eddies(g=1), {"stop": "y", "t_eval": [0, 2]}
    with pytest.warns(UserWarning, match="not reached.*max_clouds=20"):
        result = trace(model, (0, 2), Clouds.from_distributions(UNIFORM), accuracy=1e-6, max_clouds=20, **options)
    assert len(result.clouds[-1]) <= 20 and result.success
    assert 1e-6 < worst_error(result, truth(model, result.t, UNIFORM, count=200, stop="y")) < result.error < 0.01


@pytest.mark.parametrize("options", [{"accuracy": 1e-3}, {"adapt": True, "max_clouds": 60}])
def test_no_bit_depends_on_how_the_work_is_done(eddies, options):
    clouds = Clouds.from_particles(sample(SKEWED, 3000))
    first = trace(eddies(), (0, 4), clouds, workers=1, **options)
    with ThreadPoolExecutor(2) as executor:
        second = trace(eddies(), (0, 4), clouds, executor=executor, keep_clouds=False, **options)
    np.testing.assert_array_equal(first.cov, second.cov)
    np.testing.assert_array_equal(first.clouds[-1].pack(), second.clouds[-1].pack())


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"accuracy": 0}, ValueError, "accuracy must be positive"),
        ({"accuracy": "fine"}, TypeError, "accuracy must be a number"),
        ({"accuracy": 1e-15}, ValueError, "rounding"),
        ({"accuracy": 1e-9}, ValueError, "rounding allows for a release"),
        ({"accuracy": 1e-2, "adapt": True}, ValueError, "cannot be combined"),
        ({"accuracy": 1e-2, "max_clouds": 3}, ValueError, "below the 4 clouds"),
        ({"max_clouds": 10}, ValueError, "only limits"),
        ({"adapt": "yes"}, TypeError, "True or False"),
        ({"adapt": True, "max_clouds": 0}, ValueError, "whole number"),
        ({"adapt": True, "max_clouds": 10**15}, ValueError, "memory"),
    ],
)
def test_bad_options_are_named(eddies, options, error, words):
    clouds = Clouds.from_distributions([stats.norm(1, 1e-8), stats.norm(1, 1e-8), 0, 0], 2)
    with pytest.raises(error, match=words):
        trace(eddies(), (0, 1), clouds, **options)
