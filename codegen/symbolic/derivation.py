"""The derivation, stage by stage."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, product


from codegen.model.checks import one_of
from codegen.model.spec import CLOSURES, FLOW, Spec
from codegen.symbolic.averaging import Averaged, open_system
from codegen.symbolic.closure import close, families_of, safeguarded
from codegen.symbolic.expansion import Expanded, expand
from codegen.symbolic.indices import binding, components, substituted
from codegen.symbolic.notation import Equation, Expr, Mean, Moment, Rate, equation, family, members
from codegen.symbolic.system import ParticleSystem, particle_system


@dataclass(frozen=True)
class Stages:
    """Every stage in index notation, which holds for any dimension, and the way from there to components."""

    system: ParticleSystem
    links: tuple[Expanded, ...]
    rates: tuple[Expanded, ...]
    averaged: tuple[Averaged, ...]
    closures: tuple[Equation, ...]

    @cached_property
    def guarded_closures(self) -> tuple[Equation, ...]:
        return tuple(map(safeguarded, self.closures))

    @cached_property
    def closed(self) -> tuple[Equation, ...]:
        return tuple(substituted(each.equation, self.guarded_closures) for each in self.averaged)

    @cached_property
    def packed(self) -> list[Expr]:
        """The means and covariances of the state, in packed order."""
        state = self.system.state
        return [*map(Mean, state), *(Moment(*pair) for pair in combinations_with_replacement(state, 2))]

    def rate_of(self, moment: Expr) -> Equation:
        """The open equation of one packed component."""
        general = self._open[families_of(moment)]
        values = binding(general.lhs.args[0], moment)
        return equation(Rate(moment), components(general.rhs, values, self.system.dim))

    def closure_of(self, moment: Expr) -> Equation:
        """The closure of one component of a mean or a covariance that is outside the state."""
        general = self._closures[families_of(moment)]
        return equation(moment, components(general.rhs, binding(general.lhs, moment), self.system.dim))

    @cached_property
    def _open(self) -> dict[tuple[Expr, ...], Equation]:
        return {families_of(each.equation.lhs.args[0]): each.equation for each in self.averaged}

    @cached_property
    def _closures(self) -> dict[tuple[Expr, ...], Equation]:
        return {families_of(closure.lhs): closure for closure in self.guarded_closures}


def derive_stages(system: ParticleSystem) -> Stages:
    """Turn the equations of one particle into those of a cloud's mean and covariance."""
    links = tuple(expand(system, link) for link in system.links)
    rates = tuple(expand(system, rate) for rate in system.rates)
    averaged = open_system(system, rates)
    closures = close(tuple(each.equation for each in averaged), links)
    return Stages(system, links, rates, averaged, closures)


def by_component(equations: tuple[Equation, ...], dim: int) -> tuple[Equation, ...]:
    """Each component of a particle's links or rates."""
    written = []
    for general in equations:
        variable = general.lhs.args[0] if isinstance(general.lhs, Rate) else general.lhs
        for component in members(family(variable), dim):
            values = binding(variable, component)
            written.append(equation(general.lhs.xreplace(values), components(general.rhs, values, dim)))
    return tuple(written)


class Derivation:
    """The moment equations of a cloud. Each stage is a tuple of SymPy equations, one for each component."""

    def __init__(self, stages: Stages) -> None:
        self._stages = stages

    @cached_property
    def particle(self) -> tuple[Equation, ...]:
        """The rates of one particle's state."""
        return by_component(self._stages.system.rates, self._stages.system.dim)

    @cached_property
    def open(self) -> tuple[Equation, ...]:
        """The averaged and truncated rates, in packed order. They hold moments that the state does not."""
        return tuple(map(self._stages.rate_of, self._stages.packed))

    @cached_property
    def closures(self) -> tuple[Equation, ...]:
        """Those other moments, each in terms of the state's and of those before it."""
        written = {}
        for general in self._stages.closures:
            for variables in product(*(members(of, self._stages.system.dim) for of in families_of(general.lhs))):
                moment = general.lhs.func(*variables)
                written[moment] = self._stages.closure_of(moment)
        return tuple(written.values())

    @cached_property
    def closed(self) -> tuple[Equation, ...]:
        """The rates in packed order, in terms of the state's moments and of derivatives at the means."""
        known: dict[Expr, Expr] = {}
        for closure in self.closures:
            known[closure.lhs] = closure.rhs.xreplace(known)
        return tuple(equation(each.lhs, each.rhs.xreplace(known)) for each in self.open)


def derive(dim: int = 3, *, thermal: bool = True, closure: str = "smooth") -> Derivation:
    """Derive the moment equations in `dim` dimensions, for any carrier and any laws of slip.

    With `thermal`, the state includes the particles' temperature. `closure` is "smooth" or "paper".
    """
    if isinstance(dim, bool) or dim not in (1, 2, 3):
        raise ValueError(f"dim must be 1, 2 or 3, not {dim!r}")
    carrier = tuple((name, None) for name in (*FLOW[: int(dim)], *("T",) * bool(thermal)))
    spec = Spec(int(dim), one_of("closure", closure, CLOSURES), carrier, None, parameters=("@St", "Pr", "@cp_ratio"))
    return Derivation(derive_stages(particle_system(spec)))
