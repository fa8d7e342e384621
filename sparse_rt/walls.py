"""The walls of a run, and the fates of the weight that meets them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.clouds import Batch, Fates, Status
from sparse_rt.compiler import Formula

MOVING, LEFT, FAILED, WAITING, EVAPORATED = "moving", "left", "failed", "waiting", "evaporated"


class Wall(NamedTuple):
    """A surface, and what it does to a particle that arrives. A run's walls are in the order of `stopped_by`.

    Attributes:
        name: The formula as it was typed, or the patch.
        formula: Positive in the fluid; None for a patch.
        status: That of a particle that ends there; `Status.MOVING` if none ever does.
        restitution: The normal and the tangential coefficient, or None if nothing bounces.
        deposition_velocity: The flux into a wall that otherwise reflects, over the concentration there.
    """

    name: str
    formula: Formula | None
    status: Status = Status.STOPPED
    restitution: tuple[float, float] | None = None
    deposition_velocity: float = 0.0

    @property
    def fate(self) -> str:
        """Its key in `Result.fates`. A patch that is called "left" shares that key, but no other."""
        taken = self.status != Status.EVAPORATED and self.name in (MOVING, FAILED, WAITING, EVAPORATED)
        return f"{self.name} (wall)" if taken else self.name


def fate_names(walls: Sequence[Wall], waits: bool = False) -> tuple[str, ...]:
    """The keys of `Result.fates`. "waiting" is among them if some of the release `waits`."""
    return tuple(dict.fromkeys([MOVING, LEFT, FAILED, *(wall.fate for wall in walls), *[WAITING] * waits]))


def fate_places(walls: Sequence[Wall], fates: Fates, waits: bool = False) -> Integers:
    """Each cloud's place in `fate_names`."""
    place = {name: index for index, name in enumerate(fate_names(walls, waits))}
    by_wall = np.array([*(place[wall.fate] for wall in walls), place[LEFT]])
    # A cloud may have ended in an earlier run, on a wall that this one does not have.
    places = by_wall[np.where((fates.stopped_by >= 0) & (fates.stopped_by < len(walls)), fates.stopped_by, -1)]
    own = {Status.MOVING: MOVING, Status.FAILED: FAILED, Status.EVAPORATED: EVAPORATED, Status.WAITING: WAITING}
    for status, name in own.items():
        places[fates.status == status] = place.get(name, place[LEFT])
    return places


def renumbered(walls: Sequence[Wall], release: Batch) -> Batch:
    """Clouds of an earlier run, with `stopped_by` counting these walls. One that is not among them is unknown."""
    names = tuple(wall.name for wall in walls)
    if not release.ended or names[: len(release.wall_names)] == release.wall_names:
        return release
    places = np.arange(-1, max(len(release.wall_names), release.ended.stopped_by.max() + 1), dtype=np.int32)
    for old, name in enumerate(release.wall_names):
        places[1 + old] = names.index(name) if name in names else -1 if old < len(names) else old
    ended = release.ended._replace(stopped_by=places[1 + release.ended.stopped_by])
    return replace(release, ended=ended, wall_names=names)


def fate_weights(walls: Sequence[Wall], batch: Batch) -> Floats:
    """The weight (F,) that has each fate."""
    waits = batch.start is not None
    return _sums(fate_places(walls, batch.fates, waits), batch.weight, len(fate_names(walls, waits)))


def fate_history(walls: Sequence[Wall], last: Batch, times: Floats, direction: float) -> Floats:
    """The weight (T, F) of each fate at each time, from the times at which the `last` clouds started and ended.

    A cloud that ended at no known time counts as ended all along.
    """
    if last.start is None and not last.fates.status.any():
        weights = _sums(np.zeros(len(last), np.intp), last.weight, len(fate_names(walls)))
        return np.tile(weights, (len(times), 1))
    return np.asarray(fate_histories(walls, last, times, direction, 0, 1)[0])


def fate_histories(
    walls: Sequence[Wall], last: Batch, times: Floats, direction: float, group: Integers | int, groups: int
) -> Floats:
    """The same (groups, T, F), apart for each cloud's `group`."""
    waits, order, slots = last.start is not None, direction * times, len(times) + 1
    count, fates = len(fate_names(walls, waits)), last.fates
    places = fate_places(walls, fates, waits)
    under_way = (fates.status == Status.MOVING) | (fates.status == Status.WAITING)
    ended_at = np.searchsorted(order, np.nan_to_num(direction * fates.stop_time, nan=-np.inf))
    ended_at[under_way] = len(times)
    cells = (group * slots + ended_at) * count + places
    arrivals = _sums(cells, last.weight, groups * slots * count).reshape(groups, slots, count)
    history = np.cumsum(arrivals[:, :-1], axis=1)
    history[..., 0] = _still_to_come(arrivals.sum(axis=2))
    if last.start is not None:
        started_at = group * slots + np.minimum(np.searchsorted(order, direction * last.start), ended_at)
        history[..., -1] = _still_to_come(_sums(started_at, last.weight, groups * slots).reshape(groups, slots))
        history[..., 0] = np.maximum(history[..., 0] - history[..., -1], 0)
    return history


def _sums(places: Integers, weight: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(places, weight, count), float)


def _still_to_come(arrivals: Floats) -> Floats:
    """Summed from the end, so that it is exactly zero once all have arrived."""
    return np.cumsum(arrivals[:, ::-1], axis=1)[:, -2::-1]
