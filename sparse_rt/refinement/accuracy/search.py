"""Trace a release to a stated accuracy, which the time steps and what carries the release must share.

A few points set the steps. The release is then carried to within what they leave, and the steps are checked where it
has been. If they must be tightened, it is carried anew.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Batch
from sparse_rt.dynamics import Dynamics
from sparse_rt.progress import Report
from sparse_rt.refinement.accuracy import steps
from sparse_rt.refinement.accuracy.answer import Answer, Found
from sparse_rt.refinement.accuracy.budget import COARSE, Budget
from sparse_rt.refinement.accuracy.carriers import Carriers
from sparse_rt.refinement.accuracy.gusts import Lookout
from sparse_rt.refinement.accuracy.populations import population_of
from sparse_rt.refinement.accuracy.populations.particles import ParticleSet
from sparse_rt.refinement.accuracy.populations.population import Population, representatives
from sparse_rt.refinement.accuracy.trials import Trials
from sparse_rt.tracing import Stepping

_MOST_STARTS = 4
# No estimate is below this part of the request, since the search does not look for what is much smaller.
_UNSEEN = 0.1
# Points that set the time steps, and that check them. Fewer do for that where paths are known to vary smoothly.
_PILOTS, _REVIEWERS, _REVIEWERS_IF_SMOOTH = 64, 256, 64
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
        self._budget = Budget(trials, given, population.whole(), accuracy, max_clouds)
        self._report, self._done = report, 0.0
        self.failure: str | None = None

    def run(self) -> tuple[Answer, float, str, str | None]:
        """The answer, its error, a sentence on its method, and what stood in the way of a smaller error."""
        trials, accuracy, population, budget = self._trials, self._accuracy, self._population, self._budget
        # Which scouts a distribution needs is known only later.
        is_finite = isinstance(population, ParticleSet)
        first = population.scouts(budget.finest, budget.looks) if is_finite else population.scouts(COARSE)
        share = population.inclusion(population.whole(), np.array([len(first.cell)]), first)[0]
        pilot = representatives(population, first.coordinates, share, _PILOTS, evenly=0.0)
        step_error, least, _ = steps.calibrate(trials, pilot, accuracy, may_loosen=True)
        impossible, scouts = 10 * population.impossible_share(), first if is_finite else None
        lookout = Lookout(trials, population, accuracy)
        for starts_left in reversed(range(_MOST_STARTS)):
            stepping, found = trials.stepping, None
            carriers = Carriers(trials, population, self._given, budget, least, scouts, self._report and self._advance)
            while True:
                # More points do nothing for an error of rounding, or for particles that cannot be.
                stuck = step_error + impossible
                if found is None or carriers.worst(found.error) > max(accuracy - stuck, min(stuck, 1)):
                    found = carriers.carry(max(0.9 * accuracy - stuck, min(stuck, 1)), lookout.due)
                if carriers.failure:
                    self.failure = carriers.failure
                    return carriers.answer(found), math.inf, found.method, f"particles fail: {self.failure}"
                if lookout.due < math.inf:
                    scouted, deviation = carriers.first_look(found), carriers.yardstick.deviation
                    lookout.look(carriers.traced(found), scouted, deviation, is_last=not carriers.is_paused)
                if carriers.is_paused and trials.stepping is stepping:
                    found = None
                    continue
                step_error = self._review(carriers, found, pilot, lookout.leapers)
                stuck = step_error + impossible
                settled = carriers.worst(found.error) <= max(accuracy - stuck, min(stuck, 1))
                if trials.stepping is not stepping or found.obstacle or settled:
                    break
            if trials.stepping is stepping:
                break
            if not starts_left:
                step_error = max(step_error, 2 * accuracy)
            least, scouts = carriers.least, None  # cuts have put the particles in another order
        assert found is not None
        found = carriers.given_if_as_good(found, accuracy - stuck)
        obstacle = found.obstacle or (_NO_SIZE if impossible > step_error else None)
        error = max(carriers.worst(found.error) + step_error + impossible, _UNSEEN * accuracy)
        return carriers.answer(found), error, found.method, obstacle

    def _advance(self, done: float) -> None:
        """Report progress, which never goes back."""
        assert self._report
        self._done = max(self._done, done)
        self._report(min(self._done, 1))

    def _review(self, carriers: Carriers, found: Found, pilot: Batch, leapers: list[Batch]) -> float:
        """The error of the time steps where the search has been. They are tightened if it is too large."""
        points, deviation = found.points, carriers.yardstick.deviation
        count = _REVIEWERS_IF_SMOOTH if points.deferred and found.total is not None else _REVIEWERS
        reviewers = representatives(self._population, points.coordinates, points.share, count, evenly=0.5)
        reviewers = reviewers if len(reviewers) else pilot
        flung = steps.flung_far(points, deviation)
        outliers = [replace(self._population.points(points.coordinates[flung]), weight=points.share[flung])]
        if extra := leapers + outliers[: len(flung)]:
            reviewers = Batch.concatenate([reviewers, *extra])
        error, carriers.least, _ = steps.review(self._trials, reviewers, carriers.least, deviation, self._accuracy)
        carriers.yardstick = carriers.yardstick._replace(least=carriers.least)
        return error
