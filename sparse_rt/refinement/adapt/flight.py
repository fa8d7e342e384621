"""Trace a mixture of clouds in stretches, and split and merge it between them. `native/mixture/` does the work."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Batch, Fates
from sparse_rt.clouds.packing import pack, packed_size
from sparse_rt.clouds.validity import repaired
from sparse_rt.dynamics import Dynamics
from sparse_rt.native._engine import System, stepper_addresses
from sparse_rt.native._mixture import Mixture
from sparse_rt.native.isa import current_isa
from sparse_rt.progress import Report
from sparse_rt.refinement.adapt.start import in_cells
from sparse_rt.refinement.adapt.waiting import Queue
from sparse_rt.tracing import Stepping
from sparse_rt.tracing.failures import explanation
from sparse_rt.tracing.stepping import leg_ends, make_plan, python_width
from sparse_rt.tracing.threads import usable_cores

DEFAULT_MAX_CLOUDS = 1000
_MOST_OVERLOOKED = 0.05  # at spheres, cylinders and blocks, the share that they stop is too large by up to twice this
_MOST_PIERCED = 0.003  # the error is up to ten times this share
_CLOUDS_A_THREAD = 256  # with fewer, a stretch is over before the thread has woken


class Output(NamedTuple):
    """One output of a run that adapts."""

    index: int  # type: ignore[assignment]
    clouds: Batch
    joined: Floats  # (N,)
    nfev: int  # since the last output
    failure: str | None
    memo: dict[str, Any]  # plain numbers, which with the clouds are all that it takes to go on from here
    wall_doubts: tuple[float, ...]  # some of the notes of mixture.h, as `Mixture.wall_doubts` lists them


def adapted_outputs(
    dynamics: Dynamics,
    t_span: tuple[float, float],
    clouds: Batch,
    times: Floats,
    stepping: Stepping,
    *,
    max_clouds: int | None,
    max_ended: int = 0,
    report: Report | None = None,
    resume: tuple[int, Batch, dict[str, Any]] | None = None,
    look: Callable[[float, Batch], None] | None = None,
) -> Iterator[Output]:
    """The outputs at `times`. Given an output's (index, clouds, memo) as `resume`, those after it, bit for bit.

    With `max_ended`, the clouds that have ended have that limit, and `max_clouds` is for the others alone.
    `look` is shown the time and the clouds after some stretches, ever more seldom.
    """
    most = int(max_clouds or max(DEFAULT_MAX_CLOUDS, len(clouds)))
    now = t_span[0] if resume is None else float(times[resume[0]])
    with ExitStack() as cleanup:
        flight = _Flight(dynamics, t_span, now, stepping, most, max_ended, cleanup)
        if clouds.start is not None:
            flight.queue(clouds)
        elif now == t_span[0]:
            flight.start(clouds)
        if resume is not None:
            flight.resume(*resume[1:])
        for index in range(0 if resume is None else resume[0] + 1, len(times)):
            flight.advance(float(times[index]), report, look)
            yield flight.output(index)


class _Flight:
    """A compiled mixture, with the equations of its present leg and the threads that step it."""

    def __init__(
        self,
        dynamics: Dynamics,
        t_span: tuple[float, float],
        now: float,
        stepping: Stepping,
        most: int,
        most_ended: int,
        cleanup: ExitStack,
    ) -> None:
        self._dynamics, self._t_span, self._stepping, self._most = dynamics, t_span, stepping, most
        self._equations = dynamics.equations(False, stepping.walls)
        # Under noise the mixture applies the walls to parts of clouds. Without it the stepper does that better.
        self._stepped = dynamics.equations(False, stepping.walls, not dynamics.noisy)
        self._cleanup = cleanup
        self._pool: ThreadPoolExecutor | None = None
        self._workers = 1 if self._equations.calls_python else stepping.workers or usable_cores()
        self._legs = pairwise([now, *leg_ends(dynamics, (now, t_span[1]))])
        self._leg = next(self._legs)
        self._counted, self._stretches, self._next_look = 0, 0, 1
        self._uncut: Batch | None = None
        self._queue: Queue | None = None
        n, isa = len(dynamics.names), current_isa()
        width = python_width(packed_size(n)) if self._equations.calls_python else 0
        plan = make_plan(dynamics, t_span, np.empty(0), stepping, width)
        self._mixture = Mixture(
            isa, stepper_addresses(isa), *self._systems(), plan, now, most, most_ended,
            dynamics.noisy, dynamics.fluctuation.start, dynamics.size_states, self._equations.walls_are_flat,
        )  # fmt: skip

    def start(self, release: Batch) -> None:
        self._load(release.as_clouds())
        self._uncut = release if release.origin is not None and len(release) < self._most else None

    def queue(self, release: Batch) -> None:
        """Start a release that lasts. A resumed run does so too, as its saved clouds show the waiting ones gathered."""
        self._queue = Queue(in_cells(release, self._dynamics.size_states, self._most).as_clouds(), self._t_span)
        self._load(self._queue.at_once)

    def resume(self, clouds: Batch, memo: dict[str, Any]) -> None:
        self._load(clouds.as_clouds())
        # A run of release 0.1.0 kept other notes. Any will do to go on from.
        notes = memo.get("notes", ())
        self._mixture.notes[:] = notes if len(notes) == len(self._mixture.notes) else 0

    def advance(self, goal: float, report: Report | None, look: Callable[[float, Batch], None] | None) -> None:
        mixture, (start, end) = self._mixture, self._t_span
        if self._uncut is not None and mixture.t != goal:
            self._cut_release(self._uncut)
        while mixture.t != goal:
            if mixture.t == self._leg[1]:
                self._leg = next(self._legs)
                mixture.use(*self._systems())
            mixture.begin(min(goal, self._leg[1]) if start < end else max(goal, self._leg[1]))
            self._step()
            mixture.end()
            self._stretches += 1
            if look is not None and self._stretches >= self._next_look:
                self._next_look = 2 * self._stretches
                look(mixture.t, self._clouds())
            if report is not None:
                report((mixture.t - start) / (end - start))

    def output(self, index: int) -> Output:
        mixture = self._mixture
        mixture.fit()
        clouds = self._clouds()
        self._load(clouds)  # so that the run goes on from just what a resumed one would read
        if self._queue:
            clouds = self._queue.shown_with(clouds, mixture.t, max(self._most // 4, 1))
        nfev, self._counted = mixture.nfev - self._counted, mixture.nfev
        memo: dict[str, Any] = {"notes": mixture.notes.tolist()}
        *_, overlooked, pierced = mixture.wall_doubts
        if pierced > _MOST_PIERCED:
            memo["shortfall"] = (
                "the result may be far off: clouds reached through a thin wall, which mixes up its two sides. "
                "Replace adapt=True by an accuracy, such as accuracy=1e-2, or by samples"
            )
        elif overlooked > _MOST_OVERLOOKED:
            memo["shortfall"] = (
                f"the shares of the fates may be off by 0.1: {min(overlooked, 1):.0%} of the weight met a wall in "
                "clouds too wide for it. Raise max_clouds, or replace adapt=True by an accuracy, such as accuracy=1e-2"
            )
        return Output(index, clouds, pack(*clouds.join()), nfev, self._failure(), memo, mixture.wall_doubts)

    def _clouds(self) -> Batch:
        packed, weight, status, time, cause = self._mixture.clouds()
        fates, names = Fates(status, time, cause) if status.any() else None, self._dynamics.names
        return Batch(repaired(packed, len(names)), len(names), weight, fates, names)

    def _systems(self) -> tuple[System, System]:
        system = self._equations.system(self._leg)
        return system, system if self._stepped is self._equations else self._stepped.system(self._leg)

    def _load(self, clouds: Batch) -> None:
        if self._queue:
            clouds = self._queue.behind(clouds, self._mixture.t)
        status, stop_time, stopped_by = clouds.fates
        self._mixture.load(
            np.ascontiguousarray(clouds.packed, float), np.ascontiguousarray(clouds.weight, float),
            np.ascontiguousarray(status, np.int8), np.ascontiguousarray(stop_time, float),
            np.ascontiguousarray(stopped_by, np.int32),
        )  # fmt: skip

    def _cut_release(self, release: Batch) -> None:
        self._uncut = None
        if self._mixture.survey():
            self._load(in_cells(release, self._dynamics.size_states, self._most).as_clouds())

    def _step(self) -> None:
        mixture = self._mixture
        parts = min(self._workers, mixture.moving // _CLOUDS_A_THREAD)
        if parts < 2:
            mixture.step(0, mixture.moving)
            return
        self._pool = self._pool or self._cleanup.enter_context(ThreadPoolExecutor(self._workers - 1))
        edges = [mixture.moving * part // parts for part in range(parts + 1)]
        others = [self._pool.submit(mixture.step, *part) for part in pairwise(edges[1:])]
        mixture.step(*edges[:2])
        for other in others:
            other.result()

    def _failure(self) -> str | None:
        if (failure := self._mixture.failure) is None:
            return None
        cause, time = failure
        return f"A cloud failed at t = {time:.6g}: {explanation(self._dynamics, self._stepping, cause, 'cloud')}."
