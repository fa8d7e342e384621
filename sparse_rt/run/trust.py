"""Decide whether a run of fixed clouds can be trusted.

The stepper's doubt is cheap and cautious. A doubtful run is checked against particles of the same release,
so that a warning states a measured error. They are quasi-random, or random if the model has noise.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sparse_rt.clouds import batch_of
from sparse_rt.clouds.batch import evenly_by_weight
from sparse_rt.result import Result
from sparse_rt.run.comparison import Care, compared
from sparse_rt.run.discrepancy import TOO_LARGE, tolerance
from sparse_rt.run.leaps import MANY_CLOUDS, Leap, may_hide_features, suspected_leap
from sparse_rt.run.request import Request
from sparse_rt.tracing.doubt import Doubt

# Doubts, as shares of the release's variance. In surveys, runs under twice the second were close, or had run away.
_WORTH_A_GLANCE, _WORTH_CHECKING = 0.02, 0.07
# The mean of a cloud that runs away can outgrow its own deviation many times.
_WORTH_A_GLANCE_IF_OUTGROWN = 1e-5
# A few particles that stay behind on a wall can outweigh all the rest in a variance.
_WORTH_CHECKING_AT_WALLS = 1e-4
# Where particles cannot be traced, the doubt alone must be this large for a warning.
_SURELY_WRONG = 0.3
# So many deviations from a cloud's mean, and the share of it that lies further out.
_REACH, _BEYOND_REACH = 3, 0.003
_MOST_PROBED = 64
# A share of the weight so small that no particle of a comparison would stand for it.
_NO_WEIGHT = 1e-6


def distrust(request: Request, result: Result, memo: Sequence[Any] | None) -> str | None:
    """A warning if the result may be off by more than about a tenth. `memo` is the run's `Doubt`, if it had any."""
    if not result.success:
        return None
    doubt = Doubt(*memo) if memo else Doubt(0, 0, 0, np.nan, 0, np.nan, [0] * len(result.names))
    if doubt.wall <= _WORTH_CHECKING_AT_WALLS and (share := _hemmed_in(request, result)):
        doubt = doubt._replace(wall=max(doubt.wall, _BEYOND_REACH * share), straddling=share, straddling_at=np.nan)
    share, leap = _doubted_variance(request, result, doubt) if memo else 0.0, suspected_leap(request, result)
    if not (care := _care(request, result, doubt, share, leap)):
        return None
    try:
        found = compared(request, result, care, leap.step if leap else None)
    except Exception:  # a user's carrier may refuse a place that no cloud's mean visits
        if not request.dynamics.calls_python:
            raise
        found = None
    if found is None:
        if share <= _SURELY_WRONG and doubt.wall <= 0.02:
            return None
        return f"the result may be far off: {_cause(request, doubt, leap)}. {_remedy(request, leap)}"
    if found.error <= TOO_LARGE:
        return None
    return (
        f"the result cannot be trusted from t = {found.t:g} on: {_cause(request, doubt, leap)}. Against particles of "
        f"the same release, {found.what}. {_remedy(request, leap)}"
    )


def _care(request: Request, result: Result, doubt: Doubt, share: float, leap: Leap | None) -> Care:
    """How closely a run must be compared with particles. `share` is that of its variance which is in doubt."""
    if doubt.wall > _WORTH_CHECKING_AT_WALLS:
        return Care.USUAL if _all_on_the_only_wall(request, result) else Care.THOROUGH
    if leap or share > _WORTH_CHECKING or _may_have_bounced(request, result):
        return Care.USUAL
    # A thin layer may lie within a cloud, yet between the places at which the stepper looks. A spread in the time
    # of release is in no cloud's moments at all.
    release = request.release
    if release.gathers_starts or (may_hide_features(request) and (request.dynamics.noisy or release.any_spread)):
        return Care.GLANCE if len(release) >= MANY_CLOUDS else Care.USUAL
    # A cloud that is wrong may also be far smaller than it should be.
    doubted = max(share, 0.3 * doubt.closure) > _WORTH_A_GLANCE
    return Care.GLANCE if doubted or (doubt.outgrown and share > _WORTH_A_GLANCE_IF_OUTGROWN) else Care.NONE


