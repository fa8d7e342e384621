"""What the runtime asks of a carrier."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from sparse_rt._types import Floats
from sparse_rt.compiler import jet_rows
from sparse_rt.native import Source
from sparse_rt.native._engine import Callback


class Carrier(ABC):
    """One quantity of the flow, such as its velocity or its temperature.

    Attributes:
        argument: The argument of `Model` that gave it.
        components: Its names in formulas.
        dim: The number of axes.
        is_outside: Whether a kernel must take its jets as input. Formulas can be compiled into the kernel instead.
        calls_python: Whether the stepper calls Python for those jets.
        may_change: Whether it may give other values in the next run, as a user's object does in two-way coupling.
        frame_times: The times at which a run must pause for new data, or None.
        degree: The degree of its pieces if it is interpolated, which limits the order of stepping that pays.
        spacing: The least distance between the nodes of its grid along each axis, or zero.
        needs_gradient: Whether the rates of points read its gradient, as those of clouds always do.
        patches: The default behaviour of each part of its boundary, by name, in the order that its source counts them.
        patches_are_fates: Whether each patch is a fate even if `walls` does not name it.
        domain: Equal for carriers with the same boundary, and None without one.
        si: Whether it is known to be in SI units.
    """

    is_outside = True
    calls_python = True
    may_change = False
    frame_times: Floats | None = None
    degree: int | None = None
    spacing: Floats | float = 0.0
    needs_gradient = False
    patches: Mapping[str, str] = MappingProxyType({})
    patches_are_fates = False
    domain: Any = None
    si = False

    def __init__(self, argument: str, components: tuple[str, ...], dim: int) -> None:
        self.argument, self.components, self.dim = argument, components, dim

    @property
    def rows(self) -> int:
        """The rows that it fills in a jet block."""
        return len(self.components) * jet_rows(self.dim)

    @abstractmethod
    def jet_block(self, t: Floats, points: Floats) -> Floats:
        """Its jets at the times (P,) and points (P, dim), as the rows of a block, (rows, P)."""

    def values(self, t: Floats, points: Floats) -> Floats:
        """Its values (P, components) at the times (P,) and points (P, dim); NaN outside its domain."""
        return self.jet_block(t.copy(), points.copy())[:: jet_rows(self.dim)].T

    def periods(self, t: float, point: Floats) -> dict[int, float]:
        """The period along each axis on which its data wraps round, as seen from a point (dim,) within it."""
        return {}

    def boundary(self) -> dict[str, str | Floats]:
        """The shape of each patch, as `Interpolant.boundary` gives it."""
        return {}

    def source(self, leg: tuple[float, float] | None, isa: int) -> Source:
        """What the stepper calls between two times that no frame lies between. With None, at any time."""
        return Callback(self.jet_block, self.dim, self.rows, isa)

    def check_run(self, t_span: tuple[float, float], positions: Floats) -> None:  # noqa: B027
        """Refuse a run that it does not cover, from a release at `positions` (P, dim). By default it covers all."""
