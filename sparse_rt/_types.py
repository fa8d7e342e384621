"""Array types shared by the runtime."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
else:
    # Importing numpy.typing would add to the start of every run.
    ArrayLike = Any

Floats: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
Integers: TypeAlias = np.ndarray[Any, np.dtype[np.signedinteger[Any]]]

__all__ = ["ArrayLike", "Floats", "Integers"]
