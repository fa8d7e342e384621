"""Aim the first coordinates of the nets at the noise that matters most (Imai and Tan, J. Comput. Finance 10, 2006).

A particle's noise is its first fluctuation, and its Brownian increments over a few spells of its flight. The outputs of
some scouts are regressed on those, and the directions that explain most become the axes of native/walk/guide.h. Any
axes give a particle the same law, so bad ones only cost time. Whether and where particles land come first, each with
an axis of its own: a curve jumps with them, and nets even out a jump only if it lies in few of their coordinates.
"""

import math
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Batch
from sparse_rt.clouds.drawing import Drawing
from sparse_rt.clouds.packing import slots
from sparse_rt.sampling.deposit import has_landed
from sparse_rt.sampling.steps import Pilot, stepping_at
from sparse_rt.sampling.strata import FILLINGS, NETS, generators, shifts_of, stratified
from sparse_rt.sampling.swarm import Problem, Stream
from sparse_rt.sampling.tilt import is_worth_tilting, tilt_for
from sparse_rt.tracing import Stepping, advance
from sparse_rt.tracing.stepping import Guide

_INCREMENTS = 24
_OUTLASTED = 0.95  # the share of the flights that the spells span
_MOST_OUTPUTS, _MOST_SCOUTS = 6, 4096
_SURE = 1.5  # times the slope that chance gives
_SCOUTS_A_SLOPE, _MOST_TRENDS, _ROUNDING = 2, 4, 1e-6
_SAME_PLACE = 4  # decimals of the position's size: where particles land across a wall is a matter of rounding


class Guiding:
    """Stratified particles whose noise is stratified too.

    Attributes:
        drawing: Of the release, without the fluctuations if the guide gives them.
        tilt: What its stream should have, so that more particles land.
        nfev: The scouts' evaluations.
    """

    def __init__(self, problem: Problem, pilot: Pilot, seed: int, purpose: int) -> None:
        from scipy.special import ndtri

        dynamics, (start, end), release, times, stepping = problem
        self._problem, self._brevity = problem, pilot.brevity
        self._opens = _has_fresh_eddies(problem)
        if self._opens:
            release = replace(release, packed=release.packed.copy())
            release.packed[:, slots(release.n)[dynamics.fluctuation]] = 0
        self.drawing = Drawing(release, dynamics.size_states)
        last, self._spells = pilot.top.last, _INCREMENTS // dynamics.dim
        flights = np.nan_to_num(last.fates.stop_time, nan=times[-1]) - (start if last.start is None else last.start)
        flight = float(np.sort(flights)[int(_OUTLASTED * len(flights))])
        self._spell = (flight if flight > 0 else end - start) / self._spells
        self._axes: Floats = np.eye((self._spells + self._opens) * dynamics.dim)

        scouts, count = Stream.of(self.drawing, seed, purpose, is_stratified=True), min(pilot.count, _MOST_SCOUTS)
        turn, seen = count // NETS, np.unique(times[np.linspace(len(times) - 1, 0, _MOST_OUTPUTS).round().astype(int)])
        stepping = self.stepping(scouts, 0, turn)._replace(executor=None)
        traced = advance(dynamics, (start, end), scouts.particles(0, count, turn), seen, stepping, chunk=turn)
        released, motion = self.drawing.dimensions, slice(2 * dynamics.dim)
        uniform = stratified(scouts.release_key, 0, count, turn, released + len(self._axes))
        normal = ndtri(uniform)
        outputs = (traced.history[..., motion] / pilot.sizes[motion]).swapaxes(0, 1).reshape(count, -1)
        landings = _landings(traced.batch_at(len(seen) - 1), pilot.sizes[dynamics.position])
        self._axes = _leading_axes(uniform[:, released:], outputs, landings, uniform[:, :released])
        leading = np.column_stack([normal[:, :released], np.einsum("pi,i->p", normal[:, released:], self._axes[:, 0])])
        self.tilt, self.nfev = tilt_for(leading, landings[:, 0] > 0), traced.nfev

    def stepping(self, stream: Stream, level: int, turn: int, *, long_strides: bool = False) -> Stepping:
        """The options of a level, for a stream of `drawing` whose chunks have `turn` particles."""
        released = self.drawing.dimensions
        size = released + len(self._axes)
        arrays: tuple[np.ndarray, ...] = generators(size), shifts_of(stream.release_key, FILLINGS, size), self._axes
        if stream.tilt:
            arrays += stream.tilt.moves, stream.tilt.mix
        guide = Guide(
            self._spells, self._spell, self._opens, released, NETS, turn, *(each.tobytes() for each in arrays)
        )
        stepping = stepping_at(self._problem, stream, level, brevity=self._brevity, long_strides=long_strides)
        assert stepping.walk
        return stepping._replace(walk=stepping.walk._replace(guide=guide))