def _all_on_the_only_wall(request: Request, result: Result) -> bool:
    """Whether every cloud has ended where its particles must, so that none of them has another fate."""
    walls = request.stepping.walls
    if len(walls) != 1 or walls[0].restitution is not None or request.dynamics.outside:
        return False
    return bool(result.fates[walls[0].fate][-1] > (1 - _NO_WEIGHT) * request.release.weight.sum())


def _may_have_bounced(request: Request, result: Result) -> bool:
    """Whether clouds came to rest on a wall with restitution. Each bounce folds a cloud, which its end may not show."""
    bouncy = [wall for wall in request.stepping.walls or () if wall.restitution is not None]
    return any(result.fates[wall.fate][-1] > 0 for wall in bouncy) and not request.release.is_points


def _hemmed_in(request: Request, result: Result) -> float:
    """The share of the last clouds that reach across a formula's wall other than their own.

    The stepper judges by the formula's slope at a cloud's mean, which shows nothing on the axis of a pipe.
    """
    dynamics, walls = request.dynamics, request.stepping.walls
    # A user's carrier may refuse a place that no cloud's mean visits.
    risky = {name for carrier in dynamics.outside if carrier.calls_python for name in carrier.components}
    formulas = {k: wall.formula for k, wall in enumerate(walls) if wall.formula and not wall.formula.names & risky}
    if not formulas or (request.release.is_points and not dynamics.noisy):
        return 0.0
    clouds = batch_of(result.clouds[-1])
    clouds = clouds.take(evenly_by_weight(clouds.weight, min(len(clouds), _MOST_PROBED)))
    along = clouds.cov[:, : dynamics.dim]
    along = _REACH * along / np.sqrt(np.abs(np.diagonal(along, axis1=1, axis2=2)) + 1e-300)[..., None]
    probes = clouds.mean[:, None] + np.concatenate([np.zeros_like(along[:, :1]), along, -along], axis=1)
    times = np.repeat(np.nan_to_num(clouds.fates.stop_time, nan=result.t[-1]), probes.shape[1])
    with np.errstate(all="ignore"):
        values = dynamics.evaluate(list(formulas.values()), times, probes.reshape(-1, clouds.n))
    values = values.reshape(len(clouds), -1, len(formulas))
    across = (values[:, 0] > 0) & (values < 0).any(axis=1) & (clouds.fates.stopped_by[:, None] != list(formulas))
    return float(across.any(axis=1).mean())


def _doubted_variance(request: Request, result: Result, doubt: Doubt) -> float:
    """The largest share of a state's variance that is in doubt."""
    kept = request.dynamics.fluctuation.start
    size = np.maximum(result.std.max(axis=0), tolerance(request, result.mean))
    return float(np.max((np.array(doubt.variances) / size**2)[:kept]))


def _cause(request: Request, doubt: Doubt, leap: Leap | None) -> str:
    causes, negligible = [], 0.01 * max(doubt.outgrown, doubt.straddling)
    if leap:
        causes.append(
            f"for about {leap.share:.0%} of the weight, shorter steps give another path, so these may have leapt a "
            f"gust or a thin jet{', or grazed a wall' if request.stepping.walls else ''}"
        )
    if doubt.outgrown > negligible:
        causes.append(
            f"clouds with {_percent(doubt.outgrown)} of the weight grew wider than the features of the flow or of the "
            f"laws, the first by t = {doubt.outgrown_at:.3g}"
        )
    if doubt.straddling > negligible:
        when = "" if np.isnan(doubt.straddling_at) else f", the first at about t = {doubt.straddling_at:.3g}"
        limit = "a wall, or a size of zero," if request.dynamics.size_stop else "a wall"
        causes.append(
            f"clouds with {_percent(doubt.straddling)} of the weight reached across {limit} that only some of their "
            f"particles meet{when}"
        )
    if request.release.gathers_starts and not leap:
        causes.append("clouds with 100% of the weight are released all at once, though their particles are not")
    return ", and ".join(causes) or "the clouds, with 100% of the weight, are too few to follow their particles"


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _remedy(request: Request, leap: Leap | None) -> str:
    if leap:
        return f"Pass max_step={leap.step:.2g}, or ask for an accuracy, such as accuracy=1e-2"
    if request.dynamics.noisy:
        return "Ask for an accuracy, such as accuracy=1e-2, or use adapt=True or samples"
    return "Ask for an accuracy, such as accuracy=1e-2, or use more divisions, or adapt=True for a long run"
