"""Run chunks on plain threads. The stepper releases the GIL, and calls back only to let a run be stopped."""

import os
import threading
from collections.abc import Callable, Sequence
from functools import partial

from sparse_rt.native._engine import Chunk, Plan, System
from sparse_rt.progress import Report


class _Cancelled(Exception):
    """Another thread has met an error, or Ctrl-C."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def advance_all(chunks: Sequence[Chunk], system: System, plan: Plan, workers: int, report: Report | None) -> None:
    """Take every chunk through the plan's leg. Only the calling thread reports."""
    queue = iter(enumerate(chunks))
    taking = threading.Lock()
    shares = [0.0] * len(chunks)
    errors: list[BaseException] = []

    def note(reporting: bool, index: int, share: float) -> None:
        if errors:
            raise _Cancelled
        shares[index] = share
        if reporting and report:
            report(sum(shares) / len(shares))

    def work(reporting: bool = False) -> None:
        while True:
            with taking:
                index, chunk = next(queue, (0, None))
            if chunk is None:
                return
            chunk.advance(system, plan, partial(note, reporting, index))
            note(reporting, index, 1.0)

    def guarded(task: Callable[[], None]) -> None:
        try:
            task()
        except BaseException as error:
            errors.append(error)

    def lead() -> None:
        for thread in threads:
            thread.start()
        work(reporting=True)
        for thread in threads:
            while thread.is_alive():
                thread.join(0.1)
                note(True, 0, shares[0])

    threads = [
        threading.Thread(target=guarded, args=(work,), daemon=True) for _ in range(min(workers, len(chunks)) - 1)
    ]
    guarded(lead)
    for thread in threads:
        if thread.is_alive():
            thread.join()
    if errors:
        raise errors[0]
