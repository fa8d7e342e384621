"""The worst error of a result against reference moments and fates, as `accuracy` defines it, and in words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.clouds.packing import slots, triangle
from sparse_rt.result import Result
from sparse_rt.run.request import Request
from sparse_rt.walls import FAILED, WAITING

# "About a tenth", with room for the particles' own error.
TOO_LARGE = 0.12
# Differences within this many of the stepping's tolerances are no fault of the clouds.
_TOLERANCES = 300


class Finding(NamedTuple):
    """The worst error against particles, what it is in, and the first output that is off by too much."""

    error: float
    what: str
    t: float


def tolerance(request: Request, mean: Floats) -> Floats:
    """The differences (n,) that stepping alone may cause, given the means (T, n)."""
    stepping, dynamics = request.stepping, request.dynamics
    size: Floats = np.abs(mean).max(axis=0)
    size[dynamics.velocity] = size[dynamics.velocity].max()
    return _TOLERANCES * (stepping.atol + min(stepping.rtol, 1e-5) * 0.1 * size) + 1e-150


def least_sizes(request: Request, result: Result) -> Floats | float:
    """Point particles may have no spread to measure against, so a tenth of the range of their mean stands in."""
    return 0.0 if request.release.any_spread else 0.1 * np.ptp(result.mean, axis=0)


def some_outputs(request: Request, result: Result, most: int) -> Integers:
    count = len(result.t)
    outputs = np.arange(count) if count <= most else np.linspace(0, count - 1, most).round().astype(np.intp)
    if WAITING in result.fates:  # the first few particles to be released are too few to judge by
        outputs = outputs[result.fates[WAITING][outputs] < 0.9 * request.release.weight.sum()]
    return outputs


def worst(
    request: Request, result: Result, outputs: Integers, joined: Floats, fates: Floats, least: Floats | float = 0.0
) -> Finding | None:
    """The worst error, as `accuracy` defines it, against sizes of at least `least`. None if many particles fail."""
    total, fate_names = request.release.weight.sum(), request.fate_names
    failed = fates[:, fate_names.index(FAILED)]
    if failed[-1] - failed[0] > 0.02 * total:
        return None
    n, (rows, columns) = len(result.names), triangle(len(result.names))
    spread = np.sqrt(np.abs(joined[:, slots(n).diagonal()]))
    size = np.maximum(np.maximum(spread.max(axis=0), least), tolerance(request, joined[:, :n]))
    size[request.dynamics.fluctuation.start :] = np.inf
    own_fates = np.transpose([result.fates[name] for name in fate_names])
    got = np.hstack([result.mean, result.cov[:, rows, columns], own_fates / total])[outputs]
    right = np.hstack([joined, fates / total])
    errors = np.abs(got - right) / np.concatenate([size, size[rows] * size[columns], np.ones(len(fate_names))])
    errors[np.isnan(errors)] = np.inf
    output, entry = divmod(int(errors.argmax()), errors.shape[1])
    times = result.t[outputs]
    what = _in_words(result.names, fate_names, entry, times[output], got[output, entry], right[output, entry])
    return Finding(float(errors[output, entry]), what, times[(errors.max(axis=1) > TOO_LARGE).argmax()])


def _in_words(names: Sequence[str], fates: Sequence[str], entry: int, t: float, got: float, right: float) -> str:
    """One entry of the packed moments, or of the fates that follow them, against what it should be."""
    n, (rows, columns) = len(names), triangle(len(names))
    if entry < n:
        label = f"the mean of {names[entry]}"
    elif entry >= n + len(rows):
        label = f"the share with the fate {fates[entry - n - len(rows)]!r}"
    elif (i := rows[entry - n]) == (j := columns[entry - n]):
        label, got, right = f"the deviation of {names[i]}", max(got, 0) ** 0.5, abs(right) ** 0.5
    else:
        label = f"the covariance of {names[i]} and {names[j]}"
    return f"{label} at t = {t:g} is {got:.3g} and should be about {right:.3g}"
