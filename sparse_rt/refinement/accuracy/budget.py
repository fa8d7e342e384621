"""How closely a search looks, and the work and the memory after which it gives up."""

import math
from functools import cached_property

from sparse_rt.clouds import Batch
from sparse_rt.clouds.packing import packed_size
from sparse_rt.memory import available_memory, require_memory
from sparse_rt.refinement.accuracy.populations.population import MOST_SCOUTS, Cells
from sparse_rt.refinement.accuracy.trials import Trials

_DEFAULT_MAX_CLOUDS = 200_000
# So many points, so many more for each of max_clouds, and their evaluations.
_POINTS, _POINTS_A_CLOUD, _EVALUATIONS_A_POINT = 400_000, 8, 500
_SURELY_FREE = 1 << 26  # bytes
# Scouts for this share only set the steps. They do where the real ones would be half of a large set of particles.
COARSE = 1 / 200


class Budget:
    """For a release that is the cell `whole`. One whose first paths would not fit in memory is refused.

    Attributes:
        finest: The least share of the weight that the scouts must meet.
        looks: How many sets of scouts look for it. One set may miss a sliver that lies aslant the release's axes.
        skips_search: Whether all the particles are traced instead.
    """

    def __init__(self, trials: Trials, given: Batch, whole: Cells, accuracy: float, max_clouds: int | None) -> None:
        particles, outputs = float(whole.count[0]), len(trials.times)
        self.looks = 2 if trials.may_meet_a_sliver and whole.mean.shape[1] > 1 else 1
        self.clouds = int(max_clouds or 0) or max(_DEFAULT_MAX_CLOUDS, 2 * len(given))
        size = outputs * packed_size(given.n)
        self._bytes_a_path = 8 * (outputs * given.n + size / 10 + 40)
        first_paths = min(MOST_SCOUTS, self.looks * 6 / accuracy, particles)
        needed = 2 * first_paths * self._bytes_a_path + 24 * len(given) * size
        require_memory(needed, f"accuracy at {outputs:,} outputs", "ask for fewer, or start from fewer clouds")
        self._work = int(max(_POINTS + _POINTS_A_CLOUD * self.clouds, 1.2 * particles if particles < math.inf else 0))
        self.accuracy, scouts = accuracy, 3 * min(2 / accuracy, MOST_SCOUTS)
        self.skips_search = scouts > MOST_SCOUTS and particles < 2 * scouts and self.allows(particles)
        self.finest = COARSE if self.skips_search else max(accuracy / 2, 1 / MOST_SCOUTS)

    def allows(self, points: float) -> bool:
        """The system is asked for its memory only if they are many, since that takes a while."""
        return points <= (self._work if points * self._bytes_a_path <= _SURELY_FREE else self.points)

    @cached_property
    def points(self) -> int:
        return int(min(self._work, max(available_memory() / 3, _SURELY_FREE) / self._bytes_a_path))

    @property
    def evaluations(self) -> int:
        return _EVALUATIONS_A_POINT * self.points

    @property
    def cause(self) -> str:
        """What to say once it is spent."""
        if self.points < self._work:
            return "memory holds no more paths; ask for fewer outputs"
        return f"it takes more work than max_clouds={self.clouds} allows; raise that, or ask for less"
