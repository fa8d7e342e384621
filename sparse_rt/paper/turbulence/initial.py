"""The random flow that the turbulence decays from."""

import numpy as np

from sparse_rt.paper.turbulence.box import Box, Modes
from sparse_rt.paper.turbulence.solver import GAMMA, Flow

PEAK_WAVENUMBER = 2
MACH = 0.15
SEED = 2023
# The random numbers are drawn on one fixed grid, so that every resolution computes the same flow.
NOISE_GRID = 48


def initial_velocity(box: Box) -> Modes:
    """A solenoidal field with E(k) ∝ k⁴ exp(-2 k² / k₀²) in every shell, and the root mean square speed MACH."""
    source = Box(NOISE_GRID)
    noise = source.modes(np.random.default_rng(SEED).standard_normal((3, *[NOISE_GRID] * 3)))
    k, k_squared = source.k, source.k_squared
    solenoidal = noise - k * np.sum(k * noise, axis=0) / np.maximum(k_squared, 1)

    shells = np.arange(source.highest + 1)
    wanted = shells**4 * np.exp(-2 * (shells / PEAK_WAVENUMBER) ** 2)
    gain = np.sqrt(MACH**2 / 2 * wanted / wanted.sum() / source.spectrum(solenoidal))
    shaped = solenoidal * gain.take(np.rint(np.sqrt(k_squared)).astype(int), mode="clip")

    shared = min(box.highest, source.highest)
    signed = np.arange(-shared, shared + 1)
    common = np.ix_(np.arange(3), signed, signed, np.arange(shared + 1))
    velocity = np.zeros(box.k.shape, complex)
    velocity[common] = shaped[common]
    return velocity


def initial_state(flow: Flow) -> Modes:
    """That velocity with its incompressible pressure at uniform entropy, so that the start makes little sound."""
    box = flow.box
    velocity = box.values(initial_velocity(box))
    source = box.divergence(box.divergence(box.modes(velocity[:, None] * velocity)))
    pressure = 1 / GAMMA + box.values(source / np.maximum(box.k_squared, 1))
    density = (GAMMA * pressure) ** (1 / GAMMA)
    return flow.state(density, velocity, GAMMA * pressure / density)
