"""Run the benchmarks, all that time something or those named, and rewrite their figures in the README and the manual.

Each section runs in a process of its own and is written as soon as it ends, so one that fails loses no other.
SPARSE_RT_ISA=avx2 holds us and the peers to AVX2, on a processor that has AVX-512.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from benchmarks.machine import MACHINES, credit, peer_settings, this_machine
from benchmarks.pages import ROOT, places, read_place, write_place

# These count and do not time, so they need no idle machine. `make validation` runs them.
UNTIMED = ("survey",)


def measure(section: str, limit: float, images: Path | None) -> dict[str, str]:
    """The text for each of a section's places. Its pictures go to `images`."""
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer.json")
        command = [sys.executable, "-m", "benchmarks.section", section, str(answer), str(images or folder)]
        process = subprocess.Popen(command, cwd=ROOT, env=os.environ | peer_settings(), start_new_session=True)
        try:
            status = process.wait(limit)
        except subprocess.TimeoutExpired:
            raise RuntimeError(f"it took over {limit:g} s") from None
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)  # with the workers that it started
                process.wait()
        if status:
            raise RuntimeError(f"it ended with status {status}")
        return dict(json.loads(answer.read_text("utf-8")))


def run(section: str, limit: float, root: Path | None) -> None:
    """Measure and print a section, and write it to the pages under `root`."""
    texts = measure(section, limit, root and root / "docs" / "images")
    print(*texts.values(), sep="\n\n", flush=True)
    if root is None:
        return
    wanted = {place for place in places(root) if place.partition(".")[0] == section}
    for place in wanted & texts.keys():
        write_place(root, place, texts[place])
    if missing := wanted - texts.keys():
        raise RuntimeError(f"it gave nothing for {', '.join(sorted(missing))}")
    write_place(root, MACHINES, credit(read_place(root, MACHINES), section, this_machine()))


def main(arguments: list[str], root: Path = ROOT) -> int:
    sections = list(dict.fromkeys(place.partition(".")[0] for place in places(root) if place != MACHINES))
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(sections)}")
    parser.add_argument("--print", action="store_true", help="print the figures, and leave the pages as they are")
    parser.add_argument("--limit", type=float, default=600, help="the seconds after which a section is given up")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.sections if name not in sections]:
        parser.error(f"unknown section {', '.join(unknown)}; choose from: {', '.join(sections)}")
    began, failed = perf_counter(), []
    for section in options.sections or [name for name in sections if name not in UNTIMED]:
        print(f"\n## {section}, from {perf_counter() - began:.0f} s\n", flush=True)
        try:
            run(section, options.limit, None if options.print else root)
        except RuntimeError as error:
            print(f"{section} keeps its earlier figures: {error}", file=sys.stderr, flush=True)
            failed.append(section)
    print(f"\nDone in {perf_counter() - began:.0f} s." + f" Not measured: {', '.join(failed)}." * bool(failed))
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
