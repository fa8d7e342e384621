"""The paper's cases at their full sizes."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sparse_rt.paper.study import observed_order

# Worst errors of a separate NumPy implementation: clouds, `smooth`, `paper`.
EXPECTED = {
    "case1": ((1, 16, 256), (0.48, 7.4e-2, 3.2e-3), (0.48, 7.4e-2, 3.2e-3)),
    "case2": ((1, 16, 256), (0.22, 3.8e-3, 8.7e-5), (0.56, 3.3e-3, 5.9e-5)),
    "case3": ((1, 16, 256), (0.90, 2.8e-3, 1.3e-5), (0.90, 2.8e-3, 1.3e-5)),
    "case4": ((1, 16, 256), (5.1e-2, 6.0e-4, 3.6e-6), (5.0e-2, 2.0e-4, 8.7e-6)),
    "stagnation": ((1, 4, 16), (6.9e-3, 2.3e-4, 2.2e-5), (1.9e-2, 7.2e-4, 6.8e-5)),
    "abc": ((1, 8, 27), (0.12, 6.3e-3, 1.3e-3), (0.13, 1.5e-2, 7.2e-3)),
}


@pytest.mark.parametrize("closure", ["smooth", "paper"])
@pytest.mark.parametrize("name", EXPECTED)
def test_worst_errors_are_within_a_factor_of_two_of_another_implementation(studied, name, closure):
    counts, smooth, paper = EXPECTED[name]
    found = {run.clouds: run.errors.worst for run in studied(name).closures[closure].runs.values()}
    ratios = np.array([found[count] for count in counts]) / (smooth if closure == "smooth" else paper)
    assert np.all((ratios > 0.5) & (ratios < 2)), ratios


@pytest.mark.parametrize(("name", "coarse", "fine"), [("case3", 4, 16), ("stagnation", 1, 4), ("abc", 1, 3)])
def test_smooth_clouds_converge_at_fourth_order_and_cloud_in_cell_at_second(studied, name, coarse, fine):
    clouds, centres = studied(name).closures["smooth"].runs, studied(name).zeroth_order.runs
    assert observed_order(clouds[coarse], clouds[fine]) == pytest.approx(4, abs=0.4)
    assert observed_order(centres[coarse], centres[fine]) == pytest.approx(2, abs=0.4)


def exact_slips(case, t):
    """In Cases 1 and 2, da/dt = -f1 a / 10 has a closed solution."""
    first = 10 - case.particles[:, 1]
    return first / (1 + (first if case.label == "case1" else np.abs(first)) * t / 10)


@pytest.mark.parametrize("name", ["case1", "case2"])
def test_the_point_particles_follow_the_exact_solution(studied, name):
    study = studied(name)
    slips = np.array([exact_slips(study.case, t) for t in study.reference.t])
    np.testing.assert_allclose(study.reference.mean[:, 1], 10 - slips.mean(axis=1), rtol=1e-8)
    np.testing.assert_allclose(study.reference.slip_cov[:, 0, 0], slips.var(axis=1), rtol=1e-7)


def test_a_priori_is_the_published_mean_equation(studied):
    study = studied("case2")

    def rates(t, y):
        slip = 10 - y[1]
        return y[1], (slip * abs(slip) + exact_slips(study.case, t).var() * np.sign(slip)) / 10

    expected = solve_ivp(rates, (0, 10), study.case.particles.mean(axis=0), t_eval=study.reference.t, rtol=1e-9).y.T
    np.testing.assert_allclose(study.a_priori, expected, rtol=0, atol=1e-4)
    assert study.a_priori_error > 10 * study.published_run("smooth").errors.means


@pytest.mark.parametrize("name", ["case1", "case3"])
def test_a_priori_is_exact_where_the_drag_factor_has_no_curvature(studied, name):
    assert studied(name).a_priori_error < 1e-5
