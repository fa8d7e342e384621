import pickle

import numpy as np
import pytest
import sympy as sp

from sparse_rt import Field, Model

Y = [0.3, 0.2, 0.1, 0.02, 0.05]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"St": 0}, "St must be positive"),
        ({"St": "1 - k", "parameters": {"k": 2}}, "St must be positive"),
        ({"St": np.nan}, "St must be finite"),
        ({"drag": "schiller-nauman"}, "did you mean 'schiller_naumann'"),
        ({"drag": "Stokes"}, "did you mean 'stokes'"),
        ({"heat": "ranz"}, "unknown law 'ranz'"),
        ({"drag": "schiller_naumann", "Re": 10}, "needs two of Re, diameter and density_ratio"),
        ({"drag": "boiko", "Re": 10, "diameter": 1}, "needs a temperature or a sound_speed"),
        ({"Re": 18, "diameter": 1, "density_ratio": 1.02}, "disagree with St"),
        ({"St": "d**2", "diameter": "d", "states": {"d": 0}, "Re": 9, "density_ratio": 1}, "disagree with St"),
        ({"diameter": -1e-5}, "diameter must be positive"),
        ({"density": "k", "parameters": {"k": -1}}, "density must be positive"),
        ({"velocity": []}, "1 to 3"),
        ({"velocity": ["x"] * 4}, "1 to 3"),
        ({"velocity": ["y"]}, "unknown name 'y'"),
        ({"velocity": ["up"]}, "unknown name 'up'"),
        ({"velocity": None}, "velocity must be a list"),
        ({"velocity": ["1/k"], "parameters": {"k": 0}}, "must be finite"),
        ({"velocity": Field([[0, 1]], np.ones((2, 2)))}, "needs a field of 1 component"),
        ({"temperature": Field([[0, 1], [0, 1]], np.ones((2, 2, 1)))}, "has dim 2"),
        ({"drag": "T"}, "unknown law 'T'"),
        ({"St": "Re_p"}, "unknown name 'Re_p'"),
        ({"closure": "smoth"}, "did you mean 'smooth'"),
        ({"cutoff": -1}, "cutoff"),
        ({"acceleration": [0, 1]}, "needs 1 values"),
        ({"diffusivity": -1}, "diffusivity must be zero or positive"),
        ({"states": {"up": 0}}, "'up' is taken"),
        ({"states": {"k": 0}, "parameters": {"k": 1}}, "'k' is taken"),
        ({"states": {"a b": 0}}, "no valid name"),
        ({"states": {f"s{k}": 0 for k in range(9)}}, "limit of 8"),
        ({"parameters": {"x": 1}}, "'x' is taken"),
        ({"parameters": {"k": "1"}}, "must be a number"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Model(**{"velocity": ["x"], "St": 1} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"diameter": -1e-5}, "diameter must be positive"),
        ({"temperature": 300}, "needs particle_cp"),
        ({"St": 1}, "St follows from the properties"),
        ({"viscocity": 1}, "did you mean 'viscosity'"),
        ({"gravity": [0, -9.81]}, "gravity needs 1 values"),
    ],
)
def test_bad_si_arguments_are_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Model.from_si(**{"velocity": [0], "diameter": 1e-5, "particle_density": 1000} | options)


def test_names_are_in_the_order_of_the_state():
    assert Model(["x", "y"], 1).names == ("x", "y", "up", "vp")
    assert Model([0], 1, temperature=1, states={"z2": 0, "d": 0}).names == ("x", "up", "Tp", "z2", "d")


def test_any_two_of_re_diameter_and_density_ratio_give_the_same_model(waves):
    three = {"Re": 100, "diameter": 0.01, "density_ratio": 900}
    rates = [Model(waves(1, 1), 0.5, "putnam", **three | {name: None}).rhs(0, Y) for name in three]
    for each in rates:
        np.testing.assert_allclose(each, Model(waves(1, 1), 0.5, "putnam", **three).rhs(0, Y), rtol=1e-13)


def test_a_diameter_given_by_a_parameter_is_as_good_as_a_number(waves):
    by_name = Model.from_si(waves(1, 1), "2*r", 1000, parameters={"r": sp.pi / 10**5})
    np.testing.assert_allclose(by_name.rhs(0, Y), Model.from_si(waves(1, 1), 2e-5 * np.pi, 1000).rhs(0, Y), rtol=1e-13)


def test_a_sympy_expression_is_as_good_as_text():
    x, t = sp.symbols("x t")
    np.testing.assert_allclose(Model([sp.sin(x + t)], 1).rhs(1, Y), Model(["sin(x + t)"], 1).rhs(1, Y), rtol=1e-15)


def test_a_model_is_immutable_and_pickles_as_it_was_made():
    flow = ["sin(x + t)"]
    model = Model(flow, 1)
    flow[0] = "0"
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).rhs(1, Y), model.rhs(1, Y))
    with pytest.raises(AttributeError, match="immutable"):
        model.names = ()


def test_rhs_refuses_a_wrong_shape():
    with pytest.raises(ValueError, match=r"shape \(5,\)"):
        Model(["x"], 1).rhs(0, [0, 0])
