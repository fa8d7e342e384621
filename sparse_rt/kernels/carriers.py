"""Carriers that a kernel takes from outside: gridded fields, users' `jet` objects, and formulas run by NumPy."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds.packing import triangle
from sparse_rt.compiler import Description, jet_rows, numpy_jets
from sparse_rt.fields import Field
from sparse_rt.kernels.lock import ForkSafeLock

# One lock for all, since one object may serve several models.
_ONE_THREAD_AT_A_TIME = ForkSafeLock()


class Carrier(NamedTuple):
    """One of a model's `velocity`, `temperature` and `density`."""

    argument: str
    components: tuple[str, ...]
    given: Any
    """An object with `jet`, or None for formulas."""

    def check(self) -> None:
        if isinstance(self.given, Field) and self.given._components != len(self.components):
            raise ValueError(
                f"{self.argument} needs a field of {len(self.components)} component(s), "
                f"but this one has {self.given._components}"
            )
        if self.given is not None and not callable(self.given.jet):
            raise TypeError(f"{self.argument}: `jet` must be a method that takes (t, points)")

    def jet(self, t: Floats, points: Floats) -> list[Floats]:
        """The object's value, gradient and Hessian, with their shapes checked."""
        with _ONE_THREAD_AT_A_TIME():
            answer = self.given.jet(t, points)
            wanted = [(len(points), len(self.components), *[points.shape[1]] * level) for level in range(3)]
            parts = [np.array(part, float) for part in answer] if isinstance(answer, Sequence) else []
        if [part.shape for part in parts] != wanted:
            got = ", ".join(str(part.shape) for part in parts) or type(answer).__name__
            raise ValueError(
                f"{self.argument}: for {len(points)} points, `jet` must return a value, a gradient and a Hessian "
                f"of shapes {', '.join(map(str, wanted))}, but it returned {got}"
            )
        return parts

    def jet_block(self, t: Floats, points: Floats) -> Floats:
        """The object's jets as the rows of a block, (rows, P)."""
        value, gradient, hessian = self.jet(t, points)
        rows, columns = triangle(points.shape[1])
        block = np.concatenate([value[..., None], gradient, hessian[..., rows, columns]], axis=2)
        return np.ascontiguousarray(block.reshape(len(points), -1).T)


class FormulaJets:
    """A carrier's formulas as a function that gives the rows of a block, for when they cannot be compiled."""

    def __init__(self, model: Description, carrier: Carrier) -> None:
        self._jets = numpy_jets(model, carrier.components)
        self._rows = len(carrier.components) * jet_rows(model.spec.dim)

    def __call__(self, t: Floats, points: Floats) -> Floats:
        block = np.empty((self._rows, len(t)))
        for row, values in zip(block, self._jets(t, np.ascontiguousarray(points.T)), strict=True):
            row[:] = values
        return block
