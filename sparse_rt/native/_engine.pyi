from collections.abc import Callable, Sequence

from sparse_rt._types import Floats, Integers
from sparse_rt.native import Source

def random_numbers(isa: int, key: int, counter: Sequence[int], count: int) -> tuple[list[int], Floats]:
    """The generator's four words at a counter, and the normal numbers (count, 6) from that counter on."""

def stepper_addresses(isa: int) -> tuple[int, int]:
    """Where `sparse_advance` and `sparse_rates` are, for other compiled code to call."""

class Kernel:
    """A generated function, with the constants that its `prepare` function made of the parameters."""

    def __init__(self, prepare: int, address: int, constant_count: int, parameters: Floats) -> None: ...

class Callback:
    """A carrier in Python: `function(t, positions)` takes (P,) and (P, dim), and gives its jet rows (rows, P)."""

    def __init__(self, function: Callable[[Floats, Floats], Floats], dim: int, rows: int, isa: int) -> None: ...
    @property
    def address(self) -> int: ...

class Walls:
    """The walls' tables. Each behaviour is a status, a restitution and a deposition velocity."""

    act: bool
    def __init__(
        self,
        behaviours: Sequence[tuple[int, tuple[float, float] | None, float]],
        patch_walls: Sequence[Integers | None],
        surfaces: Kernel | None,
        surface_walls: Integers,
        surface_programs: Floats,
        surface_states: Integers,
        reads_jets: bool,
    ) -> None: ...

class System:
    """The equations. `sources` pairs each outside carrier with its first row in a jet block."""

    def __init__(
        self,
        isa: int,
        dim: int,
        n: int,
        rows: int,
        rates: Kernel,
        sources: Sequence[tuple[Source, int]],
        jet_rows: int,
        gradient_sources: int,
        walls: Walls,
        noisy: bool,
        fluctuation: int,
        points: System | None,
    ) -> None: ...
    @property
    def address(self) -> int: ...
    def contacts(self, t: float, state: Floats, reach: float) -> list[tuple[int, float, list[float], float]]:
        """The planes of the walls near a particle: each one's wall, distance, normal and speed."""
    def rates(self, t: Floats, packed: Floats) -> Floats: ...

class Plan:
    """The options of a run, and the leg that it has come to."""

    def __init__(
        self,
        method: int,
        may_turn_stiff: bool,
        like_scipy: bool,
        width: int,
        rtol: float,
        atol: Floats,
        first_step: float,
        max_step: float,
        max_steps: float,
        t_start: float,
        t_final: float,
        times: Floats,
        judged: bool = False,
    ) -> None: ...
    def walk_randomly(
        self,
        key: int,
        first: int,
        stride: float,
        halvings: int,
        shared: int,
        tolerance: float,
        diffuses: bool,
        slow_axis: int,
        shrinking: int,
        dry_size: float,
        brevity: int,
        guide: tuple[int, float, bool, int, int, int, bytes, bytes, bytes, bytes, bytes] | None,
    ) -> None:
        """Trace points with their noise, as native/walk.h describes."""
    def next_leg(self, end: float) -> None: ...

class Records:
    """A release, and the arrays that its chunks fill. `joined` is (chunks, outputs, packed size)."""

    packed: Floats
    weight: Floats
    status: Integers
    stop_time: Floats
    cause: Integers
    joined: Floats
    history: Floats
    start: Floats | None
    doubt: Floats
    chunk_size: int
    chunk_count: int
    keep_from: int
    nfev: int
    def __init__(
        self,
        packed: Floats,
        weight: Floats,
        n: int,
        outputs: int,
        keep_from: int,
        chunk_size: int,
        start: Floats | None = None,
    ) -> None: ...
    def chunks(self) -> list[Chunk]: ...
    def largest_doubt(self) -> float: ...
    def any_failed(self) -> bool: ...

class Chunk:
    """The clouds that one thread steps and joins together."""

    def advance(
        self, system: System, plan: Plan, poll: Callable[[float], None] | None = None, log: Floats | None = None
    ) -> int:
        """Go to the end of the plan's leg, or until `log` is full. Returns the number of steps logged."""
