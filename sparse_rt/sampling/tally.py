"""The moments of any number of random particles in a fixed amount of memory, and their sampling error.

Chunks of particles are dealt to a few dozen groups, whose scatter gives the error (the method of batch means).
"""

from functools import cache

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds.packing import packed_size, triangle

GROUPS = 64
_CONFIDENCE = 0.95
_TRIALS, _MOST_ENTRIES = 512, 1024
_RIVALRY = 4.5  # deviations, beyond which an error is never the worst


class Tally:
    """Sums over each group at each of T outputs. Its bits do not depend on how many chunks are added at a time.

    Attributes:
        fates: The weight of the particles, about 1 each, that have each fate at each output, (T, F).
    """

    def __init__(self, outputs: int, n: int, fates: int, groups: int = GROUPS) -> None:
        self._n, self._groups, self._chunks = n, groups, 0
        self._counts, self._sums = np.zeros((groups, outputs)), np.zeros((groups, outputs, packed_size(n)))
        # Counting from one of the chunks avoids cancellation, and leaves a state without spread exactly so.
        self._anchor = np.zeros((outputs, n))
        self.fates: Floats = np.zeros((outputs, fates))

    @property
    def count(self) -> int:
        return round(float(self.fates[0].sum()))

    def add(self, counts: Floats, moments: Floats, fates: Floats) -> None:
        """Add chunks with these released weights (C, T) and packed moments (C, T, N), and their fates."""
        n, (rows, columns) = self._n, triangle(self._n)
        first = np.flatnonzero(~self._counts.any(axis=0))
        self._anchor[first] = moments[(counts[:, first] > 0).argmax(axis=0), first, :n]
        done = 0
        while done < len(counts):
            group = self._chunks % self._groups
            part = slice(done, done + min(self._groups - group, len(counts) - done))
            offsets = moments[part, :, :n] - self._anchor
            squares = moments[part, :, n:] + offsets[..., rows] * offsets[..., columns]
            groups = slice(group, group + len(offsets))
            self._sums[groups] += counts[part, :, None] * np.concatenate([offsets, squares], axis=2)
            self._counts[groups] += counts[part]
            done, self._chunks = part.stop, self._chunks + len(offsets)
        self.fates += fates

    def joined(self) -> Floats:
        """The packed moments (T, N) of all the released particles."""
        n, (rows, columns), raw = self._n, triangle(self._n), self._raw()
        shift = raw[:, :n]
        return np.concatenate([self._anchor + shift, raw[:, n:] - shift[:, rows] * shift[:, columns]], axis=1)

    def scatter(self) -> Floats:
        """Each group's part (G, T, N) in the error of `joined`. Their squares sum to its variance."""
        n, (rows, columns), raw = self._n, triangle(self._n), self._raw()
        groups = min(self._chunks, self._groups)
        parts: Floats = self._sums[:groups] - self._counts[:groups, :, None] * raw
        parts[..., n:] -= parts[..., rows] * raw[:, columns] + parts[..., columns] * raw[:, rows]
        parts *= np.sqrt(groups / max(groups - 1, 1)) / self._released()
        return parts

    def _released(self) -> Floats:
        counts: Floats = np.maximum(self._counts.sum(axis=0), 1)[:, None]
        return counts

    def _raw(self) -> Floats:
        raw: Floats = self._sums.sum(axis=0) / self._released()
        return raw


def sampling_error(tally: Tally, scale: Floats) -> float:
    """The 95% bound on the worst error of independent particles' moments, times `scale` (N,), and fates' shares."""
    parts, shares = tally.scatter() * scale, tally.fates / tally.count
    of_fates = 2.7 * np.sqrt(np.max(shares * (1 - shares)) / tally.count)
    return float(max(likely_worst(parts.reshape(len(parts), -1)), of_fates))


def likely_worst(parts: Floats, biases: Floats | float = 0.0) -> float:
    """The 95% bound on the worst of K errors, each a bias and the sum of independent groups' parts (G, K).

    The parts are summed with random normal weights (a multiplier bootstrap), so errors that move together, as at
    neighbouring outputs, count once.
    """
    groups = len(parts)
    deviations, biases = np.sqrt(np.einsum("gk,gk->k", parts, parts)), np.broadcast_to(biases, parts.shape[1])
    if groups < 2 or not np.isfinite(deviations + biases).all():
        return np.inf
    rivals = np.flatnonzero(biases + _RIVALRY * deviations >= np.max(biases + 2 * deviations))
    rivals = np.append(rivals[:: 1 + len(rivals) // _MOST_ENTRIES], np.argmax(biases + 2 * deviations))
    student = 1 + 1.25 / (groups - 1) + 4.25 / (groups - 1) ** 2
    # Skewed parts tell of a tail that the groups have hardly met (the first term of Cornish and Fisher, beyond chance).
    skew = np.abs(((parts[:, rivals] / np.maximum(deviations[rivals], 1e-300)) ** 3).sum(axis=0))
    by_chance = student * (1 + 1.5 * np.maximum(skew - 3 / groups, 0)) * (_multipliers()[:, :groups] @ parts[:, rivals])
    # Chance adds to a bias only half of the time.
    errors = np.abs(by_chance + biases[rivals])
    return float(np.sort(errors.max(axis=1))[int(_CONFIDENCE * _TRIALS)])


@cache
def _multipliers() -> Floats:
    return np.random.default_rng(0).standard_normal((_TRIALS, GROUPS))
