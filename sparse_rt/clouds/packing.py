"""The packed form of a cloud: its n means, then its covariance's upper triangle row by row."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from sparse_rt._types import Floats, Integers

_CHUNK = 4096


def packed_size(n: int) -> int:
    """The length of a packed cloud of n states."""
    return n + n * (n + 1) // 2


@cache
def triangle(n: int) -> tuple[Integers, Integers]:
    """The row and the column of each packed covariance entry."""
    rows, columns = np.triu_indices(n)
    return rows, columns


@cache
def slots(n: int) -> Integers:
    """Where each covariance entry lies in a packed cloud, shape (n, n)."""
    rows, columns = triangle(n)
    table = np.empty((n, n), np.intp)
    table[rows, columns] = table[columns, rows] = np.arange(n, packed_size(n))
    return table


def chunks(count: int, size: int = _CHUNK) -> Iterator[slice]:
    """Slices that cover `count` rows, so that work on millions of clouds needs only small temporaries."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def pack(mean: Floats, cov: Floats) -> Floats:
    """Means (..., n) and covariances (..., n, n) as packed clouds (..., N)."""
    n = mean.shape[-1]
    packed = np.empty((*mean.shape[:-1], packed_size(n)))
    packed[..., :n] = mean
    for i in range(n):
        start = slots(n)[i, i]
        packed[..., start : start + n - i] = cov[..., i, i:]
    return packed


def unpack(packed: Floats, n: int) -> tuple[Floats, Floats]:
    """Packed clouds (..., N), or points (..., n), as new means (..., n) and covariances (..., n, n)."""
    mean = packed[..., :n].copy()
    if packed.shape[-1] == n:
        return mean, np.zeros((*mean.shape, n))
    return mean, np.take(packed, slots(n), axis=-1)


def join(packed: Floats, n: int, weight: Floats) -> tuple[Floats, Floats]:
    """The mean (n,) and covariance (n, n) of packed clouds or points taken together."""
    share = weight / weight.sum()
    # Counting from one of the clouds leaves a state without spread exactly so.
    anchor = packed[share.argmax(), :n]
    shift = np.zeros(n)
    for part in chunks(len(packed)):
        shift += share[part] @ (packed[part, :n] - anchor)
    cov = unpack(share @ packed, n)[1]
    for part in chunks(len(packed)):
        offset = packed[part, :n] - anchor - shift
        cov += (share[part] * offset.T) @ offset
    return anchor + shift, (cov + cov.T) / 2
