"""The compiled splines against SciPy's and against exact functions."""

from functools import cache

import numpy as np
import pytest
from scipy.interpolate import NdBSpline, make_interp_spline

from sparse_rt import Field
from sparse_rt.native.isa import RUNNABLE


@pytest.fixture(params=RUNNABLE)
def isa(request, monkeypatch):
    monkeypatch.setenv("SPARSE_RT_ISA", request.param)


@cache
def scipy_cardinal_splines(nodes, degree, period):
    """SciPy fits periodic lines one at a time, so fit the few unit vectors and not the many grid lines."""
    identity = np.eye(len(nodes))
    if period:
        return make_interp_spline([*nodes, nodes[0] + period], [*identity, identity[0]], degree, bc_type="periodic")
    return make_interp_spline(nodes, identity, min(degree, len(nodes) - 1))


def scipy_jet(coords, values, degree, periods, points):
    knots, degrees, points = [], [], points.copy()
    for d, (nodes, period) in enumerate(zip(coords, periods, strict=True)):
        if period:
            points[:, d] = nodes[0] + (points[:, d] - nodes[0]) % period
        cardinal = scipy_cardinal_splines(tuple(nodes), degree, period)
        knots.append(cardinal.t)
        degrees.append(cardinal.k)
        values = np.moveaxis(np.tensordot(cardinal.c, values, (1, d)), 0, d)
    spline, unit = NdBSpline(tuple(knots), values, tuple(degrees)), np.eye(len(coords), dtype=int)
    gradient = np.stack([spline(points, nu=i) for i in unit], -1)
    hessian = np.stack([np.stack([spline(points, nu=i + j) for j in unit], -1) for i in unit], -2)
    return spline(points), gradient, hessian


def assert_jets_agree(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-11 * max(1, np.abs(theirs).max()))


def points_in(coords, rng, count=37):
    low, high = np.array([[nodes[0], nodes[-1]] for nodes in coords]).T
    return np.vstack([low, high, rng.uniform(low, high, (count - 2, len(coords)))])


@pytest.mark.parametrize("degree", [3, 5])
@pytest.mark.parametrize(
    "kinds",
    ["u", "s", "U", "S", "us", "SU", "uuu", "sUs", "USu"],
    ids=lambda kinds: "-".join({"u": "uniform", "s": "stretched", "U": "ring", "S": "uneven_ring"}[k] for k in kinds),
)
def test_jets_match_scipy(isa, degree, kinds):
    rng = np.random.default_rng(1)
    widths = [rng.uniform(0.3, 1, 7 + d) if kind in "sS" else np.full(7 + d, 0.4) for d, kind in enumerate(kinds)]
    coords = [np.cumsum(steps) - 2 for steps in widths]
    periods = [kind.isupper() and float(steps.sum()) for kind, steps in zip(kinds, widths, strict=True)]
    points = points_in(coords, rng) + rng.integers(-3, 4, (37, len(kinds))) * np.array(periods, float)
    values = rng.normal(size=(2, *map(len, coords), len(kinds)))
    early, late = (scipy_jet(coords, frame, degree, periods, points) for frame in values)

    steady = Field(coords, values[0], periodic=periods, degree=degree)
    assert_jets_agree([*steady.jet(0, points), steady(0, points)], [*early, early[0]])

    t = rng.uniform(1, 3, len(points))
    blend = [a + ((t - 1) / 2 * (b - a).T).T for a, b in zip(early, late, strict=True)]
    unsteady = Field(coords, values, times=[1, 3], periodic=periods, degree=degree)
    assert_jets_agree([*unsteady.jet(t, points), unsteady(t, points)], [*blend, blend[0]])


@pytest.mark.parametrize("components", [1, 2, 4, 5, 9])
def test_any_number_of_components(isa, components):
    rng = np.random.default_rng(2)
    coords = [np.arange(6.0), np.arange(40.0) ** 1.2]
    values, points = rng.normal(size=(6, 40, components)), points_in(coords, rng)
    assert_jets_agree(Field(coords, values, degree=5).jet(0, points), scipy_jet(coords, values, 5, [0, 0], points))


