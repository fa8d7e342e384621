"""Choose the steps of random particles, so that their error is a small part of that of sampling."""

import math
from collections.abc import Callable

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.dynamics import Dynamics
from sparse_rt.progress import Report
from sparse_rt.sampling.ladder import Ladder, Rung
from sparse_rt.sampling.swarm import Problem, Stream, Swarm
from sparse_rt.sampling.tally import Tally, sampling_error
from sparse_rt.sampling.yardstick import state_sizes, yardstick
from sparse_rt.tracing import advance
from sparse_rt.tracing.stepping import Stepping, Walk

# As native/walk.h numbers them.
_ISOTROPIC, _OBLIQUE = -1, -2
# At level 0. Each further level halves the strides and the tolerance.
_STRIDES, _TOLERANCE = 8, 0.2
_FINE_LEVEL, _LAST_LEVEL = 3, 12
# A gap this large says only that the steps are too long, and not by how much.
_WILD = 10
_SCOUTS, _SHORTEST_STEPS = 16, 1024
_MOST_BREVITY = 24
_MOST_COST = 1 / 12  # of a rung, against the run
_USUAL_NOISE = 3.5  # the sampling error of a Gaussian, times the root of the number of particles
_MOST_LANDERS, _MOST_LEVELS_FOR_A_DEPOSIT = 2048, 3
_SMALLEST_RTOL = 1e-13


