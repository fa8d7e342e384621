"""A Numba loop over clouds, each with its own adaptive Runge-Kutta steps."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from scipy.integrate import DOP853, RK45

from benchmarks.peers.equations import plain_program, rates_function
from sparse_rt import Model
from sparse_rt._types import Floats

jit = numba.njit(fastmath=True, error_model="numpy")


def numba_rates(model: Model) -> Any:
    """The compiled `rates(t, y, jets, out)` of one cloud. `jets` holds the rows of an outside carrier, if any."""
    functions = {name: getattr(math, name) for name in ("sin", "cos", "exp", "log", "sqrt")}
    return jit(rates_function(plain_program(model), functions))


def numba_loop(rates: Any, method: str = "DOP853") -> Callable[[Floats, float, float, Floats, Any], Floats]:
    """`run(packed, t_end, rtol, atol, data)`, for compiled `rates(t, y, data, out)` and an `atol` for each row."""
    solver = {"DOP853": DOP853, "RK45": RK45}[method]
    stages, exponent = solver.n_stages, -0.5 / (solver.error_estimator_order + 1)
    table = np.zeros((stages + 1, stages))
    table[:stages, : solver.A.shape[1]], table[stages] = solver.A, solver.B
    nodes = np.append(solver.C, 1.0)
    high, low = (solver.E5, solver.E3) if method == "DOP853" else (solver.E, np.zeros(stages + 1))

    @jit
    def combine(k: Floats, weights: Floats, count: int, step: float, out: Floats) -> None:
        for j in range(count):
            if weights[j] != 0:
                weight = step * weights[j]
                for r in range(len(out)):
                    out[r] += weight * k[j, r]

    @jit
    def run(packed: Floats, t_end: float, rtol: float, atol: Floats, data: Any) -> Floats:
        final = packed.copy()
        rows = packed.shape[1]
        k, trial, errors = np.empty((stages + 1, rows)), np.empty(rows), np.empty((2, rows))
        for y in final:
            t, h = 0.0, 0.01 * t_end
            rates(t, y, data, k[0])
            while t < t_end and h > 1e-14:
                step = min(h, t_end - t)
                for s in range(1, stages + 1):
                    for r in range(rows):
                        trial[r] = y[r]
                    combine(k, table[s], s, step, trial)
                    rates(t + nodes[s] * step, trial, data, k[s])
                errors.fill(0.0)
                combine(k, high, stages + 1, step, errors[0])
                combine(k, low, stages + 1, step, errors[1])
                first = second = 0.0
                for r in range(rows):
                    weight = 1 / (atol[r] + rtol * max(abs(y[r]), abs(trial[r])))
                    first += (errors[0, r] * weight) ** 2
                    second += (errors[1, r] * weight) ** 2
                error = first * first / (first + 0.01 * second + 1e-300) / rows
                if error < 1:
                    t = t_end if step == t_end - t else t + step
                    for r in range(rows):
                        y[r], k[0, r] = trial[r], k[stages, r]
                h = step * min(10.0, max(0.2, 0.8 * (error + 1e-100) ** exponent))
        return final

    return run  # type: ignore[no-any-return]
