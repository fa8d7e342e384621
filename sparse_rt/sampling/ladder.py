"""The error of a level's steps in each moment and fate, from the same few particles at several levels.

They follow the same Brownian paths at every level, as in multilevel Monte Carlo (Giles, Operations Research 56, 2008),
so the gap between two levels is mostly the error of stepping. That error is taken to halve with the steps, or to fall
to a third where four levels show it to, although it mostly falls faster. Then the gap from any coarser level to the
finest bounds it. The nearest gives the tightest bound, unless chance hides its gap, as it does where paths part in
chaos or at walls.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Batch
from sparse_rt.sampling.deposit import curve_shift, has_landed

_SURE = 3  # deviations of chance
_MOST_RUNGS = 3  # that are compared with the next
_LEAST_RATE, _MOST_RATE = 2.0, 3.0
_SHIFT_RATE = 3.0  # by which a deposit's shift falls from level to level: between first and second order


class Rung(NamedTuple):
    """The particles at one level.

    Attributes:
        joined: Their packed moments, (T, N).
        scatter: Each group's part in the sampling error of those, (G, T, N).
        shares: The share of each fate, (T, F).
        last: Some of them at the last output.
        steps: The mean number of a particle's evaluations.
    """

    level: int
    joined: Floats
    scatter: Floats
    shares: Floats
    last: Batch
    steps: float


class Ladder:
    """Consecutive rungs of `count` particles."""

    def __init__(self, first: Rung, count: int) -> None:
        self._rungs, self._count = [first], count
        # By level: the gap to a finer one and its deviation by chance, and that one's level.
        self._gaps: dict[int, tuple[Floats, int]] = {}
        self._shifts: dict[int, Floats] = {}

    def add(self, top: Rung, scale: Floats, position_sizes: Floats) -> None:
        """Add the next finer rung. The errors of the moments are multiplied by `scale` (N,)."""
        for rung in self._rungs:
            self._gaps[rung.level] = self._gap(rung, top, scale), top.level
        self._rates = _rates([self._gaps[rung.level][0] for rung in reversed(self._rungs)])
        self._errors = self._errors_at(top.level)
        rung = self._rungs[-1]
        shift = _shift(rung, top, position_sizes)
        self._shifts[rung.level] = shift / (_SHIFT_RATE**-rung.level - _SHIFT_RATE**-top.level)
        self._rungs = [*self._rungs[1 - _MOST_RUNGS :], top]

    def errors(self, level: int) -> Floats:
        """The error (T, N + F) of each moment and fate at a level."""
        finer = level - self._rungs[-1].level
        return np.asarray(self._errors / 2**finer if finer >= 0 else self._errors * self._rates**-finer)

    def deposit_shift(self, level: int) -> Floats:
        """The share (dim,) of the release by which a level shifts a deposit's curve, from the finest gap that shows."""
        shown = reduce(lambda coarser, finer: np.where(finer > 0, finer, coarser), self._shifts.values())
        return np.asarray(shown / _SHIFT_RATE**level)

    def judge(self, other: Rung, scale: Floats, position_sizes: Floats) -> tuple[Floats, Floats]:
        """The errors and the deposit's shift of steps that are no level's: their gap to a rung, and that rung's own.

        The top gives the tightest bound, unless a few of its particles have strayed by chance.
        """
        top, bounds = self._rungs[-1], []
        for rung in self._rungs[-2:]:
            gap, chance = self._gap(other, rung, scale)
            bounds.append(np.hypot(gap, chance / 2) + self.errors(rung.level))
        return np.min(bounds, axis=0), _shift(other, top, position_sizes) + self.deposit_shift(top.level)

    def _errors_at(self, top: int) -> Floats:
        error = bound = np.full(self._rates.shape, np.inf)
        for coarse, (measured, fine) in self._gaps.items():
            gap, chance = measured / (self._rates ** (top - coarse) - self._rates ** (top - fine))
            with np.errstate(invalid="ignore"):
                # Coarse levels may agree and all be wrong, so a finer one that surely differs overrules them.
                is_better = (gap + _SURE * chance <= bound) | (gap - _SURE * chance > error)
            error = np.where(is_better, np.hypot(gap, chance / 2), error)
            bound = np.where(is_better, gap + _SURE * chance, bound)
        return error

    def _gap(self, rung: Rung, top: Rung, scale: Floats) -> Floats:
        """The gap in each moment and fate, and its deviation by chance, (2, T, N + F)."""
        with np.errstate(invalid="ignore", over="ignore"):
            of_moments = np.abs(rung.joined - top.joined) * scale
            chance = np.sqrt(np.square(rung.scatter - top.scatter).sum(axis=0)) * scale
        of_fates = np.abs(rung.shares - top.shares)
        # Particles change their fates both ways, so far more may differ than the shares show.
        differing = np.maximum(of_fates, np.mean(has_landed(rung.last.fates) != has_landed(top.last.fates)))
        both = np.block([[[of_moments, of_fates]], [[chance, np.sqrt(differing / self._count)]]])
        return np.asarray(np.nan_to_num(both, nan=np.inf, posinf=np.inf))


def _rates(gaps: list[Floats]) -> Floats:
    """By how much each error falls from level to level, from its gaps to the top and their chances, nearest first."""
    if len(gaps) < _MOST_RUNGS:
        return np.full(gaps[0].shape[1:], _LEAST_RATE)
    (near, of_near), (middle, of_middle), (far, of_far) = gaps
    with np.errstate(all="ignore"):
        # At the rate r, the gaps are as 1 : r + 1 : r² + r + 1.
        excess = (far - of_far / 2) / (middle + of_middle / 2) - 1
        rates = np.minimum((excess + np.sqrt(excess * (excess + 4))) / 2, middle / np.maximum(near - of_near, 0) - 1)
    return np.asarray(np.clip(np.nan_to_num(rates), _LEAST_RATE, _MOST_RATE))


def _shift(rung: Rung, top: Rung, position_sizes: Floats) -> Floats:
    landed = has_landed(rung.last.fates) & has_landed(top.last.fates)
    coarse, fine = (each.last.packed[landed, : len(position_sizes)] for each in (rung, top))
    return curve_shift(coarse, fine, position_sizes) * float(landed.mean())
