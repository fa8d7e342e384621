import matplotlib
import numpy as np
import pytest

from sparse_rt import Clouds, Field, Model, trace

matplotlib.use("agg")


@pytest.fixture(scope="session")
def traced():
    """Make a result in a gridded flow (-y, x, 1), or u = 1 in one dimension, which needs no kernel to be built."""

    def run(dim, *, clouds=None, outputs=9, unsteady=False, si=False, **options):
        coords = [np.linspace(-3, 3, 7)] * dim
        x = np.meshgrid(*coords, indexing="ij")
        values = np.stack([-x[1], x[0], 1 + 0 * x[0]][:dim] if dim > 1 else [1 + 0 * x[0]], axis=-1)
        field = Field(coords, [values, 3 * values], times=[0, 2]) if unsteady else Field(coords, values)
        model = Model.from_si(field, 1e-4, 1000) if si else Model(field, St=0.3)
        if clouds is None:
            positions = np.random.default_rng(0).uniform(0.8, 1.2, (200, dim))
            clouds = Clouds.from_particles(np.hstack([positions, 0 * positions]), 2)
        return trace(model, (0, 1), clouds, t_eval=np.linspace(0, 1, outputs), **options)

    return run


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
