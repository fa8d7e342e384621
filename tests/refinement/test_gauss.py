"""Gauss rules for distributions, and the lattice of scouts that checks them."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial import KDTree

from sparse_rt import Clouds, Model, trace
from sparse_rt.clouds import batch_of
from sparse_rt.refinement.accuracy.orthogonal import axis_rules
from sparse_rt.refinement.accuracy.populations.distribution import Distribution, scouts_for
from sparse_rt.refinement.accuracy.populations.lattices import lattice, tapered

pytestmark = pytest.mark.filterwarnings("error")

ACROSS = stats.uniform(-1, 2)


def rule_of(distribution, order):
    marginal = batch_of(Clouds.from_distributions([distribution, 0])).origin.bins[0].marginal
    return axis_rules([marginal], np.array([order]))[0]


def test_the_rule_of_a_uniform_distribution_is_legendres():
    rule, (nodes, weights) = rule_of(ACROSS, 30), np.polynomial.legendre.leggauss(30)
    np.testing.assert_allclose([rule.nodes, rule.weights], [nodes, weights / 2], atol=1e-12)
    x = np.linspace(-1, 1, 9)
    np.testing.assert_allclose(rule.to_series @ np.exp(rule.nodes) @ rule.polynomials(x), np.exp(x), atol=1e-10)
    assert not rule.is_exact


def test_a_few_values_are_their_own_rule():
    rule = rule_of(stats.binom(3, 0.5), 9)
    np.testing.assert_allclose([rule.nodes, 8 * rule.weights], [[0, 1, 2, 3], [1, 3, 3, 1]], atol=1e-12)
    assert rule.is_exact


@pytest.mark.parametrize("d", [1, 2, 3, 7])
def test_a_lattice_has_no_gap_along_any_axis(d):
    points = lattice(600, d)
    np.testing.assert_allclose(np.sort(points, axis=0).T, [(np.arange(601) + 0.501) / 601] * d)


@pytest.mark.parametrize("share", [5e-3, 1.5e-3, 5e-4])
@pytest.mark.parametrize("axes", [(0, 1), (0, 2), (1, 2), (0, 1, 2)])
def test_the_scouts_meet_every_round_feature_of_the_share_that_they_are_for(share, axes):
    radius = np.sqrt(share / np.pi) if len(axes) == 2 else np.cbrt(3 * share / (4 * np.pi))
    centres = np.random.default_rng(0).uniform(radius, 1 - radius, (20_000, len(axes)))
    for points in (unit := lattice(scouts_for(share), 3), tapered(unit)[0]):
        assert KDTree(points[:, axes]).query(centres)[0].max() < radius


def test_a_tapered_lattice_sums_a_smooth_function_closely():
    (points, weight), exact = tapered(unit := lattice(6000, 3)), (np.e - 1) ** 3
    error = np.average(np.exp(points.sum(axis=1)), weights=weight.prod(axis=1)) - exact
    assert abs(error) < min(1e-4 * exact, abs(np.exp(unit.sum(axis=1)).mean() - exact))


@pytest.mark.parametrize("accuracy", [1e-2, 1e-4, 1e-8])
def test_each_axis_gets_the_order_that_it_needs(accuracy):
    """From rest, a particle is carried 2 + e⁻³ times the flow's speed."""
    release = Clouds.from_distributions([0, ACROSS, ACROSS, 0, 0, 0])
    result = trace(Model(["sin(30*y) + z", 0, 0], 1), (0, 3), release, accuracy=accuracy)
    variance = (2 + np.exp(-3)) ** 2 * (1 / 2 - np.sin(60) / 120 + 1 / 3)
    assert result.cov[-1, 0, 0] == pytest.approx(variance, rel=accuracy)
    assert 18 * 40 < int(result.message.split("Gauss rule of ")[1].split()[0].replace(",", "")) <= 18 * 160


def test_a_jet_between_the_nodes_counts_though_the_last_output_has_forgotten_it():
    """The push moves each particle by f sin² t, which is f at t = π / 2 and nothing at π."""
    model = Model([0, 0, 0], 1e14, acceleration=["(y + z + where(abs(y - 0.02) < 0.01, 3, 0))*2*cos(2*t)", 0, 0])
    release, times = Clouds.from_distributions([0, ACROSS, ACROSS, 0, 0, 0]), np.array([0.25, 0.5, 1]) * np.pi
    result = trace(model, (0, np.pi), release, t_eval=times, accuracy=1e-2)
    assert result.mean[1, 0] == pytest.approx(3 * 0.01, abs=1e-2 * result.std[1, 0])


@pytest.mark.parametrize("d", [2, 3])
def test_a_second_look_meets_nearly_every_slanted_sheet_of_the_least_share(d):
    release = batch_of(Clouds.from_distributions([stats.norm()] * d + [0] * (6 - d)))
    population, share, rng = Distribution.of_boxes(release, release.origin, ()), 5e-3, np.random.default_rng(d)
    normals = rng.normal(size=(d, 3000))
    normals /= np.linalg.norm(normals, axis=0)
    low = rng.uniform(0, 1 - share, 3000)

    def missed(looks):
        across = population.scouts(share, looks).coordinates @ normals
        return 1 - np.mean(((stats.norm.ppf(low) < across) & (across < stats.norm.ppf(low + share))).any(axis=0))

    assert missed(2) < 0.02 < missed(1)
