"""The record of a set of clouds that every layer of the runtime works on. `Clouds` is its public face."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sparse_rt._types import Flags, Floats, Integers
from sparse_rt.clouds import packing
from sparse_rt.clouds.distributions import Boxes
from sparse_rt.clouds.nozzle import Coordinate
from sparse_rt.clouds.ordering import START, places_in_model, reordered
from sparse_rt.clouds.particles import Particles
from sparse_rt.clouds.status import Fates, Status


@dataclass(frozen=True, slots=True, eq=False)
class Batch:
    """M clouds or point particles of n states. Its arrays are neither checked nor copied, and are never changed.

    Attributes:
        packed: The packed clouds (M, n + n(n+1)/2), or the points (M, n).
        n: The number of states.
        weight: The mass that each stands for, (M,).
        ended: Their fates, or None if all move, which saves making those arrays for every release.
        names: The states, if they are known by name.
        origin: The particles or the boxes that the clouds stand for; None for Gaussians.
        start: The time at which each is released, (M,), or None if all start with the run.
        wall_names: The walls that `stopped_by` counts, if these clouds were taken from a result.
    """

    packed: Floats
    n: int
    weight: Floats
    ended: Fates | None = None
    names: tuple[str, ...] | None = None
    origin: Particles | Boxes | None = None
    start: Floats | None = None
    wall_names: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.packed)

    @property
    def is_points(self) -> bool:
        return bool(self.packed.shape[1] == self.n)

    @property
    def mean(self) -> Floats:
        """Each cloud's mean, (M, n)."""
        return self.packed[:, : self.n]

    @property
    def cov(self) -> Floats:
        """Each cloud's covariance, (M, n, n); zero for points."""
        if self.is_points:
            return np.broadcast_to(0.0, (len(self), self.n, self.n))
        return np.take(self.packed, packing.slots(self.n), axis=1)

    @property
    def fates(self) -> Fates:
        return self.ended or Fates.moving(len(self))

    @property
    def status(self) -> Integers:
        return self.ended.status if self.ended else np.zeros(len(self), np.int8)

    @property
    def moving(self) -> Flags:
        """Which clouds have not ended, (M,)."""
        return np.equal(self.status, Status.MOVING)

    @property
    def released_weight(self) -> Floats:
        """The weights, but zero for clouds that are waiting, unless all are."""
        if self.ended and (released := np.where(self.ended.status == Status.WAITING, 0.0, self.weight)).any():
            return released
        return self.weight

    @property
    def has_spread(self) -> Flags:
        """Which clouds stand for particles that differ, in a state or in their time of release, (M,)."""
        if self.is_points:
            return np.zeros(len(self), bool)
        return np.logical_or(self.packed[:, self.n :].any(axis=1), self.gathers_starts)

    @property
    def gathers_starts(self) -> bool:
        """Whether a cloud stands for particles that are released at different times."""
        return self.origin is not None and Coordinate.START in self.origin.axes

    @property
    def any_spread(self) -> bool:
        """Whether any cloud has spread. The first usually settles it."""
        return bool(self.packed[:1, self.n :].any() or self.has_spread.any())

    @property
    def origin_states(self) -> tuple[int, ...]:
        """The states whose spread comes from the origin. Any other is Gaussian within each cloud."""
        origin = self.origin
        sprayed = range(2 * len(origin.nozzle.position)) if isinstance(origin, Boxes) and origin.nozzle else ()
        return (*sprayed, *(axis for axis in origin.axes if axis >= 0)) if origin else ()

    def particles_at(self, coordinates: Floats, cloud: Integers | None = None) -> Self:
        """Points of weight 1 at coordinates (S, d) along the origin's axes, with their times of release.

        All else is as at the centre of each one's `cloud`: by default its box, or the first cloud.
        """
        origin, count = self.origin, len(coordinates)
        if cloud is None:
            cloud = origin.cloud_at(coordinates) if isinstance(origin, Boxes) else np.zeros(count, np.intp)
        points = replace(self, packed=self.mean).take(cloud)
        values = dict(zip(origin.axes if origin else (), coordinates.T, strict=True))
        for axis in values:
            if axis >= 0:
                points.packed[:, axis] = values[axis]
        if isinstance(origin, Boxes) and origin.nozzle:
            points.packed[:, : 2 * len(origin.nozzle.position)] = origin.nozzle.states(values, count)
        start = np.array(values[Coordinate.START]) if Coordinate.START in values else points.start
        return replace(points, weight=np.ones(count), start=start)

    def with_start_from(self, column: int) -> Self:
        """These clouds with one state less, whose mean is their time of release."""
        kept = [i for i in range(self.n) if i != column]
        rows = (
            kept if self.is_points else [*kept, *packing.slots(self.n)[np.ix_(kept, kept)][packing.triangle(len(kept))]]
        )
        places = [Coordinate.START.value if i == column else i - (i > column) for i in range(self.n)]
        names = self.names and tuple(self.names[i] for i in kept)
        packed, start = np.take(self.packed, rows, axis=1), self.packed[:, column].copy()
        return replace(self, packed=packed, n=len(kept), names=names, origin=self._origin_at(places), start=start)

    def join(self) -> tuple[Floats, Floats]:
        """The mean (n,) and covariance (n, n) of the clouds taken together, by their `released_weight`."""
        return packing.join(self.packed, self.n, self.released_weight)

    def pack(self) -> Floats:
        """A new array of packed clouds, in which points have a zero covariance."""
        packed = np.zeros((len(self), packing.packed_size(self.n)))
        packed[:, : self.packed.shape[1]] = self.packed
        return packed

    def take(self, index: Any) -> Self:
        """The clouds that a slice, a mask or an array of indices picks, as Gaussians."""
        ended = self.ended and Fates._make(column[index] for column in self.ended)
        start = None if self.start is None else self.start[index]
        return replace(
            self, packed=self.packed[index], weight=self.weight[index], ended=ended, origin=None, start=start
        )

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Batches of the same states, and all of clouds or all of points, one after another."""
        ended = None
        if any(part.ended for part in parts):
            ended = Fates._make(map(np.concatenate, zip(*(part.fates for part in parts), strict=True)))
        packed, weight = np.concatenate([part.packed for part in parts]), np.concatenate([p.weight for p in parts])
        starts = [part.start for part in parts if part.start is not None]
        return cls(packed, parts[0].n, weight, ended, parts[0].names, start=np.concatenate(starts) if starts else None)

    def as_clouds(self) -> Self:
        """These clouds, with an explicit zero covariance if they are points."""
        return replace(self, packed=self.pack(), origin=None) if self.is_points else self

    def for_model(self, names: tuple[str, ...], dim: int, optional: tuple[str, ...] = ()) -> Self:
        """These clouds with the states of a model, in its order. Missing velocities and `optional` states are 0."""
        if self.names == names or (self.names is None and self.n == len(names)):
            return self
        if self.names and START in self.names and START not in names and self.n > 1:
            if self.start is not None:
                raise ValueError("clouds: start is given twice, among the states and as start=; give it once")
            return self.with_start_from(self.names.index(START)).for_model(names, dim, optional)
        places = places_in_model(self.names, self.n, names, dim, optional)
        packed = reordered(self.packed, places, len(names))
        return replace(self, packed=packed, n=len(names), names=names, origin=self._origin_at(places))

    def _origin_at(self, places: list[int]) -> Particles | Boxes | None:
        """The origin, once each state has moved to its place."""
        return self.origin and self.origin._replace(axes=tuple(i if i < 0 else places[i] for i in self.origin.axes))


def evenly_by_weight(weight: Floats, count: int) -> Integers:
    """The indices of `count` members, each of which stands for an equal share of the weight. Some may repeat."""
    below = np.cumsum(weight)
    # Equal strides would pick one column of a lattice, so each is offset by the golden ratio.
    offsets = (0.5 + np.arange(count) * (5**0.5 - 1) / 2) % 1
    return np.asarray(np.searchsorted(below, (np.arange(count) + offsets) / count * below[-1]))
