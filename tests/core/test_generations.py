"""No jump or kink between generations lies inside a cell: closed forms at every age."""

import numpy as np
import pytest
from closed_forms import gaussian, l1, ornstein_uhlenbeck
from scipy import sparse

import femage
from studies import generation_orders

X = np.linspace(-1, 1, 1601)
GAUSSIANS = femage.Model(1, 0.5, 0.1, newborn=gaussian(0, 0.18), initial=gaussian(0, 0.06))
PHI = femage.BoundedConfidence(0.4, 0.5)
rough = pytest.mark.filterwarnings("ignore::femage.ResolutionWarning")


def error_of_gaussians(state):
    """With φ = 1 each cohort is a known Gaussian."""
    line = 0.5 * state.time
    a = np.append(
        np.linspace(0.01, 1, 100) - 1e-7, np.clip([line - 1e-7, line + 1e-7], 0.01, 1 - 1e-7)
    )
    a = a[:, None]
    born = ornstein_uhlenbeck(X, a / 0.5, 0.18, 0.1)
    exact = np.where(a < line, born, ornstein_uhlenbeck(X, state.time, 0.06, 0.1))
    return l1(state.density(a, X), exact, X)


def test_the_error_is_under_tol_and_twice_the_estimate_at_every_age_and_frame():
    run = femage.evolve(GAUSSIANS, 1.4, frames=8, tol=1e-4)
    error = max(map(error_of_gaussians, run.frames[1:]))
    assert error < min(1e-4, 2 * run.error_estimate)
    assert run.error_estimate < 5 * error


class BiasedUpwind:
    """DG that takes a quarter of its flux from downwind."""

    cells, degree, order = np.linspace(0, 1, 13), 2, 3

    def derivative(self, space):
        inner = space.edges[1:-1]
        left, right = space.sampling(inner), space.sampling(np.nextafter(inner, np.inf))
        birth = space.sampling(space.edges[:1])
        jumps = (0.75 * right + 0.25 * left).T @ (right - left) + birth.T @ birth
        slopes = space.sampling(space.nodes, derivative=1)
        return slopes + sparse.diags_array(1 / space.weights) @ jumps, birth.toarray()[
            0
        ] / space.weights


@rough
@pytest.mark.parametrize(
    ("options", "allowed"),
    [
        ({"stepper": femage.ImexRK(4)}, 1e-4),
        ({"stepper": femage.ImplicitRK(), "step_tol": 1e-5}, 2e-4),
        ({"dt": 0.015}, 1e-4),
        ({"age": BiasedUpwind()}, 2e-3),
        ({"age": femage.UpwindDG(8, 3), "step_tol": 1e-6}, 1e-4),
        ({"age": femage.Upwind(60), "stepper": femage.BackwardEuler(), "step_tol": 1e-3}, 0.06),
    ],
)
def test_any_scheme_keeps_the_jump_sharp(options, allowed):
    run = femage.evolve(GAUSSIANS, 1.3, frames=4, **({"opinion": 16, "age": 12} | options))
    assert max(map(error_of_gaussians, run.frames[1:])) < allowed
    assert [state.mass() for state in run.frames] == pytest.approx(np.ones(4), abs=1e-11)


def test_restarts_keep_the_old_line_and_add_no_cells_for_good():
    state = None
    for time in np.linspace(0.2, 2.4, 12):
        state = femage.evolve(GAUSSIANS, time, frames=2, start=state, opinion=16, age=12).final
        assert error_of_gaussians(state) < 1e-4
        assert state.age_space.cells < 4 * 12


def test_a_restart_under_another_model_opens_a_generation():
    steady = femage.steady_state(GAUSSIANS, opinion=16, age=12)
    narrow = GAUSSIANS.replace(newborn=gaussian(0, 0.1))
    state = femage.evolve(narrow, 0.7, frames=2, start=steady.state).final
    a = np.array([0.01, 0.2, 0.35 - 1e-7, 0.35 + 1e-7, 0.6, 1])[:, None]
    exact = ornstein_uhlenbeck(X, a / 0.5, np.where(a < 0.35, 0.1, 0.18), 0.1)
    assert l1(state.density(a, X), exact, X) < 1e-4


