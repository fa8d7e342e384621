"""One run of clouds that are split and merged within a budget, and how far two such runs differ."""

from typing import NamedTuple

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Batch
from sparse_rt.progress import Report
from sparse_rt.refinement.adapt.flight import adapted_outputs
from sparse_rt.refinement.gathering import at_most
from sparse_rt.refinement.noisy.bending import unresolved_change
from sparse_rt.sampling.swarm import Problem
from sparse_rt.sampling.yardstick import yardstick
from sparse_rt.walls import fate_weights

_STEPS_A_STRETCH = 2000  # a cloud that needs more has run away
_SKETCHED = 0.3  # what no budget has been seen to remove, of the share that bounces with a loss or lands by both noises
# Where turbulence lands particles, coarse levels can agree by chance. So none counts as better than this over
# the root of its budget, once this share has landed.
_LANDING_FLOOR, _MUCH_LANDED = 0.07, 0.2
_LEVERAGE = 10  # the few particles that a small wall stops lie far from the rest, and weigh so much more in a variance
# Splitting leaves ripples of this size in the density, which a wall samples if some share has found it too small.
_RIPPLES, _SMALL_WALL = 0.13, 1e-3


class Level(NamedTuple):
    """The outputs of clouds within a budget.

    Attributes:
        budget: The most clouds that moved at once.
        joined: The packed joined moments, (T, N).
        fates: The weight of each fate, (T, F).
        clouds: Those of each output that is kept.
        nfev: The evaluations.
        failed: Whether a cloud failed, or a moment is not finite.
        of_laws: The error that no budget removes, from laws that bend across the slip, if it was looked for.
        of_walls: The same from walls, beside which the velocity is far from Gaussian.
        hidden: The error at walls that falls with the budget, but only once that is large enough.
    """

    budget: int
    joined: Floats
    fates: Floats
    clouds: dict[int, Batch]
    nfev: int
    failed: bool
    of_laws: float
    of_walls: float
    hidden: float


def traced_level(
    problem: Problem, budget: int, keep_from: int, most_kept: int | None, *, judged: bool, report: Report | None
) -> Level:
    """Trace with at most `budget` moving clouds, and as many ended ones."""
    dynamics, (start, end), release, _, stepping = problem
    span, change = abs(end - start), np.zeros(release.n)

    def look(t: float, clouds: Batch) -> None:
        np.maximum(change, unresolved_change(dynamics, t, span, clouds), out=change)

    limited = stepping._replace(max_steps=min(stepping.max_steps, _STEPS_A_STRETCH + int(span / stepping.max_step)))
    outputs = adapted_outputs(
        *problem[:4], limited, max_clouds=budget, max_ended=budget, report=report, look=look if judged else None
    )
    joined, fates, kept, nfev, failed = [], [], {}, 0, False
    for output in outputs:
        joined.append(output.joined)
        fates.append(fate_weights(stepping.walls, output.clouds))
        nfev, failed = nfev + output.nfev, output.failure is not None or not np.isfinite(output.joined).all()
        if failed:
            break
        if output.index >= keep_from:
            kept[output.index] = at_most(output.clouds, most_kept) if most_kept else output.clouds
    level = Level(budget, np.array(joined), np.array(fates), kept, nfev, failed, 0, 0, 0)
    if failed:
        return level
    scale = yardstick(problem, level.joined)[: release.n]
    landing_error, sketched, overlooked, pierced = output.wall_doubts
    of_velocity = scale[dynamics.velocity].max()
    at_walls = _SKETCHED * min(sketched, 1)
    if overlooked > _SMALL_WALL:
        at_walls += _RIPPLES * _ended_share_of_variance(output.clouds, output.joined, scale)
    hidden = landing_error * of_velocity + _LEVERAGE * (overlooked + pierced)
    if landing_error > 0:
        landed = output.clouds.weight @ ~output.clouds.moving / output.clouds.weight.sum()
        hidden = max(hidden, _LANDING_FLOOR * min(landed / _MUCH_LANDED, 1) / budget**0.5)
    return level._replace(of_laws=float(np.max(change * scale)), of_walls=float(at_walls), hidden=float(hidden))


def _ended_share_of_variance(clouds: Batch, joined: Floats, scale: Floats) -> float:
    """The most that the clouds which have ended add to a state's variance, by their distance from the mean."""
    offsets = (clouds.mean - joined[: clouds.n]) * scale
    return float(np.max((clouds.weight * ~clouds.moving) @ offsets**2) / clouds.weight.sum())


def gaps(problem: Problem, level: Level, joined: Floats, fates: Floats) -> tuple[Floats, Floats]:
    """How far a level is from other moments (T, N) and fates (T, F), each in the measure of the worst error."""
    of_fates = np.abs(level.fates - fates) / problem.release.weight.sum()
    of_moments = np.abs(level.joined - joined) * yardstick(problem, level.joined)
    if problem.release.start is not None:  # while all wait, the moments are the release's whatever the method
        of_moments[~(level.fates[:, :-1].any(axis=1) & fates[:, :-1].any(axis=1))] = 0
    return np.nan_to_num(of_moments, nan=np.inf), of_fates
