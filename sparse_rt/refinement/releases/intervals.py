"""Intervals of distributions, halved on demand. Many cells share each, so each is integrated once."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.clouds.marginal import TERMS, Intervals, Marginal

_UNKNOWN = -1


class IntervalTree:
    """Numbered intervals of several distributions: `table` holds what is in each."""

    def __init__(self, marginals: Sequence[Marginal]) -> None:
        self.marginals = marginals
        self.table = Intervals(np.empty(0), np.empty(0), np.empty((0, 3)), np.empty(0), np.empty(0))
        self._edges = np.empty((0, 2))
        self._marginal = np.empty(0, np.int64)
        self._lower_half = np.empty(0, np.int64)

    def add(self, marginal: int, low: Floats, high: Floats) -> Integers:
        """The numbers of new intervals of one distribution."""
        first = len(self._edges)
        found = self.marginals[marginal].between(low, high)
        self.table = Intervals._make(map(np.concatenate, zip(self.table, found, strict=True)))
        self._edges = np.concatenate([self._edges, np.stack([low, high], axis=1)])
        self._marginal = np.concatenate([self._marginal, np.full(len(low), marginal)])
        self._lower_half = np.concatenate([self._lower_half, np.full(len(low), _UNKNOWN)])
        return np.arange(first, len(self._edges))

    def halves(self, numbers: Integers) -> Integers:
        """The two halves (..., 2) of each interval, cut at its mean. One is empty where it cannot be cut."""
        if len(whole := numbers[self._lower_half[numbers] == _UNKNOWN]):
            whole = np.unique(whole)
            for marginal in set(self._marginal[whole].tolist()):
                cut = whole[self._marginal[whole] == marginal]
                edges = np.stack([self._edges[cut, 0], self.table.mean[cut], self._edges[cut, 1]], axis=1)
                added = self.add(marginal, edges[:, :2].ravel(), edges[:, 1:].ravel())
                self._lower_half[cut] = added[::2]
        return self._lower_half[numbers][..., None] + np.arange(2)


@cache
def _integrals(steps: int) -> Floats:
    """Legendre's polynomials (TERMS, steps), integrated up to even steps across a panel of unit width."""
    legendre = np.polynomial.legendre
    integrals: Floats = legendre.legval(np.linspace(-1, 1, steps), legendre.legint(np.eye(TERMS), lbnd=-1)) / 2
    return integrals


class Quantiles:
    """Approximate quantiles within the intervals of one distribution."""

    def __init__(self, marginal: Marginal) -> None:
        steps = 2 if marginal.left[0] == marginal.right[0] else 65
        within = marginal.series @ _integrals(steps)
        before = np.cumsum(marginal.series[:, 0]) - marginal.series[:, 0]
        self._below = np.maximum.accumulate((before[:, None] + within).ravel())
        self._values = np.linspace(marginal.left, marginal.right, steps, axis=1).ravel()

    def shares(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The shares of the whole that lie below `low`, and up to `high`."""
        edges = np.nextafter(low, -np.inf), np.nextafter(high, np.inf)
        start, end = np.interp(edges, self._values, self._below) / self._below[-1]
        return np.maximum(start, 0), np.maximum(end, 0)

    def at(self, share: Floats) -> Floats:
        """The values with these shares of the whole below them."""
        values: Floats = np.interp(share * self._below[-1], self._below, self._values)
        return values

    def within(self, low: Floats, high: Floats, mass: Floats, fraction: Floats) -> Floats:
        """The values with `fraction` of each interval's `mass` below them."""
        start = np.interp(np.nextafter(low, -np.inf), self._values, self._below)
        return np.clip(np.interp(start + fraction * mass, self._below, self._values), low, high)
