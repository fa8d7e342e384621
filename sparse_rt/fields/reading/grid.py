"""From what the files hold to the grid, times and frames of one field."""

import re
from dataclasses import dataclass

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.fields.reading.axes import Line, axis_order, in_metres, supplied_coordinates, with_values
from sparse_rt.fields.reading.capacity import require_grid
from sparse_rt.fields.reading.components import choose
from sparse_rt.fields.reading.contents import Axis, Lacking, Variable
from sparse_rt.fields.reading.frames import Frames, Recipe
from sparse_rt.fields.reading.layout import lay_out
from sparse_rt.fields.reading.names import readings
from sparse_rt.fields.reading.placing import Placing, copying, interpolating
from sparse_rt.fields.reading.request import Request
from sparse_rt.fields.reading.scales import Units, check_agreement, to_si
from sparse_rt.fields.reading.survey import Piece, Survey, centres_along, distinct_variables, selected_roles, time_axis
from sparse_rt.fields.reading.timeline import check_same, timeline
from sparse_rt.fields.reading.units import is_degrees


@dataclass(frozen=True)
class Grid:
    """A field's data, and how it was read."""

    coords: tuple[Floats, ...]
    frames: Frames
    times: Floats | None
    si: bool  # whether units were stated, and all is in SI
    axes: tuple[Axis, ...]  # as the file has them, with the units that were used
    variables: tuple[Variable, ...]  # likewise
    notes: tuple[str, ...]
    doubts: tuple[str, ...]


def interpret(survey: Survey, request: Request) -> Grid:
    """Decide how the files will be read, without reading a frame."""
    return _Interpreter(survey, request).grid()


