"""The error that no splitting removes: that of laws which bend across the turbulent slip.

Noise widens a cloud in its velocity and its fluctuation again as soon as it is split along them, so clouds are narrow
only in position and size. Points are spread over the rest of a few clouds, and their rates are fitted by a plane. What
the plane leaves over is what the closure can get wrong.
"""

from functools import cache

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Batch
from sparse_rt.clouds.factoring import cholesky
from sparse_rt.dynamics import Dynamics

_CLOUDS, _POINTS_A_STATE = 8, 6
_HORIZON = 0.25  # the part of the run for which an error acts, unless it relaxes sooner
_UNCLOSED = 0.4  # the most of what the plane leaves over that the closure has been seen to miss
_SYSTEMATIC = 0.1  # the part of an error in the velocity that keeps its sign, and so adds up in the position


def unresolved_change(dynamics: Dynamics, t: float, span: float, clouds: Batch) -> Floats:
    """About how far each state (n,) can be off, given the clouds of a run at one time."""
    n, narrow = clouds.n, [*range(dynamics.dim), *dynamics.size_states]
    weights = np.cumsum(clouds.weight * clouds.moving)
    if not weights[-1] > 0:
        return np.zeros(n)
    picked = clouds.take(np.searchsorted(weights, (np.arange(_CLOUDS) + 0.5) / _CLOUDS * weights[-1]))
    mean, cov = picked.mean[:, None], picked.cov
    deviation = np.sqrt(np.maximum(np.diagonal(cov, axis1=1, axis2=2), 0))
    directions = cholesky(cov, deviation, 1e-4, narrow)[:, len(narrow) :]
    if not directions.size:
        return np.zeros(n)
    normals, leftover = _design(directions.shape[1])
    nudges = 0.01 * deviation + 1e-7 * np.abs(picked.mean) + 1e-100
    states = np.concatenate([mean, mean + nudges[:, None] * np.eye(n), mean + normals @ directions], axis=1)
    rates = dynamics.rates(t, states.reshape(-1, n)).reshape(states.shape)
    with np.errstate(invalid="ignore", over="ignore"):
        relaxation = (rates[:, 0] - np.diagonal(rates[:, 1 : n + 1], axis1=1, axis2=2)) / nudges
        residual = np.sqrt(np.square(leftover @ rates[:, n + 1 :]).sum(axis=1))
        changes = np.nan_to_num(residual / (np.maximum(relaxation, 0) + 1 / (_HORIZON * span)))
    change: Floats = _UNCLOSED * changes.mean(axis=0) * (weights[-1] / clouds.weight.sum())
    change[dynamics.position] += _SYSTEMATIC * _HORIZON * span * change[dynamics.velocity]
    return change


@cache
def _design(axes: int) -> tuple[Floats, Floats]:
    """Standard normal points, and the matrix whose product with values there has the norm of their residual."""
    normals = np.random.default_rng(0).standard_normal((_POINTS_A_STATE * (axes + 1), axes))
    normals = (normals - normals.mean(axis=0)) / normals.std(axis=0)
    basis = np.linalg.qr(np.column_stack([np.ones(len(normals)), normals]), mode="complete").Q[:, axes + 1 :]
    return normals, basis.T / np.sqrt(basis.shape[1])
