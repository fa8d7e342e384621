"""Models and releases that many tests share. Sharing a model's structure saves compiling it again."""

import numpy as np
import pytest

from sparse_rt import Clouds, Model
from sparse_rt.native.isa import RUNNABLE


@pytest.fixture(params=RUNNABLE)
def each_isa(request, monkeypatch):
    monkeypatch.setenv("SPARSE_RT_ISA", request.param)
    return request.param


@pytest.fixture
def abc_model():
    def make(St=2, **options):
        flow = ["sqrt(3)*sin(z) + cos(y)", "sqrt(2)*sin(x) + sqrt(3)*cos(z)", "sin(y) + sqrt(2)*cos(x)"]
        return Model(flow, St, "schiller_naumann", Re=1, density_ratio=4240, **options)

    return make


@pytest.fixture
def clouds_in_box():
    def make(count, sigma=0.02):
        rng = np.random.default_rng(0)
        mean, cov = np.zeros((count, 6)), np.zeros((count, 6, 6))
        mean[:, :3] = rng.uniform(0, 2 * np.pi, (count, 3))
        cov[:, range(3), range(3)] = sigma**2
        return Clouds(mean, cov if sigma else None, rng.uniform(0.5, 2, count))

    return make


class Waves:
    """A carrier in NumPy: each component is a constant plus a travelling plane wave."""

    def __init__(self, dim, components, offset=0.0, seed=0):
        rng = np.random.default_rng(seed)
        self.dim, self.offset = dim, offset
        self.numbers, self.frequencies = rng.uniform(-1.5, 1.5, (components, dim)), rng.uniform(-1, 1, components)

    def jet(self, t, points):
        phase = points @ self.numbers.T + np.multiply.outer(np.broadcast_to(t, len(points)), self.frequencies)
        curvature = self.numbers[:, :, None] * self.numbers[:, None, :]
        return (
            self.offset + np.sin(phase),
            np.cos(phase)[..., None] * self.numbers,
            -np.sin(phase)[..., None, None] * curvature,
        )

    @property
    def formulas(self):
        phases = (" + ".join(f"{k!r}*{x}" for k, x in zip(row, "xyz", strict=False)) for row in self.numbers.tolist())
        return [
            f"{self.offset} + sin({phase} + {w!r}*t)"
            for phase, w in zip(phases, self.frequencies.tolist(), strict=True)
        ]


@pytest.fixture
def waves():
    return Waves
