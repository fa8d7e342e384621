"""How far the steps shift the curve of a deposit, from the ranks of the same particles' landing places in two walks.

Moments do not show it: a few centimetres are nothing beside a spray's deviation, and much where its deposit is dense.

With `samples`, steps are halved until the shift is at most 0.55 / √N of the release, and it is no part of the error.
"""

import math

import numpy as np

from sparse_rt._types import Flags, Floats
from sparse_rt.clouds import Fates, Status

_PARTS, _FEWEST_IN_A_PART = 8, 8
# A deposit counts as spread over at least this part of the position's size, as ranks mean nothing among equal places.
_NARROWEST = 0.05
# With `accuracy`, a curve's error is measured against its deposit, or this share of the release if that is more.
LEAST_DEPOSIT = 0.25


def has_landed(fates: Fates) -> Flags:
    return np.asarray((fates.status == Status.STOPPED) | (fates.status == Status.LEFT))


def curve_shift(coarse: Floats, fine: Floats, sizes: Floats) -> Floats:
    """The largest share (dim,) of the particles that surely passes any place, between two walks' places (M, dim)."""
    parts = min(_PARTS, len(fine) // _FEWEST_IN_A_PART)
    worst = np.zeros(len(sizes))
    if not parts:
        return worst
    for axis, (one, other, size) in enumerate(zip(coarse.T, fine.T, sizes, strict=True)):
        # Ranks are smoothed, or the least shift would count as a whole rank.
        shares = np.linspace(0, 1, 2 * parts + 1)
        places = np.sort(np.concatenate([one, other]))[(shares * (2 * len(one) - 1)).astype(int)]
        first, second = (np.interp(each, places, shares) for each in (one, other))
        most = np.abs(one - other) / (_NARROWEST * size)
        for shifts in np.array_split(np.clip(first - second, -most, most)[np.argsort(first + second)], parts):
            # The median ignores the few whose paths part by chance. Their scatter bounds it by about three deviations.
            median = _median(shifts)
            if abs(median) > 5 * _median(np.abs(shifts - median)) / math.sqrt(len(shifts)):
                worst[axis] = max(worst[axis], abs(median))
    return worst


def _median(values: Floats) -> float:
    """NumPy's takes ten times as long for so few."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2
