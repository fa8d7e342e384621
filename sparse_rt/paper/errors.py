"""The two measures of how far clouds are from their point particles."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sparse_rt._types import Floats


class HasMoments(Protocol):
    """Moments at T output times."""

    @property
    def mean(self) -> Floats:
        """Shape (T, n)."""

    @property
    def cov(self) -> Floats:
        """Shape (T, n, n)."""


@dataclass(frozen=True)
class Errors:
    """The largest ε of any mean, any deviation and any covariance of two states, and the worst error."""

    means: float
    deviations: float
    covariances: float
    worst: float


def deviations(moments: HasMoments) -> Floats:
    """The standard deviations, shape (T, n)."""
    return np.sqrt(np.maximum(np.diagonal(moments.cov, axis1=1, axis2=2), 0))


def epsilon(values: Floats, reference: Floats) -> float:
    """The paper's ε: the root mean square over time of the difference, over the largest size of the reference.

    Time is the first axis. Of several quantities this gives the largest ε, leaving out any whose reference is always 0.
    """
    scale = np.abs(reference).max(axis=0)
    return _largest_ratio(np.sqrt(np.mean((values - reference) ** 2, axis=0)), scale)


def worst_error(moments: HasMoments, reference: HasMoments) -> float:
    """The largest of |Δm_i| / σ_i and |ΔC_ij| / (σ_i σ_j), where σ_i is the reference's largest deviation of state i.

    A state with no spread is left out.
    """
    scale = deviations(reference).max(axis=0)
    of_means = _largest_ratio(np.abs(moments.mean - reference.mean).max(axis=0), scale)
    of_covariances = _largest_ratio(np.abs(moments.cov - reference.cov).max(axis=0), np.outer(scale, scale))
    return float(np.maximum(of_means, of_covariances))


def errors_against(moments: HasMoments, reference: HasMoments) -> Errors:
    """Both measures for one run."""
    rows, columns = np.triu_indices(reference.mean.shape[1], 1)
    return Errors(
        epsilon(moments.mean, reference.mean),
        epsilon(deviations(moments), deviations(reference)),
        epsilon(moments.cov[:, rows, columns], reference.cov[:, rows, columns]),
        worst_error(moments, reference),
    )


def _largest_ratio(difference: Floats, scale: Floats) -> float:
    counted = np.atleast_1d(scale) != 0
    return float(np.max(np.atleast_1d(difference)[counted] / np.atleast_1d(scale)[counted], initial=0))
