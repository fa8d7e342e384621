"""The fused ABC kernel alone, against the core's peak rate of multiply-adds."""

import ctypes
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.peers.equations import plain_program
from benchmarks.timing import Row, best_times, table
from benchmarks.workloads import abc_model, clouds_in_box
from sparse_rt.compiler import kernel_source
from sparse_rt.kernels.toolchain import build, find_compiler
from sparse_rt.model import dynamics_of
from sparse_rt.native.isa import current_isa

# The stepper gives a kernel of this size two vectors at once.
_CALLS, _CHAINS, _VECTORS = 20_000, 12, 2
# The additions and multiplications in elementary.h, counted there. A sine and its cosine share theirs.
_OPERATIONS_INSIDE = {"sin_of": 19, "cos_of": 18, "exp": 32, "log": 27}
_HARNESS = f"""
void repeat_kernel(const double *parameters, const double *cloud) {{
    static vd y[27 * {_VECTORS}], out[27 * {_VECTORS}], t[{_VECTORS}];
    double constants[99];
    sparse_kernel *volatile kernel = fused;
    fused_prepare(parameters, constants);
    for (int r = 0; r < 27 * {_VECTORS}; r++) y[r] = v_all(cloud[r % 27]);
    for (int call = 0; call < {_CALLS}; call++)
        kernel({_VECTORS}, (double *)t, (double *)y, 27, (double *)t, constants, (double *)out, 1);
}}
double repeat_multiply_add(const double *seed) {{
    vd x[{_CHAINS}], sum = {{0}}, factor = v_all(1e-3 * seed[0]);
    for (int c = 0; c < {_CHAINS}; c++) x[c] = v_all(seed[c]);
    for (int call = 0; call < 50 * {_CALLS}; call++)
        _Pragma("GCC unroll {_CHAINS}") for (int c = 0; c < {_CHAINS}; c++) x[c] = x[c] * factor + factor;
    for (int c = 0; c < {_CHAINS}; c++) sum += x[c];
    return sum[0] + sum[LANES - 1];
}}
"""


def measure() -> list[Row]:
    model, lanes = abc_model(), 2 << current_isa()
    arrays = np.array(list(dynamics_of(model).description.values.values())), clouds_in_box(1).pack()
    parameters, cloud = (ctypes.c_void_p(array.ctypes.data) for array in arrays)
    source = '#include "abi.h"\n' + kernel_source(dynamics_of(model).description.spec, "clouds") + _HARNESS
    with tempfile.TemporaryDirectory() as folder:
        library = ctypes.CDLL(str(build(find_compiler(current_isa()), source, Path(folder))))
    runs = {
        "kernel": partial(library.repeat_kernel, parameters, cloud),
        "peak": partial(library.repeat_multiply_add, cloud),
    }
    times = best_times(runs, rounds=15)
    counts = plain_program(model).operations
    operations = sum(count * _OPERATIONS_INSIDE.get(op, 1) for op, count in counts.items())
    rate = operations * lanes * _VECTORS * _CALLS / times["kernel"]
    peak = 2 * _CHAINS * lanes * 50 * _CALLS / times["peak"]
    return [
        ("the kernel of (a) alone", f"{times['kernel'] / _CALLS / _VECTORS / lanes * 1e9:.1f} ns a cloud"),
        (f"its {operations} operations, those inside functions included", f"{rate / 1e9:.1f} GFLOP/s"),
        ("… against the core's measured peak", f"{rate / peak:.0%}"),
    ]


if __name__ == "__main__":
    print(table(measure()))
