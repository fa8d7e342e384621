"""Measure a result against quasi-random particles of its release, or against random ones where there is noise.

The particles double, keeping those already traced, until their own error can no longer change the verdict.
"""

from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.clouds import Batch
from sparse_rt.clouds.drawing import Drawing, sobol
from sparse_rt.clouds.packing import join, pack, slots
from sparse_rt.result import Result
from sparse_rt.run.discrepancy import TOO_LARGE, Finding, least_sizes, some_outputs, tolerance, worst
from sparse_rt.run.request import Request
from sparse_rt.tracing import advance
from sparse_rt.tracing.stepping import Stepping
from sparse_rt.walls import WAITING

_FEWEST, _MOST, _MOST_IN_PYTHON = 256, 4096, 1024
# How far below and above TOO_LARGE the fewest particles must find an error to settle it. More of them need less.
_SURELY_BELOW, _SURELY_ABOVE = 0.08, 0.4
# An error also counts as found once it is this many times the change from half as many particles.
_SETTLED = 4
# Enough to show clouds that have run away. A difference that the fewest particles could cause is let pass.
_AT_A_GLANCE = 0.25
# A rare fate can make a variance, and fewer particles than this may have none of it.
_FEWEST_AT_WALLS = 1024
_MOST_OUTPUTS, _STEPS_TO_CONFIRM, _SAME_PATHS = 64, 64, 0.02
# Random particles are traced in these numbers, until their own error no longer decides the verdict.
_RANDOM_COUNTS, _MOST_RANDOM_OUTPUTS, _MOST_RANDOM_STEPS = (1024, 4096, 16384), 16, 512


class Care(IntEnum):
    """What it takes to clear a run: nothing, no gross error, no error, or no error even from a rare fate."""

    NONE, GLANCE, USUAL, THOROUGH = range(4)


