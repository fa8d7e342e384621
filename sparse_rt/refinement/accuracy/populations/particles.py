"""Given particles, drawn by priority sampling (Duffield, Lund and Thorup, 2007).

Each particle has a key: a uniform random number over its importance. Particles are kept in the order of their keys
within each cell, so a cell's sample is the start of its run, and stays a fair sample of each half after a cut.
"""

import math

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.clouds import Batch
from sparse_rt.clouds.particles import Particles
from sparse_rt.native import _moments
from sparse_rt.refinement.accuracy.populations.population import Cells, Draw, corners, further_scouts
from sparse_rt.refinement.releases.cells import ragged
from sparse_rt.refinement.releases.monomials import Monomials

# Not a seed that the particles themselves are likely to have been made with.
_SEED = 0x5CA7_7E2E_D0C5
# Drawn along fewer axes than this, too few particles would meet a feature that lies along none.
_FEWEST_AXES = 3
STANDARD_ERRORS = 3.7  # in an estimate from random particles


class ParticleSet:
    """A `Population` whose cells are runs of particles; a cell's key is its run's two ends."""

    mixture = False

    def __init__(self, clouds: Batch, particles: Particles) -> None:
        self.roots = np.arange(len(clouds))
        self._clouds = clouds
        self._d, self._weight = len(particles.axes), particles.weight / particles.weight.sum()
        # The coordinates, then remoteness, importance and key. They are put in order only if a cell is cut.
        self._rows, self._is_ordered = np.empty((self._d + 3, len(self._weight))), False
        self._rows[: self._d] = particles.values
        self._whole = self._describe(np.array([[0, len(self._weight)]]))
        self._scouts, self._next_key = np.empty(0, np.int64), math.inf

    def whole(self) -> Cells:
        return self._whole

    def split(self, cells: Cells, axis: Integers) -> Cells:
        self._order()
        middle = _moments.partition(self._rows, self._weight, cells.key, axis, cells.mean[np.arange(len(axis)), axis])
        start, end = cells.key.T
        return self._describe(np.stack([np.concatenate([start, middle]), np.concatenate([middle, end])], axis=1))

    def scouts(self, finest: float, looks: int = 1) -> Draw:
        d, weight, whole, (importance, key) = self._d, self._weight, self._whole, self._rows[-2:]
        # Particles at even steps of weight along each axis get the least keys. Each key is still uniform by itself.
        count, rng, values = math.ceil(1 / finest), np.random.default_rng(_SEED), self._rows[:d]
        picked = np.concatenate(
            [_moments.quantiles(row, weight, (np.arange(count) + rng.random()) / count) for row in values]
        )
        least = rng.random(out=key)[picked] * (1 - np.maximum(1 - count * weight[picked], 0) ** d)
        _moments.prioritise(values, weight, whole.key, whole.mean, whole.scale(), count, self._rows[d:])
        key[picked] = least / importance[picked]
        fewest = _FEWEST_AXES * count + further_scouts(_FEWEST_AXES * count, looks)
        last, near, bound = key[picked].max(), picked[:0], max(key[picked].max(), fewest)
        drawn = min(fewest, len(key))
        while len(near) <= drawn and len(near) < len(key):  # only the least keys need sorting
            near, bound = np.flatnonzero(key <= 1.1 * bound), 4 * bound
            drawn = max(drawn, int(np.count_nonzero(key[near] <= last)))
        near = near[np.argsort(key[near])]
        self._next_key = float(key[near[drawn]]) if drawn < len(key) else math.inf
        self._scouts, self._is_ordered = (scouts := near[:drawn]), False
        return self._drawn(np.zeros(len(scouts), np.int64), self._scouts, 1)

    def outskirts(self, count: int) -> tuple[Draw, Floats]:
        """The corners and about `count` remote particles, besides the scouts, before any cut.

        A polynomial of high degree is least sure there. The chances are those of the scouts and then of these.
        """
        remoteness, importance, key = self._rows[-3:]
        chance = np.square(remoteness)
        chance *= self._weight
        chance *= count / chance.sum()
        chance[self._corners(self._whole)] = 1
        added = np.flatnonzero(key * importance < chance)
        added = added[key[added] >= self._next_key]
        both = np.concatenate([self._scouts, added])
        chances = np.minimum(np.maximum(chance[both], importance[both] * self._next_key), 1)
        return self._drawn(np.zeros(len(added), np.int64), added, 1), chances

    def draw(self, cells: Cells, have: Integers, added: Integers) -> Draw:
        if not self._is_ordered and have[0] + added[0] == len(self._weight):
            return self._drawn(np.zeros(added[0], np.int64), np.flatnonzero(self._rows[-1] >= self._next_key), 1)
        self._order()
        cell, place = ragged(added)
        return self._drawn(cell, (cells.key[:, 0] + have)[cell] + place, 1)

    def sentinels(self, cells: Cells) -> Draw:
        index = self._corners(cells)
        return self._drawn(np.repeat(np.arange(len(index)), index.shape[1]), index.ravel(), -1)

    def inclusion(self, cells: Cells, have: Integers, drawn: Draw) -> tuple[Floats, Floats]:
        first_left = np.minimum(cells.key[:, 0] + have, len(self._weight) - 1)
        next_key = self._rows[-1, first_left] if self._is_ordered else self._next_key
        threshold = np.where(have < cells.count, next_key, np.inf)
        chance = np.minimum(drawn.importance * threshold[drawn.cell], 1)
        return np.where(drawn.weight > 0, drawn.weight, drawn.weight * np.sqrt(1 - chance)) / chance, chance

    def moments(self, cells: Cells, monomials: Monomials) -> tuple[Floats, Integers]:
        values = self._rows[: self._d]
        sums = _moments.power_sums(values, self._weight, cells.key, cells.mean, cells.scale(), monomials.recipe)
        return sums / sums[:, :1], np.full(len(sums), 4)

    def roots_in(self, cells: Cells) -> tuple[Integers, Integers]:
        return np.zeros(len(cells.key), np.int64), np.full(len(cells.key), len(self.roots))

    def points(self, coordinates: Floats) -> Batch:
        return self._clouds.particles_at(coordinates)

    def impossible_share(self) -> float:
        return 0.0

    def _order(self) -> None:
        if not self._is_ordered:
            order = np.argsort(self._rows[-1])
            self._rows, self._weight, self._is_ordered = np.take(self._rows, order, axis=1), self._weight[order], True

    def _corners(self, cells: Cells) -> Integers:
        return _moments.farthest(self._rows[: self._d], self._weight, cells.key, cells.scale(), corners(self._d))

    def _drawn(self, cell: Integers, index: Integers, sign: int) -> Draw:
        rows = np.take(self._rows[:-1], index, axis=1)
        return Draw(cell, np.ascontiguousarray(rows[:-2].T), sign * self._weight[index], rows[-1])

    def _describe(self, key: Integers) -> Cells:
        d, values = self._d, self._rows[: self._d]
        low, high, mean = _moments.extents(values, self._weight, key)
        # Rounding must not leave the lower half empty.
        mean = np.where(high > low, np.clip(mean, np.nextafter(low, np.inf), high), low)
        squares = np.array([[0, 0], *([0, a] for a in range(d)), *([1 + a, a] for a in range(d))])
        sums = _moments.power_sums(values, self._weight, key, mean, np.ones_like(mean), squares)
        deviation = np.sqrt(sums[:, 1 + d :] / sums[:, :1]) * (high > low)
        return Cells(key, sums[:, 0].copy(), np.diff(key)[:, 0].astype(float), mean, deviation)
