"""A product Gauss rule, for independent distributions whose paths vary smoothly.

The decay of the coefficients of the polynomial through the nodes sets the order along each axis. That is only a guess,
and nodes can miss a small feature altogether. So the scouts must agree with the rule, in every moment at every output,
if need be with that polynomial as their control variate. The gap between these two independent sums gives the error.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.clouds.packing import chunks, triangle
from sparse_rt.native import _moments
from sparse_rt.refinement.accuracy.answer import Deferred, Found, Points
from sparse_rt.refinement.accuracy.orthogonal import AxisRule, axis_rules
from sparse_rt.refinement.accuracy.paths import FateColumns, Paths
from sparse_rt.refinement.accuracy.populations.distribution import Distribution
from sparse_rt.refinement.accuracy.populations.population import Draw
from sparse_rt.refinement.accuracy.trials import Trials
from sparse_rt.refinement.accuracy.yardstick import Yardstick, with_fates

_MOST_AXES, _LOWEST_ORDER, _HIGHEST_ORDER, _GROWTH = 5, 5, 160, 1.22
# Fewer nodes than this would save no time, and would make coarse clouds.
_FEWEST_NODES = 300
# The error over the gap. A feature may have met one scout where it is due three.
_MARGIN = 2.5
# The part of the target that a rise in order aims at, since the coefficients may fall more slowly than they have.
_GUESSED = 0.7
# What two rises in order must leave of the last coefficients or the gap, at most, for a costly rule to be raised again.
_MOST_LEFT = 0.5
# Scouts for each node, with which their sum is about as good as the rule's.
_SCOUTS_A_NODE = 1.5
_OUTPUTS_INSPECTED = 8
_SINGLE_PRECISION_ABOVE = 2e-5


class Sum(NamedTuple):
    """Points of the whole release, traced together."""

    points: Points
    joined: Floats  # (T, N)
    history: Floats  # (T, S, n), or only its last outputs


class Decay(NamedTuple):
    """How the coefficients of the moments fall along each of d axes."""

    orders: Integers
    tail: Floats  # the size of the last two; zero where the rule is exact
    fall: Floats  # that, over their size at half the degree

    def error(self) -> Floats:
        """A rule's error is about the coefficient at twice its order. Few coefficients may promise too much."""
        error: Floats = self.tail * np.maximum(self.fall**2, 9 / self.orders**2)
        return error

    def orders_for(self, allowed: float) -> Integers:
        """The orders that leave this error in all, if the coefficients fall as exp(-c √degree)."""
        higher = self.orders[:, None] + np.arange(_HIGHEST_ORDER)
        halvings = (np.sqrt(higher / self.orders[:, None]) - 1) / (1 - math.sqrt(0.5))
        errors = self.tail[:, None] * np.minimum(self.fall, 0.7)[:, None] ** halvings * 9 / higher**2
        errors[:, 0] = self.error()
        errors = np.minimum.accumulate(errors, axis=1)
        orders: Integers = self.orders + (errors > allowed / len(self.orders)).sum(axis=1)
        return orders


def gauss_rule(
    trials: Trials,
    population: Distribution,
    draw_scouts: Callable[[int], Draw],
    columns: FateColumns,
    least: Floats,
    target: float,
    scouts: int,
    affords: Callable[[int], bool],
) -> tuple[Found, Yardstick] | None:
    """The first rule whose error is below `target`. None if that takes more than one `affords`, or than sampling.

    There must be so many `scouts`. They are drawn only once a rule seems good enough.
    """
    d = len(population.marginals)
    orders = np.full(d, np.clip(math.ceil(_FEWEST_NODES ** (1 / d)), _LOWEST_ORDER, 24))
    # Along one axis, cuts do as well for all but the finest requests, and leave more points to make clouds of.
    if d > _MOST_AXES or (d == 1 and target > 1e-6) or orders.prod() > 2 * scouts:
        return None

    def trace(coordinates: Floats, weight: Floats, keep_from: int) -> Sum:
        given, paths = replace(population.points(coordinates), weight=weight), Paths(trials, columns, trials.n)
        paths.note(given, traced := trials.kept_from(given, keep_from))
        deferred = Deferred.of(traced.joined, traced.history, trials.keep_from)
        return Sum(Points(paths, np.arange(len(weight)), coordinates, weight, deferred), traced.joined, traced.history)

    check, shortfalls, spent = None, [], 0
    while True:
        rules = axis_rules(population.marginals, orders)
        coordinates = np.stack(np.broadcast_arrays(*np.ix_(*(each.nodes for each in rules))), axis=-1).reshape(-1, d)
        weight = reduce(np.multiply.outer, [each.weights for each in rules]).ravel()
        nodes = trace(coordinates, np.maximum(weight, 1e-300), 0)
        if _unlike(nodes.points) > target / 10:
            return None
        total, yardstick = _totals(nodes, least)
        decay, gap = _decay(nodes, rules, yardstick), 0.0
        if not np.isfinite(decay.tail).all():
            return None
        if decay.error().sum() <= target:
            if check is None:
                drawn = draw_scouts(int(_SCOUTS_A_NODE * len(weight)))
                check = trace(drawn.coordinates, drawn.weight / drawn.weight.sum(), trials.keep_from)
                if _unlike(check.points):
                    return None
            total, gaps = with_fates(total, len(yardstick.centre) + len(columns)), _gaps(nodes, check)
            if yardstick.worst(gaps) > target / _MARGIN:
                gaps = _gaps(nodes._replace(joined=_predicted(nodes, rules, check.points, target)), check)
            if (gap := yardstick.worst(gaps)) <= target / _MARGIN:
                scale = yardstick.scale(len(columns))
                error = np.maximum(_MARGIN * gaps, decay.error().sum() / np.where(scale > 0, scale, np.inf))
                method = f"a Gauss rule of {len(weight):,} points"
                return Found(nodes.points, np.empty(0, np.int64), total, error, method, scouts=check.points), yardstick
            if gap > 10 * decay.tail.sum():  # the scouts have met what no node has
                return None
        # At a kink or a jump, such as a bounce makes, a higher order gains little.
        shortfalls.append(max(float(decay.tail.max()), gap))
        if len(weight) > scouts and len(shortfalls) > 2 and shortfalls[-1] > _MOST_LEFT * shortfalls[-3]:
            return None
        # What the last coefficients hold would be left to sampling.
        worthwhile = max(4 * scouts, 40 * shortfalls[0] * math.sqrt(scouts) / target)
        orders = _raised(decay, _GUESSED * target / len(shortfalls), bool(gap), scouts)
        spent, count = spent + len(weight), math.prod(orders.tolist())
        if (orders == decay.orders).all() or count > worthwhile or not affords(spent + count):
            return None


