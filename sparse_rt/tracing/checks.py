"""Check the arguments of a run before any work. Plain floats pass first, so that a short run stays short."""

import math
import warnings
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Clouds
from sparse_rt.clouds.packing import packed_size, slots
from sparse_rt.compiler import COMPARISONS, Formula, Tree, checked, finite, is_number, one_of, positive, require_defined
from sparse_rt.memory import require_memory
from sparse_rt.model import Model
from sparse_rt.tracing.march import MOST_CHUNKS
from sparse_rt.tracing.stepping import METHODS, Stepping

SMALLEST_RTOL = 100 * 2.0**-52
_METHOD_NAMES = ("auto", *METHODS)


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise TypeError(f"model must be a Model, not {type(model).__name__}")


def checked_span(t_span: Any, *, open_ended: bool = False) -> tuple[float, float]:
    """The start and the end, which may be infinite if the run is `open_ended`."""
    try:
        start, end = t_span
    except (TypeError, ValueError):
        raise ValueError(f"t_span must be a start and an end, such as (0, 1), not {t_span!r:.60}") from None
    if open_ended and is_number(end) and abs(end) == math.inf:
        return finite("t_span", start), float(end)
    return finite("t_span", start), finite("t_span", end)


def checked_times(t_eval: Any, t_span: tuple[float, float]) -> Floats:
    """The output times. By default they are both ends."""
    if t_eval is None:
        return np.array(t_span)
    times = numbers("t_eval", t_eval)
    if times.ndim != 1 or not times.size:
        raise ValueError(f"t_eval must be a list of one or more times, but has shape {times.shape}")
    if times.min() < min(t_span) or times.max() > max(t_span):
        raise ValueError(
            f"t_eval runs from {times[0]:.17g} to {times[-1]:.17g}, and must lie within t_span, "
            f"{t_span[0]:.17g} to {t_span[1]:.17g}"
        )
    if ((times[1:] <= times[:-1]) if t_span[0] <= t_span[1] else (times[1:] >= times[:-1])).any():
        raise ValueError(f"t_eval must be sorted in the direction of t_span, {t_span}, with no time twice")
    return times


def checked_release(model: Model, t_span: tuple[float, float], clouds: object) -> Clouds:
    """The clouds with the model's states, once it is clear that they can start."""
    if not isinstance(clouds, Clouds):
        raise TypeError(f"clouds must be a Clouds, such as Clouds(mean, cov), not {type(clouds).__name__}")
    clouds = clouds._for_model(model.names, model._dim)
    if model._fields or model._sizes:
        moving = clouds.mean if clouds._status is None else clouds.mean[clouds.status == 0]
        for field in model._fields:
            field._check_run(*t_span, moving[:, : model._dim])
        for argument, formula in model._sizes:
            values = model._evaluate([formula], t_span[0], moving)[:, 0]
            if (bad := np.flatnonzero(~(values > 0))).size:
                # Outside a `jet` carrier a size that depends on the flow has no value, and the cloud has simply left.
                carried = model._evaluate(["u + T" if "Tp" in model.names else "u"], t_span[0], moving[bad])[:, 0]
                bad = bad[~np.isnan(carried)]
            if bad.size:
                state = ", ".join(f"{name} = {x:g}" for name, x in zip(model.names, moving[bad[0]], strict=True))
                raise ValueError(
                    f"clouds: {argument} must be positive, but is {values[bad[0]]:g} for {len(bad)} of them, as at "
                    f"{state}; release only positive sizes"
                )
    if model._diffuses and t_span[1] < t_span[0]:
        warnings.warn(
            "t_span runs backward, so diffusivity takes 2 D of variance away per unit time, and none is left once a "
            "cloud is back at its source. For a cloud that spreads towards the past, reverse the flow and run forward",
            stacklevel=3,
        )
    return clouds._as_clouds() if model._diffuses else clouds


