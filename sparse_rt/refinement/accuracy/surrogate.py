"""One polynomial of high degree for the paths of all the particles: the difference estimator of survey sampling.

The polynomial is fitted to the states of some scouts. Its mean and covariance over all the particles follow exactly
from their power sums. What it misses of each scout, had that one been left out of the fit, corrects them and gives the
error.
"""

from functools import cache
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparse_rt._types import Floats, Integers
from sparse_rt.clouds.packing import chunks, packed_size, triangle
from sparse_rt.native import _moments
from sparse_rt.refinement.accuracy.answer import Deferred, Found, Points
from sparse_rt.refinement.accuracy.conforming import conforming_maps
from sparse_rt.refinement.accuracy.paths import MOVING, Paths
from sparse_rt.refinement.accuracy.populations.particles import STANDARD_ERRORS, ParticleSet
from sparse_rt.refinement.accuracy.populations.population import monomials_up_to
from sparse_rt.refinement.accuracy.trials import Trials
from sparse_rt.refinement.accuracy.yardstick import Yardstick, largest, with_fates

_LEAST_DEGREE, _FIRST_DEGREE, _HIGHEST_DEGREE, _MOST_TERMS, _SAMPLES_A_TERM = 2, 3, 6, 84, 10
_FITTED_A_TERM, _ROUNDING = 50, 2e-7
# Keeps the fit defined where one coordinate is a polynomial of the others.
_RIDGE = 1e-10
# The particles may have this many times the leverage of the samples. With more, the polynomial is extrapolated.
_MOST_LEVERAGE, _LEAST_SLACK = 2.0, 0.05
# The part of the target that the last output may take, for a degree to be tried at all outputs.
_OF_THE_LAST = 0.9
_VALUES_AT_ONCE = 1 << 15


class Sample(NamedTuple):
    """The particles of the first S paths."""

    coordinates: Floats  # (S, d)
    share: Floats  # its own, of the whole weight
    chance: Floats  # with which it was drawn
    scouts: int  # how many are scouts, in the order of their keys; remote particles follow


class Estimate(NamedTuple):
    """Sums of the offsets and their products, (N, T)."""

    total: Floats
    error: Floats
    of_samples: Floats  # with `weight` alone
    weight: Floats  # (S,) positive, and nearly exact for polynomials of the second degree or more


def highest_degree(d: int, samples: int) -> int:
    """What so many samples can bear; 0 if that is too low to be of use."""
    most = min(_MOST_TERMS, samples / _SAMPLES_A_TERM)
    return max((each for each in range(_LEAST_DEGREE, _HIGHEST_DEGREE + 1) if comb(d + each, d) <= most), default=0)


def carried_by(surrogate: "Surrogate", trials: Trials, tolerance: float) -> Found | None:
    """The polynomial's moments, with its samples as points that a slight map gives those, to a relative tolerance."""
    if (estimate := surrogate.estimate()) is None:
        return None
    paths, index = surrogate.paths, np.arange(len(estimate.weight))
    fates = np.zeros((len(paths.columns), len(trials.times)))
    fates[MOVING] = 1
    total = np.vstack([estimate.total, fates])
    given, wanted = map(surrogate.yardstick.moments, (estimate.of_samples, total))
    if (maps := conforming_maps(given, wanted, trials.n, trials.dynamics.size_states, tolerance)) is None:
        return None
    unmoved = Deferred.of(given, paths.states[: len(index)].transpose(2, 0, 1), trials.keep_from)

    def gather(index: Integers, weight: Floats, starts: Integers, k: int) -> Floats:
        return maps.moved(unmoved.gather(index, weight, starts, k), k)

    points = Points(paths, index, surrogate.sample.coordinates, estimate.weight, Deferred(maps.joined, gather))
    method = f"a polynomial of degree {surrogate.degree}, fitted to {len(index):,} particles"
    return Found(points, np.empty(0, np.int64), total, with_fates(estimate.error, len(total)), method)


def fitted_surrogate(
    particles: ParticleSet, paths: Paths, sample: Sample, yardstick: Yardstick, target: float
) -> tuple["Surrogate", float]:
    """That of the lowest degree which may do, or the last worth trying, and its last error over `target`."""
    highest, before = highest_degree(*sample.coordinates.shape[::-1]), np.inf
    for degree in range(min(_FIRST_DEGREE, highest), highest + 1):
        surrogate = Surrogate(particles, paths, sample, yardstick, degree)
        excess = surrogate.last_error() / target
        # Odd and even degrees may gain unequally, so the next ones are given twice the gain of this one.
        if not _OF_THE_LAST < excess < np.inf or excess * min(excess / before / 2, 1) ** (highest - degree) > 1:
            break
        before = excess
    return surrogate, excess


