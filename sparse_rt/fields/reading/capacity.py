"""Refuse a grid that cannot fit in memory, before it is read."""

import contextlib
import math
import os
import sys
from collections.abc import Iterable
from pathlib import Path

# A frame is held as read, as filled, and as spline coefficients at both ends of an interval.
_COPIES = 4
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_memory() -> float:
    """The least of the machine's memory, a container's limit and the process's limit, in bytes."""
    limits = [math.inf]
    if sys.platform != "win32":
        import resource

        limits += [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), resource.getrlimit(resource.RLIMIT_AS)[0]]
    for name in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text()))
    return min(limit for limit in limits if limit > 0)


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise ValueError if `size` bytes are more than there is."""
    if size > 1e6 and size > (usable := usable_memory()):
        raise ValueError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, and there are {usable / 1e9:,.1f}; {remedy}"
        )


def require_grid(label: str, shape: Iterable[int], components: int, remedy: str) -> None:
    """Raise ValueError if frames of this shape cannot be traced through."""
    sizes = list(shape)
    what = f"{label} is too large: a grid of {' × '.join(map(str, sizes))} points"
    require_memory(8 * _COPIES * components * math.prod(sizes), what, remedy)
