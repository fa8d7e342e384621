"""What the search needs of a release: cells, samples of them, and their exact moments."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations_with_replacement, product
from math import comb
from typing import NamedTuple, Protocol

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.clouds import Batch
from sparse_rt.clouds.batch import evenly_by_weight
from sparse_rt.refinement.releases.monomials import Monomials
from sparse_rt.refinement.rows import Rows

MOST_SCOUTS = 20_000
_MOST_TERMS = 21


@dataclass(frozen=True)
class Cells(Rows):
    """C parts of a population, in its d coordinates. A cell is always cut at its mean."""

    key: Integers  # (C, any) what the population knows a cell by
    share: Floats  # (C,) of the whole weight
    count: Floats  # (C,) its particles; infinite for a distribution
    mean: Floats  # (C, d)
    deviation: Floats  # (C, d); zero where it cannot be cut

    def scale(self) -> Floats:
        """One over the deviations, or zero."""
        scale: Floats = np.divide(1, self.deviation, out=np.zeros_like(self.mean), where=self.deviation > 0)
        return scale


@dataclass(frozen=True)
class Draw(Rows):
    """S particles of some cells."""

    cell: Integers  # (S,)
    coordinates: Floats  # (S, d)
    weight: Floats  # (S,) in units of the population's choice; negative for a sentinel
    importance: Floats  # (S,) a particle's chance of being drawn is in proportion to this


class Places(NamedTuple):
    """S particles that stand for the whole."""

    coordinates: Floats  # (S, d)
    share: Floats  # (S,) of the whole weight


class Population(Protocol):
    """Particles or a distribution.

    Attributes:
        roots: The given clouds that it is made of. If it is a mixture, its first coordinate counts through them.
        mixture: Whether it is one.
    """

    roots: Integers
    mixture: bool

    def whole(self) -> Cells:
        """One cell that holds all."""

    def split(self, cells: Cells, axis: Integers) -> Cells:
        """The halves below the means along `axis` (C,), then the others. The cells themselves are spent."""

    def scouts(self, finest: float, looks: int = 1) -> Draw:
        """The first sample of the whole, which ends all earlier cuts and samples.

        Along each axis, every interval with the share `finest` holds one of it. Further `looks` follow the first, as
        far as `MOST_SCOUTS` allows.
        """

    def draw(self, cells: Cells, have: Integers, added: Integers) -> Draw:
        """Further samples of cells that `have` some already."""

    def sentinels(self, cells: Cells) -> Draw:
        """The corners of the cells. They see a wall or a jump that cuts off a sliver in which no sample lies."""

    def inclusion(self, cells: Cells, have: Integers, drawn: Draw) -> tuple[Floats, Floats]:
        """The share of the whole that each of the cells' samples stands for, and the chance that it was drawn."""

    def moments(self, cells: Cells, monomials: Monomials) -> tuple[Floats, Integers]:
        """The means (C, K) of monomials of the standardised coordinates, and the highest degree (C,) to rely on."""

    def roots_in(self, cells: Cells) -> tuple[Integers, Integers]:
        """Where the given clouds that each cell has a part of begin and end among the `roots`."""

    def points(self, coordinates: Floats) -> Batch:
        """The particles at coordinates (S, d)."""

    def impossible_share(self) -> float:
        """The share of the weight whose size is not positive."""


def representatives(population: Population, coordinates: Floats, share: Floats, count: int, evenly: float) -> Batch:
    """About `count` of these points, with weights that stand for them all.

    The part `evenly` is drawn without regard to weight, and so comes from where the search has put its points.
    """
    if len(share) <= count:
        return replace(population.points(coordinates), weight=share)
    chance = (1 - evenly) * share / share.sum() + evenly / len(share)
    index, times = np.unique(evenly_by_weight(chance, count), return_counts=True)
    return replace(population.points(coordinates[index]), weight=times * share[index] / chance[index] / count)


def further_scouts(first: int, looks: int) -> int:
    """How many scouts follow those of the `first` look."""
    return max(min(looks * first, MOST_SCOUTS) - first, 0)


@cache
def regressors(d: int) -> Monomials:
    """The monomials of d coordinates in order of degree: up to the second, and to the fourth where they are few."""
    return monomials_up_to(d, max([2, *(each for each in (3, 4) if comb(d + each, d) <= _MOST_TERMS)]))


@cache
def monomials_up_to(d: int, degree: int) -> Monomials:
    """The monomials of d coordinates, in order of degree."""
    axes = (each for size in range(degree + 1) for each in combinations_with_replacement(range(d), size))
    return Monomials.of(np.array([np.bincount(np.array(each, np.int64), minlength=d) for each in axes]))


@cache
def corners(d: int) -> Floats:
    """Corners (J, d) of the cube (-1, 1)^d: all up to four dimensions, then 16 that take each pair of signs."""
    if d <= 4:
        return np.array(list(product((-1.0, 1.0), repeat=d)))
    generators = np.array([1, 2, 4, 8, 7, 11, 13, 14, 3, 5, 6, 9, 10, 12, 15])
    overlap = np.arange(16)[:, None] & np.resize(generators, d)
    signs: Floats = 1.0 - 2 * (np.sum([overlap >> bit for bit in range(4)], axis=0) & 1)
    return signs
