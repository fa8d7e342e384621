"""Our `trace` against other integrators, on one thread and at equal achieved error."""

import sys
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

from benchmarks.peers.solvers import PEERS, Run, Solver, ours
from benchmarks.timing import best_times, duration, table
from benchmarks.workloads import Workload, workloads
from sparse_rt.native.isa import NAMES, current_isa

OURS = "Closed SPARSE"
ERRORS = {"a": (1e-6, 1e-3, 1e-9), "b": (1e-6,), "c": (1e-6,), "d": (1e-6,)}
# A run of this many seconds evens out the machine's slow spells itself, and is timed once.
LONG = 2.0
TIGHTEST = 13
"""The most decades of tolerance."""
Curve = list[tuple[float, float]]
"""Errors, and the times in which they were reached."""


class Trial(NamedTuple):
    run: Run
    error: float
    seconds: float


def either_side(trial_at: Callable[[int], Trial], decades: float, error: float, guess: int) -> int:
    """The first k whose tolerance, 10^(-k decades), reaches the error. It is tried, and so is the one before it.

    The error is about proportional to the tolerance, so few others need to be. Past TIGHTEST, none reaches it.
    """
    misses, reaches = 0, int(TIGHTEST / decades) + 1
    while reaches - misses > 1:
        k = min(max(guess, misses + 1), reaches - 1)
        excess = np.log10(max(trial_at(k).error, 1e-16) / error)
        misses, reaches = (k, reaches) if excess > 0 else (misses, k)
        guess = k + int(np.clip(excess, -3, 3) / decades)
    return reaches


def sweeps_of(work: Workload, settings: list[Solver], errors: tuple[float, ...]) -> Iterator[list[Trial]]:
    """For each setting of an integrator, runs at ever tighter tolerances that hold each error between two of them."""
    found_at: dict[float, int] = {}
    for solver in settings:
        trials: dict[int, Trial] = {}

        def trial_at(k: int, solver: Solver = solver, trials: dict[int, Trial] = trials) -> Trial:
            if k not in trials:
                run = solver.prepare(10 ** (-k * solver.decades))
                start = perf_counter()
                final = run()
                seconds = perf_counter() - start
                trials[k] = Trial(run, work.error(final() if callable(final) else final), seconds)
            return trials[k]

        for error in errors:
            guess = found_at.get(error, round(-np.log10(error) / solver.decades))
            found_at[error] = either_side(trial_at, solver.decades, error, guess)
        yield [trials[k] for k in sorted(trials)]


def curves(work: Workload, errors: tuple[float, ...]) -> dict[str, list[Curve]]:
    """For each integrator, a curve for each of its settings. The runs on either side of each error are timed again."""
    solvers = {name: make(work) for name, make in {OURS: ours, **PEERS}.items()}
    sweeps = {
        (name, setting): found
        for name in solvers
        for setting, found in enumerate(sweeps_of(work, solvers[name], errors))
    }
    runs = {
        trial: trial.run
        for found in sweeps.values()
        for pair in pairwise(found)
        for trial in pair
        if trial.seconds < LONG and any(pair[1].error <= error <= pair[0].error for error in errors)
    }
    times = best_times(runs, rounds=2, at_least=0.2)
    result: dict[str, list[Curve]] = {name: [] for name in solvers}
    for (name, _), found in sweeps.items():
        result[name].append([(trial.error, min(trial.seconds, times.get(trial, np.inf))) for trial in found])
    return result


def time_at(settings: list[Curve], error: float) -> float:
    """The time of the best setting at this error, interpolated in logarithms. NaN if none reaches it."""
    times = [np.nan]
    for curve in settings:
        errors, seconds = np.log(sorted(curve)).T
        times.append(np.exp(np.interp(np.log(error), errors, seconds, left=np.nan)))
    return float(np.fmin.reduce(times))


def report(images: Path | None = None, names: str = "abcd") -> dict[str, str]:
    """The table, the README's sentence, and the work-precision figure in `images`."""
    rows, works, texts = [], workloads(), {}
    for name in names:
        measured = curves(works[name], ERRORS[name])
        for error in ERRORS[name]:
            own = time_at(measured[OURS], error)
            ratios = [time_at(measured[peer], error) / own for peer in PEERS]
            cells = [f"{ratio:.3g}×" if np.isfinite(ratio) else "not reached" for ratio in ratios]
            rows.append([works[name].name, f"1e{np.log10(error):.0f}", duration(own), *cells])
            if (name, error) == ("a", 1e-6):
                texts["integrators.headline"] = headline(*ratios)
        if name == "a" and images:
            draw(measured, images / "work-precision.png")
    return {"integrators": table(rows, ["work", "error", OURS, *PEERS])} | texts


def headline(heyoka: float, numba: float, scipy: float) -> str:
    return (
        f"On one thread with {NAMES[current_isa()].upper()} and at equal error, 4,096 clouds in the ABC flow run "
        f"{heyoka:.1f} times as fast as heyoka, {numba:.1f} times as fast\n"
        f"as a Numba loop and {scipy:.0f} times as fast as vectorised SciPy ([method](docs/performance.md))."
    )


def draw(measured: dict[str, list[Curve]], path: Path) -> None:
    from benchmarks.figures import error_against_time

    best = {name: min(settings, key=lambda curve: time_at([curve], 1e-6)) for name, settings in measured.items()}
    error_against_time({"4,096 ABC clouds, one thread": best}, "time-stepping error", path)


if __name__ == "__main__":
    print(report(names=sys.argv[1] if sys.argv[1:] else "abcd")["integrators"])
