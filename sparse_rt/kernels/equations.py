"""A model's compiled equations: the choice of kernel, and its wiring to the carriers."""

import numpy as np

from sparse_rt.carriers import Carrier
from sparse_rt.clouds.packing import packed_size
from sparse_rt.compiler import Description, Formula, kernel_name, shipped_values
from sparse_rt.kernels.boundaries import acting_formulas, wall_tables
from sparse_rt.kernels.cache import fused_kernel
from sparse_rt.kernels.surfaces import is_flat
from sparse_rt.kernels.toolchain import INSTALL, NoCompiler
from sparse_rt.native import _shipped
from sparse_rt.native._engine import Kernel, System
from sparse_rt.walls import Wall
from sparse_rt.warning import warn


class Equations:
    """The rates of clouds or of points, and their walls, for one instruction set.

    Args:
        model: The model's structure and numbers.
        carriers: All of its carriers.
        noisy: Whether it has noise, which points cannot carry, so that walls act on a cloud's mean.
        points: Whether these are the equations of points.
        walls: Those of a run. With None, a cloud ends whole where its mean leaves a carrier.
        in_space: False leaves out every wall and edge that depends on the position, for a caller that applies them.
        isa: The instruction set.
        walking: Whether the points walk with their noise, so that the kernel gives the terms of that walk.
    """

    def __init__(
        self,
        model: Description,
        carriers: tuple[Carrier, ...],
        noisy: bool,
        points: bool,
        walls: tuple[Wall, ...] | None,
        in_space: bool,
        isa: int,
        walking: bool = False,
    ) -> None:
        spec = model.spec
        n = len(spec.names)
        self._shape = isa, spec.dim, n, n if points else packed_size(n)
        self._noise = noisy, (n - spec.dim) * spec.turbulent
        kind = "walk" if walking else "points" if points else "clouds"
        self._rates, self._inputs = _rates_kernel(model, carriers, kind, isa)
        surfaces = acting_formulas(model, walls or (), in_space)
        kernel = _surfaces_kernel(model, tuple(formula for _, formula in surfaces), isa) if surfaces else None
        self._walls = wall_tables(model, walls or (), surfaces, kernel, self._inputs, in_space)
        self.walls_are_flat = all(is_flat(formula, spec.names[: spec.dim], model.values) for _, formula in surfaces)
        self._points = None
        if self._walls.act and walls is not None and not (points or noisy):
            self._points = Equations(model, carriers, noisy, True, walls, in_space, isa)
        self._gradient_sources = sum(1 << k for k, carrier in enumerate(self._inputs) if carrier.needs_gradient)
        self.calls_python = any(carrier.calls_python for carrier in self._inputs)
        self._self_contained = None if self._inputs else self._system(None)

    def system(self, leg: tuple[float, float] | None) -> System:
        """The equations between two times that no frame lies between. With None they hold at any time, more slowly."""
        return self._self_contained or self._system(leg)

    def _system(self, leg: tuple[float, float] | None) -> System:
        sources, row = [], 0
        for carrier in self._inputs:
            sources.append((carrier.source(leg, self._shape[0]), row))
            row += carrier.rows
        points = self._points.system(leg) if self._points else None
        return System(
            *self._shape, self._rates, sources, row, self._gradient_sources, self._walls, *self._noise, points
        )


def _rates_kernel(
    model: Description, carriers: tuple[Carrier, ...], kind: str, isa: int
) -> tuple[Kernel, list[Carrier]]:
    """The quickest kernel to be had, and the carriers that it takes from outside."""
    spec, values = model.spec, shipped_values(model)
    # A shipped kernel takes a constant density as part of Re.
    inputs = [carrier for carrier in carriers if carrier.argument != "density"]
    if values is None or not all(carrier.is_outside for carrier in inputs):
        try:
            kernel = _fused(model, kind, (), isa)
            return kernel, [carrier for carrier in carriers if carrier.is_outside]
        except NoCompiler as cause:
            if values is None:
                raise NoCompiler(f"this model's formulas must be compiled, but {cause}; {INSTALL}") from None
            warn(f"{cause}, so NumPy evaluates the flow's formulas, far more slowly; {INSTALL}")
    name = kernel_name(spec, kind)
    return Kernel(*_shipped.find(name, isa), np.array(values, float)), inputs


def _surfaces_kernel(model: Description, formulas: tuple[Formula, ...], isa: int) -> Kernel:
    try:
        return _fused(model, "surfaces", formulas, isa)
    except NoCompiler as cause:
        raise NoCompiler(f"stop and walls: their formulas must be compiled, but {cause}; {INSTALL}") from None


def _fused(model: Description, kind: str, formulas: tuple[Formula, ...], isa: int) -> Kernel:
    # Points and walls are the same under either closure, and share a kernel.
    spec = model.spec if kind == "clouds" else model.spec._replace(closure="smooth")
    return Kernel(*fused_kernel(spec, kind, formulas, isa), np.array([model.values[name] for name in spec.parameters]))
