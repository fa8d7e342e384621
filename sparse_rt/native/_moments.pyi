from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sparse_rt._types import Floats, Integers

_Paths: TypeAlias = tuple[Floats, Integers, Integers, Integers]

# Particles are values (d, P) and weight (P,); cell c of C holds those from spans[c, 0] up to spans[c, 1].
def extents(values: Floats, weight: Floats, spans: Integers) -> Floats:
    """The least, greatest and mean value in each cell, (3, C, d)."""

def power_sums(
    values: Floats, weight: Floats, spans: Integers, centre: Floats, scale: Floats, recipe: Integers, side: int = -1
) -> Floats:
    """Weighted sums (C, K) of the monomials `recipe` (K, 2) of (value - centre) * scale, both (C, d)."""

def partition(values: Floats, weight: Floats, spans: Integers, axis: Integers, cut: Floats) -> Integers:
    """Move each cell's particles below its `cut` to the front, in place, and return where the others start."""

def farthest(values: Floats, weight: Floats, spans: Integers, scale: Floats, directions: Floats) -> Integers:
    """The index (C, J) of each cell's farthest particle along `directions` (J, d), after scaling by `scale` (C, d)."""

def quantiles(values: Floats, weight: Floats, levels: Floats) -> Integers:
    """The first particle, in order of `values` (P,), at which the weight reaches each of the ascending `levels`."""

def prioritise(
    values: Floats, weight: Floats, spans: Integers, centre: Floats, scale: Floats, draws: float, priorities: Floats
) -> None:
    """Fill in the remoteness, importance and key (3, P) of the particles of one cell, as in moments.h."""

def sum_misfits(traced: Floats, centre: Floats, fitted: NDArray[np.float32], weights: Floats) -> Floats:
    """Sums (3, N, T) from states (S, n, T) and fitted offsets (S, n T), by `weights` (S, 3), as in moments.h."""

# Paths are their states (S, rows, T), the outputs from which they are released and have ended, and their fates.
# `centre` (N, T) and `scale` (N + F, T) define their quantities, as in moments.h.
def sum_paths(
    n: int, centre: Floats, scale: Floats, paths: _Paths, index: Integers, weight: Floats, starts: Integers
) -> Floats:
    """The weighted quantities (G, N + F, T) of the paths `index`, in the G groups between `starts`."""

def calibrate(
    n: int,
    centre: Floats,
    scale: Floats,
    paths: _Paths,
    samples: tuple[Integers, Integers, Floats, Floats, Floats],
    recipe: Integers,
    degree: Integers,
    highest: Integers,
    moments: Floats,
    clouds: _Paths | None = None,
    baseline: Integers | None = None,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    """The fields of `sparse_estimates`, from `samples`: their starts, paths, coordinates, weights and chances."""

def bisect(rows: Floats, starts: Integers, parts: Integers) -> Integers:
    """Reorder rows of a label, a weight and coordinates into at most `parts` runs a group, and return their starts."""

def join(packed: Floats, n: int, weight: Floats, starts: Integers, members: Integers | None = None) -> Floats:
    """Clouds or points (T, M, rows), or those `members`, joined in the G groups between `starts`, as (G, T, N)."""
