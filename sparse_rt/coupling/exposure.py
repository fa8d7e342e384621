"""The moving weight in each cell of a grid, integrated over time.

The release is traced once more for this, to times of its own, so that the outputs have no bearing on it. Given clouds
and points go as they are. Where a run refines its release, particles drawn from the release go instead.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds.drawing import Drawing, sobol
from sparse_rt.clouds.packing import chunks
from sparse_rt.coupling.cells import Cells, empty_cells
from sparse_rt.coupling.residence import add_glimpses, add_paths
from sparse_rt.coupling.slabs import slab_ends
from sparse_rt.files.results.exposure import Exposure
from sparse_rt.progress import Report, part_of
from sparse_rt.sampling.steps import Pilot, stepping_at
from sparse_rt.sampling.swarm import Problem, Stream
from sparse_rt.tracing import Stepping, advance

FINEST = 1e-3
_RUN, _PILOT = range(2)  # as `samples` numbers its streams
_SCOUTS, _PILOTS, _FIRST_COUNT = 128, 1024, 2048
_MOST_WORK = 1 << 26  # particles times slabs
_CHEAP_CHORDS, _CHEAP_GAUSSIANS = 1 << 18, 1 << 11  # a small release may as well have so many slabs in all
_HISTORY, _HISTORY_OF_FRAMES = 1 << 21, 1 << 24  # doubles; each wave reads an unsteady field's frames again
_FEWEST_WAVES, _FEWEST_SLABS = 16, 192
_MOST_GAUSSIANS, _MOST_STEPS = 4, 5000
_GOLDEN = (math.sqrt(5) - 1) / 2


def exposure_of(
    problem: Problem,
    edges: Sequence[Floats],
    *,
    accuracy: float | None,
    samples: int | None,
    seed: int,
    report: Report | None,
) -> Exposure:
    """The exposure of `samples` particles, of as many as `accuracy` takes, or else of the release as it is."""
    problem = problem._replace(stepping=problem.stepping._replace(judged=False, executor=None))
    dynamics, (start, end), release, _, stepping = problem
    if start == end:
        return _exposure(edges, _flat(empty_cells(edges)), None)
    particles = _Particles(problem, edges, seed, quasi_random=not samples)
    can_draw = start < end if dynamics.noisy else bool(samples or release.any_spread)
    if not (can_draw and (samples or accuracy)):
        if accuracy:
            problem = problem._replace(stepping=stepping._replace(rtol=min(stepping.rtol, 1e-6)))
        return _exposure(edges, _as_given(problem, edges, particles, report)[0], None)
    if samples:
        particles.prepare(1 / math.sqrt(samples), samples)
        first = particles.total(0, samples // 2, part_of(report, 0, 0.5))
        second = particles.total(samples // 2, samples, part_of(report, 0.5, 1))
        noise = np.abs(first - second) / samples
        return _exposure(edges, (first + second) / samples, _share(noise, (first + second) / samples))
    assert accuracy
    return _to_accuracy(problem, edges, particles, max(accuracy, FINEST), report)


def _to_accuracy(
    problem: Problem, edges: Sequence[Floats], particles: "_Particles", accuracy: float, report: Report | None
) -> Exposure:
    """Double the particles until the two halves agree. A few Gaussians are preferred if they agree with them too."""
    gaussians, release = None, problem.release
    if len(release) <= _MOST_GAUSSIANS:
        wary = problem.stepping._replace(judged=True, max_steps=min(problem.stepping.max_steps, _MOST_STEPS))
        gaussians, is_sure = _as_given(problem._replace(stepping=wary), edges, particles, None)
        if is_sure and not (release.origin and release.origin.axes) and not problem.dynamics.size_states:
            return _exposure(edges, gaussians, None)
    particles.prepare(accuracy / 2, _MOST_WORK)
    count, most = _FIRST_COUNT, _MOST_WORK // len(particles.ends)
    total = particles.total(0, count, None)
    while True:
        more = particles.total(count, 2 * count, part_of(report, min(count / most, 1), min(2 * count / most, 1)))
        count, noise, total = 2 * count, np.abs(total - more) / (2 * count), total + more
        if (error := _share(noise, total / count)) <= accuracy / 2 or count * 1.5 > most:
            break
    found = total / count
    if gaussians is not None:
        gap = np.abs(gaussians - found)[:-1]
        if gap.sum() <= 1.3 * noise[:-1].sum() and gap.max() <= 2 * noise[:-1].max():
            found = gaussians
    return _exposure(edges, found, error)


def _as_given(
    problem: Problem, edges: Sequence[Floats], particles: "_Particles", report: Report | None
) -> tuple[Floats, bool]:
    """The sums of the release's own clouds or points, and whether the stepper had no doubt of them."""
    dynamics, t_span, release, _, stepping = problem
    cheap = _CHEAP_CHORDS if release.is_points else _CHEAP_GAUSSIANS
    ends = particles.slabs(particles.stepping(0), max(cheap // len(release), _FEWEST_SLABS))
    cells, is_sure = empty_cells(edges), True
    for part in chunks(len(release), _wave(problem, len(ends), release.packed.shape[1])):
        batch = release.take(part)
        traced = advance(dynamics, t_span, batch, ends, stepping, report=_of(report, part, len(release)))
        add_paths(cells, edges, batch, traced)
        is_sure &= not (traced.failure or traced.doubt)
    return _flat(cells), is_sure


class _Particles:
    """Particles of a release, each with the release's whole weight, and the steps and slabs that they take."""

    def __init__(self, problem: Problem, edges: Sequence[Floats], seed: int, *, quasi_random: bool) -> None:
        dynamics, t_span, release, _, _ = problem
        self._problem, self._edges, self._seed = problem._replace(times=np.linspace(*t_span, 9)), edges, seed
        self._drawing = Drawing(release, dynamics.size_states)
        self._stream = Stream.of(self._drawing, seed, _RUN)
        self._walks = dynamics.noisy and t_span[0] < t_span[1]
        self._quasi_random, self._waves = quasi_random and not self._walks, 0

    def stepping(self, level: int, brevity: int = 0) -> Stepping:
        return (
            stepping_at(self._problem, self._stream, level, brevity=brevity) if self._walks else self._problem.stepping
        )

    def slabs(self, stepping: Stepping, fewest: int) -> Floats:
        scouts = self._drawing.particles(sobol(_SCOUTS, self._drawing.dimensions))
        return slab_ends(self._problem._replace(stepping=stepping), scouts, self._edges, fewest)

    def prepare(self, allowed: float, count: int) -> None:
        """Choose steps whose error is about `allowed`, and the slabs."""
        level = brevity = 0
        if self._walks:
            pilot = Pilot(self._problem, Stream.of(self._drawing, self._seed, _PILOT), _PILOTS, None)
            level, brevity = pilot.choose(lambda _: allowed)[0], pilot.brevity
        self._stepping = self.stepping(level, brevity)
        self.ends = self.slabs(self._stepping, 0 if self._walks else max(_CHEAP_CHORDS // count, _FEWEST_SLABS))

    def total(self, first: int, end: int, report: Report | None) -> Floats:
        """The sums of the particles from `first` up to `end`."""
        dynamics, t_span, release, _, _ = self._problem
        cells, lengths = empty_cells(self._edges), np.diff(self.ends)
        size = _wave(self._problem, len(self.ends), release.n)
        if self._walks:
            size = min(size, max((end - first) // _FEWEST_WAVES, 1))
        shifts = np.random.default_rng(0).random(len(lengths))
        uniform = sobol(end, self._drawing.dimensions)[first:] if self._quasi_random else None
        for part in chunks(end - first, size):
            number, count = first + part.start, part.stop - part.start
            batch = self._stream.particles(number, count) if uniform is None else self._drawing.particles(uniform[part])
            batch, times = replace(batch, weight=np.full(count, release.weight.sum())), self.ends
            if self._walks:
                # Each wave is seen at other moments of the slabs, so that together they miss no cell.
                self._waves += 1
                times = np.minimum(self.ends[:-1] + (shifts + _GOLDEN * self._waves) % 1 * lengths, self.ends[1:])
            stepping = self._stepping.skipping(number)
            traced = advance(dynamics, t_span, batch, times, stepping, report=_of(report, part, end - first))
            if self._walks:
                add_glimpses(cells, self._edges, batch, traced, lengths)
            else:
                add_paths(cells, self._edges, batch, traced)
        return _flat(cells)


def _wave(problem: Problem, times: int, rows: int) -> int:
    has_frames = any(each.frame_times is not None for each in problem.dynamics.outside)
    return max((_HISTORY_OF_FRAMES if has_frames else _HISTORY) // (times * rows), 1)


def _of(report: Report | None, part: slice, count: int) -> Report | None:
    return part_of(report, part.start / count, part.stop / count)


def _flat(cells: Cells) -> Floats:
    """Every cell's sum, and then that beyond the grid."""
    return np.append(cells.weight, cells.outside[0])


def _share(noise: Floats, sums: Floats) -> float:
    return float(noise[:-1].sum() / (sums[:-1].sum() or 1))


def _exposure(edges: Sequence[Floats], sums: Floats, error: float | None) -> Exposure:
    return Exposure(sums[:-1].reshape([len(axis) - 1 for axis in edges]), tuple(edges), float(sums[-1]), error)
