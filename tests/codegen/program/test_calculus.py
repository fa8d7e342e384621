"""Derivatives on the graph, against SymPy's own."""

import numpy as np
import pytest
import sympy as sp

from codegen.model.description import describe
from codegen.program.evaluation import evaluate
from codegen.program.kernels import carrier_jets
from codegen.symbolic.system import particle_system

x, y = sp.symbols("x y", real=True)


def jets(formula, points, **parameters):
    model = describe([formula, 0], 1, parameters=parameters)
    program = carrier_jets(particle_system(model.spec), ["u"])
    rows = evaluate(program, 0.0, np.array(points, float).T, list(model.values.values()))
    return np.array([np.broadcast_to(row, len(points)) for row in rows]), program


@pytest.mark.parametrize(
    "text",
    [
        "sin(x*y) + cos(x - 2*y)**3",
        "tan(x/2)*tanh(3*y) - sinh(x)/cosh(y)",
        "asin(x*y) + acos(x/2)*atan(y/x) + atan2(y, -x)",
        "exp(-x**2/y)*log(x + y) + erf(x - y)",
        "x**y + 2**x + (3*x)**0.3*y**-1.7 + x**2.5 + y**-3 + sqrt(x*y + 1)**3",
        "1/2*x/(1/3 + y)/-x**2",
        "(2*sqrt(x))**0.687 - (-2*y)**2",
    ],
)
def test_value_gradient_and_hessian(text):
    points = np.random.default_rng(1).uniform(0.2, 0.9, (5, 2))
    f = sp.sympify(text, {"x": x, "y": y})
    exact = sp.lambdify((x, y), [f, f.diff(x), f.diff(y), f.diff(x, 2), f.diff(x, y), f.diff(y, 2)], "math")
    np.testing.assert_allclose(jets(text, points)[0].T, [exact(*point) for point in points], rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize(
    ("text", "point", "expected"),
    [
        ("abs(x)", (0, 0), [0, 0, 0, 0, 0, 0]),
        ("abs(x)*x", (-2, 0), [-4, 4, 0, -2, 0, 0]),
        ("sqrt(x**2 + y**2)", (0, 0), [0, 0, 0, 0, 0, 0]),
        ("sqrt(1 + x**2)", (0, 0), [1, 0, 0, 1, 0, 0]),
        ("max(y, 0)**0.14", (0, -1), [0, 0, 0, 0, 0, 0]),
        ("max(0, y)**n", (0, -1), [0, 0, 0, 0, 0, 0]),
        ("where(y > 0, log(y), x)", (3, -1), [3, 1, 0, 0, 0, 0]),
        ("min(x**2, 1, y)", (0.5, 2), [0.25, 1, 0, 2, 0, 0]),
        ("atan2(y, x)", (0, 0), [0, 0, 0, 0, 0, 0]),
        ("x**k", (-3, 0), [9, -6, 0, 2, 0, 0]),
        ("x**k", (0, 0), [0, 0, 0, 2, 0, 0]),
        ("x**(k - 1)", (0, 0), [0, 1, 0, 0, 0, 0]),
        ("(x > 1)*y", (2, 5), [5, 0, 1, 0, 0, 0]),
    ],
)
def test_kinks_and_cusps_give_finite_derivatives(text, point, expected):
    np.testing.assert_allclose(jets(text, [point], n=0.14, k=2)[0][:, 0], expected, atol=1e-15)


def test_cost_is_linear_in_the_nesting():
    value, slope = 0.5, 1.0
    for _ in range(100):
        value, slope = np.sin(1 + value / 2), np.cos(1 + value / 2) * slope / 2
    rows, program = jets("sin(1 + 0.5*" * 100 + "x" + ")" * 100, [(0.5, 0)])
    np.testing.assert_allclose(rows[:2, 0], [value, slope], rtol=1e-11)
    assert program.operation_count < 15 * 100


def test_a_long_chain_of_choices_makes_a_short_program():
    text = "0"
    for k in range(60, 0, -1):
        text = f"where(x < {k}, sin({k}*y), {text})"
    rows, program = jets(text, [[0.5, 1], [39.5, 1]])
    np.testing.assert_allclose(rows[2], [np.cos(1), 40 * np.cos(40)])
    assert max(len(statement.guard) for statement in program.body) < 10
