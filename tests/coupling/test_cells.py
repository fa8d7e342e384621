"""The compiled integration of Gaussians over cells, against SciPy, exact geometry and samples."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from sparse_rt.coupling.cells import add_gaussians, checked_edges, empty_cells
from sparse_rt.native.isa import RUNNABLE


def spread(edges, mean, cov, weight=1.0, source=None, source_cov=None):
    dim = len(edges)
    mean = np.reshape(mean, (-1, dim))
    count = len(mean)
    edges = checked_edges(edges, dim)
    cells = empty_cells(edges)
    add_gaussians(
        cells,
        edges,
        np.broadcast_to(weight, count),
        mean,
        np.reshape(cov, (count, dim, dim)),
        np.zeros((count, dim + 1)) if source is None else np.reshape(source, (count, dim + 1)),
        np.zeros((count, dim, dim + 1)) if source_cov is None else np.reshape(source_cov, (count, dim, dim + 1)),
    )
    return cells


def cell_differences(corners):
    for axis in range(corners.ndim):
        corners = np.diff(corners, axis=axis)
    return corners


def uneven_edges(rng, dim, count):
    return [np.sort(rng.uniform(-3, 3, count + axis)) for axis in range(dim)]


@pytest.fixture(params=RUNNABLE)
def every_isa(request, monkeypatch):
    monkeypatch.setenv("SPARSE_RT_ISA", request.param)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_an_upright_cloud_is_a_product_of_normal_distributions(dim):
    edges = uneven_edges(np.random.default_rng(dim), dim, 9)
    mean, deviation = [0.3, -0.5, 1.0][:dim], np.array([0.7, 0.2, 1.5][:dim])
    exact = np.ones(())
    for axis, m, s in zip(edges, mean, deviation, strict=True):
        exact = np.multiply.outer(exact, np.diff(stats.norm(m, s).cdf(axis)))
    cells = spread(edges, mean, np.diag(deviation**2))
    np.testing.assert_allclose(cells.weight, exact, rtol=0, atol=2e-10)
    assert cells.outside[0] == pytest.approx(1 - exact.sum(), abs=2e-10)


@pytest.mark.parametrize("correlation", [0.05, -0.5, 0.75, 0.95, -0.9999, 1 - 1e-8])
def test_a_tilted_cloud_matches_scipy_in_two_dimensions(correlation, every_isa):
    edges = uneven_edges(np.random.default_rng(0), 2, 12)
    mean, cov = [0.2, -0.4], np.array([[1, correlation], [correlation, 1]]) * np.outer([0.8, 0.5], [0.8, 0.5])
    corners = np.stack(np.meshgrid(*edges, indexing="ij"), axis=-1)
    exact = cell_differences(stats.multivariate_normal(mean, cov).cdf(corners))
    np.testing.assert_allclose(spread(edges, mean, cov).weight, exact, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    "loadings", [(0.3, 0.5, -0.4), (0.9, -0.8, 0.7), (0.9999, 0.999, -0.2), (0.9999, -0.9999, 0.9999)]
)
def test_a_tilted_cloud_matches_a_quadrature_in_three_dimensions(loadings, monkeypatch):
    # With x = a ξ + independent noise, the axes are independent given ξ, so one integral gives every cell.
    edges, a = uneven_edges(np.random.default_rng(1), 3, 6), np.array(loadings)

    def given(xi):
        shares = [np.diff(special.ndtr((edges[i] - a[i] * xi) / np.sqrt(1 - a[i] ** 2))) for i in range(3)]
        return np.multiply.outer([1, xi], np.einsum("i,j,k", *shares)) * np.exp(-(xi**2) / 2) / np.sqrt(2 * np.pi)

    weight, first_moment = integrate.quad_vec(given, -9, 9, epsabs=1e-11)[0]
    for isa in RUNNABLE:
        monkeypatch.setenv("SPARSE_RT_ISA", isa)
        cells = spread(edges, np.zeros(3), np.outer(a, a) + np.diag(1 - a**2), source_cov=np.outer(a, [0, 0, 0, 1]))
        np.testing.assert_allclose(cells.weight, weight, rtol=0, atol=1e-8)
        np.testing.assert_allclose(cells.heat, first_moment, rtol=0, atol=1e-7)


@pytest.mark.parametrize("direction", [(1, 1), (1, -0.37), (0, 1), (1, 1, 1), (0.2, -1, 0.6), (1, 0, -2)])
def test_a_line_gives_each_cell_the_stretch_that_crosses_it(direction, every_isa):
    dim, direction = len(direction), np.array(direction, dtype=float)
    edges = [np.linspace(-2, 2, 9)] * dim
    mean = np.where(direction == 0, 0.1, 0)
    crossings = np.unique([-40, 40, *np.concatenate([edges[0] / d for d in direction if d])])
    middles = mean + np.outer((crossings[1:] + crossings[:-1]) / 2, direction)
    weight = np.histogramdd(middles, edges, weights=np.diff(stats.norm.cdf(crossings)))[0]
    first_moment = np.histogramdd(middles, edges, weights=-np.diff(stats.norm.pdf(crossings)))[0]

    source_cov = np.outer(direction, np.eye(dim + 1)[-1])
    cells = spread(edges, mean, np.outer(direction, direction), source_cov=source_cov)
    np.testing.assert_allclose(cells.weight, weight, rtol=0, atol=3e-8)
    np.testing.assert_allclose(cells.heat, first_moment, rtol=0, atol=1e-7)


def test_a_cloud_of_any_shape_matches_scipy_in_three_dimensions():
    rng = np.random.default_rng(3)
    edges, shape = uneven_edges(rng, 3, 7), rng.normal(size=(3, 3))
    weight = spread(edges, np.zeros(3), shape @ shape.T).weight
    normal = stats.multivariate_normal(cov=shape @ shape.T, seed=0)
    for cell in zip(*np.unravel_index(np.argsort(weight, axis=None)[-10:], weight.shape), strict=True):
        low, high = np.transpose([axis[index : index + 2] for axis, index in zip(edges, cell, strict=True)])
        assert weight[cell] == pytest.approx(normal.cdf(high, lower_limit=low), abs=2e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_sheet_matches_its_samples(seed):
    rng, rank = np.random.default_rng(seed), 2
    edges, shape, slopes = uneven_edges(rng, 3, 7), rng.normal(size=(3, rank)), rng.normal(size=(rank, 4))
    xi = stats.norm.ppf(stats.qmc.Sobol(rank, seed=seed).random(2**18) + 2.0**-31)
    source = np.array([1.0, -2, 0.5, 3])
    cells = spread(edges, np.zeros(3), shape @ shape.T, source=source, source_cov=shape @ slopes)

    def histogram(values):
        return np.histogramdd(xi @ shape.T, edges, weights=values / len(xi))[0]

    np.testing.assert_allclose(cells.weight, histogram(np.ones(len(xi))), rtol=0, atol=2e-4)
    np.testing.assert_allclose(cells.momentum[..., 1], histogram(source[1] + xi @ slopes[:, 1]), rtol=0, atol=1e-3)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_points_fall_as_in_a_histogram_even_on_edges(dim):
    rng = np.random.default_rng(dim)
    edges = [np.arange(-2.0, 3)] * dim
    points, weight = rng.integers(-6, 7, (500, dim)) / 2, rng.uniform(size=500)
    cells = spread(edges, points, np.zeros((500, dim, dim)), weight)
    expected = np.histogramdd(points, edges, weights=weight)[0]
    np.testing.assert_allclose(cells.weight, expected, rtol=1e-14)
    assert cells.outside[0] == pytest.approx(weight.sum() - expected.sum(), rel=1e-13)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_sums_are_kept_for_clouds_of_every_size_and_rank(dim, every_isa):
    rng, count = np.random.default_rng(dim), 300
    shape = rng.normal(size=(count, dim, dim)) * 10 ** rng.uniform(-3, 1, (count, 1, 1))
    shape *= rng.choice([0, 1e-9, 1e-4, 1, 1], (count, 1, dim)) * rng.choice([0, 1, 1, 1], (count, dim, 1))
    weight, source = rng.uniform(size=count), rng.normal(size=(count, dim + 1))
    cov, source_cov = shape @ shape.swapaxes(1, 2), shape @ rng.normal(size=(count, dim, dim + 1))
    cells = spread(uneven_edges(rng, dim, 8), rng.normal(size=(count, dim)), cov, weight, source, source_cov)

    inside = [cells.weight.sum(), *cells.momentum.reshape(-1, dim).sum(axis=0), cells.heat.sum()]
    np.testing.assert_allclose(inside + cells.outside, [weight.sum(), *weight @ source], rtol=0, atol=1e-12)
    assert cells.weight.min() >= 0


@pytest.mark.parametrize("seed", range(20))
def test_the_footprint_misses_nothing(seed):
    # Whatever it missed would land in the fullest cell, and spoil the exactly normal profile along each axis.
    rng = np.random.default_rng(seed)
    shape = rng.normal(size=(3, 3)) * rng.choice([0, 1e-6, 0.02, 1], 3) + np.outer(rng.normal(size=3), [1, 0, 0])
    edges = [np.r_[-np.inf, np.linspace(-5, 5, rng.choice([2, 7, 40])), np.inf] for _ in range(3)]
    weight = spread(edges, np.zeros(3), shape @ shape.T).weight
    for axis in range(3):
        exact = np.diff(stats.norm(0, np.linalg.norm(shape[axis])).cdf(edges[axis]))
        np.testing.assert_allclose(np.moveaxis(weight, axis, 0).sum(axis=(1, 2)), exact, rtol=0, atol=1e-7)


def test_a_thin_tilted_cloud_touches_only_the_cells_along_it():
    edges = [np.linspace(-1, 1, 101)] * 3
    direction = np.array([0.1, 0.09, -0.11])
    weight = spread(edges, np.zeros(3), np.outer(direction, direction) + 1e-8 * np.eye(3)).weight
    assert 70 < np.count_nonzero(weight) < 500


def test_a_slightly_indefinite_covariance_is_a_flat_cloud():
    edges = [np.linspace(-3, 3, 8)] * 3
    shape = np.array([[1, 0], [0.6, 0.8], [-0.8, 0.6]])
    flat = spread(edges, np.zeros(3), shape @ shape.T).weight
    indefinite = spread(edges, np.zeros(3), shape @ shape.T - 1e-7 * np.eye(3)).weight
    np.testing.assert_allclose(indefinite, flat, rtol=0, atol=1e-6)


@pytest.mark.parametrize("scale", [1e-150, 1e-6, 1e150])
def test_the_unit_of_length_does_not_matter(scale):
    edges, cov = np.linspace(-2, 2, 6), np.array([[1, 0.7], [0.7, 2]])
    scaled = spread([edges * scale] * 2, [0.1 * scale, 0], cov * scale**2).weight
    np.testing.assert_allclose(scaled, spread([edges] * 2, [0.1, 0], cov).weight, rtol=0, atol=1e-14)
