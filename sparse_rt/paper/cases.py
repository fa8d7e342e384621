"""The paper's cases at their published sizes. It gives no end times for Cases 1 to 4, so those are ours."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.model import Model
from sparse_rt.paper.case import Case, Claim

ABC_FLOW = ("sqrt(3)*sin(z) + cos(y)", "sqrt(2)*sin(x) + sqrt(3)*cos(z)", "sin(y) + sqrt(2)*cos(x)")


def _at_rest(count: int, centre: Sequence[float], deviation: float) -> Floats:
    half_width = np.sqrt(3) * deviation
    positions = centre + np.random.default_rng(0).uniform(-half_width, half_width, (count, len(centre)))
    return np.hstack([positions, np.zeros_like(positions)])


def _on_a_line(number: int, title: str, setting: str, model: Model, end: float, step: float | None = None) -> Case:
    particles = np.random.default_rng(number).uniform([-1, -5], [1, 15], (10_000, 2))
    claim = Claim("excellent agreement")
    return Case(
        f"case{number}", f"Case {number}: {title}", setting, model, particles, end, (1, 2, 4, 8, 16), 4, claim, step
    )


def case1() -> Case:
    """The slowest particles blow up at t = 2."""
    model = Model(["10"], St=10, drag="ax")
    return _on_a_line(1, "linear forcing in a uniform flow", "u = 10; St 10, f1 = u - up", model, 1.5)


def case2() -> Case:
    model = Model(["10"], St=10, drag="slip")
    return _on_a_line(2, "positive linear forcing in a uniform flow", "u = 10; St 10, f1 = |u - up|", model, 10, 0.01)


def case3() -> Case:
    model = Model(["x + 5 + cos(pi*(x + 5))"], St=1 / 24, drag="stokes")
    return _on_a_line(3, "Stokes drag in a wavy flow", "u = x + 5 + cos π(x + 5); St 1/24, f1 = 1", model, 1)


def case4() -> Case:
    model = Model(["9 + cos(pi*x/10)"], St=0.5, drag="schiller_naumann", Re=100, density_ratio=1000)
    setting = "u = 9 + cos(πx/10); St 1/2, Schiller-Naumann drag, Re 100, density ratio 1000"
    return _on_a_line(4, "empirical drag in a wavy flow", setting, model, 10, 0.01)


def stagnation() -> Case:
    return Case(
        label="stagnation",
        title="Stagnation flow",
        setting="(u, v) = (-x, y); St 1, Schiller-Naumann drag, Re 10,000, density ratio 1000",
        model=Model(["-x", "y"], St=1, drag="schiller_naumann", Re=1e4, density_ratio=1000),
        particles=_at_rest(10_000, (-1, 0), 0.05),
        end=3,
        divisions=(1, 2, 4),
        published_divisions=1,
        claim=Claim("0.3%, 0.8%, 1.5%", (0.003, 0.008, 0.015)),
        step=0.01,
    )


def abc(St: float) -> Case:
    return Case(
        label=f"abc, St {St:g}",
        title=f"ABC flow, St {St:g}",
        setting="A, B, C = √3, √2, 1; Schiller-Naumann drag, Re 1, density ratio 4240",
        model=Model(ABC_FLOW, St=St, drag="schiller_naumann", Re=1, density_ratio=4240),
        particles=_at_rest(100_000, (np.pi, np.pi, np.pi), 0.02),
        end=8,
        divisions=(1, 2, 3),
        published_divisions=1,
        claim=Claim("a few percent, late"),
        step=0.05,
        outputs=41,
        rtol=1e-8,
    )


# Each name's cases are built only when asked for.
ANALYTIC: dict[str, Sequence[Callable[[], Case]]] = {
    "case1": [case1],
    "case2": [case2],
    "case3": [case3],
    "case4": [case4],
    "stagnation": [stagnation],
    "abc": [partial(abc, St) for St in (1, 2, 5, 10)],
}
