"""Trace a release to a stated accuracy, by clouds, a Gauss rule, a polynomial, samples or all its particles.

Only scouts find a small feature, so every answer rests on them. If the paths are smooth, they check a Gauss rule for a
distribution, or fit one polynomial for particles. Otherwise they are the start of a stratified sample, which is refined
until its error is below the request. All the particles are traced if that is less work. The given clouds are the answer
if they agree with what was found.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Batch
from sparse_rt.clouds.packing import packed_size
from sparse_rt.dynamics import Dynamics
from sparse_rt.native import _moments
from sparse_rt.progress import Report
from sparse_rt.refinement.accuracy import steps, surrogate
from sparse_rt.refinement.accuracy.answer import Answer, Found, Points, answer_from, wanted_clouds
from sparse_rt.refinement.accuracy.budget import Budget
from sparse_rt.refinement.accuracy.everyone import trace_everyone
from sparse_rt.refinement.accuracy.gauss import gauss_rule
from sparse_rt.refinement.accuracy.paths import FateColumns, Paths
from sparse_rt.refinement.accuracy.populations import is_gaussian, population_of
from sparse_rt.refinement.accuracy.populations.distribution import Distribution, scouts_for
from sparse_rt.refinement.accuracy.populations.particles import ParticleSet
from sparse_rt.refinement.accuracy.populations.population import MOST_SCOUTS, Draw, Population
from sparse_rt.refinement.accuracy.strata import Strata
from sparse_rt.refinement.accuracy.trials import Trials
from sparse_rt.refinement.accuracy.yardstick import Yardstick, with_fates
from sparse_rt.tracing import Stepping

_MOST_ROUNDS, _MOST_STARTS, _EVALUATIONS_OF_RULES = 400, 4, 1e8
# No estimate is below this part of the request, since the search does not look for what is much smaller.
_UNSEEN = 0.1
# Points that set the time steps, and that check them. Fewer do for that where paths are known to vary smoothly.
_PILOTS, _REVIEWERS, _REVIEWERS_IF_SMOOTH = 64, 256, 64
# Fitting a sample costs about one evaluation of the rates for every so many of its quantities.
_QUANTITIES_AN_EVALUATION = 5
# Where the scouts would be half of a large set of particles, all are traced, and these few only set the steps.
_COARSE = 1 / 200
# Remote particles for each scout, and the fewest, that are traced for a polynomial.
_OUTSKIRTS, _FEWEST_OUTSKIRTS = 0.2, 200
# In three dimensions, cells need at least this many times the scouts, times a polynomial's error over the target.
_SAMPLES_AN_EXCESS = 0.5
_ROUNDING = "rounding limits the time steps; ask for less, or end the run sooner"
_NO_SIZE = "the release reaches sizes below zero; give sizes a distribution that does not, such as a log-normal"


class Refined(NamedTuple):
    """The outcome of a search.

    Attributes:
        answer: The outputs; None for a release of points, which is left to be traced with `stepping`.
        error: Their estimated worst error.
        shortfall: What to tell the user if that is above the request.
        method: A sentence on what carried the release.
    """

    answer: Answer | None
    stepping: Stepping
    error: float
    shortfall: str | None
    failure: str | None
    method: str | None
    nfev: int


def refine_release(
    dynamics: Dynamics,
    t_span: tuple[float, float],
    clouds: Batch,
    times: Floats,
    stepping: Stepping,
    *,
    accuracy: float,
    max_clouds: int | None,
    keep_from: int = 0,
    report: Report | None = None,
) -> Refined:
    """Trace what `clouds` stand for until the worst error at `times` is below `accuracy`, or say why that cannot be.

    Clouds may be asked for from the output `keep_from` on.
    """
    trials = Trials(dynamics, t_span, times, stepping._replace(judged=False), keep_from)
    answer = failure = method = None
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):  # a coarse cloud may blow up
        if (population := population_of(dynamics, t_span[0], clouds)) is None:
            error, _, failed = steps.calibrate(trials, clouds, accuracy, may_loosen=False)
            obstacle = failed and f"particles fail: {failed}"
        else:
            search = Search(trials, population, clouds, accuracy, max_clouds, report)
            answer, error, method, obstacle = search.run()
            failure = search.failure
    shortfall = None
    if error > accuracy:
        cause = obstacle or _ROUNDING
        shortfall = f"accuracy={accuracy:g} was not reached: the estimated error is {error:.2g}, because {cause}"
    return Refined(answer, trials.stepping, error, shortfall, failure, method, trials.nfev)


class Search:
    """One search. `failure` says why particles failed, if they did."""

    _yardstick: Yardstick
    _scouts: Draw | None

    def __init__(
        self,
        trials: Trials,
        population: Population,
        given: Batch,
        accuracy: float,
        max_clouds: int | None,
        report: Report | None,
    ) -> None:
        self._trials, self._population, self._given, self._accuracy = trials, population, given, accuracy
        self._report, self._done, count = report, 0.0, float(population.whole().count[0])
        self._budget = Budget(given, count, len(trials.times), accuracy, max_clouds)
        self._shares = given.weight / given.weight.sum()
        self._others = np.setdiff1d(np.arange(len(given)), population.roots, assume_unique=True)
        self.failure: str | None = None
        self._has_looked_for_gusts = False
        scouts = 3 * min(2 / accuracy, MOST_SCOUTS)
        self._skips_search = scouts > MOST_SCOUTS and count < 2 * scouts and self._budget.allows(count)
        self._finest = _COARSE if self._skips_search else max(accuracy / 2, 1 / MOST_SCOUTS)

    def run(self) -> tuple[Answer, float, str, str | None]:
        """The answer, its error, a sentence on its method, and what stood in the way of a smaller error."""
        trials, accuracy, population = self._trials, self._accuracy, self._population
        # Which scouts a distribution needs is known only later.
        is_finite = isinstance(population, ParticleSet)
        scouts = population.scouts(self._finest if is_finite else _COARSE)
        self._scouts = scouts if is_finite else None
        share = population.inclusion(population.whole(), np.array([len(scouts.cell)]), scouts)[0]
        pilot = steps.representatives(population, scouts.coordinates, share, _PILOTS, evenly=0.0)
        step_error, self._least, _ = steps.calibrate(trials, pilot, accuracy, may_loosen=True)
        impossible = 10 * population.impossible_share()
        for starts_left in reversed(range(_MOST_STARTS)):
            stepping, found, self._is_sampling = trials.stepping, None, False
            self._clouds = Paths(trials, FateColumns(), packed_size(trials.n))
            while True:
                # More points do nothing for an error of rounding, or for particles that cannot be.
                stuck = step_error + impossible
                if found is None or self._worst(found.error) > max(accuracy - stuck, min(stuck, 1)):
                    found = self._carry(max(0.9 * accuracy - stuck, min(stuck, 1)))
                if self.failure:
                    return self._answer(found), math.inf, found.method, f"particles fail: {self.failure}"
                step_error = self._review(found, pilot)
                stuck = step_error + impossible
                settled = self._worst(found.error) <= max(accuracy - stuck, min(stuck, 1))
                if trials.stepping is not stepping or found.obstacle or settled:
                    break
            if trials.stepping is stepping:
                break
            if not starts_left:
                step_error = max(step_error, 2 * accuracy)
            self._scouts = None  # cuts have put the particles in another order
        assert found is not None
        found = self._given_if_as_good(found, accuracy - stuck)
        obstacle = found.obstacle or (_NO_SIZE if impossible > step_error else None)
        error = max(self._worst(found.error) + step_error + impossible, _UNSEEN * accuracy)
        return self._answer(found), error, found.method, obstacle

    def _review(self, found: Found, pilot: Batch) -> float:
        """The error of the time steps where the search has been. They are tightened if it is too large."""
        points = found.points
        if not self._has_looked_for_gusts:
            steps.look_for_gusts(self._trials, self._population, points, self._yardstick.deviation, self._accuracy)
            self._has_looked_for_gusts = True
        count = _REVIEWERS_IF_SMOOTH if points.deferred and found.total is not None else _REVIEWERS
        reviewers = steps.representatives(self._population, points.coordinates, points.share, count, evenly=0.5)
        reviewers, deviation = reviewers if len(reviewers) else pilot, self._yardstick.deviation
        error, self._least, _ = steps.review(self._trials, reviewers, self._least, deviation, self._accuracy)
        self._yardstick = self._yardstick._replace(least=self._least)
        return error

    def _start_sampling(self) -> None:
        """Trace the scouts, as the samples of one cell."""
        trials, scouts = self._trials, self._scouts or self._population.scouts(self._finest)
        paths, before = Paths(trials, self._clouds.columns, trials.n, 2 * len(scouts.cell) + 64), trials.nfev
        self._strata = Strata(self._population, paths, replace(scouts, cell=0 * scouts.cell), self._clouds)
        self._point_cost, self._is_sampling = max((trials.nfev - before) / len(paths), 1), True
        self._trace_given()
        self._yardstick = Yardstick.about(self._first_estimate(), self._least)

    def _trace_given(self) -> None:
        if not len(self._clouds):
            self._clouds.trace(self._given, patient=False)

    def _first_estimate(self) -> Floats:
        """The joined moments (T, N) of some scouts and of the clouds that have ended."""
        n, paths, stride = self._given.n, self._strata.paths, 1 + len(self._strata.paths) // 1000
        index = np.arange(0, len(paths), stride)
        share = self._strata.weight[index] * ~paths.failed(index)
        joined = _moments.join(paths.states.transpose(2, 0, 1), n, share + 1e-300, np.array([0, len(index)]), index)
        if len(self._others):
            history = np.concatenate([joined, self._clouds.states[self._others].swapaxes(1, 2)]).swapaxes(0, 1)
            share = np.append(self._population.whole().share, self._shares[self._others])
            joined = _moments.join(history, n, share, np.array([0, len(share)]))
        first: Floats = joined[0]
        return first

    def _measure_against(self, total: Floats) -> None:
        """Update the yardstick from the sums of the moving release's quantities."""
        if len(self._others):
            ended = self._yardstick.sum(self._clouds, self._others, self._shares[self._others])[0]
            total = with_fates(total, len(ended)) + ended
        self._yardstick = self._yardstick.updated(total)

    def _worst(self, error: Floats | float) -> float:
        return error if isinstance(error, float) else self._yardstick.worst(error)

    def _carry(self, target: float) -> Found:
        """Refine until the error is below the target, or until that is seen to be out of reach."""
        if not self._is_sampling:
            if found := self._by_rule(target):
                return found
            self._start_sampling()
            if found := self._by_everyone() if self._skips_search else self._by_polynomial(target):
                return found
        strata, budget = self._strata, self._budget
        if not strata.fitted:
            strata.fit(np.array([0]), self._yardstick)
        for done in range(_MOST_ROUNDS):
            assessment = strata.assess()
            self._measure_against(assessment.total)
            if strata.lost > 1e-3 * self._accuracy:
                self.failure = strata.paths.failure
            if (error := self._worst(assessment.error)) <= target or self.failure:
                return self._sampled(assessment.total, assessment.error, None)
            if self._report is not None:
                self._done = max(self._done, target / error, len(strata.paths) / budget.points)
                self._report(min(self._done, 1))
            if self._all_are_quicker(error / target, done):
                return self._by_everyone()
            evaluations_left = budget.evaluations - self._trials.nfev
            room = int(min(budget.points - len(strata.paths), evaluations_left / self._point_cost))
            scale = self._yardstick.scale(len(assessment.error) - len(self._yardstick.centre))
            if room < len(strata.paths) / 50 or not len(chosen := strata.worst(assessment, scale, target, room)):
                break
            strata.refine(chosen, self._yardstick)
        assessment = strata.assess()
        return self._sampled(assessment.total, assessment.error, budget.cause)

    def _sampled(self, total: Floats | None, error: Floats | float, obstacle: str | None) -> Found:
        strata = self._strata
        index, clouds = strata.members()
        points = Points(strata.paths, index, strata.drawn.coordinates[index], strata.weight[index])
        if strata.samples == strata.particles:
            method = f"all {strata.samples:,} particles"
        else:
            parts = [f"{len(clouds):,} of the given clouds"] * bool(len(clouds))
            method = " and ".join(parts + [f"{len(index):,} weighted points"] * bool(len(index)))
        return Found(points, clouds, total, error, method, obstacle)

    def _by_everyone(self) -> Found:
        points = trace_everyone(self._trials, self._strata)
        self.failure = points.paths.failure if points.paths.failed(points.index).any() else None
        method = f"all {len(points.index):,} particles"
        return Found(points, np.empty(0, np.int64), None, 0.0, method)

    def _by_polynomial(self, target: float) -> Found | None:
        """One polynomial, for particles that all move throughout. If it is far off, cells will not pay either."""
        population, strata, trials = self._population, self._strata, self._trials
        paths, scouts, d = strata.paths, strata.samples, strata.drawn.coordinates.shape[1]

        def all_move() -> bool:
            return bool((paths.ended[: len(paths)] == len(trials.times)).all()) and self._given.start is None

        if not isinstance(population, ParticleSet) or 2 * scouts > strata.particles:
            return None
        if not all_move() or not surrogate.highest_degree(d, scouts):
            return None
        outskirts, chance = population.outskirts(max(int(_OUTSKIRTS * scouts), _FEWEST_OUTSKIRTS))
        drawn = strata.drawn.followed_by(outskirts)
        strata.set_aside(outskirts)
        if not all_move() or not np.isfinite(paths.last[: len(paths)]).all():
            return None
        sample = surrogate.Sample(drawn.coordinates, drawn.weight, chance, scouts)
        polynomial, excess = surrogate.fitted_surrogate(population, paths, sample, self._yardstick, target)
        if not excess <= 1:
            hopeless = d > 2 and _SAMPLES_AN_EXCESS * scouts * excess > strata.particles
            return self._by_everyone() if hopeless and self._all_fit() else None
        if (found := surrogate.carried_by(polynomial, trials, 1e-3 * self._accuracy)) is None:
            return None
        assert found.total is not None
        self._measure_against(found.total)
        return found if self._worst(found.error) <= target else None

    def _by_rule(self, target: float) -> Found | None:
        """A Gauss rule. If its scouts refute it, they are the ones that sampling starts from."""
        population, trials, scouts = self._population, self._trials, scouts_for(self._finest)
        if not isinstance(population, Distribution) or population.mixture or len(self._others):
            return None

        def draw(count: int) -> Draw:
            self._scouts = population.evenly(max(scouts, min(count, MOST_SCOUTS)), as_a_rule=True)
            return self._scouts

        def affords(nodes: int) -> bool:
            return self._budget.allows(4 * nodes) and nodes * trials.most_per_point < _EVALUATIONS_OF_RULES

        rule = gauss_rule(trials, population, draw, self._clouds.columns, self._least, target, scouts, affords)
        if rule is None:
            return None
        found, self._yardstick = rule
        self._trace_given()
        return found

    def _all_fit(self) -> bool:
        strata = self._strata
        return self._budget.allows(strata.particles + len(strata.paths) - strata.samples)

    def _all_are_quicker(self, excess: float, rounds: int) -> bool:
        """Whether to trace all of a finite set of particles, now that the error is `excess` times the target."""
        strata = self._strata
        if not self._all_fit():
            return False
        fit = self._yardstick.centre.size / _QUANTITIES_AN_EVALUATION / self._point_cost
        left = strata.particles - strata.samples
        # Until cells have no samples to spare, cuts alone may lower the error by any amount.
        spare = strata.samples > 4 * strata.fewest * len(strata) and rounds < 2
        expected = strata.samples * (2 * fit if spare else (excess - 1) * (1 + 2 * fit))
        return bool(expected + strata.fitted * fit / 2 > left)

    def _given_if_as_good(self, found: Found, allowed: float) -> Found:
        """The given clouds, if they meet the request as they are."""
        roots = self._population.roots
        if found.total is None or len(found.clouds) == len(roots) or self._clouds.failed(roots).any():
            return found
        total = self._yardstick.sum(self._clouds, roots, self._shares[roots])[0]
        assert not isinstance(found.error, float)
        error = np.abs(total - with_fates(found.total, len(total))) + with_fates(found.error, len(total))
        if self._worst(error) > allowed:
            return found
        paths, index, coordinates, share, _ = found.points
        nothing, scouts = Points(paths, index[:0], coordinates[:0], share[:0]), None
        if len(self._given) < wanted_clouds(self._accuracy) and not is_gaussian(self._given):
            # A few clouds can have the moments exactly, as in a linear flow, and still not show the distribution.
            scouts, outputs = found.scouts or found.points, len(self._trials.times)
            ended = np.append(scouts.paths.ended[scouts.index], self._clouds.ended[roots])
            is_partial = len(found.clouds) or len(self._others) or (found.points.deferred and not found.scouts)
            if is_partial or self._given.start is not None or ended.min() < outputs:
                return found
        return Found(nothing, roots, total, error, "the given clouds", scouts=scouts)

    def _answer(self, found: Found) -> Answer:
        scouts = found.scouts if self._given.start is None else None
        found = found._replace(clouds=np.union1d(found.clouds, self._others), scouts=scouts)
        return answer_from(self._trials, found, self._given, self._clouds, self._accuracy, self._budget.clouds)
