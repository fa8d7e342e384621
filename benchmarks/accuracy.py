"""The time of `accuracy=` over that of the best plain way to the same error, with all its settings known beforehand."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.releases import ERRORS, SIGMAS, boxes, gauss_points, points
from benchmarks.timing import best_times, table
from benchmarks.workloads import abc_model
from sparse_rt import Clouds, Result, trace
from sparse_rt.paper.errors import worst_error

PARTICLES = 100_000
_REFERENCE_ORDER = 40
_TOLERANCES = np.logspace(-1, -8, 15)
_MODEL, _TIMES = abc_model(), np.linspace(0, 8, 21)


class Contest(NamedTuple):
    """A release, and the plain ways to trace it, from the quickest on."""

    words: str
    release: Clouds
    rivals: list[Clouds]


def run(release: Clouds, rtol: float | None = None, **options: Any) -> Result:
    options |= {} if rtol is None else {"rtol": rtol, "atol": 1e-3 * rtol}
    return trace(_MODEL, (0, 8), release, t_eval=_TIMES, keep_clouds=False, workers=1, **options)


def contests() -> Iterator[Contest]:
    rng, wide = np.random.default_rng(0), SIGMAS["wide"]
    uniform, normal = rng.random((PARTICLES, 3)), 0.5 + rng.normal(size=(PARTICLES, 3)) / np.sqrt(12)
    for width, sigma in SIGMAS.items():
        for shape, unit in {"uniform": uniform, "normal": normal}.items():
            each = points(unit, sigma)
            words = f"{PARTICLES:,} {shape} particles, {width}, over tracing them all"
            yield Contest(words, Clouds.from_particles(each.mean), [each])
    rules = [gauss_points(order, wide) for order in [*range(2, 25), _REFERENCE_ORDER]]
    yield Contest("the uniform distribution, wide, over the smallest Gauss–Legendre rule", boxes(1, wide), rules)


def quickest_rivals(contest: Contest, exact: Result) -> Iterator[Callable[[], Result]]:
    """For each error in turn, the first rival that can reach it, at the loosest tolerance that does."""
    rivals, tolerances = list(contest.rivals), list(_TOLERANCES)
    for error in ERRORS:
        while len(rivals) > 1 and worst_error(run(rivals[0], 1e-9), exact) > error:
            del rivals[0]
        while worst_error(run(rivals[0], tolerances[0]), exact) > error:
            del tolerances[0]
        yield partial(run, rivals[0], tolerances[0])


def row(contest: Contest) -> list[str]:
    exact, cells = run(contest.rivals[-1], 1e-9), [contest.words]
    for error, rival in zip(ERRORS, quickest_rivals(contest, exact), strict=True):
        refined = partial(run, contest.release, accuracy=error)
        if (found := worst_error(refined(), exact)) > error:
            raise AssertionError(f"{contest.words}: the error is {found:.2g}, where {error:g} was asked for")
        own, other = best_times({"accuracy": refined, "rival": rival}, rounds=3, at_least=0.15).values()
        cells.append(f"{own / other:.2g}")
    return cells


def report(images: Path | None = None) -> str:
    return table(map(row, contests()), ["time of `accuracy` for", *(f"1e{np.log10(error):.0f}" for error in ERRORS)])


if __name__ == "__main__":
    print(report())
