"""Warn when a run in SI units has taken a named law beyond what it was made for."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Clouds
from sparse_rt.compiler import DRAG, HEAT
from sparse_rt.model import Model
from sparse_rt.tracing.march import march
from sparse_rt.tracing.stepping import Stepping

_SAMPLED_CLOUDS = 32
_SAMPLED_TIMES = 65
_MOST_CLOUDS = 100_000


def warn_of_ranges(
    model: Model, t_span: tuple[float, float], release: Clouds, stepping: Stepping, seen: Sequence[tuple[float, Clouds]]
) -> None:
    """Judge by the release, by the clouds `seen` at some outputs, and by a few clouds followed between them."""
    spec, laws = model._description.spec, model._description.laws
    used = {kind: named[laws[kind]] for kind, named in (("drag", DRAG), ("heat", HEAT)) if kind in laws}
    if not spec.thermal:
        used.pop("heat", None)
    if model._units is None or not used:
        return
    largest = np.zeros(2)
    for t, states in _samples(model, t_span, release, stepping, seen):
        if len(states):
            largest = np.fmax(largest, np.fmax.reduce(model._evaluate(["Re_p", "Ma_p"], t, states), axis=0))
    for kind, law in used.items():
        for name, value, limit in (("Re_p", largest[0], law.max_reynolds), ("Ma_p", largest[1], law.max_mach)):
            if value > limit and (kind, name) != ("heat", "Ma_p"):
                warnings.warn(
                    f"{kind}={laws[kind]!r} was taken outside its range: {name} reached {value:.3g}, and the law "
                    f"holds up to {limit:g}; choose one that covers it",
                    stacklevel=3,
                )


def _samples(
    model: Model, t_span: tuple[float, float], release: Clouds, stepping: Stepping, seen: Sequence[tuple[float, Clouds]]
) -> Iterator[tuple[float | Floats, Floats]]:
    for t, clouds in ((t_span[0], release), *seen):
        stride = 1 + len(clouds) // _MOST_CLOUDS
        yield t, clouds.mean[::stride][clouds.status[::stride] == 0]
    steady = [field for field in model._fields if field.times is None]
    # Following clouds again would call a user's carrier, or read frames, a second time.
    if sum(carrier.given is not None for carrier in model._carriers) > len(steady):
        return
    moving = np.flatnonzero(release.status == 0)
    if not len(moving) or t_span[0] == t_span[1]:
        return
    chosen = moving[:: 1 + len(moving) // _SAMPLED_CLOUDS]
    few = Clouds._from_packed(release._packed[chosen], release._n, np.ones(len(chosen)))
    rough = stepping._replace(method="auto", rtol=max(stepping.rtol, 1e-3), max_steps=2000, executor=None, workers=1)
    passage = march(model, t_span, few, np.linspace(*t_span, _SAMPLED_TIMES), rough)
    times = np.broadcast_to(passage.t[:, None], passage.history.shape[:2])
    under_way = ~(np.abs(times - t_span[0]) >= np.abs(passage.stop_time - t_span[0]))
    yield times[under_way], passage.history[under_way][:, : release._n]
