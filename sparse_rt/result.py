"""What a run returns."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from operator import index as as_index
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.clouds import Clouds, Status, batch_of, clouds_of
from sparse_rt.clouds.packing import pack, unpack
from sparse_rt.clouds.validity import repaired
from sparse_rt.dynamics import Dynamics
from sparse_rt.walls import Wall

if TYPE_CHECKING:
    from pathlib import Path

    import xarray
    from matplotlib.axes import Axes

    from sparse_rt.files.results.contents import Contents, Origin
    from sparse_rt.files.results.exposure import Exposure
    from sparse_rt.plots.traced import Traced


class Outputs(Sequence[Clouds]):
    """The clouds at each output, made when they are asked for."""

    def __init__(self, clouds_at: Callable[[int], Clouds], keep_from: int, count: int) -> None:
        self._clouds_at, self._keep_from, self._count = clouds_at, keep_from, count

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> Clouds: ...
    @overload
    def __getitem__(self, index: slice) -> list[Clouds]: ...
    def __getitem__(self, index: int | slice) -> Clouds | list[Clouds]:
        if isinstance(index, slice):
            return [self[k] for k in range(self._count)[index]]
        k = as_index(index)
        if not -self._count <= k < self._count:
            raise IndexError(f"there is no output {k}: this result has {self._count}")
        if k % self._count < self._keep_from:
            raise IndexError(
                f"the clouds at output {k} were not kept: with keep_clouds=False only clouds[-1] is; "
                "trace with keep_clouds=True to have them all"
            )
        return self._clouds_at(k % self._count)

    def __iter__(self) -> Iterator[Clouds]:
        # Sequence's own iteration takes an IndexError for the end, and would yield nothing in silence.
        return (self[k] for k in range(self._count))

    def __repr__(self) -> str:
        return f"<Clouds at {'the last of ' if self._keep_from else ''}{self._count} outputs>"


class Result:
    """The outcome of `trace`, at T output times and for n states.

    Attributes:
        t: The output times, (T,).
        mean, cov, std: The joined moments of all clouds, (T, n), (T, n, n) and (T, n).
        clouds: `clouds[k]` is the `Clouds` at output k, fit to start another run.
        fates: The weight that has each fate at each output, (T,), by name.
        exposure: With `grid`, the moving weight in each cell, integrated over time; else None.
        names: The states, in order.
        error: The estimated worst error with `accuracy` or `samples`, else None.
        nfev: How many times rates were evaluated.
        status: 0 if every cloud reached the end, 1 if some stopped or left the field, -1 if one failed.
        success: False only after a failure.
        message: What happened, in words; after a failure, the cause and a remedy.
    """

    # A pickle of release 0.1.0 has none of these.
    _fates: Callable[[], dict[str, Floats]] | None = None
    _method: str | None = None
    _walls: tuple[Wall, ...] = ()
    _exposure: "Exposure | None" = None

    def __init__(
        self,
        t: Floats,
        joined: Floats,
        clouds_at: Callable[[int], Clouds],
        keep_from: int,
        names: tuple[str, ...],
        *,
        nfev: int,
        failure: str | None = None,
        error: float | None = None,
        model: Dynamics | None = None,
        fates: Callable[[], dict[str, Floats]] | None = None,
        method: str | None = None,
        walls: tuple[Wall, ...] = (),
        exposure: "Exposure | None" = None,
    ) -> None:
        self.t, self.names, self.nfev, self.error = t, names, nfev, error
        self._joined, self._clouds_at, self._keep_from = joined, clouds_at, keep_from
        self._failure, self._model, self._fates, self._method = failure, model, fates, method
        self._walls, self._exposure = walls, exposure

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        n = len(self.names)
        return unpack(repaired(self._joined, n), n)

    @property
    def mean(self) -> Floats:
        """The joined mean, (T, n)."""
        return self._moments[0]

    @property
    def cov(self) -> Floats:
        """The joined covariance, (T, n, n)."""
        return self._moments[1]

    @cached_property
    def std(self) -> Floats:
        """The joined standard deviation, (T, n)."""
        return np.sqrt(np.maximum(np.diagonal(self.cov, axis1=1, axis2=2), 0))

    @property
    def clouds(self) -> Sequence[Clouds]:
        """The `Clouds` at each output. With `keep_clouds=False`, only the last is there."""
        return Outputs(self._clouds_with_walls, self._keep_from, len(self.t))

    def _clouds_with_walls(self, output: int) -> Clouds:
        """A later run may have other walls, so the clouds take along the names that `stopped_by` counts."""
        clouds = self._clouds_at(output)
        scenery = None if self._model else self._origin.scenery
        names = tuple(wall.name for wall in (scenery.walls if scenery else self._walls))
        return clouds_of(replace(batch_of(clouds), wall_names=names)) if names else clouds

    @cached_property
    def fates(self) -> dict[str, Floats]:
        """The weight that has each fate at each output, (T,). The values sum to the release's weight.

        The keys are "moving", "left" and "failed"; each formula of `stop` and each key of `walls`; each patch of a
        mesh; and "waiting" and "evaporated" where they apply. "left" holds what no other key does.
        """
        if self._fates:
            return self._fates()
        from sparse_rt.files.results.fates import fates_shown

        return fates_shown(self.t, self._clouds_at, self._keep_from, self._origin)

    @property
    def exposure(self) -> "xarray.DataArray | None":
        """The moving weight in each cell of `grid`, integrated over the span, on the cells' centres.

        Each axis has the attribute `edges`. The attribute `outside` holds what lies beyond the grid. Where particles
        were drawn, `error` is the sum of the cells' sampling errors, as a share of the sum of their values.
        """
        return self._exposure and self._exposure.to_xarray(self._origin.si)

    @property
    def success(self) -> bool:
        """Whether no cloud failed."""
        return self._failure is None

    @cached_property
    def status(self) -> int:
        """0 if every cloud reached the end, 1 if some stopped or left the field, -1 if one failed."""
        if self._failure is not None:
            return -1
        return int(len(self.t) > 0 and self.clouds[-1].status.any())

    @cached_property
    def message(self) -> str:
        """What happened, in words."""
        if self._failure is not None:
            return self._failure
        return " ".join(filter(None, [self._census_in_words(), self._method]))

    def _census_in_words(self) -> str:
        if self.status == 0:
            return "Every cloud reached the end."
        status = self.clouds[-1].status
        fates = {
            Status.STOPPED: "stopped",
            Status.LEFT: "left the field",
            Status.EVAPORATED: "evaporated",
            Status.WAITING: "were not yet released",
            Status.FAILED: "had failed before",
            Status.MOVING: "reached the end",
        }
        counts = {fate: np.count_nonzero(status == code) for code, fate in fates.items()}
        return f"Of {len(status)} clouds, " + ", ".join(f"{n} {fate}" for fate, n in counts.items() if n) + "."

    def to_xarray(self) -> "xarray.Dataset":
        """Everything as a dataset, laid out as in a saved NetCDF file: `mean(time, state)`, `cov` and so on."""
        from sparse_rt.files.results.layout import to_xarray

        return to_xarray(self._contents)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to .nc, the joined moments to .csv, or the clouds to .pvd for ParaView.

        An earlier file is replaced only once the new one is whole.
        """
        from sparse_rt.files.results import save
        from sparse_rt.files.results.boundary import boundary_of

        save(self._contents._replace(boundary=boundary_of(self._model, self._walls)), _as_path(path))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a .nc result, or the finished outputs of a run that was cut short or is still going.

        Clouds that would take more than 256 MB are read as they are asked for.
        """
        from sparse_rt.files.results.loading import load

        return cls._from_contents(load(_as_path(path)).contents)

    def plot(self, ax: "Axes | None" = None) -> Any:
        """Draw what suits the dimension, on `ax` or in a new figure, and return the axes."""
        from sparse_rt.plots import plot_result

        return plot_result(traced_of(self), ax)

    @cached_property
    def _origin(self) -> "Origin":
        from sparse_rt.files.results.describing import origin_of

        return origin_of(self._model, self._walls)

    @cached_property
    def _census(self) -> tuple[Integers, bool]:
        """How many clouds each output keeps, and whether all are points."""
        counts, points = np.zeros(len(self.t), np.int64), True
        for k in range(max(self._keep_from, 0), len(self.t)):
            clouds = self._clouds_at(k)
            counts[k], points = len(clouds), points and batch_of(clouds).is_points
        return counts, points

    @property
    def _contents(self) -> "Contents":
        from sparse_rt.files.results.contents import Contents

        outcome = self.nfev, self.error, self.status, self.message
        counts, points = self._census
        return Contents(
            self.t, self.mean, self.cov, self.names, counts, points, self._clouds_at, *outcome,
            self._origin, self.fates, exposure=self._exposure,
        )  # fmt: skip

    @classmethod
    def _from_contents(cls, stored: "Contents", dynamics: Dynamics | None = None) -> Self:
        joined, failure = pack(stored.mean, stored.cov), stored.message if stored.status < 0 else None
        self = cls(
            stored.t,
            joined,
            stored.clouds_at,
            stored.kept.start,
            stored.names,
            nfev=stored.nfev,
            failure=failure,
            model=dynamics,
            fates=stored.fates.copy if stored.fates else None,
            exposure=stored.exposure,
        )
        self.error, self.status, self.message, self._origin = stored.error, stored.status, stored.message, stored.origin
        self._moments, self._census = (stored.mean, stored.cov), (stored.counts, stored.points)
        return self

    def __repr__(self) -> str:
        span = f" from t = {self.t[0]:g} to {self.t[-1]:g}" if len(self.t) else ""
        return f"<Result of {', '.join(self.names)} at {len(self.t)} outputs{span}. {self.message}>"

    def __getstate__(self) -> dict[str, Any]:
        # `_clouds_at` may read a file that the receiver cannot see, and the model may hold a whole flow field.
        kept = {k: self._clouds_at(k) for k in range(max(self._keep_from, 0), len(self.t))}
        plain = {"_clouds_at": kept.__getitem__, "_origin": self._origin, "_model": None, "fates": self.fates}
        return self.__dict__ | plain | {"_fates": None}


def contents_of(result: Result, origin: "Origin | None" = None) -> "Contents":
    """A result as the plain data that its files hold. An `origin` takes the place of its own."""
    if origin:
        result._origin = origin  # noqa: SLF001
    return result._contents  # noqa: SLF001


def result_of(contents: "Contents", dynamics: Dynamics | None = None) -> Result:
    """The result that holds such data, and the model that made it if that is known."""
    return Result._from_contents(contents, dynamics)  # noqa: SLF001


def traced_of(result: Result) -> "Traced":
    """What a picture needs of a result."""
    from sparse_rt.plots.traced import Exposure, Traced
    from sparse_rt.scenery import scenery_named

    dynamics, origin, stored = result._model, result._origin, result._exposure  # noqa: SLF001
    exposure = Exposure(stored.edges, stored.values) if stored else None
    public = result.t, result.names, result.mean, result.cov, result.std, result.clouds, result.fates
    return Traced(*public, exposure, dynamics, origin.si, origin.scenery or scenery_named(result.fates))


def _as_path(path: str | os.PathLike[str]) -> "Path":
    from pathlib import Path

    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name or a Path, not {type(path).__name__}")
    return Path(path).expanduser()
