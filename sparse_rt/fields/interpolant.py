"""Data that is interpolated in space by a compiled evaluator, and linearly in time between frames."""

from abc import ABC, abstractmethod
from copy import copy
from typing import Any, Self

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.fields.clock import ELAPSED, Start
from sparse_rt.native import Source


class Interpolant(ABC):
    """What a `Field` wraps. This class deals with time, and each kind of data with space.

    Attributes:
        dim: The number of axes.
        components: The number of values at a point.
        times: The times of the frames, or None if the data is steady.
        degree: The degree of the polynomial pieces.
        si: Whether the data is known to be in SI units.
        patches_are_fates: Whether each patch is a fate even if `walls` does not name it.
        start: The instant at which its time is zero, or None if its times are the user's own numbers.
    """

    dim: int
    components: int
    times: Floats | None
    degree: int
    si: bool
    patches_are_fates = False

    @property
    def spacing(self) -> Floats:
        """The least distance between nodes along each axis; zero if that is not known."""
        return np.zeros(self.dim)

    @property
    @abstractmethod
    def patches(self) -> dict[str, str]:
        """The default behaviour of each part of the boundary, by name, in the order that the evaluator counts them."""

    @property
    @abstractmethod
    def domain(self) -> Any:
        """Equal for data with the same boundary, and None without one."""

    @property
    @abstractmethod
    def bounds(self) -> Floats:
        """The least and the greatest coordinate along each axis, (dim, 2)."""

    start: Start | None = None

    @abstractmethod
    def boundary(self) -> dict[str, str | Floats]:
        """The shape of each patch: a formula that is positive in the fluid, or segments as in `outline.py`."""

    @abstractmethod
    def describe(self) -> str:
        """Its size and extent, in words."""

    @abstractmethod
    def check_release(self, positions: Floats) -> None:
        """Refuse a release at `positions` (P, dim) that lies outside."""

    @abstractmethod
    def _source_in(self, interval: int, isa: int) -> Source:
        """The evaluator for the stepper, between the frame `interval` and the next."""

    @abstractmethod
    def _sample_in(self, interval: int, t: Floats, points: Floats, levels: int) -> list[Floats]:
        """As `sample`, at times between the frame `interval` and the next."""

    def value_range(self) -> tuple[float, float]:
        """The least and the largest of the data in the first frame. Zeros if this kind of data does not tell."""
        return 0.0, 0.0

    def material_derivative(self) -> "Interpolant":
        """Du/Dt of this velocity, fitted as data is."""
        raise ValueError("added_mass needs the flow's acceleration, which this kind of field cannot give")

    def source(self, leg: tuple[float, float], isa: int) -> Source:
        """The evaluator for the stepper between two times, in either order, that no frame lies between."""
        return self._source_in(int(self._interval(min(leg))), isa)

    def sample(self, t: Floats, points: Floats, levels: int) -> list[Floats]:
        """The values at `points` (P, dim), and with 3 `levels` the gradients and Hessians. NaN outside."""
        if self.times is None:
            return self._sample_in(0, t, points, levels)
        covered = _within(t, self.times)
        intervals = np.where(covered, self._interval(t), -1)
        if intervals.size and intervals.min() == intervals.max() >= 0:
            return self._sample_in(int(intervals.max()), t, points, levels)
        outputs = [np.full((len(points), self.components, *[self.dim] * level), np.nan) for level in range(levels)]
        if covered.any():
            order = np.flatnonzero(covered)[np.argsort(intervals[covered], kind="stable")]
            for chosen in np.split(order, np.flatnonzero(np.diff(intervals[order])) + 1):
                parts = self._sample_in(int(intervals[chosen[0]]), t[chosen], points[chosen], levels)
                for output, part in zip(outputs, parts, strict=True):
                    output[chosen] = part
        return outputs

    def counted_from(self, zero: Start) -> Self:
        """The same series, with its times counted from another instant on its clock. The two share their frames."""
        assert self.times is not None and self.start is not None
        shifted = copy(self)
        shifted.times, shifted.start = self.times + self.start.seconds_after(zero), zero
        return shifted

    def check_span(self, t_span: tuple[float, float]) -> None:
        """Refuse a run beyond the frames."""
        if self.times is not None and not _within(np.array(t_span), self.times).all():
            date = f" (0 is {self.start})" if self.start and self.start.clock != ELAPSED else ""
            raise ValueError(
                f"t_span runs from {t_span[0]:.12g} to {t_span[1]:.12g}, but the field's frames cover only "
                f"{self.times[0]:.12g} to {self.times[-1]:.12g}{date}; keep t_span within them"
            )

    def _interval(self, t: Floats | float) -> Any:
        """The index of the frame that starts the interval around each time, or the nearest interval."""
        return 0 if self.times is None else np.searchsorted(self.times[1:-1], t, side="right")


def _within(t: Floats, times: Floats) -> Any:
    """Whether the frames cover each time, or miss it by no more than sums of a time step do."""
    slack = 1e-12 * (times[-1] - times[0]) + 4 * np.spacing(max(abs(times[0]), abs(times[-1])))
    return (times[0] - slack <= t) & (t <= times[-1] + slack)
