"""The equations of one particle. They are the only physics that is written down: the rest is derived."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from codegen.model.formula import Formula
from codegen.model.spec import FLOW, Spec
from codegen.symbolic.formulas import SLIP_SPEED, own_symbol, symbol_table, to_sympy
from codegen.symbolic.notation import (
    Equation,
    Expr,
    Of,
    Rate,
    T,
    Tp,
    a,
    b,
    equation,
    family,
    i,
    k,
    members,
    q,
    rho,
    u,
    up,
    x,
)

f1, f2, kappa = sp.symbols("f_1 f_2 kappa", real=True)
response = sp.Symbol("St^-1", real=True)
g, D = sp.IndexedBase("g", real=True), sp.IndexedBase("D", real=True)


@dataclass(frozen=True)
class Function:
    """A function of variables. The derivation sees only its Taylor coefficients, and the compiler its formulas."""

    head: Expr
    """A symbol, or a vector."""
    inputs: tuple[Expr, ...]
    """Families of variables."""
    formulas: tuple[Expr, ...] | None
    """One a component; None if the function is unknown or comes from outside."""
    held: tuple[Expr, ...] = ()
    """Inputs that stay at their means."""
    diagonal: tuple[Expr, ...] = ()
    """Vector inputs whose mixed second derivatives are left out."""

    def __call__(self) -> Expr:
        return Of(self.head[i] if isinstance(self.head, sp.IndexedBase) else self.head, *self.inputs)


@dataclass(frozen=True)
class ParticleSystem:
    """A chain of links from the state to its rates. Each is a polynomial in earlier variables and functions."""

    spec: Spec
    links: tuple[Equation, ...]
    rates: tuple[Equation, ...]
    functions: dict[Expr, Function]
    definitions: dict[Expr, Expr]
    """Symbols that stand for formulas."""
    diffusivity: dict[Expr, Expr]
    """The states that white noise drives, and the diffusivity of each."""

    @property
    def dim(self) -> int:
        return self.spec.dim

    @property
    def states(self) -> tuple[Expr, ...]:
        """The families of the state."""
        return tuple(family(rate.lhs.args[0]) for rate in self.rates)

    @property
    def state(self) -> list[Expr]:
        """The state's components, in packed order."""
        return [component for of in self.states for component in members(of, self.dim)]


def general_system(dim: int, thermal: bool, closure: str) -> ParticleSystem:
    """The particle equations for any carrier and any laws of slip."""
    carrier = tuple((name, None) for name in (*FLOW[:dim], *("T",) * thermal))
    return particle_system(Spec(dim, closure, carrier, None, parameters=("@St", "Pr", "@cp_ratio")))


def particle_system(spec: Spec) -> ParticleSystem:
    """The particle equations of a model."""
    table = symbol_table(spec)
    functions: dict[Expr, Function] = {}

    def function(head: Expr, formulas: Sequence[Formula | None], inputs: tuple[Expr, ...] | None = None) -> Expr:
        known = [formula for formula in formulas if formula is not None]
        if inputs is None:
            inputs = _inputs(spec, {table[name] for name in spec.names_behind(*known)} if known else {SLIP_SPEED})
        expressions = tuple(to_sympy(formula, table) for formula in known) or None
        functions[head] = _under_closure(Function(head, inputs, expressions), spec.closure)
        return functions[head]()

    carrier = dict(spec.carrier)
    definitions = {table[name]: to_sympy(formula, table) for name, formula in spec.definitions}
    St = own_symbol("@St")
    per_St = 1 / St
    if St in definitions and (
        inputs := _inputs(spec, {table[n] for n in spec.names_behind(dict(spec.definitions)["@St"])})
    ):
        functions[response] = Function(response, inputs, (per_St,))
        per_St = functions[response]()

    links = [equation(u[i], function(u, list(carrier.values())[: spec.dim], (x,)))]
    links += [
        equation(of, function(of, [carrier[name]], (x,))) for name, of in (("T", T), ("@rho", rho)) if name in carrier
    ]
    links.append(equation(a[i], u[i] - up[i]))
    body_force = function(g, spec.acceleration) if spec.acceleration else 0
    rates = [
        equation(Rate(x[i]), up[i]),
        equation(Rate(up[i]), function(f1, [spec.drag]) * a[i] * per_St + body_force),
    ]
    if spec.thermal:
        definitions[kappa] = 2 / (3 * own_symbol("Pr") * own_symbol("@cp_ratio"))
        links.append(equation(b, T - Tp))
        rates.append(equation(Rate(Tp), kappa * function(f2, [spec.heat]) * b * per_St))
    for number, (name, formula) in enumerate(spec.states, start=1):
        rates.append(equation(Rate(table[name]), function(sp.Symbol(f"r_{number}", real=True), [formula])))
    if any(q in each.inputs for each in functions.values()):
        links.append(equation(q, a[k] ** 2))
    if spec.diffusive:
        definitions.update({D[axis]: own_symbol(f"@D{axis}") for axis in range(1, spec.dim + 1)})
    return ParticleSystem(spec, tuple(links), tuple(rates), functions, definitions, {x: D} if spec.diffusive else {})


def _inputs(spec: Spec, used: set[Expr]) -> tuple[Expr, ...]:
    """The families that a function depends on, given the symbols in its formulas."""
    families = {family(symbol) for symbol in used}
    if SLIP_SPEED in used:
        families.add(q if spec.closure == "smooth" and a not in families else a)
    table = symbol_table(spec)
    further = [table[name] for name, _ in spec.states]
    return tuple(of for of in (q, a, x, up, Tp, *further, u, T, rho) if of in families)


def _under_closure(function: Function, closure: str) -> Function:
    """The paper expands less than the rule allows: no mixed derivatives, and no law in T or ρ."""
    if closure == "paper" and function.head in (u, T, rho):
        return replace(function, diagonal=(x,))
    if closure == "paper" and function.head in (f1, f2):
        return replace(function, diagonal=(a,), held=tuple(of for of in function.inputs if of in (T, rho)))
    return function
