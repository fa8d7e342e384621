"""Refuse a request that cannot fit in memory, before the system kills the process for it."""

import math
import os
from pathlib import Path

_ALWAYS_FITS = 64 << 20


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise ValueError if `what`, of `size` bytes, is more than this process can still have."""
    if size > _ALWAYS_FITS and size > (available := available_memory()):
        raise ValueError(f"{what} would need {_amount(size)} of memory, and {_amount(available)} is free; {remedy}")


def available_memory() -> float:
    """The bytes left under the tightest limit: the machine's, a control group's (a container's) or ulimit's."""
    return max(0.0, min(_left_on_machine(), _left_in_groups(), _left_of_address_space()))


def _amount(size: float) -> str:
    return f"{size / 10**9:.3g} GB" if size < 10**18 else "over a billion GB"


def _left_on_machine() -> float:
    table = _table(Path("/proc/meminfo"))
    if "MemAvailable" in table:
        return 1024 * (table["MemAvailable"] + table.get("SwapFree", 0))
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return 2.0**40


def _left_in_groups(root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> float:
    left = math.inf
    for line in _text(membership).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            base, files, cache = root, ("memory.max", "memory.current"), ""
        elif "memory" in controllers.split(","):
            base, files, cache = root / "memory", ("memory.limit_in_bytes", "memory.usage_in_bytes"), "total_"
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            limit, used = (_text(base / folder / name).strip() for name in files)
            if limit.isdigit() and used.isdigit():
                # Cached files count as used, but give way on demand.
                table = _table(base / folder / "memory.stat")
                cached = table.get(f"{cache}inactive_file", 0) + table.get(f"{cache}active_file", 0)
                left = min(left, int(limit) - int(used) + cached)
    return left


def _left_of_address_space() -> float:
    try:
        import resource
    except ImportError:
        return math.inf
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return math.inf
    return limit - 1024 * _table(Path("/proc/self/status")).get("VmSize", 0)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _table(path: Path) -> dict[str, int]:
    rows = (line.split() for line in _text(path).splitlines())
    return {row[0].rstrip(":"): int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}
