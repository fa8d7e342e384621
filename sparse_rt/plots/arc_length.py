"""Distance along a wall in the plane: each cloud is put at the nearest point of the wall's lines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparse_rt._types import Flags, Floats

NODES = 2000
OFF_THE_WALL = 0.05  # of the clouds' joined spread


class Along(NamedTuple):
    """The clouds that lie on one line, with their means and deviations along it, and where it starts, in words."""

    chosen: Flags
    mean: Floats
    std: Floats
    start: str


def along_lines(lines: Sequence[Floats], mean: Floats, cov: Floats, weight: Floats, source: Floats) -> list[Along]:
    """Place plane clouds along lines of points (P, 2), each measured from its end nearer `source`.

    A loop is first cut at its point furthest from the clouds. The list is empty if the clouds do not lie on the lines,
    as when the wall has moved since they landed.
    """
    from scipy.spatial import KDTree

    if not lines:
        return []
    centre = np.average(mean, axis=0, weights=weight)
    nodes = np.array([_opened(_evenly(line), centre, source) for line in lines])
    gap, nearest = KDTree(nodes.reshape(-1, 2)).query(mean)
    spread = np.average(np.sum((mean - centre) ** 2, axis=1) + np.trace(cov, axis1=1, axis2=2), weights=weight) ** 0.5
    found = []
    for number, line in enumerate(nodes):
        chosen = nearest // NODES == number
        if chosen.any():
            node, distance = nearest[chosen] % NODES, _distances(line)
            tangents = np.gradient(line, axis=0)
            tangent = tangents[node] / np.maximum(np.linalg.norm(tangents[node], axis=1, keepdims=True), 1e-300)
            beyond = np.sum((mean[chosen] - line[node]) * tangent, axis=1)
            gap[chosen] -= np.minimum(np.abs(beyond), distance[-1] / NODES)
            variance = np.einsum("mi,mij,mj->m", tangent, cov[chosen], tangent)
            found.append(Along(chosen, distance[node] + beyond, np.sqrt(np.maximum(variance, 0)), _start(line)))
    return found if np.average(gap, weights=weight) < OFF_THE_WALL * spread else []


def _distances(line: Floats) -> Floats:
    return np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))])


def _evenly(line: Floats) -> Floats:
    distance = _distances(line)
    return np.column_stack([np.interp(np.linspace(0, distance[-1], NODES), distance, axis) for axis in line.T])


def _opened(line: Floats, centre: Floats, source: Floats) -> Floats:
    if (line[0] == line[-1]).all():
        cut = np.linalg.norm(line[:-1] - centre, axis=1).argmax()
        return np.vstack([line[cut:-1], line[: cut + 1]])
    return line if np.linalg.norm(line[0] - source) <= np.linalg.norm(line[-1] - source) else line[::-1]


def _start(line: Floats) -> str:
    """Such as "from (1, 0), heading +y"."""
    heading = line[NODES // 100] - line[0]
    axis, decimals = np.abs(heading).argmax(), 2 - int(np.floor(np.log10(np.ptp(line, axis=0).max())))
    x, y = line[0].round(decimals) + 0
    return f"from ({x:.9g}, {y:.9g}), heading {'+' if heading[axis] > 0 else '−'}{'xy'[axis]}"