class _Interpreter:
    def __init__(self, survey: Survey, request: Request) -> None:
        self._survey, self._request, self._units = survey, request, Units(request.units)
        self._notes = list(survey[0][1].notes)
        self._doubts = [doubt for _, contents in survey for doubt in contents.doubts]
        variables = distinct_variables(survey)
        self._chosen = choose(variables, request.variables)
        self._units.check_keys(variables)
        self._selected = selected_roles(list(self._chosen.values()), request, survey[0][1].flags)
        space = lay_out(next(iter(self._chosen.values())), request, self._selected, []).space
        self._order = axis_order(space, request)
        self._supplied = supplied_coordinates(self._order, request)

    def grid(self) -> Grid:
        components = {direction: self._pieces(variable) for direction, variable in self._in_plane().items()}
        centres = {role: centres_along(role, components) for role in self._order}
        remedy = 'take a part with select={"x": [low, high]}, or a level with select={"z": 0}'
        require_grid((axis.size for axis in centres.values()), len(components), remedy)
        axes = [self._with_unit(with_values(axis, axis, self._supplied.get(role))) for role, axis in centres.items()]
        firsts = [(direction, pieces[0].variable) for direction, pieces in components.items()]
        variables = [v._replace(unit=self._units.of_variable(v, direction)) for direction, v in firsts]
        si = self._check_units(centres, axes, variables, None not in components)
        coords = tuple(in_metres(axis, axis.unit, self._request.origin).points for axis in axes)
        self._check_origin(axes, coords)
        timelines, parts = [], []
        for direction, pieces in components.items():
            times = [time_axis(piece) for piece in pieces]
            timelines.append(timeline(times, self._request, self._units, si))
            recipes = [self._recipe(piece, pieces[0], direction, centres, coords) for piece in pieces]
            frames = [
                (recipe, piece.layout.first + k)
                for recipe, piece, time in zip(recipes, pieces, times, strict=True)
                for k in range(time.size if time else 1)
            ]
            parts.append([frames[k] for k in timelines[-1].order])
        check_same(timelines, [variable.name for variable in variables])
        used = {piece.source for pieces in components.values() for piece in pieces}
        names = {variable.name.lower() for variable in self._chosen.values()}
        for source, contents in self._survey:
            if source not in used and not any(v.name.lower() in names for v in contents.variables):
                self._doubts.append(
                    f"{source.label} holds none of {', '.join(v.name for v in variables)}, and is left out"
                )
        notes, doubts = (tuple(dict.fromkeys(texts)) for texts in (self._notes, self._doubts))
        frames_of = Frames(tuple(map(len, coords)), parts)
        return Grid(coords, frames_of, timelines[0].times, si, tuple(axes), tuple(variables), notes, doubts)

    def _in_plane(self) -> dict[str | None, Variable]:
        """The component along each of the field's axes, or under None the one scalar."""
        chosen, order = self._chosen, self._order
        listed = list(chosen.values())
        if len(listed) == 1:
            is_speed = len(order) == 1 and any(readings(listed[0].name, listed[0].meaning))
            return {order[0] if is_speed else None: listed[0]}
        if len(listed) == len(order) and ("1" in chosen or len(self._request.variables) == 3):
            return dict(zip(order, listed, strict=True))
        if "1" in chosen and order == ["x"]:
            return {"x": listed[0]}
        if not chosen.keys() >= set(order):
            last = next(axis.name for axis in listed[0].axes if axis.role in (order[-1], None))
            raise ValueError(
                f"{' and '.join(v.name for v in listed)} are not a component for each of the axes {', '.join(order)}; "
                f"name those with variables=, or pick one level with select={{{last!r}: 0}}"
            )
        self._notes += [
            f"{v.name} points out of the grid, and is left out" for d, v in chosen.items() if d not in order
        ]
        return {role: chosen[role] for role in order}

    def _pieces(self, wanted: Variable) -> list[Piece]:
        pieces = []
        for source, contents in self._survey:
            alike = [variable for variable in contents.variables if variable.name.lower() == wanted.name.lower()]
            if alike:
                variable = min(alike, key=lambda v: (v.name != wanted.name, v.stored != wanted.stored))
                layout = lay_out(variable, self._request, self._selected, self._doubts)
                if layout.space.keys() != set(self._order):
                    raise ValueError(
                        f"{variable.name} in {source.label} has the axes {', '.join(sorted(layout.space))}, where the "
                        f"field has {', '.join(self._order)}; choose components of one grid with variables="
                    )
                pieces.append(Piece(source, contents, variable, layout))
        return pieces

    def _with_unit(self, axis: Axis) -> Axis:
        return axis._replace(unit=self._units.of_axis(axis))

    def _check_units(
        self, centres: dict[str, Axis], axes: list[Axis], variables: list[Variable], is_velocity: bool
    ) -> bool:
        counted = [axis.name for role, axis in centres.items() if axis.values is None and role not in self._supplied]
        if counted:
            lack = f"it has no coordinates for {' and '.join(counted)}"
            remedy = "pass coords=, with an array or a spacing for each axis"
            if len(counted) < len(axes):
                raise ValueError(f"{lack}; {remedy}, or pick one level with select={{{counted[0]!r}: 0}}")
            if not all(axis.unit for axis in axes):
                if is_velocity and any(variable.unit for variable in variables):
                    raise Lacking(f"{lack}; {remedy}", "coords", [1.0] * len(axes))
                self._doubts.append(f"{lack}, so the points are numbered from 0; {remedy}")
        # Coordinates that the user typed are in metres, as all else that they pass to a model in SI.
        has_speed = is_velocity and any(variable.unit for variable in variables)
        typed = [axis.role in self._supplied and axis.unit is None for axis in axes]
        lengths = {axis.name: axis.unit for axis, skip in zip(axes, typed, strict=True) if not (skip and has_speed)}
        speeds = {variable.name: variable.unit for variable in variables if is_velocity}
        return check_agreement(lengths, speeds, self._doubts)

    def _check_origin(self, axes: list[Axis], coords: tuple[Floats, ...]) -> None:
        mapped = [line for axis, line in zip(axes, coords, strict=True) if is_degrees(axis.unit)]
        if self._request.origin and not mapped:
            raise ValueError(
                "origin is for longitude and latitude, and no axis is in degrees; leave it out, or say so with units="
            )
        if any(not line[0] <= 0 <= line[-1] for line in mapped):
            self._doubts.append(
                "origin lies outside the grid, where the plane is distorted; is it (longitude, latitude)?"
            )

    def _recipe(
        self, piece: Piece, first: Piece, direction: str | None, centres: dict[str, Axis], coords: tuple[Floats, ...]
    ) -> Recipe:
        variable, space = piece.variable, piece.layout.space
        placings = []
        for (role, centre), target in zip(centres.items(), coords, strict=True):
            axis = self._with_unit(with_values(space[role], centre, self._supplied.get(role)))
            placings.append(self._placing(piece, first, in_metres(axis, axis.unit, self._request.origin), target, role))
        conversion = to_si(self._units.of_variable(variable, direction), direction and "speed", variable.name)
        if direction == "z" and space["z"].down:
            upward = re.search(r"(?i)upward", variable.meaning)
            conversion = conversion._replace(scale=-conversion.scale if upward else conversion.scale)
            if not re.search(r"(?i)downward", variable.meaning):
                action = "points upward and is reversed" if upward else "is taken to point down too"
                self._doubts.append(f"z is {space['z'].name}, which points down; {variable.name} {action}")
        shape = tuple(axis.size for axis in space.values())
        transpose = tuple(list(space).index(role) for role in self._order)
        return Recipe(piece.source, variable.stored, piece.layout.cut, shape, transpose, tuple(placings), conversion)

    def _placing(self, piece: Piece, first: Piece, line: Line, target: Floats, role: str) -> Placing | None:
        if placing := copying(line, target, ragged=piece.contents.ragged):
            return None if np.array_equal(placing.points, np.arange(piece.layout.space[role].size)) else placing
        # A component may be staggered against the others, but all its frames lie on one grid.
        ours, theirs = (np.asarray(each.layout.space[role].values) for each in (piece, first))
        if np.array_equal(ours, theirs) and (placing := interpolating(line, target)):
            self._notes.append(
                f"{piece.variable.name} is staggered along {role}, and is interpolated to the cell centres"
            )
            return placing
        raise ValueError(
            f"{piece.variable.name} in {piece.source.label} lies on another grid: {role} has {len(line.points)} "
            f"points from {line.points[0]:g} to {line.points[-1]:g}, and not {len(target)} from {target[0]:g} to "
            f"{target[-1]:g}; give files of one grid, or choose with variables="
        )
