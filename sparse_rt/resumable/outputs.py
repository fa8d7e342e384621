"""A run as a stream of outputs that can start again after any of them.

A run is cut into legs by counts of evaluations and bytes, never by the clock. So the same case always gives the same
bits, whether it is resumed, or runs on a slow machine or a cluster; and a short one, being one leg, those of `trace`.
"""

import inspect
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sparse_rt._trace import trace
from sparse_rt._types import Floats
from sparse_rt.cases import Case
from sparse_rt.clouds import Clouds
from sparse_rt.memory import require_memory
from sparse_rt.model import Model
from sparse_rt.progress import Report, part_of
from sparse_rt.tracing import Stepping, checks, march
from sparse_rt.tracing.march import chunk_size

LEG_BYTES = 8 << 20
# Work is evaluations times equations; a core does about this much in half a second.
LEG_WORK = 4e8
GRID_COST = 4
# Legs grow with the work done, so that a kill costs a small share of a long run, and little time goes to restarts.
LEG_SHARE, LONGEST_LEG = 1 / 16, 100 * LEG_WORK
PILOT_CLOUDS, PILOT_SHARE = 32, 1 / 16

Memo: TypeAlias = dict[str, Any]
Checkpoint: TypeAlias = tuple[int, Clouds, Memo]


class Output(NamedTuple):
    """One output. `nfev` and `failure` tell what is new since the one before."""

    clouds: Clouds | None
    joined: Floats
    nfev: int
    failure: str | None
    memo: Memo  # all that going on from here needs besides the clouds, fit for JSON


class Run(NamedTuple):
    """The checked arguments of `trace`."""

    model: Model
    t_span: tuple[float, float]
    release: Clouds
    times: Floats
    stepping: Stepping
    accuracy: float | None
    adapt: bool
    max_clouds: int | None
    keep_clouds: bool
    progress: bool | None


def checked_run(case: Case, executor: Any) -> Run:
    """Refuse all that `trace` would, except more clouds and outputs than memory holds together."""
    bound = inspect.signature(trace).bind(case.model, clouds=case.clouds, executor=executor, **case.options)
    bound.apply_defaults()
    given, model = bound.arguments, case.model
    span = checks.checked_span(given["t_span"])
    times = checks.checked_times(given["t_eval"], span)
    stepping = checks.checked_stepping(model, *(given[name] for name in Stepping._fields))
    release = checks.checked_release(model, span, case.clouds)
    stepping = checks.scaled_to_sizes(stepping, given["atol"], model, release)
    checks.check_memory(release, 2, keep_clouds=True)
    require_memory(40 * len(times) * (release._n + 1) ** 2, f"{len(times):,} outputs", "ask for fewer")
    refinement = {name: given[name] for name in ("accuracy", "adapt", "max_clouds")}
    if any(value is not None and value is not False for value in refinement.values()):
        from sparse_rt.refinement import check_refinement

        check_refinement(model, release, **refinement)
    return Run(
        model,
        span,
        release,
        times,
        stepping,
        keep_clouds=given["keep_clouds"],
        progress=given["progress"],
        **refinement,
    )


def legs(run: Run, checkpoint: Checkpoint | None, report: Report | None) -> Iterator[list[Output]]:
    """The outputs after the checkpoint, a leg at a time. The last output of a leg has its clouds."""
    if run.adapt:
        return _adapted(run, checkpoint, report)
    return _marched(run, checkpoint, report) if checkpoint else _from_the_release(run, report)


def _adapted(run: Run, checkpoint: Checkpoint | None, report: Report | None) -> Iterator[list[Output]]:
    from sparse_rt.refinement import adapted_outputs

    if checkpoint:  # the bar, and so the time left, is for what remains
        (start, end), now = run.t_span, run.times[checkpoint[0]]
        report = part_of(report, (start - now) / (end - now), 1)
    for output in adapted_outputs(*run[:5], max_clouds=run.max_clouds, report=report, resume=checkpoint):
        yield [Output(output.clouds, output.joined, output.nfev, output.failure, output.memo)]


