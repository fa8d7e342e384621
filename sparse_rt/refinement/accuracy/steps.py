"""Choose time steps whose error is a small part of the accuracy, by comparing runs of a few points.

A tolerance cannot see a gust or a thin jet that falls between the stages of a step, so steps are capped as well, and
the cap is checked against a run with a thousand steps.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparse_rt._types import Flags, Floats, Integers
from sparse_rt.clouds import Batch, Status
from sparse_rt.clouds.batch import evenly_by_weight
from sparse_rt.refinement.accuracy.answer import Points
from sparse_rt.refinement.accuracy.populations.population import Population
from sparse_rt.refinement.accuracy.trials import Trials
from sparse_rt.refinement.accuracy.yardstick import largest, largest_deviation, packed_scale
from sparse_rt.tracing import Stepping, Trajectories

SHARE = 0.25  # of the accuracy
_ROUNDING = 100 * float(np.finfo(float).eps)
# A computed flow is symmetric only to its solver's rounding, so a release on its plane of symmetry gains a spread of
# up to this share of that along the other axes.
_FAINT = 1e-9
_GATHERED = 30  # times the rounding may gather over the steps, in a state that is released without spread
_LEAST_RTOL, _DEFAULT_RTOL, _LOOSEST_RTOL = 1e-13, 1e-6, 1e-2
_MOST_TIGHTENINGS = 10
# The fewest steps in a flight: of any run; of one that takes under _EASY evaluations a point; of the check on the cap.
_FEWEST_STEPS, _STEPS_IF_EASY, _FINEST_STEPS = 8, 32, 1024
_EASY = 150
# From this accuracy up, the fifth order takes fewer evaluations than the fewest steps of the eighth.
_LOW_ORDER_FROM = 3e-3
_FINELY_TRACED = 16
# A gust is looked for again with so many points, or fewer in a field. Where there is one, a flight has so many steps.
_WITNESSES, _WITNESSES_IN_A_FIELD, _STEPS_IF_GUSTY = 192, 48, 128
# Neighbours take the same steps, so they all meet a gust or all leap it. A cap and a tolerance of so many times their
# own move the steps, and try it anew.
_LOOSER = (1, 1.4, 1.9, 2.6, 3.5, 4.7, 6.3, 8.5, 11, 15, 21, 28)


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
    may_loosen &= stepping.rtol >= _DEFAULT_RTOL and stepping.method != "RK4"
    trials.stepping = stepping = stepping._replace(rtol=max(min(stepping.rtol, accuracy / 100), _LEAST_RTOL))
    loose = trials.joined(pilot, stepping)
    for _ in range(_MOST_TIGHTENINGS if stepping.method == "RK4" else 0):
        if loose.failure is None:
            break
        trials.stepping = stepping = tighter(stepping)  # a fixed step may be unstable
        loose = trials.joined(pilot, stepping)
    if loose.failure is not None:
        return Calibration(math.inf, np.zeros(n), loose.failure)
    if _cap_steps(trials, pilot, loose, accuracy):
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
    if accuracy * narrowest < _ROUNDING / 10:
        raise ValueError(
            f"accuracy={accuracy:g} is below what rounding allows for a release whose deviation is {narrowest:.1e} "
            f"of its mean; ask for {_ROUNDING / 5 / narrowest:.0e} or more, or move the origin to the release"
        )
    scale = packed_scale(deviation, least)
    # A loose step may put a particle on the wrong side of a wall, or give a state a spread that is only noise.
    if may_loosen and not tight.status.any() and (judged | (largest_deviation(loose.joined, n) <= rounding)).all():
        quick = stepping._replace(low_order=stepping.method == "auto" and accuracy >= _LOW_ORDER_FROM)
        rtol = min((1 / 2 if quick.low_order else 4) * accuracy * narrowest, _LOOSEST_RTOL)
        while rtol > 2 * stepping.rtol:
            trials.stepping = quick._replace(rtol=rtol, atol=np.where(judged, rtol * deviation, stepping.atol))
            if (error := _error(trials.joined(pilot, trials.stepping), tight, scale)) <= SHARE * accuracy:
                return Calibration(error, least)
            rtol /= min(max(error / (SHARE * accuracy), 2), 16)
    trials.stepping = stepping._replace(
        rtol=max(min(stepping.rtol, accuracy * narrowest / 20), _LEAST_RTOL),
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


def representatives(population: Population, coordinates: Floats, share: Floats, count: int, evenly: float) -> Batch:
    """About `count` of these points, with weights that stand for them all.

    The part `evenly` is drawn without regard to weight, and so comes from where the search has put its points.
    """
    if len(share) <= count:
        return replace(population.points(coordinates), weight=share)
    chance = (1 - evenly) * share / share.sum() + evenly / len(share)
    index, times = np.unique(evenly_by_weight(chance, count), return_counts=True)
    return replace(population.points(coordinates[index]), weight=times * share[index] / chance[index] / count)


def tighter(stepping: Stepping) -> Stepping:
    """Stepping with about a sixteenth of the error."""
    if stepping.method == "RK4":
        return _capped(stepping, stepping.max_step / 2)
    return stepping._replace(rtol=max(stepping.rtol / 16, _LEAST_RTOL / 4), atol=stepping.atol / 16)


def _looser(stepping: Stepping, factor: float) -> Stepping:
    rtol = min(factor * stepping.rtol, _LOOSEST_RTOL)
    return stepping._replace(rtol=rtol, atol=factor * stepping.atol, max_step=factor * stepping.max_step)


def _capped(stepping: Stepping, cap: float) -> Stepping:
    return stepping._replace(max_step=min(stepping.max_step, cap))


def _cap_steps(trials: Trials, pilot: Batch, loose: Trajectories, accuracy: float) -> bool:
    """Cap the trials' steps until a few points end where far shorter steps take them. Say if that changes the run."""
    if not (flight := _flight(trials, loose)):
        return False
    easy = loose.nfev < _EASY * len(pilot)
    stepping = _capped(trials.stepping, flight / (_STEPS_IF_EASY if easy else _FEWEST_STEPS))
    few = pilot.take(np.unique(np.linspace(0, len(pilot) - 1, _FINELY_TRACED).astype(np.int64)))
    # Only a run with many steps can have met something brief, and it may have done so by luck.
    by_luck = stepping.max_step < trials.stepping.max_step and loose.nfev > 2 * _EASY * len(pilot)
    allowed = SHARE * accuracy * largest_deviation(loose.joined, trials.n)
    trials.stepping = _without_leaps(trials, few, stepping, flight, allowed, by_luck=by_luck)
    return easy or trials.stepping is not stepping or stepping.method == "RK4"


