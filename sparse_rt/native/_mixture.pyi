from collections.abc import Sequence

from sparse_rt._types import Floats, Integers
from sparse_rt.native._engine import Plan, System

class Mixture:
    """Clouds that are split and merged in flight. `mixture/mixture.h` says what the arguments and methods mean."""

    notes: Floats
    t: float
    moving: int
    nfev: int
    wall_doubts: tuple[float, ...]
    failure: tuple[int, float] | None
    def __init__(
        self,
        isa: int,
        stepper: tuple[int, int],
        system: System,
        stepped: System,
        plan: Plan,
        t: float,
        most: int,
        most_ended: int,
        noisy: bool,
        fluctuation: int,
        sizes: Sequence[int],
        walls_are_flat: bool,
    ) -> None: ...
    def use(self, system: System, stepped: System) -> None: ...
    def load(self, packed: Floats, weight: Floats, status: Integers, time: Floats, cause: Integers) -> None: ...
    def clouds(self) -> tuple[Floats, Floats, Integers, Floats, Integers]: ...
    def survey(self) -> bool: ...
    def begin(self, goal: float) -> None: ...
    def step(self, first: int, end: int) -> None: ...
    def end(self) -> None: ...
    def fit(self) -> None: ...
