from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from sparse_rt._types import Floats, Integers

PADDING: int
MAX_COMPONENTS: int

class _Axis(Protocol):
    degree: int
    nodes: Floats
    spacing: float
    period: float
    slack: float
    buckets: int
    guide: Integers | None
    candidates: int
    @property
    def basis(self) -> Floats: ...

def solve(factors: tuple[Floats | Integers, ...], values: Floats, coefficients: Floats, isa: int) -> None:
    """Fit along the middle of three axes. `factors` is a named tuple with the arrays of a `spline_factors`."""

class Spline:
    """One frame, or two that lie `duration` apart, laid out as spline/spline.h describes."""

    def __init__(
        self,
        axes: Sequence[_Axis],
        coefficients: Sequence[Floats],
        gaps: Sequence[np.ndarray[Any, np.dtype[np.bool_]] | None],
        start: float,
        duration: float,
        isa: int,
    ) -> None: ...
    @property
    def address(self) -> int:
        """Of a `sparse_source`, which is valid while this object lives."""

    def sample(
        self, t: Floats, points: Floats, value: Floats, gradient: Floats | None = None, hessian: Floats | None = None
    ) -> None:
        """Fill the outputs at `points` (P, dim) and `t`, of shape () or (P,). Outside the domain they get NaN."""
