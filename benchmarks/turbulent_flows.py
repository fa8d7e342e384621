"""Four turbulent flows, each with Stokes drag on one size and with Schiller and Naumann's on mixed sizes.

`python -m benchmarks.turbulent_flows` walks random particles through them, and rewrites the reference beside this file.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from sparse_rt import Clouds, Model, Result
from sparse_rt._types import Floats

REFERENCE = Path(__file__).with_suffix(".json")
WALKERS = 500_000
SIZES = stats.lognorm(0.3)
# In `cells` and `drift` the few particles that stray furthest decide var(y), so they have more walks.
WALKS, MORE_WALKS = 8, {"cells": 80, "drift": 48, "cells, mixed sizes": 16}
RE_P = 30.0  # of the median size at a slip of 1


class Flow(NamedTuple):
    name: str
    velocity: list[str]
    k: str
    eddy_time: str
    St: float
    release: list[Any]
    end: float
    steps: int  # of the reference, between two outputs
    gravity: float = 0.0
    stop: str | None = None
    mixed: bool = False

    @property
    def label(self) -> str:
        return self.name + ", mixed sizes" * self.mixed

    @property
    def times(self) -> Floats:
        return np.linspace(0, self.end, 5)

    def model(self) -> Model:
        turbulence = {"k": self.k, "epsilon": f"0.2*({self.k})/({self.eddy_time})", "crossing": 0}
        options: dict[str, Any] = {
            "turbulence": turbulence,
            "acceleration": [0, -self.gravity] if self.gravity else None,
        }
        if not self.mixed:
            return Model(self.velocity, self.St, **options)
        options |= {"Re": RE_P / 1e-3, "diameter": "1e-3*d", "states": {"d": 0}}
        return Model(self.velocity, f"{self.St}*d**2", "schiller_naumann", **options)

    def clouds(self) -> Clouds:
        return Clouds.from_distributions(self.release + [SIZES] * self.mixed)

    def true_error(self, result: Result) -> float:
        """The worst error of the moments and of the landed share, against the reference."""
        mean, cov, landed = map(np.array, _reference()[self.label])
        n = len(self.release) + self.mixed
        mean, cov = mean[:, :n], cov[:, :n, :n]
        deviation = np.sqrt(np.diagonal(cov, axis1=1, axis2=2).max(axis=0))
        of_means = np.abs(result.mean[:, :n] - mean) / deviation
        of_covariances = np.abs(result.cov[:, :n, :n] - cov) / np.outer(deviation, deviation)
        share = result.fates[self.stop] / sum(result.fates.values()) if self.stop else 0
        return float(max(of_means.max(), of_covariances.max(), np.abs(share - landed).max()))


def _flows() -> list[Flow]:
    eta, q = "(y/(0.11*x))", "((y*y + z*z)/(0.15*x)**2)"
    plane_k, round_k = f"(0.07*exp(-{eta}**2/3) + 0.005)/x", f"(0.06*exp(-{q}/2) + 0.005)/x**2"
    plane = [f"(1 - tanh({eta})**2)/sqrt(x)", f"0.11*({eta}*(1 - tanh({eta})**2) - tanh({eta})/2)/sqrt(x)"]
    axisymmetric = [f"1/(x*(1 + {q})**2)", *(f"{axis}*(1 - {q})/(2*x**2*(1 + {q})**2)" for axis in "yz")]
    puff, nozzle = stats.norm(1, 1e-3**0.5), stats.norm(0, 0.03)
    return [
        Flow("cells", ["sin(x)*cos(y)", "-cos(x)*sin(y)"], "0.03*(1 + cos(x)*cos(y)/2)", "0.5", 0.3,
             [puff, puff, 0, 0], 6, 120),
        Flow("jet", plane, plane_k, f"0.0078*sqrt(x)/({plane_k})", 0.3, [1, nozzle, 0.8, 0], 4, 90),
        Flow("drift", ["2/3*log(4 + 10*y)", "0"], "0.15", "0.6*(y + 0.5)", 0.05,
             [stats.norm(0, 0.01), stats.norm(1, 0.01), 0, 0], 12, 300, 3.0, "y"),
        Flow("round jet", axisymmetric, round_k, f"0.008/({round_k})", 0.3, [1, nozzle, nozzle, 0.8, 0, 0], 4, 90),
    ]  # fmt: skip


FLOWS = [flow._replace(mixed=mixed) for mixed in (False, True) for flow in _flows()]


@cache
def _reference() -> Any:
    return json.loads(REFERENCE.read_text())


def walked(flow: Flow) -> list[Any]:
    return _pooled([_walk(flow, number) for number in range(MORE_WALKS.get(flow.label, WALKS))])


def _pooled(walks: list[Any]) -> list[Any]:
    means, covariances, landed = map(np.array, zip(*walks, strict=True))
    offsets = means - means.mean(axis=0)
    covariances += offsets[..., :, None] * offsets[..., None, :]
    return [np.round(each.mean(axis=0), 7).tolist() for each in (means, covariances, landed)]


def _walk(flow: Flow, number: int) -> Any:
    from benchmarks.peers.random_walk import random_walk

    rng = np.random.default_rng(2 * number)
    marginals = [*flow.release, SIZES if flow.mixed else 1]
    columns = [_drawn(each, rng) for each in marginals]
    return random_walk(
        flow.velocity, flow.k, flow.eddy_time, np.stack(columns, axis=1), flow.times, flow.steps,
        St=flow.St, Re_p=RE_P * flow.mixed, gravity=flow.gravity, ground=flow.stop is not None, seed=2 * number + 1,
    )  # fmt: skip


def _drawn(marginal: Any, rng: np.random.Generator) -> Any:
    """One value from each of as many equal shares as there are walkers, in a random order."""
    shares = (rng.permutation(WALKERS) + 0.5) / WALKERS
    return marginal.ppf(shares) if hasattr(marginal, "ppf") else np.full(WALKERS, float(marginal))


if __name__ == "__main__":
    rows = [f"{json.dumps(flow.label)}: {json.dumps(walked(flow), separators=(',', ':'))}" for flow in FLOWS]
    REFERENCE.write_text("{\n" + ",\n".join(rows) + "\n}\n")
