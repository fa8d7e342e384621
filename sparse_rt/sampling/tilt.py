"""Spend more of the nets' points on particles that will land, with smaller weights (importance sampling).

A deposit's curve rests on the few that land. Whether one does depends mostly on one direction among the normal numbers
of its release and of its noise, which a probit fit to some scouts finds. Along it, points are drawn with a density
that grows as the root of the chance of landing, as in Neyman's allocation.
A poor fit only costs time: each weight is the exact ratio of the two densities.
"""

import math
from typing import NamedTuple

import numpy as np

from sparse_rt._types import Flags, Floats

# As native/walk.h has them.
_KNOTS = np.linspace(-8, 8, 257)
_FEWEST_LANDED, _MOST_LANDED = 0.04, 0.6  # shares of the release
_LEAST_FIT, _BEST_FIT = 0.5, 0.95  # correlations
# No moment's variance grows by more than the largest weight.
_HEAVIEST = 1.5
_SURE = 4  # deviations of a slope
_LEAN = 0.7
_EDGE = 2.0**-53


class Tilt(NamedTuple):
    """What becomes of a net's first r + 1 coordinates: those of the release, and the first of the noise.

    Attributes:
        turn: The rotation (r + 1, r + 1) of their normal numbers.
        aim: The unit vector towards landing, among the rotated numbers.
        moves: How far a point moves along `aim`, by its place along it, at each of the knots.
    """

    turn: Floats
    aim: Floats
    moves: Floats

    @property
    def mix(self) -> Floats:
        """What native/walk/guide.h needs to do the same to the noise."""
        return np.concatenate([np.einsum("i,ij->j", self.aim, self.turn), self.turn[-1], self.aim[-1:]])

    def applied(self, uniform: Floats) -> tuple[Floats, Floats]:
        """The release's uniform numbers (P, r) and the weights (P,), from points (P, r + 1)."""
        from scipy.special import ndtr, ndtri

        # Summed by `einsum`, as a matrix product's bits depend on the library's threads.
        normal, spacing = np.einsum("ij,pj->ip", self.turn, ndtri(uniform)), _KNOTS[1] - _KNOTS[0]
        along = np.clip(np.einsum("i,ip->p", self.aim, normal), _KNOTS[0] + 1, _KNOTS[-1] - 1)
        place = (along - _KNOTS[0]) / spacing
        knot = place.astype(np.intp)
        rise = np.diff(self.moves)[knot]
        move = self.moves[knot] + (place - knot) * rise
        weight = np.exp(-move * (along + move / 2)) * (1 + rise / spacing)
        return np.clip(ndtr(normal[:-1] + self.aim[:-1, None] * move).T, _EDGE, 1 - _EDGE), weight


def is_worth_tilting(landed: Flags) -> bool:
    return bool(_FEWEST_LANDED < landed.mean() < _MOST_LANDED)


def tilt_for(normal: Floats, landed: Flags) -> Tilt | None:
    """The tilt towards the scouts that have `landed`, if their first normal numbers (P, r + 1) foretell that."""
    from scipy.special import ndtri

    if not is_worth_tilting(landed):
        return None
    slopes = np.einsum("pi,p->i", normal, landed - landed.mean()) / len(landed)
    slopes[np.abs(slopes) < _SURE * landed.std() / math.sqrt(len(landed))] = 0
    threshold, length = -float(ndtri(landed.mean())), math.hypot(*slopes)
    fit = min(length * math.sqrt(math.tau) * math.exp(threshold**2 / 2), _BEST_FIT)
    if fit < _LEAST_FIT:
        return None
    return Tilt(_turn(slopes / length), slopes / length, _moves(threshold, fit))


def _turn(aim: Floats) -> Floats:
    """The coordinates that sway the landing come first, as nets are most even in those.

    The move makes each of the release's depend on the noise's too, which would spoil the moments of the sizes. To lean
    it towards `aim` undoes most of that.
    """
    order = np.argsort(aim == 0, kind="stable")
    return np.asarray(np.linalg.qr((np.eye(len(aim)) + _LEAN * np.outer(aim, aim))[:, order]).Q)


def _moves(threshold: float, fit: float) -> Floats:
    """From each knot to the place that has as much of the tilted density below it."""
    from scipy.special import ndtr, ndtri

    places = np.linspace(-10, 10, 2001)
    usual, chance = np.exp(-(places**2) / 2), ndtr((fit * places - threshold) / math.sqrt(1 - fit**2))
    least = np.sum(usual * chance) / usual.sum() / 2
    while np.sum(usual * np.sqrt(1 + chance / least)) > _HEAVIEST * usual.sum():
        least *= 1.05
    density = usual * np.sqrt(least + chance)
    below, above = (np.cumsum(density[::way])[::way] - density / 2 for way in (1, -1))
    # Each tail is summed from its own end, to keep its digits.
    sources = np.where(places < 0, ndtri(below / density.sum()), -ndtri(above / density.sum()))
    return np.asarray(np.interp(_KNOTS, sources, places) - _KNOTS)
