"""`deposit` beside SciPy's bivariate normal distribution function, and its cost against a cloud's footprint."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.timing import Row, best_times, duration, table
from sparse_rt import Clouds, Field, Model, deposit
from sparse_rt._types import Floats

EDGES = np.arange(-32.0, 33)
# Principal deviations in cells, and enough clouds to outweigh the cost of a call.
FOOTPRINTS = {
    (0.02, 0.01): 50_000,
    (1.5, 0.7): 2000,
    (0.02, 0.01, 0.01): 50_000,
    (0.3, 0.2, 0.1): 5000,
    (2, 0.02, 0.01): 500,
    (1.5, 1, 0.7): 200,
}


def _tilted_clouds(count: int, deviations: Sequence[float]) -> Clouds:
    """Clouds at rest, turned at random, with these principal deviations."""
    dim, rng = len(deviations), np.random.default_rng(0)
    shape = np.zeros((count, 2 * dim, dim))
    shape[:, :dim] = np.linalg.qr(rng.normal(size=(count, dim, dim)))[0] * deviations
    return Clouds(np.hstack([rng.uniform(-10, 10, (count, dim)), np.zeros((count, dim))]), shape @ shape.swapaxes(1, 2))


def _ours(clouds: Clouds) -> Callable[[], Any]:
    dim = clouds.mean.shape[1] // 2
    model = Model(Field([np.linspace(-20, 20, 5)] * dim, np.ones((5,) * dim + (dim,))), St=1)
    return partial(deposit, model, 0, clouds, [EDGES] * dim)


def _by_scipy(clouds: Clouds) -> Floats:
    """Only the weight, and only over each cloud's bounding box."""
    weight = np.zeros((len(EDGES) - 1,) * 2)
    for mean, cov, share in zip(clouds.mean[:, :2], clouds.cov[:, :2, :2], clouds.weight, strict=True):
        reach = 7 * np.sqrt(np.diag(cov))
        (i, j), (k, m) = np.searchsorted(EDGES, mean - reach) - 1, np.searchsorted(EDGES, mean + reach)
        corners = np.stack(np.meshgrid(EDGES[i : k + 1], EDGES[j : m + 1], indexing="ij"), axis=-1)
        weight[i:k, j:m] += share * np.diff(np.diff(stats.multivariate_normal(mean, cov).cdf(corners), axis=0))
    return weight


def _against_scipy() -> Row:
    clouds = _tilted_clouds(200, (1.5, 0.7))
    ours, theirs = _ours(clouds), partial(_by_scipy, clouds)
    np.testing.assert_allclose(ours().weight, theirs(), rtol=0, atol=1e-8)
    seconds = best_times({"ours": ours, "theirs": theirs}, rounds=2)
    return (
        "2-D, 1.5 × 0.7 cells, against SciPy's `multivariate_normal.cdf` at the cells' corners",
        f"{seconds['theirs'] / seconds['ours']:.0f} times as fast",
    )


def measure() -> list[Row]:
    """The time for a cloud of each footprint, on one thread."""
    runs = {shape: _ours(_tilted_clouds(count, shape)) for shape, count in FOOTPRINTS.items()}
    rows = [
        (f"{len(shape)}-D, {' × '.join(map(str, shape))} cells", f"{duration(seconds / FOOTPRINTS[shape])} a cloud")
        for shape, seconds in best_times(runs, rounds=3).items()
    ]
    return [*rows, _against_scipy()]


if __name__ == "__main__":
    print(table(measure()))