class Pilot:
    """Trial runs of `count` particles, for a run of about `expected`.

    Attributes:
        brevity: The `brevity` of `stepping_at` that suits the particles' flights.
        top: The finest level that has been traced.
        sizes: What each state's error is measured against, (n,).
        noise: The sampling error, times the root of the number of particles.
    """

    def __init__(
        self, problem: Problem, stream: Stream, count: int, report: Report | None, expected: int | None = None
    ) -> None:
        stepping = problem.stepping._replace(executor=None, judged=False)
        self._problem, self._stream, self.count = problem._replace(stepping=stepping), stream, count
        self._report, self._expected, self.nfev = report, expected or 16 * count, 0
        self._scouted: Floats | None = None
        self.brevity = self._brevity()
        self._start_at(0)

    def choose(
        self, allowed: Callable[[Floats], Floats | float], allowed_shift: float = math.inf
    ) -> tuple[int, Floats]:
        """The coarsest level whose errors (T, N + F) in the moments and fates are allowed, if any is, and those errors.

        `allowed` is given each entry's sampling error over the largest. The curve of a deposit may be off by
        `allowed_shift` of the release.
        """
        dynamics, (start, _), _, times, stepping = self._problem
        errors = self._ladder.errors(0)
        if not dynamics.noisy or not np.isfinite(errors).all():
            return 0, errors
        if stepping.method == "RK4":
            return 0, np.maximum(errors, self._leap(0))
        # Steps start short and double, so within the first stride those of levels 0 and 1 are nearly the same.
        walk = stepping_at(self._problem, self._stream, 0).walk
        if walk and self.top.level < 2 and np.any((times > start) & (times <= start + walk.stride)):
            self._climb(2)
        safe = level = self._refined(0, allowed, allowed_shift)
        while self._leap(safe) > np.min(allowed(self._noisiness)):
            safe += 1
        if safe > level:
            self._start_at(safe)
            level = self._refined(safe, allowed, allowed_shift)
        return level, self._ladder.errors(level)

    def deposit_shift(self, level: int) -> Floats:
        return self._ladder.deposit_shift(level)

    def with_long_strides(
        self, level: int, allowed: Callable[[Floats], Floats | float], allowed_shift: float
    ) -> tuple[Floats, Floats] | None:
        """The errors and the deposit's shift of a level with `long_strides`, if those are allowed too.

        A level may be needed only for a short while, as by drops that slow behind a nozzle. Its tolerance sees to that.
        """
        dynamics, _, _, _, stepping = self._problem
        is_cheap = self.count <= _MOST_COST * self._expected
        if not (dynamics.noisy and stepping.method != "RK4" and is_cheap and self._shared < level <= self.top.level):
            return None
        if level == self.top.level:
            # The top's own error would leave no room for longer strides, unless a finer rung bounds it.
            if level < _FINE_LEVEL:
                return None
            self._climb(level + 1)
        rung, most = self._traced(level, long_strides=True)[0], allowed(self._noisiness)
        errors, shift = self._ladder.judge(rung, self._scale, self.sizes[dynamics.position])
        fits = shift.max() <= allowed_shift and (errors <= np.maximum(most, self._ladder.errors(level))).all()
        return (errors, shift) if fits and self._leap(level, long_strides=True) <= np.min(most) else None

    def _refined(self, least: int, allowed: Callable[[Floats], Floats | float], allowed_shift: float) -> int:
        while True:
            top, errors, most_errors = self.top, self._ladder.errors(self.top.level), allowed(self._noisiness)
            room = int(math.log2(max(self._problem.stepping.max_steps / max(top.steps, 1), 1)))
            last, level = min(top.level + room, _LAST_LEVEL), least
            if not math.isfinite(np.max(errors / most_errors)):
                return top.level
            while level < last and (self._ladder.errors(level) > most_errors).any():
                level += 1
            most = min(level + _MOST_LEVELS_FOR_A_DEPOSIT, last)
            while level < most and math.isfinite(allowed_shift) and self.deposit_shift(level).max() > allowed_shift:
                level += 1
            # A further rung may show that the error falls faster, and so spare the run a level.
            is_cheap = self.count << top.level + 1 <= _MOST_COST * (self._expected << level)
            if level <= top.level or not (is_cheap or errors.max() > _WILD):
                return level
            self._climb(top.level + 1)

    def _start_at(self, level: int) -> None:
        self._shared = level
        self._ladder = Ladder(self._traced(level)[0], self.count)
        self._climb(level + 1)

    def _traced(self, level: int, *, long_strides: bool = False) -> tuple[Rung, Tally]:
        problem, last = self._problem, len(self._problem.times) - 1
        stepping = stepping_at(problem, self._stream, level, self._shared, self.brevity, long_strides=long_strides)
        swarm = Swarm(problem._replace(stepping=stepping), self._stream, self.count, last, _MOST_LANDERS)
        swarm.grow(self.count, self._report)
        tally, self.nfev = swarm.tally, self.nfev + swarm.nfev
        joined, shares, steps = tally.joined(), tally.fates / self.count, swarm.nfev / self.count
        return Rung(level, joined, tally.scatter(), shares, swarm.batch_at(last), steps), tally

    def _climb(self, level: int) -> None:
        self.top, tally = self._traced(level)
        problem, joined, shares = self._problem, self.top.joined, self.top.shares
        self.sizes, self._scale = state_sizes(problem, joined), yardstick(problem, joined)
        self._ladder.add(self.top, self._scale, self.sizes[problem.dynamics.position])
        noise = sampling_error(tally, self._scale) * math.sqrt(self.count)
        # Even where nearly all particles share one path, their steps need be no better than for a narrow Gaussian.
        self.noise = max(noise, 0.1 * _USUAL_NOISE) if math.isfinite(noise) else _USUAL_NOISE
        with np.errstate(invalid="ignore", over="ignore"):
            of_moments = np.sqrt(np.square(self.top.scatter).sum(axis=0) * self.count) * self._scale
            deviations = np.hstack([of_moments, np.sqrt(shares * (1 - shares))])
            self._noisiness = np.nan_to_num(deviations / deviations.max(), nan=1)

    def _brevity(self) -> int:
        """A span that is meant only to outlast every flight says nothing of the steps that a flight needs."""
        dynamics, t_span, _, times, stepping = self._problem
        if not (dynamics.noisy and (stepping.walls or dynamics.outside)) or stepping.method == "RK4":
            return 0
        scouts, brevity = self._stream.particles(0, 4 * _SCOUTS), 0
        while True:
            stepping = stepping_at(self._problem, self._stream, 0, brevity=brevity)
            traced = advance(dynamics, t_span, scouts, times[-1:], stepping, chunk=len(scouts))
            self.nfev += traced.nfev
            lives = traced.stop_time - (t_span[0] if scouts.start is None else scouts.start)
            life = np.sort(np.where(lives > 0, lives, np.inf))[_SCOUTS]
            assert stepping.walk
            needed = int(np.clip(np.log2(2 * stepping.walk.stride) - np.log2(life), 0, _MOST_BREVITY))
            if needed <= brevity + 2:
                return max(needed, brevity)
            brevity = needed

    def _leap(self, level: int, *, long_strides: bool = False) -> float:
        """How surely a level's means differ from those of very short steps. Two levels can leap the same brief gust."""
        _, (start, end), _, times, _ = self._problem
        stepping = stepping_at(self._problem, self._stream, level, 0, self.brevity, long_strides=long_strides)
        assert stepping.walk
        shortest = math.ceil(math.log2(_SHORTEST_STEPS / max((end - start) / stepping.walk.stride, len(times))))
        if stepping.walk.halvings >= shortest:
            return 0.0
        if self._scouted is None:
            self._scouted = self._scouts(stepping._replace(walk=stepping.walk._replace(halvings=shortest)))
        with np.errstate(invalid="ignore", over="ignore"):
            gaps = (self._scouts(stepping) - self._scouted) * self._scale[: self._problem.release.n]
            sure = np.abs(gaps.mean(axis=1)) - 5 * gaps.std(axis=1) / math.sqrt(_SCOUTS)
        return float(np.nan_to_num(sure).max())

    def _scouts(self, stepping: Stepping) -> Floats:
        dynamics, t_span, _, times, _ = self._problem
        traced = advance(dynamics, t_span, self._stream.particles(0, _SCOUTS), times, stepping, chunk=_SCOUTS)
        self.nfev += traced.nfev
        return traced.history


