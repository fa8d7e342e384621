"""Clouds along their path: in the plane, in space, or for one dimension in the plane of position and velocity."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sparse_rt.plots.fates import fate_looks
from sparse_rt.plots.flow import Backdrop
from sparse_rt.plots.frame import add_colour_bar, add_legend, region_round, set_region
from sparse_rt.plots.shapes import draw_lines
from sparse_rt.plots.snapshots import colours_of, draw_ended, draw_moving, size_scale, take_snapshot
from sparse_rt.plots.style import DEVIATIONS, GREY, INK, TIME_COLOURS, TRACKS, at_time, axis_label
from sparse_rt.plots.traced import Traced, dimension, evenly_picked
from sparse_rt.plots.walls import WallShapes
from sparse_rt.walls import MOVING

MEAN_PATH = "mean path"
SNAPSHOTS = 6
MOST_TRACKS, MOST_TRACK_POINTS, FEW_OUTPUTS = 64, 60, 8
SMALL_IN_A_MESH = 0.2  # clouds that cover less of a mesh's length are shown close up


class Scene:
    """Some outputs of a result on d axes, with all that stays the same from one to the next."""

    def __init__(self, result: Traced, outputs: Sequence[int], d: int) -> None:
        self.result, self.d, self.looks = result, d, fate_looks(result)
        self.snapshots = [take_snapshot(result, self.looks, k, d) for k in outputs]
        self.walls = WallShapes(result.scenery, result.names[:d], self.looks)
        self.sizes = size_scale(self.snapshots)
        points = np.vstack([result.mean[:, :d], *(snapshot.corners() for snapshot in self.snapshots)])
        if len(mesh := self.walls.mesh_corners()):
            covered = np.ptp(region_round(points).limits, axis=1)
            if covered.max() > SMALL_IN_A_MESH * np.ptp(mesh, axis=0).max():
                points = np.vstack([mesh, *(snapshot.mean for snapshot in self.snapshots)])
        self._points = points
        self.region = region_round(points, true_shape=dimension(result) > 1)

    def height_to_width(self) -> float:
        """The shape of the view; 1 where it is free to fill its axes."""
        sides = np.ptp(self.region.limits, axis=1)
        return float(sides[1] / sides[0]) if self.d == 2 and self.region.true_shape else 1.0

    def set(self, ax: Any) -> tuple[Backdrop | None, dict[str, Artist]]:
        """Frame the axes and add their scales. Return the flow, if it is known and fits the view, and legend keys."""
        result, d, first = self.result, self.d, not ax.has_data()
        if not first:  # keep an earlier result in view, at the limits that it would have had alone
            before = np.array([ax.get_xlim(), ax.get_ylim(), *([ax.get_zlim()] if d == 3 else [])]).T
            points = np.vstack([self._points, before.mean(axis=0) + (before - before.mean(axis=0)) / 1.1])
            self.region = region_round(points, true_shape=dimension(result) > 1)
        elif d == 3 and result.scenery.vertical in (0, 1):
            ax.view_init(30, 30, vertical_axis="xy"[result.scenery.vertical])
        set_region(ax, self.region, [axis_label(name, result.si) for name in result.names[:d]])

        keys: dict[str, Artist] = {}
        # Once some weight has ended, the mean of it all is a path that no particle takes.
        if not any(look.marker for look in self.looks):
            dashes = "-" if len(result.t) > FEW_OUTPUTS else ":"  # between a few outputs it only guides the eye
            (keys[MEAN_PATH],) = ax.plot(*result.mean[:, :d].T, color=INK, linewidth=1, linestyle=dashes, zorder=2)
        if self.sizes and result.scenery.size:
            name = result.scenery.size[0]
            add_colour_bar(ax, self.sizes, f"{name} (µm)" if result.si and name != "St" else name)
        if result.dynamics is None or dimension(result) != d or not first:
            return None, keys
        times = [self.snapshots[k].t for k in evenly_picked(len(self.snapshots), 3)]
        backdrop = Backdrop(result.dynamics, self.region.limits, times, self.walls.beyond)
        backdrop.add_colour_bar(ax, result.si)
        return backdrop, keys | ({"streamlines": Line2D([], [], color=GREY, linewidth=0.6)} if d == 2 else {})

    def moving_key(self, when: str = "") -> dict[str, Artist]:
        """The legend's key for what is in flight."""
        if any(snapshot.cov.any() for snapshot in self.snapshots):
            ring = Line2D([], [], color=GREY, marker="o", markersize=9, alpha=0.5, linestyle="")
            return {f"moving clouds, to {DEVIATIONS}σ{when}": ring}
        return {f"moving particles{when}": Line2D([], [], color=GREY, marker="o", markersize=3, linestyle="")}

    def with_fates(self, walls: dict[str, Artist]) -> dict[str, Artist]:
        """The keys of the walls, after those of the fates, each of which has its marker on its wall's line."""
        keys: dict[str, Artist] = {}
        for look in self.looks:
            if look.marker:
                line = walls.get(look.label)
                keys[look.label] = key = line if isinstance(line, Line2D) else Line2D([], [], linestyle="")
                key.set(marker=look.marker, markeredgewidth=0, markerfacecolor=GREY if self.sizes else look.colour)
        return keys | walls