def checked_stepping(
    model: Model,
    method: Any,
    rtol: Any,
    atol: Any,
    first_step: Any,
    max_step: Any,
    max_steps: Any,
    stop: Any,
    workers: Any,
    executor: Any,
) -> Stepping:
    if method not in _METHOD_NAMES:
        one_of("method", method, _METHOD_NAMES)
    if type(rtol) is not float or not SMALLEST_RTOL <= rtol < 1:
        rtol = positive("rtol", rtol)
        if not SMALLEST_RTOL <= rtol < 1:
            raise ValueError(f"rtol must be below 1 and at least {SMALLEST_RTOL:.2g}, as rounding allows, not {rtol:g}")
    if type(max_step) is not float or not max_step > 0:
        max_step = math.inf if is_number(max_step) and max_step == math.inf else positive("max_step", max_step)
    if method == "RK4" and max_step == math.inf:
        raise ValueError("method='RK4' takes fixed steps, so it needs their size in max_step")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}")
    return Stepping(
        method,
        rtol,
        checked_atol(atol, len(model.names)),
        None if first_step is None else positive("first_step", first_step),
        max_step,
        max_steps if type(max_steps) is int and 0 < max_steps < 2**53 else _count("max_steps", max_steps),
        () if stop is None else _checked_stops(model, stop),
        None if workers is None else _count("workers", workers),
        executor,
    )


def checked_atol(atol: Any, size: int) -> Floats:
    """One absolute tolerance for each of `size` entries."""
    if type(atol) is float:
        return _uniform_atol(atol, size)
    values = numbers("atol", atol)
    if values.shape not in ((), (size,)) or (values < 0).any():
        raise ValueError(f"atol must be one number or {size}, none of them negative, not {atol!r:.60}")
    return np.full(size, values)


def scaled_to_sizes(stepping: Stepping, atol: Any, model: Model, release: Clouds) -> Stepping:
    """Scale a single `atol` down for small sizes: a droplet's d² in m² lies far below one that suits its position."""
    if not model._sizes or np.ndim(atol):
        return stepping
    scaled = stepping.atol.copy()
    for i in model._size_states:
        variance = 0 if release._is_points else release._packed[:, slots(release._n)[i, i]].max()
        if 0 < (size := max(np.abs(release.mean[:, i]).max(), math.sqrt(max(variance, 0)))) < 1:
            # Rounded coarsely, so that a part of a release mostly takes the same steps as in the whole.
            scaled[i] *= 1024.0 ** math.ceil(math.log(size, 1024))
    return stepping._replace(atol=scaled)


def check_memory(clouds: Clouds, outputs: int, keep_clouds: bool) -> None:
    """Refuse a run whose outputs cannot fit."""
    count, rows = clouds._packed.shape
    kept = count * rows * (outputs if keep_clouds else 1)
    joined = 8 * outputs * packed_size(clouds._n) * min(1 + count // 32, MOST_CHUNKS)
    if kept + joined > 1 << 22:
        remedy = "ask for fewer outputs or clouds" + ", or set keep_clouds=False" * bool(keep_clouds)
        require_memory(8 * (kept + joined // 2), f"{count:,} clouds at {outputs:,} outputs", remedy)


def numbers(argument: str, values: Any) -> Floats:
    """A new array of finite floats."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.array(values, float)
    except (TypeError, ValueError):
        raise TypeError(f"{argument} must hold real numbers, not {values!r:.60}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{argument} must be finite, but holds NaN or infinity")
    return array


@cache
def _uniform_atol(atol: float, size: int) -> Floats:
    return np.full(size, positive("atol", atol, or_zero=True))


def _count(argument: str, value: Any) -> int:
    if not is_number(value) or not (isinstance(value, Integral) or float(value).is_integer()) or value < 1:
        raise ValueError(f"{argument} must be a whole number of at least 1, not {value!r:.60}")
    return min(int(value), 2**53)


def _checked_stops(model: Model, stop: Any) -> tuple[Formula, ...]:
    description, stops = model._description, []
    several = isinstance(stop, list | tuple) or (isinstance(stop, np.ndarray) and stop.ndim == 1)
    for index, source in enumerate(stop if several else [stop]):
        argument = f"stop[{index}]" if several else "stop"
        stops.append(checked(argument, source, description.scopes.law))
        require_defined(argument, stops[-1], dict(description.spec.definitions))
        if _is_a_condition(stops[-1].tree):
            raise ValueError(
                f"{argument}: a cloud stops when the formula falls below zero, which a comparison never does; "
                "for y < 0.1, write 'y - 0.1'"
            )
    return tuple(stops)


def _is_a_condition(tree: Tree) -> bool:
    """Whether this is a comparison, or several that are chained or joined by "and" or "or"."""
    return tree.op in COMPARISONS or (
        tree.op in ("product", "sum", "max", "min") and all(map(_is_a_condition, tree.args))
    )
