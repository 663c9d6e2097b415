"""Intervals and p-values over many synthetic surveys, with weights that depend on the answer."""

import numpy as np
import pytest
from scipy import stats

import femage
from femage.analysis.fitting.answers import Answers
from femage.analysis.fitting.likelihood import Candidate, Likelihood
from femage.analysis.fitting.misfit import compare

# With φ = 1 and a normal μ far from the walls, opinion is normal at every age.
NOISE = 0.7
MODEL = femage.Model(1, 1, NOISE, newborn=lambda x: np.exp(-2 * x**2 / 0.72), opinions=(-3, 3))
MESHES = {"opinion": 4, "age": 2}
WEIGHTS = {
    "equal": lambda a, x, rng: np.ones(x.size),
    "shy extremes": lambda a, x, rng: 1 + 3.0 * (np.abs(x) > 0.8),
    "shy centre": lambda a, x, rng: 1 + 3.0 * (np.abs(x) < 0.5),
    "shy young right": lambda a, x, rng: 1 + 4.0 * (a < 0.4) * (x > 0),
    "scattered": lambda a, x, rng: 1 + rng.exponential(2, x.size),
}


def variance(a, noise):
    return noise**2 / 2 + (0.18 - noise**2 / 2) * np.exp(-2 * a)


def survey(weighting, seed, size=1000, shift=0.0):
    """People answer with the chance 1 / weight."""
    rng = np.random.default_rng(seed)
    a = rng.random(10 * size)
    x = rng.normal(shift, np.sqrt(variance(a, NOISE)))
    weights = WEIGHTS[weighting](a, x, rng)
    asked = np.flatnonzero(weights * rng.random(x.size) < 1)[:size]
    return femage.Survey(a[asked], x[asked], weights[asked], MODEL.ages, MODEL.opinions)


def test_an_interval_is_that_of_the_sandwich():
    data = survey("shy extremes", seed=0, size=4000)
    found = femage.fit(MODEL, data, "noise", starts=0, **MESHES).estimates["noise"]
    spread = variance(data.ages, found.value)
    rise = found.value * -np.expm1(-2 * data.ages) / spread  # of the variance's logarithm, with σ
    scores = rise * (data.opinions**2 / spread - 1) / 2
    error = np.linalg.norm(data.weights * scores) / (data.weights @ rise**2 / 2)
    assert (found.high - found.low) / 2 == pytest.approx(1.96 * error, rel=0.05)
    assert found.design_effect > 1.5


@pytest.mark.parametrize("weighting", WEIGHTS)
def test_the_misfit_of_the_true_state_has_a_uniform_p_value(weighting):
    state, bands = femage.steady_state(MODEL, **MESHES).state, np.linspace(0, 1, 7)

    def p_value(seed, shift=0.0):
        return compare(Answers(survey(weighting, seed, shift=shift)), state, bands).p_value

    assert stats.kstest([p_value(seed) for seed in range(80)], "uniform").pvalue > 0.01
    assert p_value(0, shift=0.2) < 1e-3


@pytest.mark.slow
def test_intervals_cover_and_p_values_are_uniform(monkeypatch):
    like = femage.steady_state(MODEL, **MESHES).state
    x, a = like.opinion_space, like.age_space

    def closed_form(self, point, guess, max_iterations=None):
        """In place of the solver, which would take most of the time."""
        spread = variance(a.nodes, np.exp(point[0]))
        state = femage.State(x, a, np.exp(-(x.nodes[:, None] ** 2) / (2 * spread)) / spread**0.5)
        terms = self.answers.log_probabilities(state)
        return Candidate(point, state, terms, float(self.answers.weights @ terms))

    monkeypatch.setattr(Likelihood, "at", closed_form)
    fits = [
        femage.fit(MODEL, survey("shy extremes", seed), "noise", starts=0, **MESHES)
        for seed in range(400)
    ]
    covered = [fit.estimates["noise"].low < NOISE < fit.estimates["noise"].high for fit in fits]
    p_values = [fit.comparison.p_value for fit in fits]
    assert 0.92 <= np.mean(covered) <= 0.98
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
