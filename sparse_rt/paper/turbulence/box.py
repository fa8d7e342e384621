"""Fourier modes in a periodic box of side 2π."""

from typing import Any, TypeAlias

import numpy as np
from scipy import fft

from sparse_rt._types import Floats

Modes: TypeAlias = np.ndarray[Any, np.dtype[np.complex128]]


class Box:
    """A grid of `size`³ nodes, and the modes that the two-thirds rule keeps on it.

    Only those modes are stored, in the last three axes of an array. Each axis is transformed on its own, so that
    the lines that hold only dropped modes cost nothing.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.nodes = 2 * np.pi * np.arange(size) / size
        self.highest = (size - 1) // 3
        self._signed = np.r_[: self.highest + 1, -self.highest : 0]
        self.k = np.array(np.meshgrid(self._signed, self._signed, np.arange(self.highest + 1.0), indexing="ij"))
        self.k_squared = np.sum(self.k**2, axis=0)
        self._sphere = self.k_squared < (self.highest + 0.5) ** 2

    def modes(self, values: Floats) -> Modes:
        """The Fourier amplitudes of values at the nodes."""
        modes = fft.rfft(values, norm="forward", workers=-1)[..., : self.highest + 1]
        for axis in (-2, -3):
            modes = fft.fft(modes, axis=axis, norm="forward", workers=-1).take(self._signed, axis)
        return np.asarray(modes * self._sphere)

    def values(self, modes: Modes) -> Floats:
        """The values at the nodes."""
        for axis in (-3, -2):
            padded = np.zeros((*modes.shape[:axis], self.size, *modes.shape[axis + 1 :]), complex)
            np.moveaxis(padded, axis, 0)[self._signed] = np.moveaxis(modes, axis, 0)
            modes = fft.ifft(padded, axis=axis, norm="forward", overwrite_x=True, workers=-1)
        return np.asarray(fft.irfft(modes, self.size, norm="forward", workers=-1))

    def divergence(self, vector: Modes) -> Modes:
        """The divergence over the first axis."""
        return np.asarray(1j * sum(k * component for k, component in zip(self.k, vector, strict=True)))

    def spectrum(self, vector: Modes) -> Floats:
        """Half the mean square of a vector field, in shells of wavenumber 0, 1, ..., `highest`."""
        # A mode with k_z > 0 stands for its conjugate too.
        energy = np.sum(np.abs(vector) ** 2, axis=0) * np.where(self.k[2] > 0, 1, 0.5)
        shells = np.rint(np.sqrt(self.k_squared)).astype(int)
        return np.asarray(np.bincount(shells.ravel(), energy.ravel())[: self.highest + 1], dtype=np.float64)
