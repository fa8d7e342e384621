"""Choose what carries a release, at given time steps: a Gauss rule, a polynomial, samples, all its particles or clouds.

Only scouts find a small feature, so every answer rests on them. If the paths are smooth, they check a Gauss rule for a
distribution, or fit one polynomial for particles. Otherwise they are the start of a stratified sample, which is refined
until its error is below the request. All the particles are traced if that is less work. The given clouds are the answer
if they agree with what was found.
"""

from dataclasses import replace

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Batch
from sparse_rt.clouds.packing import packed_size
from sparse_rt.native import _moments
from sparse_rt.progress import Report
from sparse_rt.refinement.accuracy import surrogate
from sparse_rt.refinement.accuracy.answer import Answer, Found, Points, answer_from, wanted_clouds
from sparse_rt.refinement.accuracy.budget import Budget
from sparse_rt.refinement.accuracy.everyone import trace_everyone
from sparse_rt.refinement.accuracy.gauss import gauss_rule
from sparse_rt.refinement.accuracy.paths import FateColumns, Paths
from sparse_rt.refinement.accuracy.populations import is_gaussian
from sparse_rt.refinement.accuracy.populations.distribution import Distribution, scouts_for
from sparse_rt.refinement.accuracy.populations.particles import ParticleSet
from sparse_rt.refinement.accuracy.populations.population import MOST_SCOUTS, Draw, Places, Population, further_scouts
from sparse_rt.refinement.accuracy.strata import Strata
from sparse_rt.refinement.accuracy.trials import Trials
from sparse_rt.refinement.accuracy.yardstick import Yardstick, with_fates

_MOST_ROUNDS, _EVALUATIONS_OF_RULES = 400, 1e8
# Fitting a sample costs about one evaluation of the rates for every so many of its quantities.
_QUANTITIES_AN_EVALUATION = 5
# Sorting a particle into cells, whether or not it is traced, costs about so many evaluations.
_TO_CUT = 15
# Cells that are given up are work lost, so they must promise to cost at most this part of tracing all the particles.
_WORTH_TRYING = 0.7
# Remote particles for each scout, and the fewest, that are traced for a polynomial.
_OUTSKIRTS, _FEWEST_OUTSKIRTS = 0.2, 200


