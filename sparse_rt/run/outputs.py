"""The one stream of a run's outputs, whether its clouds are fixed, refined, adaptive or random."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Batch
from sparse_rt.clouds.packing import pack
from sparse_rt.progress import Report, part_of
from sparse_rt.run import pacing
from sparse_rt.run.request import Request
from sparse_rt.run.sampled import sampled_segments
from sparse_rt.run.segment import Checkpoint, Memo, Segment
from sparse_rt.tracing import Stepping, advance
from sparse_rt.walls import WAITING, fate_weights

if TYPE_CHECKING:
    from sparse_rt.refinement.accuracy.search import Refined

_SEARCH_SHARE = 0.8  # of the progress bar


def segments(
    request: Request, report: Report | None, *, in_parts: bool = False, checkpoint: Checkpoint | None = None
) -> Iterator[Segment]:
    """The outputs of a run, or those after a checkpoint.

    Fixed clouds are traced in one segment, unless the caller wants the outputs `in_parts` to save them as they come.
    """
    stream = _segments(request, report, in_parts, checkpoint)
    return stream if request.release.start is None else map(partial(_showing_the_release, request), stream)


def _showing_the_release(request: Request, segment: Segment) -> Segment:
    """While all the weight waits, the joined moments are those of the release."""
    released = np.delete(segment.fates(), request.fate_names.index(WAITING), axis=1).sum(axis=1)
    nothing_yet = released <= 1e-13 * request.release.weight.sum()
    return segment._replace(joined=np.where(nothing_yet[:, None], pack(*request.release.join()), segment.joined))


def _segments(
    request: Request, report: Report | None, in_parts: bool, checkpoint: Checkpoint | None
) -> Iterator[Segment]:
    if request.samples or (request.accuracy is not None and request.dynamics.noisy):
        return sampled_segments(request, checkpoint, report)
    if request.adapt:
        return _adapted(request, checkpoint, report)
    # Gathered clouds cannot be traced on, so the search that made them is run again. It gives the same bits.
    if checkpoint and not checkpoint.memo.get("gathered"):
        return _fixed(request, checkpoint, report, in_parts)
    batch, nfev = request.release, 0
    memo: Memo = {}
    if request.accuracy is not None:
        from sparse_rt.refinement import refine_release

        share = _SEARCH_SHARE if request.release.is_points else 1
        keep_from = 0 if request.keep_clouds or in_parts else len(request.times) - 1
        refined = refine_release(
            *request[:5],
            accuracy=request.accuracy,
            max_clouds=request.max_clouds,
            keep_from=keep_from,
            report=part_of(report, 0, share),
        )
        memo = {"error": refined.error, "shortfall": refined.shortfall}
        if refined.answer is not None:
            memo |= {"gathered": True, "method": f"The release was carried by {refined.method}."}
            return _gathered(request, refined, memo, checkpoint.output + 1 if checkpoint else 0, in_parts)
        report, nfev = part_of(report, share, 1), refined.nfev
        tightened = {name: getattr(refined.stepping, name) for name in ("method", "rtol", "max_step", "max_steps")}
        memo["stepping"] = tightened | {"atol": refined.stepping.atol.tolist()}
    if in_parts:
        memo |= pacing.first_pace(request, batch, _stepping(request, memo))
    return _fixed(request, Checkpoint(-1, batch, memo), report, in_parts, nfev)


def _fixed(
    request: Request, checkpoint: Checkpoint, report: Report | None, in_parts: bool, nfev: int = 0
) -> Iterator[Segment]:
    last, batch, memo = checkpoint
    origin = start = float(request.times[last]) if last >= 0 else request.t_span[0]
    remaining, outputs = (request.t_span[1] - origin) or 1.0, len(request.times)
    while last + 1 < outputs:
        times = pacing.next_times(request, last + 1, start, batch, memo) if in_parts else request.times[last + 1 :]
        stepping = _stepping(request, memo) if last < 0 else _stepping(request, memo)._replace(first_step=None)
        last += len(times)
        end = float(times[-1]) if last + 1 < outputs else request.t_span[1]
        keep_from = 0 if request.keep_clouds else len(times) - 1
        share = report and part_of(report, (start - origin) / remaining, (end - origin) / remaining)
        traced = advance(request.dynamics, (start, end), batch, times, stepping, keep_from=keep_from, report=share)
        if in_parts:
            memo = memo | pacing.later_pace(request, batch, memo, traced.nfev, abs(end - start))
        if stepping.judged and (doubt := traced.doubt):
            memo = memo | {"doubt": list(doubt.after(memo.get("doubt")))}
        outcome = nfev + traced.nfev, traced.failure, memo
        segment = Segment(traced.joined, traced.batch_at, keep_from, *outcome, partial(getattr, traced, "fates"))
        yield segment
        if last + 1 < outputs:
            start, batch, nfev = end, segment.last, 0


def _gathered(request: Request, refined: "Refined", memo: Memo, first: int, in_parts: bool) -> Iterator[Segment]:
    """The outputs from `first` on that a search has made."""
    answer, outputs = refined.answer, len(request.times)
    assert answer is not None
    while first < outputs:
        end = min(first + pacing.outputs_at_once(request, len(answer)), outputs) if in_parts else outputs
        outcome = 0 if first else refined.nfev, refined.failure, memo
        batch_at = partial(_from_output, answer.batch_at, first)
        segment = Segment(answer.joined[first:end], batch_at, 0, *outcome, partial(_rows, answer.fates, first, end))
        yield segment if request.keep_clouds else segment._replace(keep_from=end - first - 1)
        first = end


def _from_output(batch_at: Callable[[int], Batch], first: int, k: int) -> Batch:
    return batch_at(first + k)


def _rows(array: Callable[[], Floats], first: int, end: int) -> Floats:
    return array()[first:end]


def _adapted(request: Request, checkpoint: Checkpoint | None, report: Report | None) -> Iterator[Segment]:
    from sparse_rt.refinement import adapted_outputs

    if checkpoint:  # the bar, and so the time left, is for what remains
        (start, end), now = request.t_span, request.times[checkpoint.output]
        report = part_of(report, (start - now) / (end - now), 1)
    for output in adapted_outputs(*request[:5], max_clouds=request.max_clouds, report=report, resume=checkpoint):
        fates = fate_weights(request.stepping.walls, output.clouds)[None]
        outcome = output.nfev, output.failure, output.memo
        yield Segment(output.joined[None], [output.clouds].__getitem__, 0, *outcome, fates.view)


def _stepping(request: Request, memo: Memo) -> Stepping:
    """The options of stepping, as `accuracy` left them."""
    if "stepping" not in memo:
        return request.stepping
    return request.stepping._replace(**memo["stepping"] | {"atol": np.array(memo["stepping"]["atol"])})
