"""Steady states, stability and branches of models in which no one ages."""

import numpy as np
import pytest
from branch_models import kuramoto, measured_eigenvalue
from scipy.optimize import brentq
from scipy.special import i0, i1

import femage

X = np.linspace(0, 2 * np.pi, 101)
SMALL = {"opinion": 4, "age": 1}


def ageless(diffusion, **fields):
    return kuramoto(0, np.sqrt(2 * diffusion), **fields)


def exact(diffusion, centre):
    """The Kuramoto model's stable state: von Mises' density below D = 1/2, and flat above."""
    sharpness = 0
    if diffusion < 0.5:
        sharpness = brentq(lambda k: i1(k) / i0(k) - diffusion * k, 1e-3, 100, xtol=1e-14)
    return np.exp(sharpness * np.cos(X - centre)) / (2 * np.pi * i0(sharpness))


def bump(x):
    return 1 + np.cos(x - np.pi)


@pytest.mark.parametrize(
    ("diffusion", "centre"), [(1, np.pi), (0.501, 1.234), (0.499, np.pi), (0.4999, 1.234), (0.2, 0)]
)
def test_the_classical_state_on_both_sides_of_the_threshold(diffusion, centre):
    found = femage.classical_steady_state(ageless(diffusion), [centre])
    assert found(X) == pytest.approx(exact(diffusion, centre), abs=1e-7)


def test_a_classical_state_has_a_stability():
    found = femage.stability(femage.classical_steady_state(ageless(1)), count=4)
    assert found.verdict == "stable"
    assert found.eigenvalues == pytest.approx([-0.5, -0.5, -4, -4])


def test_the_flat_state_and_the_cluster_are_found_and_judged():
    flat, cluster = femage.find_steady_states(ageless(0.3), starts=3, opinion=8, age=1).found
    assert (flat.stability.verdict, cluster.stability.verdict) == ("unstable", "stable")
    assert flat.stability.growth_rate == pytest.approx(0.2)
    assert cluster.stability.modes[0].parity == "translation"
    state = cluster.steady.state
    assert state.opinion_density(X) == pytest.approx(exact(0.3, state.mean()), abs=1e-6)


@pytest.mark.slow
def test_the_cluster_branches_off_at_the_threshold():
    branch = femage.continuation(ageless(0.6), "noise", 0.8, switch=True, **SMALL)
    (point,), last = branch.bifurcations, branch.offshoots[0].states[-1]
    assert abs(point.value - 1) < point.error_estimate < 1e-5
    assert branch.growth_rates == pytest.approx((1 - branch.values**2) / 2, abs=2e-6)
    assert last.opinion_density(X) == pytest.approx(exact(0.32, last.mean()), abs=1e-5)


def test_speakers_count_by_the_age_profile_which_stays():
    model = ageless(0.4, age_profile=lambda a: 2 * a, age_kernel=lambda b: 3 * b)  # ∫ M π = 2
    state = femage.steady_state(model, bump, opinion=6, age=2).state
    assert state.density(0.25, X) == pytest.approx(0.5 * exact(0.2, np.pi), abs=1e-5)


@pytest.mark.parametrize("opinion", [6, pytest.param(femage.FittedP1(150), marks=pytest.mark.slow)])
def test_evolve_shows_the_same_decay_between_walls(opinion):
    model = femage.Model(femage.BoundedConfidence(0.5, 0.6), 0, 0.3, newborn=lambda x: 2 + x)
    result = femage.stability(femage.steady_state(model, opinion=opinion, age=1), count=2)
    for mode in result.modes:
        assert measured_eigenvalue(result, mode, 2) == pytest.approx(mode.eigenvalue, rel=2e-3)


def test_clusters_that_are_far_apart_are_neutral():
    model = femage.Model(femage.BoundedConfidence(0.5, 0.6), 0, 0.05)
    found = femage.stability(femage.classical_steady_state(model, [-0.5, 0.5]), count=1)
    assert (found.verdict, found.growth_rate) == ("undecided", 0)


@pytest.mark.slow
def test_a_mode_that_ceases_to_be_neutral_is_no_bifurcation():
    model = femage.Model(femage.BoundedConfidence(0.3, 0.4), 0, 0.05, boundary="periodic")
    branch = femage.continuation(
        model, "noise", 0.08, guess=lambda x: np.exp(-100 * (np.abs(x) - 0.5) ** 2), age=1
    )
    assert branch.growth_rates[0] == 0 < branch.growth_rates[-1]
    assert branch.bifurcations == ()


def test_no_branch_leads_from_no_ageing_to_some():
    with pytest.raises(femage.InputError, match="ageing_rate = 0 is another model"):
        femage.continuation(ageless(1), "ageing_rate", 0.1)
