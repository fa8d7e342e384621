"""Draw particles from a release and trace them, one wave at a time, so that memory does not grow with their number."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Batch
from sparse_rt.clouds.drawing import Drawing
from sparse_rt.clouds.packing import packed_size
from sparse_rt.dynamics import Dynamics
from sparse_rt.progress import Report, part_of
from sparse_rt.sampling.strata import NETS, stratified
from sparse_rt.sampling.tally import GROUPS, Tally
from sparse_rt.sampling.tilt import Tilt
from sparse_rt.tracing import Stepping, Trajectories, advance
from sparse_rt.walls import fate_names

_LARGEST_CHUNK, _LARGEST_PYTHON_CHUNK = 512, 4096
_WAVE = 1 << 16
# Each wave waits for an executor's slowest task, and reads a field's frames again.
_LONG_WAVE = 1 << 18
_WAVE_BYTES = 32 << 20


class Problem(NamedTuple):
    """What is traced, in the order in which every layer takes it."""

    dynamics: Dynamics
    t_span: tuple[float, float]
    release: Batch
    times: Floats
    stepping: Stepping


class Stream(NamedTuple):
    """An endless row of particles. Each one's release and noise depend on the keys and on its number alone."""

    drawing: Drawing
    release_key: int
    noise_key: int
    is_stratified: bool = False
    tilt: Tilt | None = None

    @classmethod
    def of(cls, drawing: Drawing, seed: int, purpose: int, *, is_stratified: bool = False) -> "Stream":
        keys = np.random.SeedSequence(seed, spawn_key=(purpose,)).generate_state(2, np.uint64).tolist()
        return cls(drawing, keys[0], keys[1], is_stratified)

    def particles(self, first: int, count: int, chunk: int = 1) -> Batch:
        """Points whose weight is 1, or with a tilt 1 on average. If stratified, each `chunk` goes to the next net."""
        dimensions, weight = self.drawing.dimensions, np.ones(count)
        if self.tilt:
            uniform, weight = self.tilt.applied(stratified(self.release_key, first, count, chunk, dimensions + 1))
        elif self.is_stratified:
            uniform = stratified(self.release_key, first, count, chunk, dimensions)
        else:
            blocks, spare = divmod(first * dimensions, 4)
            generator = np.random.Generator(np.random.Philox(counter=blocks, key=self.release_key))
            uniform = generator.random(spare + count * dimensions)[spare:].reshape(count, dimensions)
        return replace(self.drawing.particles(uniform), weight=weight)


class Swarm:
    """The particles of a stream that have been traced so far.

    Args:
        problem: What to trace, with the steps to take.
        stream: The particles.
        expected: About how many there will be, which sets the size of a chunk.
        keep_from: The first output at which particles are kept.
        most_kept: How many are kept, or None for all.
    """

    def __init__(
        self, problem: Problem, stream: Stream, expected: int, keep_from: int = 0, most_kept: int | None = 0
    ) -> None:
        dynamics, _, release, times, stepping = self._problem = problem
        self._stream, self._keep_from, self._most_kept = stream, keep_from, most_kept
        self.chunk, fates = self.chunk_for(dynamics, expected), fate_names(stepping.walls, release.start is not None)
        self.tally = Tally(len(times), release.n, len(fates), NETS if stream.is_stratified else GROUPS)
        self.count = self.nfev = 0
        self.failure: str | None = None
        self._kept: list[Trajectories] = []

    @staticmethod
    def chunk_for(dynamics: Dynamics, expected: int) -> int:
        wanted = (
            min(expected // 16, _LARGEST_PYTHON_CHUNK) if dynamics.calls_python else min(expected // 32, _LARGEST_CHUNK)
        )
        return 1 << max(wanted, 1).bit_length() - 1

    def grow(
        self, total: int, report: Report | None = None, look: Callable[[Batch, int, int], None] | None = None
    ) -> None:
        """Trace more particles until there are `total`.

        `look` is shown each wave at the last output, the number of its first particle, and the size of a chunk.
        """
        dynamics, t_span, _, times, stepping = self._problem
        start = self.count
        while (first := self.count) < total:
            to_keep = total if self._most_kept is None else self._most_kept
            keeps = first < to_keep and self._keep_from < len(times)
            last = min(
                first + self._wave(), total, first - (first - to_keep) // self.chunk * self.chunk if keeps else total
            )
            traced = advance(
                dynamics, t_span, self._stream.particles(first, last - first, self.chunk), times,
                stepping.skipping(first),
                keep_from=self._keep_from if keeps else len(times) - bool(look), chunk=self.chunk,
                report=part_of(report, (first - start) / (total - start), (last - start) / (total - start)),
            )  # fmt: skip
            self.tally.add(*traced.by_chunk, traced.fates)
            self.count, self.nfev, self.failure = last, self.nfev + traced.nfev, self.failure or traced.failure
            if look:
                look(traced.batch_at(len(times) - 1), first, self.chunk)
            if keeps:
                self._kept.append(traced)

    def batch_at(self, k: int) -> Batch:
        """The kept particles at output k, which share the release's whole weight."""
        points = Batch.concatenate([traced.batch_at(k) for traced in self._kept]).take(slice(self._most_kept))
        return replace(points, weight=points.weight * (self._problem.release.weight.sum() / points.weight.sum()))

    def _wave(self) -> int:
        dynamics, _, release, times, stepping = self._problem
        is_long = stepping.executor is not None or any(each.frame_times is not None for each in dynamics.outside)
        fitting = max(_WAVE_BYTES // (8 * len(times) * packed_size(release.n)), 16)
        return min(_LONG_WAVE if is_long else _WAVE, fitting * self.chunk)
