"""The deposit along the walls, from the Gaussians of the clouds that have stuck."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from sparse_rt._types import Floats
from sparse_rt.clouds import Batch, Status, batch_of
from sparse_rt.plots.arc_length import along_lines
from sparse_rt.plots.bands import LINE_STYLES
from sparse_rt.plots.fates import Look, look_places
from sparse_rt.plots.frame import label_panel
from sparse_rt.plots.style import symbol, with_unit
from sparse_rt.plots.traced import Traced, dimension
from sparse_rt.plots.walls import WallShapes

MOST_PANELS, FEWEST_BINS, MOST_BINS = 2, 12, 60
ACROSS_THE_WALL = 0.05  # of a deposit's widest spread
OVERLAPPING = 0.4  # clouds this wide, against the spread of their centres, sum to a smooth curve
TAIL, REACH = 1e-3, 3
SURROUNDINGS = 2  # how far from a deposit its wall is followed, in its own widths


class Deposit(NamedTuple):
    """The clouds on one wall: their shares of the whole weight, and their means and deviations along one line."""

    look: Look
    share: Floats
    mean: Floats
    std: Floats


def deposit_panels(result: Traced, looks: list[Look]) -> dict[int | None, list[Deposit]]:
    """For up to two axes that the heaviest deposits spread along, all that spread along each.

    In the plane, those on a wall that curves or slants go along the wall itself, under the key None.
    """
    dim, batch = dimension(result), batch_of(result.clouds[-1])
    places = np.where((batch.status == Status.STOPPED) & (batch.weight > 0), look_places(result, looks, batch), -1)
    axes: list[int | None] = []
    found: dict[int | None, list[Deposit]] = {}
    for place, look in enumerate(looks):
        if dim == 1 or not len(stuck := batch.take(places == place)):
            continue
        mean, cov = stuck.join()
        spread, share = np.sqrt(np.maximum(np.diag(cov)[:dim], 0)), stuck.weight / batch.weight.sum()
        if spread.max() <= 1e-9 * np.abs(mean[:dim]).max():
            continue
        along = [int(axis) for axis in np.argsort(-spread) if spread[axis] > ACROSS_THE_WALL * spread.max()]
        if dim == len(along) == 2 and (curves := _along_the_wall(result, look, stuck, share)):
            axes.append(None)
            found.setdefault(None, []).extend(curves)
            continue
        axes += along[: dim - 1]
        for axis in along:
            std = np.sqrt(np.maximum(stuck.cov[:, axis, axis], 0))
            found.setdefault(axis, []).append(Deposit(look, share, stuck.mean[:, axis], std))
    return {axis: found[axis] for axis in list(dict.fromkeys(axes))[:MOST_PANELS]}


def _along_the_wall(result: Traced, look: Look, stuck: Batch, share: Floats) -> list[Deposit]:
    """A deposit for each separate line of a wall; none if there are many, or if the wall cannot be drawn."""
    mean, cov = stuck.mean[:, :2], stuck.cov[:, :2, :2]
    reach = REACH * np.sqrt(np.maximum(np.diagonal(cov, axis1=1, axis2=2), 0))
    low, high = (mean - reach).min(axis=0), (mean + reach).max(axis=0)
    limits = ((low + high) / 2)[:, None] + SURROUNDINGS * (high - low).max() * np.array([-1, 1])
    lines = WallShapes(result.scenery, result.names[:2], [look]).lines_of(look, limits, result.t[-1])
    source = np.nan_to_num(result.mean[0, :2])
    parts = [part for part in along_lines(lines, mean, cov, share, source) if np.ptp(part.mean) or part.std.any()]
    return [
        Deposit(look._replace(label=f"{look.label},\n{part.start}"), share[part.chosen], part.mean, part.std)
        for part in (parts if len(parts) <= len(LINE_STYLES) else [])
    ]


def plot_deposits(result: Traced, axis: int | None, deposits: list[Deposit], ax: Axes) -> None:
    """The share of the whole weight for a unit of length along an axis, or along each wall."""
    colours: list[str] = []
    for deposit in deposits:
        edges, (_, label, colour, _) = _edges(deposit), deposit.look
        density, dashes = 100 * _shares_between(deposit, edges) / np.diff(edges), LINE_STYLES[colours.count(colour)]
        ax.stairs(density, edges, color=colour, fill=True, alpha=0.25)
        ax.stairs(density, edges, color=colour, linewidth=1.3, linestyle=dashes, label=label)
        colours.append(colour)
    name = "the wall" if axis is None else symbol(result.names[axis])
    distance = with_unit("distance along the wall" if axis is None else name, "x", result.si)
    label_panel(ax, distance, f"weight (% per {'m' if result.si else 'unit length'})")
    ax.margins(y=0.12 + (0.3 if axis is None else 0.12) * len(deposits))  # room for the legend
    ax.set_title(f"deposit along {name}", fontsize="medium")
    ax.legend(fontsize="x-small")


def _edges(deposit: Deposit) -> Floats:
    """Bins over all but the far tails, as fine as the clouds can resolve."""
    _, share, mean, std = deposit
    ends = []
    for side in (-1, 1):
        reach = side * mean + REACH * std
        order = np.argsort(-reach)
        ends.append(side * reach[order[np.searchsorted(np.cumsum(share[order]), TAIL * share.sum())]])
    low, high = ends if ends[0] < ends[1] else ((mean - REACH * std).min(), (mean + REACH * std).max())
    low, high = low - 1e-6 * (high - low), high + 1e-6 * (high - low)
    widths = np.average(std, weights=share)
    if widths > OVERLAPPING * np.sqrt(np.cov(mean, aweights=share, ddof=0)):
        return np.linspace(low, high, MOST_BINS + 1)
    # A bin narrower than its clouds would show each as a ripple. A uniform density is √12 deviations wide.
    least = (high - low) / np.clip(np.sqrt(share.sum() ** 2 / np.sum(share**2)), FEWEST_BINS, MOST_BINS)
    order, edges = np.argsort(mean), [low]
    while edges[-1] < high:
        edges.append(edges[-1] + max(least, np.sqrt(12) * np.interp(edges[-1], mean[order], std[order])))
    return np.asarray(low + (np.array(edges) - low) * (high - low) / (edges[-1] - low))


def _shares_between(deposit: Deposit, edges: Floats) -> Floats:
    from scipy.special import ndtr

    _, share, mean, std = deposit
    wide = std > 0
    below = [share[wide] @ ndtr((edge - mean[wide]) / std[wide]) for edge in edges]
    return np.asarray(np.diff(below) + np.histogram(mean[~wide], edges, weights=share[~wide])[0])
