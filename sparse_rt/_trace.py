"""The public `trace`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sparse_rt._types import ArrayLike
from sparse_rt.clouds import Clouds
from sparse_rt.model import Model
from sparse_rt.progress import progress_bar
from sparse_rt.result import Result
from sparse_rt.tracing import march
from sparse_rt.tracing.checks import (
    check_memory,
    check_model,
    checked_release,
    checked_span,
    checked_stepping,
    checked_times,
    scaled_to_sizes,
)
from sparse_rt.tracing.ranges import warn_of_ranges

_OUTPUTS_JUDGED = 8


def trace(
    model: Model,
    t_span: Sequence[float],
    clouds: Clouds,
    *,
    t_eval: ArrayLike | None = None,
    method: str = "auto",
    rtol: float = 1e-6,
    atol: float | ArrayLike = 1e-9,
    first_step: float | None = None,
    max_step: float = math.inf,
    max_steps: int = 1_000_000,
    stop: Any = None,
    accuracy: float | None = None,
    adapt: bool = False,
    max_clouds: int | None = None,
    keep_clouds: bool = True,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Result:
    """Trace clouds, or point particles, through a model's flow.

    Args:
        model: The particles and their carrier.
        t_span: The start and the end; the end may be the earlier.
        clouds: The release.
        t_eval: The output times, sorted along `t_span` and within it. Default: both ends.
        method: "RK45", "DOP853", "RK4" (equal steps of at most `max_step`), "stiff" (Rodas5P, for small St), or
            "auto", which chooses for each cloud.
        rtol, atol: The error of each cloud's steps. `atol`, one number or one a state, applies to means and
            deviations. A covariance is held relative to its cloud's own σ_i σ_j. For a small state that sets
            the particles' size, such as d² in m², a single `atol` is scaled down by the state's size at release.
        first_step, max_step: The first and the longest step. By default the method chooses.
        max_steps: A cloud fails after this many steps, or as soon as it is clear that it would.
        stop: A formula, or a list of them: a cloud stops where one, taken at its mean, falls below zero.
        accuracy: Subdivide the release until its worst error against point particles is below this.
        adapt: Split and merge clouds in flight.
        max_clouds: The most clouds that `accuracy` or `adapt` may hold.
        keep_clouds: False keeps the joined moments at every output, but the clouds only at the last.
        workers: The number of threads. Default: the usable cores. It changes no bit of the result.
        executor: A `concurrent.futures.Executor` to spread the clouds over processes or machines.
        progress: Whether to show a progress bar. Default: on a terminal, once a run has taken two seconds.

    Returns:
        The joined moments and the clouds at each output. A cloud that stops, leaves the field or fails keeps its last
        good state and its weight; only a failure makes `success` false.
    """
    check_model(model)
    span = checked_span(t_span)
    times = checked_times(t_eval, span)
    stepping = checked_stepping(model, method, rtol, atol, first_step, max_step, max_steps, stop, workers, executor)
    release = checked_release(model, span, clouds)
    stepping = scaled_to_sizes(stepping, atol, model, release)
    check_memory(release, len(times), keep_clouds)
    keep_from = 0 if keep_clouds else len(times) - 1
    with progress_bar(progress) as report:
        if accuracy is None and max_clouds is None and isinstance(adapt, (bool, np.bool_)) and not adapt:
            passage = march(model, span, release, times, stepping, keep_from=keep_from, report=report)
            result = Result(
                times, passage.joined, passage.clouds_at, keep_from, model.names,
                nfev=passage.nfev, failure=passage.failure, model=model,
            )  # fmt: skip
        else:
            from sparse_rt.refinement import trace_refined

            result = trace_refined(
                model, span, release, times, stepping,
                accuracy=accuracy, adapt=adapt, max_clouds=max_clouds, keep_clouds=keep_clouds, report=report,
            )  # fmt: skip
    if model._units:
        judged = range(len(times) - 1, keep_from - 1, -1 - len(times) // _OUTPUTS_JUDGED)
        warn_of_ranges(model, span, release, stepping, [(times[k], result.clouds[k]) for k in reversed(judged)])
    return result
