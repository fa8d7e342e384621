"""Each integrator as a function from a tolerance to a compiled run of a workload."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.peers.equations import plain_program, rates_function
from benchmarks.workloads import Workload
from sparse_rt import trace
from sparse_rt._types import Floats
from sparse_rt.native.isa import current_isa

Run = Callable[[], Any]
"""Gives the packed clouds at the end, or a function that does so untimed."""


class Solver(NamedTuple):
    """One setting of an integrator."""

    prepare: Callable[[float], Run]
    """Compiles what a tolerance needs."""
    decades: float = 0.5
    """Between two tolerances that are tried."""


def ours(work: Workload) -> list[Solver]:
    """The public `trace` with its default method."""

    def run(rtol: float) -> Callable[[], Floats]:
        result = trace(work.model, (0, work.end), work.clouds, rtol=rtol, atol=1e-3 * rtol, workers=1)
        return lambda: result.clouds[-1].pack()

    return [Solver(lambda rtol: partial(run, rtol))]


def numba_peer(work: Workload) -> list[Solver]:
    from benchmarks.peers.numba_loop import numba_loop, numba_rates

    run, packed = numba_loop(numba_rates(work.model)), work.clouds.pack()
    run(packed[:1], work.end, 1e-3, work.scales, work.scales)

    def prepare(atol_share: float, rtol: float) -> Run:
        return partial(run, packed, work.end, rtol, atol_share * rtol * work.scales, work.scales)

    return [Solver(partial(prepare, share), decades=1) for share in (1, 0.01)]


def scipy_peer(work: Workload) -> list[Solver]:
    functions = {name: getattr(np, name) for name in ("sin", "cos", "exp", "log", "sqrt")}
    rates = rates_function(plain_program(work.model), functions | {"max": np.maximum, "min": np.minimum})
    start = np.ascontiguousarray(work.clouds.pack().T)
    # Plain floats are quicker than arrays of one.
    shape = start.shape if len(work.clouds) > 1 else start.shape[:1]

    def all_rates(t: float, y: Floats) -> Floats:
        out = np.empty(shape)
        rates(t, y.reshape(shape), None, out)
        return out.ravel()

    def run(method: str, rtol: float) -> Floats:
        atol = np.repeat(0.01 * rtol * work.scales, len(work.clouds))
        with np.errstate(all="ignore"):
            solution = solve_ivp(all_rates, (0, work.end), start.ravel(), method, [work.end], rtol=rtol, atol=atol)
        return np.reshape(solution.y if solution.success else start * np.nan, start.shape).T

    # RK45 can win only at loose tolerances, and takes minutes at tight ones.
    def prepare(rtol: float) -> Run:
        return partial(run, "RK45" if rtol > 1e-3 else "DOP853", rtol)

    return [Solver(prepare, decades=1 if len(work.clouds) > 1 else 0.5)]


def heyoka_peer(work: Workload) -> list[Solver]:
    import heyoka as hy

    program, packed = plain_program(work.model), work.clouds.pack()
    lanes = 2 << current_isa()
    state = hy.make_vars(*(f"y{row}" for row in range(packed.shape[1])))
    # Its steps follow the Taylor series, which needs none of the clamps on trial steps.
    functions = {name: getattr(hy, name) for name in ("sin", "cos", "exp", "log", "sqrt")}
    functions |= {"max": lambda value, bound: value, "min": lambda value, bound: value}
    right_sides: list[Any] = [None] * len(state)
    rates_function(program, functions, powers=True)(hy.time, state, None, right_sides)
    system = [(variable, hy.expression(rate)) for variable, rate in zip(state, right_sides, strict=True)]

    @cache
    def integrator(order: int, width: int) -> Any:
        # It has no tolerance apart from its order, which is 1 - log(tol) / 2 rounded up.
        options = {"tol": float(np.exp(-2 * (order - 1.01))), "fast_math": True, "force_avx512": lanes == 8}
        if width == 1:
            return hy.taylor_adaptive(system, packed[0], **options)
        return hy.taylor_adaptive_batch(system, np.ascontiguousarray(packed[:width].T), **options)

    def run(stepper: Any, width: int) -> Floats:
        final = np.empty_like(packed)
        for first in range(0, len(packed), width):
            if width == 1:
                stepper.time, stepper.state[:] = 0.0, packed[first]
            else:
                stepper.set_time(0.0)
                stepper.state[:] = packed[first : first + width].T
            stepper.propagate_until(float(work.end))
            final[first : first + width] = stepper.state.T
        return final

    def prepare(width: int, tol: float) -> Run:
        return partial(run, integrator(max(2, round(1 - np.log(tol) / 2)), width), width)

    widths = (lanes, 2 * lanes) if len(packed) > 1 else (1,)
    return [Solver(partial(prepare, width), decades=2 / np.log(10)) for width in widths]


PEERS = {"heyoka": heyoka_peer, "Numba": numba_peer, "SciPy": scipy_peer}
