"""The options of time stepping, and what they mean to the compiled stepper."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.dynamics import Dynamics
from sparse_rt.native._engine import Plan
from sparse_rt.walls import Wall

# As engine.h numbers them.
METHODS = {"RK4": 0, "RK45": 1, "DOP853": 2, "stiff": 3}
# The tolerance below which the eighth order pays, on formulas and on splines by their degree.
_HIGH_ORDER_FROM = {None: 2e-3, 5: 1e-5, 3: 0, 2: 0}
_STIFF_MATRIX_BYTES = 32 << 20


class Guide(NamedTuple):
    """What makes the paths of a walk quasi-random, as `sparse_guide` in native/walk.h has it."""

    spells: int
    spell: float
    opens: bool
    released: int
    nets: int
    turn: int
    generators: bytes
    shifts: bytes
    axes: bytes
    moves: bytes = b""
    mix: bytes = b""


class Walk(NamedTuple):
    """How points walk with their noise. `sparse_walk_plan` in native/walk.h says what each entry means."""

    key: int
    first: int
    stride: float
    halvings: int
    shared: int
    tolerance: float
    diffuses: bool
    slow_axis: int
    shrinking: int
    dry_size: float
    brevity: int
    guide: Guide | None = None


class Stepping(NamedTuple):
    """Checked options of `trace`."""

    method: str
    rtol: float
    atol: Floats
    first_step: float | None
    max_step: float
    max_steps: int
    walls: tuple[Wall, ...]
    workers: int | None
    executor: Any
    walls_apply: bool = True
    """False leaves the walls and edges that depend on the position to the caller."""
    judged: bool = False
    """Whether the stepper estimates how far each cloud can be trusted."""
    walk: Walk | None = None
    """With this, points carry their noise, and take the walk's steps instead of the method's."""
    low_order: bool = False
    """Whether "auto" takes RK45 for its explicit steps at any tolerance."""

    def skipping(self, count: int) -> Self:
        """The options for the clouds from the `count`th on. A particle's noise depends on its number."""
        return self._replace(walk=self.walk._replace(first=self.walk.first + count)) if self.walk else self


def make_plan(
    dynamics: Dynamics,
    t_span: tuple[float, float],
    times: Floats,
    stepping: Stepping,
    width: int = 0,
    like_scipy: bool = False,
) -> Plan:
    """The plan of a run. `width` is the number of vectors in a block, or 0 to leave that to the stepper."""
    method, rtol, atol, first_step, max_step, max_steps = stepping[:6]
    auto = method == "auto"
    if auto:
        degree = (
            min((each.degree for each in dynamics.outside if each.degree), default=None) if dynamics.outside else None
        )
        method = "DOP853" if rtol < _HIGH_ORDER_FROM[degree] and not stepping.low_order else "RK45"
    limits = first_step or 0, max_step, max_steps
    plan = Plan(METHODS[method], auto, like_scipy, width, rtol, atol, *limits, *t_span, times, stepping.judged)
    if stepping.walk:
        plan.walk_randomly(*stepping.walk)
    return plan


def python_width(rows: int) -> int:
    """The vectors in a block when Python gives the carrier: many, so that each call does much work."""
    return max(1, _STIFF_MATRIX_BYTES // (64 * rows * (rows + 30)))


def leg_ends(dynamics: Dynamics, t_span: tuple[float, float]) -> Sequence[float]:
    """The times at which a run must pause because a carrier's frames change, and then its end."""
    start, end = t_span
    frames = dynamics.outside and [each.frame_times for each in dynamics.outside if each.frame_times is not None]
    if not frames:
        return (end,)
    times = np.unique(np.concatenate(frames))
    inside: list[float] = times[(min(t_span) < times) & (times < max(t_span))].tolist()
    return [*(inside if start < end else reversed(inside)), end]
