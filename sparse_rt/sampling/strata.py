"""Spread particles evenly over the release and over their noise: Sobol nets, each with a random digital shift.

Every point stays uniform and the nets stay independent, so their scatter still gives the sampling error (L'Ecuyer
and Lemieux, Recent advances in randomized quasi-Monte Carlo methods, 2002). A net's first coordinates go to the
release, and native/walk/guide.h makes Brownian paths of the rest.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sparse_rt._types import Floats

NETS = 32
# As native/walk.h has them: the bits of a place in a net, and how often the most particles of a run fill the nets.
_BITS, FILLINGS = 16, 16


def stratified(key: int, first: int, count: int, turn: int, dimensions: int) -> Floats:
    """The points (count, dimensions) from the `first` on, of which each `turn` go to the next net.

    A net that is full starts again with other shifts.
    """
    turns, within = np.divmod(np.arange(first, first + count), turn)
    fillings, places = np.divmod(turns // NETS * turn + within, 1 << _BITS)
    words = shifts_of(key, fillings[-1] + 1, dimensions)[fillings * NETS + turns % NETS]
    for byte, rows in zip((places & 255, places >> 8), np.split(generators(dimensions), 2), strict=True):
        flips = np.arange(256)[:, None, None] >> np.arange(8)[:, None] & 1
        words ^= np.bitwise_xor.reduce(flips.astype(np.uint32) * rows, axis=1)[byte]
    return np.asarray((words + 0.5) / 2**32)


def shifts_of(key: int, fillings: int, dimensions: int) -> NDArray[np.uint32]:
    """The shifts (fillings * NETS, dimensions). None depends on how many are asked for."""
    drawn = (np.random.default_rng([key, filling]).bytes(4 * dimensions * NETS) for filling in range(fillings))
    return np.concatenate([np.frombuffer(each, np.uint32).reshape(dimensions, NETS).T for each in drawn])


def generators(dimensions: int) -> NDArray[np.uint32]:
    """What each bit of a point's place flips in its coordinates, (bits, dimensions)."""
    return _generators(max(64, 1 << dimensions.bit_length()))[:, :dimensions]


@lru_cache(maxsize=2)
def _generators(dimensions: int) -> NDArray[np.uint32]:
    from scipy.stats import qmc

    sequence, points = qmc.Sobol(dimensions, bits=32, seed=0), []
    for place in (0, *(1 << bit for bit in range(_BITS))):
        if place > sequence.num_generated:
            sequence.fast_forward(place - sequence.num_generated)
        points.append(sequence.random()[0])
    words = (np.array(points) * 2**32).astype(np.uint32)
    return np.asarray(words[1:] ^ words[0])
