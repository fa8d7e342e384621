"""Reynolds decomposition and Taylor expansion."""

from itertools import combinations_with_replacement
from typing import NamedTuple

import sympy as sp

from codegen.symbolic.notation import (
    INDICES,
    Equation,
    Expr,
    Fluctuation,
    Jet,
    Mean,
    Of,
    equation,
    family,
    indices_in,
    member,
)
from codegen.symbolic.system import Function, ParticleSystem


class Expanded(NamedTuple):
    """A link or a rate, as a polynomial in fluctuations."""

    left: Expr
    decomposed: Expr
    """The right side, with a mean plus a fluctuation for each variable and a Taylor polynomial for each function."""
    orders: tuple[Expr, ...]
    """Its terms of order 0, 1, 2 and 3 in fluctuations."""


def reynolds_decomposition(variable: Expr) -> Equation:
    return equation(variable, Mean(variable) + Fluctuation(variable))


def taylor_expansion(value: Expr, function: Function, first: Expr, second: Expr) -> Equation:
    """Expand a function to second order about the means of its own inputs, summing over the two indices."""
    head = value.args[0]
    inputs = [of for of in function.inputs if of not in function.held]
    series = Jet(head) + sum(Jet(head, member(of, first)) * Fluctuation(member(of, first)) for of in inputs)
    for one, other in combinations_with_replacement(inputs, 2):
        v, w = member(one, first), member(other, first if one == other and one in function.diagonal else second)
        # A mixed derivative of two families stands twice in the Hessian.
        series += (sp.S.Half if one == other else 1) * Jet(head, v, w) * Fluctuation(v) * Fluctuation(w)
    return equation(value, series)


def expand(system: ParticleSystem, link: Equation) -> Expanded:
    """Decompose and expand the right side of a link or a rate, and sort its terms by their order."""
    families = {*system.states, *(family(each.lhs) for each in system.links)}
    decomposed = sp.S.Zero
    for term in sp.Add.make_args(link.rhs):
        free = iter([index for index in INDICES[2:] if index not in indices_in(term)])
        replacements = {}
        for factor in sorted(term.as_powers_dict(), key=sp.default_sort_key):
            if isinstance(factor, Of):
                function = system.functions[family(factor.args[0])]
                replacements[factor] = taylor_expansion(factor, function, next(free), next(free)).rhs
            elif family(factor) in families:
                replacements[factor] = reynolds_decomposition(factor).rhs
        decomposed += term.xreplace(replacements)
    return Expanded(link.lhs, decomposed, _by_order(decomposed))


def fluctuations_in(term: Expr) -> tuple[Expr, list[Expr]]:
    """A product's other factors, and the variables whose fluctuations it holds, repeats included."""
    variables, rest = [], []
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if isinstance(base, Fluctuation):
            variables += [base.args[0]] * int(power)
        else:
            rest.append(factor)
    return sp.Mul(*rest), variables


def _by_order(expression: Expr) -> tuple[Expr, ...]:
    """Multiply out, keeping terms up to third order: the first that averaging drops."""
    orders: list[list[Expr]] = [[], [], [], []]
    for order, term in _multiplied_out(expression, len(orders)):
        orders[order].append(term)
    return tuple(sp.Add(*terms) for terms in orders)


def _multiplied_out(expression: Expr, limit: int) -> list[tuple[int, Expr]]:
    # SymPy's own `expand` would build every high-order product first, and there are very many with further states.
    if expression.is_Add:
        return [term for arg in expression.args for term in _multiplied_out(arg, limit)]
    base, power = expression.as_base_exp()
    if not expression.is_Mul and not base.is_Add:
        return [(len(fluctuations_in(expression)[1]), expression)]
    terms = [(0, sp.S.One)]
    for factor in expression.args if expression.is_Mul else [base] * int(power):
        parts = _multiplied_out(factor, limit)
        terms = [(m + n, left * right) for m, left in terms for n, right in parts if m + n < limit]
    return terms
