"""The summary that `run` prints."""

from collections.abc import Iterator, Sequence

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.cases import Case
from sparse_rt.cli.sizes import MEASURES, size_label, size_measures
from sparse_rt.clouds import Batch, Status, batch_of
from sparse_rt.compiler import SI_UNITS
from sparse_rt.dynamics import Dynamics
from sparse_rt.model import dynamics_of
from sparse_rt.result import Result
from sparse_rt.scenery import is_diameter, size_of
from sparse_rt.walls import FAILED, LEFT, MOVING, WAITING, Wall, fate_names, fate_places

ARRIVALS = ["arrival: earliest", "median", "latest"]


def summary(result: Result, case: Case, walls: Sequence[Wall], seconds: float) -> str:
    """What was traced, the joined moments at both ends, what became of the weight, and the sizes of each fate."""
    clouds, options = result.clouds[-1], case.options
    start, end = options["t_span"]
    traced = (int(options["samples"]), "random particle") if options.get("samples") else (len(clouds), "cloud")
    lines = [
        f"Traced {_counted(*traced)} from t = {start:g} to {end:g} in {seconds:.2f} s: "
        f"{_counted(len(result.t), 'output')}, {result.nfev:,} evaluations."
    ]
    if result.error is not None:
        asked = f" (asked for {options['accuracy']:g})" if "accuracy" in options else ""
        lines.append(f"Estimated worst error: {result.error:.2g}{asked}.")
    dynamics = dynamics_of(case.model)
    lines += ["", *_aligned(list(_moments(result, _units(dynamics) if case.origin.si else {})))]
    if len(result.fates) > len(fate_names(())) or clouds.status.any():
        lines += ["", *_aligned(list(_fates(result, walls, options.get("samples"))))]
    else:
        lines += ["", f"All the weight ({clouds.weight.sum():.6g}) is still moving."]
    if label := size_label(dynamics):
        lines += ["", *_aligned([[label, *MEASURES], *_sizes(result, walls, dynamics)])]
    if (exposure := result.exposure) is not None:
        error = ""
        if "error" in exposure.attrs:
            error = f" Its cells are off by {'under 0.1%' if exposure.error < 1e-3 else f'about {exposure.error:.1%}'}."
        lines += ["", f"Exposure: {exposure.values.sum():.4g} in the grid, {exposure.outside:.4g} beyond it.{error}"]
    return "\n".join(lines)


def _units(dynamics: Dynamics) -> dict[str, str]:
    diameters = [name for name in dynamics.names if is_diameter(name, size_of(dynamics))]
    return {name: unit.replace(" s-1", "/s") for name, unit in SI_UNITS.items()} | dict.fromkeys(diameters, "m")


def _moments(result: Result, units: dict[str, str]) -> Iterator[list[str]]:
    ends = sorted({0, len(result.t) - 1})
    yield ["state", *(heading for k in ends for heading in (f"mean at t = {result.t[k]:g}", "deviation"))]
    for i, name in enumerate(result.names):
        unit = f" [{units[name]}]" if name in units else ""
        # Digits far below the deviation are rounding: a mean of zero should not read as 3e-19.
        means = np.where(abs(result.mean[:, i]) < 1e-12 * result.std[:, i], 0.0, result.mean[:, i])
        yield [name + unit, *(f"{values[k]:.6g}" for k in ends for values in (means, result.std[:, i]))]


def _by_fate(result: Result, walls: Sequence[Wall]) -> Iterator[tuple[str, float, Batch]]:
    """Each fate in words, with its weight and its clouds at the last output."""
    clouds, weights = batch_of(result.clouds[-1]), {name: weight[-1] for name, weight in result.fates.items()}
    waits = WAITING in weights
    fates = np.array(fate_names(walls, waits), object)[fate_places(walls, clouds.fates, waits)]
    verbs = {Status.STOPPED: 'stopped by "{}"', Status.LEFT: 'left through "{}"', Status.EVAPORATED: "{}"}
    labels = {wall.fate: verbs[wall.status].format(wall.name) for wall in walls if wall.status in verbs}
    others = {LEFT: "left the field", FAILED: "failed", WAITING: "not yet released", MOVING: "still moving"}
    labels |= {name: label for name, label in others.items() if name not in labels}
    for name, label in labels.items():
        if name not in (FAILED, WAITING) or weights.get(name):
            yield label, weights[name], clouds.take(fates == name)


def _fates(result: Result, walls: Sequence[Wall], samples: float | None) -> Iterator[list[str]]:
    total = sum(weight[-1] for weight in result.fates.values())
    yield ["fate", "clouds", "weight", "share", *ARRIVALS]
    for label, weight, clouds in _by_fate(result, walls):
        arrivals = _arrivals(clouds.fates.stop_time, clouds.weight)
        yield [label, f"{len(clouds):,}", f"{weight:.6g}", _percent(weight / total, samples), *arrivals]


def _percent(share: float, samples: float | None) -> str:
    """With a decimal, unless the standard error of so many random particles is larger than that digit."""
    is_rough = samples and share * (1 - share) / samples > 1e-3**2 and 0.01 <= share <= 0.99
    return f"{share:.{0 if is_rough else 1}%}"


def _sizes(result: Result, walls: Sequence[Wall], dynamics: Dynamics) -> Iterator[list[str]]:
    for label, _, clouds in _by_fate(result, walls):
        if clouds.weight.any() and np.isfinite(clouds.packed).all():
            sizes = size_measures(dynamics, result.t[-1], clouds)
            yield [label, *(f"{float(f'{size:.3g}'):g}" for size in sizes)]


def _arrivals(times: Floats, weight: Floats) -> list[str]:
    """The earliest time, the median by weight, and the latest."""
    if not len(times) or np.isnan(times).any():
        return [""] * len(ARRIVALS)
    order = np.argsort(times)
    arrived = np.cumsum(weight[order])
    places = [0, np.searchsorted(arrived, arrived[-1] / 2), -1]
    return [f"{times[order[place]]:.5g}" for place in places]


def _aligned(rows: list[list[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["   ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]).rstrip() for row in rows]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
