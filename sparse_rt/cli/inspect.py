"""Show how a flow file will be read: axes, variables, units, gaps, patches."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np

from sparse_rt.cli.inspect_rows import closing_rows, span, time_row
from sparse_rt.fields.clock import ELAPSED
from sparse_rt.fields.mesh.reading.formats import MeshFile
from sparse_rt.fields.opening import grid_or_mesh
from sparse_rt.fields.reading import Grid, label_of, survey_files
from sparse_rt.fields.reading.contents import Lacking
from sparse_rt.fields.reading.grid import interpret
from sparse_rt.fields.reading.request import Request, checked_request
from sparse_rt.fields.reading.survey import Survey, distinct_variables
from sparse_rt.fields.reading.units import is_degrees, is_pixels, kind_of

_Read = TypeVar("_Read")
_FRAMES_SAMPLED = 10
_SI_UNITS = {"speed": "m/s", "temperature": "K", "density": "kg/m³", "length": "m", "time": "s"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="files or globs, the components or frames of one field; or an OpenFOAM case",
    )
    parser.add_argument("--variables", nargs="+", metavar="NAME", help="the components, or one scalar")
    parser.add_argument("--coords", nargs="+", metavar="AXIS", help="for x, y and z: a name, or a spacing such as 0.5")
    parser.add_argument("--times", nargs="+", metavar="T", help="the frames' times, their interval, or a name")
    parser.add_argument("--select", nargs="+", metavar="NAME=LEVEL", help="a level, as depth=0, or a range, as x=0:2.5")
    parser.add_argument("--origin", nargs=2, type=float, metavar=("LON", "LAT"), help="the centre of the local plane")
    parser.add_argument(
        "--units", nargs="+", metavar="NAME=UNIT", help="in place of the file's, as length=mm velocity=m/s"
    )


def run(args: argparse.Namespace) -> int:
    if case := next((name for name in args.files if name.lower().endswith(".toml")), None):
        raise ValueError(f"{case} is a case file; inspect the flow file that it names, or trace it with `run`")
    arguments = _arguments(args)
    grid_or_mesh(args.files, partial(_report_grids, args.files, arguments), partial(_report_mesh, arguments))
    return 0


def _report_grids(files: list[str], arguments: dict[str, Any]) -> None:
    survey = survey_files(files, checked_request(**arguments))
    # Files of different formats are hardly one field.
    for each in [survey] if len({contents.kind for _, contents in survey}) == 1 else [[entry] for entry in survey]:
        print(f"{label_of(each)}: {each[0][1].kind}")
        _print_rows(_holdings(each))
        grid, needs = _with_stand_ins(partial(interpret, each), arguments)
        print("is read as")
        _print_rows(_reading(grid, needs))


def _report_mesh(arguments: dict[str, Any], files: list[MeshFile]) -> None:
    from sparse_rt.cli import inspect_mesh
    from sparse_rt.fields.mesh.reading.opening import open_mesh

    opened, needs = _with_stand_ins(partial(open_mesh, files, options={}, everything=True), arguments)
    print(f"{opened.label}: {files[0].format} mesh")
    _print_rows(inspect_mesh.holdings(opened))
    print("is read as")
    _print_rows(inspect_mesh.reading(opened, needs))


def _with_stand_ins(read: Callable[[Request], _Read], arguments: dict[str, Any]) -> tuple[_Read, dict[str, str]]:
    """What is read with a stand-in for each argument that is lacking, and why each is needed."""
    needs: dict[str, str] = {}
    while True:
        try:
            return read(checked_request(**arguments)), needs
        except Lacking as lack:
            if lack.argument in needs:
                raise
            needs[lack.argument] = str(lack)
            given = arguments[lack.argument]
            merged = given | lack.stand_in if isinstance(given, dict) and isinstance(lack.stand_in, dict) else None
            arguments = arguments | {lack.argument: merged or lack.stand_in}


def _print_rows(rows: Iterator[tuple[str, str]]) -> None:
    listed = list(rows)
    width = max((len(name) for name, _ in listed), default=0)
    for name, text in listed:
        print(f"  {name:{width}}  {text}", flush=True)


def _holdings(survey: Survey) -> Iterator[tuple[str, str]]:
    for variable in distinct_variables(survey):
        if not variable.component:
            sizes = ", ".join(f"{axis.name}: {axis.size}" for axis in variable.axes)
            name = variable.name if variable.component is None else variable.stored
            yield name, f"({sizes})  {variable.unit or 'no unit'}  {variable.meaning}".rstrip()
    yield from ((name, "marks bad vectors") for name in survey[0][1].flags)


def _reading(grid: Grid, needs: dict[str, str]) -> Iterator[tuple[str, str]]:
    kind = "velocity" if grid.frames.components == len(grid.coords) else "scalar"
    yield "field", f"{len(grid.coords)}-D {kind} on {' × '.join(str(len(line)) for line in grid.coords)} points"
    for name, axis, line in zip("xyz", grid.axes, grid.coords, strict=False):
        origin = f"from {axis.name}{f' [{axis.unit}]' if axis.unit else ''}"
        if "origin" in needs and is_degrees(axis.unit) and axis.values is not None:
            yield f"axis {name}", f"{span(np.sort(axis.values), ' degrees')}, {origin}"
        else:
            yield f"axis {name}", f"{span(line, ' m' if grid.si and 'coords' not in needs else '')}, {origin}"
    yield time_row(grid.times, grid.si, needs)
    if grid.start and grid.start.clock != ELAPSED:
        yield "date", f"t = 0 is {grid.start}"
    yield from _values(grid)
    yield from closing_rows(grid.si, grid.notes, grid.doubts, needs)


def _values(grid: Grid) -> Iterator[tuple[str, str]]:
    """The range of each component and the count of gaps, in a few frames from first to last."""
    sampled = np.unique(np.linspace(0, len(grid.frames) - 1, _FRAMES_SAMPLED).round().astype(int))
    lows, highs, gaps = [], [], []
    for index in sampled:
        nodes = grid.frames.read(int(index)).reshape(-1, grid.frames.components)
        lows.append(np.fmin.reduce(nodes))
        highs.append(np.fmax.reduce(nodes))
        gaps.append(np.count_nonzero(np.isnan(nodes).any(axis=1)))
    for variable, low, high in zip(grid.variables, np.fmin.reduce(lows), np.fmax.reduce(highs), strict=True):
        unit = variable.unit if is_pixels(variable.unit) else _SI_UNITS.get(kind_of(variable.unit) or "", "")
        origin = f", from {variable.unit}" if variable.unit not in (None, unit) else ""
        yield "variable", f"{variable.name}: {low:.6g} to {high:.6g} {unit}".rstrip() + origin
    count = f"{min(gaps):,}" if min(gaps) == max(gaps) else f"{min(gaps):,} to {max(gaps):,}"
    scope = "" if len(grid.frames) == 1 else f" a frame, in {len(sampled)} of {len(grid.frames)} frames"
    yield "gaps", f"{count if max(gaps) else 'none'} of {len(nodes):,} points{scope}"


def _arguments(args: argparse.Namespace) -> dict[str, Any]:
    times = args.times and [_number_or_text(word) for word in args.times]
    select = {
        name: [_number_or_text(end) for end in level.split(":")] if level.count(":") == 1 else _number_or_text(level)
        for name, level in _pairs("--select", args.select)
    }
    return {
        "variables": args.variables,
        "coords": args.coords and [_number_or_text(word) for word in args.coords],
        "times": times[0] if times and len(times) == 1 else times,
        "select": select,
        "origin": args.origin,
        "units": dict(_pairs("--units", args.units)),
    }


def _pairs(flag: str, words: list[str] | None) -> Iterator[tuple[str, str]]:
    for word in words or []:
        name, equals, value = word.partition("=")
        if not (name and equals and value):
            raise ValueError(f"{flag} takes NAME=VALUE, not {word!r}")
        yield name, value


def _number_or_text(word: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            continue
    return word
