"""Trace a release to a stated accuracy, by clouds, a Gauss rule, a polynomial, samples or all its particles.

Scouts come first, since nothing else finds a small feature. They are the start of a stratified sample, which is refined
until its error is below the request. If the paths are smooth, a Gauss rule takes over for a distribution, and one
polynomial for particles. All the particles are traced if that is less work. The given clouds are the answer if they
agree with what was found.
"""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.clouds import Batch
from sparse_rt.clouds.packing import packed_size
from sparse_rt.dynamics import Dynamics
from sparse_rt.memory import available_memory, require_memory
from sparse_rt.native import _moments
from sparse_rt.progress import Report
from sparse_rt.refinement.accuracy import gauss, steps, surrogate
from sparse_rt.refinement.accuracy.answer import (
    Answer,
    Deferred,
    Points,
    deferred_answer,
    gathered_tracks,
    given_tracks,
)
from sparse_rt.refinement.accuracy.conforming import conforming_maps
from sparse_rt.refinement.accuracy.everyone import trace_everyone
from sparse_rt.refinement.accuracy.paths import MOVING, FateColumns, Paths
from sparse_rt.refinement.accuracy.populations import is_gaussian, population_of
from sparse_rt.refinement.accuracy.populations.distribution import Distribution
from sparse_rt.refinement.accuracy.populations.particles import ParticleSet
from sparse_rt.refinement.accuracy.populations.population import MOST_SCOUTS, Draw, Population
from sparse_rt.refinement.accuracy.strata import Strata
from sparse_rt.refinement.accuracy.trials import Trials
from sparse_rt.refinement.accuracy.yardstick import Yardstick, with_fates
from sparse_rt.tracing import Stepping

DEFAULT_MAX_CLOUDS = 200_000
# The work after which a search gives up: so many points, so many more for each of max_clouds, and their evaluations.
_POINTS, _POINTS_A_CLOUD, _EVALUATIONS_A_POINT = 400_000, 8, 500
_MOST_ROUNDS, _MOST_STARTS = 400, 4
# No estimate is below this part of the request, since the search does not look for what is much smaller.
_UNSEEN = 0.1
_PILOTS, _REVIEWERS = 64, 256
# Fitting a sample costs about one evaluation of the rates for every so many of its quantities.
_QUANTITIES_AN_EVALUATION = 5
# Where the scouts would be half of a large set of particles, all are traced, and these few only set the steps.
_COARSE = 1 / 200
# Remote particles for each scout, and the fewest, that are traced for a polynomial.
_OUTSKIRTS, _FEWEST_OUTSKIRTS = 0.1, 200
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


