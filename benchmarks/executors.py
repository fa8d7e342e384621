"""Two workers against one, on each kind of executor. Needs two idle cores.

python benchmarks/executors.py [SECONDS]    # the length of the run on one worker; default 12
"""

import logging
import multiprocessing
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from importlib.util import find_spec
from time import perf_counter
from typing import Any

import numpy as np

from sparse_rt import Clouds, Model, trace

ABC = ["sqrt(3) * sin(z) + cos(y)", "sqrt(2) * sin(x) + sqrt(3) * cos(z)", "sin(y) + sqrt(2) * cos(x)"]
CLOUDS = 200_000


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


def release(count: int) -> Clouds:
    mean = np.zeros((count, 6))
    mean[:, :3] = np.random.default_rng(0).uniform(0, 2 * np.pi, (count, 3))
    return Clouds(mean, np.broadcast_to(np.diag([1e-8] * 3 + [0] * 3), (count, 6, 6)))


def measure(seconds: float = 12.0) -> list[tuple[str, str]]:
    """Rows of (what, figure). Workers are started, and have loaded their kernels, before the clock starts."""
    model = Model(ABC, St=2, drag="schiller_naumann", Re=1, density_ratio=4240)
    clouds, few = release(CLOUDS), release(CLOUDS // 20)

    def timed(clouds: Clouds, step: float, **where: Any) -> tuple[float, bytes]:
        began = perf_counter()
        options = {"t_eval": np.linspace(0, 8, 11), "method": "RK4", "max_step": step, "keep_clouds": False}
        result = trace(model, (0, 8), clouds, progress=False, **options, **where)
        return perf_counter() - began, result.cov.tobytes()

    timed(few, 0.1, workers=1)
    # Fixed steps make the run's length easy to set.
    step = 0.01 * 20 * timed(few, 0.01, workers=1)[0] / seconds
    alone, expected = timed(clouds, step, workers=1)
    rows = [(f"{CLOUDS:,} ABC clouds on one thread, without an executor", f"{alone:.1f} s")]
    rows.append(("two threads against one", f"{alone / timed(clouds, step, workers=2)[0]:.2f} times as fast"))
    for name, start in {
        "ProcessPoolExecutor": processes,
        **({"Dask": dask} if find_spec("distributed") else {}),
    }.items():
        taken = {}
        for workers in (1, 2):
            with start(workers) as executor:
                timed(few, 0.01, executor=executor)
                taken[workers], moments = timed(clouds, step, executor=executor)
            if moments != expected:
                raise RuntimeError(f"{name} changed the result")
        figure = f"{taken[1] / taken[2]:.2f} times as fast ({taken[1]:.1f} s to {taken[2]:.1f} s)"
        rows.append((f"{name}, two workers against one", figure))
    return rows


if __name__ == "__main__":
    for what, figure in measure(*map(float, sys.argv[1:])):
        print(f"{what}: {figure}")