def test_jumps_of_the_first_population_in_age_stay_sharp():
    def deviation(a):
        return np.where(a < 0.317, 0.1, 0.2)

    model = GAUSSIANS.replace(initial=lambda a, x: gaussian(0, deviation(a))(x) / deviation(a))
    state = femage.evolve(model, 0.6, frames=2).final
    a = np.array([0.31, 0.617 - 1e-7, 0.617 + 1e-7, 1])[:, None]
    exact = ornstein_uhlenbeck(X, 0.6, deviation(a - 0.3), 0.1)
    assert l1(state.density(a, X), exact, X) < 1e-4


def test_a_thin_band_of_the_first_population_has_its_own_jumps_in_opinion():
    model = GAUSSIANS.replace(initial=lambda a, x: np.where(a > 0.97, x > 0.123, 1))
    state = femage.evolve(model, 0, opinion=5, age=3).final
    assert state.mean_by_age([0.5, 0.99]) == pytest.approx([0, 1.123 / 2], abs=1e-9)


def test_those_who_hear_their_own_age_part_at_a_step_in_the_age_profile():
    """Each cohort contracts at the rate π, which it keeps for life and hands on to its heirs."""
    crowd = femage.Bands([0, 0.7, 1], [1, 2])
    model = GAUSSIANS.replace(
        age_kernel=femage.SameAge(), age_profile=crowd, initial=gaussian(0, 0.18)
    )
    state = femage.evolve(model, 1, frames=2, opinion=12, age=10).final
    a = np.array([0.1, 0.2 - 1e-7, 0.2 + 1e-7, 0.49, 0.51, 0.9])
    rate, lived = crowd((a - 0.5) % 1) / 1.3, np.minimum(a / 0.5, 1)
    variance = 0.005 / rate + (0.18**2 - 0.005 / rate) * np.exp(-2 * rate * lived)
    assert state.variance_by_age(a) == pytest.approx(variance, rel=1e-4)


@pytest.mark.parametrize("degree", [pytest.param(0, marks=pytest.mark.slow), 1, 2, 3])
@pytest.mark.slow
def test_the_age_schemes_show_their_full_order_across_the_line(degree):
    coarse, fine = generation_orders.errors(degree)
    assert np.log2(coarse / fine) > degree + 1 - 0.15


@pytest.mark.slow
@rough
@pytest.mark.parametrize("stepper", [femage.BackwardEuler(), femage.ImplicitRK(), femage.ImexRK(4)])
def test_the_steppers_keep_their_order_while_cells_move(stepper):
    model = GAUSSIANS.replace(noise=0.3, newborn=gaussian(0.1, 0.3), initial=gaussian(0, 0.2))
    meshes = {"opinion": 3, "age": femage.UpwindDG(2, [0, 0.3, 0.6, 1]), "stepper": stepper}
    study = femage.converge(model, 0.8, refine="time", levels=2, dt=0.02, **meshes)
    assert study.orders()[-1] == pytest.approx(stepper.order, abs=0.15)


@rough
def test_multigrid_solves_on_moving_cells_too():
    options = {"opinion": 4, "age": 3, "stepper": femage.BackwardEuler(), "step_tol": 0.01}
    direct, multigrid = (
        femage.evolve(GAUSSIANS, 0.5, frames=2, linear_solver=name, **options).final
        for name in ("direct", "amg")
    )
    assert femage.distance(direct, multigrid, ages="all") < 1e-8


def test_the_answer_does_not_depend_on_the_frames():
    few, many = (femage.evolve(GAUSSIANS, 1, frames=n, opinion=16, age=8) for n in (2, 41))
    assert few.final == many.final
    assert few.steps == many.steps


def test_a_distance_over_all_ages_sees_what_four_ages_miss():
    def marked(a, x):
        return 1 + x * (np.abs(a - 0.3) < 0.001)

    flat, other = (
        femage.evolve(femage.Model(PHI, 0.1, 0.1, initial=initial), 0).final
        for initial in (None, marked)
    )
    assert femage.distance(flat, other) == pytest.approx(0.001)  # of P
    assert femage.distance(flat, other, ages="all") == pytest.approx(0.5)
    with pytest.raises(femage.InputError, match="ages = 'al' is unknown"):
        femage.distance(flat, other, ages="al")
