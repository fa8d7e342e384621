"""The limits of the time steps that a search takes, and the ways in which it varies them."""

import numpy as np

from sparse_rt.tracing import Stepping

SHARE = 0.25  # of the accuracy, that the steps may take
ROUNDING = 100 * float(np.finfo(float).eps)
LEAST_RTOL, DEFAULT_RTOL, LOOSEST_RTOL = 1e-13, 1e-6, 1e-2


def tighter(stepping: Stepping) -> Stepping:
    """Stepping with about a sixteenth of the error."""
    if stepping.method == "RK4":
        return capped(stepping, stepping.max_step / 2)
    return stepping._replace(rtol=max(stepping.rtol / 16, LEAST_RTOL / 4), atol=stepping.atol / 16)


def looser(stepping: Stepping, factor: float) -> Stepping:
    rtol = min(factor * stepping.rtol, LOOSEST_RTOL)
    return stepping._replace(rtol=rtol, atol=factor * stepping.atol, max_step=factor * stepping.max_step)


def capped(stepping: Stepping, cap: float) -> Stepping:
    return stepping._replace(max_step=min(stepping.max_step, cap))


def with_rtol(stepping: Stepping, rtol: float) -> Stepping:
    return stepping._replace(rtol=rtol, atol=stepping.atol * rtol / stepping.rtol)
