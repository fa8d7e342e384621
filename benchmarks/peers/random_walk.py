"""A random walk through a turbulent flow, which shares no code with the product.

A step is split symmetrically, and so is of second order: half a drift, half the drag, the exact Ornstein-Uhlenbeck
step of the fluctuation, half the drag, and half a drift. A reference takes millions of walkers, so the loop is in C and
in single precision, which gcc vectorises with glibc's libmvec.
"""

import ctypes
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.codegen.ast import float32, real

from sparse_rt._types import Floats

_STEPS_A_CALL = 30  # between two calls, those that have landed are left out
_SOURCE = """
#include <math.h>
#include <stdint.h>
#define cosf(angle) sinf((angle) + 1.57079633f) /* gcc would join a sine and a cosine, and not vectorise that */
#define INLINE static inline __attribute__((always_inline))
#define AXES _Pragma("GCC unroll 3") for (int i = 0; i < DIM; i++)
enum { BLOCK = 256, SIZE = 2 * DIM, XI, LANDED = XI + DIM, ROWS };

/* Blackman and Vigna's xoshiro128+, as a number in (0, 1). */
INLINE float uniform(uint32_t s[4][BLOCK], int p) {
    const uint32_t sum = s[0][p] + s[3][p], shifted = s[1][p] << 9;
    s[2][p] ^= s[0][p], s[3][p] ^= s[1][p], s[1][p] ^= s[2][p], s[0][p] ^= s[3][p], s[2][p] ^= shifted;
    s[3][p] = s[3][p] << 11 | s[3][p] >> 21;
    return ((int)(sum >> 9) + 0.5f) / (1 << 23);
}

INLINE void drag(float *up, const float *seen, float tau, float reynolds, float h) {
    float relaxed = 0, rate = 1 / tau;
    _Pragma("GCC unroll 2") for (int stage = 0; stage < 2; stage++) { /* the law is taken half way */
        float squared = 1e-20f;
        AXES {
            const float slip = (seen[i] - up[i]) * (1 - relaxed) + (i == 1) * GRAVITY / rate * relaxed;
            squared += slip * slip;
        }
        if (RE_P > 0) rate = (1 + 0.15f * expf(0.3435f * logf(reynolds * reynolds * squared))) / tau;
        relaxed = 1 - expf(-rate * h * (stage + 1) / 2);
    }
    AXES up[i] += (seen[i] - (i == 1) * GRAVITY / rate - up[i]) * relaxed;
}

INLINE void drift(float *at, const float *up, float *landed, float h) {
    const int lands = GROUND && at[1] + h * up[1] < 0;
    const float part = (1 - *landed) * (lands ? -at[1] / fminf(up[1], -1e-20f) : h);
    AXES at[i] += part * up[i];
    *landed = lands ? 1 : *landed;
}

void walk(long blocks, float (*restrict states)[ROWS][BLOCK], uint32_t (*restrict seeds)[4][BLOCK],
          int steps, float h) {
    for (long b = 0; b < blocks; b++) for (int step = 0; step < steps; step++) for (int p = 0; p < BLOCK; p++) {
        float (*s)[BLOCK] = states[b], at[3] = {0}, up[3], seen[3], normal[4], landed = s[LANDED][p];
        AXES at[i] = s[i][p], up[i] = s[DIM + i][p];
        drift(at, up, &landed, h / 2);
        const float x = at[0], y = at[1], z = at[2], size = s[SIZE][p], tau = ST * size * size;
        const float u[3] = {VELOCITY}, sigma = SIGMA, slope[3] = {SLOPE}, T = EDDY_TIME, kept = expf(-h / T);
        _Pragma("GCC unroll 2") for (int i = 0; i < DIM; i += 2) {
            const float radius = sqrtf(-2 * logf(uniform(seeds[b], p))), angle = 6.28318531f * uniform(seeds[b], p);
            normal[i] = radius * sinf(angle), normal[i + 1] = radius * cosf(angle);
        }
        AXES seen[i] = u[i] + sigma * s[XI + i][p];
        drag(up, seen, tau, RE_P * size, h / 2);
        AXES {
            const float mixing = slope[i] / (1 + tau / T) * T * (1 - kept);
            s[XI + i][p] = kept * s[XI + i][p] + mixing + sqrtf(1 - kept * kept) * normal[i];
            seen[i] = u[i] + sigma * s[XI + i][p];
        }
        drag(up, seen, tau, RE_P * size, h / 2);
        AXES s[DIM + i][p] += (1 - landed) * (up[i] - s[DIM + i][p]);
        drift(at, up, &landed, h / 2);
        AXES s[i][p] = at[i];
        s[LANDED][p] = landed;
    }
}
"""
_BLOCK = 256


