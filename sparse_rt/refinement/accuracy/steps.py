"""Choose time steps whose error is a small part of the accuracy, by comparing runs of a few points."""

import math
from typing import NamedTuple

import numpy as np

from sparse_rt._types import Flags, Floats, Integers
from sparse_rt.clouds import Batch
from sparse_rt.refinement.accuracy.answer import Points
from sparse_rt.refinement.accuracy.gusts import cap_steps
from sparse_rt.refinement.accuracy.tolerances import (
    DEFAULT_RTOL,
    LEAST_RTOL,
    LOOSEST_RTOL,
    ROUNDING,
    SHARE,
    capped,
    tighter,
)
from sparse_rt.refinement.accuracy.trials import Trials
from sparse_rt.refinement.accuracy.yardstick import largest, largest_deviation, packed_scale
from sparse_rt.tracing import Trajectories

# A computed flow is symmetric only to its solver's rounding, so a release on its plane of symmetry gains a spread of
# up to this share of that along the other axes.
_FAINT = 1e-9
_GATHERED = 30  # times the rounding may gather over the steps, in a state that is released without spread
_MOST_TIGHTENINGS = 10
# A point is flung far if it ends so many deviations out, on average over the states, and makes so much of a variance.
_FAR, _MUCH, _MOST_FLUNG = 3, 0.01, 32
# From this accuracy up, the fifth order takes fewer evaluations than the fewest steps of the eighth.
_LOW_ORDER_FROM = 3e-3


class Calibration(NamedTuple):
    """What trial runs of points show."""

    error: float  # of the time steps
    least: Floats  # (n,) deviations up to which a state has no spread, only noise
    failure: str | None = None


def calibrate(trials: Trials, pilot: Batch, accuracy: float, *, may_loosen: bool) -> Calibration:
    """Set the trials' stepping from the spread of the `pilot` points, and tighten it until they agree.

    If it `may_loosen` the default tolerance, it does so as far as they allow.
    """
    n, stepping = trials.n, trials.stepping
    may_loosen &= stepping.rtol >= DEFAULT_RTOL and stepping.method != "RK4"
    trials.stepping = stepping = stepping._replace(rtol=max(min(stepping.rtol, accuracy / 100), LEAST_RTOL))
    loose = trials.joined(pilot, stepping)
    for _ in range(_MOST_TIGHTENINGS if stepping.method == "RK4" else 0):
        if loose.failure is None:
            break
        trials.stepping = stepping = tighter(stepping)  # a fixed step may be unstable
        loose = trials.joined(pilot, stepping)
    if loose.failure is not None:
        return Calibration(math.inf, np.zeros(n), loose.failure)
    if cap_steps(trials, pilot, loose, accuracy):
        loose = trials.joined(pilot, trials.stepping)
    stepping = trials.stepping

    tight = trials.joined(pilot, tighter(tighter(stepping)))
    if failure := loose.failure or tight.failure:
        return Calibration(math.inf, np.zeros(n), failure)
    deviation, size = largest_deviation(tight.joined, n), np.fmax.reduce(np.abs(tight.joined[:, :n]), axis=0)
    rounding, is_real = _spread(trials, pilot, loose.joined, tight.joined)
    noise = 10 * np.maximum(largest_deviation(loose.joined, n), stepping.atol + stepping.rtol * size)
    least = np.where(is_real | (deviation > 30 * (stepping.atol + stepping.rtol * size)), rounding, noise + rounding)
    if not (judged := deviation > least).any():
        return Calibration(0.0, least)
    narrowest = float((deviation[judged] / np.maximum(size, deviation)[judged]).min())
    if accuracy * narrowest < ROUNDING / 10:
        raise ValueError(
            f"accuracy={accuracy:g} is below what rounding allows for a release whose deviation is {narrowest:.1e} "
            f"of its mean; ask for {ROUNDING / 5 / narrowest:.0e} or more, or move the origin to the release"
        )
    scale = packed_scale(deviation, least)
    # A loose step may put a particle on the wrong side of a wall, or give a state a spread that is only noise.
    if may_loosen and not tight.status.any() and (judged | (largest_deviation(loose.joined, n) <= rounding)).all():
        quick = stepping._replace(low_order=stepping.method == "auto" and accuracy >= _LOW_ORDER_FROM)
        rtol = min((1 / 2 if quick.low_order else 4) * accuracy * narrowest, LOOSEST_RTOL)
        while rtol > 2 * stepping.rtol:
            trials.stepping = quick._replace(rtol=rtol, atol=np.where(judged, rtol * deviation, stepping.atol))
            if (error := _error(trials.joined(pilot, trials.stepping), tight, scale)) <= SHARE * accuracy:
                return Calibration(error, least)
            rtol /= min(max(error / (SHARE * accuracy), 2), 16)
    trials.stepping = stepping._replace(
        rtol=max(min(stepping.rtol, accuracy * narrowest / 20), LEAST_RTOL),
        atol=np.minimum(stepping.atol, np.where(judged, np.maximum(accuracy * deviation / 100, rounding), np.inf)),
    )
    return Calibration(_settle(trials, pilot, scale, SHARE * accuracy), least)


