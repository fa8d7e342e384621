"""Move values from a file's axis to the field's: reordered, spread among absent lines, or from faces to centres."""

from typing import NamedTuple

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.fields.reading.axes import Line


class Placing(NamedTuple):
    """For each point of the field's axis, the points of the file's that give its value."""

    points: Integers  # (n,) to copy, -1 where there is none; or (n, k) to interpolate between
    weights: Floats | None = None  # (2, n, k): of a cubic, and of a straight line for use beside gaps

    def apply(self, values: Floats, axis: int) -> Floats:
        along = np.moveaxis(values, axis, -1)
        if self.weights is None:
            placed = along[..., self.points]
            placed[..., self.points < 0] = np.nan
        else:
            placed = self._weighted(along, self.weights[0])
            if np.isnan(placed).any():
                placed = np.where(np.isnan(placed), self._weighted(along, self.weights[1]), placed)
        return np.moveaxis(placed, -1, axis)

    def _weighted(self, along: Floats, weights: Floats) -> Floats:
        total = np.zeros((*along.shape[:-1], len(weights)))
        for points, weight in zip(self.points.T, weights.T, strict=True):
            total += np.where(weight == 0, 0, along[..., points] * weight)
        return total


def copying(line: Line, target: Floats, *, ragged: bool) -> Placing | None:
    """The placing of an axis whose points are the target's, or if `ragged` some of them. None if they are not."""
    steps = np.diff(target)
    nearest = np.searchsorted(target[:-1] + steps / 2, line.points)
    tolerance = (0.1 if ragged else 0.01) * np.minimum(np.append(steps, np.inf), np.append(np.inf, steps))[nearest]
    if (np.abs(target[nearest] - line.points) > tolerance).any() or not (ragged or len(nearest) == len(target)):
        return None
    points = np.full(len(target), -1)
    points[nearest] = line.order
    return Placing(points)


def interpolating(line: Line, target: Floats) -> Placing | None:
    """The placing of an axis that is staggered against the target. None if the two do not interleave."""
    source = line.points
    after = np.searchsorted(source, target)
    if abs(len(source) - len(target)) > 1 or (np.diff(after) != 1).any():
        return None
    # A plain average would be of second order, and spoil the splines' fourth.
    width = min(4, len(source))
    stencil = np.clip(after - 2, 0, len(source) - width)[:, None] + np.arange(width)
    pair = np.clip(after - 1, 0, len(source) - 2)[:, None]
    used = np.stack([np.ones_like(stencil, dtype=bool), (stencil == pair) | (stencil == pair + 1)])
    nodes, weights = source[stencil], used.astype(float)
    for j in range(width):
        for k in set(range(width)) - {j}:
            weights[..., j] *= np.where(used[..., k], (target - nodes[:, k]) / (nodes[:, j] - nodes[:, k]), 1)
    return Placing(line.order[stencil], weights)
