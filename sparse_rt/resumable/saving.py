"""When to save, and what to rescue when a run is cut short."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Any

from sparse_rt.cases import Case
from sparse_rt.clouds import Clouds
from sparse_rt.files.results.loading import load
from sparse_rt.progress import progress_bar
from sparse_rt.result import Result
from sparse_rt.resumable.fingerprint import fingerprint
from sparse_rt.resumable.journal import Journal, sole_writer
from sparse_rt.resumable.outputs import LEG_BYTES, Output, Run, checked_run, legs
from sparse_rt.tracing.ranges import warn_of_ranges

# Outputs wait this long for company, or ten times as long as saving takes, so that saving does not slow a run.
PAUSE = 0.25


def trace_to_file(case: Case, path: Path, *, resume: bool = False, executor: Any = None) -> tuple[Result, int]:
    """Trace a case into a NetCDF file. Return the result, and how many of its outputs an earlier run had saved."""
    run = checked_run(case, executor)
    journal = Journal(path, run.times, case.model.names, case.origin, fingerprint(case))
    with sole_writer(path):
        checkpoint = journal.reopen() if resume and path.exists() else None
        found = journal.count
        try:
            if found < len(run.times):
                with progress_bar(run.progress) as report:
                    _save_as_it_goes(legs(run, checkpoint, report), journal, run)
            journal.finish()
        except (Exception, KeyboardInterrupt) as error:
            if journal.count:
                error.add_note(f"{journal.count} of {len(run.times)} outputs are saved in {path}; go on with --resume")
            raise
        result = Result._from_contents(load(path, in_memory_bytes=0).contents)
    result._model = case.model
    if case.model._units and found < len(run.times):
        warn_of_ranges(run.model, run.t_span, run.release, run.stepping, [(run.times[-1], result.clouds[-1])])
    return result, found


def check_started(last: Clouds, start: float, failure: str | None, path: Path) -> None:
    """Keep a run in which every cloud failed at once from replacing an earlier result."""
    if failure and path.exists() and (last.status < 0).all() and (last.stop_time == start).all():
        raise RuntimeError(f"{failure} Nothing was traced, so {path} is left as it was.")


def _save_as_it_goes(stream: Iterator[list[Output]], journal: Journal, run: Run) -> None:
    waiting: list[Output] = []
    size, due = 0, monotonic() + PAUSE
    try:
        for leg in stream:
            waiting += leg
            size += sum(output.clouds._packed.nbytes for output in leg if output.clouds)
            if (2 * size >= LEG_BYTES or monotonic() >= due) and _past_the_start(waiting, journal, run):
                began, ready, waiting, size = monotonic(), waiting, [], 0
                _save(ready, journal, run)
                ready.clear()
                due = monotonic() + max(PAUSE, 10 * (monotonic() - began))
            del leg
    except (Exception, KeyboardInterrupt):
        if waiting and _past_the_start(waiting, journal, run):
            with suppress(Exception):  # the first error is the one to tell
                _save(waiting, journal, run)
        raise
    if waiting:
        _save(waiting, journal, run)


def _past_the_start(waiting: list[Output], journal: Journal, run: Run) -> bool:
    """The release alone is not worth an earlier result."""
    return bool(run.times[journal.count + len(waiting) - 1] != run.t_span[0])


def _save(outputs: list[Output], journal: Journal, run: Run) -> None:
    if not journal.count and (last := outputs[-1].clouds):
        failure = next((output.failure for output in outputs if output.failure), None)
        check_started(last, run.t_span[0], failure, journal.path)
    try:
        journal.add(outputs, keep_clouds=run.keep_clouds)
    except OSError:
        # Fewer outputs may still fit on the disk, but they are not worth another run's result.
        if run.keep_clouds and len(outputs) > 1 and (journal.count or not journal.path.exists()):
            with suppress(OSError):
                _save(outputs[: len(outputs) // 2], journal, run)
        raise
