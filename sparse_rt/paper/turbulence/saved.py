"""Frames that wait on disk, so that memory holds only those in use."""

import tempfile
import weakref

import numpy as np

from sparse_rt._types import Floats


class SavedFrames:
    """A series of frames in a nameless temporary file, which goes with this object even if the process is killed."""

    def __init__(self, size: int, components: int) -> None:
        self.components = components
        self._shape, self._count = (size, size, size, components), 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._count

    def append(self, frame: Floats) -> None:
        """Add values of shape (components, size, size, size), or without the first axis if there is one."""
        self._file.seek(0, 2)
        self._file.write(np.moveaxis(frame.reshape(-1, *self._shape[:3]), 0, -1).tobytes())
        self._file.flush()
        self._count += 1

    def read(self, index: int) -> Floats:
        offset = 8 * index * int(np.prod(self._shape))
        return np.asarray(np.memmap(self._file, np.float64, "r", offset, self._shape))
