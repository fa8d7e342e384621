"""Give clouds four times the budget until two levels agree, and check the last against a few random points.

Costs are counted in evaluations and never timed, so the choice between clouds and points is the same on any machine.
"""

import math
from collections.abc import Sequence

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Batch
from sparse_rt.clouds.packing import packed_size
from sparse_rt.dynamics import Dynamics
from sparse_rt.progress import Report, part_of
from sparse_rt.refinement.noisy.levels import Level, gaps, traced_level
from sparse_rt.sampling import Sampled, sample, sample_to
from sparse_rt.sampling.gusts import with_safe_steps
from sparse_rt.sampling.swarm import Problem
from sparse_rt.sampling.targeted import MOST_SAMPLES, STRATIFIED_NOISE
from sparse_rt.sampling.yardstick import yardstick
from sparse_rt.tracing import Stepping

_GROWTH, _LARGEST_BUDGET = 4, 1 << 15
_COST_GROWTH = 7  # from one level to the next, which also has more stretches
# An evaluation of a cloud costs a random point's step for each so many of its moments, and more if it has many.
_ROWS_A_STEP, _MANY_ROWS = 12, 27
# What the next level's cost counts for. It may not be the last; if it surely is, an answer without noise is better.
_CAUTION, _PREFERENCE = 1.5, 0.5
# Errors that fall faster than by half have been seen to go on so, but only down to this: there slower ones show.
_STEEPEST, _STEEP_DOWN_TO = 0.37, 8e-3
_WILD = 30  # a first level that is off by so many variances has run away
_STALLED = 0.8  # a difference between levels, against the one before
_SAFETY = 1.25
# Clouds stay Gaussian in the fluctuation. Where they need splitting, that has left this error, which no level shows.
_TURBULENT_FLOOR = 2.5e-3
# The check takes this many points over the accuracy squared: about a hundredth of those that would meet it.
_FEWEST_CHECKED, _MOST_CHECKED, _CHECKED = 1024, 1 << 16, 0.2
_KEPT_POINTS = 100_000
_STIRRED = {"up", "vp", "wp", "us", "vs", "ws", "ax", "ay", "az", "slip", "Re_p", "Ma_p"}
_BENDS = "a law bends too much across the turbulent slip for clouds"


def meet_accuracy(
    dynamics: Dynamics,
    t_span: tuple[float, float],
    release: Batch,
    times: Floats,
    stepping: Stepping,
    *,
    accuracy: float,
    max_clouds: int | None,
    seed: int,
    keep_from: int,
    report: Report | None,
) -> Sampled:
    """The outputs of a noisy model to an accuracy, with at most `max_clouds` clouds from the output `keep_from` on."""
    tight = stepping._replace(rtol=min(stepping.rtol, max(accuracy / 100, 1e-13)))
    problem = with_safe_steps(Problem(dynamics, t_span, release, times, tight), velocity=True)
    search = _Search(problem, accuracy, seed, keep_from, max_clouds, part_of(report, 0, 0.2))
    if (reason := search.climb()) is None:
        return search.answer()
    most_kept = max_clouds or _KEPT_POINTS
    points = sample_to(
        *problem, accuracy=accuracy, seed=seed, keep_from=keep_from, most_kept=most_kept, report=part_of(report, 0.2, 1)
    )
    return points._replace(nfev=points.nfev + search.nfev, method=f"{points.method[:-1]}, since {reason}.")