class Walk(NamedTuple):
    """At each output, the mean and covariance of the position, the velocity and the size, and the share that landed."""

    mean: Floats
    cov: Floats
    landed: Floats


def random_walk(
    velocity: list[str],
    k: str,
    eddy_time: str,
    states: Floats,
    times: Floats,
    steps: int,
    *,
    St: float,
    Re_p: float,
    gravity: float,
    ground: bool,
    seed: int,
) -> Walk:
    """Walk particles (P, 2 dim + 1), whose last state is a size d, with `steps` between two outputs.

    The response time is St d², and Schiller and Naumann's law sees Re_p d slip. Gravity pulls along -y, and with
    `ground` a particle sticks at y = 0.
    """
    dim, sigma = len(velocity), sp.sqrt(2 * sp.sympify(k) / 3)
    formulas = {"VELOCITY": velocity, "SIGMA": [sigma], "SLOPE": [sigma.diff(axis) for axis in "xyz"[:dim]]}
    formulas |= {"EDDY_TIME": [eddy_time], "ST": [St], "RE_P": [Re_p], "GRAVITY": [gravity]}
    macros = {name: ", ".join(map(_in_c, each)) for name, each in formulas.items()}
    walk = _compiled(macros | {"DIM": str(dim), "GROUND": str(int(ground))})
    rng, outputs = np.random.default_rng(seed), []
    rows = np.vstack([states.T, rng.standard_normal((dim, len(states))), np.zeros(len(states))], dtype=np.float32)
    for length in np.diff(times, prepend=times[0]):
        for done in range(0, steps if length else 0, _STEPS_A_CALL):
            moving = np.flatnonzero(rows[-1] == 0)
            padded = np.resize(moving, -(-len(moving) // _BLOCK) * _BLOCK)
            blocks = np.ascontiguousarray(rows[:, padded].reshape(len(rows), -1, _BLOCK).swapaxes(0, 1))
            seeds = rng.integers(1 << 32, size=4 * len(padded), dtype=np.uint32)
            walk(len(blocks), blocks.ctypes, seeds.ctypes, min(_STEPS_A_CALL, steps - done), length / steps)
            rows[:, moving] = blocks.swapaxes(0, 1).reshape(len(rows), -1)[:, : len(moving)]
        shown = rows[: 2 * dim + 1].astype(float)
        outputs.append((shown.mean(axis=1), np.cov(shown), rows[-1].mean(dtype=float)))
    return Walk(*map(np.array, zip(*outputs, strict=True)))


def _in_c(formula: Any) -> str:
    return f"({sp.ccode(sp.sympify(formula), type_aliases={real: float32}, math_macros={})})"


def _compiled(macros: dict[str, str]) -> Any:
    source = "".join(f"#define {name} {text}\n" for name, text in macros.items()) + _SOURCE
    with TemporaryDirectory() as folder:
        library = Path(folder) / "walk.so"
        flags = ["-O3", "-march=native", "-ffast-math", "-fno-trapping-math", "-fPIC"]
        # Linking with -ffast-math would make the whole process flush subnormals.
        subprocess.run(["gcc", *flags, "-c", "-xc", "-", "-o", f"{library}.o"], input=source, text=True, check=True)
        subprocess.run(["gcc", "-shared", f"{library}.o", "-o", library, "-lm"], check=True)
        walk = ctypes.CDLL(str(library)).walk
    walk.argtypes = ctypes.c_long, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int, ctypes.c_float
    return walk
