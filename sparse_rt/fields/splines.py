"""Values on a rectilinear grid, interpolated by tensor-product B-splines."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sparse_rt._types import ArrayLike, Floats
from sparse_rt.arguments import one_of
from sparse_rt.fields.axis import Axis
from sparse_rt.fields.checks import AXIS_NAMES, checked_coords, checked_degree, checked_times
from sparse_rt.fields.clock import ELAPSED, Start
from sparse_rt.fields.fitting import FittedFrames
from sparse_rt.fields.frames import Frames
from sparse_rt.fields.interpolant import Interpolant
from sparse_rt.fields.material_derivative import MaterialFrames
from sparse_rt.fields.outline import outline_of_cells
from sparse_rt.fields.periods import periodic_axes
from sparse_rt.native._spline import MAX_COMPONENTS, Spline
from sparse_rt.native.isa import current_isa


@dataclass(eq=False)
class GridSplines(Interpolant):
    """The splines of each frame, which are fitted as they are needed."""

    coords: list[Floats]
    axes: list[Axis]
    fits: FittedFrames
    components: int
    times: Floats | None
    degree: int
    si: bool
    start: Start | None = None

    def __post_init__(self) -> None:
        self.dim = len(self.axes)

    @property
    def spacing(self) -> Floats:
        return np.array([np.diff(nodes).min() for nodes in self.coords])

    @classmethod
    def through(
        cls,
        coords: Sequence[ArrayLike],
        frames: Frames,
        *,
        times: ArrayLike | None = None,
        periodic: Any = False,
        missing: str = "fill",
        degree: int = 3,
        si: bool = False,
        start: Start | None = None,
    ) -> Self:
        """The splines through `frames`, which lie on the ascending `coords`. The options are those of `Field`."""
        instants = None if times is None else checked_times(times)
        if len(frames) != (1 if instants is None else len(instants)):
            given = "none" if instants is None else len(instants)
            raise ValueError(f"times must have one entry for each of the {len(frames)} frames, but has {given}")
        lines = checked_coords(coords)
        solid_gaps = one_of("missing", missing, ("fill", "stop")) == "stop"
        degree = checked_degree(degree)
        axes = [Axis(nodes, period, degree) for nodes, period in periodic_axes(periodic, lines, frames)]
        fits = FittedFrames(frames, axes, solid_gaps)
        fits.survey()
        return cls(lines, axes, fits, frames.components, instants if len(frames) > 1 else None, degree, si, start)

    @property
    def patches(self) -> dict[str, str]:
        bounded = [name for name, axis in zip(AXIS_NAMES, self.axes, strict=False) if not axis.period]
        faces = [name + end for name in bounded for end in ("min", "max")]
        return dict.fromkeys([*faces, *["solid"] * self.fits.solid_gaps], "open")

    @property
    def domain(self) -> Any:
        if self.fits.solid_gaps:
            return id(self.fits)
        edges = [None if axis.period else (axis.nodes[0], axis.nodes[-1]) for axis in self.axes]
        return edges if any(edges) else None

    @property
    def bounds(self) -> Floats:
        return np.array([(axis.nodes[0], axis.nodes[-1]) for axis in self.axes])

    def boundary(self) -> dict[str, str | Floats]:
        shapes: dict[str, str | Floats] = {}
        for name, axis, (low, high) in zip(AXIS_NAMES, self.axes, self.bounds.tolist(), strict=False):
            if not axis.period:
                shapes |= {f"{name}min": f"{name} - ({low!r})", f"{name}max": f"{high!r} - {name}"}
        if self.fits.solid_gaps and self.dim > 1 and (gaps := self.fits[0].solid) is not None:
            # A cell is solid if any of its corners is.
            cells = sliding_window_view(gaps, (2,) * self.dim).any(axis=tuple(range(-self.dim, 0)))
            shapes["solid"] = outline_of_cells([axis.nodes for axis in self.axes], np.asarray(cells))
        return shapes

    def describe(self) -> str:
        nodes = " × ".join(str(len(axis)) for axis in self.coords)
        frames = "steady" if self.times is None else f"{len(self.times)} frames"
        frames += f" from {self.start}" if self.times is not None and self.start and self.start.clock != ELAPSED else ""
        return f"{self.components} components on {nodes} nodes, {frames}; {self._extent()}"

    def check_release(self, positions: Floats) -> None:
        for name, axis, x in zip(AXIS_NAMES, self.axes, positions.T, strict=False):
            outside = np.count_nonzero((x < axis.nodes[0] - axis.slack) | (x > axis.nodes[-1] + axis.slack))
            if outside and not axis.period:
                hint = " (the field is in metres)" if self.si else ""
                raise ValueError(
                    f"clouds: {outside} of {len(x)} start outside the field. The release has {name} from "
                    f"{x.min():.12g} to {x.max():.12g}, and the grid has {self._extent()}{hint}; "
                    "move the release inside, or make the axis periodic"
                )

    def value_range(self) -> tuple[float, float]:
        return self.fits.value_range()

    def material_derivative(self) -> Self:
        frames = MaterialFrames(self.coords, self.times, self._sample_frame)
        return replace(self, fits=FittedFrames(frames, self.axes, solid_gaps=False))

    def _sample_frame(self, index: int, points: Floats, levels: int) -> list[Floats]:
        """One frame's splines, in solid cells too."""
        outputs = [np.empty((len(points), self.components, *[self.dim] * level)) for level in range(levels)]
        spline = Spline(self.axes, [self.fits[index].coefficients[0]], [None], 0.0, 1.0, current_isa())
        spline.sample(np.zeros(len(points)), points, *outputs)
        return outputs

    def _source_in(self, interval: int, isa: int, group: int = 0) -> Spline:
        if self.times is None:
            fits, start, end = [self.fits[0]], 0.0, 1.0
        else:
            fits, (start, end) = [self.fits[interval], self.fits[interval + 1]], self.times[interval : interval + 2]
        coefficients = [fit.coefficients[group] for fit in fits]
        return Spline(self.axes, coefficients, [fit.solid for fit in fits], start, end - start, isa)

    def _sample_in(self, interval: int, t: Floats, points: Floats, levels: int) -> list[Floats]:
        groups = []
        for group, start in enumerate(range(0, self.components, MAX_COMPONENTS)):
            count = min(MAX_COMPONENTS, self.components - start)
            groups.append([np.empty((len(points), count, *[self.dim] * level)) for level in range(levels)])
            self._source_in(interval, current_isa(), group).sample(t, points, *groups[-1])
        return groups[0] if len(groups) == 1 else [np.concatenate(parts, axis=1) for parts in zip(*groups, strict=True)]

    def _extent(self) -> str:
        return ", ".join(
            f"{name} periodic" if axis.period else f"{name} from {axis.nodes[0]:.12g} to {axis.nodes[-1]:.12g}"
            for name, axis in zip(AXIS_NAMES, self.axes, strict=False)
        )
