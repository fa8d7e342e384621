"""Cap the time steps, since a tolerance cannot see a gust or a thin jet that falls between the stages of a step.

In a flow that may have one, the cap is checked against a run with a thousand steps.
"""

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.clouds import Batch, Status
from sparse_rt.refinement.accuracy.answer import Points
from sparse_rt.refinement.accuracy.populations.population import Population, representatives
from sparse_rt.refinement.accuracy.tolerances import DEFAULT_RTOL, ROUNDING, SHARE, capped, looser, tighter, with_rtol
from sparse_rt.refinement.accuracy.trials import Trials
from sparse_rt.refinement.accuracy.yardstick import largest_deviation
from sparse_rt.tracing import Stepping, Trajectories

# The fewest steps in a flight: of any run; of one that takes under _EASY evaluations a point; of the check on the cap.
_FEWEST_STEPS, _STEPS_IF_EASY, _FINEST_STEPS = 8, 32, 1024
_EASY = 150
_FINELY_TRACED = 16
# A gust is looked for again with so many points, or fewer in a field. Where there is one, a flight has so many steps.
_WITNESSES, _WITNESSES_IN_A_FIELD, _STEPS_IF_GUSTY = 192, 48, 128
# Neighbours take the same steps, so they all meet a gust or all leap it. A cap and a tolerance of so many times their
# own move the steps, and try it anew.
_LOOSER = (1, 1.4, 1.9, 2.6, 3.5, 4.7, 6.3, 8.5, 11, 15, 21, 28)


def cap_steps(trials: Trials, pilot: Batch, loose: Trajectories, accuracy: float) -> bool:
    """Cap the trials' steps until a few points end where far shorter steps take them. Say if that changes the run."""
    if not (flight := _flight(trials, loose)):
        return False
    easy = loose.nfev < _EASY * len(pilot)
    stepping = capped(trials.stepping, flight / (_STEPS_IF_EASY if easy else _FEWEST_STEPS))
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
    if not dynamics.may_be_sharp or dynamics.calls_python or not len(points.share):
        return
    count = _WITNESSES_IN_A_FIELD if dynamics.outside else _WITNESSES
    some = representatives(population, points.coordinates, points.share, count, evenly=0.5)
    if not (flight := _flight(trials, trials.joined(some, stepping))):
        return
    witnesses = Batch.concatenate([some, population.points(points.coordinates[_strays(points)])])
    by_luck = stepping.max_step > 1.01 * flight / _STEPS_IF_GUSTY
    safe = _without_leaps(trials, witnesses, stepping, flight, 10 * SHARE * accuracy * deviation, by_luck=by_luck)
    if safe is not stepping:
        trials.stepping = capped(safe, flight / _STEPS_IF_GUSTY)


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
    slow = trials.dynamics.calls_python
    finest, span = flight / (_FINEST_STEPS // 8 if slow else _FINEST_STEPS), abs(trials.t_span[1] - trials.t_span[0])
    if stepping.max_step <= finest or not (trials.dynamics.may_be_sharp or stepping.walls):
        return stepping

    def paths(each: Stepping) -> Floats:
        patient = each._replace(max_steps=each.max_steps + int(2 * span / finest))
        return trials.history(few, patient).history[..., : trials.n]

    fine, leapt = paths(capped(tighter(tighter(stepping)), finest)._replace(low_order=True)), False
    noise = 30 * (stepping.atol + stepping.rtol * np.abs(fine).max(axis=(0, 1)))
    allowed = allowed + noise * (allowed == 0) + ROUNDING * np.abs(fine).max()

    def gaps(each: Stepping) -> Floats:
        return np.asarray(np.abs(paths(each) - fine).max(axis=0))

    while stepping.max_step > finest:
        gap = gaps(tighter(tighter(stepping)))
        # An error that falls with the tolerance is no leap.
        if (gap <= allowed).all() or (gap <= allowed + gaps(stepping).max(axis=0) / 10).all():
            break
        stepping, leapt = capped(stepping, stepping.max_step / 2), True
    if by_luck and not leapt and stepping.method != "RK4":
        tight = stepping if stepping.rtol <= DEFAULT_RTOL else with_rtol(stepping, DEFAULT_RTOL)
        loose = np.array([gaps(looser(tight, each)) for each in _LOOSER])
        leapt = bool((loose > 10 * allowed + 3000 * np.minimum(loose.min(axis=0), gap)).any())
    # A cap that these few only just pass would let others leap.
    return capped(stepping, max(stepping.max_step / 3, finest)) if leapt else stepping
