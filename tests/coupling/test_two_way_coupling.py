"""The example of two-way coupling."""

import runpy
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(str(Path(__file__).parents[2] / "examples" / "two_way_coupling.py"))


def test_the_error_in_total_momentum_falls_at_second_order(example):
    histories = [example["simulate"](steps, end=1.5)[-1] for steps in (8, 16, 32)]
    errors = [np.abs(momenta.sum(axis=1) - 1.5).max() for momenta in histories]
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 2, atol=0.2)
    fluid, particles = histories[-1][-1]
    assert fluid > particles > 0


def test_the_solvers_jet_is_that_of_its_flow(example):
    flow, nodes = example["PeriodicFlow"](), np.arange(example["NODES"]) * example["SPACING"]
    flow.modes[1] = np.fft.fft2(np.sin(nodes[:, None] + 2 * nodes), norm="forward")
    value, gradient, hessian = (part[0, 1] for part in flow.jet(0, np.array([[0.3, 0.4]])))
    np.testing.assert_allclose(value, np.sin(1.1))
    np.testing.assert_allclose(gradient, np.cos(1.1) * np.array([1, 2]))
    np.testing.assert_allclose(hessian, -np.sin(1.1) * np.array([[1, 2], [2, 4]]))
