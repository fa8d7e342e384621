"""Independent distributions, or a mixture of Gaussians, drawn by quasi-random points through their quantiles."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.clouds import Batch
from sparse_rt.clouds.distributions import Boxes
from sparse_rt.clouds.factoring import cholesky
from sparse_rt.clouds.marginal import TERMS, Marginal
from sparse_rt.clouds.tabulation import standard_normal
from sparse_rt.refinement.accuracy.populations.lattices import kronecker, lattice, tapered
from sparse_rt.refinement.accuracy.populations.population import MOST_SCOUTS, Cells, Draw, corners, further_scouts
from sparse_rt.refinement.releases.intervals import IntervalTree, Quantiles
from sparse_rt.refinement.releases.monomials import Monomials

# The higher moments of a heavier tail come from far beyond any sample.
_MOST_KURTOSIS = 50.0
# Scouts for each share that must be found: room for the thinning of the bulk, and for features along no axis.
_SCOUTS_A_SHARE = 3
# A sentinel stands this far inside its cell, and at the end of a long tail this far.
_INSET, _TAIL_INSET = 1e-7, 0.02
# What a size that is not positive is replaced by, as a part of the mean size.
_LEAST_SIZE = 0.01


def scouts_for(finest: float) -> int:
    """How many evenly spread points find a feature of this share."""
    return min(math.ceil(_SCOUTS_A_SHARE / finest), MOST_SCOUTS)


class Distribution:
    """A `Population` whose cells are boxes; a cell's key is its interval along each axis.

    Points are spread evenly over a unit cube. Along an axis with a long tail, s in the cube stands for the quantile
    (1 - cos πs) / 2, which crowds the points towards both ends at less weight.
    """

    def __init__(
        self,
        clouds: Batch,
        roots: Integers,
        marginals: Sequence[Marginal],
        particles: Callable[[Floats], Batch],
        sizes: tuple[int, ...],
        *,
        mixture: bool = False,
    ) -> None:
        distinct: dict[bytes, Marginal] = {}  # so that what is made of each is made once
        marginals = [distinct.setdefault(b"".join(map(np.ndarray.tobytes, each)), each) for each in marginals]
        self.roots, self.mixture, self.marginals = roots, mixture, marginals
        self._particles, self._sizes, self._drawn = particles, list(sizes), 0
        self._least_size = _LEAST_SIZE * np.abs(clouds.mean[:, self._sizes]).mean(axis=0)
        quantiles = {id(each): Quantiles(each) for each in distinct.values()}
        self._tree, self._quantiles = IntervalTree(marginals), [quantiles[id(each)] for each in marginals]
        everything = np.array([-np.inf]), np.array([np.inf])
        axis_of = {id(each): axis for axis, each in enumerate(marginals)}
        intervals = {each: self._tree.add(axis, *everything) for each, axis in axis_of.items()}
        key = np.stack([intervals[id(each)] for each in marginals], axis=1)
        self._whole = self._describe(key, np.array([clouds.weight[roots].sum() / clouds.weight.sum()]))
        table = self._tree.table
        reach = np.maximum(table.high - table.mean, table.mean - table.low)[key[0]]
        self._crowded = reach > 3.5 * self._whole.deviation[0]
        self._crowded[0] &= not mixture

    @classmethod
    def of_boxes(cls, clouds: Batch, boxes: Boxes, sizes: tuple[int, ...]) -> Self:
        return cls(clouds, np.arange(len(clouds)), [bins.marginal for bins in boxes.bins], clouds.particles_at, sizes)

    @classmethod
    def of_gaussians(cls, clouds: Batch, sizes: tuple[int, ...]) -> Self:
        """A Gaussian is independent standard normals along directions of its own."""
        roots = np.flatnonzero(clouds.moving & (clouds.weight > 0))
        mean, cov = clouds.mean[roots], clouds.cov[roots]
        directions = cholesky(cov, np.sqrt(np.maximum(np.diagonal(cov, axis1=1, axis2=2), 0)), 1e-6, sizes)
        directions = directions[:, directions.any(axis=(0, 2))]
        normals = [standard_normal()] * directions.shape[1]

        def particles(coordinates: Floats) -> Batch:
            if len(roots) == 1:
                root, states = np.zeros(len(coordinates), np.int64), mean + coordinates @ directions[0]
            else:
                root = np.rint(coordinates[:, 0]).astype(np.int64)
                states = mean[root] + np.einsum("sd,sdn->sn", coordinates[:, 1:], directions[root])
            start = None if clouds.start is None else clouds.start[roots[root]]
            return Batch(states, clouds.n, np.ones(len(states)), start=start)

        if len(roots) == 1:
            return cls(clouds, roots, normals, particles, sizes)
        numbers, share = np.arange(float(len(roots))), clouds.weight[roots] / clouds.weight[roots].sum()
        which = Marginal(numbers, numbers, share[:, None] * np.eye(1, TERMS))
        return cls(clouds, roots, [which, *normals], particles, sizes, mixture=True)

    def whole(self) -> Cells:
        return self._whole

    def split(self, cells: Cells, axis: Integers) -> Cells:
        each = np.arange(len(axis))
        halves = self._tree.halves(cells.key[each, axis]).T
        keys, mass = np.stack([cells.key, cells.key]), self._tree.table.mass[halves]
        keys[:, each, axis] = halves
        return self._describe(np.concatenate(keys), (cells.share * mass / mass.sum(axis=0)).ravel())

    def scouts(self, finest: float, looks: int = 1) -> Draw:
        count = scouts_for(finest)
        return self.evenly(count, further_scouts(count, looks))

    def evenly(self, count: int, further: int = 0, *, as_a_rule: bool = False) -> Draw:
        """A lattice of so many points or a few more. `as_a_rule`, they sum smooth functions far better.

        A thin sheet can lie between the planes of a lattice however fine, so `further` points are of another kind.
        """
        unit, weight = np.vstack([lattice(count, len(self.marginals)), self._next(further)]), np.ones(1)
        # In more dimensions a lattice is too coarse to gain by it.
        for axis, marginal in enumerate(self.marginals if as_a_rule and len(self.marginals) <= 3 else ()):
            if not self._crowded[axis] and marginal.left[0] < marginal.right[0]:
                unit[:, axis], taper = tapered(unit[:, axis])
                weight = weight * taper
        drawn = self._at(self._whole, np.zeros(len(unit), np.int64), unit, 1)
        return replace(drawn, weight=drawn.weight * weight)

    def draw(self, cells: Cells, have: Integers, added: Integers) -> Draw:
        cell = np.repeat(np.arange(len(added)), added)
        return self._at(cells, cell, self._next(len(cell)), 1)

    def sentinels(self, cells: Cells) -> Draw:
        signs = corners(len(self.marginals))
        cell = np.repeat(np.arange(len(cells.share)), len(signs))
        table, whole, key = self._tree.table, self._whole.key, cells.key[cell]
        upper = np.tile(signs > 0, (len(cells.share), 1))
        outermost = np.where(upper, table.high[key] == table.high[whole], table.low[key] == table.low[whole])
        inset = np.where(outermost & self._crowded, _TAIL_INSET, _INSET)
        return self._at(cells, cell, np.where(upper, 1 - inset, inset), -1)

    def inclusion(self, cells: Cells, have: Integers, drawn: Draw) -> tuple[Floats, Floats]:
        total = np.bincount(drawn.cell, np.maximum(drawn.weight, 0), len(have))
        return drawn.weight * (cells.share / np.maximum(total, 1e-300))[drawn.cell], np.zeros(len(drawn.cell))

    def moments(self, cells: Cells, monomials: Monomials) -> tuple[Floats, Integers]:
        axes = slice(int(self.mixture), None)
        scale = cells.scale()[:, axes, None]
        central = self._tree.table.central[cells.key[:, axes]] * scale**2 * scale ** np.arange(3)
        standard = np.concatenate([np.ones_like(scale), np.zeros_like(scale), central], axis=2)
        means = standard[:, np.arange(scale.shape[1]), monomials.powers].prod(axis=2)
        return means, np.where(central[..., 2].max(axis=1) < _MOST_KURTOSIS, 4, 2)

    def roots_in(self, cells: Cells) -> tuple[Integers, Integers]:
        if not self.mixture:
            return np.zeros(len(cells.key), np.int64), np.full(len(cells.key), len(self.roots))
        low, high = self._tree.table.low[cells.key[:, 0]], self._tree.table.high[cells.key[:, 0]]
        return low.astype(np.int64), high.astype(np.int64) + 1

    def points(self, coordinates: Floats) -> Batch:
        points = self._particles(coordinates)
        states = points.packed
        if self._sizes:
            states[:, self._sizes] = np.where(states[:, self._sizes] > 0, states[:, self._sizes], self._least_size)
        return points

    def impossible_share(self) -> float:
        if not self._sizes:
            return 0.0
        drawn = self.evenly(4096)
        impossible = (self._particles(drawn.coordinates).packed[:, self._sizes] <= 0).any(axis=1)
        return float(self._whole.share[0] * drawn.weight[impossible].sum() / drawn.weight.sum())

    def _next(self, count: int) -> Floats:
        """So many places in the unit cube that have not been drawn before."""
        self._drawn += count
        return kronecker(np.arange(self._drawn - count, self._drawn), len(self.marginals))

    def _at(self, cells: Cells, cell: Integers, unit: Floats, sign: int) -> Draw:
        """The particles at places (S, d) in the unit cubes of their cells."""
        coordinates, weight = np.empty(unit.shape), np.full(len(cell), float(sign))
        for axis, quantiles in enumerate(self._quantiles):
            low, high = self._tree.table.low[cells.key[:, axis]], self._tree.table.high[cells.key[:, axis]]
            start, end = quantiles.shares(low, high)
            if self._crowded[axis]:
                start, end = np.arcsin(np.sqrt([start, end]))
            below = start[cell] + (end - start)[cell] * unit[:, axis]
            if self._crowded[axis]:
                weight *= np.sin(2 * below)
                below = np.sin(below) ** 2
            coordinates[:, axis] = np.clip(quantiles.at(below), low[cell], high[cell])
        return Draw(cell, coordinates, weight, np.zeros(len(cell)))

    def _describe(self, key: Integers, share: Floats) -> Cells:
        table = self._tree.table
        mean = table.mean[key]
        divisible = (table.low[key] + 1e-13 * np.abs(mean) < mean) & (mean <= table.high[key])
        return Cells(key, share, np.full(len(key), np.inf), mean, np.sqrt(table.central[key, 0]) * divisible)
