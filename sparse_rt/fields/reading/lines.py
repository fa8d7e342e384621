"""Grid lines from the coordinates that files store: rounded, in single precision, or repeated at every node."""

from typing import Any

import numpy as np

from sparse_rt._types import Floats

_SINGLE = float(np.finfo(np.float32).eps)


def widened(values: np.ndarray[Any, Any]) -> Floats:
    """Coordinates in double precision, where a single-precision 0.1 is 0.1 again and an even axis is even."""
    if values.dtype.kind != "f" or values.dtype.itemsize >= 8:
        return values.astype(float)
    return evened(values.astype(str).astype(float))


def evened(line: Floats, *, printed: bool = False) -> Floats:
    """Equal steps between the same ends, if rounding explains the difference. Uneven ones add false curvature."""
    if len(line) < 3 or not np.isfinite(line).all():
        return line
    even = np.linspace(line[0], line[-1], len(line))
    step, scatter = abs(even[1] - even[0]), np.abs(line - even).max()
    rounding = 2 * _SINGLE * np.abs(line).max()
    if printed:
        # Six digits are as good as the values beside them, which are then found exactly where the file puts them.
        if scatter < 1e-3 * step and _last_digit(line) <= 1e-5 * np.abs(line).max():
            return line
        # A few round numbers, such as 0 10 21 33, may as well be a stretched axis.
        rounding = max(rounding, min(1.001 * _last_digit(line), step * (0.08 if len(line) >= 8 else 0.01)))
    return even if scatter <= min(rounding, step / 4) else line


def _last_digit(line: Floats) -> float:
    """The unit of the last digit printed of the largest value, whether to fixed decimals or significant figures."""
    magnitudes = 10.0 ** np.floor(np.log10(np.abs(line[line != 0])))
    for digits in range(10):
        scaled = line[line != 0] / magnitudes * 10.0**digits
        if np.abs(scaled - np.rint(scaled)).max() < 1e-4:
            return float(magnitudes.max() / 10.0**digits)
    return 0.0


def varying_line(nodes: np.ndarray[Any, Any]) -> tuple[int, Floats] | None:
    """The one dimension along which a coordinate of every node varies, and its values. None on a curvilinear grid."""
    lines = [np.moveaxis(nodes, k, -1)[(0,) * (nodes.ndim - 1)] for k in range(nodes.ndim)]
    along = int(np.argmax([np.ptp(line) for line in lines]))
    line = lines[along]
    smallest_step = np.abs(np.diff(line)).min() if len(line) > 1 else 0.0
    # Six digits is what ASCII files often keep.
    tolerance = max(1e-3 * smallest_step, min(1e-5 * np.abs(line).max(), 0.05 * smallest_step))
    if not np.abs(np.moveaxis(nodes, along, -1) - line).max() <= tolerance:
        return None
    return along, widened(line)
