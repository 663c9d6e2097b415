from pathlib import Path

import numpy as np
import pytest
from closed_forms import gaussian, l1, ornstein_uhlenbeck

import femage
from studies import references
from studies.error_control import BASE, CASES, LOW_ORDER, QUICK, SMOOTH, measure


def assert_honest(error, estimate, tol):
    assert error < tol
    # It is furthest above the error where that lies at the youngest age, beside the singular one.
    assert error / 2 < estimate < 30 * error


@pytest.mark.parametrize(
    "name",
    [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in CASES],
)
@pytest.mark.slow
def test_against_a_much_finer_run(name):
    assert_honest(*measure(CASES[name])[:2], CASES[name].tol)


@pytest.mark.parametrize(
    ("name", "tol"),
    [
        ("two_clusters_steady", 1e-4),
        ("asymmetric_steady", 1e-5),
        pytest.param("two_clusters_t20", 1e-2, marks=pytest.mark.slow),
        pytest.param("two_clusters_t20", 1e-3, marks=pytest.mark.slow),
        pytest.param("wings_t60", 1e-3, marks=pytest.mark.slow),
    ],
)
def test_against_the_reference_tables(name, tol):
    model, t_end = references.model(name), references.PARAMETERS[name][-1]
    if t_end is None:
        guess = references.asymmetric_guess if "asymmetric" in name else None
        result = femage.steady_state(model, guess, tol=tol)
    else:
        result = femage.evolve(model, t_end, tol=tol)
    state = result.state if t_end is None else result.final
    # The tables hold four ages, and the estimate covers all.
    assert references.error(state, name) < min(tol, 2 * result.error_estimate)


def test_against_the_ornstein_uhlenbeck_process():
    def normal(x, variance):
        return np.exp(-(x**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)

    model = femage.Model(1.0, 0.0, 0.03, initial=lambda x: normal(x, 0.02))
    run = femage.evolve_classical(model, 3, frames=2, tol=1e-5)
    x = np.linspace(-1, 1, 8001)
    exact = normal(x, model.diffusion + (0.02 - model.diffusion) * np.exp(-6))
    error = np.trapezoid(np.abs(run.final.opinion_density(x) - exact), x)
    assert_honest(error, run.error_estimate, 1e-5)


def test_a_hopeless_budget_is_reported_after_the_first_mesh():
    with pytest.raises(femage.ConvergenceError, match="max_unknowns = 1,000,000 does not") as info:
        femage.steady_state(SMOOTH, tol=1e-6, **LOW_ORDER)
    assert len(info.value.residuals) == 1


@pytest.mark.parametrize("budget", [4000, 14_000])
def test_a_small_budget_is_reported(budget):
    with pytest.raises(femage.ConvergenceError, match=f"max_unknowns = {budget:,} does not"):
        femage.steady_state(BASE, tol=1e-5, max_unknowns=budget)


def test_the_budget_holds_where_it_suffices():
    assert femage.steady_state(BASE, tol=1e-2, max_unknowns=3000).numerics.unknowns <= 3000
    with pytest.raises(femage.InputError, match="coarsest mesh"):
        femage.steady_state(BASE, tol=1e-2, max_unknowns=5)


def test_too_many_time_steps_are_reported():
    with pytest.raises(femage.ConvergenceError, match="stepper of higher order"):
        femage.evolve_classical(
            SMOOTH, 1, frames=2, tol=1e-7, step_tol=1e-3, stepper=femage.BackwardEuler()
        )


def test_a_kink_between_generations_costs_nothing():
    """With φ = 1 each cohort is a known Gaussian, and the first newborns are now aged 0.2."""
    model = femage.Model(1, 0.25, 0.1, newborn=gaussian(0, 0.18), initial=gaussian(0, 0.18))
    run = femage.evolve(model, 0.8, tol=1e-5, frames=2)
    x, a = np.linspace(-1, 1, 801), np.linspace(0.01, 0.3, 59)[:, None]
    exact = ornstein_uhlenbeck(x, np.minimum(a / 0.25, 0.8), 0.18, 0.1)
    assert l1(run.final.density(a, x), exact, x) < min(1e-5, 2 * run.error_estimate)


def test_a_run_shorter_than_the_first_age_cell_sees_its_error():
    """Without interaction a cosine series is exact, and a step in μ is still thin at these ages."""
    model = femage.Model(0, 1, 0.3, newborn=lambda x: 1.0 + (x > 0))
    run = femage.evolve(model, 0.018, frames=2, tol=1e-3)
    x, a, k = np.linspace(-1, 1, 2001), np.linspace(0.01, 0.0179, 9)[:, None], np.arange(1, 600)
    waves = -2 / (3 * np.pi * k) * np.sin(np.pi * k / 2) * np.exp(-0.045 * (np.pi * k / 2) ** 2 * a)
    exact = 0.5 + waves @ np.cos(np.pi * k[:, None] * (x + 1) / 2)
    assert l1(run.final.density(a, x), exact, x) < min(1e-3, 2 * run.error_estimate)


def test_open_meshes_bring_an_estimate_and_given_ones_a_bare_solve():
    run, steady = femage.evolve(SMOOTH, 0.5), femage.steady_state(SMOOTH)
    assert 0 < run.error_estimate <= 1e-3
    assert 0 < steady.error_estimate <= 1e-3
    bare = femage.evolve(SMOOTH, 0.5, **run.numerics.options())
    assert (bare.error_estimate, bare.final) == (None, run.final)
    assert femage.steady_state(SMOOTH, **steady.numerics.space_options()).error_estimate is None


def test_a_given_mesh_is_kept_and_its_error_is_told():
    with pytest.warns(femage.ResolutionWarning, match="in opinion"):
        run = femage.evolve(BASE, 10, frames=3, opinion=4)
    truth = femage.evolve(BASE, 10, frames=3, opinion=20, age=20)
    assert run.numerics.cells[0] == 4
    assert 5e-3 < femage.distance(run.final, truth.final, ages="all") < 2 * run.error_estimate


def test_tol_can_be_limited_to_the_last_frame():
    """Diffusion has not yet smoothed the step in the early frame."""
    model, times = SMOOTH.replace(ageing_rate=0, initial=lambda x: x > 0.13), [1e-3, 2]
    every, last = (
        femage.evolve(model, 2, times=times, tol=1e-4, tol_at=k) for k in ("all", "last")
    )
    assert last.numerics.cells[0] < every.numerics.cells[0] / 2
    assert femage.distance(last.final, every.final, ages="all") < 1e-4
    assert last.error_scope.endswith("in the last frame")
    with pytest.raises(femage.InputError, match="tol_at = 'end' is unknown"):
        femage.evolve(model, 2, tol_at="end")


def test_an_estimate_from_version_1_says_what_it_covered():
    run = femage.load(Path(__file__).parents[1] / "in_out/version-1/trajectory-with-tol.nc")
    assert run.error_scope == "four ages, in the last frame"