class Found(NamedTuple):
    """Points and given clouds that carry a release."""

    points: Points
    clouds: Integers
    total: Floats | None  # the sums of the moving release's quantities, unless that took too many points to be worth it
    error: Floats | float  # of each quantity, or the worst
    method: str
    obstacle: str | None = None
    scouts: Points | None = None  # beside a Gauss rule or a few given clouds, to show the distribution
    deferred: Deferred | None = None  # for points that carry the whole release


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
    trials = Trials(dynamics, t_span, times, stepping._replace(judged=False))
    answer = failure = method = None
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):  # a coarse cloud may blow up
        if (population := population_of(dynamics, t_span[0], clouds)) is None:
            error, _, failed = steps.calibrate(trials, clouds, accuracy, may_loosen=False)
            obstacle = failed and f"particles fail: {failed}"
        else:
            search = Search(trials, population, clouds, accuracy, max_clouds, keep_from, report)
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

    def __init__(
        self,
        trials: Trials,
        population: Population,
        given: Batch,
        accuracy: float,
        max_clouds: int | None,
        keep_from: int,
        report: Report | None,
    ) -> None:
        self._trials, self._population, self._given, self._accuracy = trials, population, given, accuracy
        self._report, self._done, self._keep_from = report, 0.0, keep_from
        self._most_clouds = int(max_clouds or 0) or max(DEFAULT_MAX_CLOUDS, 2 * len(given))
        self._shares = given.weight / given.weight.sum()
        self._others = np.setdiff1d(np.arange(len(given)), population.roots, assume_unique=True)
        self.failure: str | None = None
        self._count, size = float(population.whole().count[0]), len(trials.times) * packed_size(given.n)
        self._bytes_a_path = 8 * (len(trials.times) * given.n + size / 10 + 40)
        needed = 2 * min(MOST_SCOUTS, 6 / accuracy, self._count) * self._bytes_a_path + 24 * len(given) * size
        require_memory(
            needed, f"accuracy at {len(trials.times):,} outputs", "ask for fewer, or start from fewer clouds"
        )
        scouts = 3 * min(2 / accuracy, MOST_SCOUTS)
        self._skips_search = scouts > MOST_SCOUTS and self._count < 2 * scouts and self._count < self._most_points

    def run(self) -> tuple[Answer, float, str, str | None]:
        """The answer, its error, a sentence on its method, and what stood in the way of a smaller error."""
        trials, accuracy, population = self._trials, self._accuracy, self._population
        finest = _COARSE if self._skips_search else max(accuracy / 2, 1 / MOST_SCOUTS)
        scouts = population.scouts(finest)
        share = population.inclusion(population.whole(), np.array([len(scouts.cell)]), scouts)[0]
        pilot = self._some_of(scouts.coordinates, share, _PILOTS, evenly=0.0)
        step_error, least, _ = steps.calibrate(trials, pilot, accuracy, may_loosen=True)
        impossible = 10 * population.impossible_share()
        for starts_left in reversed(range(_MOST_STARTS)):
            self._start(scouts, least)
            stepping, found = trials.stepping, None
            while True:
                # More points do nothing for an error of rounding, or for particles that cannot be.
                stuck = step_error + impossible
                if found is None or self._worst(found.error) > max(accuracy - stuck, min(stuck, 1)):
                    found = self._carry(max(0.9 * accuracy - stuck, min(stuck, 1)), first=found is None)
                if self.failure:
                    return self._answer(found), math.inf, found.method, f"particles fail: {self.failure}"
                reviewers = self._some_of(found.points.coordinates, found.points.share, _REVIEWERS, evenly=0.5)
                reviewers = reviewers if len(reviewers) else pilot
                step_error, least, _ = steps.review(trials, reviewers, least, self._yardstick.deviation, accuracy)
                self._yardstick = self._yardstick._replace(least=least)
                stuck = step_error + impossible
                settled = self._worst(found.error) <= max(accuracy - stuck, min(stuck, 1))
                if trials.stepping is not stepping or found.obstacle or settled:
                    break
            if trials.stepping is stepping:
                break
            if not starts_left:
                step_error = max(step_error, 2 * accuracy)
            scouts = population.scouts(finest)  # cuts have put the particles in another order
        assert found is not None
        found = self._given_if_as_good(found, accuracy - stuck)
        obstacle = found.obstacle or (_NO_SIZE if impossible > step_error else None)
        error = max(self._worst(found.error) + step_error + impossible, _UNSEEN * accuracy)
        return self._answer(found), error, found.method, obstacle

    @property
    def _most_points(self) -> int:
        return self._budget[0]

    @cached_property
    def _budget(self) -> tuple[int, str]:
        """The most points to trace, and what to say on reaching that."""
        each, count = self._bytes_a_path, self._count
        most = max(_POINTS + _POINTS_A_CLOUD * self._most_clouds, 1.2 * count if count < math.inf else 0)
        if most * each > 1 << 26 and (fitting := available_memory() / (3 * each)) < most:
            return int(fitting), "memory holds no more paths; ask for fewer outputs"
        return int(most), f"it takes more work than max_clouds={self._most_clouds} allows; raise that, or ask for less"

    def _start(self, scouts: Draw, least: Floats) -> None:
        """Trace the scouts and the given clouds."""
        trials, given, columns = self._trials, self._given, FateColumns()
        self._clouds = Paths(trials, columns, packed_size(given.n))
        paths, before = Paths(trials, columns, given.n, 2 * len(scouts.cell) + 64), trials.nfev
        self._strata = Strata(self._population, paths, replace(scouts, cell=0 * scouts.cell), self._clouds)
        self._point_cost = max((trials.nfev - before) / len(paths), 1)
        self._clouds.trace(given, patient=False)
        self._yardstick = Yardstick.about(self._first_estimate(), least)

    def _first_estimate(self) -> Floats:
        """The joined moments (T, N) of some scouts and of the clouds that have ended."""
        n, paths, stride = self._given.n, self._strata.paths, 1 + len(self._strata.paths) // 2000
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

    def _carry(self, target: float, *, first: bool) -> Found:
        """Refine until the error is below the target, or until that is seen to be out of reach."""
        strata = self._strata
        if first and self._skips_search:
            return self._by_everyone()
        if first and (found := self._by_polynomial(target)):
            return found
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
                self._done = max(self._done, target / error, len(strata.paths) / self._most_points)
                self._report(min(self._done, 1))
            if first and not done and (found := self._by_rule(target, error)):
                return found
            if self._all_are_quicker(error / target, done):
                return self._by_everyone()
            evaluations_left = _EVALUATIONS_A_POINT * self._most_points - self._trials.nfev
            room = int(min(self._most_points - len(strata.paths), evaluations_left / self._point_cost))
            # A rule's nodes may have met a fate that the cells have not.
            scale = self._yardstick.scale(len(assessment.error) - len(self._yardstick.centre))
            if room < len(strata.paths) / 50 or not len(chosen := strata.worst(assessment, scale, target, room)):
                break
            strata.refine(chosen, self._yardstick)
        assessment = strata.assess()
        return self._sampled(assessment.total, assessment.error, self._budget[1])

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
        points, deferred = trace_everyone(self._trials, self._strata, self._keep_from)
        self.failure = points.paths.failure if points.paths.failed(points.index).any() else None
        method = f"all {len(points.index):,} particles"
        return Found(points, np.empty(0, np.int64), None, 0.0, method, deferred=deferred)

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
        index = np.concatenate([np.arange(scouts), strata.set_aside(outskirts)])
        if not all_move() or not np.isfinite(paths.last[index]).all():
            return None
        sample = surrogate.Sample(drawn.coordinates, drawn.weight, chance)
        polynomial, excess = surrogate.fitted_surrogate(population, paths, sample, self._yardstick, target)
        if not excess <= 1:
            hopeless = d > 2 and _SAMPLES_AN_EXCESS * scouts * excess > strata.particles
            return self._by_everyone() if hopeless and self._all_fit() else None
        if (estimate := polynomial.estimate()) is None:
            return None
        fates = np.zeros((len(paths.columns), len(trials.times)))
        fates[MOVING] = 1
        self._measure_against(total := np.vstack([estimate.total, fates]))
        given, wanted = map(self._yardstick.moments, (estimate.of_samples, total))
        maps = conforming_maps(given, wanted, trials.n, trials.dynamics.size_states, 1e-3 * self._accuracy)
        error = with_fates(estimate.error, len(total))
        if maps is None or self._worst(error) > target:
            return None

        def gather(index: Integers, weight: Floats, starts: Integers, k: int) -> Floats:
            return maps.moved(_moments.join(paths.states[None, :, :, k], trials.n, weight, starts, index)[:, 0], k)

        points = Points(paths, index, sample.coordinates, estimate.weight)
        method = f"a polynomial of degree {polynomial.degree}, fitted to {len(index):,} particles"
        return Found(points, np.empty(0, np.int64), total, error, method, deferred=Deferred(maps.joined, gather))

    def _by_rule(self, target: float, error: float) -> Found | None:
        """A Gauss rule, if one does with fewer points than the scouts' `error` suggests that sampling would take."""
        population, strata, n = self._population, self._strata, self._given.n
        if not isinstance(population, Distribution) or population.mixture:
            return None
        index, _ = strata.members()
        paths, axes = strata.paths, len(population.marginals)
        # Along one axis, cuts do as well for all but the finest requests, and leave more points to make clouds of.
        if (
            axes > gauss.MOST_AXES
            or (axes == 1 and target > 1e-6)
            or np.ptp(paths.ended[index])
            or np.ptp(paths.fate[index])
        ):
            return None

        def trace(coordinates: Floats) -> Paths:
            nodes = Paths(self._trials, paths.columns, n)
            nodes.trace(population.points(coordinates))
            return nodes

        scouts = gauss.Scouts(strata.drawn.coordinates[index], strata.weight[index], paths.last[index])
        most = int(min(2 * len(index) * error / target, self._most_points / 4, 1e8 / self._point_cost))
        share = float(population.whole().share[0])
        rule = gauss.gauss_rule(
            population.marginals, trace, scouts, self._yardstick, share=share, target=target, most=most
        )
        if rule is None:
            return None
        self._measure_against(rule.total)
        scattered = Points(paths, index, scouts.coordinates, scouts.weight)
        index = np.flatnonzero(rule.weight > 0)
        points = Points(rule.paths, index, rule.coordinates[index], rule.weight[index])
        method = f"a Gauss rule of {len(index):,} points"
        return Found(points, np.empty(0, np.int64), rule.total, rule.error, method, scouts=scattered)

    def _all_fit(self) -> bool:
        strata = self._strata
        return strata.particles + len(strata.paths) - strata.samples <= self._most_points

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
        paths, index, coordinates, share = found.points
        nothing, scouts = Points(paths, index[:0], coordinates[:0], share[:0]), None
        if len(self._given) < self._wanted_clouds() and not is_gaussian(self._given):
            # A few clouds can have the moments exactly, as in a linear flow, and still not show the distribution.
            scouts, outputs = found.scouts or found.points, len(self._trials.times)
            ended = np.append(scouts.paths.ended[scouts.index], self._clouds.ended[roots])
            is_partial = len(found.clouds) or len(self._others) or found.deferred
            if is_partial or self._given.start is not None or ended.min() < outputs:
                return found
        return Found(nothing, roots, total, error, "the given clouds", scouts=scouts)

    def _wanted_clouds(self) -> int:
        """Finer requests get finer clouds, for what is made of them afterwards: a deposit, a picture, another run."""
        return int(min(25 / math.sqrt(self._accuracy), 4000))

    def _answer(self, found: Found) -> Answer:
        trials, given, parts, scattered = self._trials, self._given, [], None
        if len(kept := np.union1d(found.clouds, self._others)):
            parts.append(given_tracks(self._clouds, kept, given.weight))
        wanted = max(self._wanted_clouds(), len(given) - len(kept))
        if len(found.points.index):
            weight = given.weight.sum() - given.weight[kept].sum()
            most = max(self._most_clouds - len(kept), 1)
            if found.deferred:
                total = weight / found.points.share.sum()
                return deferred_answer(trials, found.points, found.deferred, total, wanted, most)
            parts.append(gathered_tracks(trials, found.points, weight / found.points.share.sum(), wanted, most))
        if found.scouts and not len(self._others) and given.start is None:
            total, most = given.weight.sum() / found.scouts.share.sum(), self._most_clouds
            scattered = partial(gathered_tracks, trials, found.scouts, total, wanted, most), 1e-3 * self._accuracy
        return Answer(trials, parts, self._most_clouds, scattered)

    def _some_of(self, coordinates: Floats, share: Floats, count: int, *, evenly: float) -> Batch:
        """About `count` of these points, with weights that stand for them all.

        The part `evenly` is drawn without regard to weight, and so comes from where the search has put its points.
        """
        if len(share) <= count:
            return replace(self._population.points(coordinates), weight=share)
        chance = (1 - evenly) * share / share.sum() + evenly / len(share)
        # Even steps would keep time with the lattice that the points come from.
        steps_taken = (np.arange(count) + np.random.default_rng(0).random(count)) / count
        index, times = np.unique(
            np.minimum(np.searchsorted(np.cumsum(chance), steps_taken), len(share) - 1), return_counts=True
        )
        return replace(self._population.points(coordinates[index]), weight=times * share[index] / chance[index] / count)
