"""The λ-problem and its iterations."""

import numpy as np
import pytest
from closed_forms import gaussian, l1, relaxed_variance
from scipy.integrate import quad_vec
from scipy.stats import norm

import femage
from studies import references

X = np.linspace(-1, 1, 801)
MODEL = femage.Model(femage.BoundedConfidence(0.5, 0.6), 0.1, 0.1, newborn=lambda x: 1.2 + x)


def test_the_map_is_an_ornstein_uhlenbeck_average_for_a_constant_interaction():
    model = femage.Model(1, 0.5, 0.1, newborn=gaussian(0, 0.15), age_kernel=lambda b: 2 * b)

    def heard(b):
        deviation = np.sqrt(relaxed_variance(0.15**2, b / 0.5, 0.1))
        return 2 * b * norm.pdf(X, 0.2 * -np.expm1(-b / 0.5), deviation)

    image = femage.StationaryMap(model)(lambda x: norm.pdf(x, 0.2, 0.05))
    assert l1(image(X), quad_vec(heard, 0, 1)[0], X) < 1e-6


@pytest.mark.parametrize("opinion", [femage.Galerkin(4, 20), femage.FittedP1(60)])
def test_the_derivative_of_the_map(opinion):
    model = MODEL.replace(age_kernel=lambda a, b: 1 + a * b**2)
    mapping = femage.StationaryMap(model, opinion=opinion, age=6)
    heard = mapping.heard(gaussian(0.1, 0.3))
    direction = np.random.default_rng(0).normal(size=heard.shape)
    above, below = (mapping.apply(heard + step * direction) for step in (1e-6, -1e-6))
    assert mapping.linearise(heard)[1](direction) == pytest.approx((above - below) / 2e-6, abs=1e-6)


@pytest.mark.parametrize("method", ["plain", "anderson", "newton", "auto"])
def test_every_method_finds_the_state_that_evolve_settles_in(method):
    steady = femage.steady_state(MODEL, method=method, opinion=12, age=14)
    settled = femage.evolve(MODEL, 200, frames=2, opinion=12, age=14, stepper=femage.ImplicitRK())
    assert femage.distance(steady.state, settled.final) < 1e-5


def test_the_default_succeeds_where_plain_iteration_fails():
    model = references.model("periodic_t60")
    with pytest.raises(femage.ConvergenceError, match="'plain'") as failure:
        femage.steady_state(model, method="plain", max_iterations=100)
    assert len(failure.value.residuals) == 100
    assert min(failure.value.residuals) > 0.01
    steady = femage.steady_state(model)
    later = femage.evolve(model, 2, start=steady.state, **steady.numerics.space_options())
    assert femage.distance(later.final, steady.state) < 1e-8


def test_a_state_or_a_joint_density_serves_as_a_guess():
    first = femage.steady_state(MODEL)
    assert len(femage.steady_state(MODEL, first, **first.numerics.space_options()).residuals) <= 2
    for guess in (first.state, first.state.opinion_density, lambda a, x: 1 + a * x):
        other = femage.steady_state(MODEL, guess, opinion=14)
        assert femage.distance(other.state, first.state) < 1e-4


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"ageing_rate": 0, "age_kernel": femage.SameAge()}, {}, "ageing_rate = 0"),
        ({"noise": 0}, {}, "noise = 0 .* particles"),
        ({"newborn": lambda t, x: 2 + t * x}, {}, "newborn is a function of"),
        ({}, {"method": "andersen"}, "did you mean 'anderson'"),
        ({}, {"guess": lambda x: x}, "guess is negative"),
        ({}, {"guess": "uniform"}, "guess = 'uniform'"),
    ],
)
def test_what_has_no_meaning_is_refused(changes, options, message):
    with pytest.raises(femage.InputError, match=message):
        femage.steady_state(MODEL.replace(**changes), **options)


def test_thin_clusters_are_found_from_a_uniform_guess():
    model = references.model("two_clusters_steady").replace(noise=0.007)
    clusters = femage.steady_state(model).state.clusters()
    assert [cluster.mass for cluster in clusters] == pytest.approx([0.5, 0.5], abs=1e-6)
