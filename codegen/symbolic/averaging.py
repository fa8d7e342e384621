"""Reynolds averaging, truncated at second order, with Itô's rule: the open equations for means and covariances."""

from itertools import combinations_with_replacement
from typing import NamedTuple

import sympy as sp

from codegen.symbolic.expansion import Expanded, fluctuations_in
from codegen.symbolic.notation import (
    Equation,
    Expr,
    Fluctuation,
    Mean,
    Moment,
    Rate,
    a,
    equation,
    family,
    i,
    indices_in,
    j,
    q,
    summation_indices,
)


class Averaged(NamedTuple):
    """An averaged equation, truncated.

    Attributes:
        equation: What is kept: terms up to second order in fluctuations.
        dropped: The third-order terms that its right side has lost.
    """

    equation: Equation
    dropped: Expr


def average(expression: Expr) -> Expr:
    """The average of a polynomial in fluctuations: a lone fluctuation vanishes, and a product becomes a moment."""
    terms = []
    for term in sp.Add.make_args(expression):
        coefficient, variables = fluctuations_in(term)
        if len(variables) != 1:
            terms.append(coefficient * Moment(*variables) if variables else coefficient)
    return sp.Add(*terms)


def average_with(variable: Expr, expression: Expr) -> Expr:
    """The average of a variable's fluctuation times a polynomial in fluctuations."""
    return sp.Add(*(average(Fluctuation(variable) * term) for term in sp.Add.make_args(expression)))


def slip_skewness(variable: Expr, quadratic: Expr, slopes: dict[Expr, Expr]) -> Expr:
    """The part of `average_with` of second-order terms that the skewness of the square slip q = a·a gives.

    Turbulence keeps the slip's deviation as large as its mean, however narrow the cloud, so that part is never small.
    By Isserlis's theorem, the mean of q' v' w' is 2 cov(a, v)·cov(a, w) for Gaussian a, v and w.

    Args:
        variable: w.
        quadratic: Products of two fluctuations.
        slopes: The derivative by q of each variable that is a function of it.
    """
    terms = []
    for term in sp.Add.make_args(quadratic):
        coefficient, variables = fluctuations_in(term)
        if len(skewed := [each for each in variables if each in slopes]) == 1:
            (other,) = (each for each in variables if each not in slopes)
            slip = a[next(summation_indices(indices_in(term)))]
            terms.append(2 * coefficient * slopes[skewed[0]] * Moment(slip, other) * Moment(slip, variable))
    return sp.Add(*terms)


def slip_flattening(variable: Expr, cubic: Expr) -> Expr:
    """The like part of third-order terms: a law that multiplies a fluctuation counts with its mean over q."""
    terms = []
    for term in sp.Add.make_args(cubic):
        coefficient, variables = fluctuations_in(term)
        if variables.count(q) == 2:
            terms += [coefficient * Moment(q, q) * Moment(other, variable) for other in variables if other != q]
    return sp.Add(*terms)


def slopes_by_square_slip(links: tuple[Expanded, ...]) -> dict[Expr, Expr]:
    """The derivative by q of itself, and of each scalar link that is a function of it."""
    slopes = {link.left: link.orders[1].coeff(Fluctuation(q)) for link in links if not link.left.is_Indexed}
    return {q: sp.S.One} | {link: slope for link, slope in slopes.items() if slope != 0}


def mean_equation(expanded: Expanded) -> Averaged:
    """The mean of a link, or the rate of a state's mean."""
    left = expanded.left
    mean = Rate(Mean(left.args[0])) if isinstance(left, Rate) else Mean(left)
    return Averaged(equation(mean, average(sp.Add(*expanded.orders[:3]))), average(expanded.orders[3]))


def covariance_equation(
    first: Expanded, second: Expanded, noise: tuple[Expanded, ...], slopes: dict[Expr, Expr]
) -> Averaged:
    """The rate of the covariance of two states, by Itô's product rule.

    Args:
        first, second: The states' rates. Each is multiplied by the other state's fluctuation, and averaged.
        noise: The entries of B Bᵀ. That of these two states, if there is one, adds its average.
        slopes: For `slip_skewness`, which is kept, as `slip_flattening` is. Empty without turbulence.
    """
    v, w = first.left.args[0], second.left.args[0].xreplace({i: j})
    kept, dropped = (
        average_with(w, first.orders[order]) + average_with(v, second.orders[order].xreplace({i: j}))
        for order in (1, 2)
    )
    for other, orders in ((w, first.orders), (v, [each.xreplace({i: j}) for each in second.orders])) if slopes else ():
        skewness = slip_skewness(other, orders[2], slopes)
        kept, dropped = kept + skewness + slip_flattening(other, orders[3]), dropped - skewness
    for entry in noise:
        families = tuple(map(family, entry.left.args))
        if families in ((family(v), family(w)), (family(w), family(v))):
            ours = (v, w) if families[0] == family(v) else (w, v)
            pairs = zip(entry.left.args, ours, strict=True)
            renamed = {given.indices[0]: wanted.indices[0] for given, wanted in pairs if given.is_Indexed}
            kept += average(sp.Add(*entry.orders[:3])).xreplace(renamed)
            dropped += average(entry.orders[3]).xreplace(renamed)
    return Averaged(equation(Rate(Moment(v, w)), kept), dropped)


def open_system(
    rates: tuple[Expanded, ...], noise: tuple[Expanded, ...], slopes: dict[Expr, Expr]
) -> tuple[Averaged, ...]:
    """The equations for the state's means and covariances. They hold moments that the state does not."""
    covariances = (covariance_equation(*pair, noise, slopes) for pair in combinations_with_replacement(rates, 2))
    return (*map(mean_equation, rates), *covariances)
