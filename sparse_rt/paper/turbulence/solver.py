"""The compressible Navier–Stokes equations of an ideal gas, by a pseudo-spectral method.

Density and temperature are in units of the gas at rest, and velocity in units of its sound speed, so p = ρ T / γ. The
state is the modes of ρ, ρu, ρv, ρw and the total energy. Every rate is a divergence, so all five are conserved.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.paper.turbulence.box import Box, Modes

GAMMA = 1.4
CV = 1 / (GAMMA * (GAMMA - 1))

# A symmetric tensor is held as six components.
PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
ROWS = ([0, 3, 4], [3, 1, 5], [4, 5, 2])

# The step times the fastest mode's rate of change. Classical Runge–Kutta is stable to 2.8.
COURANT = 2.0


@dataclass(frozen=True)
class Flow:
    """A gas of constant viscosity and conductivity in a box."""

    box: Box
    viscosity: float
    Pr: float

    def state(self, density: Floats, velocity: Floats, temperature: Floats) -> Modes:
        """The state with these values at the nodes; `velocity` has its components first."""
        energy = density * (CV * temperature + np.sum(velocity**2, axis=0) / 2)
        return self.box.modes(np.stack([density, *(density * velocity), energy]))

    def primitives(self, state: Modes) -> tuple[Floats, Floats, Floats]:
        """Density, velocity and temperature at the nodes."""
        conserved = self.box.values(state)
        density, velocity = conserved[0], conserved[1:4] / conserved[0]
        return density, velocity, (conserved[4] / density - _dot(velocity, velocity) / 2) / CV

    def rates(self, state: Modes) -> Modes:
        box = self.box
        density, velocity, temperature = self.primitives(state)
        pressure = density * temperature / GAMMA
        flux = -box.values(self._stress(box.modes(velocity)))
        flux[:3] += pressure
        energy_flux = velocity * (density * (CV * temperature + _dot(velocity, velocity) / 2))
        for component, (i, j) in zip(flux, PAIRS, strict=True):
            energy_flux[i] += component * velocity[j]
            if i != j:
                energy_flux[j] += component * velocity[i]
            component += density * velocity[i] * velocity[j]
        momentum_flux = box.modes(flux)
        conduction = -self.viscosity * GAMMA * CV / self.Pr * box.k_squared * box.modes(temperature)
        return np.stack(
            [
                -box.divergence(state[1:4]),
                *(-box.divergence(momentum_flux[row]) for row in ROWS),
                conduction - box.divergence(box.modes(energy_flux)),
            ]
        )

    def _stress(self, velocity: Modes) -> Modes:
        k = self.box.k
        stress = np.stack([1j * (k[i] * velocity[j] + k[j] * velocity[i]) for i, j in PAIRS])
        stress[:3] -= 2 / 3 * self.box.divergence(velocity)
        return np.asarray(self.viscosity * stress)

    def step(self, state: Modes, dt: float) -> Modes:
        """One step of the classical Runge–Kutta method."""
        rate = self.rates(state)
        total = rate.copy()
        for fraction, weight in ((0.5, 2), (0.5, 2), (1, 1)):
            rate = self.rates(state + fraction * dt * rate)
            total += weight * rate
        return state + dt / 6 * total

    def longest_step(self, state: Modes) -> float:
        """The step that sound, advection and diffusion allow."""
        density, velocity, temperature = self.primitives(state)
        if not (density.min() > 0 and temperature.min() > 0):
            raise FloatingPointError("the flow has lost positive density or temperature; raise the resolution")
        speed = np.max(np.sqrt(_dot(velocity, velocity)) + np.sqrt(temperature))
        diffusivity = self.viscosity * max(4 / 3, GAMMA / self.Pr) / density.min()
        k = self.box.highest + 0.5
        return float(COURANT / (speed * k + diffusivity * k**2))

    def evolve(self, state: Modes, times: Floats) -> Iterator[Modes]:
        """The state at each of `times`, starting from this one at the first."""
        yield state
        for start, end in pairwise(times):
            steps = math.ceil((end - start) / self.longest_step(state))
            for _ in range(steps):
                state = self.step(state, (end - start) / steps)
            yield state


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("i...,i...->...", a, b))
