import _thread
import threading

import numpy as np
import pytest

from sparse_rt import Clouds, Model, trace


@pytest.mark.parametrize("options", [{}, {"method": "stiff"}, {"method": "RK4", "max_step": 0.01}])
def test_a_cloud_that_blows_up_fails_alone(options):
    # The slip obeys a' = -a² / 10, and is infinite at t = 2 from a = -5.
    result = trace(Model([10], 10, "ax"), (0, 3), Clouds([[0, 15], [0, 5]]), t_eval=[0, 1, 3], **options)
    assert not result.success
    assert "1 of 2 points failed" in result.message
    assert "blew up" in result.message
    assert [clouds.status.tolist() for clouds in result.clouds] == [[0, 0], [0, 0], [-1, 0]]
    assert result.clouds[-1].stop_time[0] == pytest.approx(2, abs=0.03)
    np.testing.assert_allclose(result.clouds[1].mean[:, 1], [20, 10 - 1 / 0.3], rtol=1e-5)
    assert result.clouds[-1].mean[1, 1] == pytest.approx(8, rel=1e-5)
    assert np.isfinite(result.cov).all()


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_a_nan_rate_fails_its_cloud_with_the_cause(method):
    result = trace(Model(["-1 + 0.001*sqrt(x)"], 1), (0, 3), Clouds([[1, -1], [-1, 0], [9, 0]]), method=method)
    assert result.clouds[-1].status.tolist() == [-1, -1, 0]
    np.testing.assert_allclose(result.clouds[-1].stop_time[:2], [1, 0], atol=1e-3)
    assert "not finite" in result.message


def test_a_stall_is_seen_early_and_names_the_remedy(abc_model, clouds_in_box):
    result = trace(abc_model(1e-9), (0, 8), clouds_in_box(2), method="RK45")
    assert "stalled" in result.message
    assert "method='stiff'" in result.message
    assert result.nfev < 2 * 6 * 50_000


def test_a_stall_on_the_cut_off_names_the_smooth_closure():
    model = Model(["9 + cos(pi*x/10)"], 0.5, "schiller_naumann", Re=100, density_ratio=1000, closure="paper")
    z = np.random.default_rng(0).uniform([-1, -5], [1, 15], (10_000, 2))
    result = trace(model, (0, 10), Clouds.from_particles(z, 2), rtol=1e-9, max_steps=5000)
    assert not result.success
    assert "closure='smooth'" in result.message


def test_max_steps_is_kept(abc_model, clouds_in_box):
    result = trace(abc_model(), (0, 8), clouds_in_box(1), method="RK4", max_step=1, max_steps=5)
    assert result.clouds[-1].stop_time[0] == pytest.approx(5)
    assert "max_steps = 5" in result.message
    assert trace(abc_model(), (0, 8), clouds_in_box(1), method="RK4", max_step=1, max_steps=8).success


@pytest.mark.parametrize(("count", "workers"), [(1, 1), (100, 2)])
def test_ctrl_c_ends_a_run_that_would_take_hours(abc_model, clouds_in_box, count, workers):
    model, threads = abc_model(), threading.active_count()
    trace(model, (0, 1), clouds_in_box(1, 0))
    timer = threading.Timer(0.2, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        trace(model, (0, 1e4), clouds_in_box(count * 4, 0), max_step=1e-6, max_steps=10**12, workers=workers)
    timer.join()
    assert threading.active_count() == threads


class Faulty:
    dim = 1

    def __init__(self, answer):
        self.jet = answer


def test_a_release_outside_a_jet_has_left_even_if_its_size_depends_on_the_flow():
    walled = Faulty(lambda t, x: (np.where(x < 1, 1, np.nan), 0 * x[..., None], 0 * x[..., None, None]))
    result = trace(Model(walled, "1 + u**2"), (0, 0.1), Clouds([[0, 1], [2, 1]]))
    assert result.clouds[-1].status.tolist() == [0, 2]


def test_a_fault_in_a_jet_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        trace(Model(Faulty(lambda t, points: 1 / 0), 1), (0, 1), Clouds([0, 0]))
    with pytest.raises(ValueError, match="must return a value, a gradient and a Hessian of shapes"):
        trace(Model(Faulty(lambda t, points: (points, points, points)), 1), (0, 1), Clouds([0, 0]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t_span": (0, np.nan)}, "t_span must be finite"),
        ({"t_span": 3}, "t_span must be a start and an end"),
        ({"t_eval": [0, 2]}, "within t_span"),
        ({"t_eval": [1, 0]}, "sorted"),
        ({"t_eval": []}, "one or more"),
        ({"t_eval": [[0.5]]}, "shape"),
        ({"t_eval": ["soon"]}, "real numbers"),
        ({"method": "rk45"}, "did you mean 'RK45'"),
        ({"method": "RK4"}, "needs their size in max_step"),
        ({"rtol": 0}, "rtol must be positive"),
        ({"rtol": 1e-17}, "as rounding allows"),
        ({"atol": -1.0}, "atol"),
        ({"atol": [1, 2, 3]}, "atol must be one number or 2"),
        ({"first_step": -1}, "first_step"),
        ({"max_step": np.nan}, "max_step"),
        ({"max_steps": 0}, "max_steps"),
        ({"workers": 1.5}, "workers"),
        ({"executor": 4}, "executor"),
        ({"stop": "x < 0"}, "a comparison never does"),
        ({"stop": np.array(["x", "0 < x < 1"])}, r"stop\[1\].*a comparison never does"),
        ({"stop": ["x", "z"]}, r"stop\[1\].*unknown name 'z'"),
        ({"stop": "1 - Re_p"}, "needs two of Re"),
        ({"clouds": np.zeros((1, 2))}, "must be a Clouds"),
        ({"clouds": Clouds(np.zeros(4))}, "4"),
        ({"model": "stokes"}, "must be a Model"),
        ({"clouds": Clouds(np.zeros((10**6, 2))), "t_eval": np.linspace(0, 1, 10**6)}, "memory.*keep_clouds=False"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_bad_arguments_are_refused_before_any_work(options, message):
    arguments = {"model": Model(Faulty(pytest.fail), 1), "t_span": (0, 1), "clouds": Clouds([0, 0])} | options
    with pytest.raises((ValueError, TypeError), match=message):
        trace(**arguments)


def test_numpy_scalars_and_integer_arrays_are_good_arguments(waves):
    model, clouds = Model(waves(1, 1), 1), Clouds([0, 1])
    given = {"t_eval": np.arange(3), "max_step": np.int8(1), "adapt": np.False_, "keep_clouds": np.False_}
    result = trace(model, np.array([0, 2]), clouds, **given)
    np.testing.assert_array_equal(result.mean, trace(model, (0, 2), clouds, t_eval=[0.0, 1.0, 2.0], max_step=1.0).mean)
