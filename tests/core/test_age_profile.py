"""The age profile comes from demography alone, so no mesh wears it down."""

import numpy as np
import pytest

import femage

PHI = femage.BoundedConfidence(0.4, 0.5)
COARSE = {"opinion": 4, "age": 3, "step_tol": 1e-4}
AGES = np.append(np.linspace(0.003, 0.997, 200), 0.337 + np.array([-1e-7, 1e-7]))

pytestmark = pytest.mark.filterwarnings("ignore::femage.ResolutionWarning")


def step(a):
    return np.where(a < 0.337, 2.0, 1.0) / 1.337


@pytest.mark.parametrize(
    "given", [{"age_profile": step}, {"initial": lambda a, x: step(a) + 0 * x}]
)
def test_a_step_is_still_sharp_after_ten_lifetimes(given):
    run = femage.evolve(femage.Model(PHI, 1, 0.3, **given), 10, times=[3.2], **COARSE)
    for state in run.frames:
        assert state.age_density((AGES + state.time) % 1) == pytest.approx(step(AGES), abs=1e-12)
        assert state.mass() == pytest.approx(1, abs=1e-11)


def under_constant_deaths(t, a, rate):
    """The births are d + π(t, A), so each lifetime adds one term to a geometric series."""
    if t <= a:
        return step(a - t) * np.exp(-rate * t)
    return (rate + under_constant_deaths(t - a, 1, rate)) * np.exp(-rate * a)


@pytest.mark.parametrize("rate", [0.1, 3])
def test_a_step_under_deaths_echoes_as_the_closed_form_says(rate):
    model = femage.Model(PHI, 1, 0.3, age_profile=step, death_rate=rate)
    for state in femage.evolve(model, 10.2, times=[1e-6, 0.45, 1.7], **COARSE).frames:
        a = (AGES + state.time) % 1
        exact = [under_constant_deaths(state.time, one, rate) for one in a]
        assert state.age_density(a) == pytest.approx(exact, abs=1e-6)
        assert state.mass() == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize(
    "deaths", [lambda a: 1 / (1 - a), femage.Bands([0, 0.21, 0.6, 1], [0.2, 4, 9])]
)
def test_any_first_profile_tends_to_the_survival_curve(deaths):
    model = femage.Model(PHI, 1, 0.3, age_profile=step, death_rate=deaths)
    run = femage.evolve(model, 9, frames=12, **COARSE)
    shape = run.final.age_density(AGES) / run.final.age_density(0)
    assert shape == pytest.approx(model.survival(AGES), abs=2e-6)
    assert [state.mass() for state in run.frames] == pytest.approx(np.ones(12), abs=1e-11)


def test_the_births_have_a_kink_when_a_step_passes_a_jump_of_the_death_rate():
    """Only those over 0.6 die, at the rate 2; no newborn is that old yet."""
    deaths = femage.Bands([0, 0.6, 1], [0, 2])
    model = femage.Model(PHI, 1, 0.3, age_profile=step, death_rate=deaths)
    state, born = (
        femage.evolve(model, 0.39, frames=2, **COARSE).final,
        np.linspace(0.001, 0.389, 300),
    )
    # Those over 0.6 obey N' = π(0.6) - 2 N - π(1), and the births are 2 N + π(1).
    old = (0.4 - born) * np.exp(-2 * born) + (1 - np.exp(-2 * born)) / 2
    old += (1 - np.exp(-2 * np.maximum(born - 0.263, 0))) / 2
    births = (2 * old + np.exp(-2 * born)) / 1.337
    assert state.age_density(0.39 - born) == pytest.approx(births, abs=1e-6)


@pytest.mark.slow
def test_survival_that_ends_like_a_root_is_right_up_to_the_highest_age():
    model = femage.Model(
        PHI, 0.5, 0.2, newborn=lambda x: 1.2 + x, death_rate=lambda a: 0.5 / (1 - a)
    )
    steady = femage.steady_state(model, tol=1e-4)
    run, a = femage.evolve(model, 1, frames=2, start=steady.state), 1 - np.geomspace(1e-8, 1, 50)
    assert steady.state.age_density(a) == pytest.approx(1.5 * np.sqrt(1 - a), abs=1e-5)
    assert femage.distance(run.final, steady.state, ages="all") < 1e-7
    assert femage.evolve(model, 1, frames=2).error_estimate < 1e-3
    assert femage.stability(steady, count=1).perturbed(1e-3).mass() == pytest.approx(1, abs=1e-9)


def test_those_who_are_heard_are_counted_where_they_are():
    """With φ = 1 and no noise to speak of at the walls, the mean heard pulls the newborns."""
    crowd = femage.Bands([0, 0.4, 0.41, 1], [0, 1, 0])
    model = femage.Model(
        1, 0.5, 0.1, initial=lambda x: np.exp(-50 * x**2), age_profile=crowd, age_kernel=lambda b: b
    )
    state = femage.evolve(model, 1, frames=2, tol=1e-4).final
    # The variance obeys v' = σ² - 2 κ v, with κ = ∫ M π = 0.405 + t / 2.
    t = np.linspace(0, 1, 2001)
    pulled = 2 * (0.405 * t + t**2 / 4)
    variance = np.exp(-pulled[-1]) * 0.01 * (1 + np.trapezoid(np.exp(pulled), t))
    assert state.variance() == pytest.approx(variance, rel=1e-4)
    assert state.age_density([0.899, 0.905, 0.911]) == pytest.approx([0, 100, 0], abs=1e-9)