def path_scene(result: Traced, d: int) -> Scene:
    """A few outputs spread over the time in which any weight moves, and the last."""
    moving = np.flatnonzero(result.fates[MOVING])
    outputs = [int(moving[k]) for k in evenly_picked(len(moving), SNAPSHOTS)]
    return Scene(result, list(dict.fromkeys([*outputs, len(result.t) - 1])), d)


def plot_path(scene: Scene, ax: Any) -> Any:
    """Draw the moving clouds, coloured by size or else by time, and where the others ended, among flow and walls."""
    backdrop, keys = scene.set(ax)
    last, si = scene.snapshots[-1], scene.result.si
    if backdrop:
        backdrop.draw(ax, backdrop.sample(last.t))
    shown = [snapshot for snapshot in scene.snapshots if snapshot.moving.any()]
    coloured = list(zip(shown, map(tuple, TIME_COLOURS(np.linspace(0, 1, len(shown)))), strict=True))
    for snapshot, colour in reversed(coloured):  # so that the release, which is the smallest, stays in sight
        draw_moving(ax, snapshot, colours_of(snapshot, scene.sizes, GREY if scene.sizes else colour))
    draw_ended(ax, last, scene.looks, scene.sizes)

    if not shown:
        moving = {}
    elif scene.sizes:
        moving = scene.moving_key(f",\nat {at_time([snapshot.t for snapshot in shown], si)}")
    else:
        moving = {at_time([each.t], si): Patch(color=colour) for each, colour in coloured} | scene.moving_key()
    if (scene.sizes or MEAN_PATH not in keys) and _draw_tracks(scene, ax):
        moving["tracks"] = Line2D([], [], color=scene.sizes.cmap(0.5) if scene.sizes else TRACKS, linewidth=0.8)
    add_legend(ax, moving | keys | scene.with_fates(scene.walls.draw(ax, scene.region.limits, last.t)))
    return ax


def _draw_tracks(scene: Scene, ax: Any) -> bool:
    """Join each cloud's centres, if there are enough outputs and all have the same clouds, known by their weights."""
    result, last = scene.result, scene.snapshots[-1]
    if len(result.t) <= FEW_OUTPUTS:
        return False
    centres = []
    for output in evenly_picked(len(result.t), MOST_TRACK_POINTS):
        snapshot = take_snapshot(result, scene.looks, output, scene.d)
        if snapshot.weight.shape != last.weight.shape or not np.allclose(snapshot.weight, last.weight, 1e-9, 0):
            return False
        centres.append(snapshot.mean[:MOST_TRACKS])
    colours = colours_of(last, scene.sizes, TRACKS)[:MOST_TRACKS]
    draw_lines(ax, np.stack(centres, axis=1), colors=colours, linewidths=0.6, alpha=0.6, zorder=2)
    return True
