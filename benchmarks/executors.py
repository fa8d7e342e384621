"""Two workers against one, on each kind of executor. Needs two idle cores.

python -m benchmarks.executors [SECONDS]    # the length of the run on one worker; default 8
"""

import logging
import multiprocessing
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from importlib.util import find_spec
from time import perf_counter, process_time
from typing import Any

import numpy as np

from benchmarks.timing import Row, table
from benchmarks.workloads import abc_model, clouds_in_box
from sparse_rt import Clouds, trace

CLOUDS = 200_000
# A slow spell of the machine would spoil a single pair of runs.
ROUNDS = 3


def processes(workers: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(workers, mp_context=multiprocessing.get_context("spawn"))


@contextmanager
def dask(workers: int) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    quiet = {
        "silence_logs": logging.ERROR,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(
            n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, **quiet
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def processor_seconds() -> float:
    """Of this process, which holds Dask's client and scheduler, and of its workers."""
    import psutil

    return process_time() + float(sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children()))


def measure(seconds: float = 8.0) -> list[Row]:
    """Rows of (what, figure). Workers are started, and have loaded their kernels, before the clock starts."""
    model, clouds, few = abc_model(), clouds_in_box(CLOUDS), clouds_in_box(CLOUDS // 20)

    def timed(clouds: Clouds, step: float, **where: Any) -> tuple[float, bytes]:
        began = perf_counter()
        options = {"t_eval": np.linspace(0, 8, 11), "method": "RK4", "max_step": step, "keep_clouds": False}
        result = trace(model, (0, 8), clouds, progress=False, **options, **where)
        return perf_counter() - began, result.cov.tobytes()

    timed(few, 0.1, workers=1)
    # Fixed steps make the run's length easy to set.
    step = 0.01 * 20 * timed(few, 0.01, workers=1)[0] / seconds
    turns = [[timed(clouds, step, workers=workers) for workers in (1, 2)] for _ in range(ROUNDS)]
    (alone, expected), (threaded, _) = map(min, zip(*turns, strict=True))
    rows = [(f"{CLOUDS:,} ABC clouds on one thread, without an executor", f"{alone:.1f} s")]
    rows.append(("two threads against one", f"{alone / threaded:.2f} times as fast"))
    for name, start in {
        "ProcessPoolExecutor": processes,
        **({"Dask": dask} if find_spec("distributed") else {}),
    }.items():
        taken, busy = {1: np.inf, 2: np.inf}, 0.0
        with start(1) as one, start(2) as two:
            for executor in (one, two):
                timed(few, 0.01, executor=executor)
            for workers, executor in ((1, one), (2, two)) * ROUNDS:
                before = processor_seconds() if start is dask else 0
                took, moments = timed(clouds, step, executor=executor)
                if moments != expected:
                    raise RuntimeError(f"{name} changed the result")
                if start is dask and workers == 2 and took < taken[2]:
                    busy = processor_seconds() - before
                taken[workers] = min(taken[workers], took)
        figure = f"{taken[1] / taken[2]:.2f} times as fast"
        rows.append((f"{name}, two workers against one", figure))
        if start is dask:
            tracing, overhead, idle = np.diff([0, alone, busy, 2 * taken[2]]) / (2 * taken[2])
            shares = {"tracing": tracing, "other work": overhead, "idle": idle}
            rows += [(f"… the two cores' time: {what}", f"{share:.0%}") for what, share in shares.items()]
    return rows


if __name__ == "__main__":
    print(table(measure(*map(float, sys.argv[1:]))))
