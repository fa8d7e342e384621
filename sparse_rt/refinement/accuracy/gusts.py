"""Cap the time steps, since a tolerance cannot see a gust or a thin jet that falls between the stages of a step.

In a flow that may have one, the cap is checked against a run with a thousand steps.
"""

import math

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.clouds import Batch, Status
from sparse_rt.refinement.accuracy.answer import Points
from sparse_rt.refinement.accuracy.populations.population import Places, Population, representatives
from sparse_rt.refinement.accuracy.tolerances import DEFAULT_RTOL, ROUNDING, SHARE, capped, looser, tighter, with_rtol
from sparse_rt.refinement.accuracy.trials import Trials
from sparse_rt.refinement.accuracy.yardstick import largest_deviation
from sparse_rt.tracing import Stepping, Trajectories

# The fewest steps in a flight: of any run; of one that takes under _EASY evaluations a point; of the check on the cap.
_FEWEST_STEPS, _STEPS_IF_EASY, _FINEST_STEPS = 8, 32, 1024
_EASY = 150
_FINELY_TRACED = 16
# A gust is looked for again with so many points, or fewer in a field. Where there is one, a flight has so many steps.
_WITNESSES, _WITNESSES_IN_A_FIELD, _STEPS_IF_GUSTY = 64, 32, 128
_EVALUATIONS_BEFORE_A_LOOK = 2e7
# Scouts are traced again in so many steps, with which no two stages are a thousandth of the flight apart.
_STEPS_RETRACED = 512
# At most so many: in a formula that levels off; in a field, where that costs more, or beside a pole, which shows afar.
_RETRACED, _FEWER_RETRACED = 6000, 600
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


class Lookout:
    """Caps the steps if a gust that meets only a little of the release, and so none of the pilot, can be leapt.

    Points that have met it end far from where a linear map would put them, and scouts that have leapt it end elsewhere
    in short steps. A long search is looked at on its way too, since leaps could keep it from ever settling.

    Attributes:
        due: The evaluations after which to look even so. Infinite once no look is left to take.
        leapers: Any scouts that have leapt, with their weights. The tolerance must suit them too.
    """

    def __init__(self, trials: Trials, population: Population, accuracy: float) -> None:
        self._trials, self._population, self._accuracy, self._has_retraced = trials, population, accuracy, False
        is_blind = trials.dynamics.finest_detail.min() == math.inf or trials.dynamics.calls_python
        self.due = math.inf if is_blind else trials.nfev + _EVALUATIONS_BEFORE_A_LOOK
        self.leapers: list[Batch] = []

    def look(self, points: Points, scouts: Places, deviation: Floats, *, is_last: bool) -> None:
        trials, population, stepping = self._trials, self._population, self._trials.stepping
        places = Places(points.coordinates, points.share) if len(points.share) else scouts
        count = _WITNESSES_IN_A_FIELD if trials.dynamics.outside else _WITNESSES
        some, allowed = representatives(population, *places, count, evenly=0.5), 10 * SHARE * self._accuracy * deviation
        flight = _flight(trials, trials.joined(some, stepping))
        if flight and not self._has_retraced:
            steps, self._has_retraced = _steps_to_see_all(trials, some, flight), True
            self.leapers = _leapers(trials, population, scouts, flight, steps, allowed)
        strays = [population.points(points.coordinates[_strays(points)])] if len(points.share) else []
        witnesses = Batch.concatenate([some, *strays, *self.leapers])
        by_luck = stepping.max_step > 1.01 * flight / _STEPS_IF_GUSTY
        safe = _without_leaps(trials, witnesses, stepping, flight, allowed, by_luck=by_luck) if flight else stepping
        if safe is not stepping:
            trials.stepping = capped(safe, flight / _STEPS_IF_GUSTY)
        self.due = math.inf if is_last or safe is not stepping else 4 * trials.nfev