class Surrogate:
    """The polynomials up to a degree, made orthonormal over the part of a sample that they are fitted to.

    They are evaluated in single precision, since the misfits correct whatever polynomial is used.
    """

    def __init__(self, particles: ParticleSet, paths: Paths, sample: Sample, yardstick: Yardstick, degree: int) -> None:
        self._particles, self.paths, self.sample, self.yardstick = particles, paths, sample, yardstick
        whole, (count, self._d), self.degree = particles.whole(), sample.coordinates.shape, degree
        recipe = monomials_up_to(self._d, degree).recipe
        standard = ((sample.coordinates - whole.mean) * whole.scale()).T.astype(np.float32, order="C")
        self._monomials = monomials = np.ones((len(recipe), count), np.float32)
        for k, (factor, axis) in enumerate(recipe[1:].tolist(), 1):
            np.multiply(monomials[factor], standard[axis], out=monomials[k])
        self._weight = sample.share / sample.chance
        # The first scouts are a fair sample too, and more would hardly improve the fit.
        first = min(sample.scouts, _FITTED_A_TERM * len(recipe))
        self._fitted = fitted = np.r_[:first, sample.scouts : count]
        self._weight_in_fit = self._weight[fitted]
        self._weight_in_fit[:first] *= self._weight[: sample.scouts].sum() / self._weight[:first].sum()
        # Particles that were sure to be drawn add no variance, and need only keep the fit from going wild.
        self._root = np.sqrt(self._weight_in_fit * (1 - 0.9 * sample.chance[fitted]))
        basis = monomials[:, fitted] * self._root
        gram = basis @ basis.T
        size = np.sqrt(np.maximum(np.diagonal(gram), 1e-300))
        triangular = np.linalg.cholesky(gram / np.outer(size, size) + _RIDGE * np.eye(len(size)))
        self._from_monomials = np.tril(np.linalg.inv(triangular)) / size
        self._basis = basis = self._from_monomials @ basis  # times `_root`
        self._leverage, left_out = np.einsum("ks,ks->s", basis, basis), np.ones(count)
        left_out[fitted] = 1 / np.maximum(1 - self._leverage, _LEAST_SLACK)
        for_others = self._weight * (1 - sample.chance) * left_out
        self._of_misfit, self._of_square = sample.share + for_others, for_others * self._weight * left_out

    def last_error(self) -> float:
        """The worst error in a mean or a variance at the last output, which is quick to find."""
        n = len(self.yardstick.least)
        offsets = (self.paths.last[: len(self._weight)] - self.yardstick.centre[:n, -1]) * self.yardstick.scale(0)[
            :n, -1
        ]
        fitted = self._monomials.T @ self._coefficients(offsets[self._fitted])
        misfit = offsets - fitted
        variances = [self._of_square @ np.square(each) for each in (misfit, misfit * (offsets + fitted))]
        return STANDARD_ERRORS * largest(np.sqrt(variances), np.ones(n))

    def estimate(self) -> Estimate | None:
        """The sums at all outputs. None if the samples do not reach as far as the particles do."""
        n, change = len(self.yardstick.least), self._from_monomials
        powers = self._particles.moments(self._particles.whole(), monomials_up_to(self._d, 2 * self.degree))[0][0]
        powers = powers[_products(self._d, self.degree)]
        if (
            not np.trace(change @ powers @ change.T)
            <= _MOST_LEVERAGE * (self._leverage / self._root**2) @ self._weight_in_fit
        ):
            return None
        if (weight := self._calibrated(powers[0])) is None:
            return None

        centre, states = self.yardstick.centre[:n], self.paths.states
        offsets = states[self._fitted].reshape(-1, centre.size)
        offsets -= centre.ravel()
        single = self._coefficients(offsets)
        weights, sums = np.stack([self._of_misfit, self._of_square, weight], axis=1), np.zeros((3, packed_size(n), 1))
        for part in chunks(len(weight), 16 * max(_VALUES_AT_ONCE // centre.size // 16, 4)):
            sums = sums + _moments.sum_misfits(states[part], centre, self._monomials[:, part].T @ single, weights[part])

        def products(gram: Floats, coefficients: Floats) -> Floats:
            by_output = coefficients.reshape(-1, *centre.shape).transpose(2, 0, 1)
            return (by_output.swapaxes(1, 2) @ gram @ by_output)[:, *triangle(n)].T

        coefficients, (correction, variance, of_samples) = single.astype(np.float64), sums
        total = np.vstack([(powers[0] @ coefficients).reshape(centre.shape), products(powers, coefficients)])
        error = STANDARD_ERRORS * np.sqrt(variance)
        error[n:] += _ROUNDING * products(np.abs(powers), np.abs(coefficients))  # terms may cancel
        return Estimate(total + correction, error, of_samples, weight)

    def _coefficients(self, values: Floats) -> NDArray[np.float32]:
        """Of the monomials (K, any), from values at the samples of the fit."""
        return np.asarray(self._from_monomials.T @ ((self._basis * self._root) @ values), np.float32)

    def _calibrated(self, means: Floats) -> Floats | None:
        """Positive weights that nearly give the monomials these means, up to the highest degree that allows any."""
        change, movable = self._from_monomials, self._weight * (1 - 0.9 * self.sample.chance)
        missing = change @ (means - self._monomials @ self._weight)
        for each in range(self.degree, _LEAST_DEGREE - 1, -1):
            terms = comb(self._d + each, each)
            weight: Floats = self._weight + movable * (missing[:terms] @ change[:terms] @ self._monomials)
            if weight.min() > 0:
                weight /= weight.sum()
                return weight
        return None


@cache
def _products(d: int, degree: int) -> Integers:
    """Where the product of each two monomials (K, K) is among those of twice the degree."""
    digits = (2 * degree + 1) ** np.arange(d)
    codes, own = (monomials_up_to(d, each).powers @ digits for each in (2 * degree, degree))
    order = np.argsort(codes)
    return order[np.searchsorted(codes[order], own[:, None] + own)]
