"""What defines one of the paper's cases."""

from dataclasses import dataclass

from sparse_rt._types import Floats
from sparse_rt.model import Model


@dataclass(frozen=True)
class Claim:
    """What the paper reports: its words, and its bounds on ε for means, deviations and covariances if it gives any."""

    words: str
    bounds: tuple[float, float, float] | None = None
    equation_ratio: float | None = None
    """Its count of the clouds' equations over the particles'. Where it gives one, a study also times the two."""


@dataclass(frozen=True)
class Case:
    """A model, a release and an end time, with the ways to divide the release into clouds."""

    label: str
    """A few characters that tell this case from all others, such as `abc, St 2`."""
    title: str
    setting: str
    """The carrier and the particles, in one line of at most 98 characters."""
    model: Model
    """With the default closure; a study makes the other from it."""
    particles: Floats
    """The release, shape (P, n), in the order of `model.names`."""
    end: float
    divisions: tuple[int, ...]
    """Bins along each state that has spread, ascending: one run for each."""
    published_divisions: int
    """The one of `divisions` that the paper's figures and `claim` are about."""
    claim: Claim
    step: float | None = None
    """The particles' fixed step under the paper's closure, where rates jump and would stall an adaptive method."""
    outputs: int = 81
    rtol: float = 1e-9
