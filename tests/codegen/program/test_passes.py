"""Kernels that are cut into passes, against NumPy."""

import numpy as np
import pytest

from sparse_rt import Model
from sparse_rt.model import dynamics_of

FLOWS = {
    "five angles": "sin(x) + cos(2*x) + sin(3*x)*cos(4*x) + sin(5*x)",
    "too many angles to inline": " + ".join(f"sin({k}*x)/{k}" for k in range(1, 21)),
    "calls within calls and branches": "where(x < 0, sin(exp(cos(x))), log(2 + sin(2*x)*cos(3*x))) + tanh(sin(x))",
}


@pytest.mark.parametrize("name", FLOWS)
def test_every_vector_of_a_block_gets_its_own_rates(name):
    x, velocity = np.random.default_rng(0).uniform(-3, 3, (2, 101))
    # The first is beyond the quick reduction of angles, the second only when multiplied, and the third spoils no other.
    x[[7, 30, 61]] = 3e9, -4e5, np.nan
    states = np.column_stack([x, velocity])
    flow = eval(FLOWS[name], vars(np) | {"x": x})
    dynamics = dynamics_of(Model([FLOWS[name]], 0.5))
    rates = dynamics.rates(0, states)
    np.testing.assert_allclose(rates, np.column_stack([velocity, 2 * (flow - velocity)]), rtol=0, atol=1e-13)
    np.testing.assert_array_equal(rates, np.vstack([dynamics.rates(0, states[k : k + 1]) for k in range(len(x))]))
