"""A carrier that is interpolated from data."""

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.carriers.callback import as_block
from sparse_rt.carriers.carrier import Carrier
from sparse_rt.fields.interpolant import Interpolant
from sparse_rt.native import Source


class FieldCarrier(Carrier):
    """Hands the stepper a field's compiled evaluator, one interval between frames at a time."""

    calls_python = False

    def __init__(self, argument: str, components: tuple[str, ...], interpolant: Interpolant) -> None:
        if interpolant.components != len(components):
            raise ValueError(
                f"{argument} needs a field of {len(components)} component(s), but this one has {interpolant.components}"
            )
        super().__init__(argument, components, interpolant.dim)
        self._interpolant = interpolant
        self.frame_times, self.degree, self.si = interpolant.times, interpolant.degree, interpolant.si
        self.patches, self.patches_are_fates = interpolant.patches, interpolant.patches_are_fates
        self.domain, self.spacing = interpolant.domain, interpolant.spacing

    def jet_block(self, t: Floats, points: Floats) -> Floats:
        return as_block(*self._interpolant.sample(t, points, levels=3))

    def values(self, t: Floats, points: Floats) -> Floats:
        return self._interpolant.sample(t, points, levels=1)[0]

    def periods(self, t: float, point: Floats) -> dict[int, float]:
        spans = np.ptp(self._interpolant.bounds, axis=1)
        beyond = self.values(np.full(self.dim, t), point + 2 * np.diag(spans))
        return {axis: float(span) for axis, span in enumerate(spans) if np.isfinite(beyond[axis]).all()}

    def boundary(self) -> dict[str, str | Floats]:
        return self._interpolant.boundary()

    def source(self, leg: tuple[float, float] | None, isa: int) -> Source:
        return self._interpolant.source(leg, isa) if leg else super().source(leg, isa)

    def check_run(self, t_span: tuple[float, float], positions: Floats) -> None:
        self._interpolant.check_span(t_span)
        self._interpolant.check_release(positions)
