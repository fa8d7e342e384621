"""Trial runs of clouds and points that are no part of the result."""

import math

from sparse_rt._types import Floats
from sparse_rt.clouds import Batch
from sparse_rt.dynamics import Dynamics
from sparse_rt.tracing import Stepping, Trajectories, advance

# Doubles of history in one trial: enough to keep threads busy, few enough to stay in cache.
BATCH = 1 << 21


class Trials:
    """Traces whatever it is given over one span, and counts the evaluations.

    Clouds of the result may be asked for from the output `keep_from` on.
    """

    def __init__(
        self, dynamics: Dynamics, t_span: tuple[float, float], times: Floats, stepping: Stepping, keep_from: int = 0
    ) -> None:
        self.dynamics, self.t_span, self.times, self.stepping = dynamics, t_span, times, stepping
        self.n, self.keep_from = len(dynamics.names), keep_from
        self.nfev = 0
        self.most_per_point = 1

    @property
    def may_meet_a_sliver(self) -> bool:
        """Whether a wall or the flow may act on a thin part of a release, or for a moment, and show nowhere else."""
        return bool(self.dynamics.finest_detail.min() < math.inf or self.stepping.walls)

    def history(self, clouds: Batch, stepping: Stepping | None = None) -> Trajectories:
        """A run that keeps each cloud at each output."""
        return self._advance(clouds, stepping or self.stepping, 0)

    def kept_from(self, clouds: Batch, output: int) -> Trajectories:
        """A run that keeps each cloud from this output on."""
        return self._advance(clouds, self.stepping, output)

    def impatient(self) -> Stepping:
        """The stepping, with a limit of some twenty times the steps that points have needed.

        A coarse cloud that crawls is better replaced by points than waited for.
        """
        if self.stepping.method == "RK4":
            return self.stepping
        return self.stepping._replace(max_steps=min(self.stepping.max_steps, 200 + 2 * self.most_per_point))

    def joined(self, clouds: Batch, stepping: Stepping) -> Trajectories:
        """A run for its joined moments alone."""
        return self._advance(clouds, stepping, len(self.times) - 1)

    def _advance(self, clouds: Batch, stepping: Stepping, keep_from: int) -> Trajectories:
        traced = advance(self.dynamics, self.t_span, clouds, self.times, stepping, keep_from=keep_from)
        self.nfev += traced.nfev
        if clouds.is_points and stepping is self.stepping:
            self.most_per_point = max(self.most_per_point, traced.nfev // len(clouds))
        return traced
