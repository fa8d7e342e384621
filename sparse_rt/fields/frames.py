"""Where a field's values come from, one frame at a time."""

from typing import Any, Protocol

import numpy as np

from sparse_rt._types import Floats


class Frames(Protocol):
    """A series of frames that can be pickled. One backed by files pickles as their paths."""

    @property
    def components(self) -> int: ...

    def __len__(self) -> int: ...

    def read(self, index: int) -> np.ndarray[Any, Any]:
        """Floats of shape (nx[, ny[, nz]], components) on ascending axes, with NaN for gaps."""


class ArrayFrames:
    """Frames in an array of shape (nt, nx[, ny[, nz]], components)."""

    def __init__(self, values: np.ndarray[Any, Any]) -> None:
        self._values = values
        self.components: int = values.shape[-1]

    def __len__(self) -> int:
        return len(self._values)

    def read(self, index: int) -> Floats:
        return np.asarray(self._values[index], dtype=np.float64)