def look_for_gusts(trials: Trials, population: Population, points: Points, deviation: Floats, accuracy: float) -> None:
    """Cap the steps if a gust that meets only a little of the release, and so none of the pilot, can be leapt.

    Points that have met it end far from where a linear map would put them. Others are tried in case all have leapt it.
    """
    dynamics, stepping = trials.dynamics, trials.stepping
    if not dynamics.may_hide_gusts or any(each.calls_python for each in dynamics.outside) or not len(points.share):
        return
    count = _WITNESSES_IN_A_FIELD if dynamics.outside else _WITNESSES
    some = representatives(population, points.coordinates, points.share, count, evenly=0.5)
    if not (flight := _flight(trials, trials.joined(some, stepping))):
        return
    witnesses = Batch.concatenate([some, population.points(points.coordinates[_strays(points)])])
    by_luck = stepping.max_step > 1.01 * flight / _STEPS_IF_GUSTY
    safe = _without_leaps(trials, witnesses, stepping, flight, 10 * SHARE * accuracy * deviation, by_luck=by_luck)
    if safe is not stepping:
        trials.stepping = _capped(safe, flight / _STEPS_IF_GUSTY)


def _strays(points: Points) -> Integers:
    """The few points whose last states are furthest from a linear function of their places in the release."""
    along = np.column_stack([np.ones(len(points.share)), points.coordinates - points.coordinates.mean(axis=0)])
    along /= np.abs(along).max(axis=0) + 1e-300
    last = np.nan_to_num(points.paths.last[points.index], posinf=0, neginf=0)
    misfit = last - along @ np.linalg.lstsq(along.T @ along, along.T @ last, rcond=None)[0]
    return np.argsort(np.max(np.abs(misfit) / (last.std(axis=0) + 1e-300), axis=1))[-_FINELY_TRACED:]


