"""Means against time, with bands for the deviations."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from sparse_rt.plots.frame import label_panel
from sparse_rt.plots.style import DEVIATIONS, PALETTE, axis_label, symbol, with_unit
from sparse_rt.plots.traced import Traced, dimension
from sparse_rt.scenery import is_diameter
from sparse_rt.walls import WAITING

LINE_STYLES = ("-", "--", "-.")
FEW_OUTPUTS = 8
STEADY = 2e-3


def state_groups(result: Traced) -> list[Sequence[str]]:
    """The states that can share an axis: the position, the velocity, and each other one that changes.

    The turbulent fluctuation is left out, as it stays near the standard normal.
    """
    dim, names = dimension(result), result.names
    # While weight is still being released, the joined moments change although no particle's state does.
    released = result.fates.get(WAITING, 0 * result.t) == 0
    moments = np.nan_to_num(np.stack([result.mean, result.std]))[:, released if released.sum() > 1 else slice(None)]
    changes = (np.ptp(moments, axis=1) > STEADY * np.abs(moments).max(axis=(0, 1))).any(axis=0)
    if tuple(name.rstrip("_") for name in names[-dim:]) == ("us", "vs", "ws")[:dim]:
        changes[-dim:] = False
    return [names[:dim], names[dim : 2 * dim], *([names[i]] for i in range(2 * dim, len(names)) if changes[i])]


def plot_bands(result: Traced, names: Sequence[str], ax: Axes) -> Axes:
    """Draw the joined means of up to three like states, each in a band of two deviations."""
    # A second result on the same axes takes the next colours.
    for order, name in enumerate(names):
        state, colour = result.names.index(name), PALETTE[len(ax.lines) % len(PALETTE)]
        mean, reach = result.mean[:, state], DEVIATIONS * result.std[:, state]
        ax.fill_between(result.t, mean - reach, mean + reach, color=colour, alpha=0.22, linewidth=0)
        marker = "o" if len(result.t) <= FEW_OUTPUTS else ""
        ax.plot(result.t, mean, color=colour, linestyle=LINE_STYLES[order], marker=marker, label=symbol(name))

    first, si = names[0], result.si
    quantity = symbol(first) if len(names) == 1 else "position" if first == "x" else "velocity"
    unit_like = "x" if is_diameter(first, result.scenery.size) else first
    label_panel(ax, axis_label("t", si), with_unit(quantity, unit_like, si))
    ax.set_title(f"all the weight: mean ± {DEVIATIONS}σ", fontsize="medium")
    if len(names) > 1:
        ax.legend(ncols=len(names), fontsize="small", columnspacing=1)
    return ax
