"""The limits, proportions and labels of axes that show a region of space."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from sparse_rt._types import Floats

# Beyond this ratio of sides, by the number of axes, true proportions would leave little to see.
LONGEST_TRUE_SHAPE = {2: 4, 3: 8}
SHORTEST_SIDE = 0.35


def frame_region(ax: Any, points: Floats, labels: Sequence[str], *, true_shape: bool = True) -> Floats:
    """Fit the axes round points (P, d), and return the limits, shape (d, 2)."""
    low, high = points.min(axis=0), points.max(axis=0)
    centre, size = (low + high) / 2, high - low
    size[size <= 1e-12 * np.abs(centre)] = 0
    true_shape = true_shape and size.max() <= LONGEST_TRUE_SHAPE[len(size)] * size[size > 0].min(initial=np.inf)
    if true_shape:
        size = np.maximum(size, SHORTEST_SIDE * size.max())
    size = np.where(size > 0, size, np.abs(centre).max() or 1)
    limits = centre[:, None] + np.outer(size, [-0.55, 0.55])
    set_region(ax, limits, labels, true_shape=true_shape)
    return np.asarray(limits)


def set_region(ax: Any, limits: Floats, labels: Sequence[str], *, true_shape: bool = True) -> None:
    """Show exactly these limits, shape (d, 2)."""
    for name, (low, high), label in zip("xyz", limits, labels, strict=False):
        ax.set(**{f"{name}lim": (low, high), f"{name}label": label})
    if len(limits) == 3:
        # Matplotlib's own depth order would put the flow on the walls in front of the clouds.
        ax.computed_zorder = False
        ax.set_box_aspect(np.ptp(limits, axis=1) if true_shape else (1, 1, 1), zoom=0.9)
        for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axis.labelpad = 8
    else:
        ax.set_aspect("equal" if true_shape else "auto")
    ax.ticklabel_format(scilimits=(-3, 4))