class _Particles:
    """Particles of a release, traced in one way as they are needed. Each part is as many as all before it."""

    def __init__(self, request: Request, times: Floats, stepping: Stepping, drawing: Drawing | None) -> None:
        self.stepping = stepping
        self._request, self._times, self._drawing = request, times, drawing
        self._joined: list[Floats] = []
        self._fates: list[Floats] = []

    def by(self, stepping: Stepping) -> Self:
        """The same particles, traced in another way."""
        return type(self)(self._request, self._times, stepping, self._drawing)

    def first(self, count: int) -> tuple[Floats, Floats]:
        """The joined moments (T, N) and the fates (T, F) of the first `count` particles."""
        request, parts = self._request, (count // _FEWEST).bit_length()
        for part in range(len(self._joined), parts):
            problem = request.dynamics, request.t_span, self._drawn(part), self._times, self.stepping
            traced = advance(*problem, keep_from=len(self._times))
            self._joined.append(traced.joined)
            self._fates.append(traced.fates)
        if parts == 1:
            return self._joined[0], self._fates[0]
        shares = np.maximum(2.0 ** np.arange(-1, parts - 1), 1) * _FEWEST / count
        joined, fates = np.stack(self._joined[:parts], axis=1), np.stack(self._fates[:parts], axis=1) * shares[:, None]
        released = fates[..., [name != WAITING for name in request.fate_names]].sum(axis=2) + 1e-300
        whole = [pack(*join(each, request.release.n, weight)) for each, weight in zip(joined, released, strict=True)]
        return np.array(whole), fates.sum(axis=1)

    def _drawn(self, part: int) -> Batch:
        if not (drawing := self._drawing):
            return self._request.release
        end = _FEWEST << part
        uniform = sobol(_MOST, drawing.dimensions)[end // 2 if part else 0 : end]
        # Particles of one cloud then follow each other, and find their part of a large field in the cache.
        return drawing.particles(uniform[np.argsort(uniform[:, 0])] if drawing.dimensions else uniform)


class _Comparison:
    """A result without noise, against the particles of its release at some of its outputs."""

    def __init__(self, request: Request, result: Result, outputs: Integers, care: Care) -> None:
        self._request, self._result, self._outputs = request, result, outputs
        dynamics, release = request.dynamics, request.release
        are_all = release.is_points and len(release) <= _MOST
        # A carrier in Python takes hundreds of times as long as a compiled one.
        self._most = _FEWEST if are_all else _MOST_IN_PYTHON if dynamics.calls_python else _MOST
        self._care = care if self._most == _MOST else Care.USUAL
        self._least = least_sizes(request, result)
        stepping = request.stepping._replace(
            rtol=max(request.stepping.rtol, self._loosest_rtol()),
            max_steps=min(request.stepping.max_steps, 5000 + 10 * result.nfev // len(release)),
            judged=False,
            executor=None,
        )
        drawing = None if are_all else Drawing(release, dynamics.size_states)
        self._particles = _Particles(request, result.t[outputs], stepping, drawing)

    def shorten_steps(self, longest: float) -> bool:
        """Take no longer steps from now on, if that changes what the fewest particles do. Returns whether it does."""
        if not longest < self._particles.stepping.max_step:
            return False
        capped = self._particles.by(self._particles.stepping._replace(max_step=longest))
        if self._gap(self._particles.first(_FEWEST), capped.first(_FEWEST)) <= _SAME_PATHS:
            return False
        self._particles = capped
        return True

    def finding(self) -> Finding | None:
        """The worst error, or 0 for one that is surely small. None if the particles cannot be traced."""
        count = _FEWEST_AT_WALLS if self._care == Care.THOROUGH else _FEWEST
        while (found := self._against(count)) and count < self._most:
            unsure = (_FEWEST / count) ** 0.5
            if found.error <= self._negligible(count):
                return found._replace(error=0.0)
            if found.error > TOO_LARGE + _SURELY_ABOVE * unsure or self._has_settled(found, count):
                break
            count *= 2
        return found

    def _has_settled(self, found: Finding, count: int) -> bool:
        """Whether an error is too large, and far larger than all that the last doubling changed."""
        if found.error <= TOO_LARGE or count == _FEWEST or self._care == Care.THOROUGH:
            return False
        return found.error > _SETTLED * self._gap(self._particles.first(count // 2), self._particles.first(count))

    def _gap(self, rough: tuple[Floats, Floats], better: tuple[Floats, Floats]) -> float:
        """The worst difference between two sets of joined moments and fates."""
        (joined, fates), release = better, self._request.release
        spread = np.sqrt(np.abs(joined[:, slots(release.n).diagonal()])).max(axis=0)
        size = np.maximum(np.maximum(spread, self._least), self._tolerance)
        moments = np.abs(rough[0] - joined) / pack(size, np.outer(size, size))
        return float(np.maximum(moments.max(), np.abs(rough[1] - fates).max() / release.weight.sum()))

    def _negligible(self, count: int) -> float:
        if self._care == Care.THOROUGH or count == self._most:
            return 0.0
        if self._care == Care.GLANCE and count == _FEWEST:
            return _AT_A_GLANCE
        return float(TOO_LARGE - _SURELY_BELOW * (_FEWEST / count) ** 0.5)

    def _against(self, count: int) -> Finding | None:
        problem = self._request, self._result, self._outputs, *self._particles.first(count)
        found, rtol, asked = worst(*problem, self._least), self._particles.stepping.rtol, self._request.stepping.rtol
        if found is None or found.error <= max(TOO_LARGE, self._negligible(count)) or rtol == asked:
            return found
        # In a state without spread, the loose steps' own noise may be all that was found.
        sure = worst(*problem, np.maximum(self._least, self._tolerance * rtol / min(asked, 1e-5)))
        if sure and sure.error > TOO_LARGE:
            return found
        self._particles = self._particles.by(self._particles.stepping._replace(rtol=asked))
        return self._against(count)

    @cached_property
    def _tolerance(self) -> Floats:
        return tolerance(self._request, self._result.mean)

    def _loosest_rtol(self) -> float:
        """The particles need only be right to a small part of the release's spread."""
        spread, size = self._result.std.max(axis=0), np.abs(self._result.mean).max(axis=0)
        varies = spread > self._tolerance
        return 1e-3 * float(np.min(spread[varies] / (spread + size)[varies], initial=1.0)) if varies.any() else 0.0


def compared(request: Request, result: Result, care: Care = Care.USUAL, longest: float | None = None) -> Finding | None:
    """How far the result is from particles of its release. None if they cannot be traced.

    `longest` is a step that leaps nothing, if the run's own steps may have.
    """
    dynamics = request.dynamics
    if dynamics.noisy:
        return _against_walks(request, result, longest or request.stepping.max_step)
    if not len(outputs := some_outputs(request, result, _MOST_OUTPUTS)):
        return None
    comparison = _Comparison(request, result, outputs, care)
    if longest:
        comparison.shorten_steps(longest)
    found = comparison.finding()
    if found and found.error > TOO_LARGE and not longest and dynamics.may_hide_gusts and not dynamics.calls_python:
        # It may be the particles that leapt something.
        span = abs(request.t_span[1] - request.t_span[0])
        return comparison.finding() if comparison.shorten_steps(span / _STEPS_TO_CONFIRM) else found
    return found


def _against_walks(request: Request, result: Result, max_step: float) -> Finding | None:
    """Trace random particles and compare. None if they cannot be traced, or are too rough to tell."""
    from sparse_rt.sampling import sample

    (start, end), outputs = request.t_span, some_outputs(request, result, _MOST_RANDOM_OUTPUTS)
    if end < start or not len(times := result.t[outputs]):
        return None
    longest = max(max_step, (times[-1] - start) / _MOST_RANDOM_STEPS)
    stepping = request.stepping._replace(method="auto", max_step=longest, max_steps=_MOST_RANDOM_STEPS, executor=None)
    problem = request.dynamics, (start, times[-1]), request.release, times, stepping
    for count in _RANDOM_COUNTS:
        run = sample(*problem, samples=count, keep_from=len(times))
        found = worst(request, result, outputs, run.joined, run.fates, run.sizes)
        if found is None or not -0.3 * run.error < found.error - TOO_LARGE < 1.5 * run.error:
            return found
    return None if found and TOO_LARGE < found.error < 1.2 * run.error else found
