"""A fine spray that evaporates in a turbulent wind: its fates and its drift curve, against an independent walk.

`python -m benchmarks.sprays` walks the mist, which takes some minutes, and rewrites the reference beside this file.
"""

import json
import math
import tomllib
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any, NamedTuple

import numpy as np

from benchmarks.peers.drop_walk import CARRIED_OUT, EVAPORATED, MOVING, ON_THE_GROUND, Drops, walk_drops
from benchmarks.timing import duration, table
from sparse_rt import Result, trace
from sparse_rt._types import Floats
from sparse_rt.cases import load_case

EXAMPLES = Path(__file__).parents[1] / "examples"
# The length, the ceiling and the walk's longest step.
ROOMS = {"spray": (5, math.inf, 0.005), "mist": (5, math.inf, 0.005), "cough": (4, 2.5, 0.1)}
REFERENCE, WALKERS = Path(__file__).with_suffix(".json"), 2_000_000
SHARES = np.linspace(0.005, 0.995, 199)
REQUEST, SEEDS, MISSES = 1e-2, 10, 1
COUNTS = (35_000, 50_000, 70_000, 100_000, 140_000, 200_000, 280_000)


class Outcome(NamedTuple):
    """The share of each of the walk's fates, and the distances before which `SHARES` of the deposit lie."""

    fates: list[float]
    distances: list[float]

    @classmethod
    def of(cls, drops: Drops) -> "Outcome":
        distances = np.quantile(drops.position[drops.fate == ON_THE_GROUND, 0], SHARES)
        return cls((np.bincount(drops.fate, minlength=4) / len(drops.fate)).tolist(), distances.round(5).tolist())


@cache
def of_the_mist() -> Outcome:
    return Outcome(*json.loads(REFERENCE.read_text()))


def case_text(name: str) -> str:
    """An example, or the mist: the first second of the spray, with drops of half the size."""
    if name == "mist":
        # The early output sees the drops cool. Later their temperatures hardly differ, and are slow to sample.
        finer = case_text("spray").replace("[200e-6,", "[100e-6,").replace("outputs = 21", "t_eval = [0.03, 1]")
        return finer.replace("t_span = [0, 10]", "t_span = [0, 1]")
    return (EXAMPLES / f"{name}.toml").read_text(encoding="utf-8")


def walked(name: str, count: int) -> Drops:
    length, ceiling, step = ROOMS[name]
    return walk_drops(tomllib.loads(case_text(name)), count, length=length, ceiling=ceiling, longest_step=step)


def traced(name: str, **options: Any) -> Result:
    """A case's result, with these options in place of its accuracy or samples and its grid."""
    with TemporaryDirectory() as folder:
        (path := Path(folder, "case.toml")).write_text(case_text(name), encoding="utf-8")
        case = load_case(path)
    kept = {key: value for key, value in case.options.items() if key not in ("accuracy", "samples", "grid")}
    return trace(case.model, clouds=case.clouds, **kept, **options)


def errors(result: Result, truth: Outcome) -> tuple[float, float]:
    """The largest error of a fate, and that of the share of the deposit that lies before any distance."""
    ground, edge = list(result.fates)[3:5]
    codes = {"moving": MOVING, ground: ON_THE_GROUND, edge: CARRIED_OUT, "evaporated": EVAPORATED}
    last = result.clouds[-1]
    of_fates = max(
        abs(weight[-1] / last.weight.sum() - (truth.fates[codes[name]] if name in codes else 0))
        for name, weight in result.fates.items()
    )
    return float(of_fates), float(np.abs(last[last.stopped_by == 0].cdf("x", truth.distances) - SHARES).max())


def trials(seeds: int, *, gives_up: bool = False, **options: Any) -> Floats:
    """Each seed's time, errors of the fates and of the drift curve, and `result.error`."""
    rows: list[list[float]] = []
    for seed in range(seeds):
        began = process_time()
        result = traced("mist", workers=1, seed=seed, **options)
        rows.append([process_time() - began, *errors(result, of_the_mist()), result.error or math.nan])
        if gives_up and misses(np.array(rows)) > MISSES:
            break
    return np.array(rows)


def misses(runs: Floats) -> int:
    return int(np.sum(runs[:, 1:3].max(axis=1) > REQUEST))


def report(images: Path) -> str:
    traced("mist", accuracy=0.3)
    ours = trials(SEEDS, accuracy=REQUEST)
    for count in COUNTS:
        if misses(plain := trials(SEEDS, gives_up=True, samples=count)) <= MISSES:
            break
    alike = int(round(count * (np.median(plain[:, 3]) / np.median(ours[:, 3])) ** 2, -4))
    runs = {f"accuracy={REQUEST}": ours, f"samples={count:_}": plain, f"samples={alike:_}": trials(1, samples=alike)}
    rows = []
    for call, each in runs.items():
        seconds, *figures = each.mean(axis=0)
        met = f"{len(each) - misses(each)} of {len(each)}"
        relative = f"{seconds / ours[:, 0].mean():.2g}"
        rows.append([f"`{call}`", met, duration(seconds), relative, *(f"{figure:.2g}" for figure in figures)])
    header = (
        "run",
        "seeds within 0.01",
        "time",
        "relative",
        "error of the fates",
        "of the drift curve",
        "`result.error`",
    )
    return table(rows, header)


if __name__ == "__main__":
    REFERENCE.write_text(json.dumps(Outcome.of(walked("mist", WALKERS)), separators=(",", ":")) + "\n")
