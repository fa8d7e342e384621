"""The quantities that `accuracy` is about, and the sizes that their errors are measured against.

The quantities of a path are, at each of T outputs, its n offsets from a fixed centre, their products as in a packed
covariance, and whether it has each of F fates: an array (N + F, T). Their weighted sums are linear in the weights.

A state is left out if its spread is only noise of the time steps, or if the release holds it fixed and it spreads less
than 1e-9 as far as another axis does.
"""

from typing import NamedTuple, Self

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.clouds.packing import slots, triangle
from sparse_rt.native import _moments
from sparse_rt.refinement.accuracy.paths import WAITING, Paths


class Yardstick(NamedTuple):
    """What errors are measured against."""

    centre: Floats  # (N, T) a first estimate of the joined moments
    least: Floats  # (n,) deviations up to which a state has no spread, only noise
    deviation: Floats  # (n,) each state's largest
    released: Floats  # (T,) the share of the weight that the joined moments are of

    @classmethod
    def about(cls, joined: Floats, least: Floats) -> Self:
        """From estimated joined moments (T, N)."""
        return cls(np.ascontiguousarray(joined.T), least, largest_deviation(joined, len(least)), np.ones(len(joined)))

    def updated(self, total: Floats) -> Self:
        """With the deviations that the sums of the quantities show."""
        n = len(self.least)
        released = np.clip(1 - total[len(self.centre) + WAITING], 0, 1)
        variance = np.abs(total[np.diagonal(slots(n))] - total[:n] ** 2).max(axis=1)
        return self._replace(deviation=np.sqrt(variance), released=released)

    def moments(self, total: Floats) -> Floats:
        """The packed moments (T, N) of a whole release, none of which waits, from the sums of its quantities."""
        n = len(self.least)
        rows, columns = triangle(n)
        products = total[n : len(self.centre)] - total[rows] * total[columns]
        return np.ascontiguousarray(np.vstack([self.centre[:n] + total[:n], products]).T)

    def scale(self, fates: int) -> Floats:
        """One over the size of each quantity, (N + F, T); zero for those of a state without spread."""
        of_released = np.divide(1, self.released, out=np.zeros_like(self.released), where=self.released > 1e-12)
        return np.vstack(
            [packed_scale(self.deviation, self.least)[:, None] * of_released, np.ones((fates, 1)) + 0 * of_released]
        )

    def sum(self, paths: Paths, index: Integers, weight: Floats, starts: Integers | None = None) -> Floats:
        """The weighted quantities of these paths, (G, N + F, T), in one group or in those between `starts`."""
        starts = np.array([0, len(index)]) if starts is None else starts
        scale = self.scale(len(paths.columns))
        return _moments.sum_paths(len(self.least), self.centre, scale, paths.compiled, index, weight, starts)

    def worst(self, error: Floats) -> float:
        """The largest of errors (N + F, T) in the quantities, each against its size."""
        return largest(error, self.scale(len(error) - len(self.centre)))


def largest(error: Floats, scale: Floats) -> float:
    """The largest scaled error; infinite if one is not a number."""
    worst = float((np.abs(error) * scale).max())
    return worst if worst == worst else np.inf


def packed_scale(deviation: Floats, least: Floats) -> Floats:
    """One over σ_i and σ_i σ_j, (N,), leaving out the states whose deviation is at most `least`."""
    scale = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > least)
    rows, columns = triangle(len(scale))
    return np.concatenate([scale, scale[rows] * scale[columns]])


def largest_deviation(joined: Floats, n: int) -> Floats:
    """Each state's largest deviation (n,) in joined moments (T, N)."""
    deviation: Floats = np.sqrt(np.fmax.reduce(np.abs(joined[:, np.diagonal(slots(n))]), axis=0))
    return deviation


def with_fates(quantities: Floats, size: int) -> Floats:
    """Quantities (..., N + F, T), with zeros for the fates that have been met since, up to `size` rows."""
    if not (added := size - quantities.shape[-2]):
        return quantities
    return np.pad(quantities, [(0, 0)] * (quantities.ndim - 2) + [(0, added), (0, 0)])
