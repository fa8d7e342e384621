"""The vector functions of every instruction set, against the C library in extended precision."""

import ctypes

import numpy as np
import pytest
from scipy.special import erf

from sparse_rt.kernels.toolchain import build, find_compiler
from sparse_rt.native.isa import RUNNABLE

UNARY = {name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")}
UNARY |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "erf": lambda x: erf(x.astype(float))}
BINARY = {"atan2": np.arctan2, "pow": np.power}
SOURCE = '#include "elementary.h"\n' + "".join(
    f"void test_{name}(long n, vd_unaligned *x, vd_unaligned *y, vd_unaligned *out) {{"
    f"for (long i = 0; i < n / LANES; i++) out[i] = v_{name}({'x[i], y[i]' if name in BINARY else 'x[i]'}); }}\n"
    for name in (*UNARY, *BINARY)
)
EDGES = [
    0,
    5e-324,
    1e-310,
    1e-200,
    0.5,
    1,
    2,
    3,
    np.pi / 2,
    np.pi,
    709.7,
    710.3,
    711,
    745,
    1e6,
    1e22,
    1e308,
    np.inf,
    np.nan,
]
EDGES = np.array([*EDGES, *(-x for x in EDGES)])


@pytest.fixture(scope="module", params=RUNNABLE)
def call(request, tmp_path_factory):
    compiler = find_compiler(RUNNABLE.index(request.param))
    library = ctypes.CDLL(str(build(compiler, SOURCE, tmp_path_factory.mktemp("vector"))))

    def call(name, *arguments):
        count = len(arguments[0])
        arrays = [np.resize(each, count + 8) for each in (arguments[0], arguments[-1], 0.0)]
        library[f"test_{name}"](ctypes.c_long(count + 8), *(ctypes.c_void_p(each.ctypes.data) for each in arrays))
        return arrays[2][:count]

    return call


def arguments(seed):
    rng = np.random.default_rng(seed)
    wide = rng.choice([-1, 1], 20_000) * 10 ** rng.uniform(-320, 308, 20_000)
    ranges = [rng.uniform(-size, size, 20_000) for size in (1, 7, 760, 2e6)]
    return np.concatenate([*ranges, wide, 1 + rng.normal(0, 1e-6, 1000), np.arange(1000) * np.pi / 2])


def assert_within(got, function, arguments, ulps):
    with np.errstate(all="ignore"):
        exact = function(*(each.astype(np.longdouble) for each in arguments))
        rounded = exact.astype(float)
        finite = np.isfinite(rounded)
        np.testing.assert_array_equal(got[~finite], rounded[~finite])
        assert (np.abs(got - exact) / np.spacing(np.abs(rounded)) / ulps)[finite].max() <= 1


@pytest.mark.parametrize("name", UNARY)
def test_functions_of_one_argument_are_within_four_ulp(call, name):
    x = np.concatenate([arguments(0), EDGES])
    assert_within(call(name, x), UNARY[name], [x], 4)


def test_atan2_is_within_four_ulp(call):
    y, x = (
        np.append(np.random.default_rng(k).permutation(arguments(k)), edges)
        for k, edges in enumerate(np.meshgrid(EDGES, EDGES))
    )
    assert_within(call("atan2", y, x), np.arctan2, [y, x], 4)


def test_pow_loses_only_what_its_exponent_magnifies(call):
    rng = np.random.default_rng(0)
    bases, exponents = np.meshgrid(EDGES[EDGES != 0], [0, 1, -1, 2, -2, 3, 0.5, -1.5, 1e300, np.inf, -np.inf, np.nan])
    x = np.concatenate([rng.uniform(0, 50, 20_000), rng.uniform(-50, 50, 2000), bases.ravel(), [0, 0, 0]])
    y = np.concatenate([rng.uniform(-5, 5, 20_000), rng.integers(-5, 6, 2000), exponents.ravel(), [0, 2, -2]])
    with np.errstate(all="ignore"):
        allowed = 4 + 4 * np.nan_to_num(np.abs(y * np.log(np.abs(x))), posinf=0)
    assert_within(call("pow", x, y), np.power, [x, y], allowed)


@pytest.mark.parametrize("name", UNARY)
def test_no_lane_changes_a_bit_of_another(call, name):
    x = np.random.default_rng(0).uniform(0, 1, len(EDGES))
    np.testing.assert_array_equal(call(name, np.stack([x, EDGES], axis=1).ravel())[::2], call(name, x))
