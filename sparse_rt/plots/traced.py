"""What a picture needs of a result."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Clouds


class Traced(Protocol):
    """A `Result`, which lies in a layer above this one."""

    t: Floats
    names: tuple[str, ...]
    _model: Any
    """None when the flow is unknown."""

    @property
    def mean(self) -> Floats: ...
    @property
    def cov(self) -> Floats: ...
    @property
    def std(self) -> Floats: ...
    @property
    def clouds(self) -> Sequence[Clouds]: ...
    @property
    def _origin(self) -> Any: ...


def dimension(result: Traced) -> int:
    return result.names.index("up")


def in_si(result: Traced) -> bool:
    return bool(result._origin.si)


def kept_clouds(result: Traced, output: int) -> Clouds | None:
    """The clouds at an output, or None if the run did not keep them."""
    try:
        return result.clouds[output]
    except IndexError:
        return None


def evenly_picked(count: int, most: int) -> list[int]:
    """At most `most` of the indices below `count`, with the first and the last."""
    return [int(index) for index in np.linspace(0, count - 1, min(count, most)).round()]
