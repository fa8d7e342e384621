"""The public set of clouds."""

from collections.abc import Mapping, Sequence
from typing import Any, Self, TypeVar

import numpy as np

from sparse_rt._types import ArrayLike, Floats, Integers
from sparse_rt.clouds import checks, packing
from sparse_rt.clouds.distributions import Boxes, bin_distributions
from sparse_rt.clouds.ordering import places_in_model, reordered
from sparse_rt.clouds.particles import Particles, bin_particles, state_columns
from sparse_rt.compiler import positive

_Array = TypeVar("_Array", bound=np.ndarray[Any, Any])
Divisions = int | Sequence[int] | Mapping[str, int]


class Clouds:
    """M clouds of particles, each known by its weight and by the mean and covariance of its n states. Immutable.

    Args:
        mean: Shape (M, n), in the order of `model.names`. One cloud may drop M, here and below.
        cov: Shape (M, n, n), symmetric and positive semi-definite. The default, None, makes point particles.
        weight: Shape (M,), the mass that each stands for, in any unit. Default 1 / M.

    Under `accuracy=`, clouds made this way stand for Gaussians, and the others for their particles or their boxes.
    """

    __slots__ = ("_n", "_names", "_origin", "_packed", "_status", "_stop_time", "_stopped_by", "_weight")
    _packed: Floats
    _n: int
    _weight: Floats
    _names: tuple[str, ...] | None
    _origin: Particles | Boxes | None
    # None stands for clouds that all move, and saves making these arrays for every release.
    _status: Integers | None
    _stop_time: Floats | None
    _stopped_by: Integers | None

    def __init__(self, mean: ArrayLike, cov: ArrayLike | None = None, weight: ArrayLike | None = None) -> None:
        self._names = self._origin = self._status = self._stop_time = self._stopped_by = None
        if cov is None and hasattr(mean, "keys"):
            self._names, columns = state_columns(mean, "mean")
            mean = np.stack(columns, axis=1)
        packed, self._n = checks.packed_moments(mean, cov)
        self._packed = _read_only(packed)
        self._weight = checks.weights(weight, len(packed), "cloud")

    @classmethod
    def from_particles(
        cls, z: ArrayLike | Mapping[str, ArrayLike], divisions: Divisions = 1, weight: ArrayLike | None = None
    ) -> Self:
        """Bin particles into equal-width boxes, and make a cloud of each box that is not empty.

        Args:
            z: Shape (N, n), or a mapping or DataFrame from state name to N values, where velocities default to 0.
            divisions: The number of bins along every state that has spread, or a number for each state.
            weight: Shape (N,), each particle's mass. Default 1 / N.

        The clouds join to the particles' own mean and covariance (which divides by N), to rounding.
        """
        names, columns = state_columns(z, "z")
        counts = checks.division_counts(divisions, len(columns), names)
        packed, total, origin = bin_particles(columns, counts, checks.weights(weight, len(columns[0]), "particle"))
        return cls._from_packed(packed, len(columns), total, names=names, origin=origin)

    @classmethod
    def from_distributions(
        cls, marginals: Sequence[Any] | Mapping[str, Any], divisions: Divisions = 1, weight: float = 1.0
    ) -> Self:
        """Cut independent distributions into equal-width bins, and make a cloud of each box.

        Args:
            marginals: For each state a number or a scipy.stats distribution, by weight. In a mapping from state
                name, velocities default to 0.
            divisions: The number of bins along every state that has spread, or a number for each state. With k
                bins an unbounded side ends at the tail probability k⁻⁴ / 2, and the last bin takes the tail.
            weight: The mass of the whole release.

        The clouds join to the distributions' own means and variances, to rounding.
        """
        total = positive("weight", weight)
        names, packed, n, share, origin = bin_distributions(marginals, divisions)
        return cls._from_packed(packed, n, total * share, names=names, origin=origin)

    @property
    def mean(self) -> Floats:
        """Each cloud's mean, shape (M, n)."""
        return self._packed[:, : self._n]

    @property
    def cov(self) -> Floats:
        """Each cloud's covariance, shape (M, n, n); zero for points. Unpacked anew at each use."""
        if self._is_points:
            return np.broadcast_to(0.0, (len(self), self._n, self._n))
        return _read_only(np.take(self._packed, packing.slots(self._n), axis=1))

    @property
    def weight(self) -> Floats:
        """The mass that each cloud stands for, shape (M,)."""
        return _read_only(self._weight)

    @property
    def status(self) -> Integers:
        """Shape (M,): 0 moving, 1 stopped by `stop`, 2 left the field, -1 failed."""
        return _read_only(np.zeros(len(self), np.int8) if self._status is None else self._status)

    @property
    def stop_time(self) -> Floats:
        """When each cloud stopped, left or failed, shape (M,); NaN while it moves."""
        return _read_only(np.full(len(self), np.nan) if self._stop_time is None else self._stop_time)

    @property
    def stopped_by(self) -> Integers:
        """The index of the `stop` formula that stopped each cloud, shape (M,); -1 if none did."""
        return _read_only(np.full(len(self), -1, np.int32) if self._stopped_by is None else self._stopped_by)

    def join(self) -> tuple[Floats, Floats]:
        """The mean (n,) and covariance (n, n) of all the clouds taken together."""
        return packing.join(self._packed, self._n, self._weight)

    def pack(self) -> Floats:
        """A new array (M, n + n(n+1)/2): each cloud's means, then its covariance's upper triangle row by row."""
        packed = np.zeros((len(self), packing.packed_size(self._n)))
        packed[:, : self._packed.shape[1]] = self._packed
        return packed

    def __len__(self) -> int:
        return len(self._packed)

    def __repr__(self) -> str:
        kind = ("point" if self._is_points else "cloud") + "s" * (len(self) != 1)
        states = " ".join(self._names) if self._names else f"{self._n} states"
        return f"<Clouds: {len(self):,} {kind} of {states}, weight {self._weight.sum():.6g}>"

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        for name, value in state[1].items():
            setattr(self, name, value)
        self._packed = _read_only(self._packed)

    @classmethod
    def _from_packed(
        cls,
        packed: Floats,
        n: int,
        weight: Floats,
        *,
        status: Integers | None = None,
        stop_time: Floats | None = None,
        stopped_by: Integers | None = None,
        names: tuple[str, ...] | None = None,
        origin: Particles | Boxes | None = None,
    ) -> Self:
        """Clouds (M, N) or points (M, n) on the given arrays, neither checked nor copied."""
        self = cls.__new__(cls)
        self._packed, self._n, self._weight = _read_only(np.ascontiguousarray(packed)), n, weight
        self._status, self._stop_time, self._stopped_by = status, stop_time, stopped_by
        self._names, self._origin = names, origin
        return self

    @property
    def _is_points(self) -> bool:
        return bool(self._packed.shape[1] == self._n)

    def _for_model(self, names: tuple[str, ...], dim: int) -> Self:
        """These clouds with the states of a model in its order."""
        if self._names == names or (self._names is None and self._n == len(names)):
            return self
        places = places_in_model(self._names, self._n, names, dim)
        origin = self._origin and self._origin._replace(axes=tuple(places[i] for i in self._origin.axes))
        return self._with(reordered(self._packed, places, len(names)), len(names), names, origin)

    def _as_clouds(self) -> Self:
        """These clouds, with an explicit zero covariance if they are points."""
        return self._with(self.pack(), self._n, self._names, None) if self._is_points else self

    def _with(self, packed: Floats, n: int, names: tuple[str, ...] | None, origin: Particles | Boxes | None) -> Self:
        return self._from_packed(
            packed,
            n,
            self._weight,
            status=self._status,
            stop_time=self._stop_time,
            stopped_by=self._stopped_by,
            names=names,
            origin=origin,
        )


def _read_only(array: _Array) -> _Array:
    view = array.view()
    view.flags.writeable = False
    return view