def _flight(trials: Trials, traced: Trajectories) -> float:
    """How long most of these points move. Where they end early, the span says nothing of that."""
    start, end = trials.t_span
    span = abs(end - start)
    lives = np.sort(np.where(traced.status == Status.MOVING, span, np.nan_to_num(np.abs(traced.stop_time - start))))
    return max(float(lives[int(0.9 * len(lives))]), span / 64)


def _without_leaps(
    trials: Trials, few: Batch, stepping: Stepping, flight: float, allowed: Floats, *, by_luck: bool
) -> Stepping:
    """The stepping itself if it takes the points to within `allowed` of the finest steps, or else a capped one.

    If they may have got there `by_luck`, looser steps must do so too.
    """
    slow = any(each.calls_python for each in trials.dynamics.outside)
    finest, span = flight / (_FINEST_STEPS // 8 if slow else _FINEST_STEPS), abs(trials.t_span[1] - trials.t_span[0])
    if stepping.max_step <= finest:
        return stepping

    def paths(each: Stepping) -> Floats:
        patient = each._replace(max_steps=each.max_steps + int(2 * span / finest))
        return trials.history(few, patient).history[..., : trials.n]

    fine, leapt = paths(_capped(tighter(tighter(stepping)), finest)._replace(low_order=True)), False
    noise = 30 * (stepping.atol + stepping.rtol * np.abs(fine).max(axis=(0, 1)))
    allowed = allowed + noise * (allowed == 0) + _ROUNDING * np.abs(fine).max()

    def gaps(each: Stepping) -> Floats:
        return np.asarray(np.abs(paths(each) - fine).max(axis=0))

    while stepping.max_step > finest:
        gap = gaps(tighter(tighter(stepping)))
        # An error that falls with the tolerance is no leap.
        if (gap <= allowed).all() or (gap <= allowed + gaps(stepping).max(axis=0) / 10).all():
            break
        stepping, leapt = _capped(stepping, stepping.max_step / 2), True
    if by_luck and not leapt and stepping.method != "RK4":
        tight = stepping if stepping.rtol <= _DEFAULT_RTOL else _with_rtol(stepping, _DEFAULT_RTOL)
        looser = np.array([gaps(_looser(tight, each)) for each in _LOOSER])
        leapt = bool((looser > 10 * allowed + 3000 * np.minimum(looser.min(axis=0), gap)).any())
    # A cap that these few only just pass would let others leap.
    return _capped(stepping, max(stepping.max_step / 3, finest)) if leapt else stepping


def _with_rtol(stepping: Stepping, rtol: float) -> Stepping:
    return stepping._replace(rtol=rtol, atol=stepping.atol * rtol / stepping.rtol)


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
    gained = np.maximum(_GATHERED * _ROUNDING * size, faint)
    rounding = np.where(np.ptp(points.mean, axis=0) == 0, gained, _ROUNDING * size)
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
        halved = _capped(tighter(stepping), stepping.max_step / 2)
        error = _error(trials.joined(points, stepping), tight := trials.joined(points, halved), scale)
        exhausted = not left or (stepping.method != "RK4" and stepping.rtol <= _LEAST_RTOL)
        if error <= allowed or exhausted or (tight.failure is not None and stepping.method != "RK4"):
            break
        # What the tolerance does not mend, the cap may.
        trials.stepping, before = halved if error > before / 3 else tighter(stepping), error
    return error
