"""One progress bar, with the time left, for a whole run."""

import sys
from collections.abc import Callable
from time import monotonic
from typing import Any, TypeAlias

Report: TypeAlias = Callable[[float], None]

PATIENCE = 2.0  # seconds before a bar that nobody asked for appears
LAYOUT = "tracing {percentage:3.0f}%|{bar}| {elapsed} so far, {remaining} left"


class progress_bar:  # named as the function that it is used as
    """A context that gives `report(fraction)`, or None when no bar is wanted.

    `progress=None` shows a bar on a terminal, once the run has taken two seconds.
    """

    __slots__ = ("_bar", "_delay", "_start", "_wanted")

    def __init__(self, progress: bool | None) -> None:
        self._wanted = _on_terminal() if progress is None else progress
        self._delay = PATIENCE if progress is None else 0.0
        self._bar: Any = None

    def __enter__(self) -> Report | None:
        if not self._wanted:
            return None
        self._start = monotonic()
        self._report(0.0)
        return self._report

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if self._bar is not None:
            if error is None:
                self._bar.n = 1.0
            self._bar.close()

    def _report(self, fraction: float) -> None:
        if self._bar is None:
            elapsed = monotonic() - self._start
            if elapsed < self._delay:
                return
            from tqdm import tqdm

            self._bar = tqdm(
                total=1.0, bar_format=LAYOUT, smoothing=0, miniters=0, dynamic_ncols=True, delay=self._delay
            )
            # The time left is judged from the whole run, of which the bar missed the start.
            self._bar.start_t -= elapsed
            self._bar.last_print_t -= elapsed
        self._bar.update(max(0.0, min(fraction, 1.0) - self._bar.n))


def part_of(report: Report | None, start: float, end: float) -> Report | None:
    """The `report` of a stage that takes the whole from fraction `start` to `end`."""
    if report is None:
        return None
    return lambda fraction: report(start + (end - start) * fraction)


def _on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # no console at all, or a closed one
        return False
