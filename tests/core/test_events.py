"""Events in time are found and stepped onto, however the run is cut into frames and steps."""

import numpy as np
import pytest
from scipy.special import erf

import femage


def campaign(shift):
    """Newborns moved by ``shift(t)``. The mean of everyone changes by births alone."""
    return femage.Model(
        0.02,
        1,
        0.03,
        ages=(18, 90),
        initial=lambda x: np.exp(-(x**2) / 0.045),
        newborn=lambda t, x: np.exp(-((x - shift(t)) ** 2) / 0.045),
    )


def pulse(first, last):
    return lambda t: 0.5 * ((t > first) & (t < last))


def test_a_brief_change_of_the_newborns_leaves_its_cohort():
    run = femage.evolve(campaign(pulse(10.31, 10.33)), 20, tol=1e-4)
    assert run.final.mean() == pytest.approx(1.37e-4, abs=1e-6)
    inside, *beside = run.final.mean_by_age(38 - np.array([10.32, 10.3099, 10.3301]))
    assert inside == pytest.approx(0.5 * np.exp(-0.02 * 9.68), abs=5e-3)  # less the wall's push
    assert beside == pytest.approx([0, 0], abs=1e-4)


def test_long_implicit_steps_do_not_pass_over_an_event():
    run = femage.evolve(campaign(pulse(10.3, 11.3)), 20, frames=2, stepper=femage.ImplicitRK())
    assert run.final.mean() == pytest.approx(6.86e-3, abs=1e-5)


@pytest.mark.slow
def test_a_brief_smooth_change_is_followed_too():
    def shift(t):
        return 0.1 * np.exp(-(((t - 10.3) / 0.02) ** 2))

    state = femage.evolve(campaign(shift), 12, frames=2).final
    born = np.linspace(10.2, 10.4, 41)
    expected = shift(born) * np.exp(-0.02 * (12 - born))
    assert state.mean_by_age(30 - born) == pytest.approx(expected, abs=1e-5)
    assert state.mean() == pytest.approx(0.002 * np.sqrt(np.pi) * erf(5) / 72, rel=1e-3)


def test_an_event_too_short_to_be_found_can_be_listed(tmp_path):
    times = (0.50003, 0.50004)
    model = campaign(pulse(*times))
    run = femage.evolve(model, 1, frames=2, events=times, opinion=16, age=6)
    assert run.final.mean() == pytest.approx(0.5e-5 / 72, rel=0.01)
    assert run.at(0.75).mean() == pytest.approx(0.5e-5 / 72, rel=0.01)
    femage.save(run, tmp_path / "run.nc")
    assert femage.load(tmp_path / "run.nc").events == times
    with pytest.raises(femage.InputError, match="events holds nan"):
        femage.evolve(model, 1, events=[np.nan])


def test_a_brief_source_is_found():
    model = femage.Model(0, 0.01, 0.2)
    run = femage.evolve(model, 5, frames=2, source=lambda t, a, x: pulse(2.3, 2.31)(t) + 0 * x)
    assert run.final.mass() == pytest.approx(1.01, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("frames", [2, 151])
def test_a_tiny_perturbation_grows_at_its_true_rate(frames):
    """No step's error shows it while it is small. The value is from much finer runs."""
    model = femage.Model(
        femage.BoundedConfidence(0.1, 0.1),
        0,
        0.02,
        initial=lambda x: 1 + 1e-6 * np.cos(6 * np.pi * x),
        opinions=(0, 1),
        boundary="periodic",
    )
    run = femage.evolve_classical(model, 150, frames=frames)
    assert run.final.opinion_density(0) == pytest.approx(2.2825, abs=2e-3)
