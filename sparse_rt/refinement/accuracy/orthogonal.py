"""The Gauss rule of any one distribution: Stieltjes' procedure for its polynomials, then Golub and Welsch's method."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.clouds.marginal import Marginal


class Recurrence(NamedTuple):
    """The three-term recurrence of a distribution's orthonormal polynomials, in its standardised variable."""

    mean: float
    deviation: float
    diagonal: Floats
    beside: Floats  # one longer than the diagonal, unless the distribution has no more values than that


class AxisRule(NamedTuple):
    """A rule of k nodes. It `is_exact` if those are all the values that there are."""

    recurrence: Recurrence
    nodes: Floats
    weights: Floats
    to_series: Floats  # (k, k) from values at the nodes to the coefficients of the polynomial through them
    is_exact: bool

    def polynomials(self, x: Floats, kind: Any = np.float64) -> Floats:
        """The first k polynomials at x, (k, S), in this `kind` of float."""
        mean, deviation, diagonal, beside = self.recurrence
        x, values = ((x - mean) / deviation).astype(kind), np.ones((len(self.nodes), len(x)), kind)
        centres, sizes = diagonal.tolist(), beside.tolist()
        for k in range(1, len(values)):
            values[k] = ((x - centres[k - 1]) * values[k - 1] - sizes[k - 1] * values[k - 2]) * (1 / sizes[k])
        return values


def axis_rules(marginals: Sequence[Marginal], orders: Integers) -> list[AxisRule]:
    """A rule for each distribution, of its order or of the highest that it can bear."""
    distinct = {id(each): each for each in marginals}
    recurrences = {key: _recurrence(each, int(orders.max())) for key, each in distinct.items()}
    wanted = list(zip(map(id, marginals), orders.tolist(), strict=True))
    rules = {(key, order): _rule(recurrences[key], order) for key, order in set(wanted)}
    return [rules[each] for each in wanted]


def _recurrence(marginal: Marginal, order: int) -> Recurrence:
    x, mass = marginal.discretised(8 * (order // 8 + 2))
    mass = mass / mass.sum()
    mean = float(mass @ x)
    deviation = math.sqrt(mass @ (x - mean) ** 2)
    x = (x - mean) / deviation
    diagonal: list[float] = []
    beside = [0.0]
    before, now = np.zeros_like(x), np.sqrt(mass)
    while len(diagonal) < order:
        following = x * now - beside[-1] * before
        diagonal.append(following @ now)
        following -= diagonal[-1] * now
        if len(diagonal) == len(x) or (norm := math.sqrt(following @ following)) < 1e-6:
            break
        beside.append(norm)
        before, now = now, following / norm
    return Recurrence(mean, deviation, np.array(diagonal), np.array(beside))


def _rule(recurrence: Recurrence, order: int) -> AxisRule:
    mean, deviation, diagonal, beside = recurrence
    order = min(order, len(diagonal))
    nodes, vectors = np.linalg.eigh(np.diag(diagonal[:order]) + np.diag(beside[1:order], -1))
    return AxisRule(recurrence, mean + deviation * nodes, vectors[0] ** 2, vectors * vectors[0], len(beside) == order)
