"""What a run returns."""

from collections.abc import Callable, Sequence
from functools import cached_property
from operator import index as as_index
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Clouds
from sparse_rt.clouds.packing import unpack
from sparse_rt.clouds.validity import repaired

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Outputs(Sequence[Clouds]):
    """The clouds at each output, made when they are asked for."""

    def __init__(self, clouds_at: Callable[[int], Clouds], keep_from: int, count: int) -> None:
        self._clouds_at, self._keep_from, self._count = clouds_at, keep_from, count

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> Clouds: ...
    @overload
    def __getitem__(self, index: slice) -> list[Clouds]: ...
    def __getitem__(self, index: int | slice) -> Clouds | list[Clouds]:
        if isinstance(index, slice):
            return [self[k] for k in range(self._count)[index]]
        k = as_index(index)
        if not -self._count <= k < self._count:
            raise IndexError(f"there is no output {k}: this result has {self._count}")
        if k % self._count < self._keep_from:
            raise IndexError(
                f"the clouds at output {k} were not kept: with keep_clouds=False only clouds[-1] is; "
                "trace with keep_clouds=True to have them all"
            )
        return self._clouds_at(k % self._count)

    def __iter__(self) -> Any:
        # Sequence's own iteration takes an IndexError for the end, and would yield nothing in silence.
        return (self[k] for k in range(self._count))

    def __repr__(self) -> str:
        return f"<Clouds at {'the last of ' if self._keep_from else ''}{self._count} outputs>"


class Result:
    """The outcome of `trace`, at T output times and for n states.

    Attributes:
        t: The output times, (T,).
        mean, cov, std: The joined moments of all clouds, (T, n), (T, n, n) and (T, n).
        clouds: `clouds[k]` is the `Clouds` at output k, fit to start another run.
        names: The states, in order.
        error: The estimated worst error when `accuracy` was asked for, else None.
        nfev: How many times rates were evaluated.
        status: 0 if every cloud reached the end, 1 if some stopped or left the field, -1 if one failed.
        success: False only after a failure.
        message: What happened, in words; after a failure, the cause and a remedy.
    """

    def __init__(
        self,
        t: Floats,
        joined: Floats,
        clouds_at: Callable[[int], Clouds],
        keep_from: int,
        names: tuple[str, ...],
        *,
        nfev: int,
        failure: str | None = None,
        error: float | None = None,
        model: Any = None,
    ) -> None:
        self.t, self.names, self.nfev, self.error = t, names, nfev, error
        self._joined, self._clouds_at, self._keep_from = joined, clouds_at, keep_from
        self._failure, self._model = failure, model

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        n = len(self.names)
        return unpack(repaired(self._joined, n), n)

    @property
    def mean(self) -> Floats:
        """The joined mean, (T, n)."""
        return self._moments[0]

    @property
    def cov(self) -> Floats:
        """The joined covariance, (T, n, n)."""
        return self._moments[1]

    @cached_property
    def std(self) -> Floats:
        """The joined standard deviation, (T, n)."""
        return np.sqrt(np.maximum(np.diagonal(self.cov, axis1=1, axis2=2), 0))

    @property
    def clouds(self) -> Sequence[Clouds]:
        """The `Clouds` at each output. With `keep_clouds=False`, only the last is there."""
        return Outputs(self._clouds_at, self._keep_from, len(self.t))

    @property
    def success(self) -> bool:
        """Whether no cloud failed."""
        return self._failure is None

    @cached_property
    def status(self) -> int:
        """0 if every cloud reached the end, 1 if some stopped or left the field, -1 if one failed."""
        if self._failure is not None:
            return -1
        return int(len(self.t) > 0 and self.clouds[-1].status.any())

    @cached_property
    def message(self) -> str:
        """What happened, in words."""
        if self._failure is not None:
            return self._failure
        if self.status == 0:
            return "Every cloud reached the end."
        status = self.clouds[-1].status
        fates = {1: "stopped", 2: "left the field", -1: "had failed before", 0: "reached the end"}
        counts = {fate: np.count_nonzero(status == code) for code, fate in fates.items()}
        return f"Of {len(status)} clouds, " + ", ".join(f"{n} {fate}" for fate, n in counts.items() if n) + "."

    def plot(self, ax: "Axes | None" = None) -> Any:
        """Draw what suits the dimension, on `ax` or in a new figure, and return the axes."""
        from importlib import import_module

        return import_module("sparse_rt.plots").plot_result(self, ax)

    def __repr__(self) -> str:
        span = f" from t = {self.t[0]:g} to {self.t[-1]:g}" if len(self.t) else ""
        return f"<Result of {', '.join(self.names)} at {len(self.t)} outputs{span}. {self.message}>"

    def __getstate__(self) -> dict[str, Any]:
        # `_clouds_at` may be a closure, or read a file that the receiver cannot see.
        kept = {k: self._clouds_at(k) for k in range(self._keep_from, len(self.t))}
        return self.__dict__ | {"_clouds_at": kept.__getitem__}
