"""`trace` with `accuracy=` or `adapt=True`."""

from typing import TYPE_CHECKING

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Clouds
from sparse_rt.clouds.packing import packed_size
from sparse_rt.compiler import is_number, positive
from sparse_rt.memory import require_memory
from sparse_rt.progress import Report, part_of
from sparse_rt.refinement.accuracy.search import refine_release
from sparse_rt.refinement.adapt.flight import adapted_outputs
from sparse_rt.result import Result
from sparse_rt.tracing import Stepping, march

if TYPE_CHECKING:
    from sparse_rt.model import Model

FINEST_ACCURACY = 1e-11
_WORKING_COPIES = 50  # of a cloud, in its probes and its neighbours


def check_refinement(
    model: "Model", clouds: Clouds, *, accuracy: float | None, adapt: bool, max_clouds: int | None
) -> None:
    """Refuse values of these three options that are wrong, or that cannot be combined."""
    if not isinstance(adapt, bool | np.bool_):
        raise TypeError(f"adapt must be True or False, not {adapt!r:.60}")
    if max_clouds is not None:
        if not is_number(max_clouds):
            raise TypeError(f"max_clouds must be a whole number, not {max_clouds!r:.60}")
        if not 1 <= max_clouds < 2**63 or max_clouds != int(max_clouds):
            raise ValueError(f"max_clouds must be a whole number from 1 up, not {max_clouds}")
        if accuracy is None and not adapt:
            raise ValueError("max_clouds only limits accuracy= or adapt=True; give one of them, or leave it out")
    if accuracy is None:
        return
    if positive("accuracy", accuracy) < FINEST_ACCURACY:
        raise ValueError(f"accuracy={accuracy:g} is below what rounding allows; ask for {FINEST_ACCURACY:g} or more")
    if model._diffuses:
        raise ValueError(
            "accuracy cannot be combined with diffusivity, since it checks clouds against point particles; "
            "use adapt=True instead"
        )
    if adapt:
        raise ValueError(
            "accuracy cannot be combined with adapt=True, since a merged cloud no longer knows its particles; "
            "use accuracy for an error estimate, or adapt with max_clouds for a long run"
        )
    if max_clouds is not None and max_clouds < len(clouds):
        raise ValueError(
            f"max_clouds={max_clouds} is below the {len(clouds):,} clouds given, and accuracy only adds to them; "
            "raise it, or start from fewer"
        )


def trace_refined(
    model: "Model",
    t_span: tuple[float, float],
    clouds: Clouds,
    times: Floats,
    stepping: Stepping,
    *,
    accuracy: float | None,
    adapt: bool,
    max_clouds: int | None,
    keep_clouds: bool,
    report: Report | None,
) -> Result:
    """Trace `clouds`, which fit the model, to an accuracy or adapting in flight."""
    check_refinement(model, clouds, accuracy=accuracy, adapt=adapt, max_clouds=max_clouds)
    keep_from = 0 if keep_clouds else len(times) - 1
    if accuracy is not None:
        clouds, stepping, error, nfev = refine_release(
            model,
            t_span,
            clouds,
            times,
            stepping,
            accuracy=accuracy,
            max_clouds=max_clouds,
            report=part_of(report, 0, 0.9),
        )
        run = march(model, t_span, clouds, times, stepping, keep_from=keep_from, report=part_of(report, 0.9, 1))
        return Result(
            times,
            run.joined,
            run.clouds_at,
            keep_from,
            model.names,
            nfev=nfev + run.nfev,
            failure=run.failure,
            error=error,
            model=model,
        )

    most = int(max_clouds or len(clouds))
    require_memory(
        8 * most * packed_size(clouds._n) * (len(times) - keep_from + _WORKING_COPIES),
        f"max_clouds={most:,} at {len(times):,} outputs",
        "lower it" + ", or set keep_clouds=False" * keep_clouds,
    )
    joined, kept, nfev, failure = [], {}, 0, None
    for output in adapted_outputs(model, t_span, clouds, times, stepping, max_clouds=max_clouds, report=report):
        joined.append(output.joined)
        nfev, failure = nfev + output.nfev, failure or output.failure
        if output.index >= keep_from:
            kept[output.index] = output.clouds
    return Result(
        times, np.array(joined), kept.__getitem__, keep_from, model.names, nfev=nfev, failure=failure, model=model
    )
