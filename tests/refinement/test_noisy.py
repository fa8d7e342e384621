"""`accuracy=` and `adapt=True` under noise, against exact answers and a random walk that shares no code with them."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from scipy.special import erfc

from benchmarks.turbulent_flows import FLOWS
from sparse_rt import Clouds, Field, Model, trace
from sparse_rt.refinement import adapted_outputs
from sparse_rt.run.options import Options
from sparse_rt.run.request import checked_request

D = 0.05
TIMES = np.linspace(0, 3, 4)
BY_LABEL = {flow.label: flow for flow in FLOWS}


def walk(flow, **options):
    return trace(flow.model(), (0, flow.end), flow.clouds(), t_eval=flow.times, stop=flow.stop, **options)


def by_clouds(result):
    return "split and merged" in result.message


def diffusing(g=0, diffusivity=D):
    return Model([0, 0], 0.1, diffusivity=diffusivity, acceleration=[0, "-g"], parameters={"g": g})


def survival(x):
    """Of a point at x between sticking walls at 0 and 1."""
    k = np.pi * np.arange(1, 400, 2)
    return (4 * np.sin(k * x) / k * np.exp(-D * k**2 * TIMES[1:, None])).sum(axis=1)


@pytest.mark.filterwarnings("ignore:the result cannot be trusted")
def test_the_error_falls_with_the_budget():
    errors = [BY_LABEL["cells"].true_error(walk(BY_LABEL["cells"], adapt=True, max_clouds=n)) for n in (16, 64, 256)]
    assert errors[0] > 1.5 * errors[1] and errors[1] > 1.5 * errors[2] and errors[2] < 1e-2


@pytest.mark.parametrize("name", ["cells", "jet", "drift"])
def test_clouds_meet_a_request_in_turbulence(name):
    result = walk(BY_LABEL[name], accuracy=1e-2, max_clouds=50)
    assert by_clouds(result) and max(result.error, BY_LABEL[name].true_error(result)) < 1e-2
    last = result.clouds[-1]
    assert len(last) <= 50
    np.testing.assert_allclose(last.join()[1], result.cov[-1], rtol=1e-7, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("accuracy", [3e-2, 1e-2])
@pytest.mark.parametrize("label", BY_LABEL)
def test_every_flow_meets_its_request(label, accuracy):
    result = walk(BY_LABEL[label], accuracy=accuracy, keep_clouds=False)
    assert max(result.error, BY_LABEL[label].true_error(result)) <= accuracy


def test_a_drag_law_that_bends_across_the_slip_is_left_to_points():
    flow = BY_LABEL["jet, mixed sizes"]
    result = walk(flow, accuracy=3e-2)
    assert "bends" in result.message and flow.true_error(result) < 3e-2


def test_linear_equations_need_one_cloud():
    model = Model([1, 0], 0.4, turbulence={"k": 0.3, "epsilon": 0.1})
    result = trace(model, (0, 20), Clouds([0, 0, 1, 0]), accuracy=1e-2)
    assert len(result.clouds[-1]) == 1 and result.cov[-1, 3, 3] == pytest.approx(0.2 / (1 + 0.4 / 0.6), rel=1e-5)


def test_a_flow_that_is_odd_about_the_cloud_is_seen_to_bend(truth, worst_error):
    model, marginals = Model(["-sin(x)"], 0.2), [stats.norm(0, 1), 0]
    result = trace(model, (0, 3), Clouds.from_distributions(marginals), t_eval=TIMES, adapt=True, max_clouds=300)
    assert worst_error(result, truth(model, TIMES, marginals, count=400)) < 1e-2


@pytest.mark.parametrize("settling", [0, 0.2])
def test_first_passage_to_a_plane(settling):
    puff = Clouds([0, 0.5, 0, -settling])
    result = trace(diffusing(10 * settling), (0, 3), puff, t_eval=TIMES[1:], stop="y", adapt=True, max_clouds=200)
    width, fallen = np.sqrt(4 * D * TIMES[1:]), settling * TIMES[1:]
    exact = (erfc((0.5 - fallen) / width) + np.exp(0.5 * settling / D) * erfc((0.5 + fallen) / width)) / 2
    np.testing.assert_allclose(result.fates["y"], exact, atol=3e-3)


def test_a_deposition_velocity():
    walls = {"y": {"deposition_velocity": 0.1}}
    result = trace(
        diffusing(), (0, 3), Clouds([0, 0.5, 0, 0]), t_eval=TIMES[1:], walls=walls, adapt=True, max_clouds=100
    )
    root, h = np.sqrt(D * TIMES[1:]), 0.1 / D
    exact = erfc(0.25 / root) - np.exp(0.5 * h + (h * root) ** 2) * erfc(0.25 / root + h * root)
    np.testing.assert_allclose(result.fates["y"], exact, atol=3e-3)


def test_a_reflected_puff_is_a_folded_normal():
    result = trace(diffusing(), (0, 3), Clouds([0, 0.2, 0, 0]), walls={"y": "reflect"}, adapt=True, max_clouds=100)
    exact = stats.foldnorm(0.2 / np.sqrt(6 * D), scale=np.sqrt(6 * D))
    np.testing.assert_allclose([result.mean[-1, 1], result.std[-1, 1]], [exact.mean(), exact.std()], rtol=3e-3)


@pytest.mark.parametrize("kind", ["formulas", "grid"])
def test_a_puff_in_a_box_lands_on_each_wall_and_nowhere_between(kind):
    model, walls = diffusing(), dict.fromkeys(["x", "1 - x", "y", "1 - y"], "stick")
    if kind == "grid":
        model = Model(Field([np.linspace(0, 1, 6)] * 2, np.zeros((6, 6, 2))), 0.1, diffusivity=D)
        walls = dict.fromkeys(["xmin", "xmax", "ymin", "ymax"], "stick")
    result = trace(model, (0, 3), Clouds([0.3, 0.6, 0, 0]), t_eval=TIMES[1:], walls=walls, adapt=True, max_clouds=600)
    np.testing.assert_allclose(result.fates["moving"], survival(0.3) * survival(0.6), atol=3e-3)
    last = result.clouds[-1]
    for wall, (axis, place) in enumerate([(0, 0), (0, 1), (1, 0), (1, 1)]):
        np.testing.assert_allclose(last.mean[last.stopped_by == wall, axis], place, atol=1e-6)


def test_a_wall_beside_mirrors_is_still_resolved():
    walls = {"x": "stick", "1 - x": "stick", "y": "reflect", "1 - y": "reflect"}
    result = trace(
        diffusing(), (0, 3), Clouds([0.3, 0.6, 0, 0]), t_eval=TIMES[1:], walls=walls, adapt=True, max_clouds=200
    )
    np.testing.assert_allclose(result.fates["moving"], survival(0.3), atol=3e-3)


def test_two_sides_of_one_formula_are_never_merged():
    last = trace(diffusing(), (0, 3), Clouds([0, 0.5, 0, 0]), stop="y*(1 - y)", adapt=True, max_clouds=12).clouds[-1]
    heights = last.mean[last.status == 1, 1]
    assert np.abs(heights - heights.round()).max() < 1e-3 and set(heights.round()) == {0, 1}


@pytest.mark.parametrize(
    "noise", [{"diffusivity": "0.01 + 0.09*x"}, {"turbulence": {"k": "0.01 + 0.09*x", "epsilon": "0.004 + 0.036*x"}}]
)
def test_tracers_that_are_well_mixed_stay_so(noise):
    even, walls = Clouds.from_distributions([stats.uniform(), 0]), {"x": "reflect", "1 - x": "reflect"}
    last = trace(Model([0], 1e-3, **noise), (0, 10), even, walls=walls, adapt=True, max_clouds=200).clouds[-1]
    np.testing.assert_allclose(np.diff([0, *last.cdf("x", [0.25, 0.5, 0.75]), 1]), 0.25, rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("radius", [0.015, 0.02])
def test_a_wire_that_is_thinner_than_the_clouds_is_not_missed(radius):
    wind, release = Model([1, 0], 0.5, diffusivity=1e-9), Clouds.from_distributions([0, stats.norm(0, 0.5), 1, 0])
    wire = f"(x - 3)**2 + (y - 0.2)**2 - {radius}**2"
    result = trace(wind, (0, 6), release, stop=wire, accuracy=5e-2, max_step=0.02)
    share = np.diff(stats.norm(0, 0.5).cdf([0.2 - radius, 0.2 + radius]))[0]
    assert result.fates[wire][-1] == pytest.approx(share, rel=0.1)
    assert result.cov[-1, 0, 0] == pytest.approx(9 * share * (1 - share), rel=5e-2)


def test_a_brief_gust_is_not_leapt():
    gusty = Model(["1 + 0.5*exp(-((t - 61.3)/0.1)**2)"], 1, diffusivity=0.01)
    result = trace(gusty, (0, 100), Clouds([0, 1]), accuracy=1e-2)
    assert result.mean[-1, 0] == pytest.approx(100 + 0.05 * np.sqrt(np.pi), abs=1e-2 * np.sqrt(2))


def test_a_release_that_lasts():
    release = Clouds.from_distributions({"x": 0, "y": 0.5, "start": stats.uniform(0, 2)})
    result = trace(diffusing(), (0, 3), release, t_eval=TIMES, stop="y", accuracy=2e-2)
    ages = np.maximum(TIMES[:, None] - (np.arange(2000) + 0.5) / 1000, 1e-9)
    np.testing.assert_allclose(result.fates["y"], erfc(0.5 / np.sqrt(4 * D * ages)).mean(axis=1), atol=1e-2)
    np.testing.assert_allclose(result.fates["waiting"], [1, 0.5, 0, 0], atol=1e-2)


def test_threads_and_executors_change_no_bit():
    flow = BY_LABEL["jet"]
    with ThreadPoolExecutor(2) as pool:
        for options in ({"adapt": True, "max_clouds": 800}, {"accuracy": 1e-2}):
            one, *others = (
                walk(flow, **options, **how) for how in ({"workers": 1}, {"workers": 3}, {"executor": pool})
            )
            assert all(np.array_equal(one.cov, other.cov) and one.error == other.error for other in others)


def test_resuming_beside_walls_changes_no_bit():
    flow = BY_LABEL["drift"]
    options = Options(flow.times, stop=flow.stop, walls={"1.5 - y": "reflect"}, adapt=True)
    problem = checked_request(flow.model(), (0, flow.end), flow.clouds(), options)[:5]
    whole = list(adapted_outputs(*problem, max_clouds=40))
    for output in whole[:-1]:
        resume = output.index, output.clouds, json.loads(json.dumps(output.memo))
        *_, last = adapted_outputs(*problem, max_clouds=40, resume=resume)
        np.testing.assert_array_equal(last.clouds.packed, whole[-1].clouds.packed)


def test_diffusion_cannot_be_checked_backward():
    with pytest.raises(ValueError, match="backward"):
        trace(diffusing(), (1, 0), Clouds([0, 0, 0, 0], np.eye(4)), accuracy=1e-2)


def test_too_small_a_budget_warns():
    with pytest.warns(UserWarning, match="Raise max_clouds"):
        walk(BY_LABEL["round jet"], adapt=True, max_clouds=4)


def test_one_given_particle_is_a_point_source():
    result = trace(diffusing(), (0, 3), Clouds.from_particles({"x": 0, "y": 0.5}), stop="y", accuracy=1e-2)
    assert result.fates["y"][-1] == pytest.approx(erfc(0.5 / np.sqrt(4 * D * 3)), abs=1e-2)


def test_mixed_sizes_of_dust_land_as_first_passage_says():
    """The README's job. Each size is a Brownian motion that drifts at its terminal speed."""
    model = Model.from_si(["2 + 0.2*y", 0], "d", 2000, states={"d": 0}, gravity=[0, -9.81], diffusivity=D)
    dust = Clouds.from_distributions({"x": 0, "y": 3, "up": 2.6, "d": stats.uniform(20e-6, 40e-6)})
    result = trace(model, (0, 30), dust, walls={"y": "stick"}, accuracy=1e-2)
    d, speed, spread = np.linspace(20.05e-6, 59.95e-6, 400), 0, np.sqrt(2 * D * 30)
    for _ in range(30):
        speed = 1998.8 * 9.81 * d**2 / (18 * 1.813e-5) / (1 + 0.15 * (1.204 * speed * d / 1.813e-5) ** 0.687)
    below = stats.norm.cdf
    exact = np.mean(below((30 * speed - 3) / spread) + np.exp(3 * speed / D) * below(-(30 * speed + 3) / spread))
    assert exact == pytest.approx(0.558, abs=5e-4)
    assert by_clouds(result) and result.fates["y"][-1] == pytest.approx(exact, abs=1e-2)


def test_a_wall_in_the_velocity_is_left_to_points():
    model = Model([0], 0.3, turbulence={"k": 0.06, "epsilon": 0.03})
    assert "depends on the velocity" in trace(model, (0, 4), Clouds([0, 0]), stop="0.45 - up", accuracy=5e-2).message


def test_turbulent_clouds_never_claim_more_than_their_closure_allows():
    flow = BY_LABEL["cells"]
    result = walk(flow, accuracy=3e-3, keep_clouds=False)
    assert by_clouds(result) and flow.true_error(result) <= result.error <= 3e-3


def test_turbulence_and_diffusion_together_land_particles_at_the_speed_of_an_independent_walk():
    """A separate walk of 300,000 particles in 2,560 steps gives -0.5902 ± 0.0007. Clouds give -0.618."""
    model = Model([0], 0.1, acceleration=[-3], turbulence={"k": 0.375, "epsilon": 0.375}, diffusivity=0.02)
    result = trace(model, (0, 8), Clouds([1, 0]), t_eval=[0, 2, 4, 6, 8], stop="x", accuracy=3e-2)
    assert abs(result.mean[-1, 1] + 0.5902) < 3e-2 * result.std[:, 1].max()
