"""A crop spray in a cross-wind: where does it land, and how much drifts away?"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm
from scipy import stats

from sparse_rt import Clouds, Model, deposit, trace

MASS, END = 1e-3, 20.0  # kg of water, and seconds

# The logarithm of the size is the state, so that equal bins resolve the fine droplets, which drift furthest.
model = Model.from_si(
    velocity=["3*tanh(z/0.5)", "0", "0"],
    diameter="exp(log_d)",
    particle_density=998,
    gravity=[0, 0, -9.81],
    diffusivity=[0.01, 0.01, 0],
    states={"log_d": 0},
)
# A flat fan, 0.6 m above the ground and pointing down. By mass, sizes are log-normal about 220 µm.
release = Clouds.from_distributions(
    {"x": 0, "y": 0, "z": 0.6, "vp": stats.uniform(-5, 10), "wp": -8, "log_d": stats.norm(np.log(220e-6), np.log(1.5))},
    divisions={"vp": 5, "log_d": 100},
    weight=MASS,
)
result = trace(model, (0, END), release, t_eval=[0.1, 0.3, 1, 2, END], stop="z")

final = result.clouds[-1]
landed = final.status == 1
share = final.weight / MASS
print(f"{len(final)} clouds; {share[landed].sum():.2%} of the spray has landed after {END:g} s")
for distance in (1, 3, 10):
    print(f"{share[final.mean[:, 0] > distance].sum():6.2%} drifts further than {distance} m")

# One cell of infinite height gathers each landed cloud on the ground.
on_ground = Clouds(final.mean[landed], final.cov[landed], final.weight[landed])
x, y = np.linspace(-0.5, 6, 196), np.linspace(-0.8, 0.8, 49)
ground = deposit(model, END, on_ground, [x, y, [-np.inf, np.inf]])
dose = 1e3 * ground.weight.squeeze() / (np.diff(x)[0] * np.diff(y)[0])
print(f"{ground.outside / MASS:6.2%} lands beyond the map")

figure, (side, top) = plt.subplots(2, 1, figsize=(10, 6), sharex=True, height_ratios=[2, 3], layout="constrained")
for t, clouds in zip(result.t[:-1], result.clouds, strict=False):
    flying = clouds.mean[clouds.status == 0]
    dots = side.scatter(flying[:, 0], flying[:, 2], 8, 1e6 * np.exp(flying[:, -1]), norm=LogNorm(25, 500))
    side.annotate(f"{t:g} s", flying[flying[:, 0].argmax(), [0, 2]], (0, 6), textcoords="offset points", ha="center")
figure.colorbar(dots, label="diameter (µm)", ticks=[30, 100, 300], format="%g", aspect=10).minorticks_off()
side.set(title="Clouds in flight, in a wind of up to 3 m/s", ylabel="$z$ (m)", ylim=(0, 0.7))
dose.clip(min=1e-9).plot(
    ax=top, x="x", norm=LogNorm(1e-3, 10), cmap="Blues", cbar_kwargs={"label": "deposit (g/m²)", "aspect": 15}
)
top.set(title="Ground deposit of 1 g of spray", xlabel="$x$ (m)", ylabel="$y$ (m)", xlim=(x[0], x[-1]))
figure.savefig("spray_in_cross_wind.png", dpi=110)
