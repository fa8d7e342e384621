"""Files as real programs saved them, from the folder `shared/data` beside the checkout."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sparse_rt import Clouds, Field, Model, trace

DATA = Path(__file__).resolve().parents[4] / "shared" / "data"
pytestmark = [
    pytest.mark.skipif(not DATA.is_dir(), reason="the sample files are not beside this checkout"),
    pytest.mark.filterwarnings("ignore:the field has .* missing nodes"),
]
HIT_SPACING = 2 * np.pi / 256

# source, arguments, time, position, the velocity known there, and about how long a particle takes to cross a cell
SAMPLES = {
    "insight": ("soap_film/*.vec", {"times": 0.01}, 0, [14.37408e-3, -10.62432e-3], [0.03053, -0.019804], 0.01),
    "davis": ("davis_B00001.txt", {}, 0, [6.15232e-3, 11.9165e-3], [-1.38206, -0.821545], 4e-4),
    "openpiv": ("wing_tip_vortex.txt", {}, 0, [304, 224], [-3.0736, 2.743], 4),
    "office": ("office.binary.vtk", {}, 0, [0.7, 1.95, 0.25], [0.09390434, -0.05683587, -0.02596859], 0.5),
    "carotid": ("carotid.vtk", {}, 0, [129, 101, 10], [0.029812, -0.007315, 0.016826], 5),
    "turbulence": (
        "example_data_HIT.nc",
        {"coords": [HIT_SPACING] * 2, "periodic": True},
        0,
        [194 * HIT_SPACING, 53 * HIT_SPACING],
        [1.469363, 0.4977548],
        0.02,
    ),
    "winds": ("winds/?wnd_mean.nc", {"origin": (100, 25)}, 181 * 86400, [0, 0], [-8.280334], 3e4),
}


@pytest.fixture(scope="module", params=SAMPLES)
def sample(request):
    name, arguments, *known = SAMPLES[request.param]
    if name.endswith(".vtk"):
        pytest.importorskip("vtkmodules")
    return Field.open(DATA / name, **arguments), *known


def test_the_known_value(sample):
    field, t, position, velocity, _ = sample
    np.testing.assert_allclose(field(t, [position])[0, : len(velocity)], velocity, rtol=1e-6)


def test_a_small_cloud_follows_scipys_particle(sample):
    field, t, position, _, crossing = sample
    dim, span = field.dim, (t, t + 2 * crossing)
    start = np.concatenate([position, np.zeros(dim)])

    def rates(t, state):
        return np.concatenate([state[dim:], (field(t, [state[:dim]])[0] - state[dim:]) / crossing])

    expected = solve_ivp(rates, span, start, rtol=1e-8, atol=1e-12).y[:dim, -1] - position
    cov = np.diag([1e-8 * expected @ expected] * dim + [0] * dim)
    result = trace(Model(field, St=crossing), span, Clouds(start, cov), rtol=1e-9, atol=1e-12)
    assert result.clouds[-1].status.tolist() == [0]
    assert np.linalg.norm(result.mean[-1, :dim] - position - expected) < 1e-4 * np.linalg.norm(expected)


@pytest.mark.parametrize(("name", "argument"), [("soap_film/*.vec", "times="), ("winds/*.nc", "origin=")])
def test_what_they_lack_is_asked_for(name, argument):
    with pytest.raises(ValueError, match=argument):
        Field.open(DATA / name)
