"""A run of fixed clouds warns when it is far from its particles, and only then."""

import re
import warnings

import numpy as np
import pytest
from scipy import stats

from benchmarks import survey
from benchmarks.workloads import abc_model, clouds_in_box
from sparse_rt import Clouds, Field, Model, trace
from sparse_rt.cli import main
from sparse_rt.paper import cases
from sparse_rt.run.comparison import Care, compared
from sparse_rt.run.options import Options
from sparse_rt.run.request import checked_request
from sparse_rt.run.trace import trace_in_memory

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CELLS = ["sin(x)*cos(y)", "-cos(x)*sin(y)"]
WIDE = Clouds([1, 1, 0, 0], np.diag([0.04, 0.04, 0, 0]))


def test_an_outgrown_cloud_warns_with_its_share_time_cause_and_remedy():
    with pytest.warns(
        UserWarning, match=r"from t = 30 .* 100% of the weight grew wider .* by t = .* accuracy="
    ) as said:
        trace(Model(CELLS, St=1), (0, 30), WIDE)
    assert [warning.filename for warning in said] == [__file__]


def test_the_warning_quotes_what_particles_do():
    model, times = Model(CELLS, St=1), [0, 12]
    points = Clouds(np.random.default_rng(0).normal(WIDE.mean, [0.2, 0.2, 0, 0], (20_000, 4)))
    right = trace(model, times, points)
    with pytest.warns(UserWarning) as said:
        trace(model, times, WIDE)
    name, quoted = re.search(r"deviation of (\w+) .* should be about (\S+)\. ", str(said[0].message)).groups()
    assert float(quoted) == pytest.approx(right.std[-1, model.names.index(name)], rel=0.03)


def test_the_command_says_the_same(tmp_path, capsys):
    with pytest.warns(UserWarning) as said:
        trace(Model(CELLS, St=1), (0, 30), Clouds.from_distributions({"x": stats.norm(1, 0.2), "y": 1}))
    case = f"[model]\nvelocity={CELLS}\nSt=1\n[release]\nx={{normal=[1,0.2]}}\ny=1\n[run]\nt_span=[0,30]\n"
    (tmp_path / "case.toml").write_text(case)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.filters", [])
        assert main(["run", str(tmp_path / "case.toml")]) == 0
    assert capsys.readouterr().err == f"warning: {said[0].message}\n"


def test_the_drag_law_is_not_blamed_for_a_cloud_that_ran_away():
    with pytest.warns(UserWarning) as said:
        trace(Model.from_si(CELLS, 5e-4, 998), (0, 30), WIDE)
    assert [str(warning.message)[:28] for warning in said] == ["the result cannot be trusted"]


def test_a_cloud_that_lies_across_a_wall_at_the_end_warns():
    """Half of its particles have landed, while a cloud has one fate."""
    release = Clouds([0, 2, 0, -1], np.diag([0, 0.04, 0, 0]))
    with pytest.warns(UserWarning, match="reached across a wall"):
        trace(Model([0, -1], St=1), (0, 1.99), release, stop="y")


def test_a_cloud_that_passes_an_obstacle_which_its_particles_hit_warns():
    release = Clouds([-3, 0.6, 1, 0], np.diag([0, 0.25, 0, 0]))
    with pytest.warns(UserWarning, match="reached across a wall"):
        trace(Model([1, 0], St=1), (0, 6), release, stop="x**2 + y**2 - 0.25")


def test_a_wide_cloud_in_a_linear_flow_is_exact_and_quiet():
    assert trace(Model(["-x", "y"], St=1), (0, 5), Clouds([1, 1, 0, 0], 100 * np.eye(4))).success


@pytest.mark.parametrize("name", ["case1", "case2", "case3", "case4", "stagnation", "abc"])
def test_the_papers_cases_are_quiet_with_sixteen_clouds(name):
    case = cases.abc(2) if name == "abc" else getattr(cases, name)()
    by_divisions = (Clouds.from_particles(case.particles, divisions=count) for count in range(2, 30))
    release = next(clouds for clouds in by_divisions if len(clouds) >= 16)
    assert trace(case.model, (0, case.end), release, t_eval=np.linspace(0, case.end, case.outputs)).success


