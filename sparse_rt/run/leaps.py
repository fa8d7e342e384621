"""Find out whether a run's steps leapt a gust or a thin jet, by tracing a few of its clouds again in short steps.

Step control cannot see a feature that lies wholly between two stages, so nothing else in the run would tell.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparse_rt._types import Flags
from sparse_rt.clouds import Batch, Status, batch_of
from sparse_rt.clouds.batch import evenly_by_weight
from sparse_rt.fields.fitting import FRAMES_KEPT
from sparse_rt.result import Result
from sparse_rt.run.discrepancy import least_sizes, tolerance
from sparse_rt.run.request import Request
from sparse_rt.tracing import advance
from sparse_rt.tracing.stepping import leg_ends

_SCOUTS, _SCOUTS_IN_A_FIELD, _SHORT_STEPS, _SHORTER_STEPS = 32, 8, 128, 512
_WORTH_CHECKING = 0.05
# So many clouds are mostly narrow, and end where a point from their centre does.
MANY_CLOUDS = 256


class Leap(NamedTuple):
    """The share of the weight that takes another path in short steps, and a step that is safely short."""

    share: float
    step: float


def may_hide_features(request: Request) -> bool:
    """Whether to trace again in search of them, which must not call a user's solver or read frames a second time."""
    dynamics = request.dynamics
    if not dynamics.may_hide_gusts or dynamics.calls_python:
        return False
    return len(leg_ends(dynamics, request.t_span)) < FRAMES_KEPT


def suspected_leap(request: Request, result: Result) -> Leap | None:
    """What short steps change, if anything."""
    dynamics, release, stepping = request.dynamics, request.release, request.stepping
    if not may_hide_features(request) or not result.success or not len(result.t):
        return None
    scouts = np.unique(evenly_by_weight(release.weight, _SCOUTS_IN_A_FIELD if dynamics.outside else _SCOUTS))
    start, end, ended = request.t_span[0], result.t[-1], batch_of(result.clouds[-1]).take(scouts)
    lasted = np.where(ended.fates.status == Status.MOVING, end, np.nan_to_num(ended.fates.stop_time, nan=end))
    flight = float(np.abs(lasted - start).max())
    if not 0 < flight / _SHORT_STEPS < stepping.max_step:
        return None
    most_steps = 4 * _SHORTER_STEPS + 10 * result.nfev // len(release)
    short = stepping._replace(max_step=flight / _SHORT_STEPS, max_steps=most_steps, judged=False, executor=None)
    size = np.maximum(np.maximum(result.std.max(axis=0), least_sizes(request, result)), tolerance(request, result.mean))

    def end_elsewhere(starting: Batch, usual: Batch) -> Flags:
        again = advance(dynamics, (start, end), starting, result.t[-1:], short).batch_at(0)
        gaps = np.abs(again.mean - usual.mean)
        if dynamics.noisy:  # a burst of noise may move no mean
            own, other = (np.abs(np.diagonal(each.cov, 0, 1, 2)) ** 0.5 for each in (again, usual))
            gaps = np.maximum(gaps, np.abs(own - other))
        return np.asarray((gaps > _WORTH_CHECKING * size).any(axis=1))

    starting = release.take(scouts)
    if len(release) >= MANY_CLOUDS and not (release.is_points or dynamics.noisy or dynamics.outside):
        # Points are cheaper, except in a field, where the time goes to fetching it.
        if not (astray := end_elsewhere(replace(starting, packed=starting.mean), ended)).any():
            return None
        starting, ended = starting.take(astray), ended.take(astray)
    changed = int(end_elsewhere(starting, ended).sum())
    return Leap(changed / len(scouts), flight / _SHORTER_STEPS) if changed else None
