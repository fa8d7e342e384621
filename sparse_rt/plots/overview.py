"""The picture of a whole result."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparse_rt.plots.bands import plot_bands, state_groups
from sparse_rt.plots.concentration import concentration_of, plot_concentration
from sparse_rt.plots.deposit import deposit_panels, plot_deposits
from sparse_rt.plots.fates import fate_looks, plot_fates
from sparse_rt.plots.path import path_scene, plot_path
from sparse_rt.plots.style import DEVIATIONS
from sparse_rt.plots.traced import Traced, dimension
from sparse_rt.plots.walls import WallShapes

Panel = Callable[[Any], object]

WIDE = 2  # a view with a larger ratio of its sides goes above the graphs, and not beside them
GRAPHS_A_COLUMN, GRAPHS_A_ROW = 3, 4


def plot_result(result: Traced, ax: Axes | None = None) -> Axes:
    """Draw what suits the dimension, and return the axes that hold it.

    That is the position against time in 1-D, ellipses along the path in 2-D, and ellipsoids in 3-D, or their view
    from above if `ax` is plane. Without `ax`, a new pyplot figure also has the graphs of `draw_overview`.
    """
    check_has_outputs(result)
    if ax is None:
        from matplotlib import pyplot

        return draw_overview(result, pyplot.figure(layout="constrained"))
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, such as plt.subplots()[1], not {type(ax).__name__}")
    if ax.name == "3d" and dimension(result) < 3:
        raise ValueError(f"ax is 3-D, but this result is {dimension(result)}-D; pass plane axes, or none")
    if dimension(result) == 1:
        _plot_position(result, ax)
    else:
        plot_path(path_scene(result, 3 if ax.name == "3d" else 2), ax)
    return ax


def check_has_outputs(result: Traced) -> None:
    if not len(result.t):
        raise ValueError("this result has no outputs to draw; trace with at least one time in t_eval")


def draw_overview(result: Traced, figure: Figure) -> Axes:
    """Fill an empty figure with the path, concentration, fates, deposit and states. Return the axes of the first."""
    dim, looks = dimension(result), fate_looks(result)
    scene = path_scene(result, dim) if dim > 1 else None
    views: list[Panel] = [partial(plot_path, scene) if scene else partial(_plot_position, result)]
    graphs: list[Panel] = [partial(plot_fates, result, looks)] * (len(looks) > 1 and len(result.t) > 1)
    graphs += [partial(plot_deposits, result, *each) for each in deposit_panels(result, looks).items()]
    if result.exposure and (cells := concentration_of(result.exposure))[1].size:
        (views if len(cells[0]) == 2 else graphs).append(partial(plot_concentration, result, looks, *cells))
    graphs += [partial(plot_bands, result, names) for names in state_groups(result)[dim == 1 :]]

    shape = scene.height_to_width() if scene else 1
    if shape < 1 / WIDE:
        rows = -(-len(graphs) // GRAPHS_A_ROW)
        heights = [(9.5 * shape + 0.7) * len(views) + 0.6, 2.7 * rows]
        figure.set_size_inches(12, sum(heights))
        halves = figure.add_gridspec(2, 1, height_ratios=heights)
    else:
        columns = -(-len(graphs) // (GRAPHS_A_COLUMN + len(views) - 1))
        rows, widths = -(-len(graphs) // columns), [8 if scene else 6, 3.8 * columns]
        figure.set_size_inches(sum(widths), max(2.2 * rows, 1.4 + 4.4 * len(views)))
        halves = figure.add_gridspec(1, 2, width_ratios=widths, wspace=0.08)

    places = halves[0].subgridspec(len(views), 1)
    axes = [figure.add_subplot(places[k], projection="3d" if dim == 3 and not k else None) for k in range(len(views))]
    places = halves[1].subgridspec(rows, -(-len(graphs) // rows))
    axes += [figure.add_subplot(places[k]) for k in range(len(graphs))]
    if dim == 3:  # or the layout misjudges the room that its colour bars take
        axes[0].set_anchor("E")
    for draw, ax in zip(views + graphs, axes, strict=True):
        draw(ax)
    main: Axes = axes[0]
    figure.sca(main)
    return main


def _plot_position(result: Traced, ax: Axes) -> None:
    """The one coordinate of a 1-D result against time, between its walls."""
    plot_bands(result, ["x"], ax)
    keys: dict[str, Any] = {f"mean ± {DEVIATIONS}σ": ax.lines[-1]}
    limits = np.sort([ax.get_xlim(), ax.get_ylim()])
    if walls := WallShapes(result.scenery, ("t", "x"), fate_looks(result)).draw(ax, limits, 0):
        ax.set(xlim=limits[0], ylim=limits[1])
        ax.legend([*keys.values(), *walls.values()], [*keys, *walls], fontsize="small").set_zorder(10)
