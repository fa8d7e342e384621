"""The method of moments, stage by stage: decompose and expand, average and truncate, then close."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, product

from codegen.symbolic.averaging import Averaged, open_system, slopes_by_square_slip
from codegen.symbolic.closure import close, families_of, safeguarded
from codegen.symbolic.expansion import Expanded, expand
from codegen.symbolic.indices import binding, components
from codegen.symbolic.notation import Equation, Expr, Mean, Moment, Rate, equation, family, members
from codegen.symbolic.particle import ParticleSystem


@dataclass(frozen=True)
class Stages:
    """Every stage in index notation, which holds for any dimension, and the way from there to components."""

    system: ParticleSystem
    links: tuple[Expanded, ...]
    rates: tuple[Expanded, ...]
    noise: tuple[Expanded, ...]
    averaged: tuple[Averaged, ...]
    closures: tuple[Equation, ...]

    @cached_property
    def guarded_closures(self) -> tuple[Equation, ...]:
        """The closures as the code has them, with their bounds."""
        return tuple(safeguarded(closure, self.system.spec.turbulent) for closure in self.closures)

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
    def rates_by_component(self) -> tuple[Equation, ...]:
        """The open equations, in packed order."""
        return tuple(map(self.rate_of, self.packed))

    @cached_property
    def closures_by_component(self) -> tuple[Equation, ...]:
        """Every component of every closure, each after those that it needs."""
        moments = (
            general.lhs.func(*variables)
            for general in self.closures
            for variables in product(*(members(of, self.system.dim) for of in families_of(general.lhs)))
        )
        return tuple(map(self.closure_of, dict.fromkeys(moments)))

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
    noise = tuple(expand(system, entry) for entry in system.noise)
    averaged = open_system(rates, noise, slopes_by_square_slip(links) if system.spec.turbulent else {})
    closures = close(tuple(each.equation for each in averaged), links, system.spec.turbulent)
    return Stages(system, links, rates, noise, averaged, closures)


def by_component(equations: tuple[Equation, ...], dim: int) -> tuple[Equation, ...]:
    """Each component of a particle's links or rates."""
    written = []
    for general in equations:
        variable = general.lhs.args[0] if isinstance(general.lhs, Rate) else general.lhs
        for component in members(family(variable), dim):
            values = binding(variable, component)
            written.append(equation(general.lhs.xreplace(values), components(general.rhs, values, dim)))
    return tuple(written)
