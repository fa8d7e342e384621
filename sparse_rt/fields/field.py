"""A flow on a grid."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from sparse_rt._types import ArrayLike, Floats
from sparse_rt.compiler import did_you_mean, one_of
from sparse_rt.fields.axis import Axis
from sparse_rt.fields.checks import (
    AXIS_NAMES,
    checked_coords,
    checked_degree,
    checked_query,
    checked_times,
    checked_values,
)
from sparse_rt.fields.fitting import FittedFrames
from sparse_rt.fields.frames import ArrayFrames, Frames
from sparse_rt.fields.periods import periodic_axes
from sparse_rt.native._spline import MAX_COMPONENTS, Spline
from sparse_rt.native.isa import current_isa

OPEN_ARGUMENTS = ("variables", "coords", "times", "select", "origin", "units", "periodic", "missing", "degree")


class Field:
    """Values on a rectilinear grid, interpolated by splines in space and linearly in time.

    Parameters
    ----------
    coords
        One 1-D array an axis, in the order x, y, z. Each may be stretched, and may descend.
    values
        Shape ([nt,] nx[, ny[, nz]], components). NaN or a mask marks a gap. The array is copied, unless it is a
        read-only or memory-mapped series of frames.
    times
        Shape (nt,), increasing. Without it, or with one frame, the field is steady.
    periodic
        A bool, or for each axis a bool or the period. With True the period is the span plus one spacing, or the span
        alone if the field varies along the axis and its end node repeats the first.
    missing
        "fill" fills gaps smoothly and warns. "stop" makes every cell that has a gap at a corner solid.
    degree
        3 or 5. An axis with too few nodes for it gets the polynomial through them.
    """

    def __init__(
        self,
        coords: Sequence[ArrayLike],
        values: ArrayLike,
        *,
        times: ArrayLike | None = None,
        periodic: bool | Sequence[bool | float] = False,
        missing: str = "fill",
        degree: int = 3,
    ) -> None:
        axes = checked_coords(coords)
        instants = None if times is None else checked_times(times)
        array = checked_values(values, axes, instants)
        if any(np.isinf(frame).any() for frame in array):
            raise ValueError("values must not be infinite; mark a gap with NaN")
        # Frames are fitted later, so a caller who reuses the array must not reach them.
        if len(array) == 1 or (array.flags.writeable and not isinstance(values, np.memmap)):
            array = array.copy()
        array = np.flip(array, tuple(1 + d for d, nodes in enumerate(axes) if nodes[0] > nodes[-1]))
        self._set_up([np.sort(nodes) for nodes in axes], ArrayFrames(array), instants, periodic, missing, degree)

    @classmethod
    def open(
        cls,
        source: Any,
        *,
        variables: Any = None,
        coords: Any = None,
        times: Any = None,
        select: Any = None,
        origin: Any = None,
        units: Any = None,
        **options: Any,
    ) -> Self:
        """Open NetCDF, VTK or text files. Frames are read as they are needed.

        Parameters
        ----------
        source
            A path, a glob, a list of paths (components or frames) or an `xarray.Dataset`.
        variables
            The names of the components. Default: the one velocity that the source holds.
        coords, times, units
            What the source lacks. Stated units are converted to metres, seconds and kelvin, and time then counts
            from the first frame.
        select
            A level to pick, such as ``{"depth": 0}``.
        origin
            (longitude, latitude) of the centre of a local plane, for a grid in degrees.
        options
            `periodic`, `missing` and `degree`, as for `Field`.
        """
        from sparse_rt.fields.reading import open_grid

        for name in options:
            if name not in OPEN_ARGUMENTS:
                raise TypeError(f"Field.open has no argument {name!r}; {did_you_mean(name, OPEN_ARGUMENTS)}")
        grid = open_grid(
            source, variables=variables, coords=coords, times=times, select=select, origin=origin, units=units
        )
        field = cls._from_frames(grid.coords, grid.frames, times=grid.times, **options)
        field._si = grid.si
        return field

    @classmethod
    def _from_frames(
        cls,
        coords: Sequence[ArrayLike],
        frames: Frames,
        *,
        times: ArrayLike | None = None,
        periodic: bool | Sequence[bool | float] = False,
        missing: str = "fill",
        degree: int = 3,
    ) -> Self:
        """A field that reads `frames`, which lie on the ascending `coords`, as it needs them."""
        instants = None if times is None else checked_times(times)
        if len(frames) != (1 if instants is None else len(instants)):
            given = "none" if instants is None else len(instants)
            raise ValueError(f"times must have one entry for each of the {len(frames)} frames, but has {given}")
        field = cls.__new__(cls)
        field._set_up(checked_coords(coords), frames, instants, periodic, missing, degree)
        return field

    def _set_up(
        self, coords: list[Floats], frames: Frames, times: Floats | None, periodic: Any, missing: str, degree: int
    ) -> None:
        solid_gaps = one_of("missing", missing, ("fill", "stop")) == "stop"
        self._degree = degree = checked_degree(degree)
        self._coords = coords
        self._times = times if len(frames) > 1 else None
        self._components = frames.components
        self._si = False
        self._axes = [Axis(nodes, period, degree) for nodes, period in periodic_axes(periodic, coords, frames)]
        self._fits = FittedFrames(frames, self._axes, solid_gaps)
        self._fits.survey()

    @property
    def dim(self) -> int:
        """The number of axes."""
        return len(self._axes)

    @property
    def coords(self) -> tuple[Floats, ...]:
        """The nodes of each axis, ascending."""
        return tuple(map(_read_only, self._coords))

    @property
    def times(self) -> Floats | None:
        """The times of the frames, or None if the field is steady."""
        return None if self._times is None else _read_only(self._times)

    def __repr__(self) -> str:
        nodes = " × ".join(str(len(axis)) for axis in self._coords)
        frames = "steady" if self._times is None else f"{len(self._times)} frames"
        return f"<Field: {self._components} components on {nodes} nodes, {frames}; {self._extent()}>"

    def __call__(self, t: ArrayLike, points: ArrayLike) -> Floats:
        """The values (P, components) at `points` (P, dim) and `t`, a number or (P,). NaN outside the domain."""
        return self._sample(*checked_query(t, points, self.dim), levels=1)[0]

    def jet(self, t: ArrayLike, points: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """The value (P, c), gradient (P, c, dim) and Hessian (P, c, dim, dim) of the c components.

        `points` has shape (P, dim), and `t` is a number or (P,). All three are NaN outside the grid, beyond the
        frames, and in solid cells.
        """
        value, gradient, hessian = self._sample(*checked_query(t, points, self.dim), levels=3)
        return value, gradient, hessian

    def _sample(self, t: Floats, points: Floats, levels: int) -> list[Floats]:
        if self._times is None:
            return self._sample_interval(0, t, points, levels)
        covered = _within(t, self._times)
        intervals = np.where(covered, self._interval(t), -1)
        if intervals.size and intervals.min() == intervals.max() >= 0:
            return self._sample_interval(int(intervals.max()), t, points, levels)
        outputs = [np.full((len(points), self._components, *[self.dim] * level), np.nan) for level in range(levels)]
        if covered.any():
            order = np.flatnonzero(covered)[np.argsort(intervals[covered], kind="stable")]
            for chosen in np.split(order, np.flatnonzero(np.diff(intervals[order])) + 1):
                parts = self._sample_interval(int(intervals[chosen[0]]), t[chosen], points[chosen], levels)
                for output, part in zip(outputs, parts, strict=True):
                    output[chosen] = part
        return outputs

    def _sample_interval(self, interval: int, t: Floats, points: Floats, levels: int) -> list[Floats]:
        groups = []
        for group, start in enumerate(range(0, self._components, MAX_COMPONENTS)):
            count = min(MAX_COMPONENTS, self._components - start)
            groups.append([np.empty((len(points), count, *[self.dim] * level)) for level in range(levels)])
            self._spline(interval, current_isa(), group).sample(t, points, *groups[-1])
        return groups[0] if len(groups) == 1 else [np.concatenate(parts, axis=1) for parts in zip(*groups, strict=True)]

    def _interval(self, t: Floats | float) -> Any:
        """The index of the frame that starts the interval around each time, or the nearest interval."""
        return 0 if self._times is None else np.searchsorted(self._times[1:-1], t, side="right")

    def _spline(self, interval: int, isa: int, group: int = 0) -> Spline:
        if self._times is None:
            fits, start, end = [self._fits[0]], 0.0, 1.0
        else:
            fits, (start, end) = [self._fits[interval], self._fits[interval + 1]], self._times[interval : interval + 2]
        coefficients = [fit.coefficients[group] for fit in fits]
        return Spline(self._axes, coefficients, [fit.solid for fit in fits], start, end - start, isa)

    def _source(self, t0: float, t1: float, isa: int) -> Spline:
        """The carrier for the stepper between two times, in either order, that no frame lies between."""
        return self._spline(int(self._interval(min(t0, t1))), isa)

    def _extent(self) -> str:
        return ", ".join(
            f"{name} periodic" if axis.period else f"{name} from {axis.nodes[0]:.12g} to {axis.nodes[-1]:.12g}"
            for name, axis in zip(AXIS_NAMES, self._axes, strict=False)
        )

    def _check_run(self, t0: float, t1: float, positions: Floats) -> None:
        """Refuse a run beyond the frames, or a release of shape (P, dim) outside the grid."""
        if self._times is not None:
            first, last = self._times[[0, -1]]
            if not _within(np.array([t0, t1]), self._times).all():
                raise ValueError(
                    f"t_span runs from {t0:.12g} to {t1:.12g}, but the field's frames cover only {first:.12g} to "
                    f"{last:.12g}; keep t_span within them"
                )
        for name, axis, x in zip(AXIS_NAMES, self._axes, positions.T, strict=False):
            outside = np.count_nonzero((x < axis.nodes[0] - axis.slack) | (x > axis.nodes[-1] + axis.slack))
            if outside and not axis.period:
                hint = " (the field is in metres)" if self._si else ""
                raise ValueError(
                    f"clouds: {outside} of {len(x)} start outside the field. The release has {name} from "
                    f"{x.min():.12g} to {x.max():.12g}, and the grid has {self._extent()}{hint}; "
                    "move the release inside, or make the axis periodic"
                )


def _within(t: Floats, times: Floats) -> Any:
    """Whether the frames cover each time, or miss it by no more than sums of a time step do."""
    slack = 1e-12 * (times[-1] - times[0]) + 4 * np.spacing(max(abs(times[0]), abs(times[-1])))
    return (times[0] - slack <= t) & (t <= times[-1] + slack)


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view