def _has_fresh_eddies(problem: Problem) -> bool:
    """Whether the release's fluctuations are standard normals that depend on nothing."""
    release = problem.release
    states = list(range(release.n))[problem.dynamics.fluctuation]
    if not states or release.is_points or release.ended or set(states) & set(release.origin_states):
        return False
    is_standard = release.packed[:, slots(release.n)[states]] == np.eye(release.n)[states]
    return bool(is_standard.all()) and not release.packed[:, states].any()


def _landings(last: Batch, sizes: Floats) -> Floats:
    """Whether each particle has landed, and its rank in the deposit along each axis or NaN, (P, 1 + dim)."""
    landed = has_landed(last.fates)
    landings = np.full((len(last), 1 + len(sizes)), np.nan)
    landings[:, 0] = landed
    for axis, places in enumerate(np.round(last.packed[landed, : len(sizes)] / sizes, _SAME_PLACE).T, 1):
        ordered = np.sort(places)
        below, above = np.searchsorted(ordered, places), len(places) - np.searchsorted(ordered, places, "right")
        landings[landed, axis] = np.sqrt(3) * (below - above) / max(len(places), 1)
    return landings


def _leading_axes(uniform: Floats, outputs: Floats, landings: Floats, released: Floats | None = None) -> Floats:
    """Orthogonal directions (d, d) of the normal numbers of `uniform` (P, d).

    They follow each of the `landings` that they surely sway, and then go by how much of `outputs` (P, K) they explain
    besides. `released` (P, r) are the uniform numbers that made the release.
    """
    from scipy.special import ndtri

    noise, outputs = ndtri(uniform), np.clip(np.nan_to_num(outputs - np.median(outputs, axis=0)), -10, 10)
    trends = _trends(uniform[:, :0] if released is None else released)
    sways = []
    for k, landing in enumerate(landings.T):
        known = np.isfinite(landing)
        if known.sum() >= _SCOUTS_A_SLOPE * (noise.shape[1] + trends.shape[1]):
            slopes, by_chance = _slopes(noise[known], trends[known], landing[known, None])
            if np.linalg.norm(slopes) > _SURE * by_chance[0] + _ROUNDING:
                # A tilt needs the first axis to say whether particles land.
                is_first = not k and is_worth_tilting(landing > 0)
                sways.append((math.inf if is_first else known.mean() * np.linalg.norm(slopes), slopes))
    first = np.hstack([noise[:0].T, *(slopes for _, slopes in sorted(sways, key=lambda sway: -sway[0]))])
    axes = np.linalg.qr(first, "complete").Q
    taken, others = axes[:, : first.shape[1]], axes[:, first.shape[1] :]
    left = np.einsum("ij,ik->jk", others, _slopes(noise, trends, outputs)[0])
    return np.hstack([taken, np.einsum("ij,jk->ik", others, np.linalg.svd(left).U)])


def _trends(released: Floats) -> Floats:
    """A few polynomials (P, m) of the release's first numbers. What they explain would blur the slopes in the noise."""
    centred = 2 * released[:, :_MOST_TRENDS].T - 1
    factors = (each for degree in (1, 2) for each in combinations_with_replacement(centred, degree))
    return np.column_stack([np.ones(len(released)), *map(math.prod, factors), *centred**3])


def _slopes(noise: Floats, trends: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The slopes (d, K) of `values` (P, K) by least squares, and the length (K,) that chance alone gives them."""
    design, d = np.hstack([noise, trends]), noise.shape[1]
    # Summed by `einsum`, as a matrix product's bits depend on the library's threads.
    inverse = np.linalg.inv(np.einsum("pi,pk->ik", design, design) + _ROUNDING * np.eye(design.shape[1]))
    fit = np.einsum("ij,jk->ik", inverse, np.einsum("pi,pk->ik", design, values))
    variance = np.square(values - np.einsum("pi,ik->pk", design, fit)).sum(axis=0) / (len(design) - len(fit))
    return fit[:d], np.sqrt(variance * np.trace(inverse[:d, :d]))
