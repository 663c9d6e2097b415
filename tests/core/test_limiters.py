"""Nonlinear age schemes, and finite volumes."""

from dataclasses import dataclass

import numpy as np
import pytest
import skfem
from scipy import sparse

import femage
from femage import FittedP1, InteriorPenalty, LimitedDG, PositiveRK, UpwindDG

pytestmark = pytest.mark.filterwarnings("ignore::femage.ResolutionWarning")
SHARP = femage.Model(
    femage.BoundedConfidence(0.5, 0.7),
    0.3,
    0.03,
    newborn=lambda x: 1.0 * (np.abs(x - 0.3) < 0.5),
    initial=lambda a, x: np.exp(-60 * (x + a - 0.3) ** 2),
)


def lowest(run):
    a, x = np.linspace(0, 1, 801)[:, None], np.linspace(-1, 1, 241)
    return min(min(s.density(a, x).min(), s.lowest_density()) for s in run.frames)


@pytest.mark.parametrize("seed", range(6))
def test_density_stays_nonnegative_at_every_age_and_mass_is_kept(seed):
    rng = np.random.default_rng(seed)
    changes = [
        {},
        {"death_rate": lambda a: 3 * a},
        {"age_kernel": lambda a, b: 2 * np.exp(-4 * (a - b) ** 2)},
        {"age_profile": lambda a: np.where(a < 0.4, 3, 0.1), "boundary": "periodic"},
        {"newborn": lambda t, x: 1.0 * (x * np.sign(t - 1) > 0.2)},
        {"noise": 0.002},
    ][seed]
    model = SHARP.replace(ageing_rate=rng.uniform(0.2, 0.5), **changes)
    opinion = (FittedP1, lambda cells: InteriorPenalty(0, cells))[seed % 2](40)
    age = LimitedDG(1 + seed % 3, 6)
    run = femage.evolve(
        model, 5, frames=8, opinion=opinion, age=age, stepper=PositiveRK(), step_tol=0.1
    )
    assert lowest(run) >= 0
    assert [state.mass() for state in run.frames] == pytest.approx(np.ones(8), abs=1e-11)


def test_without_the_limiter_it_does_not():
    assert (
        lowest(femage.evolve(SHARP, 5, frames=8, opinion=FittedP1(40), age=UpwindDG(2, 6))) < -1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize(("degree", "coarse", "order"), [(1, 32, 1.85), (2, 16, 2.5)])
def test_the_order_at_every_age_is_two_or_better_while_the_limiter_acts(degree, coarse, order):
    model = SHARP.replace(newborn=lambda x: np.exp(-20 * (x - 0.3) ** 2), noise=0.1)
    fine = {"opinion": FittedP1(40), "age": UpwindDG(4, 40), "step_tol": 1e-8}
    truth, errors = femage.evolve(model, 2, frames=2, **fine).final, []
    for cells in (coarse, 2 * coarse):
        age = LimitedDG(degree, np.linspace(0, 1, cells + 1))
        schemes = {"opinion": FittedP1(40), "age": age, "stepper": PositiveRK()}
        run = femage.evolve(model, 2, frames=2, dt=1 / 512, **schemes)
        errors.append(femage.distance(run.final, truth, ages="all"))
        assert lowest(run) >= 0
        unlimited = schemes | {"age": UpwindDG(degree, age.cells), "stepper": None}
        assert lowest(femage.evolve(model, 2, frames=9, **unlimited)) < 0
    assert np.log2(errors[0] / errors[1]) > order


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"age": LimitedDG(), "stepper": femage.BackwardEuler()}, "cannot be implicit"),
        ({"age": LimitedDG(), "stepper": femage.ImplicitRK()}, "cannot be implicit"),
        ({"age": LimitedDG(), "opinion": skfem.ElementLineHermite()}, "leaves the space"),
        ({"age": LimitedDG(), "stepper": PositiveRK()}, "opinion = Galerkin may make negative"),
        ({"opinion": FittedP1(), "stepper": PositiveRK()}, "age = UpwindDG may make negative"),
    ],
)
def test_an_impossible_combination_is_refused_with_its_reason(options, reason):
    with pytest.raises(femage.InputError, match=reason):
        femage.evolve(SHARP, 1, **options)


def test_a_limiter_has_no_steady_problem():
    with pytest.raises(femage.InputError, match="must be linear"):
        femage.steady_state(SHARP, age=LimitedDG())


@dataclass(frozen=True)
class LinearUpwind:
    """Finite volumes whose outflow is extrapolated from the cell before."""

    cells: object = None
    degree = 0
    order = 2

    def derivative(self, space):
        h = space.widths
        lean = h / (h + np.append(0, h[:-1]))
        faces = sparse.diags_array([1 + lean, -lean[1:]], offsets=[0, -1])
        difference = sparse.eye_array(h.size) - sparse.eye_array(h.size, k=-1)
        matrix = sparse.diags_array(1 / h) @ difference @ faces
        return matrix, matrix @ np.ones(h.size)


def test_finite_volumes_are_measured_through_their_reconstruction():
    from studies.convergence import PROBLEMS

    study = femage.converge(refine="age", **PROBLEMS["age"], age=LinearUpwind(16))
    assert study.verdict == "asymptotic"
    assert study.orders()[-1] == pytest.approx(2, abs=0.15)


def test_finite_volumes_run_save_and_restart(tmp_path):
    model = SHARP.replace(initial=None, newborn=lambda x: 2 + x, noise=0.2)
    options = {"opinion": 4, "age": LinearUpwind(40)}
    run = femage.evolve(model, 2, start=femage.evolve(model, 1, **options).final, **options)
    assert femage.distance(run.final, femage.evolve(model, 2).final) < 2e-3
    assert run.final.mass() == pytest.approx(1, abs=1e-11)
    femage.save(run, tmp_path / "run.nc")
    assert list(femage.load(tmp_path / "run.nc").frames) == list(run.frames)
