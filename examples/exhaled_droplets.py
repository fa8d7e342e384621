"""Droplets from a cough in a ventilated room: the large ones fall, and the small ones dry and ride the draught.

The room is a vertical section, and its flow is made up. For a computed one, pass `Field.open(...)` as the velocity.
"""

import matplotlib.pyplot as plt
import numpy as np
import sympy
from matplotlib.colors import LogNorm
from scipy import stats

from sparse_rt import Clouds, Model, deposit, trace

LENGTH, HEIGHT, MOUTH, END = 4.0, 2.5, (0.6, 1.6), 120.0  # metres and seconds

# Air enters through the left wall and leaves through the right, over one slow roll. The cough is a jet that dies away.
x, y, t = sympy.symbols("x y t", real=True)
draught = 0.03 * y - 0.05 * sympy.sin(sympy.pi * x / LENGTH) * sympy.sin(sympy.pi * y / HEIGHT)
jet = 0.3 * sympy.tanh((y - MOUTH[1]) / (0.2 * x + 0.02)) * sympy.exp(-t / 0.5)
stream_function = draught + jet
velocity = [stream_function.diff(y), -stream_function.diff(x)]

# `area` is d² over its first value. It falls by the d² law until the solids are left, at 0.3 of the first diameter.
model = Model.from_si(
    velocity,
    diameter="exp(log_d0) * sqrt(area)",
    particle_density=1000,
    gravity=[0, -9.81],
    diffusivity=5e-5,
    states={"log_d0": 0, "area": "-K * exp(-2*log_d0) * (1 - 0.09/area)"},
    parameters={"K": 6e-10},
)
sizes = stats.truncnorm(-2.5, 2.5, np.log(60e-6), np.log(1.9))  # by mass: from 12 to 300 µm
release = Clouds.from_distributions(
    {"x": MOUTH[0], "y": MOUTH[1], "up": 5, "vp": stats.uniform(-1, 2), "log_d0": sizes, "area": 1},
    divisions={"vp": 3, "log_d0": 150},
)
fates = {"on the floor": "y", "carried out": f"{LENGTH} - x"}
result = trace(model, (0, END), release, t_eval=np.linspace(0, END, 121), stop=list(fates.values()), rtol=1e-5)

shares = {"in the air": [clouds.weight[clouds.status == 0].sum() for clouds in result.clouds]}
for index, fate in enumerate(fates):
    shares[fate] = [clouds.weight[clouds.stopped_by == index].sum() for clouds in result.clouds]
print(f"After {END:g} s, by mass as exhaled:", ", ".join(f"{share[-1]:.0%} {fate}" for fate, share in shares.items()))

figure, axes = plt.subplots(2, 2, figsize=(11, 6.6), layout="constrained")
edges = [np.linspace(0, LENGTH, 201), np.linspace(0, HEIGHT, 126)]
room_flow = sympy.lambdify((x, y), [draught.diff(y), -draught.diff(x)])(*np.meshgrid(*edges))
for ax, second in zip(axes.flat, (3, 15, 45), strict=False):
    density = deposit(model, second, result.clouds[second], edges).weight / 0.02**2
    image = density.clip(min=1e-9).plot(ax=ax, x="x", norm=LogNorm(0.03, 30), cmap="Blues", add_colorbar=False)
    ax.streamplot(*edges, *room_flow, density=0.6, color="grey", linewidth=0.5, arrowsize=0.7)
    ax.plot(*MOUTH, ">", color="#D55E00")
    ax.set(title=f"{second} s after the cough", xlabel="$x$ (m)", ylabel="$y$ (m)", xlim=(0, LENGTH), ylim=(0, HEIGHT))
figure.colorbar(image, ax=axes, label="share of the exhaled mass per m²", shrink=0.6)

for (fate, share), colour, line in zip(
    shares.items(), ["#0072B2", "#D55E00", "#009E73"], ["-", "--", "-."], strict=True
):
    axes[1, 1].plot(result.t, share, line, color=colour, label=fate)
axes[1, 1].set(title="Where the droplets are", xlabel="$t$ (s)", ylabel="share of the exhaled mass")
axes[1, 1].legend()
figure.savefig("exhaled_droplets.png", dpi=110)