@pytest.mark.parametrize("degree", [3, 5])
@pytest.mark.parametrize("size", [2, 3, 4, 5, 6])
def test_a_short_axis_gets_the_polynomial_through_its_nodes(degree, size):
    rng = np.random.default_rng(size)
    coords = [np.cumsum(rng.uniform(0.5, 1, size)), np.arange(float(size))]
    values, points = rng.normal(size=(size, size, 1)), points_in(coords, rng)
    found = Field(coords, values, degree=degree).jet(0, points)
    assert_jets_agree(found, scipy_jet(coords, values, degree, [0, 0], points))


@pytest.mark.parametrize("degree", [3, 5])
@pytest.mark.parametrize("size", [2, 3, 4, 5])
def test_a_short_periodic_axis_is_one_period_of_a_long_one(degree, size):
    rng = np.random.default_rng(size)
    nodes, values = np.sort(rng.uniform(0, 1, size)), rng.normal(size=(size, 1))
    points, repeated = rng.uniform(-2, 2, (20, 1)), np.concatenate([nodes + turn for turn in range(4)])
    expected = scipy_jet([repeated], np.tile(values, (4, 1)), degree, [4], points)
    assert_jets_agree(Field([nodes], values, periodic=[1], degree=degree).jet(0, points), expected)


def test_cells_that_span_six_decades(isa):
    rng = np.random.default_rng(3)
    nodes = np.geomspace(1e-6, 1, 300)
    values, points = rng.normal(size=(300, 1)), np.append(nodes, 10 ** rng.uniform(-6, 0, 500))[:, None]
    expected = make_interp_spline(nodes, values)(points[:, 0])
    np.testing.assert_allclose(Field([nodes], values)(0, points), expected, atol=1e-11)


@pytest.mark.parametrize("degree", [3, 5])
@pytest.mark.parametrize("stretch", [0, 0.3])
def test_errors_fall_at_the_order_of_the_spline_up_to_the_edges(degree, stretch):
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, 201)] * 2), -1).reshape(-1, 2)
    slope = np.array([2.0, -1.5])
    exact = np.exp(points @ slope)[:, None]
    jet = exact, exact[..., None] * slope, exact[..., None, None] * np.outer(slope, slope)

    def errors(cells):
        even = np.linspace(0, 1, cells + 1)
        x = even + stretch * even * (1 - even)
        field = Field([x, x], np.exp(slope[0] * x[:, None] + slope[1] * x)[..., None], degree=degree)
        return np.array([np.abs(ours - true).max() for ours, true in zip(field.jet(0, points), jet, strict=True)])

    np.testing.assert_allclose(np.log2(errors(24) / errors(48)), degree + 1 - np.arange(3), atol=0.2)


@pytest.mark.parametrize("periodic", [False, True])
def test_no_point_changes_a_bit_of_another(isa, periodic):
    rng = np.random.default_rng(4)
    coords = [np.arange(6.0), np.arange(7.0) ** 1.5, np.arange(5.0)]
    values = rng.normal(size=(2, 6, 7, 5, 3))
    values[0, 0, 0, 2] = np.nan
    field = Field(coords, values, times=[0, 1], periodic=periodic, missing="stop")
    points = points_in(coords, rng)
    alone = [np.concatenate(parts) for parts in zip(*(field.jet(0.3, point) for point in points), strict=True)]
    crowd = np.stack([points, rng.choice([np.nan, np.inf, -np.inf, 1e308, -1e19, 2.0], points.shape)], 1)
    for together, expected in zip(field.jet(0.3, crowd.reshape(-1, 3)), alone, strict=True):
        np.testing.assert_array_equal(together[::2], expected)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_of_length_does_not_matter(scale):
    rng = np.random.default_rng(5)
    coords = [np.arange(9.0) ** 1.3, np.arange(8.0)]
    values, points = rng.normal(size=(9, 8, 2)), points_in(coords, rng)
    scaled = Field([scale * nodes for nodes in coords], values, degree=5).jet(0, scale * points)
    expected = Field(coords, values, degree=5).jet(0, points)
    assert_jets_agree([part * scale**level for level, part in enumerate(scaled)], expected)
