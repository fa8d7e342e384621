"""The sampling error of the fates and of the deposits' curves, from the scatter of stratified particles' nets."""

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Batch
from sparse_rt.sampling.deposit import LEAST_DEPOSIT, has_landed
from sparse_rt.sampling.strata import NETS
from sparse_rt.sampling.swarm import Problem
from sparse_rt.walls import fate_histories, fate_names, fate_places

_PLACES = 32
_NEIGHBOURS = 4  # on each side of a place
_ROUNDING = 1e-24  # of a variance
_BESIDE = 1e-6  # of the position's size: where particles land across a wall is a matter of rounding


class Shares:
    """How much of each net's weight has each fate, and has landed before each of some places along each axis.

    Args:
        problem: What is traced.
        scouts: A few particles at the last output, whose deposit shows where the places should lie.
        sizes: Of the position, (dim,).
    """

    def __init__(self, problem: Problem, scouts: Batch, sizes: Floats) -> None:
        self._walls, self._times = problem.stepping.walls, problem.times
        self._waits = problem.release.start is not None
        landed, fates = scouts.packed[has_landed(scouts.fates), : len(sizes)], len(fate_names(self._walls, self._waits))
        ranks = (np.arange(_PLACES if len(landed) else 0) + 0.5) / _PLACES * len(landed)
        self._places = (np.sort(landed, axis=0)[ranks.astype(int)] + _BESIDE * sizes).T
        self._fates = np.zeros((NETS, len(self._times), fates))
        self._bins = np.zeros((len(sizes), NETS, fates, len(ranks) + 1))

    def add(self, last: Batch, first: int, turn: int) -> None:
        """Add particles at the last output, from the `first` on. Each `turn` belong to the next net."""
        nets = (first + np.arange(len(last))) // turn % NETS
        self._fates += fate_histories(self._walls, last, self._times, 1, nets, NETS)
        landed = has_landed(last.fates)
        rows = (nets * self._fates.shape[2] + fate_places(self._walls, last.fates, self._waits))[landed]
        for axis, bins in enumerate(self._bins):
            cells = rows * bins.shape[2] + np.searchsorted(self._places[axis], last.packed[landed, axis])
            bins += np.bincount(cells, last.weight[landed], bins.size).reshape(bins.shape)

    def scatter(self) -> tuple[Floats, Floats]:
        """Each net's part in the error of the fates' shares, (NETS, T, F), and in that of the curves, (NETS, K)."""
        count, unbiased = self._fates[:, 0].sum(), np.sqrt(NETS / (NETS - 1))
        below = np.cumsum(self._bins, axis=3).swapaxes(0, 1)
        whole = below.sum(axis=0)
        curves = below - whole / np.maximum(whole[..., -1:], 1) * below[..., -1:]
        curves /= np.maximum(whole[..., -1:], LEAST_DEPOSIT * count)
        fates = self._fates - self._fates.sum(axis=0) / count * self._fates.sum(axis=2, keepdims=True)
        return unbiased / count * fates, unbiased * _evened(curves).reshape(NETS, -1)


def _evened(parts: Floats) -> Floats:
    """Give each place of the curves (NETS, ..., places) the mean variance of its neighbours.

    The variance changes slowly along a curve, while its estimate is off by a quarter, and the worst place would always
    be one that is too high by chance.
    """
    variance, places = np.square(parts).sum(axis=0), np.arange(parts.shape[-1])
    near, varies = 1.0 * (np.abs(places[:, None] - places) <= _NEIGHBOURS), variance > _ROUNDING
    sums, counts = (np.einsum("...i,ik->...k", each, near) for each in (variance, 1.0 * varies))
    return np.asarray(parts * np.sqrt(sums / np.where(varies, counts * variance, np.inf)))
