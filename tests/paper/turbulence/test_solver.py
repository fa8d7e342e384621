"""The flow solver on its own, against conservation laws and exact solutions."""

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.linalg import expm

from sparse_rt.paper.turbulence.box import Box
from sparse_rt.paper.turbulence.initial import MACH, PEAK_WAVENUMBER, initial_state, initial_velocity
from sparse_rt.paper.turbulence.solver import GAMMA, Flow


def gradient(values):
    """By NumPy's full transform, with the direction first."""
    size, modes = values.shape[-1], np.fft.fftn(values, axes=(-3, -2, -1))
    k = np.meshgrid(*[np.fft.fftfreq(size, 1 / size)] * 3, indexing="ij")
    return np.stack([np.fft.ifftn(1j * along * modes, axes=(-3, -2, -1)).real for along in k])


def nodes_of(box):
    return np.array(np.meshgrid(*[box.nodes] * 3, indexing="ij"))


@pytest.fixture(scope="module")
def decay():
    flow, times = Flow(Box(24), viscosity=0.02, Pr=0.7), np.linspace(0, 0.8, 17)
    density, velocity, temperature = flow.primitives(initial_state(flow))
    # A drift and a sound wave give the momentum and the pressure work something to show.
    velocity[0] += 0.1 + 0.05 * np.sin(nodes_of(flow.box)[0])
    states = flow.evolve(flow.state(density, velocity, temperature), times)
    return flow, times, [flow.primitives(state) for state in states]


def test_mass_momentum_and_energy_are_conserved(decay):
    def totals(density, velocity, temperature):
        energy = density * (temperature / (GAMMA * (GAMMA - 1)) + np.sum(velocity**2, axis=0) / 2)
        return [np.mean(values) for values in (density, *(density * velocity), energy)]

    _, _, frames = decay
    assert np.abs(frames[-1][1] - frames[0][1]).max() > 0.05
    np.testing.assert_allclose(totals(*frames[-1]), totals(*frames[0]), rtol=0, atol=1e-14)


def test_kinetic_energy_changes_by_pressure_work_less_dissipation(decay):
    flow, times, frames = decay
    energy, work, dissipation = [], [], []
    for density, velocity, temperature in frames:
        slopes = gradient(velocity)
        expansion, strain = np.trace(slopes), (slopes + slopes.swapaxes(0, 1)) / 2
        energy.append(np.mean(density * np.sum(velocity**2, axis=0)) / 2)
        work.append(np.mean(density * temperature / GAMMA * expansion))
        dissipation.append(2 * flow.viscosity * np.mean(np.sum(strain**2, axis=(0, 1)) - expansion**2 / 3))
    gained, lost = simpson(work, x=times), simpson(dissipation, x=times)
    assert abs(gained) > 0.05 * lost
    assert energy[-1] - energy[0] == pytest.approx(gained - lost, rel=1e-4)


def test_a_shear_wave_decays_exactly_as_it_drifts():
    """Its own heating, of the order of its amplitude squared, is all that the exact solution leaves out."""
    flow = Flow(Box(12), viscosity=0.05, Pr=0.7)
    k, direction, drift, amplitude = np.array([1, 2, -1]), np.array([1, 0, 1]), np.array([0.1, 0, -0.05]), 1e-6
    phase, ones = np.tensordot(k, nodes_of(flow.box), 1), np.ones((12, 12, 12))

    def exact(t):
        wave = amplitude * np.exp(-flow.viscosity / 2 * (k @ k) * t) * np.sin(phase - k @ drift * t)
        return np.multiply.outer(drift, ones) + np.multiply.outer(direction, wave)

    *_, state = flow.evolve(flow.state(2 * ones, exact(0), ones), np.linspace(0, 2, 21))
    np.testing.assert_allclose(flow.primitives(state)[1], exact(2), rtol=0, atol=1e-6 * amplitude)


def test_sound_and_heat_follow_the_linearised_equations():
    flow, k, small = Flow(Box(12), viscosity=0.05, Pr=0.7), 2, 1e-7
    wave = np.exp(1j * k * nodes_of(flow.box)[1])
    matrix = [
        [0, -1j * k, 0],
        [-1j * k / GAMMA, -4 / 3 * flow.viscosity * k**2, -1j * k / GAMMA],
        [0, -1j * k * (GAMMA - 1), -GAMMA * flow.viscosity / flow.Pr * k**2],
    ]

    def exact(t):
        density, v, temperature = np.multiply.outer(small * expm(t * np.array(matrix)) @ [1, 0.5, -2], wave).real
        return 1 + density, np.stack([0 * v, v, 0 * v]), 1 + temperature

    *_, state = flow.evolve(flow.state(*exact(0)), np.linspace(0, 1, 21))
    for found, expected in zip(flow.primitives(state), exact(1), strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5 * small)


def test_a_flow_that_breaks_down_says_so():
    flow, ones = Flow(Box(8), viscosity=0.01, Pr=0.7), np.ones((8, 8, 8))
    with pytest.raises(FloatingPointError, match="raise the resolution"):
        list(flow.evolve(flow.state(ones, np.zeros((3, 8, 8, 8)), -ones), np.arange(2.0)))


def test_the_initial_velocity_is_solenoidal_with_the_stated_spectrum():
    box = Box(32)
    velocity = box.values(initial_velocity(box))
    assert np.abs(np.trace(gradient(velocity))).max() < 1e-13
    assert np.sqrt(np.mean(np.sum(velocity**2, axis=0))) == pytest.approx(MACH)
    k = np.arange(1, 9)
    ratio = box.spectrum(box.modes(velocity))[k] / (k**4 * np.exp(-2 * (k / PEAK_WAVENUMBER) ** 2))
    np.testing.assert_allclose(ratio, ratio[0])


def test_every_resolution_starts_from_the_same_flow():
    coarse, fine = (box.values(initial_velocity(box)) for box in (Box(33), Box(66)))
    np.testing.assert_allclose(coarse, fine[:, ::2, ::2, ::2], atol=1e-9)


def test_the_start_makes_little_sound():
    flow = Flow(Box(24), viscosity=4e-4, Pr=0.7)
    *_, state = flow.evolve(initial_state(flow), np.array([0, 0.3]))
    slopes = gradient(flow.primitives(state)[1])
    assert np.mean(np.trace(slopes) ** 2) < 1e-4 * np.mean(np.sum(slopes**2, axis=(0, 1)))
