"""Which covariances are positive semi-definite to within stepping error, and the nearest one that is."""

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.clouds.packing import chunks, pack, slots, unpack

# Stepping error leaves the correlation matrix of a flat cloud slightly indefinite.
LOWEST_EIGENVALUE = -5e-3
# A variance this small beside a cloud's largest may be nothing but rounding.
_ROUNDING = 1e-14


def deviations(variances: Floats) -> Floats:
    """The scales (M, n) that turn covariances into correlations; never zero."""
    floor = _ROUNDING / -LOWEST_EIGENVALUE * variances.max(axis=-1, keepdims=True)
    scales: Floats = np.sqrt(np.maximum(np.maximum(variances, floor), 1e-300))
    return scales


def indefinite(packed: Floats, n: int) -> Integers:
    """The indices of the packed clouds whose correlation matrix has an eigenvalue below the allowance."""
    found = [np.empty(0, np.intp)]
    with np.errstate(all="ignore"):
        for part in chunks(len(packed)):
            cov = packed[part].T[slots(n)]
            scales = deviations(np.diagonal(cov)).T
            cov[np.diag_indices(n)] -= LOWEST_EIGENVALUE * scales**2
            found.append(part.start + np.flatnonzero(~_has_positive_pivots(cov)))
    return np.concatenate(found)


def _has_positive_pivots(matrices: Floats) -> np.ndarray[tuple[int], np.dtype[np.bool_]]:
    """Eliminate in matrices (n, n, M), in place. LAPACK's Cholesky would not say which of them fail."""
    positive = np.ones(matrices.shape[-1], bool)
    for i, row in enumerate(matrices):
        positive &= row[i] > 0
        ratios = row[i + 1 :] / row[i]
        for j, ratio in enumerate(ratios, i + 1):
            matrices[j, j:] -= ratio * row[j:]
    return positive


def repaired(packed: Floats, n: int) -> Floats:
    """Packed clouds (M, N) with each refused covariance replaced by the nearest valid one; the rest bit for bit."""
    if packed.shape[-1] == n or not len(refused := indefinite(packed, n)):
        return packed
    packed = packed.copy()
    for part in chunks(len(refused)):
        packed[refused[part]] = semidefinite(packed[refused[part]], n)
    return packed


def semidefinite(packed: Floats, n: int) -> Floats:
    """Packed clouds (M, N) with the same variances, if positive, and no negative eigenvalue in their correlations."""
    mean, cov = unpack(packed, n)
    root = square_root(np.nan_to_num(cov, nan=0.0, posinf=1e300, neginf=-1e300))
    return pack(mean, root @ root.transpose(0, 2, 1))


def square_root(cov: Floats) -> Floats:
    """Factors F (M, n, n) with F Fᵀ = cov, less any negative part. Columns are principal axes, the longest first."""
    scales = np.sqrt(np.maximum(np.diagonal(cov, axis1=1, axis2=2), 0))
    inverse = np.divide(1, scales, out=np.zeros_like(scales), where=scales > 0)
    with np.errstate(over="ignore"):
        correlation = np.clip(cov * inverse[:, :, None] * inverse[:, None, :], -1, 1)
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.where(values > 1e-14, values, 0))[:, None, :])[:, :, ::-1]
    lengths = np.linalg.norm(root, axis=2)
    factors: Floats = root * np.divide(scales, lengths, out=np.zeros_like(scales), where=lengths > 0)[:, :, None]
    return factors
