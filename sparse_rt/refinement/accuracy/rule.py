"""A sparse grid of point particles that integrates over a cell of any density, given the density's moments."""

from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.refinement.releases.monomials import Monomials

# The outer nodes all but touch the cell's faces, so that a wall or a jump cannot lie beyond them unseen.
_OUTER, _INNER = 1 - 1e-6, 0.6


class Rule(NamedTuple):
    """K nodes in the cube (-1, 1)^d. A density's means of the monomials, times `to_weights`, are its weights.

    A cloud is exact to second order. The rule is exact for every cubic, and for x⁴ and x²y²: for the leading terms of
    the cloud's error.
    """

    nodes: Floats
    monomials: Monomials
    to_weights: Floats


@cache
def sparse_grid(d: int) -> Rule:
    """The rule in d dimensions: 5, 13 and 26 nodes in one to three."""
    choices = {
        1: zip(product((-_OUTER, -_INNER, _INNER, _OUTER)), product((1, 2, 3, 4)), strict=True),
        2: zip(product((-_INNER, _INNER), repeat=2), product((1, 2), repeat=2), strict=True),
        3: [((_INNER,) * 3, (1,) * 3)],
    }
    nodes, powers = [np.zeros(d)], [np.zeros(d, np.int64)]
    for size, pairs in choices.items():
        for (position, power), axes in product(pairs, combinations(range(d), size)):
            nodes.append(np.zeros(d))
            powers.append(np.zeros(d, np.int64))
            nodes[-1][list(axes)], powers[-1][list(axes)] = position, power
    monomials = Monomials.of(np.array(powers))
    values = np.prod(np.array(nodes)[:, None] ** monomials.powers, axis=2)
    return Rule(np.array(nodes), monomials, np.linalg.inv(values).astype(np.float64))
