"""Evenly spread points of the unit cube."""

import math
from functools import cache, lru_cache
from itertools import count as counting

import numpy as np

from sparse_rt._types import Floats, Integers

# The part of the unit interval, at each end, over which a taper's weight rises.
_RAMP = 0.15
# With this squared distance between neighbours, over the area for each, no empty disc is as large as 2.1 such areas.
_ROUND = 0.45
# A point in the very middle may lie on a line of symmetry, and stay at a stagnation point as no real particle does.
_MIDDLE = 0.501
_MOST_TRIED = 40  # strides along the third axis, of which that with the farthest neighbours is taken


def kronecker(numbers: Integers, d: int) -> Floats:
    """These points (S, d) of Kronecker's sequence, of which any run is spread evenly."""
    points: Floats = _MIDDLE + numbers[:, None] * _strides(d)
    points -= np.floor(points)
    return points


@lru_cache(8)
def lattice(fewest: int, d: int) -> Floats:
    """A rank-one lattice (S, d) of the next prime number of points. Along each axis they lie at equal steps.

    Each stride in turn is that with the least error for periodic functions, found by Nuyens and Cools' convolution,
    among those that leave no wide hole in the plane of any two axes, or in the space of the first three.
    """
    count = next(each for each in counting(max(fewest, 5)) if _factors(each) == {each})
    factors = _factors(count - 1)
    root = next(each for each in counting(2) if all(pow(each, (count - 1) // p, count) != 1 for p in factors))
    powers = np.ones(1, np.int64)
    while len(powers) < count // 2:
        powers = np.concatenate([powers, powers * pow(root, len(powers), count) % count])
    powers = powers[: count // 2]  # the others are their negatives, which have the same error
    kernel = 2 * np.pi**2 * ((powers / count - 0.5) ** 2 - 1 / 12) / max(d, 3)
    strides, product, spectrum = [1], 1 + kernel, np.fft.rfft(kernel)
    spacing = least = np.minimum(_spacing(powers, count), _ROUND)
    for _ in range(d - 1):
        errors = np.fft.irfft(spectrum * np.fft.rfft(product).conj(), len(kernel))
        errors[least < least.max()] = np.inf
        # Rounding must not choose among equals.
        ranked = np.argsort(errors.round(9), kind="stable")[: min(_MOST_TRIED, np.isfinite(errors).sum())].tolist()
        best = (
            max(ranked, key=lambda each: _packing([*strides, int(powers[each])], count))
            if len(strides) == 2
            else ranked[0]
        )
        strides.append(int(powers[best]))
        product, least = product * (1 + np.roll(kernel, -best)), np.minimum(least, np.roll(spacing, best))
    shifts = (count * _strides(d)).astype(np.int64)
    points: Floats = ((np.arange(count)[:, None] * np.array(strides) + shifts) % count + _MIDDLE) / count
    return points


def tapered(unit: Floats) -> tuple[Floats, Floats]:
    """Places in the unit interval, moved slightly towards its ends, and their weights, which fall to zero there.

    That makes any smooth function periodic, and a lattice a rule of high order for it. The middle thins by a tenth.
    """
    inside = np.minimum(unit, 1 - unit)
    ramp = np.minimum(inside / _RAMP, 1)
    below = (inside - _RAMP * ramp * (1 - ramp + ramp**2 / 3)) / (1 - 2 * _RAMP / 3)
    return np.where(unit < 0.5, below, 1 - below), ramp * (2 - ramp) / (1 - 2 * _RAMP / 3)


def _spacing(strides: Integers, count: int) -> Floats:
    """The least squared distance in each plane lattice (1, stride) / count, times `count`, by Euclid's algorithm."""
    before, now = np.stack([0 * strides, count + 0 * strides]), np.stack([1 + 0 * strides, strides])
    least = (now**2).sum(axis=0)
    while now[1].any():
        before, now = now, np.where(now[1] > 0, before - before[1] // np.maximum(now[1], 1) * now, now)
        least = np.minimum(least, (now**2).sum(axis=0))
    spacing: Floats = least / count
    return spacing


def _packing(strides: list[int], count: int) -> int:
    """The least squared distance in the lattice, times `count` squared."""
    offsets = (np.arange(1, 2 * count ** (2 / 3), dtype=np.int64)[:, None] * strides + count // 2) % count - count // 2
    return int((offsets**2).sum(axis=1).min())


def _factors(number: int) -> set[int]:
    least = next((each for each in range(2, math.isqrt(number) + 1) if not number % each), number)
    return {least} | (_factors(number // least) if least < number else set())


@cache
def _strides(d: int) -> Floats:
    """Powers of the generalised golden ratio. In more dimensions these lie too close, and roots of primes do better."""
    if d > 3:
        return np.sqrt([each for each in range(2, 20 * d) if _factors(each) == {each}][:d]) % 1
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (d + 1))
    return ratio ** -np.arange(1.0, d + 1)
