"""Trial runs of clouds and points that are no part of the result."""

from typing import TYPE_CHECKING

import numpy as np

from sparse_rt._types import Floats, Integers
from sparse_rt.clouds import Clouds
from sparse_rt.tracing import Passage, Stepping, march

if TYPE_CHECKING:
    from sparse_rt.model import Model

# Doubles of history in one trial: enough to keep threads busy, few enough to stay in cache.
BATCH = 1 << 21


class Trials:
    """Traces whatever it is given over one span, and counts the evaluations."""

    def __init__(self, model: "Model", t_span: tuple[float, float], times: Floats, stepping: Stepping) -> None:
        self.model, self.t_span, self.times, self.stepping = model, t_span, times, stepping
        self.n = len(model.names)
        self.nfev = 0
        self._most_per_point = 0

    def trace(self, packed: Floats, status: Integers | None = None, *, patient: bool = True) -> Passage:
        """The history of packed clouds or points.

        Unless `patient`, a cloud fails after some twenty times the steps that points have needed: a coarse cloud that
        crawls is better split than waited for.
        """
        clouds, stepping = Clouds._from_packed(packed, self.n, np.ones(len(packed)), status=status), self.stepping
        if not patient and stepping.method != "RK4":
            stepping = stepping._replace(max_steps=min(stepping.max_steps, 200 + 2 * self._most_per_point))
        return self._march(clouds, stepping, 0)

    def joined(self, clouds: Clouds, stepping: Stepping) -> Passage:
        """A run for its joined moments alone."""
        return self._march(clouds, stepping, len(self.times) - 1)

    def _march(self, clouds: Clouds, stepping: Stepping, keep_from: int) -> Passage:
        passage = march(self.model, self.t_span, clouds, self.times, stepping, keep_from=keep_from)
        self.nfev += passage.nfev
        if clouds._is_points:
            self._most_per_point = max(self._most_per_point, passage.nfev // len(clouds))
        return passage
