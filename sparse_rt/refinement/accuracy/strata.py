"""Adaptive stratified sampling, with a regression estimator in each cell.

A cell is carried by samples whose weights sum its polynomials exactly, or by all its particles, or, if it is a group
of given clouds, by those clouds, which its samples then only check. Cells that add most variance are cut. Their
samples pass to the halves, so no path is traced twice and nothing that was found is lost.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparse_rt._types import Flags, Floats, Integers
from sparse_rt.native import _moments
from sparse_rt.refinement.accuracy.paths import Paths, with_room
from sparse_rt.refinement.accuracy.populations.particles import STANDARD_ERRORS
from sparse_rt.refinement.accuracy.populations.population import Cells, Draw, Population, regressors
from sparse_rt.refinement.accuracy.yardstick import Yardstick, with_fates
from sparse_rt.refinement.releases.cells import ragged

# Standard errors in the estimate. Evenly spread points do better than their variance says, and random ones do not.
_OF_EVEN_POINTS, _OF_RANDOM_POINTS = 3.0, STANDARD_ERRORS
# A variance that comes from fewer samples than this is of a small feature, which a half may hold without showing it.
_FEW_CONTRIBUTORS = 12
# The least part of a cell's variance that each of its halves is taken to have, whatever their samples show.
_LEAST_INHERITED = 1 / 128
# With k samples behind a variance, the error is larger by this over k, about as Poisson's upper limit is.
_SKEW = 2.0
_MOST_CUTS_AT_ONCE = 4
_NO_CELL = -1
# A feature is thin along an axis if its variance along it is this small against another's, and hardly by chance.
_THIN, _BY_CHANCE, _THINNEST = 0.25, 0.02, 1e-6


class Assessment(NamedTuple):
    """How good the cells' answer is."""

    total: Floats  # (N + F, T) the estimated sums of the quantities
    error: Floats  # (N + F, T) a bound on the error of the answer
    variance: Floats  # (N + F, T) the sum of the cells' parts in that bound, as variances


