"""Aim the first coordinates of the nets at the noise that matters most (Imai and Tan, J. Comput. Finance 10, 2006).

A particle's noise is its first fluctuation, and its Brownian increments over a few spells of its flight. The outputs of
some scouts are regressed on those, and the directions that explain most become the axes of native/walk/guide.h. Any
axes give a particle the same law, so bad ones only cost time. Whether and where particles land come first, each with
an axis of its own: a curve jumps with them, and nets even out a jump only if it lies in few of their coordinates.
"""

from dataclasses import replace

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Batch
from sparse_rt.clouds.drawing import Drawing
from sparse_rt.clouds.packing import slots
from sparse_rt.sampling.deposit import has_landed
from sparse_rt.sampling.steps import Pilot, stepping_at
from sparse_rt.sampling.strata import NETS, generators, shifts_of, stratified
from sparse_rt.sampling.swarm import Problem, Stream
from sparse_rt.tracing import Stepping, advance
from sparse_rt.tracing.stepping import Guide

_INCREMENTS = 24
_OUTLASTED = 0.95  # the share of the flights that the spells span
_MOST_OUTPUTS, _MOST_SCOUTS = 6, 4096
_SURE = 1.5  # times the slope that chance gives
_SAME_PLACE = 4  # decimals of the position's size: where particles land across a wall is a matter of rounding


class Guiding:
    """Stratified particles whose noise is stratified too.

    Attributes:
        drawing: Of the release, without the fluctuations if the guide gives them.
        nfev: The scouts' evaluations.
    """

    def __init__(self, problem: Problem, pilot: Pilot, seed: int, purpose: int) -> None:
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
        uniform = stratified(scouts.release_key, 0, count, turn, released + len(self._axes))[:, released:]
        outputs = (traced.history[..., motion] / pilot.sizes[motion]).swapaxes(0, 1).reshape(count, -1)
        landings = _landings(traced.batch_at(len(seen) - 1), pilot.sizes[dynamics.position])
        self._axes, self.nfev = _leading_axes(uniform, outputs, landings), traced.nfev

    def stepping(self, stream: Stream, level: int, turn: int, *, long_strides: bool = False) -> Stepping:
        """The options of a level, for a stream of `drawing` whose chunks have `turn` particles."""
        released = self.drawing.dimensions
        size = released + len(self._axes)
        arrays = generators(size)[:, released:], shifts_of(stream.release_key, 1, size)[:, released:], self._axes
        guide = Guide(self._spells, self._spell, self._opens, NETS, turn, *(each.tobytes() for each in arrays))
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
    """Whether each particle has landed, and if so its rank in the deposit along each axis, (P, 1 + dim)."""
    landed = has_landed(last.fates)
    landings = np.zeros((len(last), 1 + len(sizes)))
    landings[:, 0] = landed
    for axis, places in enumerate(np.round(last.packed[landed, : len(sizes)] / sizes, _SAME_PLACE).T, 1):
        ordered = np.sort(places)
        below, above = np.searchsorted(ordered, places), len(places) - np.searchsorted(ordered, places, "right")
        landings[landed, axis] = np.sqrt(3) * (below - above) / max(len(places), 1)
    return landings


def _leading_axes(uniform: Floats, outputs: Floats, landings: Floats) -> Floats:
    """Orthogonal directions (d, d) of the normal numbers of `uniform` (P, d).

    They follow each of the `landings` that they surely sway, and then go by how much of `outputs` (P, K) they explain.
    """
    from scipy.special import ndtri

    noise, outputs = ndtri(uniform), np.clip(np.nan_to_num(outputs - np.median(outputs, axis=0)), -10, 10)
    # Summed by `einsum`, as a matrix product's bits depend on the library's threads.
    gram = np.einsum("pi,pk->ik", noise, noise)
    of_outputs, of_landings = (
        np.linalg.solve(gram, np.einsum("pi,pk->ik", noise, each - each.mean(axis=0))) for each in (outputs, landings)
    )
    axes, sways = np.asarray(np.linalg.svd(of_outputs).U), np.linalg.norm(of_landings, axis=0)
    by_chance = landings.std(axis=0) * np.sqrt(len(gram) / len(noise))
    first = [k for k in np.argsort(-sways) if sways[k] > _SURE * by_chance[k]]
    return np.asarray(np.linalg.qr(np.hstack([of_landings[:, first], axes])).Q) if first else axes