def _from_the_release(run: Run, report: Report | None) -> Iterator[list[Output]]:
    clouds, nfev = run.release, 0
    memo: Memo = {"work": 0.0}
    if run.accuracy is not None:
        from sparse_rt.refinement import refine_release

        clouds, stepping, error, nfev = refine_release(
            *run[:5], accuracy=run.accuracy, max_clouds=run.max_clouds, report=part_of(report, 0, 0.7)
        )
        report = part_of(report, 0.7, 1)
        tightened = {name: getattr(stepping, name) for name in ("method", "rtol", "max_step", "max_steps")}
        memo |= {"error": error, "stepping": tightened | {"atol": stepping.atol.tolist()}}
    memo["pace"] = _pilot_pace(run, clouds, _stepping(run, memo))
    return _marched(run, (-1, clouds, memo), report, nfev)


def _marched(run: Run, checkpoint: Checkpoint, report: Report | None, nfev: int = 0) -> Iterator[list[Output]]:
    last, clouds, memo = checkpoint
    origin = start = float(run.times[last]) if last >= 0 else run.t_span[0]
    remaining = (run.t_span[1] - origin) or 1.0
    while last + 1 < len(run.times):
        times = _next_times(run, last + 1, start, clouds, memo)
        stepping = _stepping(run, memo)._replace(first_step=run.stepping.first_step if last < 0 else None)
        last += len(times)
        end = float(times[-1]) if last + 1 < len(run.times) else run.t_span[1]
        keep_from = 0 if run.keep_clouds else len(times) - 1
        share = part_of(report, (start - origin) / remaining, (end - origin) / remaining)
        passage = march(run.model, (start, end), clouds, times, stepping, keep_from=keep_from, report=share)
        work = _work(run.model, clouds, passage.nfev)
        memo = memo | {"work": memo["work"] + work, "pace": work / (abs(end - start) or 1)}
        kept = [passage.clouds_at(k) if k >= keep_from else None for k in range(len(times))]
        leg = [Output(each, joined, 0, None, memo) for each, joined in zip(kept, passage.joined, strict=True)]
        leg[0] = leg[0]._replace(nfev=nfev + passage.nfev, failure=passage.failure)
        yield leg
        start, clouds, nfev = end, kept[-1] or clouds, 0


def _next_times(run: Run, first: int, start: float, clouds: Clouds, memo: Memo) -> Floats:
    """The outputs of the next leg: as many as its work and its memory allow, and at least one after its start."""
    count, rows = clouds._packed.shape
    chunks = -(-count // chunk_size(run.model, clouds))
    output_bytes = 8 * (count * rows * run.keep_clouds + chunks * (clouds._n + 1) ** 2)
    times = run.times[first : first + max(2, LEG_BYTES // output_bytes)]
    allowed = min(max(LEG_WORK, LEG_SHARE * memo["work"]), LONGEST_LEG)
    affordable = np.count_nonzero(abs(times - start) * memo["pace"] <= allowed)
    return times[: max(min(affordable, LEG_BYTES // output_bytes), 2 if times[0] == start else 1)]


def _pilot_pace(run: Run, clouds: Clouds, stepping: Stepping) -> float:
    """The work for each unit of time, judged by a few clouds at the start."""
    start, end = run.t_span
    span = (start, start + PILOT_SHARE * (end - start))
    if span[1] == start or np.count_nonzero(run.times != start) < 2:
        return 0.0
    packed = clouds._packed[:: 1 + len(clouds) // PILOT_CLOUDS]
    few = Clouds._from_packed(packed, clouds._n, np.ones(len(packed)))
    nfev = march(run.model, span, few, np.array(span[1:]), stepping._replace(executor=None)).nfev
    return _work(run.model, clouds, nfev * len(clouds) / len(few)) / abs(span[1] - start)


def _work(model: Model, clouds: Clouds, nfev: float) -> float:
    count, rows = clouds._packed.shape
    idle_lanes = max(1, 8 / count)
    return float(nfev * rows * idle_lanes * (GRID_COST if model._fields else 1))


def _stepping(run: Run, memo: Memo) -> Stepping:
    """The options of stepping, as `accuracy` left them."""
    stepping = run.stepping._replace(**memo.get("stepping", {}))
    return stepping._replace(atol=np.array(stepping.atol))
