"""The spray and the cough of examples/, against a random walk that shares no code with the product."""

import numpy as np
import pytest

pytest.importorskip("numba")
pytestmark = pytest.mark.slow

from benchmarks.peers.drop_walk import CARRIED_OUT, HEAD, ON_THE_GROUND  # noqa: E402
from benchmarks.sprays import Outcome, errors, of_the_mist, traced, walked  # noqa: E402


def assert_same_sizes(result, drops):
    last = result.clouds[-1]
    for wall, fate in enumerate((ON_THE_GROUND, CARRIED_OUT)):
        median = last[last.stopped_by == wall].quantile("d", 0.5)
        assert median == pytest.approx(np.median(drops.size[drops.fate == fate]), rel=0.03)


def test_a_mist_meets_its_accuracy_in_the_fates_and_the_drift_curve():
    result = traced("mist", accuracy=1e-2)
    assert max(result.error, *errors(result, of_the_mist())) <= 1e-2


def test_the_spray_has_the_fates_the_drift_curve_and_the_sizes_of_the_walk():
    drops = walked("spray", 50_000)
    for result in (traced("spray", samples=100_000), traced("spray", accuracy=0.03)):
        of_fates, of_the_curve = errors(result, Outcome.of(drops))
        assert of_fates < 0.005
        assert of_the_curve < 0.01
        assert_same_sizes(result, drops)


def test_the_mist_lands_as_in_the_walk_although_its_drag_and_its_eddies_both_vary():
    """Without the correction of the fluctuation for T_L, up to 0.003 too much lands."""
    result = traced("mist", accuracy=1e-2)
    assert result.fates["z"][-1] / 1e-3 == pytest.approx(of_the_mist().fates[ON_THE_GROUND], abs=1.5e-3)


@pytest.fixture(scope="module")
def cough():
    return traced("cough", samples=50_000, grid=[[0, 4], [0, *HEAD, 2.5]]), walked("cough", 20_000)


def test_the_cough_has_the_fates_the_sizes_and_the_exposure_of_the_walk(cough):
    result, drops = cough
    assert errors(result, Outcome.of(drops))[0] < 0.013  # three deviations of the two samples
    assert [result.exposure.sum(), result.exposure[0, 1]] == pytest.approx(drops.aloft.mean(axis=0), rel=0.03)
    assert_same_sizes(result, drops)


def test_the_cough_has_the_deposit_of_the_walk(cough):
    assert errors(cough[0], Outcome.of(cough[1]))[1] < 0.021  # a little above Kolmogorov and Smirnov's bound at 99%


@pytest.mark.slow
def test_long_strides_save_work_where_only_the_nozzle_needs_short_steps(monkeypatch):
    def work():
        return sum(traced("mist", accuracy=1e-2, seed=seed).nfev for seed in range(4))

    with_them = work()
    monkeypatch.setattr("sparse_rt.sampling.steps.Pilot.with_long_strides", lambda *_: None)
    assert with_them < work()