def review(trials: Trials, points: Batch, least: Floats, deviation: Floats, accuracy: float) -> Calibration:
    """Calibrate again on `points` from where the search has been, and tighten the steps only if it must start anew.

    Those reach tails and features that the pilot missed, which may need shorter steps, or give a state a spread that
    is no noise.
    """
    if ((deviation > 0) & (deviation <= least)).any():
        loose, tight = (
            trials.joined(points, each).joined for each in (trials.stepping, tighter(tighter(trials.stepping)))
        )
        rounding, is_real = _spread(trials, points, loose, tight)
        least = np.where(is_real, np.minimum(rounding, least), least)
    return Calibration(_settle(trials, points, packed_scale(deviation, least), 2 * SHARE * accuracy), least)


def flung_far(points: Points, deviation: Floats) -> Integers:
    """The few points that end so far out that each makes much of a variance. A sample would miss them."""
    last, scale = points.paths.last[points.index], 1 / np.where(deviation > 0, deviation, np.inf)
    if not len(last):
        return np.empty(0, np.int64)
    squares = np.square((last - np.median(last[:: 1 + len(last) // 64], axis=0)) * scale) @ np.ones(len(scale))
    far = np.flatnonzero((squares > _FAR**2 * len(scale)) & (squares * points.share > _MUCH))
    return far[np.argsort(squares[far] * points.share[far])[-_MOST_FLUNG:]]


def _spread(trials: Trials, points: Batch, loose: Floats, tight: Floats) -> tuple[Floats, Flags]:
    """The deviations (n,) that rounding alone may give, and which states have a spread beyond any noise.

    Particles take steps of their own, which gives a state without spread a little, but that shrinks with the steps.
    """
    n, dim = trials.n, trials.dynamics.dim
    coarse, fine = largest_deviation(loose, n), largest_deviation(tight, n)
    size = np.fmax.reduce(np.abs(tight[:, :n]), axis=0) + fine
    faint = np.zeros(n)
    for kind in (slice(dim), slice(dim, 2 * dim)):  # rounding in one coordinate or velocity reaches the others
        size[kind], faint[kind] = size[kind].max(), _FAINT * fine[kind].max()
    gained = np.maximum(_GATHERED * ROUNDING * size, faint)
    rounding = np.where(np.ptp(points.mean, axis=0) == 0, gained, ROUNDING * size)
    return rounding, (fine > rounding) & (np.abs(coarse - fine) < 0.3 * fine)


def _error(loose: Trajectories, tight: Trajectories, scale: Floats) -> float:
    """The worst error of the looser run, in moments and in fates, with room for that of the tighter."""
    error = largest(np.nan_to_num(loose.joined - tight.joined), scale)
    if loose.status.any() or tight.status.any():
        fates = tight.fates
        error = max(error, float(np.abs(loose.fates - fates).max() / fates[0].sum()))
    return 1.5 * error


def _settle(trials: Trials, points: Batch, scale: Floats, allowed: float) -> float:
    """Tighten the trials' stepping while that matters to `points` and helps, and return the error left."""
    before = math.inf
    for left in reversed(range(_MOST_TIGHTENINGS)):
        stepping = trials.stepping
        halved = capped(tighter(stepping), stepping.max_step / 2)
        error = _error(trials.joined(points, stepping), tight := trials.joined(points, halved), scale)
        exhausted = not left or (stepping.method != "RK4" and stepping.rtol <= LEAST_RTOL)
        if error <= allowed or exhausted or (tight.failure is not None and stepping.method != "RK4"):
            break
        # What the tolerance does not mend, the cap may.
        trials.stepping, before = halved if error > before / 3 else tighter(stepping), error
    return error
