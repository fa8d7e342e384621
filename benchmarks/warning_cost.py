"""What it costs a run of fixed clouds to judge itself: the same run with the check and without."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.timing import best_times, duration, table
from benchmarks.workloads import abc_model, clouds_in_box
from sparse_rt import Clouds, Model
from sparse_rt.run.options import Options
from sparse_rt.run.request import Request, checked_request
from sparse_rt.run.trace import trace_in_memory


def _requests() -> dict[str, Request]:
    def request(model: Model, end: float, clouds: Clouds, outputs: int = 11, **options: object) -> Request:
        times = np.linspace(0, end, outputs)
        return checked_request(model, (0, end), clouds, Options(t_eval=times, workers=1, **options))

    wind = Model.from_si(["2*(max(y, 0)/10)**0.14", 0], "d", 998, gravity=[0, -9.81], states={"d": 0})
    sizes = {"x": 0, "y": stats.uniform(1.9, 0.2), "d": stats.lognorm(np.log(1.3), scale=100e-6)}
    mixed = Clouds.from_distributions(sizes, 32)
    wide = {axis: stats.uniform(0.65, 0.7) for axis in "xyz"}
    return {
        "4,096 narrow clouds in the ABC flow, to t = 2": request(abc_model(), 2, clouds_in_box(4096)),
        "the same to t = 8, when most are doubtful": request(abc_model(), 8, clouds_in_box(4096)),
        "1,024 clouds of mixed sizes, once all have landed": request(wind, 200, mixed, outputs=2, stop="y"),
        "the same while they land": request(wind, 200, mixed, stop="y"),
        "64 clouds that outgrow the ABC flow": request(abc_model(), 8, Clouds.from_distributions(wide, 4)),
    }


def report(_: Path) -> str:
    rows = []
    for name, request in _requests().items():
        unjudged = request._replace(stepping=request.stepping._replace(judged=False))
        with warnings.catch_warnings(record=True, action="always") as said:
            runs = {True: partial(trace_in_memory, request), False: partial(trace_in_memory, unjudged)}
            times = best_times(runs)
        added = f"{times[True] / times[False] - 1:.1%}"
        rows.append([name, duration(times[False]), added, "yes" if said else "no"])
    return table(rows, ["run", "time without the check", "the check adds", "warns"])
