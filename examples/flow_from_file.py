"""Trace water droplets through a PIV measurement.

    python flow_from_file.py            # writes a small PIV file first, as a stand-in for yours
    python flow_from_file.py B00001.txt

Prints where the droplets are at the end, and writes droplets.csv and droplets.png to the current folder.
"""

import sys

import numpy as np
from scipy import stats

from sparse_rt import Clouds, Field, Model, trace


def write_vortex(path: str) -> str:
    """A vortex in a stream as a PIV program exports it: millimetres beside m/s, y descending, and a flag."""
    x, y = (nodes.ravel() for nodes in np.meshgrid(np.linspace(0, 80, 41), np.linspace(60, 0, 31)))
    swirl = 0.15 * np.exp(-((x - 40) ** 2 + (y - 30) ** 2) / 15**2)
    rows = np.column_stack([x, y, 2 - swirl * (y - 30), swirl * (x - 40), np.ones_like(x)])
    np.savetxt(path, rows, fmt="%.6g", delimiter=";", header="x [mm];y [mm];u [m/s];v [m/s];isValid", comments="")
    return path


flow = Field.open(sys.argv[1] if len(sys.argv) > 1 else write_vortex("vortex.csv"))
print(flow)

# From here on all is in metres and seconds, whatever the file used.
model = Model.from_si(flow, diameter=20e-6, particle_density=1000.0)

# Release a patch of droplets at rest, left of the centre, and follow them for about half a crossing.
low, high = np.transpose([(axis[0], axis[-1]) for axis in flow.coords])
size = high - low
centre = low + size * [0.2, 0.5, 0.5][: flow.dim]
patch = {name: stats.norm(at, 0.02 * size.min()) for name, at in zip("xyz", centre, strict=False)}
duration = 0.5 * size[0] / np.linalg.norm(flow(0, [centre]))
result = trace(model, (0, duration), Clouds.from_distributions(patch, divisions=6), t_eval=np.linspace(0, duration, 41))

print(result.message)
for name, mean, std in zip("xyz"[: flow.dim], result.mean[-1], result.std[-1], strict=False):
    print(f"{name} = {1e3 * mean:.2f} ± {1e3 * std:.2f} mm after {1e3 * duration:.1f} ms")
result.save("droplets.csv")
result.plot().figure.savefig("droplets.png")
