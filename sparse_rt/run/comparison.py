"""Measure a result against quasi-random particles of its release, or against random ones where there is noise."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.clouds import Batch
from sparse_rt.clouds.drawing import Drawing, sobol
from sparse_rt.clouds.packing import slots, triangle
from sparse_rt.result import Result
from sparse_rt.run.request import Request
from sparse_rt.tracing import advance
from sparse_rt.walls import FAILED, WAITING

# "About a tenth", with room for the particles' own error.
TOO_LARGE = 0.12
Rounds = tuple[tuple[int, float, float], ...]
"""Counts of particles, each with the errors below and above which no more are needed."""
THOROUGH: Rounds = ((1024, 0.0, 0.4), (4096, 0.0, math.inf))
USUAL: Rounds = ((256, 0.04, math.inf), (1024, 0.08, 0.3), THOROUGH[-1])
# Enough to show clouds that have run away. A difference that so few particles could cause is let pass.
GLANCE: Rounds = ((256, 0.25, math.inf), *USUAL[1:])
_FEWEST, _MOST = USUAL[0][0], USUAL[-1][0]
_MOST_OUTPUTS, _STEPS_TO_CONFIRM = 64, 64
# Random particles are traced in these numbers, until their own error no longer decides the verdict.
_RANDOM_COUNTS, _MOST_RANDOM_OUTPUTS, _MOST_RANDOM_STEPS = (1024, 4096, 16384), 16, 512
# Differences within this many of the stepping's tolerances are no fault of the clouds.
_TOLERANCES = 300


class Finding(NamedTuple):
    """The worst error against particles, what it is in, and the first output that is off by too much."""

    error: float
    what: str
    t: float


def tolerance(request: Request, mean: Floats) -> Floats:
    """The differences (n,) that stepping alone may cause, given the means (T, n)."""
    stepping, dynamics = request.stepping, request.dynamics
    size: Floats = np.abs(mean).max(axis=0)
    size[dynamics.velocity] = size[dynamics.velocity].max()
    return _TOLERANCES * (stepping.atol + min(stepping.rtol, 1e-5) * 0.1 * size) + 1e-150


def least_sizes(request: Request, result: Result) -> Floats | float:
    """Point particles may have no spread to measure against, so a tenth of the range of their mean stands in."""
    release = request.release
    has_spread = release.packed[0, release.n :].any() or release.has_spread.any()
    return 0.0 if has_spread else 0.1 * np.ptp(result.mean, axis=0)


def _loosest_rtol(request: Request, result: Result) -> float:
    """The particles need only be right to a small part of the release's spread."""
    spread, size = result.std.max(axis=0), np.abs(result.mean).max(axis=0)
    varies = spread > tolerance(request, result.mean)
    return 1e-3 * float(np.min(spread[varies] / (spread + size)[varies], initial=1.0)) if varies.any() else 0.0


def compared(request: Request, result: Result, rounds: Rounds = USUAL) -> Finding | None:
    """How far the result is from particles of its release. None if they cannot be traced."""
    dynamics, release = request.dynamics, request.release
    if dynamics.noisy:
        return _against_walks(request, result)
    # A carrier in Python takes hundreds of times as long as a compiled one.
    slow = any(carrier.calls_python for carrier in dynamics.outside)
    drawing = None if release.is_points and len(release) <= _MOST else Drawing(release, dynamics.size_states)
    for count, clearly_small, clearly_large in USUAL[:2] if slow else rounds:
        particles = _drawn(drawing, count) if drawing else release
        found = _against_particles(request, result, particles, clearly_small if drawing else 0)
        if found is None or not clearly_small < found.error <= clearly_large or not drawing:
            break
    cap = abs(request.t_span[1] - request.t_span[0]) / _STEPS_TO_CONFIRM
    if slow or not (found and found.error > TOO_LARGE and dynamics.may_hide_gusts and cap < request.stepping.max_step):
        return found
    # It may be the particles that leapt something. A few of them show whether short steps change anything.
    capped = request._replace(stepping=request.stepping._replace(max_step=cap))
    if drawing:
        usual, short = (_against_particles(each, result, _drawn(drawing, _FEWEST)) for each in (request, capped))
        if usual and short and math.isclose(usual.error, short.error, rel_tol=0.02):
            return found
    return _against_particles(capped, result, particles)


def _drawn(drawing: Drawing, count: int) -> Batch:
    uniform = sobol(count, drawing.dimensions)
    # Particles of one cloud then follow each other, and find their part of a large field in the cache.
    return drawing.particles(uniform[np.argsort(uniform[:, 0])] if drawing.dimensions else uniform)


