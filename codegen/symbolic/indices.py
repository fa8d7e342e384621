"""From index notation to components, and the substitution of one index equation into another."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import product

import sympy as sp

from codegen.symbolic.closure import families_of
from codegen.symbolic.notation import (
    INDICES,
    AtLeast,
    AtMost,
    Equation,
    Expr,
    Mean,
    Moment,
    Total,
    equation,
    indices_in,
    summation_indices,
)

_SCOPES = (sp.Add, Total, AtLeast, AtMost)


def components(expression: Expr, values: Mapping[Expr, Expr], dim: int) -> Expr:
    """Give the indices in `values` their values, and sum over the others, each within the least term that holds it.

    Factors that hold no summed index stay outside the sum, so the result keeps its factored form.
    """
    if isinstance(expression, _SCOPES):
        parts = [components(arg, values, dim) for arg in expression.args]
        return parts[0] if isinstance(expression, Total) else expression.func(*parts)
    if expression.is_Pow and isinstance(expression.base, Total):
        return components(expression.base, values, dim) ** expression.exp
    factors = sp.Mul.make_args(expression)
    unbound = [indices_in(factor) - values.keys() for factor in factors]
    uses = Counter(index for held in unbound for index in held)
    summed = {
        index
        for factor, held in zip(factors, unbound, strict=True)
        for index in held
        if uses[index] > 1 or not isinstance(factor, _SCOPES)
    }

    def product_of(chosen: Iterable[Expr], values: Mapping[Expr, Expr]) -> Expr:
        return sp.Mul(*(components(f, values, dim) if isinstance(f, _SCOPES) else f.xreplace(values) for f in chosen))

    inside = [factor for factor, held in zip(factors, unbound, strict=True) if held & summed]
    axes = product(map(sp.Integer, range(1, dim + 1)), repeat=len(summed))
    total = sp.Add(*(product_of(inside, {**values, **dict(zip(summed, each, strict=True))}) for each in axes))
    return product_of((factor for factor in factors if factor not in inside), values) * total


def binding(pattern: Expr, instance: Expr) -> dict[Expr, Expr]:
    """The indices that turn a mean, a covariance or a variable in index form into `instance`."""
    pairs = zip(pattern.args, instance.args, strict=True) if pattern.is_Function else [(pattern, instance)]
    return {general.indices[0]: given.indices[0] for general, given in pairs if general.is_Indexed}


def substituted(target: Equation, closures: Iterable[Equation]) -> Equation:
    """An index equation with all closures put into it, each summing over indices of its own."""
    by_families = {families_of(closure.lhs): closure for closure in closures}

    def closed(expression: Expr, taken: frozenset[Expr]) -> Expr:
        if isinstance(expression, _SCOPES):
            return expression.func(*(closed(arg, taken) for arg in expression.args))
        taken |= indices_in(expression)
        factors = []
        for factor in sp.Mul.make_args(expression):
            base, power = factor.as_base_exp()
            for _ in range(int(power) if isinstance(base, Mean | Moment) else 1):
                factors.append(closed_factor(base if isinstance(base, Mean | Moment) else factor, taken))
                taken |= indices_in(factors[-1])
        return sp.Mul(*factors)

    def closed_factor(factor: Expr, taken: frozenset[Expr]) -> Expr:
        if isinstance(factor, _SCOPES):
            return closed(factor, taken)
        if not isinstance(factor, Mean | Moment) or families_of(factor) not in by_families:
            return factor
        closure = by_families[families_of(factor)]
        given = binding(closure.lhs, factor)
        fresh = summation_indices(taken)
        own = sorted(indices_in(closure.rhs) - given.keys(), key=str)
        return closed(closure.rhs.xreplace(given | dict(zip(own, fresh, strict=False))), taken)

    return equation(target.lhs, closed(target.rhs, frozenset(INDICES[:2])))
