"""Find a jump in k or the diffusivity, by closing in on its steepest place along lines through clouds.

The drift that keeps particles well mixed is their gradient, which no step can see at a jump. A field that jumps within
a coarse cell rings instead, and where that takes its diffusivity to nearly zero, particles get in but not out.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Batch
from sparse_rt.compiler import COMPARISONS, walk
from sparse_rt.dynamics import Dynamics

_LINES, _PARTS = 8, 64
# Diffusing paths are rough, and leap a layer that turbulent ones still resolve.
_ROUNDS_FOR_K, _ROUNDS_FOR_DIFFUSIVITY = 3, 2
# Of the largest value on a line: the change within the last part, and the high side of a cliff.
_NOTABLE_IN_K, _NOTABLE_IN_DIFFUSIVITY, _HIGH = 0.025, 0.01, 0.3
_CLIFF = 8  # the ratio of a diffusivity across four parts of a line
_ABRUPT = {*COMPARISONS, "tanh", "erf", "atan"}


def jumps_in_noise(dynamics: Dynamics, seen: Sequence[tuple[float, Batch]]) -> Iterator[str]:
    """A message for each argument that jumps among the moving clouds `seen` at some times."""
    spec, found = dynamics.description.spec, set()
    formulas = dict(spec.carrier) | dict(spec.definitions)
    every_axis = range(dynamics.dim)
    own_axes = {"@k": every_axis, "@D": every_axis, **{f"@D{axis + 1}": [axis] for axis in every_axis}}
    abrupt = [
        (argument, name)
        for argument, name in dynamics.never_negative
        if (formula := formulas[name]) and any(node.op in _ABRUPT for node in walk(formula.tree))
    ]
    fields = [(each.argument, each.components[0]) for each in dynamics.outside if not each.calls_python]
    for argument, name in (*abrupt, *fields):
        if name not in own_axes:
            continue
        states = np.concatenate([clouds.mean[clouds.moving] for _, clouds in seen])
        times = np.concatenate([np.full(clouds.moving.sum(), t) for t, clouds in seen])
        for axis in own_axes[name] if len(states) else ():
            if argument not in found and (place := _jump(dynamics, name, axis, times, states)) is not None:
                found.add(argument)
                remedy = "by smoothing the field" if (argument, name) in fields else "as with tanh"
                yield (
                    f"{argument} changes abruptly at {dynamics.names[axis]} = {place:.3g}, so too many particles may "
                    f"gather where it is low. Spread the change over a few percent of the clouds' range, {remedy}"
                )


def _jump(dynamics: Dynamics, name: str, axis: int, times: Floats, states: Floats) -> float | None:
    """Where a quantity jumps along an axis, within the range of the states (M, n) at their times (M,)."""
    lines, chosen = np.arange(_LINES), np.linspace(0, len(states) - 1, _LINES).astype(np.intp)
    points, when = np.repeat(states[chosen], _PARTS + 1, axis=0), np.repeat(times[chosen], _PARTS + 1)
    low, high = np.full(_LINES, states[:, axis].min()), np.full(_LINES, states[:, axis].max())
    largest, cliff = np.zeros(_LINES), None
    rounds, notable = (
        (_ROUNDS_FOR_K, _NOTABLE_IN_K) if name == "@k" else (_ROUNDS_FOR_DIFFUSIVITY, _NOTABLE_IN_DIFFUSIVITY)
    )
    for turn in range(rounds):
        places = np.linspace(low, high, _PARTS + 1, axis=1)
        points[:, axis] = places.ravel()
        with np.errstate(all="ignore"):
            # Beyond a field's edge the values are NaN, and count for nothing.
            values = np.maximum(dynamics.evaluate([name], when, points).reshape(places.shape), 0)
            changes, largest = np.nan_to_num(np.diff(values)), np.fmax(largest, np.fmax.reduce(values, axis=1))
            steepest = np.abs(changes - np.median(changes, axis=1, keepdims=True)).argmax(axis=1)
            if not turn and name == "@D":
                cliff = _cliff(places, values, largest)
        low, high = places[lines, steepest], places[lines, steepest + 1]
    jumps = np.abs(changes).max(axis=1) > notable * largest
    return float(low[jumps][0] + high[jumps][0]) / 2 if jumps.any() else cliff


def _cliff(places: Floats, values: Floats, largest: Floats) -> float | None:
    """Where values (lines, parts + 1) fall steeply from a high one to nearly zero."""
    least, most = np.minimum(values[:, :-4], values[:, 4:]), np.maximum(values[:, :-4], values[:, 4:])
    found = places[:, 2:-2][(most > _HIGH * largest[:, None]) & (most > _CLIFF * least)]
    return float(found[0]) if len(found) else None