class Strata:
    """The cells of a population, with their samples and what those show.

    Attributes:
        paths: The paths of the samples, in the order of `drawn`.
        weight: The share of the whole that each stands for.
        fitted: How many samples have been fitted, counting each again whenever its cell was cut.
        lost: The share of the weight whose particles have failed.
    """

    def __init__(self, population: Population, paths: Paths, scouts: Draw, clouds: Paths) -> None:
        """Trace the scouts. `clouds` are the paths of the given clouds."""
        self.population, self.paths, self._clouds = population, paths, clouds
        self.cells = population.whole().take(np.array([0]))
        self._axes = slice(int(population.mixture), None)
        self._monomials = regressors(self.cells.mean[:, self._axes].shape[1])
        self.fewest = 3 * len(self._monomials.powers) + 16
        self.drawn, self.weight, self._have = scouts.take(slice(0)), np.empty(0), np.zeros(1, np.int64)
        self.fitted, self.lost = 0, 0.0
        self._votes, self._contributors, self._thin = np.zeros_like(self.cells.mean), np.zeros(1), np.zeros(1, bool)
        self._sum = self._variance = self._bias = np.zeros((1, 0, paths.states.shape[2]))
        self._add(np.array([0]), scouts)
        self.weight = self._usable(np.arange(len(paths)), population.inclusion(self.cells, self._have, self.drawn)[0])

    def __len__(self) -> int:
        return len(self.cells.share)

    @property
    def samples(self) -> int:
        return int(self._have.sum())

    @property
    def particles(self) -> float:
        return float(self.cells.count.sum())

    def members(self) -> tuple[Integers, Integers]:
        """The paths of the points that carry the answer, and those of the given clouds that do."""
        groups = self._is_group(self.cells)
        points = np.flatnonzero((self.weight > 0) & ~groups[self.drawn.cell])
        return points, self._clouds_in(np.flatnonzero(groups))[0]

    def assess(self) -> Assessment:
        total, variance = self._sum[: len(self)].sum(axis=0), self._variance[: len(self)].sum(axis=0)
        error = self._standard_errors * np.sqrt(variance) * self._for_few_samples(variance)
        if self.population.mixture:
            error += np.abs(self._bias[: len(self)].sum(axis=0))
            variance = self._parts(slice(None)).sum(axis=0).reshape(variance.shape)
        return Assessment(total, error, variance)

    def worst(self, assessment: Assessment, scale: Floats, target: float, room: int) -> Integers:
        """The cells to refine next: those with most variance for their samples, and fewer as the target comes near."""
        excess = np.nan_to_num(assessment.error * scale / target, nan=1e30, posinf=1e30).ravel() ** 2
        over = np.flatnonzero(excess > 1)
        parts = self._parts(over)
        if not np.isfinite(assessment.variance).all():
            return np.flatnonzero(~np.isfinite(self._parts(slice(None)).sum(axis=1)))
        # In units of the variance that the target allows, so that a part above its share of the samples is too much.
        score = (parts * (excess[over] / assessment.variance.ravel()[over])).max(axis=1)
        cost = np.maximum(self._have, self.fewest)
        order = np.argsort(-score / cost, kind="stable")
        order = order[(score / cost * cost.sum() > 0.99)[order]]
        wanted = min(1, 0.15 + 1.8 * (1 - 1 / excess.max())) * score.sum()
        count = min(
            np.searchsorted(np.cumsum(score[order]), wanted) + 1, np.searchsorted(np.cumsum(2 * cost[order]), room)
        )
        chosen: Integers = order[:count]
        return chosen

    def refine(self, places: Integers, yardstick: Yardstick) -> None:
        """Cut these cells, where they can be, and give each part enough samples."""
        contributors = np.nan_to_num(self._contributors[places], posinf=1e9)
        # Each half of a cell with a small feature must expect as many samples in it as the whole had.
        growth = np.select([contributors < _FEW_CONTRIBUTORS / 4, contributors < _FEW_CONTRIBUTORS], [3, 2], 1)
        spare = np.minimum(self._have[places] / self.fewest, 2 * contributors / _FEW_CONTRIBUTORS)
        cuts = np.clip(np.log2(np.maximum(spare, 1)).astype(np.int64), 1, _MOST_CUTS_AT_ONCE)
        part = np.maximum(1 / (4 * np.maximum(contributors, 4)), _LEAST_INHERITED) / 4.0 ** (cuts - 1)
        inherited = np.nan_to_num(self._variance[places], posinf=0.0) * part[:, None, None]

        had, parent = self._have[places], np.arange(len(places))
        members = self._members_of(places)
        sentinel = self.drawn.weight[members] < 0
        self.drawn.cell[members[sentinel]] = _NO_CELL
        for done in range(cuts.max()):
            chosen = np.flatnonzero((cuts[parent] > done) & self.cells.deviation[places].any(axis=1))
            places = np.concatenate([places, self._cut(places[chosen], members[~sentinel])])
            parent = np.concatenate([parent, parent[chosen]])
        cell = self.drawn.cell[members[~sentinel]]
        self._have[places] = have = np.bincount(cell, minlength=len(self))[places]
        uncut = np.bincount(parent)[parent] == 1
        wanted = np.maximum(np.where(uncut, 2 * had[parent], growth[parent] * have), self.fewest)
        count = self.cells.count[places]
        self._top_up(places, np.where(2 * wanted > count, count, wanted).astype(np.int64))
        self.fit(places, yardstick)
        inherited = with_fates(inherited, self._variance.shape[1])[parent] * (self._have[places] < count)[:, None, None]
        self._variance[places] = np.maximum(self._variance[places], inherited)

    def set_aside(self, drawn: Draw) -> Integers:
        """Trace particles that are no samples of any cell, and return their paths."""
        none = np.zeros(len(drawn.cell))
        self.drawn = self.drawn.followed_by(replace(drawn, cell=np.full(len(none), _NO_CELL), weight=none))
        self.weight = np.concatenate([self.weight, none])
        return self.paths.trace(self.population.points(drawn.coordinates))

    def undrawn(self) -> Draw:
        """Every particle that is not yet a sample. The cells are then spent."""
        return self.population.draw(self.cells, self._have, self.cells.count.astype(np.int64) - self._have)

    def fit(self, places: Integers, yardstick: Yardstick) -> None:
        """Give these cells their sentinels, calibrate their samples, and note what they show."""
        population, cells = self.population, self.cells.take(places)
        if len(partial := np.flatnonzero(self._have[places] < cells.count)):
            self._add(places[partial], population.sentinels(cells.take(partial)))
        members = self._members_of(places)
        number = np.zeros(len(self), np.int64)
        number[places] = np.arange(len(places))
        members = members[np.argsort(number[self.drawn.cell[members]], kind="stable")]
        drawn = self.drawn.take(members)
        drawn.cell[:] = number[drawn.cell]
        weight, chance = population.inclusion(cells, self._have[places], drawn)
        standard = ((drawn.coordinates - cells.mean[drawn.cell]) * cells.scale()[drawn.cell])[:, self._axes]
        starts = np.searchsorted(drawn.cell, np.arange(len(places) + 1))
        moments, highest = population.moments(cells, self._monomials)
        moments = np.ascontiguousarray(moments * cells.share[:, None])
        scale = yardstick.scale(len(self.paths.columns))
        samples = starts, members, np.ascontiguousarray(standard), self._usable(members, weight), chance
        arguments = (
            len(yardstick.least), yardstick.centre, scale, self.paths.compiled, samples,
            self._monomials.recipe, self._monomials.powers.sum(axis=1), highest, moments,
        )  # fmt: skip
        self.weight[members], sums, variance, energy, contributors, blame = _moments.calibrate(*arguments)
        self._make_room(len(scale))
        if (groups := self._is_group(cells)).any():
            root = population.roots[np.rint(drawn.coordinates[:, 0]).astype(np.int64)]
            _, bias, of_bias, _, few, _ = _moments.calibrate(*arguments, self._clouds.compiled, root)
            variance[groups], contributors[groups] = of_bias[groups], few[groups]
            index, ends = self._clouds_in(places[groups])
            # A cloud that failed may be too light to have a sample, and must not be part of the answer.
            bias[np.flatnonzero(groups)[np.logical_or.reduceat(self._clouds.failed(index), ends[:-1])]] = np.inf
            self._bias[places[groups]] = bias[groups]
        if population.mixture:
            self._bias[places[~groups]] = 0
        self._sum[places], self._variance[places], self._contributors[places] = sums, variance, contributors
        self._vote(
            places, energy @ self._monomials.powers**2, *feature_widths(standard, blame, drawn.cell, len(places))
        )
        self.fitted += len(members)

    def _vote(self, places: Integers, energy: Floats, widths: Floats, witnesses: Floats) -> None:
        """Choose the axes to cut along: across a thin feature, or else where the polynomial falls short."""
        ratio = widths.min(axis=1) / np.maximum(widths.max(axis=1), 1e-300)
        thin = (ratio < _THIN) & (ratio ** ((witnesses - 1) / 2) < _BY_CHANCE)
        # A lone sample shows no direction, so what the parent cell showed stands.
        kept = ~thin & self._thin[places] & (witnesses < 3)
        votes = np.where(
            thin[:, None], np.maximum(widths, _THINNEST * widths.max(axis=1, keepdims=True)) ** -2.0, energy
        )
        self._votes[places[~kept], self._axes], self._thin[places] = votes[~kept], thin

    @property
    def _standard_errors(self) -> float:
        return _OF_EVEN_POINTS if np.isinf(self.cells.count[0]) else _OF_RANDOM_POINTS

    def _for_few_samples(self, variance: Floats) -> Floats:
        """What errors are multiplied by. A variance that comes of few samples may be of a feature that more are due."""
        parts = self._variance[: len(self)]
        fourth = np.einsum("cqt,cqt,c->qt", parts, parts, 1 / np.fmax(self._contributors, 1))
        factor: Floats = 1 + _SKEW * np.fmin(np.nan_to_num(fourth / variance**2), 1)
        return factor

    def _parts(self, quantities: Integers | slice) -> Floats:
        """Each cell's part (C, quantities) in the error, as a variance."""
        parts: Floats = self._variance[: len(self)].reshape(len(self), -1)[:, quantities]
        if self.population.mixture:
            bias = self._bias[: len(self)].reshape(len(self), -1)[:, quantities]
            parts = (
                parts
                + np.abs(bias)
                * np.where(np.isfinite(net := bias.sum(axis=0)), np.abs(net), 1)
                / self._standard_errors**2
            )
        return parts

    def _is_group(self, cells: Cells) -> Flags:
        groups: Flags = (cells.deviation[:, 0] > 0) & self.population.mixture
        return groups

    def _clouds_in(self, groups: Integers) -> tuple[Integers, Integers]:
        """The given clouds in these groups, and where each group starts among them."""
        if not len(groups):
            return np.empty(0, np.int64), np.zeros(1, np.int64)
        low, high = self.population.roots_in(self.cells.take(groups))
        group, place = ragged(high - low)
        return self.population.roots[low[group] + place], np.concatenate([[0], np.cumsum(high - low)])

    def _members_of(self, places: Integers) -> Integers:
        wanted = np.zeros(len(self) + 1, bool)  # the last is for samples without a cell
        wanted[places] = True
        return np.flatnonzero(wanted[self.drawn.cell])

    def _cut(self, places: Integers, members: Integers) -> Integers:
        """Halve cells, whose samples are among `members`. Return the places of the upper halves."""
        cells, first = self.cells.take(places), len(self)
        added = np.arange(first, first + len(places))
        if not len(places):
            return added
        # The width decides where the polynomial tells nothing.
        votes = self._votes[places] / np.maximum(self._votes[places].max(axis=1, keepdims=True), 1e-300)
        votes += 1e-3 * cells.deviation * self.population.whole().scale()
        axis = np.where(
            self._is_group(cells), 0, np.where(cells.deviation > 0, np.nan_to_num(votes), -1).argmax(axis=1)
        )
        self._votes[places, axis] /= 16

        number = np.full(first, -1)
        number[places] = np.arange(len(places))
        members = members[number[self.drawn.cell[members]] >= 0]
        of = number[self.drawn.cell[members]]
        upper = self.drawn.coordinates[members, axis[of]] >= cells.mean[of, axis[of]]
        self.drawn.cell[members[upper]] = added[of[upper]]

        halves = self.population.split(cells, axis)
        self.cells = self.cells.followed_by(halves.take(slice(len(places), None)))
        for column, values in zip(self.cells.columns(), halves.columns(), strict=True):
            column[places] = values[: len(places)]
        parents = np.concatenate([np.arange(first), places])
        self._votes, self._contributors = self._votes[parents], self._contributors[parents]
        self._thin, self._have = self._thin[parents], self._have[parents]
        return added

    def _top_up(self, places: Integers, wanted: Integers) -> None:
        have = self._have[places]
        self._add(places, self.population.draw(self.cells.take(places), have, np.maximum(wanted - have, 0)))

    def _add(self, places: Integers, drawn: Draw) -> None:
        if len(drawn.cell):
            self.paths.trace(self.population.points(drawn.coordinates))
            self._have[places] += np.bincount(drawn.cell[drawn.weight > 0], minlength=len(places))
            drawn.cell[:] = places[drawn.cell]
            self.drawn = self.drawn.followed_by(drawn)
            self.weight = np.concatenate([self.weight, np.zeros(len(drawn.cell))])

    def _usable(self, members: Integers, weight: Floats) -> Floats:
        """The weights, without those of the sentinels that failed. Note how much else has."""
        if self.paths.failure and (failed := self.paths.failed(members)).any():
            self.lost = max(self.lost, float(np.maximum(weight[failed], 0).sum()))
            return np.where(failed & (weight < 0), 0, weight)
        return weight

    def _make_room(self, rows: int) -> None:
        def enlarged(array: Floats) -> Floats:
            array = with_fates(array, rows)
            return array if len(array) >= len(self) else with_room(array, len(array), 2 * len(self))

        self._sum, self._variance = enlarged(self._sum), enlarged(self._variance)
        if self.population.mixture:
            self._bias = enlarged(self._bias)


def feature_widths(coordinates: Floats, blame: Floats, cell: Integers, cells: int) -> tuple[Floats, Floats]:
    """How the samples that each cell's polynomial misses are spread, and how many (C,) those are in effect.

    The spread (C, d) is their variance over that of all the cell's samples, up to 1.
    """
    blamed = np.flatnonzero((blame > 0) & np.isfinite(blame))
    cell, coordinates = cell[blamed], coordinates[blamed].T
    # The fit spreads some of a feature over all samples, and squaring takes that out again.
    weight = (blame[blamed] / np.bincount(cell, blame[blamed], cells)[cell]) ** 2
    weight /= np.bincount(cell, weight, cells)[cell]

    def variances(weight: Floats) -> Floats:
        offsets = (x - np.bincount(cell, weight * x, cells)[cell] for x in coordinates)
        return np.stack([np.bincount(cell, weight * each**2, cells) for each in offsets], axis=1)

    return np.fmin(variances(weight) / variances(1 / np.bincount(cell)[cell]), 1), 1 / np.bincount(
        cell, weight**2, cells
    )