class Carriers:
    """The ways to carry one release. Their paths are of no use once the trials' stepping changes.

    Attributes:
        least: The deviations up to which a state has no spread, only noise.
        is_paused: Whether `carry` has stopped only to let the steps be looked at.
        failure: Why particles failed, if they did.
    """

    yardstick: Yardstick
    is_paused: bool
    _looked_at: Places

    def __init__(
        self,
        trials: Trials,
        population: Population,
        given: Batch,
        budget: Budget,
        least: Floats,
        scouts: Draw | None,
        report: Report | None,
    ) -> None:
        """The `scouts` are drawn here, unless they have been already."""
        self._trials, self._population, self._given, self._budget = trials, population, given, budget
        self._accuracy, self.least, self._scouts, self._report = budget.accuracy, least, scouts, report
        self._shares, self._is_sampling = given.weight / given.weight.sum(), False
        self._others = np.setdiff1d(np.arange(len(given)), population.roots, assume_unique=True)
        self._clouds = Paths(trials, FateColumns(), packed_size(trials.n))
        self.failure: str | None = None

    def first_look(self, found: Found) -> Places:
        """Enough scouts to meet the finest feature, or all the particles if there are none."""
        if self._budget.skips_search:
            return Places(found.points.coordinates, found.points.share)
        (coordinates, share), count = self._looked_at, scouts_for(self._budget.finest)
        count = max(len(share) - further_scouts(count, self._budget.looks), count)
        return Places(coordinates[:count], share[:count] * (share.sum() / share[:count].sum()))

    def traced(self, found: Found) -> Points:
        """The points of what was found. In a pause, also those without weight: a leap of one can hold up the search."""
        if not self.is_paused:
            return found.points
        strata = self._strata
        index = np.flatnonzero(~strata.paths.failed(slice(len(strata.weight))))
        return Points(strata.paths, index, strata.drawn.coordinates[index], strata.weight[index])

    def _start_sampling(self) -> None:
        """Trace the scouts, as the samples of one cell."""
        trials, budget = self._trials, self._budget
        scouts = self._scouts or self._population.scouts(budget.finest, budget.looks)
        paths, before = Paths(trials, self._clouds.columns, trials.n, 2 * len(scouts.cell) + 64), trials.nfev
        self._strata = Strata(self._population, paths, replace(scouts, cell=0 * scouts.cell), self._clouds)
        self._point_cost, self._is_sampling = max((trials.nfev - before) / len(paths), 1), True
        self._looked_at = Places(scouts.coordinates, self._strata.weight.copy())
        self._trace_given()
        self.yardstick = Yardstick.about(self._first_estimate(), self.least)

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
            ended = self.yardstick.sum(self._clouds, self._others, self._shares[self._others])[0]
            total = with_fates(total, len(ended)) + ended
        self.yardstick = self.yardstick.updated(total)

    def worst(self, error: Floats | float) -> float:
        return error if isinstance(error, float) else self.yardstick.worst(error)

    def carry(self, target: float, pause_at: float) -> Found:
        """Refine until the error is below the target, or is seen to be out of reach.

        Sampling also stops, with `is_paused`, once the trials have taken `pause_at` evaluations.
        """
        self.is_paused = False
        if not self._is_sampling:
            if found := self._by_rule(target):
                return found
            self._start_sampling()
            if found := self._by_everyone() if self._budget.skips_search else self._by_polynomial(target):
                return found
        strata, budget = self._strata, self._budget
        if not strata.fitted:
            strata.fit(np.array([0]), self.yardstick)
        for done in range(_MOST_ROUNDS):
            assessment = strata.assess()
            self._measure_against(assessment.total)
            if strata.lost > 1e-3 * self._accuracy:
                self.failure = strata.paths.failure
            if (error := self.worst(assessment.error)) <= target or self.failure:
                return self._sampled(assessment.total, assessment.error, None)
            if self._report is not None:
                self._report(max(target / error, len(strata.paths) / budget.points))
            if self._all_are_quicker(error / target, done):
                return self._by_everyone()
            if self._trials.nfev > pause_at:
                self.is_paused = True
                return self._sampled(assessment.total, assessment.error, None)
            evaluations_left = budget.evaluations - self._trials.nfev
            room = int(min(budget.points - len(strata.paths), evaluations_left / self._point_cost))
            scale = self.yardstick.scale(len(assessment.error) - len(self.yardstick.centre))
            if room < len(strata.paths) / 50 or not len(chosen := strata.worst(assessment, scale, target, room)):
                break
            strata.refine(chosen, self.yardstick)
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
        """One polynomial, for particles that all move throughout. If it is far off, cells will not pay either.

        In three dimensions they need about as many times the scouts as its error is over the target.
        """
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
        polynomial, excess = surrogate.fitted_surrogate(population, paths, sample, self.yardstick, target)
        if not excess <= 1:
            by_cells = scouts * excess * (1 + 2 * self._fit_cost()) + strata.particles * _TO_CUT / self._point_cost
            hopeless = d > 2 and by_cells > _WORTH_TRYING * (strata.particles - scouts)
            return self._by_everyone() if hopeless and self._all_fit() else None
        if (found := surrogate.carried_by(polynomial, trials, 1e-3 * self._accuracy)) is None:
            return None
        assert found.total is not None
        self._measure_against(found.total)
        return found if self.worst(found.error) <= target else None

    def _by_rule(self, target: float) -> Found | None:
        """A Gauss rule. If its scouts refute it, they are the ones that sampling starts from."""
        population, trials, scouts = self._population, self._trials, scouts_for(self._budget.finest)
        if not isinstance(population, Distribution) or population.mixture or len(self._others):
            return None

        def draw(count: int) -> Draw:
            further = further_scouts(scouts, self._budget.looks)
            self._scouts = population.evenly(max(scouts, min(count, MOST_SCOUTS)), further, as_a_rule=True)
            return self._scouts

        def affords(nodes: int) -> bool:
            return self._budget.allows(4 * nodes) and nodes * trials.most_per_point < _EVALUATIONS_OF_RULES

        rule = gauss_rule(trials, population, draw, self._clouds.columns, self.least, target, scouts, affords)
        if rule is None:
            return None
        found, self.yardstick = rule
        assert found.scouts
        self._looked_at = Places(found.scouts.coordinates, found.scouts.share)
        self._trace_given()
        return found

    def _all_fit(self) -> bool:
        strata = self._strata
        return self._budget.allows(strata.particles + len(strata.paths) - strata.samples)

    def _fit_cost(self) -> float:
        """Of fitting a sample, over that of tracing it."""
        return self.yardstick.centre.size / _QUANTITIES_AN_EVALUATION / self._point_cost

    def _all_are_quicker(self, excess: float, rounds: int) -> bool:
        """Whether to trace all of a finite set of particles, now that the error is `excess` times the target."""
        strata = self._strata
        if not self._all_fit():
            return False
        fit, left = self._fit_cost(), strata.particles - strata.samples
        # Until cells have no samples to spare, cuts alone may lower the error by any amount.
        spare = strata.samples > 4 * strata.fewest * len(strata) and rounds < 2
        expected = strata.samples * (2 * fit if spare else (excess - 1) * (1 + 2 * fit))
        return bool(expected + strata.fitted * fit / 2 > left)

    def given_if_as_good(self, found: Found, allowed: float) -> Found:
        """The given clouds, if they meet the request as they are."""
        roots = self._population.roots
        if found.total is None or len(found.clouds) == len(roots) or self._clouds.failed(roots).any():
            return found
        total = self.yardstick.sum(self._clouds, roots, self._shares[roots])[0]
        assert not isinstance(found.error, float)
        error = np.abs(total - with_fates(found.total, len(total))) + with_fates(found.error, len(total))
        if self.worst(error) > allowed:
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

    def answer(self, found: Found) -> Answer:
        scouts = found.scouts if self._given.start is None else None
        found = found._replace(clouds=np.union1d(found.clouds, self._others), scouts=scouts)
        return answer_from(self._trials, found, self._given, self._clouds, self._accuracy, self._budget.clouds)