def test_a_carrier_that_refuses_places_which_no_mean_visits_does_not_end_the_run():
    class Narrow:
        dim = 1

        def jet(self, t, points):
            if np.abs(points).max() > 0.5:
                raise ValueError("outside the table")
            return -points, np.full((len(points), 1, 1), -1.0), np.zeros((len(points), 1, 1, 1))

    release = Clouds([0.1, 0], np.diag([1.0, 0]))
    expected = trace(Model(["-x"], St=1), (0, 3), release)
    np.testing.assert_allclose(trace(Model(Narrow(), St=1), (0, 3), release).cov, expected.cov, atol=1e-5)


def gust(at):
    return Model([1, "100*exp(-((t - at)/0.02)**2)"], St=5, parameters={"at": at})


def jet_on_a_grid(at, times=None):
    axes = [np.linspace(-1, 11, 2401), np.linspace(-1, 5, 4)]
    values = np.ones((2401, 4, 2))
    values[..., 1] = 100 * np.exp(-(((axes[0][:, None] - at) / 0.02) ** 2))
    return Model(Field(axes, np.stack([values] * len(times)), times=times) if times else Field(axes, values), St=5)


def jet_in_frames(at):
    return jet_on_a_grid(at, [0, 9.5, 10])


@pytest.mark.parametrize("flow", [gust, jet_on_a_grid, jet_in_frames])
@pytest.mark.parametrize("spread", [0, 1e-4], ids=["point", "cloud"])
@pytest.mark.slow
def test_a_run_warns_just_when_its_steps_leap_a_short_feature(flow, spread):
    """The feature is an impulse of 2 √π / St, wherever it lies."""
    release, leaps = Clouds([0, 0, 1, 0], spread**2 * np.eye(4) if spread else None), 0
    for at in np.linspace(2, 9, 8):
        with warnings.catch_warnings(record=True, action="always") as said:
            y = trace(flow(at), (0, 10), release).mean[-1, 1]
        right = 2 * np.pi**0.5 * (1 - np.exp((at - 10) / 5))
        leaps += (wrong := y != pytest.approx(right, rel=1e-2))
        assert [bool(re.search(r"leapt a gust .* max_step=0.02,", str(each.message))) for each in said] == [
            True
        ] * wrong
        assert trace(flow(at), (0, 10), release, max_step=0.02).mean[-1, 1] == pytest.approx(right, rel=1e-3)
    assert leaps


def test_the_noise_of_the_particles_own_steps_is_no_cause_to_warn(recwarn):
    """All settle at the same speed, so vp has no spread to measure against."""
    model, walls = Model([2, 0], St=0.02, acceleration=[0, -10]), {"y": "stick", "17 - x": "open"}
    heights = np.linspace(0.01, 0.6, 60)
    release = Clouds([[14, y, 2, -0.2] for y in heights], [np.diag([0, 0.003**2, 0, 0])] * 60)
    result = trace(model, (7, 12), release, walls=walls)
    assert result.fates["y"][-1] / release.weight.sum() == pytest.approx(0.5, abs=0.02)
    assert not recwarn.list


@pytest.mark.parametrize(
    ("wind", "St"),
    [
        ("2**(-((t - 61) / 0.3)**2)", 1),
        ("cos((t - 88) * pi / 200)**20000", 1),
        (1, "1 / (1e-9 + exp(-25 * (t - 61)**2))"),
    ],
)
def test_a_leapt_gust_is_found_in_a_power_or_in_a_law(wind, St):
    with pytest.warns(UserWarning, match="leapt a gust"):
        trace(Model([wind], St), (0, 100), Clouds([0, 0], np.diag([1e-4, 0])))


def test_a_cloud_that_is_caught_between_bounces_warns_although_it_ends_rightly():
    """This case of the survey comes to rest where its particles do, but its velocity is far off on the way."""
    case = survey.random_case(38, 1, 64)
    with pytest.warns(UserWarning, match="cannot be trusted .* the mean of up"):
        trace(case.model, (0, case.times[-1]), case.clouds, t_eval=case.times, walls=case.walls)


@pytest.mark.parametrize("points", [100, 1500])
@pytest.mark.parametrize("seed", range(3))
def test_one_cloud_that_runs_away_among_many_good_ones_warns(points, seed):
    mean, cov = np.zeros((points + 1, 6)), np.zeros((points + 1, 6, 6))
    mean[:, :3], cov[0, :3, :3] = np.random.default_rng(seed).uniform(0, 6, (points + 1, 3)), 0.5 * np.eye(3)
    with pytest.warns(UserWarning, match="cannot be trusted"):
        result = trace(abc_model(0.5), (0, 12), Clouds(mean, cov))
    assert (result.std[-1] > 2 * trace(abc_model(0.5), (0, 12), Clouds(mean)).std[-1]).any()


