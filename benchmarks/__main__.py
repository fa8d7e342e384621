"""Run the benchmarks, all or those named, and rewrite their tables in the manual."""

import platform
import re
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from benchmarks.timing import table
from sparse_rt.native.isa import NAMES, current_isa
from sparse_rt.tracing.threads import usable_cores

DOCS = Path(__file__).parents[1] / "docs"
# A page marks the place of each benchmark's table with these comments.
PLACE = re.compile(r"(<!-- measured: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    peers = ", ".join(f"{name} {version(name)}" for name in ("heyoka", "Numba", "SciPy", "NumPy"))
    processor = named[1] if named else platform.machine()
    return f"{processor}, {usable_cores()} cores, {NAMES[current_isa()]}; Python {platform.python_version()}, {peers}."


def measured(name: str) -> str:
    if name == "machine":
        return machine()
    module = import_module(f"benchmarks.{name}")
    return str(module.report(DOCS / "images")) if hasattr(module, "report") else table(module.measure())


def main(wanted: list[str]) -> None:
    places = {place[2]: page for page in sorted(DOCS.glob("*.md")) for place in PLACE.finditer(page.read_text("utf-8"))}
    if unknown := set(wanted) - places.keys():
        sys.exit(f"unknown benchmark {', '.join(unknown)}; choose from: {', '.join(places)}")
    for name in wanted or places:
        text, page = measured(name), places[name].read_text("utf-8")
        print(f"{name}\n{text}\n", flush=True)
        place = next(each for each in PLACE.finditer(page) if each[2] == name)
        places[name].write_text(f"{page[: place.end(1)]}{text}\n{page[place.start(3) :]}", "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
