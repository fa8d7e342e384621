"""The record of a model that every layer of the runtime works on. `Model` is its public face."""

import re
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.carriers import carrier_of
from sparse_rt.clouds import Batch
from sparse_rt.clouds.packing import slots
from sparse_rt.compiler import FROM_FILE, VANISHED, Description, Formula, built_in, describe, describe_si, is_outside
from sparse_rt.fields.alignment import aligned
from sparse_rt.kernels.equations import Equations
from sparse_rt.kernels.values import ParticleValues
from sparse_rt.native.isa import current_isa
from sparse_rt.walls import Wall

# Sums of sines and low powers vary everywhere, so step control sees their features coming.
_MAY_LEVEL_OFF = re.compile(r"\b(?:exp|tanh|atan|cosh|erf|abs|min|max|where)\b|[<>]|(?:\*\*|\^)(?!\s*\d\b)")


class Dynamics:
    """The equations of one particle, checked and ready to compile. It is never changed, and can be pickled.

    Attributes:
        si: Whether the arguments are those of `Model.from_si`.
        arguments: The model's arguments, as they were given.
        description: Its structure and its numbers.
        names: The states, in order.
        dim: The number of axes.
        carriers: The velocity, then each other quantity of the flow.
        outside: Those of them that are no formulas.
        calls_python: Whether the stepper calls Python for any of them.
        position, velocity, fluctuation: Where those are in the state. The last is ξ, and is empty without turbulence.
        optional: The states that a release may leave out, besides the velocity.
        diffusivity: The formula of D along each axis.
        diffuses: Whether any of those may be above zero.
        turbulent: Whether the particles see a fluctuating velocity.
        noisy: Whether they have either kind of noise.
        may_hide_gusts: Whether the flow may be flat on both sides of a short feature, so that a step can leap it
            and a cloud's centre can miss it.
        finest_detail: The least width of a feature along each axis, a peak beside a pole included: zero, or the spacing
            of a grid, or infinite for sums of sines and low powers, which have no feature but their waves.
        never_negative: The argument and our name of each formula that must not be negative, and is no constant.
        evaporates: Whether the size is a state.
        shrinking_state: The place of that state, `d2_ratio`, or None.
        size_stop: A formula that is positive until a droplet has evaporated, or None if none can.
        sizes: The argument and the formula of St and of the diameter, where they are no plain numbers.
        size_states: The places of the further states that those depend on.
    """

    def __init__(self, si: bool, arguments: dict[str, Any]) -> None:
        self.si = si
        if isinstance(arguments.get("turbulence"), str) and arguments["turbulence"] == FROM_FILE:
            from sparse_rt.fields.turbulence import turbulence_beside

            arguments = arguments | {"turbulence": turbulence_beside(arguments["velocity"])}
        self.description = description = describe_si(**arguments) if si else describe(**arguments)
        # A copy, so that a caller's later change to a list or a mapping does not reach a pickle.
        self.arguments = {name: value if is_outside(value) else _copied(value) for name, value in arguments.items()}
        spec = description.spec
        self.names, self.dim = spec.names, spec.dim
        sources = aligned({row.argument: given for row, given in description.sources.items()})
        self.carriers = tuple(carrier_of(row, sources[row.argument], description) for row in description.sources)
        for carrier in self.carriers:
            carrier.needs_gradient = bool(spec.differentiated.intersection(carrier.components))
        self.outside = tuple(carrier for carrier in self.carriers if carrier.is_outside)
        self.calls_python = any(carrier.calls_python for carrier in self.outside)

        dim, n = spec.dim, len(self.names)
        self.position, self.velocity = slice(0, dim), slice(dim, 2 * dim)
        self.fluctuation = slice(n - dim * spec.turbulent, n)
        added = [name for ours, name in spec.state.items() if ours != name]
        self.optional = ("Tp", *added) if spec.evaporates else tuple(added)

        self.diffusivity = spec.diffusivity or (built_in("0"),) * dim
        self.diffuses = any(spec.value_of(each, description.values) != 0 for each in spec.diffusivity)
        self.turbulent, self.noisy = spec.turbulent, spec.turbulent or self.diffuses
        given = (*(formula for _, formula in (*spec.carrier, *spec.states) if formula), *spec.acceleration)
        places = {"t", *spec.names[:dim]}
        laws = [formula for _, formula in spec.definitions if formula.names & places]
        levels_off = any(_MAY_LEVEL_OFF.search(each.text) for each in (*given, *laws))
        self.may_hide_gusts = bool(self.outside) or levels_off
        is_sharp = (
            levels_off
            or not all(each.is_made_of_waves(description.values) for each in (*given, *laws))
            or any(_MAY_LEVEL_OFF.search(str(arguments.get(name))) for name in ("St", "diameter", "drag", "heat"))
        )
        self.finest_detail = np.full(dim, 0.0 if is_sharp else np.inf)
        for carrier in self.outside:
            self.finest_detail = np.minimum(self.finest_detail, carrier.spacing)
        self.never_negative = tuple(_never_negative(description))

        self.evaporates = spec.evaporates
        self.shrinking_state = list(spec.state).index("@d2_ratio") if spec.evaporates else None
        vanishes = spec.evaporates and "@dry_size" not in description.values
        self.size_stop = built_in(f"@d2_ratio - {VANISHED}") if vanishes else None
        sizes = {"@d": "diameter", "@St": "St"}
        self.sizes = tuple((sizes[name], built_in(name)) for name in sizes if name in dict(spec.definitions))
        used = spec.names_behind(*(formula for _, formula in self.sizes))
        self.size_states = tuple(self.names.index(name) for name, _ in spec.states if name in used)
        self._compiled: dict[tuple[bool, tuple[Wall, ...] | None, bool, int, bool], Equations] = {}

    def __reduce__(self) -> tuple[type[Self], tuple[bool, dict[str, Any]]]:
        return type(self), (self.si, self.arguments)

    @property
    def particle_cp(self) -> float:
        """The particles' specific heat: in J/(kg K) in SI units, else over the carrier's."""
        return self.description.values["@particle_cp" if self.si else "@cp_ratio"]

    def with_arguments(self, **arguments: Any) -> Self:
        """The same model, but for these arguments."""
        return type(self)(self.si, self.arguments | arguments)

    def without_body_force(self) -> Self:
        """The same model, without gravity and `acceleration`."""
        return self.with_arguments(acceleration=None, **({"gravity": None} if self.si else {}))

    def completed(self, t: float, batch: Batch) -> Batch:
        """A release at the time `t`, with the model's states in order.

        Of those that it leaves out, the velocity is 0, `Tp` is the carrier's at each cloud's centre, `d2_ratio` is 1,
        and ξ is an independent standard normal. That makes clouds of points, and is no part of the batch's `origin`.
        """
        full, n = batch.for_model(self.names, self.dim, self.optional), len(self.names)
        given = batch.names or self.names[: batch.n]
        t_each = t if full.start is None else full.start
        missing = [self.names.index(name) for name in self.optional if name not in given]
        if not missing:
            return full
        if full.is_points and missing[-1] >= self.fluctuation.start:
            full = full.as_clouds()
        packed = full.packed.copy()
        for i in missing:
            if i >= self.fluctuation.start:
                packed[:, slots(n)[i, i]] = 1
            else:
                packed[:, i] = 1 if i == self.shrinking_state else self.evaluate(["T"], t_each, full.mean)[:, 0]
        return replace(full, packed=packed)

    def equations(
        self, points: bool, walls: tuple[Wall, ...] | None = None, in_space: bool = True, walking: bool = False
    ) -> Equations:
        """The compiled rates of clouds or of points, and their walls. `Equations` says what the arguments mean."""
        key = points, walls, in_space, current_isa(), walking
        if (equations := self._compiled.get(key)) is None:
            equations = self._compiled[key] = Equations(self.description, self.carriers, self.noisy, *key)
        return equations

    def rates(self, t: float | Floats, packed: Floats) -> Floats:
        """The compiled rates (M, rows) of many clouds or points, at one time or at the times (M,)."""
        system = self.equations(packed.shape[1] == len(self.names)).system(None)
        times = np.empty(len(packed))
        times[:] = t
        return system.rates(times, np.ascontiguousarray(packed, float))

    def evaluate(self, formulas: Sequence[str | Formula], t: float | Floats, states: Floats) -> Floats:
        """The values (M, formulas) of our own formulas, which may use the laws `f1` and `f2`, at states (M, n)."""
        values = ParticleValues(self.description, self.outside, np.full(len(states), t, float), states)
        return np.stack([values.of(built_in(each) if isinstance(each, str) else each) for each in formulas], axis=1)


def _never_negative(model: Description) -> Iterator[tuple[str, str]]:
    formulas = dict(model.spec.carrier) | dict(model.spec.definitions)
    candidates = [(row.argument, row.names[0]) for row in model.sources if row.sign == "not negative"]
    for argument, name in (*candidates, *(("diffusivity", f"@D{axis + 1}") for axis in range(model.spec.dim))):
        if (formula := formulas.get(name)) and formula.value(model.values) is None:
            yield argument, name


def _copied(value: Any) -> Any:
    return dict(value) if isinstance(value, Mapping) else copy(value) if isinstance(value, list | np.ndarray) else value