@pytest.mark.parametrize(("method", "rtol"), [("auto", 1e-6), ("RK45", 1e-5), ("RK45", 1e-4), ("DOP853", 1e-8)])
def test_a_cloud_that_outgrows_the_flow_only_at_the_very_end_warns(method, rtol):
    release = clouds_in_box(1, sigma=2e-3)
    points = Clouds(np.random.default_rng(0).multivariate_normal(release.mean[0], release.cov[0], 20_000))
    with pytest.warns(UserWarning, match="cannot be trusted"):
        result = trace(abc_model(), (0, 8), release, method=method, rtol=rtol)
    assert np.abs(result.std[-1] ** 2 / trace(abc_model(), (0, 8), points).std[-1] ** 2 - 1).max() > 0.15


@pytest.mark.parametrize(
    ("shear", "exact"),
    [
        ("tanh((x - 1) / 0.03) + 0.2 * x", lambda x: np.tanh((x - 1) / 0.03) + 0.2 * x),
        ("atan((x + 2) / 0.001) + 0.2 * x", lambda x: np.arctan((x + 2) / 0.001) + 0.2 * x),
        ("5 * abs(x - 2.2) + 5.2 * x", lambda x: 5 * np.abs(x - 2.2) + 5.2 * x),
    ],
)
@pytest.mark.parametrize("divisions", [1, 3])
def test_a_layer_within_a_cloud_but_off_its_centre_warns(shear, exact, divisions):
    """x never changes, so each particle reaches the speed of its own layer."""
    release = Clouds.from_distributions({"x": stats.norm(), "y": 0}, divisions)
    with warnings.catch_warnings(record=True, action="always") as said:
        result = trace(Model([0, shear], St=0.1), (0, 3), release)
    error = abs(result.cov[-1, 3, 3] / exact(stats.norm.ppf((np.arange(10**5) + 0.5) / 10**5)).var() - 1)
    assert said or error < 0.15


def test_a_gust_that_meets_one_side_of_a_lattice_of_clouds_is_not_leapt_in_silence():
    """A tenth of the weight gets an impulse of √π / St."""
    release, leaps = Clouds.from_distributions({"x": stats.uniform(), "y": stats.uniform(), "up": 1}, 20), 0
    for at in (3.3, 4.9, 6.37, 8.1):
        model = Model([1, "100 * exp(-((t - at) / 0.01)**2) * (x - t > 0.9)"], St=5, parameters={"at": at})
        with warnings.catch_warnings(record=True, action="always") as said:
            vp = trace(model, (0, 10), release).mean[-1, 3]
        leaps += (wrong := vp != pytest.approx(0.1 * np.pi**0.5 / 5 * np.exp((at - 10) / 5), rel=0.01))
        assert ["leapt a gust" in str(each.message) for each in said] == [True] * wrong
    assert leaps


def test_one_rare_particle_among_the_first_thousand_is_no_cause_to_warn():
    """The survey finds this run within about a hundredth. Few of its particles reach the wall."""
    case = survey.random_case(161, 1, 64)
    assert trace(case.model, (0, case.times[-1]), case.clouds, t_eval=case.times, walls=case.walls).success


def test_particles_that_are_traced_in_parts_join_to_the_exact_moments_of_a_release_that_lasts():
    """Clouds are exact in a linear flow. Each part counts by the weight that it has released."""
    release = Clouds.from_distributions({"x": stats.norm(1, 0.2), "start": stats.uniform(0, 4)}, {"start": 200})
    options = Options(t_eval=[1, 2, 3, 4, 5])
    request = checked_request(Model(["1 - x / 5"], St=1), (0, 5), release, options)
    assert 0 < compared(request, trace_in_memory(request), Care.THOROUGH).error < 0.01


def test_a_release_that_lasts_warns_if_its_clouds_start_further_apart_than_the_particles_take_to_relax():
    """The youngest are still slow, so the deviation of up is about √(St / 2 t)."""
    release = Clouds.from_distributions({"x": 0}, 20, start=stats.uniform(0, 10))
    with pytest.warns(UserWarning, match="released all at once.* deviation of up") as said:
        trace(Model([1], St=0.05), (0, 10), release, t_eval=[5, 10])
    assert float(re.search(r"about (\S+)\. ", str(said[0].message))[1]) == pytest.approx(0.07, rel=0.1)
