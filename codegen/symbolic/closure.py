"""Closure: every moment outside the state follows from the expansion of its link."""

import sympy as sp

from codegen.symbolic.averaging import average_with, mean_equation
from codegen.symbolic.expansion import Expanded
from codegen.symbolic.notation import (
    SYMBOLS,
    AtLeast,
    AtMost,
    Equation,
    Expr,
    Mean,
    Moment,
    Total,
    a,
    equation,
    family,
    i,
    j,
    k,
    l,
    member,
    q,
)

# Keeps the derivatives of a law finite at zero slip. Each is then multiplied by a moment that vanishes.
SMALLEST_SQUARE_SLIP = sp.Float(1e-60)
_SQUARED_SLIP_COVARIANCE = Moment(a[k], a[l]) ** 2
_BOUNDED = tuple(Mean(symbol) for row, symbol in SYMBOLS.items() if row.bounded)


def families_of(moment: Expr) -> tuple[Expr, ...]:
    """What a mean or a covariance has in common with all its components."""
    return tuple(map(family, moment.args))


def close(open_equations: tuple[Equation, ...], links: tuple[Expanded, ...], turbulent: bool) -> tuple[Equation, ...]:
    """An equation for each mean of a link and each covariance with one, in an order in which they can be evaluated.

    In turbulence the slip is never narrow, so the variance of its square has the fourth-order term of a Gaussian too.
    """
    chain = {family(link.left): link for link in links}
    closures: dict[tuple[Expr, ...], Equation] = {}

    def visit(closure: Equation) -> None:
        for moment in sorted(closure.rhs.atoms(Moment), key=sp.default_sort_key):
            families = families_of(moment)
            if families not in closures and any(of in chain for of in families):
                needed = _covariance(families, chain)
                if turbulent and families == (q, q):
                    needed = equation(needed.lhs, needed.rhs + 2 * _SQUARED_SLIP_COVARIANCE)
                visit(needed)
                closures[families] = needed

    for of, link in chain.items():
        mean = mean_equation(link).equation
        visit(safeguarded(mean, turbulent))
        closures[of,] = mean
    for open_equation in open_equations:
        visit(open_equation)
    return tuple(closures.values())


def safeguarded(closure: Equation, turbulent: bool) -> Equation:
    """A closure with the bounds that exact moments obey.

    The slip's covariance is a difference of near-equal terms, so in a trial step it may not be positive. And a cloud
    that reaches past the zero of k, or of a size, would grow without limit if the mean fell below the deviation.
    """
    of_means, of_spread = closure.rhs.as_independent(Moment, as_Add=True)
    if closure.lhs in _BOUNDED:
        # At an extremum the linear part has no deviation, and the quadratic part has about its own mean.
        linear, quadratic = sp.sqrt(AtLeast(Moment(*closure.lhs.args * 2), 0)), of_spread != 0
        return equation(closure.lhs, AtLeast(closure.rhs, linear, *(of_spread, -of_spread) * quadratic))
    spread = AtLeast(Moment(a[l], a[l]), 0)
    if closure.lhs == Mean(q):
        least = sp.sqrt(Total(_SQUARED_SLIP_COVARIANCE)) if turbulent else 0
        return equation(closure.lhs, AtLeast(Total(of_means) + AtLeast(of_spread, least), SMALLEST_SQUARE_SLIP))
    if closure.lhs == Moment(q, q):
        most = 2 * Mean(q) ** 2 if turbulent else 4 * Total(Mean(a[k]) ** 2) * spread
        return equation(closure.lhs, AtMost(AtLeast(closure.rhs, 0), most))
    return closure


def _covariance(families: tuple[Expr, ...], chain: dict[Expr, Expanded]) -> Equation:
    """Replace the earlier link's fluctuation by its expansion.

    Taking the earlier one leads every covariance back to those with the state, which all of them share.
    """
    variables = [member(families[0], i), member(families[1], j)]
    earlier = next(families.index(of) for of in chain if of in families)
    linear = chain[families[earlier]].orders[1].xreplace({i: (i, j)[earlier]})
    return equation(Moment(*variables), average_with(variables[1 - earlier], linear))
