"""Refuse a grid that cannot fit in memory, before it is read."""

import math
from collections.abc import Iterable

from sparse_rt.memory import require_memory

# A frame is held as read, as filled, and as spline coefficients at both ends of an interval.
_COPIES = 4


def require_grid(shape: Iterable[int], components: int, remedy: str, label: str = "") -> None:
    """Raise ValueError if frames of this shape cannot be traced through."""
    sizes = list(shape)
    what = f"{label}{': ' if label else ''}the grid is too large: {' × '.join(map(str, sizes))} points"
    require_memory(8 * _COPIES * components * math.prod(sizes), what, remedy)
