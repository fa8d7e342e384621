"""Two-way coupling: a puff of heavy particles is shot into still fluid, and drives a pair of vortices.

A small spectral solver is the model's carrier. Each step, `trace` moves the clouds through its flow, and `deposit`
gives their drag back to it. The midpoint rule couples the two, so total momentum is kept to second order in the step.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from sparse_rt import Clouds, Model, deposit, trace

SIDE, NODES, VISCOSITY = 2 * np.pi, 32, 0.03
SPACING = SIDE / NODES
# Cells are centred on the nodes. Positions are never wrapped, so the cells also cover a box on either side.
EDGES = [(np.arange(-NODES, 2 * NODES + 1) - 0.5) * SPACING] * 2


class PeriodicFlow:
    """Incompressible flow of unit density in a periodic square. With `dim` and `jet`, it can be a model's velocity."""

    dim = 2

    def __init__(self):
        self.modes = np.zeros((2, NODES, NODES), complex)
        self.wavenumbers = np.fft.fftfreq(NODES, SPACING / (2 * np.pi))
        self.k = np.array(np.meshgrid(self.wavenumbers, self.wavenumbers, indexing="ij"))

    def jet(self, t, points):
        """Velocity (P, 2), gradient (P, 2, 2) and Hessian (P, 2, 2, 2). The flow is frozen during a trace."""
        ik = 1j * self.wavenumbers
        along_x, along_y = np.exp(points.T[:, :, None, None] * ik) * np.array([ik**0, ik, ik**2])
        derivatives = (along_x[:, None] @ self.modes @ along_y[:, None].swapaxes(2, 3)).real  # by order in x and in y
        return (
            derivatives[..., 0, 0],
            derivatives[..., [1, 0], [0, 1]],
            derivatives[..., [[2, 1], [1, 0]], [[0, 1], [1, 2]]],
        )

    def velocity(self):
        return np.fft.ifft2(self.modes, norm="forward").real

    def rate(self, force):
        """How the modes change under the Navier-Stokes equations, with this force on each unit of area."""
        k, k2, u = self.k, (self.k**2).sum(axis=0), self.velocity()
        stress = np.fft.fft2(u[:, None] * u, norm="forward")
        rate = np.fft.fft2(force, norm="forward") - 1j * (k * stress).sum(axis=1) - VISCOSITY * k2 * self.modes
        rate -= k * (k * rate).sum(axis=0) / np.where(k2 > 0, k2, 1)  # the pressure
        return rate * (k2 < (self.wavenumbers.max() * 2 / 3) ** 2)  # no aliasing


def force_on_fluid(model, t, clouds):
    momentum = deposit(model, t, clouds, EDGES).momentum.values
    folded = momentum.reshape(3, NODES, 3, NODES, 2).sum(axis=(0, 2))
    return folded.transpose(2, 0, 1) / SPACING**2


def simulate(steps, end=3.0):
    """The flow and the clouds at the end, and the x momentum of the fluid and of the particles after each step."""
    flow = PeriodicFlow()
    model = Model(flow, St=1.0)
    release = {"x": stats.norm(1.8, 0.3), "y": stats.norm(np.pi, 0.3), "up": 1.5}
    clouds = Clouds.from_distributions(release, divisions=6, weight=1.0)
    momenta, dt = [(0.0, 1.5)], end / steps
    for t in dt * np.arange(steps):
        start = flow.modes
        flow.modes = start + dt / 2 * flow.rate(force_on_fluid(model, t, clouds))
        halfway, clouds = trace(model, (t, t + dt), clouds, t_eval=[t + dt / 2, t + dt], rtol=1e-6).clouds
        flow.modes = start + dt * flow.rate(force_on_fluid(model, t + dt / 2, halfway))
        momenta.append((flow.modes[0, 0, 0].real * SIDE**2, clouds.weight @ clouds.mean[:, 2]))
    return model, flow, clouds, np.array(momenta)


def momentum_error(momenta):
    total = momenta.sum(axis=1)
    return np.abs(total / total[0] - 1).max()


def main():
    counts, errors = np.array([12, 24, 48]), []
    for steps in counts:
        model, flow, clouds, momenta = simulate(steps)
        errors.append(momentum_error(momenta))
        print(f"{steps} steps: total momentum is kept to {errors[-1]:.1e}")

    figure, (picture, exchange, order) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
    fine = np.linspace(0, SIDE, 49)
    density = deposit(model, 3.0, clouds, [fine, fine]).weight / fine[1] ** 2
    density.plot(ax=picture, x="x", cmap="Blues", cbar_kwargs={"label": "particle mass per area"})
    nodes = np.arange(NODES) * SPACING
    picture.streamplot(nodes, nodes, *flow.velocity().swapaxes(1, 2), color="grey", linewidth=0.6, arrowsize=0.7)
    picture.set(title="Particles and streamlines at $t$ = 3", xlabel="$x$", ylabel="$y$", aspect="equal")

    t = np.linspace(0, 3, len(momenta))
    exchange.plot(t, momenta[:, 1], color="#0072B2", label="particles")
    exchange.plot(t, momenta[:, 0], "--", color="#D55E00", label="fluid")
    exchange.plot(t, momenta.sum(axis=1), ":", color="black", label="total")
    exchange.set(title="Momentum passes to the fluid", xlabel="$t$", ylabel="momentum along $x$")
    exchange.legend()

    order.loglog(3 / counts, errors, "o-", color="#0072B2", label="measured")
    order.loglog(3 / counts, 1.5 * errors[0] * (counts[0] / counts) ** 2, "--", color="grey", label="second order")
    order.set(title="Error in total momentum", xlabel="coupling step", ylabel="largest relative error")
    order.set_xticks(3 / counts, 3 / counts)
    order.set_xticks([], minor=True)
    order.legend()
    figure.savefig("two_way_coupling.png", dpi=110)


if __name__ == "__main__":
    main()
