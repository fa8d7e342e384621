"""The rows of `closed-sparse inspect` that grids and meshes share."""

from collections.abc import Iterable, Iterator

import numpy as np

from sparse_rt._types import Floats


def span(line: Floats, unit: str) -> str:
    """The ends and the spacing of an axis, or of the frames' times."""
    steps = np.diff(line)
    even = np.ptp(steps) <= 1e-3 * steps.max()
    spacing = f"step {steps.mean():.6g}" if even else f"uneven steps of {steps.min():.4g} to {steps.max():.4g}"
    return f"{line[0]:.6g} to {line[-1]:.6g}{unit}, {spacing}"


def time_row(times: Floats | None, si: bool, needs: dict[str, str]) -> tuple[str, str]:
    if times is None:
        return "time", "steady"
    return "time", f"{len(times)} frames" + ("" if "times" in needs else f", {span(times, ' s' * si)}")


def closing_rows(
    si: bool, notes: Iterable[str], doubts: Iterable[str], needs: dict[str, str]
) -> Iterator[tuple[str, str]]:
    yield "units", "converted to SI" if si else "none stated in SI; numbers are taken as they are"
    yield from (("note", note) for note in notes)
    yield from (("warning", doubt) for doubt in doubts)
    yield from (("needs", need) for need in needs.values())