def _steps_to_see_all(trials: Trials, some: Batch, flight: float) -> float:
    """How many steps a flight needs to meet every gust. In a grid, that is one for each cell at the highest speed."""
    dynamics, (start, end) = trials.dynamics, trials.t_span
    if not dynamics.finest_detail.all():
        return _STEPS_RETRACED
    times = np.linspace(start, start + math.copysign(flight, end - start), _STEPS_IF_GUSTY).clip(
        min(start, end), max(start, end)
    )
    watched = Trials(dynamics, (start, times[-1]), times, trials.stepping)
    cells = flight * np.nan_to_num(watched.history(some).history[..., dynamics.velocity]) / dynamics.finest_detail
    trials.nfev += watched.nfev
    return float(np.clip(np.linalg.norm(cells, axis=-1).max(), _STEPS_IF_EASY, _STEPS_RETRACED))


def _leapers(
    trials: Trials, population: Population, scouts: Places, flight: float, steps: float, allowed: Floats
) -> list[Batch]:
    """The few scouts whose last states change most in so many `steps`, if any do by more than is `allowed`."""
    dynamics, stepping = trials.dynamics, trials.stepping
    if stepping.max_step <= flight / steps:
        return []
    most = _RETRACED if dynamics.may_hide_gusts and not dynamics.outside else _FEWER_RETRACED * _STEPS_RETRACED / steps
    # A lattice has a few more points than it is asked for, and must stay whole.
    points = representatives(population, *scouts, int(1.1 * min(most, _RETRACED)), evenly=0.0)
    short = _in_steps_of(trials, stepping, flight / steps)
    usual, fine = (trials.joined(points, each).history[-1] for each in (stepping, short))
    allowed = _above_noise(allowed, stepping, np.abs(np.nan_to_num(fine)).max(axis=0))
    change = np.nan_to_num(np.abs(usual - fine) / allowed).max(axis=1)
    worst = np.argsort(change)[-_FINELY_TRACED:]
    return [points.take(worst[change[worst] > 1])] if change.max() > 1 else []


def _strays(points: Points) -> Integers:
    """The few points whose last states are furthest from a linear function of their places in the release."""
    along = np.column_stack([np.ones(len(points.share)), points.coordinates - points.coordinates.mean(axis=0)])
    along /= np.abs(along).max(axis=0) + 1e-300
    last = np.nan_to_num(points.paths.last[points.index], posinf=0, neginf=0)
    misfit = last - along @ np.linalg.lstsq(along.T @ along, along.T @ last, rcond=None)[0]
    return np.argsort(np.max(np.abs(misfit) / (last.std(axis=0) + 1e-300), axis=1))[-_FINELY_TRACED:]


def _in_steps_of(trials: Trials, stepping: Stepping, longest: float) -> Stepping:
    """The stepping, capped and of low order, with room for the steps that this adds."""
    most = stepping.max_steps + int(2 * abs(trials.t_span[1] - trials.t_span[0]) / longest)
    return capped(stepping, longest)._replace(max_steps=most, low_order=True)


def _above_noise(allowed: Floats, stepping: Stepping, size: Floats) -> Floats:
    """The gaps (n,) that are `allowed`, with room for rounding, and for the tolerance in a state without spread."""
    gaps: Floats = allowed + 30 * (stepping.atol + stepping.rtol * size) * (allowed == 0) + ROUNDING * size.max()
    return gaps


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
    finest = flight / (_FINEST_STEPS // 8 if slow else _FINEST_STEPS)
    if stepping.max_step <= finest or not trials.may_meet_a_sliver:
        return stepping
    short = _in_steps_of(trials, tighter(tighter(stepping)), finest)

    def paths(each: Stepping) -> Floats:
        return trials.history(few, each._replace(max_steps=short.max_steps)).history[..., : trials.n]

    fine, leapt = paths(short), False
    allowed = _above_noise(allowed, stepping, np.abs(fine).max(axis=(0, 1)))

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
