"""Lists of monomials, in the form in which the compiled sums take them."""

from functools import cache
from typing import NamedTuple, Self

import numpy as np

from sparse_rt._types import Integers


class Monomials(NamedTuple):
    """K monomials of d coordinates, of which the first is 1."""

    powers: Integers  # (K, d)
    recipe: Integers  # (K, 2): each is this earlier monomial times this coordinate

    @classmethod
    def of(cls, powers: Integers) -> Self:
        """From powers in which each monomial's divisors come before it."""
        index = {tuple(power): k for k, power in enumerate(powers)}
        recipe = np.zeros((len(powers), 2), np.int64)
        for k, power in enumerate(powers[1:], 1):
            axis = power.argmax()
            recipe[k] = index[tuple(power - (np.arange(len(power)) == axis))], axis
        return cls(powers, recipe)


@cache
def low_orders(d: int) -> Monomials:
    """1, each coordinate, their products as in a packed covariance, each cube, and each fourth power."""
    unit = np.eye(d, dtype=np.int64)
    rows, columns = np.triu_indices(d)
    return Monomials.of(np.vstack([0 * unit[:1], unit, unit[rows] + unit[columns], 3 * unit, 4 * unit]))