class _Search:
    """Levels of clouds, and the random points that check them and tell what points would cost."""

    def __init__(
        self, problem: Problem, accuracy: float, seed: int, keep_from: int, most: int | None, report: Report | None
    ) -> None:
        self._problem, self._accuracy, self._seed, self._report = problem, accuracy, seed, report
        self._keeping = keep_from, most
        self._level: Level | None = None
        self._check: Sampled | None = None
        self._error, self.nfev = math.inf, 0

    def climb(self) -> str | None:
        """Refine the clouds. Returns why random points should be used instead, if they should."""
        problem, accuracy = self._problem, self._accuracy
        if problem.dynamics.evaporates:
            return "droplets dry too abruptly for clouds"
        formulas = (wall.formula for wall in problem.stepping.walls if wall.formula)
        if problem.dynamics.turbulent and any(formula.names & _STIRRED for formula in formulas):
            return "a wall depends on the velocity, in which clouds stay wide"
        budget = 8 << max(problem.dynamics.dim + len(problem.dynamics.size_states) - 1, 0)
        differences: list[float] = []
        of_laws, failures = 0.0, 0
        while True:
            coarse, judged = self._level, self._level is None
            level = traced_level(problem, budget, *self._keeping, judged=judged, report=part_of(self._report, 0, 0))
            self.nfev, budget = self.nfev + level.nfev, _GROWTH * budget
            if level.failed:
                self._level, differences, failures = None, [], failures + 1
                if failures == 2:
                    return "clouds fail"
                continue
            self._level, of_laws = level, max(of_laws, level.of_laws)
            if (unresolved := of_laws + level.of_walls) > 0.7 * accuracy and self._points_can_reach(accuracy):
                return _BENDS if of_laws > level.of_walls else "clouds are not that exact beside these walls"
            if coarse is None:
                check = self._checked()
                gap = np.max(np.abs(level.joined - check.joined) * yardstick(problem, check.joined))
                if (gap > _WILD and self._points_can_reach(accuracy)) or self._points_are_sooner(level, 1):
                    return "clouds would take longer"
                continue
            differences.append(max(each.max() for each in gaps(problem, level, coarse.joined, coarse.fates)))
            floor = _TURBULENT_FLOOR * (problem.dynamics.turbulent and max(differences) > _TURBULENT_FLOOR)
            if floor > accuracy and self._points_can_reach(accuracy):
                return "clouds are not that exact in turbulence"
            self._error = max((resolved := max(_error_left(differences), level.hidden)) + unresolved, floor)
            is_done = resolved < max(unresolved, floor) / 2 and not self._points_can_reach(accuracy)
            if self._error <= accuracy or is_done:
                return None if self._agrees(level) else "clouds failed their check against a few of them"
            # A difference is mostly the coarser level's error, so it overstates what is left to do.
            excess = max(differences[-1] / 2, level.hidden) / accuracy
            has_stalled = len(differences) > 2 and differences[-1] > _STALLED * differences[-2]
            if self._points_are_sooner(level, excess, has_stalled=has_stalled and self._error > 2 * accuracy):
                return "clouds would take longer"
            if budget > _LARGEST_BUDGET:
                is_best = not self._points_can_reach(self._error) and self._agrees(level)
                return None if is_best else "clouds would take longer"

    def answer(self) -> Sampled:
        level, error, shortfall = self._level, float(f"{self._error:.3g}"), None
        assert level is not None
        if self._error > self._accuracy:
            shortfall = (
                f"accuracy={self._accuracy:g} was not reached: the estimated error is {error:.2g} with up to "
                f"{level.budget:,} clouds, and random particles would do no better; ask for less"
            )
        method = (
            f"The release was carried by up to {level.budget:,} clouds, split and merged in flight, and checked "
            f"against {self._checked().samples:,} random particles."
        )
        sizes = self._checked().sizes
        return Sampled(
            level.joined, level.clouds.__getitem__, level.fates, error, sizes, 0, self.nfev, None, shortfall, method
        )

    def _checked(self) -> Sampled:
        if self._check is None:
            count = int(min(max(_CHECKED / self._accuracy**2, _FEWEST_CHECKED), _MOST_CHECKED))
            self._check = sample(*self._problem, samples=count, seed=self._seed, keep_from=len(self._problem.times))
            self.nfev += self._check.nfev
        return self._check

    def _agrees(self, level: Level) -> bool:
        check = self._checked()
        of_moments, of_fates = gaps(self._problem, level, check.joined, check.fates)
        share = level.fates / self._problem.release.weight.sum()
        chance = 4 * np.sqrt((np.abs(share * (1 - share)) + 1 / check.samples) / check.samples) + 0.1 * check.error
        allowed = max(self._error, self._accuracy / 2)
        fit = of_moments.max() <= allowed + 1.5 * check.error and (of_fates <= allowed + chance).all()
        return bool(fit) and check.failure is None

    def _points_needed(self, accuracy: float) -> float:
        check = self._checked()
        return check.samples * (STRATIFIED_NOISE * check.error / accuracy) ** 2

    def _points_can_reach(self, accuracy: float) -> bool:
        return accuracy >= 5e-3 or self._points_needed(accuracy) <= MOST_SAMPLES

    def _points_are_sooner(self, level: Level, excess: float, *, has_stalled: bool = False) -> bool:
        """Whether they cost less than the next level, or than two if the error is far too large or has stalled."""
        check, accuracy = self._checked(), self._accuracy
        levels = 2 if excess >= 12 or has_stalled else 1
        rows = packed_size(self._problem.release.n)
        of_clouds = level.nfev * rows * max(rows / _MANY_ROWS, 1) / _ROWS_A_STEP * _COST_GROWTH**levels
        # More points also take shorter steps.
        of_points = check.nfev * min(STRATIFIED_NOISE * check.error / accuracy, 1e9) ** 2.3
        return of_points < (_CAUTION if excess > 1 else _PREFERENCE) * of_clouds and self._points_can_reach(accuracy)


def _error_left(differences: Sequence[float]) -> float:
    """The last level's error, from the differences between consecutive levels.

    The slowest error is that of the stretches at a wall, which halves with each level, and so equals the last
    difference. Two levels may agree by chance, so a sudden fall is not believed.
    """
    *earlier, last = differences
    if not earlier:
        return 3 * last
    # Differences scatter, so the rate is that of the last two levels together. The first may be small by chance too.
    before = earlier[-2:]
    first = max(before[0], 2 * before[1]) if len(earlier) == 2 else before[0]
    rate = min((last / first) ** (1 / len(before)), 0.7) if first > 0 else 0.7
    rates = max(rate, 0.5), max(rate, _STEEPEST, min(last / (earlier[-1] or math.inf), 0.5))
    slow, steep = (_SAFETY * max(last * each / (1 - each), earlier[-1] / 10) for each in rates)
    return max(steep, min(slow, _STEEP_DOWN_TO))