def _raised(decay: Decay, allowed: float, refuted: bool, scouts: int) -> Integers:
    """The next orders. The coefficients may come to fall faster, so a rise beyond the scouts' cost is limited."""
    orders, tail = decay.orders, decay.tail
    wanted = decay.orders_for(allowed)
    if refuted or (wanted == orders).all():
        wanted = np.where(tail > tail.max() / 10, np.ceil(orders * _GROWTH), orders)
    excess = np.prod(wanted / orders) / max(4, scouts / orders.prod())
    if excess > 1:
        wanted = orders * (wanted / orders) ** (1 - math.log(excess) / np.log(wanted / orders).sum())
    raised: Integers = np.minimum(np.ceil(wanted), _HIGHEST_ORDER).astype(np.int64)
    return raised


def _unlike(points: Points) -> float:
    """The weight that starts or ends otherwise than the heaviest point does; all of it if any point has failed."""
    paths, heaviest = points.paths, points.share.argmax()
    released, ended, fate = (each[: len(paths)] != each[heaviest] for each in (paths.released, paths.ended, paths.fate))
    differs = released | ended | fate
    return 1.0 if paths.failure else float(points.share @ differs)


def _totals(nodes: Sum, least: Floats) -> tuple[Floats, Yardstick]:
    """The sums of the nodes' quantities, and the yardstick about their own moments that those are in."""
    yardstick = Yardstick.about(nodes.joined, least)
    total = np.vstack([yardstick.centre, nodes.points.paths.fate_shares(nodes.points.share)])
    total[: len(least)] = 0
    return total, yardstick.updated(total)


def _decay(nodes: Sum, rules: Sequence[AxisRule], yardstick: Yardstick) -> Decay:
    """From the sums over each plane of nodes, at some of the outputs."""
    n, orders = len(yardstick.least), np.array([len(each.nodes) for each in rules])
    some = slice(None, None, -math.ceil(len(nodes.history) / _OUTPUTS_INSPECTED))
    centre, scale, (rows, columns) = yardstick.centre[:n].T[some], yardstick.scale(0).T[some], triangle(n)
    places, tail, fall = nodes.points.index.reshape(orders), np.zeros(len(rules)), np.ones(len(rules))
    for axis, (rule, order) in enumerate(zip(rules, orders.tolist(), strict=True)):
        if rule.is_exact:
            continue
        members, starts = places.swapaxes(0, axis).ravel(), np.arange(order + 1) * (places.size // order)
        sums = _moments.join(nodes.history[some], n, nodes.points.share[members], starts, members)
        sums[..., :n] -= centre
        sums[..., n:] += sums[..., rows] * sums[..., columns]
        sizes = np.abs(rule.to_series @ (sums * scale).reshape(order, -1)).max(axis=1)
        # Symmetry can make every other one zero.
        tail[axis] = sizes[-2:].max()
        fall[axis] = np.clip(tail[axis] / max(sizes[order // 2 - 1 :].max(), 1e-300), 1e-300, 1)
    return Decay(orders, tail, fall)


def _gaps(nodes: Sum, scouts: Sum) -> Floats:
    """Between their moments and between their fates, (N + F, T)."""
    fates = (each.paths.fate_shares(each.share) for each in (nodes.points, scouts.points))
    gaps: Floats = np.abs(np.vstack([(nodes.joined - scouts.joined).T, np.subtract(*fates)]))
    return gaps


def _predicted(nodes: Sum, rules: Sequence[AxisRule], scouts: Points, target: float) -> Floats:
    """The joined moments (T, N) that the polynomial through the nodes gives the scouts."""
    kind: Any = np.float32 if target > _SINGLE_PRECISION_ABOVE else np.float64
    values = [rule.polynomials(x, kind) for rule, x in zip(rules, scouts.coordinates.T, strict=True)]
    values[0] *= scouts.share.astype(kind)
    half, means = (len(rules) + 1) // 2, np.zeros(1)
    for part in chunks(len(scouts.share), 512):
        first, second = ([each[:, part] for each in some] for some in (values[:half], values[half:]))
        means = means + (_products(first) @ _products(second).T if second else first[0].sum(axis=1))
    weight = np.reshape(means, [len(each) for each in values])
    for rule in rules:
        weight = np.tensordot(weight, rule.to_series, (0, 0))
    joined: Floats = _moments.join(nodes.history, nodes.history.shape[2], weight.ravel(), np.array([0, weight.size]))[0]
    return joined


def _products(factors: Sequence[Floats]) -> Floats:
    """Every product of one row from each factor (k, S)."""
    return reduce(lambda first, second: (first[:, None] * second).reshape(-1, first.shape[1]), factors)
