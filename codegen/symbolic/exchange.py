"""What a particle gives the carrier, as further links, whose means and covariances the same rule derives."""

from dataclasses import replace

import sympy as sp

from codegen.formula.formula import built_in
from codegen.model.spec import Spec
from codegen.symbolic import system as effects
from codegen.symbolic.closure import close
from codegen.symbolic.functions import Functions
from codegen.symbolic.notation import Expr, Mean, Moment, equation, flow_acceleration, i, j, member, members, x
from codegen.symbolic.particle import Terms
from codegen.symbolic.stages import Stages, derive_stages

momentum = sp.IndexedBase("momentum", real=True)
warming, mass, vapour, _share, _loss = sp.symbols("warming mass vapour share loss", real=True)
_EXCHANGED = (momentum, warming, mass, vapour)


def exchange(spec: Spec, functions: Functions) -> Terms:
    """For a unit of mass at release: the momentum and heat over c_p that the carrier gains, the mass, and its loss.

    The carrier feels the drag and the added-mass force. Body forces and the undisturbed pressure come from outside.
    """
    force = effects.drag(spec, functions).rates[0].rhs
    if "@added_mass" in spec.parameters:
        inertia, pressure = functions.named("@inertia"), functions.named("@pressure_factor")
        pull = sum(rate.rhs for rate in effects.body_force(spec, functions).rates)
        force += (inertia - 1) * ((1 - pressure) * flow_acceleration[i] - pull)
    flux = sum(rate.rhs for rate in effects.heat_transfer(spec, functions).rates)
    share, loss = sp.S.One, sp.S.Zero
    if spec.evaporates:
        share = functions.define(_share, [built_in("max(@size, @least_size)**1.5")])()
        loss = functions.define(_loss, [built_in("-1.5*sqrt(max(@size, @least_size))*@size_rate")])()
    values = (-share * force, -share * flux, share, loss)
    return Terms([equation(member(of, i), value) for of, value in zip(_EXCHANGED, values, strict=True)])


def exchange_moments(spec: Spec) -> tuple[Stages, list[Expr]]:
    """The derivation, and its moments: the mean of each exchange, then the covariances of each axis with them."""
    stages = derive_stages(effects.particle_system(spec, exchange))
    wanted = tuple(equation(of, Moment(x[i], member(of, j))) for of in _EXCHANGED)
    components = [each for of in _EXCHANGED for each in members(of, spec.dim)]
    moments = [*map(Mean, components), *(Moment(axis, each) for axis in members(x, spec.dim) for each in components)]
    return replace(stages, closures=close(wanted, stages.links, spec.turbulent)), moments
