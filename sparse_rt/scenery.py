"""What a picture needs of a run's walls and model. It is small and holds no field, so a result keeps and saves it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Status
from sparse_rt.compiler import Formula, built_in
from sparse_rt.dynamics import Dynamics
from sparse_rt.walls import Wall, fate_names

# The definitions that may give a particle's size, with the better first.
_SIZES = {"@d0": "diameter at release", "@d": "diameter", "@St": "St"}


class Scenery(NamedTuple):
    """The shapes of the walls, and how to tell a particle's size.

    Attributes:
        walls: The run's walls, in the order of `stopped_by`. A grid's face has the formula of its plane.
        open_ends: The rest of the field's boundary, where weight has the fate "left".
        outlines: The segments (S, 2, dim) of each patch that has no formula, as `fields/outline.py` gives them.
        size: The name and the formula of the particles' size, if that depends on their state.
        constants: The parameters in those formulas.
        vertical: The axis that gravity lies along, if there is gravity.
    """

    walls: tuple[Wall, ...]
    open_ends: tuple[Wall, ...]
    outlines: dict[str, Floats]
    size: tuple[str, Formula] | None
    constants: dict[str, float]
    vertical: int | None


def scenery_of(dynamics: Dynamics, walls: Sequence[Wall]) -> Scenery:
    """The scenery of a run with these walls."""
    shapes: dict[str, str | Floats] = {}
    for carrier in dynamics.outside:
        if not carrier.patches.keys() <= shapes.keys():
            shapes = carrier.boundary() | shapes
    named = {wall.name for wall in walls if wall.formula is None}
    others = [Wall(name, None, Status.LEFT) for name in shapes if name not in named]

    def shaped(wall: Wall) -> Wall:
        shape = None if wall.formula else shapes.get(wall.name)
        return wall._replace(formula=built_in(shape)) if isinstance(shape, str) else wall

    size, values = size_of(dynamics), dynamics.description.values
    formulas = [wall.formula for wall in walls if wall.formula] + ([size[1]] if size else [])
    gravity = np.abs(np.array(given if (given := dynamics.arguments.get("gravity")) is not None else 0, float))
    return Scenery(
        tuple(map(shaped, walls)),
        tuple(map(shaped, others)),
        {name: shape for name, shape in shapes.items() if not isinstance(shape, str)},
        size,
        {name: float(values[name]) for formula in formulas for name in sorted(formula.names) if name in values},
        int(gravity.argmax()) if gravity.any() else None,
    )


def scenery_named(fates: Iterable[str]) -> Scenery:
    """What the names of its fates tell of a result that was stored without its scenery: the formulas of `stop`."""
    walls = []
    for name in fates:
        if name not in fate_names((), waits=True):
            try:
                walls.append(Wall(name, built_in(name)))
            except ValueError:
                walls.append(Wall(name, None))
    return Scenery(tuple(walls), (), {}, None, {}, None)


def is_diameter(state: str, size: tuple[str, Formula] | None) -> bool:
    """Whether a further state is itself the particles' diameter, and so a length."""
    return size is not None and size[0] != "St" and size[1].text.strip("()") == state


def size_of(dynamics: Dynamics) -> tuple[str, Formula] | None:
    """The name and the formula of the particles' size, if that depends on their state."""
    definitions, values = dict(dynamics.description.spec.definitions), dynamics.description.values
    for name, label in _SIZES.items():
        free = definitions[name].names - values.keys() if name in definitions else set()
        if free and free <= set(dynamics.names):
            return label, definitions[name]
    return None
