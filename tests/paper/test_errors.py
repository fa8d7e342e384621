from types import SimpleNamespace

import numpy as np
import pytest

from sparse_rt.paper.errors import epsilon, errors_against, worst_error


def moments(mean, cov):
    return SimpleNamespace(mean=np.array(mean, float), cov=np.array(cov, float))


def reference():
    """Two outputs. The largest deviations are 2 and 3, and the last state has no spread."""
    return moments([[1, 0, 7], [-4, 0, 7]], [[[4, 1, 0], [1, 1, 0], [0, 0, 0]], [[1, -2, 0], [-2, 9, 0], [0, 0, 0]]])


def test_epsilon_is_a_root_mean_square_over_the_largest_reference():
    assert epsilon(np.array([4.0, -6]), np.array([1.0, -10])) == pytest.approx(np.sqrt(12.5) / 10)


def test_epsilon_does_not_grow_with_the_number_of_outputs():
    assert epsilon(np.full(3, 1.1), np.ones(3)) == pytest.approx(epsilon(np.full(300, 1.1), np.ones(300)))


@pytest.mark.parametrize(
    ("field", "index", "expected"),
    [("mean", (1, 0), 0.6 / 2), ("mean", (0, 1), 0.6 / 3), ("mean", (0, 2), 0), ("cov", (0, 0, 1), 0.6 / 6)],
)
def test_the_worst_error_is_in_units_of_the_largest_spread(field, index, expected):
    changed = reference()
    getattr(changed, field)[index] += 0.6
    assert worst_error(changed, reference()) == pytest.approx(expected)


def test_each_kind_of_moment_has_its_own_epsilon():
    changed = reference()
    changed.mean[:, 0] += 0.4
    changed.cov[:, 1, 1] = [1.6**2, 3.6**2]
    changed.cov[:, 0, 1] += 0.6
    errors = errors_against(changed, reference())
    assert (errors.means, errors.deviations, errors.covariances) == pytest.approx((0.1, 0.2, 0.3))


@pytest.mark.parametrize("field", ["mean", "cov"])
def test_a_nan_is_never_taken_for_a_small_error(field):
    changed = reference()
    getattr(changed, field).flat[0] = np.nan
    assert np.isnan(worst_error(changed, reference()))
