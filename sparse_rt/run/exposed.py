"""The exposure that a run's `grid` asks for."""

import numpy as np

from sparse_rt.coupling.exposure import exposure_of
from sparse_rt.files.results.exposure import Exposure
from sparse_rt.progress import progress_bar
from sparse_rt.run.request import Request
from sparse_rt.sampling.swarm import Problem
from sparse_rt.warning import warn

_USUAL_ACCURACY = 1e-2


def exposure_for(request: Request) -> Exposure:
    assert request.grid
    accuracy = request.accuracy or (_USUAL_ACCURACY if request.adapt else None)
    with progress_bar(request.progress) as report:
        exposure = exposure_of(
            Problem(*request[:5]), request.grid,
            accuracy=accuracy, samples=request.samples, seed=request.seed, report=report,
        )  # fmt: skip
    if accuracy and exposure.error and exposure.error > max(accuracy, _USUAL_ACCURACY):
        warn(
            f"the cells of the exposure are off by about {exposure.error:.1%} on average, since too few particles pass "
            "through each; use larger cells, or set samples"
        )
    if message := _not_wrapped(request, exposure):
        warn(message)
    return exposure


def _not_wrapped(request: Request, exposure: Exposure) -> str | None:
    """A grid over a periodic box looks whole, but counts none of the weight that has gone on into the box's images."""
    dynamics, total = request.dynamics, exposure.values.sum() + exposure.outside
    if exposure.outside <= _USUAL_ACCURACY * total:
        return None
    point = request.release.mean[request.release.moving.argmax(), : dynamics.dim]
    for carrier in dynamics.outside:
        for axis, period in carrier.periods(request.t_span[0], point).items():
            if np.ptp(exposure.edges[axis]) < 2 * period:
                name = dynamics.names[axis]
                return (
                    f"{exposure.outside / total:.0%} of the exposure is beyond the grid. The flow is periodic in "
                    f"{name}, but positions are not wrapped, so what leaves the box does not come back. To count it, "
                    f"extend the edges of {name} over several periods of {period:.4g} and add those up, or give them "
                    "as [-inf, inf]"
                )
    return None
