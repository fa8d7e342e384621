import pickle

import pytest
import sympy as sp

from codegen import derive
from codegen.symbolic import notation as s
from codegen.symbolic.averaging import average
from codegen.symbolic.indices import components


def moments_in(equations):
    return {moment for each in equations for moment in each.rhs.atoms(s.Mean, s.Moment)}


@pytest.mark.parametrize(
    ("dim", "thermal", "closure", "states", "equations"),
    [(1, False, "smooth", 2, 5), (1, True, "paper", 3, 9), (2, False, "paper", 4, 14), (3, True, "smooth", 7, 35)],
)
def test_the_open_system_is_open_and_the_closed_one_closed(dim, thermal, closure, states, equations):
    derivation = derive(dim, thermal=thermal, closure=closure)
    assert (len(derivation.particle), len(derivation.open), len(derivation.closed)) == (states, equations, equations)
    assert all(isinstance(each, sp.Eq) for each in (*derivation.particle, *derivation.closures, *derivation.closed))
    known = {each.lhs.args[0] for each in derivation.closed}
    assert moments_in(derivation.closed) <= known
    assert not moments_in(derivation.open) <= known
    for each in derivation.closures:
        assert moments_in([each]) <= known
        known.add(each.lhs)
    assert moments_in(derivation.open) <= known


def test_averaging_keeps_constants_drops_lone_fluctuations_and_makes_moments():
    b, T = s.Fluctuation(s.b), s.Fluctuation(s.T)
    assert average(3 + 5 * b + 2 * b * T + b**2 * T) == 3 + 2 * s.Moment(s.T, s.b) + s.Moment(s.b, s.b, s.T)


def test_an_index_is_summed_in_the_least_term_that_holds_it():
    a, u = s.a, s.u
    assert components(u[s.i] + a[s.k] * u[s.k], {s.i: 2}, 2) == u[2] + a[1] * u[1] + a[2] * u[2]
    assert components(a[s.k] * (u[s.k] + 1), {}, 2) == a[1] * (u[1] + 1) + a[2] * (u[2] + 1)
    assert components(s.b * (a[s.k] ** 2 + 1), {}, 2) == s.b * (a[1] ** 2 + a[2] ** 2 + 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"dim": 4}, "dim must be 1, 2 or 3"),
        ({"dim": True}, "dim must be"),
        ({"closure": "smoth"}, "did you mean 'smooth'"),
        ({"thermal": "no"}, "thermal must be True or False"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        derive(**arguments)


def test_a_derivation_can_be_pickled():
    derivation = derive(1, thermal=False)
    closed = derivation.closed
    copy = pickle.loads(pickle.dumps(derivation))
    assert copy.closed == closed
    assert sp.latex(copy.closed[1]) == sp.latex(closed[1])
