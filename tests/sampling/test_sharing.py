"""Walks that share a Brownian path: each has the right law, and they stay close to each other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparse_rt.clouds.drawing import Drawing
from sparse_rt.run.options import Options
from sparse_rt.run.request import checked_request
from sparse_rt.sampling.steps import stepping_at
from sparse_rt.sampling.swarm import Problem, Stream
from sparse_rt.tracing import advance
from tests.sampling.test_exact import POINT, TIMES, uniform_turbulence


def shared_walks(model, levels, count):
    """The last states (levels, count, n), where level 0 has steps of 0.125."""
    problem = Problem(*checked_request(model, (0, 2), POINT, Options(TIMES, method="RK4", max_step=0.125))[:5])
    stream = Stream.of(Drawing(problem.release, problem.dynamics.size_states), 0, 0)
    job = problem.dynamics, (0, 2), stream.particles(0, count), TIMES
    return np.array([advance(*job, stepping_at(problem, stream, level, 0)).history[-1] for level in levels])


@pytest.mark.parametrize("St", [1e-6, 0.1, 30])
@pytest.mark.parametrize("epsilon", [1e-5, 0.15, 5, 1e3])
def test_a_shared_walk_has_the_lyapunov_covariance(St, epsilon):
    model, _, cov = uniform_turbulence(St, epsilon, (0, -0.02))
    scale = np.sqrt(np.outer(cov[-1].diagonal(), cov[-1].diagonal()))
    for states in shared_walks(model, [0, 2], 10_000):
        # Four deviations of a variance.
        assert_allclose(np.cov(states[:, :4].T) / scale, cov[-1] / scale, atol=0.057)


@pytest.mark.parametrize(("St", "epsilon"), [(1e-6, 0.05), (1, 0.05), (1e-9, 1e4)])
def test_half_the_steps_give_nearly_the_same_particles(St, epsilon):
    coarse, fine = shared_walks(uniform_turbulence(St, epsilon, (0, -0.02))[0], [0, 1], 500)
    assert ((fine - coarse).std(axis=0) < 0.02 * fine.std(axis=0)).all()
