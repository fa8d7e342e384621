"""Time several things side by side."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from time import perf_counter
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)
Row = tuple[str, str]
"""What was measured, and the figure."""


def best_times(runs: Mapping[Key, Callable[[], object]], rounds: int = 7, at_least: float = 0.05) -> dict[Key, float]:
    """The shortest time of each run, which is repeated for `at_least` seconds in each round.

    Taking turns lets a slow spell of the machine fall on all alike.
    """
    best = dict.fromkeys(runs, float("inf"))
    for _ in range(rounds):
        for key, run in runs.items():
            until = perf_counter() + at_least
            while (start := perf_counter()) < until:
                run()
                best[key] = min(best[key], perf_counter() - start)
    return best


def duration(seconds: float) -> str:
    unit, scale = ("µs", 1e6) if seconds < 1e-3 else ("ms", 1e3) if seconds < 1 else ("s", 1)
    return f"{seconds * scale:.3g} {unit}"


def table(rows: Iterable[Iterable[str]], header: Iterable[str] = ("", "measured")) -> str:
    """A Markdown table."""
    header = list(header)
    return "\n".join("| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows))
