"""The derivatives of a run by its parameters, against differences of whole runs."""

import numpy as np
import pytest

import femage
from femage import Model
from femage.analysis.fitting.answers import Answers
from femage.analysis.fitting.parameters import Parameters
from femage.analysis.fitting.run_likelihood import RunLikelihood
from femage.solvers.march import March
from femage.solvers.sensitivity import Directions, SensitiveMarch

BASE = Model(femage.BoundedConfidence(0.5, 0.9), 0.5, 0.25, initial=lambda x: 1.3 + x)
MODELS = {
    "ready-made": BASE.replace(
        force=femage.PeriodAgeForce([0, 0.5, 1], [0, 1], waves=2, lasting_waves=3),
        newborn=femage.CohortNewborn([0, 1], base=lambda x: 2 + x),
        initial=femage.FreeInitial([0, 0.4, 1], lasting_waves=2),
    ),
    "on a circle": BASE.replace(
        boundary="periodic",
        force=femage.PeriodAgeForce(ages=[0, 1], waves=2),
        newborn=femage.CohortNewborn(lasting_waves=2),
        initial=femage.FreeInitial(lasting_waves=2),
    ),
    "named": BASE.replace(
        interaction=femage.BoundedConfidence(lambda a, fall: 0.5 - fall * a, 0.9),
        noise=lambda a, x, fall: 0.25 - fall * a * x**2 / 4,
        force=lambda a, x, by_age: by_age * a * (1 - x**2),
        newborn=lambda t, x, tilt: np.exp(tilt * t * x),
        initial=lambda x, tilt: 2 + tilt * x,
        age_kernel=lambda a, b, peers: 1 + peers * a * b,
        death_rate=1.0,
        inheritance=femage.Inheritance(0.3, 0.2),
        parameters={"fall": 0.2, "by_age": 0.0, "tilt": 0.5, "peers": 0.7},
    ),
}


@pytest.mark.parametrize(
    ("name", "plain", "opinion", "t_end"),
    [
        ("ready-made", ["noise", "r1"], 3, 1.0),
        ("on a circle", [], 3, 2.5),
        pytest.param("named", ["share", "spread", "r2"], 3, 2.5, marks=pytest.mark.slow),
        ("on a circle", ["noise"], femage.Galerkin(2, 9), 0.5),
    ],
)
def test_sensitivities_are_the_derivatives_of_the_scheme(name, plain, opinion, t_end):
    model, rng = MODELS[name], np.random.default_rng(0)
    if model.parts.pieces:
        model = model.replace(**{key: 0.2 * rng.normal() for key in model.parameters})
    numerics, names = (
        femage.Numerics.choose(model, opinion=opinion, age=3, dt=0.05),
        [*plain, *model.parameters],
    )
    directions = Directions.of(model, dict.fromkeys(names, 1e-7))
    state, slopes = SensitiveMarch(model, numerics, t_end, directions).with_derivatives(t_end)
    # One random direction tries them all, and the plain ones are tried alone too.
    for way in [rng.normal(size=len(names)), *np.eye(len(names))[: len(plain)]]:
        ends = []
        for step in (1e-5, -1e-5):
            values = {n: model.parts.numbers[n] + step * w for n, w in zip(names, way, strict=True)}
            ends.append(March(model.replace(**values), numerics, t_end).advance(t_end).coefficients)
        wanted = (ends[0] - ends[1]) / 2e-5
        assert np.abs(np.tensordot(way, slopes, 1) - wanted).max() < 2e-5 * np.abs(wanted).max()
    assert femage.distance(state, March(model, numerics, t_end).advance(t_end)) < 1e-10


def likelihood_of(model, names, **options):
    rng = np.random.default_rng(1)
    people = rng.random(300), rng.uniform(-1, 1, 300), np.ones(300)
    survey = femage.Survey(*people, model.ages, model.opinions, times=rng.choice([0.5, 1], 300))
    numerics = femage.Numerics.choose(model, **{"opinion": 3, "age": 3} | options)
    return RunLikelihood(Answers(survey), Parameters.of(model, names, 1.0), numerics)


@pytest.mark.parametrize(
    ("options", "differenced"),
    [
        ({}, {"ageing_rate", "onset"}),
        pytest.param({"opinion": femage.SUPG(2, 8)}, None, marks=pytest.mark.slow),
    ],
)
def test_what_sensitivities_cannot_follow_is_differenced(options, differenced):
    model = BASE.replace(
        force=lambda t, a, x, onset, push: push * (t > onset) * (1 - x**2),
        parameters={"onset": 0.37, "push": 0.4},
    )
    names = ["ageing_rate", "onset", "push"]
    likelihood = likelihood_of(model, names, **options)
    here = likelihood.at(likelihood.parameters.start)
    likelihood = likelihood.checked(here)
    assert {names[index] for index in likelihood.differenced} == (differenced or set(names))
    above, below = (
        [likelihood.at(here.point + h * e).terms for e in np.eye(3)] for h in (3e-3, -3e-3)
    )
    for found, wanted in zip(
        likelihood.slopes(here, np.eye(3)), np.subtract(above, below) / 6e-3, strict=True
    ):
        assert np.linalg.norm(found - wanted) < 0.03 * np.linalg.norm(wanted)
