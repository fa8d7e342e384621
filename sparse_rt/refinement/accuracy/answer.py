"""The outputs of a search: a fixed set of clouds, each gathered from neighbouring points that share their fate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple, Self

import numpy as np

from sparse_rt._types import Flags, Floats, Integers
from sparse_rt.clouds import Batch, Fates, Status
from sparse_rt.clouds.packing import packed_size
from sparse_rt.clouds.validity import repaired
from sparse_rt.native import _moments
from sparse_rt.refinement.accuracy.conforming import conformed
from sparse_rt.refinement.accuracy.paths import Paths
from sparse_rt.refinement.accuracy.surfaces import off_their_surface
from sparse_rt.refinement.accuracy.trials import Trials
from sparse_rt.refinement.gathering import at_most, group_fates, grouped
from sparse_rt.refinement.rows import Rows
from sparse_rt.walls import fate_history

_POINTS_A_CLOUD, _FEWEST_CLOUDS = 6, 16


class Deferred(NamedTuple):
    """The moments of points that are gathered at an output only when its clouds are asked for."""

    joined: Floats  # (T, N)
    gather: Callable[[Integers, Floats, Integers, int], Floats]  # from paths, weights, starts and an output, (G, N)

    @classmethod
    def of(cls, joined: Floats, history: Floats, keep_from: int) -> Self:
        """For the states (K, S, n) of points at the last K outputs, of which those from `keep_from` on are kept."""
        history = history[keep_from - len(joined) :].copy() if keep_from else history

        def gather(index: Integers, weight: Floats, starts: Integers, k: int) -> Floats:
            return _moments.join(history[None, k - len(joined)], history.shape[2], weight, starts, index)[:, 0]

        return cls(joined, gather)


class Points(NamedTuple):
    """Weighted points that carry an answer."""

    paths: Paths
    index: Integers  # type: ignore[assignment]  # (S,) among the paths
    coordinates: Floats  # (S, d) in the release
    share: Floats  # (S,) of the whole weight
    deferred: Deferred | None = None  # if they carry the whole release, and the paths may lack their states


class Found(NamedTuple):
    """Points and given clouds that carry a release."""

    points: Points
    clouds: Integers
    total: Floats | None  # the sums of the moving release's quantities, unless that took too many points to be worth it
    error: Floats | float  # of each quantity, or the worst
    method: str
    obstacle: str | None = None
    scouts: Points | None = None  # beside a Gauss rule or a few given clouds, to show the distribution


@dataclass(frozen=True)
class Tracks(Rows):
    """G clouds at T outputs."""

    packed: Floats  # (G, T, N); at no output if they are deferred
    weight: Floats
    start: Floats  # NaN for those that start with the run
    released: Integers  # the first output at which each has started
    ended: Integers  # and at which it has its fate, which the last three give
    status: Integers
    stop_time: Floats
    stopped_by: Integers


@dataclass(frozen=True)
class Answer:
    """The joined moments (T, N), the weights of the fates (T, F), and about `count` clouds at a kept output."""

    joined: Floats
    fates: Callable[[], Floats]
    count: int
    batch_at: Callable[[int], Batch]

    def __len__(self) -> int:
        return self.count


def wanted_clouds(accuracy: float) -> int:
    """Finer requests get finer clouds, for what is made of them afterwards: a deposit, a picture, another run."""
    return int(min(25 / accuracy**0.5, 4000))


def answer_from(trials: Trials, found: Found, given: Batch, paths: Paths, accuracy: float, most: int) -> Answer:
    """What was found, as at most so many clouds. `paths` are those of the `given` clouds.

    Points whose moments are known are gathered only if their clouds are asked for. Clouds are of the scouts, where
    there are any and a slight map gives them the moments.
    """
    kept, points, whole = found.clouds, found.points, float(given.weight.sum())
    wanted = max(wanted_clouds(accuracy), len(given) - len(kept))
    tracks = _given_tracks(paths, kept, given.weight) if len(kept) else None
    carriers = cache(partial(_gathered, trials, points, whole - given.weight[kept].sum(), tracks, wanted, most))
    scattered = found.scouts and cache(partial(_gathered, trials, found.scouts, whole, None, wanted, most))

    def batch_at(k: int) -> Batch:
        sizes = trials.dynamics.size_states
        moved = conformed(scattered().batch_at(k), joined[k], sizes, 1e-3 * accuracy) if scattered else None
        return carriers().batch_at(k) if moved is None or _leave_their_wall(trials, moved) else moved

    joined = (points.deferred or carriers()).joined
    # A result that keeps only its last clouds must not hold on to every output of every path.
    if points.deferred:
        if trials.keep_from:
            points.paths.states = points.paths.states[:0].copy()
        return Answer(joined, lambda: carriers().fates(), min(wanted, most), batch_at)
    if last := trials.keep_from:
        return Answer(joined, carriers().fates().view, len(carriers()), {last: batch_at(last)}.__getitem__)
    return replace(carriers(), batch_at=batch_at) if scattered else carriers()


def _given_tracks(paths: Paths, index: Integers, weight: Floats) -> Tracks:
    """These of the given clouds, as they were traced."""
    return _tracks(paths, index, weight[index], np.ascontiguousarray(paths.states[index].swapaxes(1, 2)))


def _gathered(trials: Trials, points: Points, total: float, given: Tracks | None, wanted: int, most: int) -> Answer:
    """Clouds of points that have the weight `total`, after the `given` ones."""
    tracks, deferred = given, points.deferred
    if len(points.index):
        room = max(most - (len(given.weight) if given else 0), 1)
        index, weight, starts = groups = _groups(trials, points, total / points.share.sum(), wanted, room)
        tracks = _tracks_of_groups(points.paths, *groups)
        if not deferred:
            states = points.paths.states.transpose(2, 0, 1)
            tracks = replace(tracks, packed=_moments.join(states, trials.n, weight, starts, index))
        tracks = given.followed_by(tracks) if given else tracks
    assert tracks
    packed_at: Callable[[int], Floats]
    if deferred:
        joined, packed_at = deferred.joined, partial(deferred.gather, *groups)
    else:
        history, everyone = tracks.packed.swapaxes(0, 1), np.arange(len(tracks.weight))
        joined = joined_if_released(history, trials.n, tracks.weight, tracks.released, everyone)
        packed_at = history.__getitem__
    batch_at = partial(_batch_at, trials.dynamics.names, tracks, packed_at, most)
    return Answer(joined, cache(partial(_fates, trials, tracks)), min(len(tracks.weight), most), batch_at)


def _groups(trials: Trials, points: Points, total: float, wanted: int, most: int) -> tuple[Integers, Floats, Integers]:
    """The points' paths and weights, in the order of their groups, and where those start."""
    paths, index, coordinates, share, _ = points
    dim, outputs = trials.dynamics.dim, len(trials.times)
    ended = paths.ended[index]
    kind = (paths.released[index] * (outputs + 1) + ended) * len(paths.columns) + paths.fate[index] * (ended < outputs)
    # The rate of drying drops to nothing at once, which no closure follows across a cloud of wet and dry drops.
    kind = kind * (outputs + 1) + paths.dry[index]
    # Clouds are to be compact both at the release and at the end.
    places = np.empty((len(index), coordinates.shape[1] + dim))
    places[:, :-dim], places[:, -dim:] = coordinates, paths.last[index, :dim]
    deviation = places[:: 1 + len(places) // 2000].std(axis=0)
    deviation[-dim:] = deviation[-dim:].max()
    places /= np.where(deviation > 0, deviation, np.inf)
    wanted = min(wanted, max(len(index) // _POINTS_A_CLOUD, _FEWEST_CLOUDS), most)
    astray = partial(_astray, trials, points) if trials.stepping.walls else None
    order, starts = grouped(kind, share, places, wanted, min(8 * wanted, most), astray)
    return index[order], total * share[order], starts


def _tracks(paths: Paths, index: Integers, weight: Floats, packed: Floats | None = None) -> Tracks:
    packed = np.empty((len(index), 0, 0)) if packed is None else packed
    return Tracks(packed, weight, paths.start[index], paths.released[index], paths.ended[index], *paths.fates(index))


def _tracks_of_groups(paths: Paths, index: Integers, weight: Floats, starts: Integers) -> Tracks:
    first, weights = index[starts[:-1]], np.add.reduceat(weight, starts[:-1])
    start = np.add.reduceat(weight * paths.start[index], starts[:-1]) / weights
    fates = group_fates(paths.fates(index), weight, starts)
    return Tracks(np.empty((len(first), 0, 0)), weights, start, paths.released[first], paths.ended[first], *fates)


def _astray(trials: Trials, points: Points, order: Integers, starts: Integers) -> Flags:
    """Which groups of these points would have their mean off their wall at the last output, or beyond one."""
    paths, index, weight = points.paths, points.index[order], points.share[order]
    first, fates = index[starts[:-1]], group_fates(paths.fates(index), weight, starts)
    packed = _moments.join(paths.last[None], trials.n, weight, starts, index)[:, 0]
    has_ended = paths.ended[first] < len(trials.times)
    fates = Fates(
        fates.status, np.where(has_ended, fates.stop_time, trials.times[-1]), np.where(has_ended, fates.stopped_by, -1)
    )
    return off_their_surface(trials, Batch(packed, trials.n, np.add.reduceat(weight, starts[:-1]), fates))


def _leave_their_wall(trials: Trials, clouds: Batch) -> bool:
    return not clouds.moving.any() and bool(off_their_surface(trials, clouds).any())


def joined_if_released(history: Floats, n: int, weight: Floats, released: Integers, members: Integers) -> Floats:
    """The moments (T, N) of those `members` of clouds (T, M, rows) that have been `released` by each output."""
    joined, everyone, firsts = np.zeros((len(history), packed_size(n))), np.array([0, len(weight)]), np.unique(released)
    for first, last in zip(firsts, [*firsts[1:], len(history)], strict=True):
        joined[first:last] = _moments.join(history[first:last], n, weight * (released <= first), everyone, members)[0]
    return joined


def _starts(tracks: Tracks) -> Floats | None:
    return None if np.isnan(tracks.start).all() else tracks.start


def _fates(trials: Trials, tracks: Tracks) -> Floats:
    fates = Fates(tracks.status, np.where(tracks.ended > 0, tracks.stop_time, np.nan), tracks.stopped_by)
    final = Batch(np.zeros((len(tracks.weight), trials.n)), trials.n, tracks.weight, fates, start=_starts(tracks))
    begin, end = trials.t_span
    return fate_history(trials.stepping.walls, final, trials.times, 1.0 if begin <= end else -1.0)


def _batch_at(names: tuple[str, ...], tracks: Tracks, packed_at: Callable[[int], Floats], most: int, k: int) -> Batch:
    n, fates = len(names), None
    ended, waiting = tracks.ended <= k, tracks.released > k
    if ended.any() or waiting.any():
        status = np.where(ended, tracks.status, np.where(waiting, Status.WAITING, Status.MOVING)).astype(np.int8)
        stopped_by = np.where(ended, tracks.stopped_by, np.int32(-1))
        fates = Fates(status, np.where(ended, tracks.stop_time, np.nan), stopped_by)
    packed = repaired(np.ascontiguousarray(packed_at(k)), n)
    return at_most(Batch(packed, n, tracks.weight, fates, names, start=_starts(tracks)), most)
