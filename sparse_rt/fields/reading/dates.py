"""Dates in any calendar, as seconds from an epoch."""

import re
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.fields.reading.contents import Axis

_SINCE = re.compile(r"\s*(\w+)\s+(?:since|after|from)\s+(.*)", re.IGNORECASE)


def counts_from_a_date(unit: str | None) -> bool:
    return unit is not None and _SINCE.match(unit) is not None


def seconds_and_epoch(given: Any) -> tuple[Floats, int] | None:
    """Dates or durations as seconds, and the nanoseconds from 1970 that they count from. None for anything else."""
    try:
        dates = np.atleast_1d(np.asarray(given))
        if dates.size and dates.dtype.kind in "OSU" and re.match(r"\d{4}-\d\d-\d\d", str(dates.astype(str).flat[0])):
            if hasattr(dates.flat[0], "calendar"):
                return np.array([(date - dates[0]).total_seconds() for date in dates]), _epoch(
                    dates[0], dates[0].calendar
                )
            # WRF joins the date and the time with an underscore.
            dates = np.char.replace(np.char.rstrip(dates.astype(str), "Z"), "_", "T").astype("datetime64[us]")
    except ValueError:
        return None
    if dates.size and dates.dtype.kind == "O" and isinstance(dates.flat[0], timedelta):
        dates = dates.astype("timedelta64[us]")
    if dates.dtype.kind == "m":
        return dates / np.timedelta64(1, "s"), 0
    if dates.dtype.kind != "M" or not dates.size:
        return None
    whole = dates.flat[0].astype("datetime64[s]")
    return (dates - whole) / np.timedelta64(1, "s"), int(whole.astype(np.int64)) * 10**9


def with_epoch(axis: Axis, calendar: str) -> Axis:
    """An axis in "days since 1970-01-01" as one in days, with its epoch."""
    found = _SINCE.match(axis.unit or "")
    if not found:
        return axis
    step = found[1].lower()
    if step.startswith(("month", "year")):
        if calendar != "360_day":
            return axis._replace(fault=f"{axis.name} counts in {step}, which vary in length; pass times= in seconds")
        step = "30 day" if step.startswith("month") else "360 day"
    import cftime

    try:
        return axis._replace(
            unit=step, epoch=_epoch(cftime.num2date(0, f"seconds since {found[2]}", calendar), calendar)
        )
    except (ValueError, TypeError):
        # "Seconds since the start" will do within one file, and frames that it fails to order are refused later.
        return axis._replace(unit=step)


def _epoch(date: datetime, calendar: str) -> int:
    import cftime

    return int(cftime.date2num(date, "microseconds since 1970-01-01", calendar)) * 1000
