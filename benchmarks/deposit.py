"""`deposit` beside SciPy's bivariate normal distribution function, and its cost against a cloud's footprint."""

import time
from functools import partial

import numpy as np
from scipy import stats

from sparse_rt import Clouds, Field, Model, deposit


def fastest(function, repeats=3):
    """The least CPU time of a few calls, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def tilted_clouds(count, deviations):
    """Clouds at rest, turned at random, with these principal deviations."""
    dim, rng = len(deviations), np.random.default_rng(0)
    shape = np.zeros((count, 2 * dim, dim))
    shape[:, :dim] = np.linalg.qr(rng.normal(size=(count, dim, dim)))[0] * deviations
    return Clouds(np.hstack([rng.uniform(-10, 10, (count, dim)), np.zeros((count, dim))]), shape @ shape.swapaxes(1, 2))


def time_deposit(clouds, cells):
    """On a grid of unit cells."""
    dim = clouds.mean.shape[1] // 2
    model = Model(Field([np.linspace(-20, 20, 5)] * dim, np.ones((5,) * dim + (dim,))), St=1)
    return fastest(partial(deposit, model, 0, clouds, [np.arange(cells + 1) - cells / 2] * dim))


def by_scipy(clouds, cells):
    """Only the weight, and only over each cloud's bounding box."""
    edges, weight = np.arange(cells + 1) - cells / 2, np.zeros((cells, cells))
    for mean, cov, share in zip(clouds.mean[:, :2], clouds.cov[:, :2, :2], clouds.weight, strict=True):
        reach = 7 * np.sqrt(np.diag(cov))
        (i, j), (k, m) = np.searchsorted(edges, mean - reach) - 1, np.searchsorted(edges, mean + reach)
        corners = np.stack(np.meshgrid(edges[i : k + 1], edges[j : m + 1], indexing="ij"), axis=-1)
        weight[i:k, j:m] += share * np.diff(np.diff(stats.multivariate_normal(mean, cov).cdf(corners), axis=0))
    return weight


def main():
    clouds = tilted_clouds(200, [1.5, 0.7])
    (ours, grid), (theirs, expected) = time_deposit(clouds, 64), fastest(partial(by_scipy, clouds, 64), 1)
    difference = np.abs(grid.weight.values - expected).max()
    print(f"200 clouds in 2-D: {theirs / ours:.0f} times as fast as SciPy; cells differ by at most {difference:.0e}\n")

    print("deviations in cells     µs a cloud on 64 cells an axis    on 128")
    for count, deviations in [
        (50_000, [0.02, 0.01]),
        (2000, [1.5, 0.7]),
        (50_000, [0.02, 0.01, 0.01]),
        (5000, [0.3, 0.2, 0.1]),
        (500, [2, 0.02, 0.01]),
        (200, [1.5, 1, 0.7]),
    ]:
        coarse, fine = (1e6 * time_deposit(tilted_clouds(count, deviations), cells)[0] / count for cells in (64, 128))
        print(f"{deviations!s:<24}{coarse:>30.1f}{fine:>10.1f}")


if __name__ == "__main__":
    main()
