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
        # A coarse cloud that crawls is better split than waited for, so it may take only this many steps.
        self.patience = stepping.max_steps

    def trace(self, packed: Floats, status: Integers | None = None) -> Passage:
        """The history of packed clouds or points."""
        clouds = Clouds._from_packed(packed, self.n, np.ones(len(packed)), status=status)
        if clouds._is_points or self.patience >= self.stepping.max_steps:
            return self._march(clouds, self.stepping, 0)
        passage = self._march(clouds, self.stepping._replace(max_steps=self.patience), 0)
        if passage.failure is not None:  # it may be the particles there that are slow
            self.patience += self.patience // 4
        return passage

    def joined(self, clouds: Clouds, stepping: Stepping) -> Passage:
        """A run for its joined moments alone."""
        return self._march(clouds, stepping, len(self.times) - 1)

    def _march(self, clouds: Clouds, stepping: Stepping, keep_from: int) -> Passage:
        passage = march(self.model, self.t_span, clouds, self.times, stepping, keep_from=keep_from)
        self.nfev += passage.nfev
        return passage
