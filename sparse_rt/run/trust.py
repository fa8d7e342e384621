"""Decide whether a run of fixed clouds can be trusted.

The stepper's doubt is cheap and cautious. A doubtful run is checked against particles of the same release,
so that a warning states a measured error. They are quasi-random, or random if the model has noise.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sparse_rt.clouds import batch_of
from sparse_rt.result import Result
from sparse_rt.run.comparison import GLANCE, THOROUGH, TOO_LARGE, USUAL, Rounds, compared, tolerance
from sparse_rt.run.leaps import may_hide_features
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
_MOST_PROBED, _MANY_CLOUDS = 64, 256


def distrust(request: Request, result: Result, memo: Sequence[Any] | None) -> str | None:
    """A warning if the result may be off by more than about a tenth. `memo` is the run's `Doubt`, if it had any."""
    doubt = Doubt(*memo) if memo else Doubt(0, 0, 0, np.nan, 0, np.nan, [0] * len(result.names))
    if doubt.wall <= _WORTH_CHECKING_AT_WALLS and (share := _hemmed_in(request, result)):
        doubt = doubt._replace(wall=max(doubt.wall, _BEYOND_REACH * share), straddling=share, straddling_at=np.nan)
    bounced = _may_have_bounced(request, result)
    # A thin layer may lie within a cloud, yet between the places at which the stepper looks.
    unseen = may_hide_features(request) and (request.dynamics.noisy or bool(request.release.has_spread.any()))
    if not result.success or not (memo or bounced or unseen or doubt.wall):
        return None
    share = _doubted_variance(request, result, doubt)
    rounds = _rounds(request, result, doubt, share, bounced)
    if unseen and rounds in ((), GLANCE):
        rounds = GLANCE if len(request.release) >= _MANY_CLOUDS else USUAL
    if not rounds:
        return None
    try:
        found = compared(request, result, rounds)
    except Exception:  # a user's carrier may refuse a place that no cloud's mean visits
        if not any(carrier.calls_python for carrier in request.dynamics.outside):
            raise
        found = None
    if found is None:
        unsure = share > _SURELY_WRONG or doubt.wall > 0.02
        return f"the result may be far off: {_cause(request, doubt)}. {_remedy(request)}" if unsure else None
    if found.error <= TOO_LARGE:
        return None
    return (
        f"the result cannot be trusted from t = {found.t:g} on: {_cause(request, doubt)}. Against particles of "
        f"the same release, {found.what}. {_remedy(request)}"
    )


def _rounds(request: Request, result: Result, doubt: Doubt, share: float, bounced: bool) -> Rounds:
    """How many particles a run's doubt calls for, if any. `share` is that of its variance which is in doubt."""
    if doubt.wall > _WORTH_CHECKING_AT_WALLS:
        return USUAL if _all_on_the_only_wall(request, result) else THOROUGH
    if bounced or share > _WORTH_CHECKING:
        return USUAL
    # A cloud that is wrong may also be far smaller than it should be.
    doubted = max(share, 0.3 * doubt.closure) > _WORTH_A_GLANCE
    return GLANCE if doubted or (doubt.outgrown and share > _WORTH_A_GLANCE_IF_OUTGROWN) else ()


def _all_on_the_only_wall(request: Request, result: Result) -> bool:
    """Whether every cloud has ended where its particles must, so that none of them has another fate."""
    walls = request.stepping.walls
    if len(walls) != 1 or walls[0].restitution is not None or request.dynamics.outside:
        return False
    return not any(weight[-1] for fate, weight in result.fates.items() if fate != walls[0].fate)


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
    if not formulas or not result.success or (request.release.is_points and not dynamics.noisy):
        return 0.0
    clouds = batch_of(result.clouds[-1])
    clouds = clouds.take(clouds.evenly_by_weight(min(len(clouds), _MOST_PROBED)))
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


def _cause(request: Request, doubt: Doubt) -> str:
    causes, negligible = [], 0.01 * max(doubt.outgrown, doubt.straddling)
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
    return ", and ".join(causes) or "the clouds, with 100% of the weight, are too few to follow their particles"


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _remedy(request: Request) -> str:
    if request.dynamics.noisy:
        return "Ask for an accuracy, such as accuracy=1e-2, or use adapt=True or samples"
    return "Ask for an accuracy, such as accuracy=1e-2, or use more divisions, or adapt=True for a long run"
