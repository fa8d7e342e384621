"""Trace all the particles that a search has not, in one plain run, and join them with those that it has."""

from dataclasses import replace

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.native import _moments
from sparse_rt.refinement.accuracy.answer import Deferred, Points, joined_if_released
from sparse_rt.refinement.accuracy.strata import Strata
from sparse_rt.refinement.accuracy.trials import Trials


def trace_everyone(trials: Trials, strata: Strata) -> Points:
    """All the particles of the strata, which are then spent."""
    paths, n, outputs, keep_from = strata.paths, trials.n, len(trials.times), trials.keep_from
    known, rest, first = np.flatnonzero(strata.drawn.weight > 0), strata.undrawn(), len(paths)
    share = strata.drawn.weight[known]
    joined = joined_if_released(paths.states.transpose(2, 0, 1), n, share, paths.released[known], known)
    history = np.empty((outputs - keep_from, 0, n))
    if len(rest.cell):
        given = replace(strata.population.points(rest.coordinates), weight=rest.weight)
        paths.note(given, traced := trials.kept_from(given, keep_from))
        history, both = traced.history, np.stack([joined, traced.joined], axis=1)
        parts = (paths.released[known], share), (paths.released[first : len(paths)], rest.weight)
        released = np.stack([np.cumsum(np.bincount(at, by, outputs)[:outputs]) for at, by in parts], axis=1)
        for k in np.flatnonzero(released[:, 1]):
            joined[k] = _moments.join(both[k, None], n, released[k], np.array([0, 2]))[0, 0]

    def gather(index: Integers, weight: Floats, starts: Integers, k: int) -> Floats:
        states = paths.last
        if k < outputs - 1:
            states = np.concatenate([paths.states[:first, :, k], history[k - keep_from]])
        return _moments.join(states[None], n, weight, starts, index)[:, 0]

    index = np.concatenate([known, np.arange(first, len(paths))])
    coordinates = np.concatenate([strata.drawn.coordinates[known], rest.coordinates])
    return Points(paths, index, coordinates, np.concatenate([share, rest.weight]), Deferred(joined, gather))
