"""The structure of a model: all that its code depends on, and none of its numbers."""

from collections.abc import Mapping
from typing import NamedTuple

from codegen.model.formula import Formula

POSITION = ("x", "y", "z")
VELOCITY = ("up", "vp", "wp")
FLOW = ("u", "v", "w")
SLIP = ("ax", "ay", "az")
CLOSURES = ("smooth", "paper")

Named = tuple[tuple[str, Formula], ...]


class Spec(NamedTuple):
    """Formulas refer to the model's numbers by name. Ours begin with `@`, so that no user's name can clash."""

    dim: int
    closure: str
    carrier: tuple[tuple[str, Formula | None], ...]
    """The velocity's components, then `T` and `@rho` if there are any. None where the jets come from outside."""
    drag: Formula | None
    """None leaves the law as an unknown function of slip."""
    heat: Formula | None = None
    definitions: Named = ()
    """Names that stand for formulas: `Re_p`, `Ma_p`, and whichever of `@St`, `@d`, `@Re` and `@c` is no number."""
    acceleration: tuple[Formula, ...] = ()
    states: Named = ()
    diffusive: bool = False
    parameters: tuple[str, ...] = ()
    """The names of the numbers, the user's first."""

    @property
    def thermal(self) -> bool:
        return any(name == "T" for name, _ in self.carrier)

    @property
    def names(self) -> tuple[str, ...]:
        """The state, in order."""
        return state_names(self.dim, self.thermal, tuple(name for name, _ in self.states))

    @property
    def outside(self) -> tuple[str, ...]:
        """The carrier components whose jets a kernel takes as input, in order."""
        return tuple(name for name, formula in self.carrier if formula is None)

    def with_outside_carrier(self) -> "Spec":
        """The same particles, in a carrier that the caller supplies."""
        return self._replace(carrier=tuple((name, None) for name, _ in self.carrier))

    def value_of(self, formula: Formula, known: Mapping[str, float]) -> float | None:
        """The formula's value through any definitions, or None if it needs a name that is not `known`."""
        defined = {name: self.value_of(each, known) for name, each in self.definitions if name in formula.names}
        return formula.value({**known, **{name: value for name, value in defined.items() if value is not None}})

    def names_behind(self, *formulas: Formula) -> set[str]:
        """Every name that the formulas use, directly or through a definition."""
        definitions = dict(self.definitions)
        names = {name for formula in formulas for name in formula.names}
        return names.union(*(self.names_behind(definitions[name]) for name in names if name in definitions))


def state_names(dim: int, thermal: bool, further: tuple[str, ...] = ()) -> tuple[str, ...]:
    return (*POSITION[:dim], *VELOCITY[:dim], *(("Tp",) if thermal else ()), *further)


def jet_rows(dim: int) -> int:
    """The size of one component's value, gradient and Hessian triangle."""
    return 1 + dim + dim * (dim + 1) // 2
