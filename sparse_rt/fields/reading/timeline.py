"""Put frames in order, and give them times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.fields.reading.contents import Axis, Lacking
from sparse_rt.fields.reading.request import Request
from sparse_rt.fields.reading.scales import Units, to_si
from sparse_rt.fields.reading.units import is_pixels


class Timeline(NamedTuple):
    order: Integers  # of the frames, counted through the files
    times: Floats | None  # None for a single frame
    start: float = 0.0  # seconds from 1970 to time zero, to compare components by


def timeline(axes: Sequence[Axis | None], request: Request, units: Units, si: bool) -> Timeline:
    """`axes` has the time axis of each file of one component, or None where a file is one frame without a time."""
    count = sum(axis.size if axis else 1 for axis in axes)
    given = request.times
    if isinstance(given, np.ndarray) and len(given) != count:
        raise ValueError(
            f"times has {len(given)} entries, and there {'is 1 frame' if count == 1 else f'are {count} frames'}"
        )
    if count == 1:
        return Timeline(np.arange(1), None)
    if isinstance(given, np.ndarray | float):
        scale = to_si(units.of_axis(Axis("times", count, "t")), "time", "times").scale
        return Timeline(np.arange(count), (np.arange(count) * given if isinstance(given, float) else given) * scale)
    known = [axis for axis in axes if axis and axis.values is not None and not axis.fault]
    remedy = "pass times=, as a list or as the interval between frames"
    if len(known) < len(axes):
        fault = next((axis.fault for axis in axes if axis and axis.fault), None)
        raise Lacking(fault or f"the {count} frames have no times; {remedy}", "times", 1.0)
    stated = [units.of_axis(axis) for axis in known]
    if si and any(
        is_pixels(unit) or (unit is None and "frame" in a.name.lower()) for a, unit in zip(known, stated, strict=True)
    ):
        raise Lacking(f"the {count} frames are numbered, and have no times; {remedy}", "times", 1.0)
    scales = [to_si(unit, "time", axis.name).scale for axis, unit in zip(known, stated, strict=True)]
    values = [np.asarray(axis.values) for axis in known]
    # Differences are taken before scaling, since hours since 1900 in seconds leave few digits for a fraction.
    zero = float(values[0][0]) if si or any(stated) else 0.0
    times = np.concatenate(
        [
            (axis.epoch - known[0].epoch) / 1e9 + (each - zero * (scales[0] / scale)) * scale
            for axis, each, scale in zip(known, values, scales, strict=True)
        ]
    )
    if not np.isfinite(times).all():
        raise ValueError(f"{known[0].name} has missing values; {remedy}")
    order = np.argsort(times, kind="stable")
    if (np.diff(times[order]) == 0).any():
        raise ValueError(f"two frames have the same time; leave one out, or {remedy}")
    first = float(times.min()) if si or any(stated) else 0.0
    return Timeline(order, times[order] - first, known[0].epoch / 1e9 + zero * scales[0] + first)


def check_same(timelines: Sequence[Timeline], names: Sequence[str]) -> None:
    """Raise ValueError unless all components have the same frames."""
    first = timelines[0]
    for other, name in zip(timelines[1:], names[1:], strict=True):
        if len(other.order) != len(first.order):
            raise ValueError(
                f"{names[0]} has {len(first.order)} frames and {name} has {len(other.order)}; give the same of each"
            )
        if first.times is not None and other.times is not None:
            apart = np.abs(other.times - first.times + (other.start - first.start)).max()
            if apart > 1e-3 * np.diff(first.times).min():
                raise ValueError(
                    f"{names[0]} and {name} have different times; pass times= if their frames belong together"
                )
