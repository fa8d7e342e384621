"""`accuracy=` under noise against our own random points, and the error and bookkeeping of `adapt=True`."""

import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy import stats

from benchmarks.timing import duration, table
from benchmarks.turbulent_flows import FLOWS, Flow
from benchmarks.workloads import abc_model
from sparse_rt import Clouds, Field, Model, Result, trace
from sparse_rt.refinement.adapt.flight import _Flight
from sparse_rt.run import diagnostics

OFFICE = Path(__file__).parents[2] / "shared" / "data" / "office.binary.vtk"
SAMPLES, SEEDS, MOST_TIMED = 20_000, 6, 200_000
BUDGETS = (16, 64, 256, 1024)


def timed(model: Model, end: float, clouds: Clouds, **options: Any) -> tuple[Result, float]:
    start = time.process_time()
    result = trace(model, (0, end), clouds, t_eval=np.linspace(0, end, 5), workers=1, keep_clouds=False, **options)
    return result, time.process_time() - start


def worst_error(result: Result, truth: Result) -> float:
    deviation = truth.std.max(axis=0)
    of_means = np.abs(result.mean - truth.mean) / deviation
    return float(max(of_means.max(), (np.abs(result.cov - truth.cov) / np.outer(deviation, deviation)).max()))


def carrier(result: Result) -> str:
    return "clouds" if "split and merged" in result.message else "points"


def accuracy_rows(flow: Flow) -> Iterator[list[str]]:
    problem = flow.model(), flow.end, flow.clouds()
    timed(*problem, stop=flow.stop, accuracy=0.3)  # builds the kernels
    timed(*problem, stop=flow.stop, samples=100)
    runs = [timed(*problem, stop=flow.stop, samples=SAMPLES, seed=seed) for seed in range(SEEDS)]
    variance = SAMPLES * np.mean([flow.true_error(result) ** 2 for result, _ in runs])

    @cache
    def time_of(samples: int) -> float:
        """More samples take shorter steps, so scaling beyond those that are timed flatters them."""
        if samples > MOST_TIMED:
            return time_of(MOST_TIMED) * samples / MOST_TIMED
        return timed(*problem, stop=flow.stop, samples=samples)[1]

    finest = 1 if flow.mixed else 3 if len(flow.velocity) == 2 else 2  # the rest would take minutes
    for request in (3e-2, 1e-2, 3e-3)[:finest]:
        result, seconds = timed(*problem, stop=flow.stop, accuracy=request)
        error = flow.true_error(result)
        ratio = time_of(int(variance / error**2)) / seconds
        figures = f"{error:.1e}", f"{result.error:.1e}", duration(seconds), f"{float(f'{ratio:.2g}'):g}"
        yield [flow.label, f"{request:.0e}", carrier(result), *figures]


def office_row() -> list[str]:
    puff = Clouds.from_distributions([stats.norm(2, 0.1), stats.norm(2, 0.1), stats.norm(1.2, 0.1), 0, 0, 0])
    problem = Model(Field.open(OFFICE), 0.01, diffusivity=2e-3), 60, puff
    timed(*problem, samples=10)
    result, seconds = timed(*problem, accuracy=0.1)
    points, of_points = timed(*problem, samples=5000)
    assert points.error and result.error
    ratio = of_points * (points.error / result.error) ** 2 / seconds
    return ["office, D = 2e-3", "1e-01", carrier(result), "", f"{result.error:.1e}", duration(seconds), f"{ratio:.2g}"]


def adapted(model: Model, end: float, clouds: Clouds, **options: Any) -> tuple[Result, float]:
    """A run that adapts, without its comparison with particles, and the part of its time outside the stepper."""
    stepping, step = [], _Flight._step  # noqa: SLF001

    def timed_step(flight: _Flight) -> None:
        start = time.process_time()
        step(flight)
        stepping.append(time.process_time() - start)

    with patch.object(_Flight, "_step", timed_step), patch.object(diagnostics, "compared", return_value=None):
        result, seconds = timed(model, end, clouds, adapt=True, **options)
    return result, 1 - sum(stepping) / seconds


def budget_rows() -> Iterator[list[str]]:
    for flow in FLOWS[:6]:
        runs = [adapted(flow.model(), flow.end, flow.clouds(), stop=flow.stop, max_clouds=most) for most in BUDGETS]
        yield [flow.label, *(f"{flow.true_error(result):.1e}" for result, _ in runs), f"{runs[-1][1]:.0%}"]
    wide = Clouds.from_distributions([stats.norm(np.pi, 0.2)] * 3 + [0] * 3)
    truth, _ = timed(abc_model(), 8, wide, accuracy=1e-3)
    runs = [adapted(abc_model(), 8, wide, max_clouds=most) for most in BUDGETS]
    yield [
        "wide ABC cloud, no noise",
        *(f"{worst_error(result, truth):.1e}" for result, _ in runs),
        f"{runs[-1][1]:.0%}",
    ]


def report(_: Path) -> dict[str, str]:
    rows = [row for flow in FLOWS for row in accuracy_rows(flow)] + ([office_row()] if OFFICE.exists() else [])
    header = "flow", "`accuracy`", "carried by", "true error", "`result.error`", "time", "times as fast as `samples`"
    budgets = "flow", *(f"{most:,} clouds" for most in BUDGETS), f"bookkeeping at {BUDGETS[-1]:,}"
    return {"dispersion": table(rows, header), "dispersion.budgets": table(budget_rows(), budgets)}
