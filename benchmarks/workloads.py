"""The work that integrators are compared on, and how their error is measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp

from sparse_rt import Clouds, Model, trace
from sparse_rt._types import Floats
from sparse_rt.model import dynamics_of

ABC = ["sqrt(3)*sin(z) + cos(y)", "sqrt(2)*sin(x) + sqrt(3)*cos(z)", "sin(y) + sqrt(2)*cos(x)"]


@dataclass(frozen=True)
class Workload:
    name: str
    model: Model
    clouds: Clouds
    end: float

    @cached_property
    def reference(self) -> Floats:
        """The clouds at the end, from a tight run that SciPy confirms on one of them."""
        final = trace(self.model, (0, self.end), self.clouds, method="DOP853", rtol=1e-13, atol=1e-16).clouds[-1].pack()
        # SciPy's DOP853 now and then misjudges a step across a spline's knot, where the rates have a corner.
        method = "RK45" if dynamics_of(self.model).outside else "DOP853"
        check = solve_ivp(self.model.rhs, (0, self.end), self.clouds.pack()[0], method, rtol=1e-13, atol=1e-18)
        np.testing.assert_allclose(final[0], check.y[:, -1], rtol=0, atol=1e-10 * np.abs(final[0]).max())
        return final

    @cached_property
    def scales(self) -> Floats:
        """For each row, the typical size that its error is measured against: the best `atol / rtol` for a peer."""
        n = len(self.model.names)
        means, covariances = (np.median(np.abs(part).max(axis=1)) for part in np.hsplit(self.reference, [n]))
        return np.where(np.arange(self.reference.shape[1]) < n, means, covariances)

    def error(self, final: Floats) -> float:
        """The 95th percentile over clouds, relative to the largest mean and the largest covariance of each."""
        n = len(self.model.names)
        pairs = zip(np.hsplit(final, [n]), np.hsplit(self.reference, [n]), strict=True)
        errors = [np.abs(got - true).max(axis=1) / np.abs(true).max(axis=1) for got, true in pairs]
        return float(np.percentile(np.nan_to_num(np.maximum(*errors), nan=1e9), 95))


def abc_model(St: float = 2, *, heat: bool = False) -> Model:
    if heat:
        # With a stronger wave, the mean temperature of the few clouds that outgrow the box would fall below zero.
        return Model(
            ABC, St, "boiko", temperature="1 + 0.005*sin(x)*cos(y)", heat="ranz_marshall", Re=1, density_ratio=4240
        )
    return Model(ABC, St, "schiller_naumann", Re=1, density_ratio=4240)


def clouds_in_box(count: int, *, heat: bool = False, sigma: float = 0.02) -> Clouds:
    """Clouds at rest, spread through the ABC box."""
    n = 6 + heat
    mean, cov = np.zeros((count, n)), np.zeros((count, n, n))
    mean[:, :3] = np.random.default_rng(0).uniform(0, 2 * np.pi, (count, 3))
    mean[:, 6:] = 1
    cov[:, range(3), range(3)] = sigma**2
    return Clouds(mean, cov)


def workloads() -> dict[str, Workload]:
    case4 = Model(["9 + cos(pi*x/10)"], 0.5, "schiller_naumann", Re=100, density_ratio=1000)
    boxes = Clouds.from_distributions([stats.uniform(-1, 2), stats.uniform(-5, 20)], divisions=64)
    return {
        "a": Workload("(a) ABC", abc_model(), clouds_in_box(4096), 8),
        "b": Workload("(b) ABC, heat, Boiko", abc_model(heat=True), clouds_in_box(4096, heat=True), 8),
        "c": Workload("(c) Case 4", case4, boxes, 10),
        # A wider one outgrows the flow, and its time would be that of the particles that show it.
        "d": Workload("(d) one narrow ABC cloud", abc_model(), clouds_in_box(1, sigma=1e-4), 8),
    }
