"""The picture of a whole result."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparse_rt.plots.bands import plot_bands, state_groups
from sparse_rt.plots.path import plot_path
from sparse_rt.plots.style import DEVIATIONS
from sparse_rt.plots.traced import Traced, dimension

BANDS_A_COLUMN = 4


def plot_result(result: Traced, ax: Axes | None = None) -> Axes:
    """Draw what suits the dimension, and return the axes that hold it.

    That is the position against time in 1-D, ellipses along the path in 2-D, and ellipsoids in 3-D, or their view
    from above if `ax` is plane. Without `ax`, a new pyplot figure also shows every state against time.
    """
    check_has_outputs(result)
    if ax is None:
        from matplotlib import pyplot

        return draw_overview(result, pyplot.figure(layout="constrained"))
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, such as plt.subplots()[1], not {type(ax).__name__}")
    if ax.name == "3d" and dimension(result) < 3:
        raise ValueError(f"ax is 3-D, but this result is {dimension(result)}-D; pass plane axes, or none")
    return plot_bands(result, ["x"], ax) if dimension(result) == 1 else plot_path(result, ax)


def check_has_outputs(result: Traced) -> None:
    if not len(result.t):
        raise ValueError("this result has no outputs to draw; trace with at least one time in t_eval")


def draw_overview(result: Traced, figure: Figure) -> Axes:
    """Fill an empty figure with the path, in 2-D and 3-D, and every state against time. Return the main axes."""
    dim, groups = dimension(result), state_groups(result)
    columns = -(-len(groups) // BANDS_A_COLUMN)
    rows = -(-len(groups) // columns)
    widths = [6.6] * (dim > 1) + [4.2 if dim > 1 else 6.4] * columns
    figure.set_size_inches(sum(widths), max(5.2, 1.8 * rows))
    grid = figure.add_gridspec(rows, len(widths), width_ratios=widths, wspace=0.06)

    axes: list[Any] = []
    if dim > 1:
        axes.append(plot_path(result, figure.add_subplot(grid[:, 0], projection="3d" if dim == 3 else None)))
    for order, names in enumerate(groups):
        ax = plot_bands(result, names, figure.add_subplot(grid[order % rows, (dim > 1) + order // rows]))
        if order % rows == 0:
            ax.set_title(f"mean ± {DEVIATIONS}σ", fontsize="medium")
        axes.append(ax)
    main: Axes = axes[0]
    figure.sca(main)
    return main
