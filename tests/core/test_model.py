"""The model's interactions, normalisation and refusals."""

import dataclasses
import math

import numpy as np
import pytest

import femage

BASE = femage.Model(femage.BoundedConfidence(0.4, 0.5), ageing_rate=0.05, noise=0.015)


@pytest.mark.parametrize(
    ("ramp", "quarter_way"),
    [("quintic", 0.896484375), ("cubic", 0.84375), ("linear", 0.75), ("sharp", 1)],
)
def test_ramps(ramp, quarter_way):
    phi = femage.BoundedConfidence(0.4, 0.8, ramp)
    assert phi([0, -0.4, 0.5, -0.7, 0.8, 2]) == pytest.approx(
        [1, 1, quarter_way, 1 - quarter_way, 0, 0]
    )


def test_a_model_is_immutable_and_replace_reaches_the_interaction():
    with pytest.raises(dataclasses.FrozenInstanceError):
        BASE.noise = 1
    assert BASE.replace(r2=0.6, noise=0.1) == femage.Model(
        femage.BoundedConfidence(0.4, 0.6), 0.05, 0.1
    )


def test_densities_are_normalised_across_their_jumps():
    model = BASE.replace(
        newborn=lambda x: 7 * (x > 0.123), initial=lambda a, x: (a < 3.3) * (x < -0.4), ages=(1, 5)
    )
    assert model.newborn_density([0, 0.5]) == pytest.approx([0, 1 / 0.877], rel=1e-9)
    assert model.initial_density(2, -0.5) == pytest.approx(1 / (2.3 * 0.6), rel=1e-9)


def test_an_age_profile_reweights_a_joint_density():
    model = BASE.replace(initial=lambda a, x: (5 + a) * (1 + a * x), age_profile=lambda a: a)
    assert model.initial_density(0.3, 0.5) == pytest.approx(0.6 * 1.15 / 2)


def test_the_default_ages_are_stationary_under_a_diverging_death_rate():
    model = BASE.replace(death_rate=lambda a: 2 / (1 - a))
    a = np.array([0, 0.5, 0.999, 1])
    assert model.initial_density(a, 0) == pytest.approx(1.5 * (1 - a) ** 2, abs=1e-9)


def test_a_function_need_not_be_a_lambda():
    for newborn in (np.exp, np.vectorize(lambda x: math.exp(x))):
        assert BASE.replace(newborn=newborn).newborn_density(0) == pytest.approx(0.5 / np.sinh(1))
    assert BASE.replace(newborn=lambda x: 3).newborn_density(0) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"noise": -0.1}, "noise = -0.1 is negative"),
        ({"noise": math.nan}, "noise = nan is not finite"),
        ({"ageing_rate": math.inf}, "ageing_rate = inf is not finite"),
        ({"ageing_rate": "0.1"}, "ageing_rate = '0.1' is not a number"),
        ({"ageing_rate": True}, "ageing_rate = True is not a number"),
        ({"r1": 0.6}, "r1 = 0.6 is above r2 = 0.5"),
        ({"ramp": "quintik"}, "did you mean 'quintic'"),
        ({"nose": 1}, "did you mean 'noise'"),
        ({"ages": (1, 0)}, r"ages = \(1, 0\)"),
        ({"opinions": 1}, "opinions = 1 is not a range"),
        ({"boundary": "open"}, "boundary = 'open'"),
        ({"newborn": lambda x: x}, "newborn is negative"),
        ({"newborn": lambda x: 0 * x}, "newborn has total mass 0"),
        ({"newborn": lambda x: np.sqrt(x)}, "newborn is not finite"),
        ({"newborn": lambda x: 1j * x}, "newborn returns complex"),
        ({"newborn": lambda x: math.exp(x)}, "newborn fails on arrays"),
        ({"newborn": lambda x: 1 if x > 0 else 2}, "newborn fails on arrays"),
        ({"newborn": lambda x: x[:3] ** 2}, "newborn returns shape"),
        ({"newborn": lambda x: x**2 / np.sum(x**2)}, "newborn gives different values"),
        ({"newborn": lambda a, b, c: a}, "newborn takes 3 arguments"),
        ({"newborn": "1 + x"}, "newborn = '1 . x' is not a function"),
        ({"initial": lambda a, x: 0 * a}, "initial has total mass 0"),
        ({"initial": lambda a, x: a > 0.5, "age_profile": 1}, "where age_profile has people"),
        ({"interaction": lambda r: r}, "interaction is not even"),
        ({"interaction": lambda r: r < 0.3}, "interaction is not even"),
        ({"age_kernel": lambda a, b: a - b}, "age_kernel is negative"),
        ({"age_kernel": femage.BandTable([0, 0.5], [[1]])}, "covers 0 to 0.5"),
        ({"death_rate": -1}, "death_rate = -1 is negative"),
    ],
)
def test_bad_input_names_its_field(changes, message):
    with pytest.raises(femage.InputError, match=message):
        BASE.replace(**changes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: femage.Bands([0, 1, 1], [1, 2]), "each larger"),
        (lambda: femage.Bands([0, 1], [1, 2]), r"needs shape \(1,\)"),
        (lambda: femage.BandTable([0, 1, 2], [[1, 2], [3]]), "rows of equal length"),
        (lambda: femage.Curve([0, 1], [1, math.nan]), "values holds nan"),
    ],
)
def test_bad_tables(make, message):
    with pytest.raises(femage.InputError, match=message):
        make()
