"""A run's walls and the outline of its field, with all that lies outside the fluid covered over."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from sparse_rt._types import Flags, Floats
from sparse_rt.clouds import Status
from sparse_rt.compiler import array_value
from sparse_rt.plots.contours import chains, clipped, lattice, zero_segments
from sparse_rt.plots.fates import Look
from sparse_rt.plots.shapes import draw_lines
from sparse_rt.plots.style import INK, OUTSIDE
from sparse_rt.scenery import Scenery
from sparse_rt.walls import Wall

ABOVE_CLOUDS = 6


class WallShapes:
    """The walls that can be drawn on axes that show `names`, which are states or time.

    A formula can be if it depends on nothing else but time.
    """

    def __init__(self, scenery: Scenery, names: Sequence[str], looks: Sequence[Look]) -> None:
        self._scenery, self._names = scenery, tuple(names)
        self._looks = {name: look for look in looks for name in look.names if look.marker}
        known, walls = {*names, "t", *scenery.constants}, scenery.walls + scenery.open_ends
        self._surfaces = [
            wall
            for wall in walls
            if wall.formula and wall.formula.names <= known and wall.formula.names.intersection(names) - {"t"}
        ]
        self._patches = [wall for wall in walls if not wall.formula and len(scenery.outlines.get(wall.name, ()))]
        self._outline = np.concatenate([scenery.outlines[wall.name] for wall in self._patches] or [np.empty((0, 2, 0))])
        self._axes = ["xyz".find(name) for name in names]

    def mesh_corners(self) -> Floats:
        """The points (P, d) of a mesh's outline; none for a grid or a formula."""
        d = len(self._names)
        is_mesh = any(wall.name != "solid" for wall in self._patches)
        return self._outline[..., self._axes].reshape(-1, d) if is_mesh else np.empty((0, d))

    def beyond(self, t: float, points: Floats) -> Flags:
        """Which points (P, d) lie behind a wall that has a formula."""
        return np.asarray(self._least(self._surfaces, t, points) < 0)

    def draw(self, ax: Any, limits: Floats, t: float) -> dict[str, Artist]:
        """Draw the walls as they are at a time, and return the keys for a legend."""
        keys: dict[str, Artist] = {}
        for wall in self._surfaces + self._patches:
            if not len(segments := clipped(self._segments(wall, limits, t), limits)):
                continue
            label, dashes = _kind(wall)
            look = self._looks.get(wall.fate) if wall in self._scenery.walls else None
            style: dict[str, Any] = {"color": look.colour if look else INK, "linestyle": dashes}
            if len(limits) == 3:
                draw_lines(ax, segments, **style, linewidth=0.7, alpha=0.6, zorder=1.5)
            else:
                # Dashes start anew on each line, so short segments are joined first.
                gap = np.full((1, 2), np.nan)
                points = np.vstack([part for line in _joined(segments, limits) for part in (line, gap)])
                ax.add_artist(Line2D(*points.T, **style, linewidth=1.6, zorder=ABOVE_CLOUDS + 1))
            keys[look.label if look else label] = Line2D([], [], **style)
        if len(limits) == 2 and self._cover_formulas(ax, limits, t) | self._cover_patches(ax, limits):
            keys["outside the fluid"] = Patch(color=OUTSIDE)
            ax.spines[:].set_zorder(ABOVE_CLOUDS + 1)
        return keys

    def lines_of(self, look: Look, limits: Floats, t: float) -> list[Floats]:
        """The lines of points (P, 2) of a fate's walls: a formula's within the limits, and the whole of a patch."""
        walls = [wall for wall in self._surfaces + self._patches if wall.fate in look.names]
        lines = [line for wall in walls for line in _joined(self._segments(wall, limits, t), limits)]
        return [line for line in lines if np.ptp(line, axis=0).any()]

    def _value(self, wall: Wall, t: float, points: Floats) -> Floats:
        assert wall.formula
        known = {"t": t} | dict(zip(self._names, np.moveaxis(points, -1, 0), strict=True)) | self._scenery.constants
        return np.broadcast_to(array_value(wall.formula, known), points.shape[:-1]).astype(float)

    def _least(self, walls: Sequence[Wall], t: float, points: Floats) -> Floats:
        values = [np.full(points.shape[:-1], np.inf), *(self._value(wall, t, points) for wall in walls)]
        return np.asarray(np.fmin.reduce(values))

    def _segments(self, wall: Wall, limits: Floats, t: float) -> Floats:
        if not wall.formula:
            return self._scenery.outlines[wall.name][..., self._axes]
        segments = zero_segments(partial(self._value, wall, t), limits)
        # A wall ends where it meets another. The nudge keeps both of two that coincide, as a ground and a grid's face.
        middles, nudge = segments.mean(axis=1), 1e-6 * np.diag(np.ptp(limits, axis=1))
        others = [other for other in self._surfaces if other is not wall]
        nearby = self._least(others, t, middles[:, None] + np.vstack([nudge, -nudge]))
        segments = segments[nearby.max(axis=1) >= 0]
        if wall in self._scenery.open_ends:
            named = [other for other in others if other not in self._scenery.open_ends]
            nearby = self._least(named, t, segments.mean(axis=1)[:, None] + np.vstack([nudge, -nudge]))
            segments = segments[nearby.min(axis=1) > 0]
        return np.asarray(segments)

    def _cover_formulas(self, ax: Any, limits: Floats, t: float) -> bool:
        points, covered = lattice(limits), False
        for wall in self._surfaces:
            values = np.ma.masked_invalid(self._value(wall, t, points))
            if values.count() and values.min() < 0:
                covered = True
                ax.contourf(*points.T, values.T, [2 * values.min(), 0], colors=[OUTSIDE], zorder=ABOVE_CLOUDS)
        return covered

    def _cover_patches(self, ax: Any, limits: Floats) -> bool:
        loops = chains(self._outline) if self._outline.shape[2] == 2 else []
        # A periodic mesh has no closed outline, and its fluid goes on beyond it.
        if not loops or any((loop[0] != loop[-1]).any() for loop in loops):
            return False
        (x0, y0), (x1, y1) = np.moveaxis(self._outline - self._outline[0, 0], 0, -1)
        if np.sum(x0 * y1 - x1 * y0) > 0:  # the loops enclose the fluid, and not solids within it
            corners = np.vstack([limits.T, self._outline[:, 0]])
            (left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
            loops.append(np.array([[left, bottom], [left, top], [right, top], [right, bottom], [left, bottom]]))
        path = Path.make_compound_path(*(Path(loop, closed=True) for loop in loops))
        ax.add_artist(PathPatch(path, facecolor=OUTSIDE, linewidth=0, zorder=ABOVE_CLOUDS))
        return True


def _joined(segments: Floats, limits: Floats) -> list[Floats]:
    return chains(np.round(segments / np.ptp(limits, axis=1), 9) * np.ptp(limits, axis=1))


def _kind(wall: Wall) -> tuple[str, str]:
    """What a wall does, in words and as a line style."""
    if wall.restitution:
        return "wall that reflects" if wall.restitution == (1, 1) else "wall with restitution", "-."
    return ("open boundary", "--") if wall.status == Status.LEFT else ("wall", "-")
