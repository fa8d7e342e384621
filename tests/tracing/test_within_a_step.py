"""What happens between the ends of one long step: outputs, grazes and cut corners, against exact paths."""

import numpy as np
import pytest
from scipy import stats

from sparse_rt import Clouds, Field, Model, trace

METHODS = ["auto", "RK45", "DOP853", "stiff"]


@pytest.mark.parametrize("St", [0.02, 0.021, 0.3])
@pytest.mark.parametrize("stop", [None, "y"])
def test_outputs_keep_the_terminal_velocity_though_steps_outgrow_stability(St, stop):
    model, times = Model([2, 0], St=St, acceleration=[0, -10]), np.linspace(0, 20, 201)
    result = trace(model, (0, 20), Clouds([0, 100, 2, -10 * St]), t_eval=times, stop=stop)
    np.testing.assert_allclose(result.mean[:, 3], -10 * St, rtol=3e-4)


@pytest.mark.parametrize("end", [10, 100, 1000])
@pytest.mark.filterwarnings("ignore:the result cannot be trusted")
def test_a_jet_that_only_the_interpolant_meets_gives_no_impossible_speed(end):
    """Its impulse is at most 0.2 √π, which moves a particle by as much, at a speed of at most twice that."""
    model = Model([1, "2 * exp(-((x - 5) / 0.1)**2 - (y / 0.1)**2)"], St=0.5)
    start = np.random.default_rng(0).uniform([0, -0.5, 1, 0], [1, 0.5, 1, 0], (200, 4))
    result = trace(model, (0, end), Clouds(start), stop="10 - x", t_eval=np.linspace(0, end, 11))
    changes = np.array([clouds.mean - start for clouds in result.clouds])[..., [1, 3]] / [1, 2]
    assert changes.min() > -1e-4
    assert changes.max() < 0.2 * np.pi**0.5


def test_a_release_that_lasts_is_right_in_a_gust_or_says_that_it_leapt(recwarn):
    model = Model([1, "20 * exp(-((t - 6.3) / 0.02)**2)"], St=0.5)
    release = Clouds.from_distributions({"x": 0, "y": 0, "up": 1}, {"start": 1000}, start=stats.uniform(0, 8))
    vp = trace(model, (0, 10), release, t_eval=[2.5, 5, 7.5, 10]).mean[2, 3]
    exact = 6.3 / 7.5 * 0.8 * np.pi**0.5 * np.exp(-2.4)
    assert 0 <= vp < 1.01 * exact
    assert vp > 0.99 * exact or "leapt a gust" in str(recwarn.pop(UserWarning).message)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("solid", [False, True])
def test_an_arc_that_only_touches_a_face_of_the_grid_ends_there(method, solid):
    axis, values = np.linspace(0, 1, 5), np.zeros((5, 5, 2))
    values[-1, 0] = np.nan if solid else 0
    model = Model(Field([10 * axis, axis], values, missing="stop"), St=1e12, acceleration=[0, -10])
    apex = 1 + np.outer([-1, 1], np.geomspace(1e-4, 0.4, 50)).ravel()
    release = Clouds(np.column_stack(np.broadcast_arrays(1, 0.5, 1, np.sqrt(20 * (apex - 0.5)))))
    result = trace(model, (0, 3), release, walls={"ymax": "stick", "ymin": "stick"}, method=method)
    np.testing.assert_allclose(result.clouds[-1].mean[:, 1], apex > 1, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("velocity", [(1, 1), (-1, 0.7), (0.4, -1)])
@pytest.mark.parametrize("wall", ["stick", "reflect"])
def test_a_straight_path_cannot_cut_the_corner_of_a_solid(method, periodic, velocity, wall):
    """One missing node makes a square solid, two cells wide."""
    axis, values = np.arange(-20, 21) / 10, np.tile(np.array(velocity, float), (41, 41, 1))
    values[20, 20] = np.nan
    model = Model(Field([axis, axis], values, missing="stop", periodic=periodic), St=1e12)
    (u, v), aside = velocity, np.linspace(-0.2, 0.2, 400)
    release = Clouds(np.column_stack(np.broadcast_arrays(-u - v * aside, -v + u * aside, u, v)))
    last = trace(model, (0, 1.5), release, walls={"solid": wall}, method=method).clouds[-1]
    met = last.status != 0 if wall == "stick" else np.abs(last.mean[:, 2:] - velocity).max(axis=1) > 0.1
    np.testing.assert_array_equal(met, np.abs(aside) * (u**2 + v**2) < 0.1 * (abs(u) + abs(v)))


@pytest.mark.parametrize("method", ["auto", "stiff"])
@pytest.mark.parametrize("St", [1e-5, 1e-7])
def test_outputs_follow_a_front_that_a_stiff_step_could_span(method, St):
    model, times = Model([1], St=St, temperature="1 + 0.5 * tanh(3 * (x - 5))"), np.linspace(0, 10, 201)
    result = trace(model, (0, 10), Clouds([0, 1, 0.5]), t_eval=times, method=method)
    np.testing.assert_allclose(result.mean[:, 2], 1 + 0.5 * np.tanh(3 * (times - 5)), atol=5e-4)


def block(frames=()):
    """Still air, and a solid from 2 to 3 along both axes. With frames, only the first has it."""
    axis, values = np.linspace(0, 7, 15), np.zeros((len(frames), 15, 15, 2) if frames else (15, 15, 2))
    values.reshape(-1, 15, 15, 2)[0, 5, 5] = np.nan
    return Field([axis, axis], values, missing="stop", times=frames or None)


def test_a_solid_stops_particles_until_the_frame_at_which_it_vanishes():
    arrival = np.linspace(0.505, 1.495, 100)
    release = Clouds(np.column_stack(np.broadcast_arrays(2 - arrival, 2.6, 1, 0)))
    ended = trace(Model(block((0, 1, 2)), St=1e12), (0, 2), release).clouds[-1].stop_time
    np.testing.assert_allclose(ended, np.where(arrival < 1, arrival, np.nan), atol=1e-6)


@pytest.mark.parametrize("highest", [0, 0.15], ids=["sliding", "hopping"])
def test_balls_leave_the_edge_of_a_solid_in_free_flight(highest):
    x, height, speed = np.random.default_rng(0).uniform([2.1, 0.03 * highest, 0.8], [2.9, highest, 1.5], (500, 3)).T
    release = Clouds(np.column_stack([x, 3 + height, speed, 0 * x]))
    result = trace(Model(block(), St=1e12, acceleration=[0, -3]), (0, 1.2), release, walls={"solid": "reflect"})
    at_edge, hop = (3 - x) / speed, np.sqrt(8 * height / 3)
    at_top = hop * np.round(at_edge / hop) if highest else at_edge
    exact = np.column_stack([x + 1.2 * speed, 3 + height - 1.5 * (1.2 - at_top) ** 2])
    np.testing.assert_allclose(result.clouds[-1].mean[:, :2], exact, atol=5e-4)
