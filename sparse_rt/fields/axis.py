"""The spline basis along one axis."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.fields.collocation import Factors, collocation_matrix, factorise

# Nodes within this many spacings of a uniform axis differ from it by rounding alone.
UNIFORM = 1e-11


def _search_table(nodes: Floats) -> tuple[int, Integers | None, int]:
    """The count of equal buckets over a stretched axis, each one's first cell, and the most cells that one meets."""
    cells, offsets = len(nodes) - 1, nodes - nodes[0]
    buckets = math.ceil(min(1.1 * offsets[-1] / np.diff(nodes).min(), max(4 * cells, 1024)))
    # The margin covers the evaluator's rounding of a point into the next bucket.
    lower, upper = (
        np.searchsorted(offsets[1:-1], (np.arange(buckets) + side) * (offsets[-1] / buckets), side="right")
        for side in (-0.01, 1.01)
    )
    candidates = int((upper - lower).max()) + 1
    return buckets, np.minimum(lower, cells - candidates).astype("long"), candidates


class Axis:
    """B-splines with a knot on every node, and the end spacings continued beyond the edges.

    They span SciPy's not-a-knot or periodic spline, but unlike its basis they are alike in every cell of a uniform
    axis. `nodes` ascend; with a `period` they stop short of the first one's image, which `self.nodes` includes.
    """

    def __init__(self, nodes: Floats, period: float, degree: int) -> None:
        self.size, self.period, self.degree = len(nodes), period, degree
        self.nodes = np.append(nodes, nodes[0] + period) if period else np.array(nodes)
        first, last, cells = float(self.nodes[0]), float(self.nodes[-1]), len(self.nodes) - 1
        spacing = (last - first) / cells
        uniform = np.abs(self.nodes - first - spacing * np.arange(cells + 1)).max() <= UNIFORM * spacing
        self.spacing = spacing if uniform else 0.0
        self.slack = 1e-12 * (last - first) + 4 * math.ulp(max(abs(first), abs(last)))
        self.buckets, self.guide, self.candidates = (cells, None, 1) if uniform else _search_table(self.nodes)

    def __reduce__(self) -> tuple[Any, ...]:
        return Axis, (self.nodes[: self.size], self.period, self.degree)

    @cached_property
    def basis(self) -> Floats:
        """(cells, function, power): polynomials in the distance from a cell's first node. One cell if uniform."""
        from scipy.interpolate import BSpline

        nodes = np.array([0, self.spacing]) if self.spacing else self.nodes - self.nodes[0]
        widths, order = np.diff(nodes), self.degree + 1
        beyond = np.pad(widths, self.degree, mode="wrap" if self.period else "edge")
        before, after = np.cumsum(beyond[: self.degree][::-1])[::-1], np.cumsum(beyond[-self.degree :])
        knots = np.concatenate([-before, nodes, nodes[-1] + after])
        # Functions `order` apart never overlap, so `order` splines hold them all.
        owner = np.arange(len(widths) + self.degree) % order
        splines = BSpline(knots, np.eye(order)[owner], self.degree)
        taylor = np.stack([splines(nodes[:-1], nu=power) / math.factorial(power) for power in range(order)], axis=-1)
        cells = np.arange(len(widths))[:, None]
        return np.ascontiguousarray(taylor[cells, owner[cells + np.arange(order)]])

    @cached_property
    def factors(self) -> Factors:
        return factorise(collocation_matrix(self.nodes, self.basis, periodic=self.period > 0))
