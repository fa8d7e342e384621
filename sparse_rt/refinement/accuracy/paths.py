"""The paths of the points or clouds that a search has traced, in the form that the compiled sums take."""

from typing import Any

import numpy as np

from sparse_rt._types import Flags, Floats, Integers
from sparse_rt.clouds import Batch, Fates, Status
from sparse_rt.clouds.packing import chunks
from sparse_rt.refinement.accuracy.trials import BATCH, Trials
from sparse_rt.refinement.gathering import fate_codes
from sparse_rt.tracing import Trajectories

# The first two columns of fates, as in moments.h.
MOVING, WAITING = range(2)
_NEARLY_DRY = 1.005


class FateColumns:
    """Numbers the fates in the order in which they are first met."""

    def __init__(self) -> None:
        self._columns: dict[int, int] = {}

    def __len__(self) -> int:
        return 2 + len(self._columns)

    def of(self, fates: Fates) -> Integers:
        """The column of each cloud's last fate."""
        columns = np.full(len(fates.status), MOVING)
        if (ended := has_ended(fates.status)).any():
            codes, which = np.unique(fate_codes(fates)[ended], return_inverse=True)
            columns[ended] = np.array([self._columns.setdefault(code, len(self)) for code in codes.tolist()])[which]
        return columns


def has_ended(status: Integers) -> Flags:
    ended: Flags = (status != Status.MOVING) & (status != Status.WAITING)
    return ended


class Paths:
    """A growing list of S paths over the T outputs.

    Attributes:
        states: Each one's states or packed cloud, (S, rows, T).
        last: Its states at the last output, (S, n).
        dry: At how many of the kept outputs it is a dry residue.
        start: When it is released; NaN if that is when the run starts.
        released, ended: The first output at which each has started, and has ended; T if there is none.
        fate: The column of each one's fate.
        failure: The cause of the first failure, if there was one.
    """

    def __init__(self, trials: Trials, columns: FateColumns, rows: int, room: int = 0) -> None:
        self._trials, self.columns, self._count = trials, columns, 0
        self.failure: str | None = None
        self.states = np.empty((room, rows, len(trials.times)))
        self.released, self.ended, self.fate = (np.empty(room, np.int64) for _ in range(3))
        self.last, self.start, self._fates = np.empty((room, trials.n)), np.empty(room), Fates.moving(room)
        self.dry = np.empty(room, np.int64)

    def __len__(self) -> int:
        return self._count

    @property
    def compiled(self) -> tuple[Floats, Integers, Integers, Integers]:
        return self.states, self.released, self.ended, self.fate

    def fates(self, index: Any) -> Fates:
        """The fates of these paths at the end of the span."""
        return Fates._make(column[index] for column in self._fates)

    def failed(self, index: Any) -> Flags:
        failed: Flags = self._fates.status[index] == Status.FAILED
        return failed

    def fate_shares(self, share: Floats) -> Floats:
        """How much of these shares (S,) has each fate at each output, (F, T)."""
        count, slots, size = self._count, len(self._trials.times) + 1, len(self.columns)
        arrivals = np.bincount(self.fate[:count] * slots + self.ended[:count], share, size * slots).reshape(size, slots)
        shares: Floats = np.cumsum(arrivals, axis=1, dtype=np.float64)[:, :-1]
        released = np.cumsum(np.bincount(self.released[:count], share, slots))[:-1]
        shares[MOVING], shares[WAITING] = released - shares.sum(axis=0), share.sum() - released
        return shares

    def trace(self, batch: Batch, *, patient: bool = True) -> Integers:
        """Add the paths of a batch, and return their indices."""
        first = self._count
        if first + len(batch) > len(self.states):
            self.states = with_room(self.states, first, max(first + len(batch), 2 * len(self.states)))
        self._make_room(len(self.states))
        for part in chunks(len(batch), max(BATCH // self.states[0].size, 256)):
            given = batch.take(part)
            traced = self._trials.history(given, None if patient else self._trials.impatient())
            self.states[self._count : self._count + len(given)] = traced.history.transpose(1, 2, 0)
            self.note(given, traced)
        return np.arange(first, self._count)

    def note(self, given: Batch, traced: Trajectories) -> None:
        """Add how traced paths began and ended, but not their `states`."""
        times, direction = self._trials.times, 1 if self._trials.t_span[0] <= self._trials.t_span[1] else -1
        place = slice(self._count, self._count + len(given))
        self._make_room(place.stop)
        self.last[place], self.dry[place] = traced.history[-1, :, : given.n], 0
        if dry_size := (dynamics := self._trials.dynamics).description.values.get("@dry_size"):
            self.dry[place] = np.sum(traced.history[..., dynamics.shrinking_state] < _NEARLY_DRY * dry_size, axis=0)
        some_end = traced.status.any()
        fates = Fates(traced.status, traced.stop_time, traced.stopped_by if some_end else np.full(1, -1))
        for column, values in zip(self._fates, fates, strict=True):
            column[place] = values
        self.ended[place], self.start[place], self.released[place], self.fate[place] = len(times), np.nan, 0, MOVING
        if some_end:
            is_over, self.fate[place] = has_ended(fates.status), self.columns.of(fates)
            ended = np.searchsorted(direction * times, direction * fates.stop_time) * ~has_ended(given.status)
            self.ended[place] = np.where(is_over, ended, len(times))
        if given.start is not None:
            released = np.searchsorted(direction * times, direction * given.start)
            self.start[place], self.released[place] = given.start, np.minimum(released, self.ended[place])
        self.failure, self._count = self.failure or traced.failure, place.stop

    def _make_room(self, size: int) -> None:
        if size > len(self.last):
            self.released, self.ended, self.fate, self.last, self.start, self.dry = (
                with_room(each, self._count, size) for each in (*self.compiled[1:], self.last, self.start, self.dry)
            )
            self._fates = Fates._make(with_room(each, self._count, size) for each in self._fates)


def with_room(array: Any, used: int, size: int) -> Any:
    """A longer array that begins with the rows in use."""
    larger = np.empty((size, *array.shape[1:]), array.dtype)
    larger[:used] = array[:used]
    return larger