def stepping_at(
    problem: Problem, stream: Stream, level: int, shared: int = -1, brevity: int = 0, *, long_strides: bool = False
) -> Stepping:
    """The options that take a level's steps. Walks with the same `shared` level follow the same Brownian paths.

    With `long_strides`, only the tolerance is the level's, and the longest step is that of the level before.
    """
    dynamics, (start, end), _, _, stepping = problem
    if not dynamics.noisy:
        tighter = {"rtol": max(stepping.rtol / 32**level, _SMALLEST_RTOL), "atol": stepping.atol / 32**level}
        return stepping._replace(judged=False, max_step=stepping.max_step / 2**level, **tighter)
    if stepping.method == "RK4":
        stride, tolerance = stepping.max_step, math.inf
    else:
        stride, tolerance = min((end - start) / _STRIDES or 1.0, stepping.max_step), _TOLERANCE / 2**level
    dry_size = dynamics.description.values.get("@dry_size", 0.0)
    shrinking = dynamics.shrinking_state if dynamics.shrinking_state is not None and dry_size else -1
    model = dynamics.diffuses, _slow_axis(dynamics), shrinking, dry_size
    walk = Walk(stream.noise_key, 0, stride, level - long_strides, shared, tolerance, *model, brevity)
    return stepping._replace(judged=False, walk=walk)


def _slow_axis(dynamics: Dynamics) -> int:
    """The axis of the body force, along which eddies are crossed more slowly than across it."""
    spec, values = dynamics.description.spec, dynamics.description.values
    axes = [axis for axis, force in enumerate(spec.acceleration) if spec.value_of(force, values) != 0]
    if not (dynamics.turbulent and axes and values["@crossing"]):
        return _ISOTROPIC
    return axes[0] if len(axes) == 1 else _OBLIQUE
