"""Find out whether a run's steps leapt a gust or a thin jet, by tracing a few of its clouds again in short steps.

Step control cannot see a feature that lies wholly between two stages, so nothing else in the run would tell.
"""

import numpy as np

from sparse_rt.clouds import Status, batch_of
from sparse_rt.fields.fitting import FRAMES_KEPT
from sparse_rt.result import Result
from sparse_rt.run.comparison import TOO_LARGE, compared, least_sizes, tolerance
from sparse_rt.run.request import Request
from sparse_rt.tracing import advance
from sparse_rt.tracing.stepping import leg_ends

_SCOUTS, _SCOUTS_IN_A_FIELD, _SHORT_STEPS, _SHORTER_STEPS = 32, 8, 128, 512
_WORTH_CHECKING = 0.05


def may_hide_features(request: Request) -> bool:
    """Whether to trace again in search of them, which must not call a user's solver or read frames a second time."""
    dynamics = request.dynamics
    if not dynamics.may_hide_gusts or any(carrier.calls_python for carrier in dynamics.outside):
        return False
    return len(leg_ends(dynamics, request.t_span)) < FRAMES_KEPT


def leapt(request: Request, result: Result) -> str | None:
    """A warning if shorter steps change the result by more than about a tenth."""
    dynamics, release, stepping = request.dynamics, request.release, request.stepping
    if not may_hide_features(request) or not result.success or not len(result.t):
        return None
    scouts = np.unique(release.evenly_by_weight(_SCOUTS_IN_A_FIELD if dynamics.outside else _SCOUTS))
    start, end, ended = request.t_span[0], result.t[-1], batch_of(result.clouds[-1]).take(scouts)
    lasted = np.where(ended.fates.status == Status.MOVING, end, np.nan_to_num(ended.fates.stop_time, nan=end))
    flight = float(np.abs(lasted - start).max())
    if not 0 < flight / _SHORT_STEPS < stepping.max_step:
        return None
    most_steps = 4 * _SHORTER_STEPS + 10 * result.nfev // len(release)
    short = stepping._replace(max_step=flight / _SHORT_STEPS, max_steps=most_steps, judged=False, executor=None)
    again = advance(dynamics, (start, end), release.take(scouts), result.t[-1:], short)
    size = np.maximum(np.maximum(result.std.max(axis=0), least_sizes(request, result)), tolerance(request, result.mean))
    gaps = np.abs(again.batch_at(0).mean - ended.mean)
    if dynamics.noisy:  # a burst of noise may move no mean
        short_way, usual = (np.abs(np.diagonal(each.cov, 0, 1, 2)) ** 0.5 for each in (again.batch_at(0), ended))
        gaps = np.maximum(gaps, np.abs(short_way - usual))
    changed = (gaps > _WORTH_CHECKING * size).any(axis=1)
    if not changed.any():
        return None
    cap = flight / _SHORTER_STEPS
    found = compared(request._replace(stepping=stepping._replace(max_step=cap)), result)
    if found is None or found.error <= TOO_LARGE:
        return None
    return (
        f"the result cannot be trusted from t = {found.t:g} on: for about {changed.mean():.0%} of the weight, shorter "
        "steps give another path, so these may have leapt a gust or a thin jet. Against particles of the same release, "
        f"{found.what}. Pass max_step={cap:.2g}, or ask for an accuracy, such as accuracy=1e-2"
    )