def _against_particles(
    request: Request, result: Result, particles: Batch, negligible: float = 0, loosely: bool = True
) -> Finding | None:
    """Trace the particles and compare, counting a `negligible` error as none. None if they cannot be traced."""
    dynamics, release = request.dynamics, request.release
    if not len(outputs := _some_outputs(request, result, _MOST_OUTPUTS)):
        return None
    most_steps = min(request.stepping.max_steps, 5000 + 10 * result.nfev // len(release))
    stepping = request.stepping._replace(judged=False, max_steps=most_steps, executor=None)
    stepping = stepping._replace(rtol=max(stepping.rtol, loosely * _loosest_rtol(request, result)))
    traced = advance(dynamics, request.t_span, particles, result.t[outputs], stepping, keep_from=len(outputs))
    least, fates = least_sizes(request, result), traced.fates
    found = _worst(request, result, outputs, traced.joined, fates, least)
    if found and found.error <= negligible:
        return found._replace(error=0.0)
    if found is None or found.error <= TOO_LARGE or stepping.rtol == request.stepping.rtol:
        return found
    # In a state without spread, the loose steps' own noise may be all that was found.
    noise = tolerance(request, result.mean) * stepping.rtol / min(request.stepping.rtol, 1e-5)
    sure = _worst(request, result, outputs, traced.joined, fates, np.maximum(least, noise))
    return found if sure and sure.error > TOO_LARGE else _against_particles(request, result, particles, loosely=False)


def _against_walks(request: Request, result: Result) -> Finding | None:
    """Trace random particles and compare. None if they cannot be traced, or are too rough to tell."""
    from sparse_rt.sampling import sample

    (start, end), outputs = request.t_span, _some_outputs(request, result, _MOST_RANDOM_OUTPUTS)
    if end < start or not len(times := result.t[outputs]):
        return None
    longest = max(request.stepping.max_step, (times[-1] - start) / _MOST_RANDOM_STEPS)
    stepping = request.stepping._replace(method="auto", max_step=longest, max_steps=_MOST_RANDOM_STEPS, executor=None)
    problem = request.dynamics, (start, times[-1]), request.release, times, stepping
    for count in _RANDOM_COUNTS:
        run = sample(*problem, samples=count, keep_from=len(times))
        found = _worst(request, result, outputs, run.joined, run.fates, run.sizes)
        if found is None or not -0.3 * run.error < found.error - TOO_LARGE < 1.5 * run.error:
            return found
    return None if found and TOO_LARGE < found.error < 1.2 * run.error else found


def _some_outputs(request: Request, result: Result, most: int) -> Integers:
    count = len(result.t)
    outputs = np.arange(count) if count <= most else np.linspace(0, count - 1, most).round().astype(np.intp)
    if WAITING in result.fates:  # the first few particles to be released are too few to judge by
        outputs = outputs[result.fates[WAITING][outputs] < 0.9 * request.release.weight.sum()]
    return outputs


def _worst(
    request: Request, result: Result, outputs: Integers, joined: Floats, fates: Floats, least: Floats | float = 0.0
) -> Finding | None:
    """The worst error, as `accuracy` defines it, against sizes of at least `least`. None if many particles fail."""
    total, fate_names = request.release.weight.sum(), request.fate_names
    failed = fates[:, fate_names.index(FAILED)]
    if failed[-1] - failed[0] > 0.02 * total:
        return None
    n, (rows, columns) = len(result.names), triangle(len(result.names))
    spread = np.sqrt(np.abs(joined[:, slots(n).diagonal()]))
    size = np.maximum(np.maximum(spread.max(axis=0), least), tolerance(request, joined[:, :n]))
    size[request.dynamics.fluctuation.start :] = np.inf
    own_fates = np.transpose([result.fates[name] for name in fate_names])
    got = np.hstack([result.mean, result.cov[:, rows, columns], own_fates / total])[outputs]
    right = np.hstack([joined, fates / total])
    errors = np.abs(got - right) / np.concatenate([size, size[rows] * size[columns], np.ones(len(fate_names))])
    errors[np.isnan(errors)] = np.inf
    output, entry = divmod(int(errors.argmax()), errors.shape[1])
    times = result.t[outputs]
    what = _in_words(result.names, fate_names, entry, times[output], got[output, entry], right[output, entry])
    return Finding(float(errors[output, entry]), what, times[(errors.max(axis=1) > TOO_LARGE).argmax()])


def _in_words(names: Sequence[str], fates: Sequence[str], entry: int, t: float, got: float, right: float) -> str:
    """One entry of the packed moments, or of the fates that follow them, against what it should be."""
    n, (rows, columns) = len(names), triangle(len(names))
    if entry < n:
        label = f"the mean of {names[entry]}"
    elif entry >= n + len(rows):
        label = f"the share with the fate {fates[entry - n - len(rows)]!r}"
    elif (i := rows[entry - n]) == (j := columns[entry - n]):
        label, got, right = f"the deviation of {names[i]}", max(got, 0) ** 0.5, abs(right) ** 0.5
    else:
        label = f"the covariance of {names[i]} and {names[j]}"
    return f"{label} at t = {t:g} is {got:.3g} and should be about {right:.3g}"
